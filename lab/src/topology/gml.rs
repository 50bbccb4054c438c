//! GML: keys with values, where a value is a word, a quoted text or a list in brackets.

use super::TopologyError;
use super::draft::{Draft, Item};

/// Splits a text into words, brackets and quoted texts, leaving out comments.
struct Tokens<'t> {
    text: &'t str,
    rest: &'t str,
}

impl<'t> Tokens<'t> {
    /// The next token, and where it starts.
    fn next(&mut self) -> Result<Option<(usize, &'t str)>, TopologyError> {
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
                    TopologyError::at(self.text, offset, "this quotation does not end")
                })?
            }
            Some(_) => self
                .rest
                .find(|letter: char| letter.is_whitespace() || "[]\"".contains(letter))
                .unwrap_or(self.rest.len()),
        };
        let token;
        (token, self.rest) = self.rest.split_at(length);
        Ok(Some((offset, token)))
    }
}

pub(super) fn read(text: &str) -> Result<Draft, TopologyError> {
    let (mut tokens, mut draft) = (Tokens { text, rest: text }, Draft::default());
    let fail = |offset, cause: &str| TopologyError::at(text, offset, cause);
    // The keys of the lists that are open, and where each starts.
    let mut open: Vec<(&str, usize)> = Vec::new();
    while let Some((offset, key)) = tokens.next()? {
        if key == "]" {
            open.pop().ok_or_else(|| fail(offset, "this ] closes nothing"))?;
            continue;
        }
        if !key.starts_with(|letter: char| letter.is_alphabetic() || letter == '_') {
            return Err(fail(
                offset,
                &format!(
                    "a key must stand where {:?} does",
                    String::from_iter(key.chars().take(30))
                ),
            ));
        }
        let (_, value) = tokens
            .next()?
            .filter(|value| value.1 != "]")
            .ok_or_else(|| fail(offset, "this key has no value"))?;
        open.extend((value == "[").then_some((key, offset)));
        let is = |key: &str, name| key.eq_ignore_ascii_case(name);
        let items = match open[..] {
            [(graph, _), (kind, _)] if is(graph, "graph") && is(kind, "node") => &mut draft.nodes,
            [(graph, _), (kind, _)] if is(graph, "graph") && is(kind, "edge") => &mut draft.edges,
            [_, (_, start), _] if value == "[" && (is(key, "node") || is(key, "edge")) => {
                return Err(fail(start, "this [ is not closed"));
            }
            _ => continue,
        };
        if value == "[" {
            items.push(Item { offset, attributes: Default::default() });
        } else if let Some(item) = items.last_mut() {
            item.attributes.insert(
                key.to_lowercase(),
                html_escape::decode_html_entities(value.trim_matches('"')).into_owned(),
            );
        }
    }
    open.last().map_or(Ok(draft), |&(_, offset)| Err(fail(offset, "this [ is not closed")))
}
