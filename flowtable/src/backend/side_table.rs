//! What a specialised backend holds outside its own structure.

use std::collections::BTreeSet;

use super::tuple::Tuple;
use crate::matcher::Pattern;
use crate::{Entry, Key};

#[derive(Default)]
pub(super) struct Side {
    /// The rules that match everything. Hardware keeps such a default beside any kind of table,
    /// so they fit every shape, and are not counted as being in the side table.
    defaults: BTreeSet<Entry>,
    best_default: Option<Entry>,
    /// The side table proper.
    pub(super) table: Tuple,
}

impl Side {
    pub(super) fn insert(&mut self, pattern: &Pattern, entry: Entry) {
        if pattern.is_any() {
            self.defaults.insert(entry);
            self.best_default = self.best_default.max(Some(entry));
        } else {
            self.table.add(pattern, entry);
        }
    }

    pub(super) fn remove(&mut self, pattern: &Pattern, entry: Entry) {
        if pattern.is_any() {
            self.defaults.remove(&entry);
            self.best_default = self.defaults.last().copied();
        } else {
            self.table.take(pattern, entry);
        }
    }

    #[inline(always)]
    pub(super) fn default_entry(&self) -> &Option<Entry> {
        &self.best_default
    }

    /// The winner, given the best entry that the backend's own structure has for `key`.
    #[inline(always)]
    pub(super) fn finish(&self, key: &Key, best: Entry) -> Option<Entry> {
        let best = self.best_default.map_or(best, |default| default.max(best));
        if self.table.is_empty() { best.found() } else { self.search(key, best) }
    }

    /// Out of line, so that a lookup without side rules saves no registers for it.
    #[inline(never)]
    fn search(&self, key: &Key, best: Entry) -> Option<Entry> {
        self.table.improve(key, best).found()
    }

    pub(super) fn memory(&self) -> usize {
        crate::Backend::memory(&self.table) + self.defaults.len() * size_of::<Entry>()
    }
}
