//! Looks many keys up at once, so that their waits for memory overlap.

use super::Table;
use crate::backend::prefetch::{prefetch, prefetch_whole};
use crate::{Key, Rule, Usage};

/// The most keys that a backend gets in one call. Their entries are kept on the stack.
const MAX_KEYS: usize = 64;

impl<T: Usage> Table<T> {
    /// Implements [`FlowTable::lookup_batch`](crate::FlowTable::lookup_batch).
    pub(super) fn find_rules<'a>(&'a self, keys: &[&Key], found: &mut [Option<&'a Rule<T>>]) {
        assert_eq!(keys.len(), found.len(), "each key needs one place for its result");
        let mut entries = [None; MAX_KEYS];
        for (keys, found) in keys.chunks(MAX_KEYS).zip(found.chunks_mut(MAX_KEYS)) {
            let entries = &mut entries[..keys.len()];
            self.placement.lookup_batch(keys, entries);
            for (entry, found) in entries.iter().zip(found) {
                *found = entry.and_then(|entry| self.get(entry.id()));
                // Callers read the priority and the value next, and seldom the match.
                if let Some(rule) = found {
                    prefetch(&rule.entry);
                    prefetch_whole(&rule.value);
                }
            }
        }
    }
}
