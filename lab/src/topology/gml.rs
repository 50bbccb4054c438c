//! Parses GML. A file is a list of keys with values, where a value is a word, a quoted string or
//! another list in brackets.

use super::element::Element;
use super::error::TopologyError;
use super::raw_graph::RawGraph;

struct Token<'t> {
    offset: usize,
    text: &'t str,
}

/// Splits a text into words, brackets and quoted strings, leaving out comments.
struct Tokens<'t> {
    text: &'t str,
    rest: &'t str,
}

impl<'t> Tokens<'t> {
    fn next(&mut self) -> Result<Option<Token<'t>>, TopologyError> {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once('\n').unwrap_or_default().1.trim_start();
        }
        let offset = self.text.len() - self.rest.len();
        let length = match self.rest.chars().next() {
            None => return Ok(None),
            Some('[' | ']') => 1,
            Some('"') => {
                2 + self.rest[1..].find('"').ok_or_else(|| {
                    TopologyError::at(self.text, offset, "this string has no closing quote")
                })?
            }
            Some(_) => self
                .rest
                .find(|character: char| character.is_whitespace() || "[]\"".contains(character))
                .unwrap_or(self.rest.len()),
        };
        let token;
        (token, self.rest) = self.rest.split_at(length);
        Ok(Some(Token { offset, text: token }))
    }

    /// Extends an unquoted value to the end of its line, if the line has no quote or bracket.
    fn extend_to_line_end(&mut self, value: Token<'t>) -> &'t str {
        // No name is longer than this, and searching further would make a long line slow to read.
        const MAX_LENGTH: usize = 1000;
        let end = self.rest.bytes().take(MAX_LENGTH).position(|byte| b"\n[]\"".contains(&byte));
        match end.filter(|&end| self.rest[end..].starts_with('\n')) {
            Some(end) if !value.text.starts_with(['"', '[']) => {
                self.rest = &self.rest[end..];
                self.text[value.offset..self.text.len() - self.rest.len()].trim_end()
            }
            _ => value.text,
        }
    }
}

pub(super) fn read(text: &str) -> Result<RawGraph, TopologyError> {
    let (mut tokens, mut raw_graph) = (Tokens { text, rest: text }, RawGraph::default());
    let fail = |offset, cause: &str| TopologyError::at(text, offset, cause);
    // The keys of the lists that are open.
    let mut open: Vec<Token<'_>> = Vec::new();
    // Gephi writes one key on each line, and leaves the quotes off ids even if they have spaces.
    let mut is_from_gephi = false;
    while let Some(Token { offset, text: key }) = tokens.next()? {
        if key == "]" {
            open.pop().ok_or_else(|| fail(offset, "this ] has no matching ["))?;
            continue;
        }
        if !key.starts_with(|character: char| character.is_alphabetic() || character == '_') {
            return Err(fail(
                offset,
                &format!(
                    "expected a key but found {:?} (a value with spaces needs quotes)",
                    String::from_iter(key.chars().take(30))
                ),
            ));
        }
        let value = tokens
            .next()?
            .filter(|value| value.text != "]")
            .ok_or_else(|| fail(offset, "this key has no value"))?;
        let value = if is_from_gephi { tokens.extend_to_line_end(value) } else { value.text };
        let is = |key: &str, name| key.eq_ignore_ascii_case(name);
        is_from_gephi |= is(key, "creator") && value.trim_matches('"').starts_with("Gephi");
        let opens_list = value == "[";
        if opens_list {
            open.push(Token { offset, text: key });
        }
        let (element, name) = match &open[..] {
            [graph] if is(graph.text, "graph") && !opens_list => (Some(&mut raw_graph.graph), key),
            [_, outer, _] if opens_list && (is(key, "node") || is(key, "edge")) => {
                return Err(fail(outer.offset, "this [ is not closed"));
            }
            [graph, kind, inner @ ..] if is(graph.text, "graph") => {
                let elements = match kind.text {
                    kind if is(kind, "node") => &mut raw_graph.nodes,
                    kind if is(kind, "edge") => &mut raw_graph.edges,
                    _ => continue,
                };
                match inner {
                    [] if opens_list => {
                        elements.push(Element { offset, ..Element::default() });
                        continue;
                    }
                    [] => (elements.last_mut(), key),
                    [list] if is(list.text, "LabelGraphics") && is(key, "text") && !opens_list => {
                        (elements.last_mut(), Element::DRAWN_LABEL)
                    }
                    _ => continue,
                }
            }
            _ => continue,
        };
        if let Some(element) = element {
            element.set(name, &html_escape::decode_html_entities(value.trim_matches('"')));
        }
    }
    open.last().map_or(Ok(raw_graph), |list| Err(fail(list.offset, "this [ is not closed")))
}
