//! Building a line of words.

use std::fmt::{Display, Write};

/// The words of a line, separated by single spaces.
#[derive(Default)]
pub(super) struct Line(String);

impl Line {
    /// Appends a word, unless it is empty.
    pub(super) fn word(&mut self, word: impl Display) -> &mut Self {
        let _ = write!(self.0, " {word}");
        self.0.truncate(self.0.trim_end().len());
        self
    }

    /// Appends `label` and `value` as one word, unless the value is zero.
    pub(super) fn nonzero(&mut self, label: &str, value: impl Into<u64>) -> &mut Self {
        match value.into() {
            0 => self,
            value => self.word(format_args!("{label}{value}")),
        }
    }

    /// Appends the name of each bit that is set, or `if_none` if there is no such bit.
    pub(super) fn flags(&mut self, bits: u32, names: &[&str], if_none: &str) -> &mut Self {
        self.word(if bits == 0 { if_none.to_owned() } else { flag_names(bits, names).join(" ") })
    }

    /// Returns the line. Control characters, which a peer can put in a port's name, are escaped.
    pub(super) fn finish(self) -> String {
        let mut text = String::with_capacity(self.0.len());
        for character in self.0.trim_start().chars() {
            if character.is_control() {
                text.extend(character.escape_default());
            } else {
                text.push(character);
            }
        }
        text
    }
}

/// Returns the names of the bits that are set. `names` starts with that of the lowest bit.
pub(super) fn flag_names(bits: u32, names: &[&str]) -> Vec<String> {
    let set = (0..32).filter(|bit| bits >> bit & 1 != 0);
    set.map(|bit| match names.get(bit).filter(|name| !name.is_empty()) {
        Some(&name) => name.to_owned(),
        None => format!("{:#x}", 1u32 << bit),
    })
    .collect()
}

/// Returns the name that `names` has at the position `number`, or else the number.
pub(super) fn name_of(number: impl Into<u32>, names: &[&str]) -> String {
    let number = number.into();
    let name = names.get(number as usize).filter(|name| !name.is_empty());
    name.map_or_else(|| number.to_string(), |&name| name.to_owned())
}
