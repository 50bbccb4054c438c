//! The backend of a run that names none.
//!
//! Such a run looks no packet up, and every backend would give it the same counts. To fill a lookup
//! structure that is never read would take a fifth of its time.

use flowtable::{Backend, Entry, Key, Match};

/// It stores nothing. The table around it still holds the rules, and enforces the capacity.
pub(super) struct NoLookup;

impl Backend for NoLookup {
    fn name(&self) -> &'static str {
        "none"
    }

    fn insert(&mut self, _: &Match, _: Entry) {}

    fn remove(&mut self, _: &Match, _: Entry) {}

    fn lookup(&self, _: &Key) -> Option<Entry> {
        unreachable!("a run finds a packet's rule by the number of its flow")
    }

    fn memory(&self) -> usize {
        0
    }
}
