//! Reading a column of keys and values, so that no key goes unheeded without a word.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::Complaints;
use crate::ovsdb::replica::Row;

/// When it is dropped, it complains of the keys that nobody has asked for.
pub(super) struct Options<'r, 'c> {
    left: Vec<(&'r str, &'r str)>,
    /// How complaints start.
    place: String,
    complaints: &'c mut Complaints,
}

impl<'r, 'c> Options<'r, 'c> {
    pub(super) fn new(
        row: Row<'r>,
        column: &str,
        owner: String,
        complaints: &'c mut Complaints,
    ) -> Self {
        Self { left: row.options(column).collect(), place: owner + column, complaints }
    }

    pub(super) fn text(&mut self, key: &str) -> Option<&'r str> {
        let position = self.left.iter().position(|option| option.0 == key)?;
        Some(self.left.remove(position).1)
    }

    /// Passes over keys that are dealt with elsewhere, or that ask for what is so anyway.
    pub(super) fn skip(&mut self, is_harmless: impl Fn(&str) -> bool) {
        self.left.retain(|option| !is_harmless(option.0));
    }

    /// If `parse` rejects the value, the complaint says that `wanted` is needed.
    pub(super) fn get<T>(
        &mut self,
        key: &str,
        wanted: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        let text = self.text(key)?;
        parse(text).or_else(|| {
            self.complaints.push(format!("{}:{key} needs {wanted}, not {text:?}", self.place));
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

    pub(super) fn flag(&mut self, key: &str) -> Option<bool> {
        self.get(key, "true or false", |text| text.to_ascii_lowercase().parse().ok())
    }
}

/// In decimal, or with `0x` in hexadecimal.
pub(super) fn integer(text: &str) -> Option<u64> {
    text.strip_prefix("0x")
        .map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16))
        .ok()
}

impl Drop for Options<'_, '_> {
    fn drop(&mut self) {
        let complaint = |(key, _): &(&str, _)| {
            format!("{}:{key} is not supported, and has no effect", self.place)
        };
        self.complaints.extend(self.left.iter().map(complaint));
    }
}
