//! The lookup structures, and the list that gives them their names.

mod hash;
mod mask;
mod patricia;
mod side;
mod tcam;
mod tuple;

use std::time::Duration;

pub(crate) use mask::widen;
pub(crate) use tuple::Tuple;

use crate::spec::{Options, SpecError};
use crate::{Entry, Key, Match};

/// A lookup structure. [`Table`](crate::Table) does the rest: storage, replacement, strict and
/// loose selection, capacity and eviction.
///
/// A backend never holds two entries with the same match and priority, and is only asked to
/// remove what it holds.
pub trait Backend: Send + Sync {
    /// The name that users know it by.
    fn name(&self) -> &'static str;

    /// Adds an entry. Any match must be taken, in a side table if need be.
    fn insert(&mut self, matcher: &Match, entry: Entry);

    /// Removes an entry, given what it was inserted with.
    fn remove(&mut self, matcher: &Match, entry: Entry);

    /// The greatest entry whose match accepts `key`.
    fn lookup(&self, key: &Key) -> Option<Entry>;

    /// The bytes that the structure has allocated.
    fn memory(&self) -> usize;

    /// Whether `matcher` would be held without a side table. A `strict` table takes no others.
    fn fits(&self, _matcher: &Match) -> bool {
        true
    }

    /// How many entries are in a side table.
    fn side_rules(&self) -> usize {
        0
    }

    /// How much of the table's capacity `matcher` takes. It must depend on nothing else.
    fn slots(&self, _matcher: &Match) -> usize {
        1
    }

    /// How many entries have been moved so far, to keep them in order.
    fn moves(&self) -> u64 {
        0
    }

    /// How long the emulated hardware would take to insert this entry now.
    fn insert_time(&self, _matcher: &Match, _entry: Entry) -> Duration {
        Duration::ZERO
    }

    /// What [`insert_time`](Self::insert_time) would be once the `evicted` entries were removed.
    fn insert_time_after(
        &self,
        _evicted: &[(&Match, Entry)],
        matcher: &Match,
        entry: Entry,
    ) -> Duration {
        self.insert_time(matcher, entry)
    }
}

/// Makes an empty backend, taking the options that it knows.
pub(crate) type Build = fn(&mut Options) -> Result<Box<dyn Backend>, SpecError>;

/// A line here gives a backend its name in specs, the oracle tests and the benchmarks.
pub(crate) const BACKENDS: &[(&str, Build)] = &[
    ("tcam", tcam::build),
    ("hash", hash::build),
    ("patricia", patricia::build),
    ("tuple", tuple::build),
];

/// The names that a [`Spec`](crate::Spec) may start with.
pub fn backend_names() -> impl Iterator<Item = &'static str> {
    BACKENDS.iter().map(|&(name, _)| name)
}
