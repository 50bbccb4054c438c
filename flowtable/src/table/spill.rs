//! The software table of [`Overflow::Spill`](crate::Overflow::Spill). It exists only while it has
//! rules.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use crate::backend::Tuple;
use crate::backend::extension::with_extension;
use crate::{Backend, Entry, Key, Match};

struct SpilledRules {
    backend: Box<dyn Backend>,
    /// The entries in priority order, which is the order in which they get free slots.
    entries: BTreeSet<Entry>,
}

#[derive(Default)]
pub(super) struct Spill(Option<SpilledRules>);

impl Spill {
    pub(super) fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |rules| rules.entries.len())
    }

    pub(super) fn memory(&self) -> usize {
        self.0.as_ref().map_or(0, |rules| rules.backend.memory()) + self.len() * size_of::<Entry>()
    }

    #[inline]
    pub(super) fn contains(&self, entry: Entry) -> bool {
        self.0.as_ref().is_some_and(|rules| rules.entries.contains(&entry))
    }

    /// The entry that is next to get a slot.
    #[inline]
    pub(super) fn best(&self) -> Option<Entry> {
        self.0.as_ref()?.entries.last().copied()
    }

    pub(super) fn insert(&mut self, matcher: &Match, entry: Entry) {
        let rules = self.0.get_or_insert_with(|| SpilledRules {
            backend: with_extension(Tuple::default()),
            entries: BTreeSet::new(),
        });
        rules.backend.insert(matcher, entry);
        rules.entries.insert(entry);
    }

    /// Removes an entry, and returns whether it was here.
    #[inline]
    pub(super) fn remove(&mut self, matcher: &Match, entry: Entry) -> bool {
        let Some(rules) = &mut self.0 else { return false };
        let was_here = rules.entries.remove(&entry);
        if rules.entries.is_empty() {
            self.0 = None;
        } else if was_here {
            rules.backend.remove(matcher, entry);
        }
        was_here
    }

    /// Returns the greater of `found` and the best spilled entry for `key`.
    #[inline]
    pub(super) fn improve(&self, key: &Key, found: Option<Entry>) -> Option<Entry> {
        self.0.as_ref().map_or(found, |rules| found.max(rules.backend.lookup(key)))
    }

    /// Does what [`improve`](Self::improve) does, for each key.
    pub(super) fn improve_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        let Some(rules) = &self.0 else { return };
        let mut spilled = SmallVec::<[_; 64]>::from_elem(None, keys.len());
        rules.backend.lookup_batch(keys, &mut spilled);
        for (found, spilled) in found.iter_mut().zip(spilled) {
            *found = spilled.max(*found);
        }
    }
}
