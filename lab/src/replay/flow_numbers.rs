//! A hash table from a flow's key to its number.
//!
//! With many flows, a lookup's time is that of its cache misses. So a key and its number share one
//! slot, which makes one miss, and the caller can load several slots side by side before it needs
//! them. A general hash table offers neither.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;

const FIRST_SLOTS: usize = 64;

/// A table with linear probing, for keys that all have the same number of words.
pub(super) struct FlowNumbers {
    /// Each slot has the flow's number plus one, or zero if it is empty, and then the key.
    slots: Vec<u64>,
    slot_words: usize,
    /// The number of slots, minus one.
    mask: usize,
    flows: usize,
    hasher: RandomState,
}

impl FlowNumbers {
    pub(super) fn new(key_words: usize) -> Self {
        let (slot_words, hasher) = (key_words + 1, RandomState::default());
        let slots = vec![0; FIRST_SLOTS * slot_words];
        Self { slots, slot_words, mask: FIRST_SLOTS - 1, flows: 0, hasher }
    }

    #[inline]
    pub(super) fn hash(&self, key: &[u64]) -> usize {
        let mut hasher = self.hasher.build_hasher();
        for &word in key {
            hasher.write_u64(word);
        }
        hasher.finish() as usize
    }

    /// Reads the first slot for a hash, which brings it into the processor's cache.
    #[inline]
    pub(super) fn load(&self, hash: usize) -> u64 {
        let start = (hash & self.mask) * self.slot_words;
        self.slots[start] ^ self.slots[start + self.slot_words - 1]
    }

    /// Returns the start of the slot that has `key`, or of the empty slot where it belongs.
    #[inline]
    fn find(&self, mut hash: usize, key: &[u64]) -> usize {
        loop {
            let start = (hash & self.mask) * self.slot_words;
            let slot = &self.slots[start..start + self.slot_words];
            let difference = slot[1..].iter().zip(key).fold(0, |bits, (a, b)| bits | a ^ b);
            if difference == 0 || slot[0] == 0 {
                return start;
            }
            hash = hash.wrapping_add(1);
        }
    }

    /// Returns the number of the flow with this key. A new flow gets the number `next`.
    #[inline]
    pub(super) fn number(&mut self, hash: usize, key: &[u64], next: u32) -> u32 {
        let start = self.find(hash, key);
        if let Some(number) = self.slots[start].checked_sub(1) {
            return number as u32;
        }
        self.slots[start] = u64::from(next) + 1;
        self.slots[start + 1..start + self.slot_words].copy_from_slice(key);
        self.flows += 1;
        if self.flows > self.mask / 2 {
            self.grow();
        }
        next
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![0; 2 * self.slots.len()];
        let old = std::mem::replace(&mut self.slots, larger);
        self.mask = 2 * self.mask + 1;
        for slot in old.chunks_exact(self.slot_words).filter(|slot| slot[0] != 0) {
            let start = self.find(self.hash(&slot[1..]), &slot[1..]);
            self.slots[start..start + self.slot_words].copy_from_slice(slot);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_keep_their_numbers_while_the_table_grows() {
        let mut table = FlowNumbers::new(2);
        for next_of_old_key in [0, 5000] {
            for number in 0..1000 {
                let key = [u64::from(number % 10), u64::from(number / 10)];
                assert_eq!(table.number(table.hash(&key), &key, number + next_of_old_key), number);
            }
        }
    }
}
