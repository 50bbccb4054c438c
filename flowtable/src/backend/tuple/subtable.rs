//! A subtable: a hash table of the rules that all match the bits of one mask, keyed on those bits.
//!
//! It uses linear probing, and keeps its slots in ascending order of their hashes (Amble and
//! Knuth's ordered hash table). So a probe counts the smaller hashes in a few slots, and needs no
//! branch that depends on the key. Growing the table is one sequential pass that reads no rule.

use std::hint::select_unpredictable;

use super::hashed::{Hash, Hashed};
use super::tree::Tree;
use crate::backend::prefetch::prefetch_address;
use crate::field::Words;

/// The number of slots that a probe compares at once.
const WINDOW: usize = 4;
/// A subtable with fewer buckets than this is kept emptier, which costs little memory and makes it
/// rare that a bucket lies outside the window.
const SPARSE_BELOW: usize = 2048;
/// This is greater than every slot in use.
const VACANT: u64 = u64::MAX;

#[derive(Default)]
pub(super) struct Subtable {
    pub(super) hashed: Hashed,
    /// Each slot has a bucket's hash in its high half, and its tree in the low half. The last slot
    /// is always vacant, and so probes do not wrap around.
    slots: Box<[u64]>,
    /// The number of slots at which a probe can start. More than [`WINDOW`] others follow them.
    homes: u32,
    buckets: u32,
}

fn homes_for(buckets: usize) -> u32 {
    (if buckets < SPARSE_BELOW { 3 * buckets } else { 2 * buckets }) as u32
}

impl Subtable {
    /// Makes an empty subtable.
    pub(super) fn new(hashed: Hashed) -> Self {
        Self { hashed, slots: [VACANT; WINDOW + 1].into(), homes: 0, buckets: 0 }
    }

    pub(super) fn len(&self) -> u32 {
        self.buckets
    }

    pub(super) fn is_empty(&self) -> bool {
        self.buckets == 0
    }

    #[inline(always)]
    pub(super) fn slots(&self) -> Slots<'_> {
        Slots { slots: &self.slots, homes: self.homes.into() }
    }

    /// Returns the tree of the bucket that `key` belongs to.
    #[inline(always)]
    pub(super) fn probe(&self, key: &Words) -> Option<Tree> {
        self.slots().bucket(self.hashed.hash(key))
    }

    /// Changes, adds or removes the bucket with this hash.
    pub(super) fn set_bucket(&mut self, hash: Hash, tree: Option<Tree>) {
        let (position, slot) = (self.slots().position(hash), hash.with(Tree::code(tree)));
        match (self.slots[position] >> 32 == slot >> 32, tree) {
            (true, Some(_)) => self.slots[position] = slot,
            (true, None) => self.remove_slot(position),
            (false, Some(_)) => self.insert_slot(position, slot),
            (false, None) => {}
        }
    }

    fn insert_slot(&mut self, mut position: usize, mut slot: u64) {
        while slot != VACANT {
            slot = std::mem::replace(&mut self.slots[position], slot);
            position += 1;
        }
        self.buckets += 1;
        if homes_for(self.buckets as usize) / 3 * 2 > self.homes || position == self.slots.len() {
            self.resize();
        }
    }

    fn remove_slot(&mut self, mut position: usize) {
        while let next = self.slots[position + 1]
            && next != VACANT
            && self.slots().home(Hash::in_word(next)) <= position
        {
            self.slots[position] = next;
            position += 1;
        }
        self.slots[position] = VACANT;
        self.buckets -= 1;
        if self.buckets < self.homes / 16 {
            self.resize();
        }
    }

    fn resize(&mut self) {
        let mut old = std::mem::take(&mut self.slots);
        let mut used = 0;
        for position in 0..old.len() {
            old[used] = old[position];
            used += usize::from(old[position] != VACANT);
        }
        self.store(&old[..used]);
    }

    /// Replaces the buckets with these, which must be in ascending order of their hashes.
    pub(super) fn fill(&mut self, buckets: &[(Hash, Tree)]) {
        self.store(&Vec::from_iter(
            buckets.iter().map(|&(hash, tree)| hash.with(Tree::code(Some(tree)))),
        ));
    }

    fn store(&mut self, in_order: &[u64]) {
        (self.buckets, self.homes) = (in_order.len() as u32, homes_for(in_order.len()));
        let mut slots = vec![VACANT; self.homes as usize + 2 * WINDOW];
        let mut first_free = 0;
        for &slot in in_order {
            let position = self.slots().home(Hash::in_word(slot)).max(first_free);
            if position + WINDOW >= slots.len() {
                slots.resize(position + 2 * WINDOW, VACANT);
            }
            slots[position] = slot;
            first_free = position + 1;
        }
        self.slots = slots.into();
    }

    /// Returns the tree of each bucket.
    pub(super) fn trees(&self) -> impl Iterator<Item = Tree> {
        let used = self.slots.iter().filter(|&&slot| slot != VACANT);
        used.filter_map(|&slot| Tree::from_code(slot as u32))
    }

    /// The number of bytes that the subtable has allocated.
    pub(super) fn memory(&self) -> usize {
        self.hashed.memory() + size_of_val(&*self.slots)
    }
}

/// What a probe needs of a subtable. A loop can keep it in registers.
#[derive(Clone, Copy)]
pub(super) struct Slots<'a> {
    slots: &'a [u64],
    homes: u64,
}

impl Slots<'_> {
    #[inline(always)]
    fn home(self, hash: Hash) -> usize {
        ((u128::from(hash.with(0)) * u128::from(self.homes)) >> 64) as usize
    }

    #[inline(always)]
    pub(super) fn prefetch(self, hash: Hash) {
        let window = self.slots.as_ptr().wrapping_add(self.home(hash));
        prefetch_address(window.cast());
        prefetch_address(window.wrapping_add(WINDOW - 1).cast());
    }

    /// Returns the position at which the bucket with this hash is, or would be inserted.
    #[inline(always)]
    fn position(self, hash: Hash) -> usize {
        let mut position = self.home(hash);
        while self.slots[position] < hash.with(0) {
            position += 1;
        }
        position
    }

    /// Returns the tree of the bucket with this hash.
    #[inline(always)]
    pub(super) fn bucket(self, hash: Hash) -> Option<Tree> {
        let (home, least) = (self.home(hash), hash.with(0));
        let window = self.slots[home..home + WINDOW].iter().copied().rev();
        let first_not_less = |later, slot| select_unpredictable(slot >= least, slot, later);
        let mut slot = window.reduce(first_not_less).unwrap_or(VACANT);
        if slot < least {
            slot = self.slots[self.position(hash)];
        }
        let code = slot - least;
        Tree::from_code(select_unpredictable(code >> 32 == 0, code as u32, 0))
    }
}
