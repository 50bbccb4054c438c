//! A ghost list: the keys of recently evicted rules, from the oldest to the newest.
//!
//! A key is a 64-bit hash of the match and the priority, so a ghost has a fixed size.

use hashbrown::HashTable;
use slab::Slab;

use super::queues::QueuedRule;
use crate::list::{Links, List};

struct Ghost {
    key: u64,
    slots: usize,
}

#[derive(Default)]
pub(super) struct Ghosts {
    ghosts: Slab<Ghost>,
    /// Indices of `ghosts`.
    by_key: HashTable<u32>,
    order: List,
    links: Links,
    slots: usize,
}

impl Ghosts {
    /// The number of slots that the rules took.
    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    pub(super) fn memory(&self) -> usize {
        self.ghosts.capacity() * size_of::<Option<Ghost>>()
            + self.by_key.allocation_size()
            + self.links.memory()
    }

    pub(super) fn push(&mut self, QueuedRule { key, slots, .. }: QueuedRule) {
        // A backend may say that a rule takes no slot, but the list must still be bounded.
        let slots = slots.max(1);
        let index = self.ghosts.insert(Ghost { key, slots }) as u32;
        self.by_key.insert_unique(key, index, |&other| self.ghosts[other as usize].key);
        self.links.push(&mut self.order, index);
        self.slots += slots;
    }

    /// Removes a ghost, and returns whether it was there.
    pub(super) fn remove(&mut self, key: u64) -> bool {
        let has_key = |&index: &u32| self.ghosts[index as usize].key == key;
        let Ok(entry) = self.by_key.find_entry(key, has_key) else { return false };
        let (index, _) = entry.remove();
        self.links.remove(&mut self.order, index);
        self.slots -= self.ghosts.remove(index as usize).slots;
        true
    }

    /// Removes the oldest ghosts, until the rest stand for at most `slots`.
    pub(super) fn shrink_to(&mut self, slots: usize) {
        while self.slots > slots
            && let Some(oldest) = self.order.first()
        {
            self.remove(self.ghosts[oldest as usize].key);
        }
    }
}
