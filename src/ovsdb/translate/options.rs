//! Reading a column of keys and values, with a warning for each key that is not used.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::ovsdb::replica::Row;

/// What is wrong with the rows of one bridge.
pub(super) type Warnings = Vec<String>;

/// When it is dropped, it adds a warning for each key that was not read.
pub(super) struct Options<'r, 'c> {
    unread: Vec<(&'r str, &'r str)>,
    /// The row and column, with which warnings start.
    prefix: String,
    /// The row alone.
    owner: String,
    warnings: &'c mut Warnings,
}

impl<'r, 'c> Options<'r, 'c> {
    pub(super) fn new(
        row: Row<'r>,
        column: &str,
        owner: String,
        warnings: &'c mut Warnings,
    ) -> Self {
        Self {
            unread: row.options(column).collect(),
            prefix: format!("{owner}{column}"),
            owner,
            warnings,
        }
    }

    pub(super) fn text(&mut self, key: &str) -> Option<&'r str> {
        let position = self.unread.iter().position(|(name, _)| *name == key)?;
        let (_, value) = self.unread.remove(position);
        Some(value)
    }

    /// Marks keys as read that are handled elsewhere.
    pub(super) fn skip(&mut self, is_handled: impl Fn(&str) -> bool) {
        self.unread.retain(|(key, _)| !is_handled(key));
    }

    /// Adds a warning about the row.
    pub(super) fn warn(&mut self, cause: &str) {
        self.warnings.push(format!("{}{cause}", self.owner));
    }

    /// Warns that the keys that pass `is_useless` have no effect, which `reason` explains.
    pub(super) fn reject(&mut self, reason: &str, is_useless: impl Fn(&str) -> bool) {
        for (key, _) in self.unread.extract_if(.., |(key, _)| is_useless(key)) {
            self.warnings.push(format!("{}:{key} has no effect {reason}", self.prefix));
        }
    }

    /// Reads one of the words of `choices`, in either case, and returns the value beside it.
    pub(super) fn choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Option<T> {
        let words = Vec::from_iter(choices.iter().map(|&(word, _)| word));
        self.get(key, &format!("one of {}", words.join(", ")), |text| {
            let choice = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
            choice.map(|&(_, value)| value)
        })
    }

    /// If `parse` rejects the value, the warning says that `wanted` is needed.
    pub(super) fn get<T>(
        &mut self,
        key: &str,
        wanted: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        let text = self.text(key)?;
        parse(text).or_else(|| {
            self.warnings.push(format!("{}:{key} needs {wanted}, not {text:?}", self.prefix));
            None
        })
    }

    pub(super) fn number<T: FromStr + PartialOrd + Display>(
        &mut self,
        key: &str,
        range: RangeInclusive<T>,
    ) -> Option<T> {
        let wanted = format!("a number from {} to {}", range.start(), range.end());
        let parse = |text: &str| {
            integer(text)?.to_string().parse().ok().filter(|number| range.contains(number))
        };
        self.get(key, &wanted, parse)
    }

    /// Reads a number that Open vSwitch forces into `range`, and warns if it does so.
    pub(super) fn clamped(&mut self, key: &str, range: RangeInclusive<u64>) -> Option<u64> {
        let asked = self.number(key, 0..=u64::MAX)?;
        let used = asked.clamp(*range.start(), *range.end());
        if used != asked {
            let prefix = &self.prefix;
            self.warnings
                .push(format!("{prefix}:{key}={asked} is out of range, so {used} is used"));
        }
        Some(used)
    }

    pub(super) fn flag(&mut self, key: &str) -> Option<bool> {
        self.get(key, "true or false", |text| text.to_ascii_lowercase().parse().ok())
    }
}

/// Reads a unicast Ethernet address other than zero.
pub(super) fn ethernet_address(text: &str) -> Option<[u8; 6]> {
    let bytes: Option<Vec<_>> =
        text.split(':').map(|byte| u8::from_str_radix(byte, 16).ok()).collect();
    bytes?.try_into().ok().filter(|address: &[u8; 6]| address[0] & 1 == 0 && *address != [0; 6])
}

/// Reads a decimal number, or a hexadecimal one that starts with `0x`.
pub(super) fn integer(text: &str) -> Option<u64> {
    text.strip_prefix("0x")
        .map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16))
        .ok()
}

impl Drop for Options<'_, '_> {
    fn drop(&mut self) {
        let warning = |(key, _): &(&str, _)| {
            format!("{}:{key} is not supported, and has no effect", self.prefix)
        };
        self.warnings.extend(self.unread.iter().map(warning));
    }
}
