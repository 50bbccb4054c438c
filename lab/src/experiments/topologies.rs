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

const ENDINGS: [&str; 3] = [".gml", ".graphml", ".xml"];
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
            let mut files: Vec<_> = entries
                .flatten()
                .map(|entry| entry.path())
                .filter(|file| file.is_file() && stem(file).is_some())
                .collect();
            ensure!(!files.is_empty(), "{source} has no .gml or .graphml files");
            files.sort();
            let mut note = |error| notes.push(format!("Left out: {error:#}"));
            files.iter().filter_map(|file| read(file).map_err(&mut note).ok()).try_for_each(take)
        }
        Err(_) if path.exists() => take(read(path)?),
        Err(error) => Err(anyhow!("{source:?} is no file, folder or shape: {error}")),
    }
}

/// Reads them all, and notes what was assumed. That of a survey goes in a table instead.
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

/// A switch for each node, all under controller 0, which is yet to be added. The settings tell a
/// controller the links, each at the cost of its delay.
pub(super) fn lay_out(
    topology: &Topology,
    equipment: &Equipment,
    is_geographic: bool,
) -> (Layout, Settings) {
    let (mut layout, mut settings) = (Layout::default(), Settings::default());
    topology.names().iter().for_each(|_| _ = equipment.add_switch(&mut layout, 0));
    for &nodes in topology.links() {
        let mut link = equipment.link();
        link.delay = topology.delay(nodes).filter(|_| is_geographic).unwrap_or(link.delay);
        layout.add_link(nodes, link);
    }
    let ends = |(&nodes, (plugs, link)): (&[usize; 2], ([(Node, _); 2], crate::testbed::Link))| -> ([End; 2], u64) {
        ([0, 1].map(|side| (Node::dpid(nodes[side]), plugs[side].1)), link.delay.as_nanos() as u64)
    };
    settings.links = Some(topology.links().iter().zip(layout.links()).map(ends).collect());
    (layout, settings)
}
