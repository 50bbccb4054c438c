//! The topologies that a user names: shapes, files and folders.

use std::path::Path;

use crate::testbed::{Layout, Node};
use crate::topology::Topology;
use anyhow::{Context, Result, anyhow, ensure};
use controller::app::{End, Settings};

use super::Findings;
use super::equipment::Equipment;
use super::findings::{Table, row};
use crate::lines;

const ENDINGS: [&str; 5] = [".gml", ".graphml", ".xml", ".gexf", ".xgmml"];
/// The endings of graph files that are not read. A folder's other files are passed over silently.
const OTHER_ENDINGS: [&str; 5] = ["dot", "edgelist", "gv", "json", "net"];
/// The most nodes and links of all topologies together: ten times the Topology Zoo in both formats.
const MAX_PARTS: usize = 500_000;

#[derive(clap::Args)]
pub(super) struct TopologyFlag {
    /// A GML or GraphML file, a folder of them, or a shape; may be repeated
    ///
    /// The shapes: line,N  ring,N  star,N  mesh,N  tree,DEPTH,FANOUT
    /// ring-of-trees,N,DEPTH,FANOUT  pop,ROUTERS  os3e
    #[arg(long = "topology", value_name = "TOPOLOGY", verbatim_doc_comment)]
    pub(super) sources: Option<Vec<String>>,
}

pub(super) struct Named {
    pub(super) name: String,
    pub(super) topology: Topology,
}

/// A file's name without its endings, if they are a topology's.
fn stem(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    let ending = ENDINGS.iter().find(|ending| name.to_ascii_lowercase().ends_with(*ending))?;
    Some(name[..name.len() - ending.len()].to_owned())
}

fn read(path: &Path) -> Result<Named> {
    let topology = lines::whole(path)
        .and_then(|text| Ok(Topology::read(&text)?))
        .with_context(|| format!("cannot read {}", path.display()))?;
    Ok(Named { name: stem(path).unwrap_or_else(|| path.display().to_string()), topology })
}

/// A broken file is an error if it was named, and only noted if its folder was.
fn gather(
    source: &str,
    notes: &mut Vec<String>,
    mut take: impl FnMut(Named) -> Result<()>,
) -> Result<()> {
    let path = Path::new(source);
    match source.parse() {
        Ok(topology) => take(Named { name: source.to_owned(), topology }),
        Err(_) if path.is_dir() => {
            let entries = path.read_dir().with_context(|| format!("cannot read {source}"))?;
            let mut files: Vec<_> =
                entries.flatten().map(|entry| entry.path()).filter(|file| file.is_file()).collect();
            let has_topologies = files.iter().any(|file| stem(file).is_some());
            ensure!(has_topologies, "{source} has no .gml or .graphml files");
            files.sort();
            for file in files {
                let ending = file.extension().unwrap_or_default();
                if stem(&file).is_some() {
                    match read(&file) {
                        Ok(named) => take(named)?,
                        Err(error) => notes.push(format!("Left out: {error:#}")),
                    }
                } else if OTHER_ENDINGS.iter().any(|other| ending.eq_ignore_ascii_case(other)) {
                    notes.push(format!("Left out: {} is not GML or GraphML.", file.display()));
                }
            }
            Ok(())
        }
        Err(_) if path.exists() => take(read(path)?),
        Err(error) => Err(anyhow!("{source:?} is no file, folder or shape: {error}")),
    }
}

/// Reads all topologies, and records what was assumed of them. The assumptions go into a table,
/// and also into the notes if only a few topologies have any.
pub(super) fn load(sources: &[String], findings: &mut Findings) -> Result<Vec<Named>> {
    const MOST_NOTES: usize = 8;
    let (mut all, mut parts) = (Vec::new(), 0);
    for source in sources {
        gather(source, &mut findings.notes, |one| {
            parts += one.topology.names().len() + one.topology.links().len();
            ensure!(
                parts <= MAX_PARTS,
                "the topologies have over {MAX_PARTS} nodes and links in all"
            );
            all.push(one);
            Ok(())
        })?;
    }
    ensure!(
        !all.is_empty(),
        "there is no topology to run on. {}",
        findings.notes.join(". ").escape_debug()
    );
    let mended = || all.iter().filter(|one| !one.topology.assumptions().is_empty());
    match mended().count() {
        ..=MOST_NOTES => findings.notes.extend(
            mended()
                .map(|one| format!("In {}: {}.", one.name, one.topology.assumptions().join("; "))),
        ),
        count => findings.notes.push(format!(
            "{count} topologies were mended: see the table of assumptions, in --json or --out."
        )),
    }
    let rows = mended().flat_map(|one| {
        one.topology.assumptions().iter().map(|assumption| row![&*one.name, &**assumption])
    });
    findings.tables.push(
        Table::new(
            "assumptions",
            "What was assumed of the topologies",
            "topology assumption",
            rows,
        )
        .detail(),
    );
    Ok(all)
}

/// Where the delays and rates of the links between switches come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LinkSource {
    /// All links are as the scenario's equipment says.
    Equipment,
    /// A link is as the topology's file states, or as long as the distance between its nodes.
    /// The equipment gives the rest.
    Topology,
}

/// Makes a switch for each node, all under controller 0, which the caller adds. The settings tell
/// a controller the links, with their delays as costs.
pub(super) fn lay_out(
    topology: &Topology,
    equipment: &Equipment,
    source: LinkSource,
) -> (Layout, Settings) {
    let (mut layout, mut settings) = (Layout::default(), Settings::default());
    for _ in topology.names() {
        equipment.add_switch(&mut layout, 0);
    }
    for (index, &nodes) in topology.links().iter().enumerate() {
        let mut link = equipment.link();
        if source == LinkSource::Topology {
            link.delay = topology.link_delay(index).unwrap_or(link.delay);
            link.rate = topology.link_rate(index).unwrap_or(link.rate);
        }
        layout.add_link(nodes, link);
    }
    let mut costs = Vec::new();
    for (&[a, b], ([(_, port_a), (_, port_b)], link)) in topology.links().iter().zip(layout.links())
    {
        let ends: [End; 2] = [(Node::dpid(a), port_a), (Node::dpid(b), port_b)];
        costs.push((ends, link.delay.as_nanos() as u64));
    }
    settings.links = Some(costs);
    (layout, settings)
}
