//! Splits flow text into names and values, as Open vSwitch's `ofputil_parse_key_value` does.

use super::error::{ParseError, fail};

pub(super) fn is_separator(character: char) -> bool {
    character == ',' || character.is_whitespace()
}

/// `NAME`, `NAME=VALUE`, `NAME:VALUE` or `NAME(VALUE)`.
pub(super) struct Pair<'t> {
    pub(super) name: &'t str,
    pub(super) value: Option<&'t str>,
}

/// The pairs of a match or of a list of actions.
pub(super) struct Pairs<'t> {
    rest: &'t str,
}

/// Splits `text` before the first character outside quotes and parentheses for which `ends` is true.
fn split_value(text: &str, ends: fn(char) -> bool) -> (&str, &str) {
    let (mut depth, mut is_quoted, mut is_escaped) = (0_usize, false, false);
    for (offset, character) in text.char_indices() {
        match character {
            _ if is_escaped => is_escaped = false,
            '\\' if is_quoted => is_escaped = true,
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            _ if depth == 0 && ends(character) => return text.split_at(offset),
            '(' => depth += 1,
            ')' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    (text, "")
}

/// Splits a rule at `actions=`. Like `ovs-ofctl`, this needs no separator before that word, and
/// also accepts `action=`.
pub(super) fn split_off_actions(text: &str) -> (&str, Option<&str>) {
    for (offset, word) in text.match_indices("action") {
        let rest = &text[offset + word.len()..];
        let rest = rest.strip_prefix('s').unwrap_or(rest).trim_start();
        if let Some(actions) = rest.strip_prefix(['=', ':']) {
            return (&text[..offset], Some(actions.trim()));
        }
    }
    (text, None)
}

/// Splits the argument `SOURCE->DESTINATION` of the action `name`.
pub(super) fn split_at_arrow<'t>(
    name: &str,
    text: &'t str,
) -> Result<(&'t str, &'t str), ParseError> {
    text.split_once("->").ok_or_else(|| fail!("{name} needs SOURCE->DESTINATION, not {text:?}"))
}

impl<'t> Pairs<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Self { rest: text }
    }
}

impl<'t> Iterator for Pairs<'t> {
    type Item = Pair<'t>;

    fn next(&mut self) -> Option<Pair<'t>> {
        let text = self.rest.trim_start_matches(is_separator);
        if text.is_empty() {
            return None;
        }
        let (name, tail) = split_value(text, |character| {
            is_separator(character) || matches!(character, '=' | ':' | '(')
        });
        if let Some(inside) = tail.strip_prefix('(') {
            let (value, rest) = split_value(inside, |character| character == ')');
            self.rest = rest.strip_prefix(')').unwrap_or(rest);
            if self.rest.starts_with("->") {
                // The destination belongs to the value, as in `check_pkt_larger(200)->reg0[0]`.
                self.rest = split_value(self.rest, is_separator).1;
                return Some(Pair { name, value: Some(&inside[..inside.len() - self.rest.len()]) });
            }
            return Some(Pair { name, value: Some(value) });
        }
        // Unlike Open vSwitch, this allows spaces around the `=` or `:`.
        let Some(tail) = tail.trim_start().strip_prefix(['=', ':']) else {
            self.rest = tail;
            return Some(Pair { name, value: None });
        };
        let (mut value, mut rest) = split_value(tail.trim_start(), is_separator);
        if tail.starts_with(char::is_whitespace) && value.contains('=') {
            // In `tp_dst= priority=5`, the value is empty and the next pair follows.
            (value, rest) = ("", tail);
        }
        self.rest = rest;
        Some(Pair { name, value: Some(value) })
    }
}
