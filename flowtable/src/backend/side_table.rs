//! The side table: where `hash` and `patricia` keep the rules that their own structures cannot
//! hold.

use std::collections::BTreeSet;

use super::tuple::Tuple;
use crate::matcher::DenseMatch;
use crate::{Entry, Key};

#[derive(Default)]
pub(super) struct SideTable {
    /// The rules that match everything. Every kind of hardware table has room for such a default
    /// rule, so these fit every shape and are not counted as rules of the side table.
    defaults: BTreeSet<Entry>,
    best_default: Option<Entry>,
    /// All the other rules.
    pub(super) table: Tuple,
}

impl SideTable {
    pub(super) fn insert(&mut self, matcher: &DenseMatch, entry: Entry) {
        if matcher.is_any() {
            self.defaults.insert(entry);
            self.best_default = self.best_default.max(Some(entry));
        } else {
            self.table.insert_dense(matcher, entry);
        }
    }

    pub(super) fn remove(&mut self, matcher: &DenseMatch, entry: Entry) {
        if matcher.is_any() {
            self.defaults.remove(&entry);
            self.best_default = self.defaults.last().copied();
        } else {
            self.table.remove_dense(matcher, entry);
        }
    }

    #[inline(always)]
    pub(super) fn default_entry(&self) -> &Option<Entry> {
        &self.best_default
    }

    /// Returns the result of a lookup, given the `best` entry that the backend's own structure has
    /// for `key`.
    #[inline(always)]
    pub(super) fn finish_lookup(&self, key: &Key, best: Entry) -> Option<Entry> {
        let best = self.best_default.map_or(best, |default| default.max(best));
        if self.table.is_empty() { best.found() } else { self.search(key, best) }
    }

    /// Does what [`finish_lookup`](Self::finish_lookup) does, for each key. On entry, `found` has
    /// the results of the backend's own structure.
    pub(super) fn finish_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        if self.best_default.is_some() {
            for found in found.iter_mut() {
                *found = self.best_default.max(*found);
            }
        }
        if !self.table.is_empty() {
            self.table.improve_batch(keys, found);
        }
    }

    /// This is not inlined, so that a lookup in a table without side rules saves no registers for
    /// it.
    #[inline(never)]
    fn search(&self, key: &Key, best: Entry) -> Option<Entry> {
        self.table.lookup_better_than(key, best).found()
    }

    pub(super) fn memory(&self) -> usize {
        crate::Backend::memory(&self.table) + self.defaults.len() * size_of::<Entry>()
    }
}
