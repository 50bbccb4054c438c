//! Splits flow text into names and values, as Open vSwitch's `ofputil_parse_key_value` does.

pub(super) fn is_separator(letter: char) -> bool {
    letter == ',' || letter.is_whitespace()
}

/// `NAME`, `NAME=VALUE`, `NAME:VALUE` or `NAME(VALUE)`.
pub(super) struct Pair<'t> {
    pub(super) name: &'t str,
    pub(super) value: Option<&'t str>,
}

/// The pairs of a match or of a list of actions.
pub(super) struct Pairs<'t> {
    pub(super) rest: &'t str,
}

/// Splits `text` before the first letter that `ends` it, outside quotes and parentheses.
fn split_value(text: &str, ends: fn(char) -> bool) -> (&str, &str) {
    let (mut depth, mut is_quoted, mut is_escaped) = (0_usize, false, false);
    for (offset, letter) in text.char_indices() {
        match letter {
            _ if is_escaped => is_escaped = false,
            '\\' if is_quoted => is_escaped = true,
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            _ if depth == 0 && ends(letter) => return text.split_at(offset),
            '(' => depth += 1,
            ')' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    (text, "")
}

impl<'t> Pairs<'t> {
    pub(super) fn new(text: &'t str) -> Self {
        Self { rest: text }
    }

    /// Takes all that is left if it starts with `actions=`, and returns what follows the `=`.
    pub(super) fn take_actions(&mut self) -> Option<&'t str> {
        let text = self.rest.trim_start_matches(is_separator).strip_prefix("action")?;
        let actions =
            text.strip_prefix('s').unwrap_or(text).trim_start().strip_prefix(['=', ':'])?;
        self.rest = "";
        Some(actions.trim())
    }
}

impl<'t> Iterator for Pairs<'t> {
    type Item = Pair<'t>;

    fn next(&mut self) -> Option<Pair<'t>> {
        let text = self.rest.trim_start_matches(is_separator);
        if text.is_empty() {
            return None;
        }
        let (name, tail) =
            split_value(text, |letter| is_separator(letter) || matches!(letter, '=' | ':' | '('));
        if let Some(inside) = tail.strip_prefix('(') {
            let (value, rest) = split_value(inside, |letter| letter == ')');
            self.rest = rest.strip_prefix(')').unwrap_or(rest);
            return Some(Pair { name, value: Some(value) });
        }
        // Unlike Open vSwitch, this allows spaces around the sign.
        let Some(tail) = tail.trim_start().strip_prefix(['=', ':']) else {
            self.rest = tail;
            return Some(Pair { name, value: None });
        };
        let (value, rest) = split_value(tail.trim_start(), is_separator);
        self.rest = rest;
        Some(Pair { name, value: Some(value) })
    }
}
