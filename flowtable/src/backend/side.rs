//! What a specialised backend holds outside its own structure.

use std::collections::BTreeSet;

use super::Tuple;
use crate::matcher::Pattern;
use crate::{Entry, Key};

/// The rules that match everything. Hardware keeps such a default beside any kind of table, so
/// they fit every shape, and are not counted as being in the side table.
struct Defaults {
    best: Entry,
    all: BTreeSet<Entry>,
}

#[derive(Default)]
pub(super) struct Side {
    defaults: Defaults,
    /// The side table proper.
    pub(super) table: Tuple,
}

impl Default for Defaults {
    fn default() -> Self {
        Self { best: Entry::NONE, all: BTreeSet::new() }
    }
}

impl Side {
    pub(super) fn insert(&mut self, pattern: &Pattern, entry: Entry) {
        if pattern.is_any() {
            self.defaults.all.insert(entry);
            self.defaults.best = self.defaults.best.max(entry);
        } else {
            self.table.add(pattern, entry);
        }
    }

    pub(super) fn remove(&mut self, pattern: &Pattern, entry: Entry) {
        if pattern.is_any() {
            self.defaults.all.remove(&entry);
            self.defaults.best = self.defaults.all.last().copied().unwrap_or(Entry::NONE);
        } else {
            self.table.take(pattern, entry);
        }
    }

    /// The winner, given the best entry that the backend's own structure has for `key`.
    #[inline(always)]
    pub(super) fn finish(&self, key: &Key, best: Entry) -> Option<Entry> {
        let best = best.max(self.defaults.best);
        if self.table.is_empty() { best.found() } else { self.search(key, best) }
    }

    /// Out of line, so that a lookup without side rules saves no registers for it.
    #[inline(never)]
    fn search(&self, key: &Key, best: Entry) -> Option<Entry> {
        self.table.improve(key, best).found()
    }

    pub(super) fn memory(&self) -> usize {
        crate::Backend::memory(&self.table) + self.defaults.all.len() * size_of::<Entry>()
    }
}
