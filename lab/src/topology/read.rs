//! Detects the format of a topology file, and calls its parser.

use super::error::TopologyError;
use super::graph::Topology;
use super::{gml, xml};

/// The name of a common format that is not read, if the text looks like it.
fn other_format(text: &str) -> Option<&'static str> {
    let first_line = text.trim_start().lines().next()?;
    let first_word = first_line.split_whitespace().next()?.to_ascii_lowercase();
    match &*first_word {
        _ if first_word.starts_with('{') => Some("JSON"),
        "*vertices" | "*network" => Some("Pajek"),
        "graph" | "digraph" | "strict" if first_line.contains('{') && !first_line.contains('[') => {
            Some("Graphviz")
        }
        _ => None,
    }
}

impl Topology {
    /// Reads the text of a GML, GraphML, GEXF or XGMML file.
    pub fn read(text: &str) -> Result<Self, TopologyError> {
        if let Some(format) = other_format(text) {
            let cause = format_args!("this is a {format} file: save it as GML or GraphML");
            return Err(TopologyError::at(text, 0, cause));
        }
        let is_xml = text.trim_start().starts_with('<');
        let raw_graph = if is_xml { xml::read(text) } else { gml::read(text) }?;
        raw_graph.into_topology(text)
    }
}
