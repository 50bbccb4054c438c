//! GraphML: nodes and edges, whose data are named by keys.

use std::collections::BTreeMap;

use roxmltree::{Document, Node};

use super::TopologyError;
use super::draft::{Draft, Item};

/// The XML parser takes stack for each level.
const DEEPEST: usize = 100;

fn check_depth(text: &str) -> Result<(), TopologyError> {
    let mut depth = 0usize;
    for token in xmlparser::Tokenizer::from(text).map_while(Result::ok) {
        if let xmlparser::Token::ElementEnd { end, span } = token {
            depth = match end {
                xmlparser::ElementEnd::Open => depth + 1,
                xmlparser::ElementEnd::Close(..) => depth.saturating_sub(1),
                xmlparser::ElementEnd::Empty => depth,
            };
            if depth > DEEPEST {
                return Err(TopologyError::at(
                    text,
                    span.start(),
                    format_args!("elements are nested more than {DEEPEST} deep"),
                ));
            }
        }
    }
    Ok(())
}

pub(super) fn read(text: &str) -> Result<Draft, TopologyError> {
    // XML allows nothing before its declaration, but editors do.
    let (start, xml) = (text.len() - text.trim_start().len(), text.trim_start());
    let blank_lines = text[..start].matches('\n').count();
    let shift = |error: TopologyError| TopologyError {
        line: error.line.map(|line| line + blank_lines),
        ..error
    };
    check_depth(xml).map_err(shift)?;
    let document = Document::parse(xml).map_err(|error| {
        let is_cut_short = matches!(
            error,
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream
        );
        shift(TopologyError {
            line: Some(if is_cut_short { xml.lines().count() } else { error.pos().row as usize }),
            cause: error.to_string(),
        })
    })?;
    let named = |name: &'static str| {
        document.descendants().filter(move |node| node.tag_name().name() == name)
    };
    let keys: BTreeMap<_, _> = named("key")
        .filter_map(|key| key.attribute("id").zip(key.attribute("attr.name")))
        .collect();
    let item = |element: Node<'_, '_>| {
        let data = element
            .children()
            .filter_map(|data| Some((*keys.get(data.attribute("key")?)?, data.text()?)));
        let own = element.attributes().map(|attribute| (attribute.name(), attribute.value()));
        Item {
            offset: start + element.range().start,
            attributes: data
                .chain(own)
                .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
                .collect(),
        }
    };
    Ok(Draft { nodes: named("node").map(item).collect(), edges: named("edge").map(item).collect() })
}
