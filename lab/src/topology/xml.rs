//! The XML formats: GraphML, Gephi's GEXF and Cytoscape's XGMML.
//!
//! All have `node` and `edge` elements. They differ in how those carry further attributes.

use std::collections::BTreeMap;

use roxmltree::{Document, Node, ParsingOptions};

use super::element::Element;
use super::error::TopologyError;
use super::graph::{MAX_LINKS, MAX_NODES};
use super::raw_graph::RawGraph;

/// The limit on nesting, because the XML parser uses stack space for each level.
const MAX_DEPTH: usize = 100;
/// The limit on the bytes of all default values, because every node or edge gets a copy of them.
const MAX_DEFAULT_BYTES: usize = 2000;

/// Refuses a document that would take too much stack or memory to parse.
fn check_limits(text: &str) -> Result<(), TopologyError> {
    let mut depth = 0usize;
    if let Some(offset) = text.find("<!ENTITY").filter(|_| text.contains("<!DOCTYPE")) {
        return Err(TopologyError::at(
            text,
            offset,
            "declarations of entities are not supported: remove <!ENTITY and write the text in its place",
        ));
    }
    for token in xmlparser::Tokenizer::from(text).map_while(Result::ok) {
        if let xmlparser::Token::ElementEnd { end, span } = token {
            depth = match end {
                xmlparser::ElementEnd::Open => depth + 1,
                xmlparser::ElementEnd::Close(..) => depth.saturating_sub(1),
                xmlparser::ElementEnd::Empty => depth,
            };
            if depth > MAX_DEPTH {
                return Err(TopologyError::at(
                    text,
                    span.start(),
                    format_args!("elements are nested more than {MAX_DEPTH} deep"),
                ));
            }
        }
    }
    Ok(())
}

fn has_tag(node: Node<'_, '_>, name: &str) -> bool {
    node.tag_name().name() == name
}

/// The attributes that a document declares for one kind of element.
#[derive(Default)]
struct Declarations<'d> {
    /// Each attribute's name, by its id.
    names: BTreeMap<&'d str, &'d str>,
    defaults: Element,
}

impl<'d> Declarations<'d> {
    /// Collects GraphML's `key` and GEXF's `attribute` elements that apply to `kind`.
    fn of(document: &'d Document<'_>, kind: &str) -> Self {
        let mut declarations = Self::default();
        for element in document.descendants() {
            let (scope, name) = match element.tag_name().name() {
                "key" => (element.attribute("for"), element.attribute("attr.name")),
                "attribute" => (
                    element.parent().and_then(|list| list.attribute("class")),
                    element.attribute("title"),
                ),
                _ => continue,
            };
            let Some(id) = element.attribute("id") else { continue };
            let name = name.unwrap_or(id);
            if scope.is_some_and(|scope| scope != kind && scope != "all") {
                // Some tools use a key outside its scope.
                declarations.names.entry(id).or_insert(name);
                continue;
            }
            declarations.names.insert(id, name);
            let default = element.children().find(|child| has_tag(*child, "default"));
            if let Some(value) = default.and_then(|default| default.text()) {
                declarations.defaults.set(name, value);
            }
        }
        declarations
    }

    fn item(&self, element: Node<'_, '_>, start: usize) -> Element {
        let mut item = Element { offset: start + element.range().start, ..self.defaults.clone() };
        let mut set = |id: Option<&str>, value: Option<&str>| {
            if let (Some(id), Some(value)) = (id, value) {
                item.set(self.names.get(id).unwrap_or(&id), value);
            }
        };
        for child in element.children() {
            match child.tag_name().name() {
                "data" => {
                    // yEd keeps a node's name only in the drawing of its label.
                    let mut labels = child.descendants().filter(|node| has_tag(*node, "NodeLabel"));
                    let label = labels
                        .find_map(|label| label.text().filter(|text| !text.trim().is_empty()));
                    set(Some(Element::DRAWN_LABEL), label);
                    set(child.attribute("key"), Some(child.text().unwrap_or_default()));
                }
                "attvalues" => {
                    for value in child.children() {
                        set(
                            value.attribute("for").or(value.attribute("id")),
                            value.attribute("value"),
                        );
                    }
                }
                "att" => set(child.attribute("name"), child.attribute("value")),
                _ => {}
            }
        }
        for attribute in element.attributes() {
            item.set(attribute.name(), attribute.value());
        }
        item
    }
}

pub(super) fn read(text: &str) -> Result<RawGraph, TopologyError> {
    // XML allows nothing before its declaration, but edited files often start with blank lines.
    let (start, xml) = (text.len() - text.trim_start().len(), text.trim_start());
    let blank_lines = text[..start].matches('\n').count();
    let shift = |error: TopologyError| TopologyError {
        line: error.line.map(|line| line + blank_lines),
        ..error
    };
    check_limits(xml).map_err(shift)?;
    // A DOCTYPE is allowed, and the file that it names is never opened.
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(xml, options).map_err(|error| {
        let is_truncated = matches!(
            error,
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream
        );
        shift(TopologyError {
            line: Some(if is_truncated { xml.lines().count() } else { error.pos().row as usize }),
            cause: error.to_string(),
        })
    })?;
    let named =
        |name: &'static str| document.descendants().filter(move |node| has_tag(*node, name));
    // One element beyond a limit is enough to cause the error about that limit.
    let items = |kind: &'static str, limit: usize| {
        let declarations = Declarations::of(&document, kind);
        if declarations.defaults.bytes() > MAX_DEFAULT_BYTES {
            let cause = format_args!("the {kind} defaults take over {MAX_DEFAULT_BYTES} bytes");
            return Err(TopologyError::at(text, start, cause));
        }
        Ok(Vec::from_iter(named(kind).take(limit + 1).map(|each| declarations.item(each, start))))
    };
    Ok(RawGraph {
        graph: items("graph", 0)?.pop().unwrap_or_default(),
        nodes: items("node", MAX_NODES)?,
        edges: items("edge", MAX_LINKS)?,
        hyperedges: named("hyperedge").count(),
    })
}
