//! Rules with too little in common to be hashed: any number of them, as a row of lists.

use super::list::{LONGEST, List};
use super::row::{Row, Rows};
use crate::Entry;
use crate::field::Words;

/// No list is empty or full, and each rule beats all those in later lists.
#[derive(Default)]
pub(super) struct Unhashed(Vec<List>);

impl Unhashed {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = &Row> {
        self.0.iter().flat_map(List::rows)
    }

    /// The greater of `best` and the entries that match `key`.
    #[inline(never)]
    pub(super) fn improve(&self, store: &Rows, key: &Words, mut best: Entry) -> Entry {
        for list in &self.0 {
            if list.rows()[0].entry <= best {
                break;
            }
            best = list.improve(store, key, best);
        }
        best
    }

    fn list_of(&self, entry: Entry) -> usize {
        self.0.partition_point(|list| list.rows()[0].entry >= entry).saturating_sub(1)
    }

    pub(super) fn insert(&mut self, store: &Rows, row: Row) {
        if self.0.is_empty() {
            self.0.push(List::default());
            return self.0[0].insert(store, row, &store.pattern(&row));
        }
        let at = self.list_of(row.entry);
        self.0[at].insert(store, row, &store.pattern(&row));
        if self.0[at].rows().len() == LONGEST {
            let lower = self.0[at].extract(store, |place| place >= LONGEST / 2);
            self.0.insert(at + 1, List::new(store, lower));
        }
    }

    pub(super) fn remove(&mut self, entry: Entry) -> Option<Row> {
        let at = self.list_of(entry);
        let row = self.0.get_mut(at)?.remove(entry);
        if self.0[at].rows().is_empty() {
            self.0.remove(at);
        }
        row
    }

    pub(super) fn memory(&self) -> usize {
        self.0.capacity() * size_of::<List>() + self.0.iter().map(List::memory).sum::<usize>()
    }
}
