//! Loads the topologies that a user names, which are shapes, files or folders, and turns network
//! into a layout.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use controller::{ConnectPoint, Settings};

use super::equipment::Equipment;
use crate::results::{Results, Table, row};
use crate::testbed::{Layout, Node};
use crate::topology::Topology;
use crate::{lines, terminal};

const EXTENSIONS: [&str; 5] = [".gml", ".graphml", ".xml", ".gexf", ".xgmml"];
/// The extensions of graph formats that cannot be read. Such a file in a folder gets a note. Files
/// that are not graphs get none.
const UNSUPPORTED_EXTENSIONS: [&str; 5] = ["dot", "edgelist", "gv", "json", "net"];
/// The limit for all topologies together. It is ten times the Topology Zoo in both formats.
const MAX_NODES_AND_LINKS: usize = 500_000;

#[derive(clap::Args)]
pub(super) struct TopologyFlag {
    /// A GML or GraphML file, a folder of them, or a shape; may be repeated
    ///
    /// The shapes: line,N  ring,N  star,N  mesh,N  tree,DEPTH,FANOUT
    /// ring-of-trees,N,DEPTH,FANOUT  fat-tree,K  leaf-spine,LEAVES,SPINES
    /// pop,ROUTERS  os3e
    #[arg(long = "topology", value_name = "TOPOLOGY", verbatim_doc_comment)]
    pub(super) sources: Option<Vec<String>>,
}

pub(super) struct NamedTopology {
    pub(super) name: String,
    pub(super) topology: Topology,
}

impl NamedTopology {
    /// Names the topology in the key of a stored trial. Its size shows if its file has changed.
    pub(super) fn key(&self) -> String {
        let (nodes, links) = (self.topology.names().len(), self.topology.links().len());
        format!("{} of {nodes} nodes and {links} links", self.name)
    }
}

/// Returns a file's name without its extensions, or `None` if they are not those of a topology.
fn stem(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    let extension =
        EXTENSIONS.iter().find(|extension| name.to_ascii_lowercase().ends_with(*extension))?;
    Some(name[..name.len() - extension.len()].to_owned())
}

fn read(path: &Path) -> Result<NamedTopology> {
    let topology = lines::read_text(path)
        .and_then(|text| Ok(Topology::read(&text)?))
        .with_context(|| format!("cannot read {}", path.display()))?;
    Ok(NamedTopology { name: stem(path).unwrap_or_else(|| path.display().to_string()), topology })
}

/// Calls `add` with each topology of a shape, a file or a folder. An invalid file is an error if
/// the user named the file, and only a note if the user named its folder.
fn read_source(
    source: &str,
    notes: &mut Vec<String>,
    mut add: impl FnMut(NamedTopology) -> Result<()>,
) -> Result<()> {
    let path = Path::new(source);
    match source.parse() {
        Ok(topology) => add(NamedTopology { name: source.to_owned(), topology }),
        Err(_) if path.is_dir() => {
            let entries = path.read_dir().with_context(|| format!("cannot read {source}"))?;
            let mut files: Vec<_> =
                entries.flatten().map(|entry| entry.path()).filter(|file| file.is_file()).collect();
            let has_topologies = files.iter().any(|file| stem(file).is_some());
            ensure!(has_topologies, "{source} has no .gml or .graphml files");
            files.sort();
            for file in files {
                let extension = file.extension().unwrap_or_default();
                if stem(&file).is_some() {
                    match read(&file) {
                        Ok(network) => add(network)?,
                        Err(error) => notes.push(format!("Left out: {error:#}")),
                    }
                } else if UNSUPPORTED_EXTENSIONS
                    .iter()
                    .any(|other| extension.eq_ignore_ascii_case(other))
                {
                    notes.push(format!("Left out: {} is not GML or GraphML.", file.display()));
                }
            }
            Ok(())
        }
        Err(_) if path.exists() => add(read(path)?),
        Err(error) => Err(anyhow!("{source:?} is not a file, a folder or a shape: {error}")),
    }
}

/// Reads all topologies, and records what was assumed about them. The assumptions go into a table,
/// and also into the notes if only a few topologies have any.
pub(super) fn load(sources: &[String], results: &mut Results) -> Result<Vec<NamedTopology>> {
    const MAX_NOTES: usize = 8;
    let (mut all, mut size) = (Vec::new(), 0);
    for source in sources {
        read_source(source, &mut results.notes, |network| {
            size += network.topology.names().len() + network.topology.links().len();
            ensure!(
                size <= MAX_NODES_AND_LINKS,
                "the topologies have over {MAX_NODES_AND_LINKS} nodes and links in all"
            );
            all.push(network);
            Ok(())
        })?;
    }
    ensure!(
        !all.is_empty(),
        "there is no topology to run on. {}",
        results.notes.join(". ").escape_debug()
    );
    let with_assumptions =
        || all.iter().filter(|network| !network.topology.assumptions().is_empty());
    match with_assumptions().count() {
        ..=MAX_NOTES => results.notes.extend(with_assumptions().map(|network| {
            format!("In {}: {}.", network.name, network.topology.assumptions().join("; "))
        })),
        count => results.notes.push(format!(
            "{count} topologies were changed or needed assumptions: see the table of assumptions, in --json or --out."
        )),
    }
    let rows = with_assumptions().flat_map(|network| {
        network.topology.assumptions().iter().map(|assumption| row![&*network.name, &**assumption])
    });
    results.tables.push(
        Table::new(
            "assumptions",
            "What was assumed about the topologies",
            "topology assumption",
            rows,
        )
        .detail(),
    );
    Ok(all)
}

/// Tells the user if a file states delays or rates, in an experiment that uses only its graph.
pub(super) fn warn_of_unused_link_properties(networks: &[NamedTopology]) {
    let mut affected = networks.iter().filter(|NamedTopology { topology, .. }| {
        topology.links().iter().enumerate().any(|(link, &nodes)| {
            topology.link_rate(link).is_some() || topology.link_delay(link) != topology.delay(nodes)
        })
    });
    if let Some(NamedTopology { name, .. }) = affected.next() {
        let others = match affected.count() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        terminal::note(format_args!(
            "{name}{others}: the links' delays and rates are ignored, because this experiment uses \
             only the graph"
        ));
    }
}

/// Where the delays and rates of the links between switches come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LinkSource {
    /// All links have the delay and the rate of the scenario's `[equipment]`.
    Equipment,
    /// A link has the delay and the rate that the topology's file states. Without a stated delay,
    /// it has that of the distance between its nodes. `[equipment]` gives what is still missing.
    Topology,
}

/// Returns a layout with a switch for each node, and the settings for a controller. The switches
/// connect to controller 0, which the caller adds. The settings list the links, with their delays
/// as their costs.
pub(super) fn to_layout(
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
        let ends: [ConnectPoint; 2] = [(Node::dpid(a), port_a), (Node::dpid(b), port_b)];
        costs.push((ends, link.delay.as_nanos() as u64));
    }
    settings.links = Some(costs);
    (layout, settings)
}
