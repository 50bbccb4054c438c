//! An array that stores only its occupied elements. A bitmap says which those are, and counting its
//! bits gives an element's index in the storage.

use std::ops::RangeInclusive;

/// An array of `64 * WORDS` positions.
pub(super) struct SparseArray<T, const WORDS: usize> {
    occupied: [u64; WORDS],
    /// For each word of `occupied`, the number of bits that are set in the words before it.
    before: [u16; WORDS],
    items: Vec<T>,
}

impl<T, const WORDS: usize> SparseArray<T, WORDS> {
    pub(super) fn new() -> Self {
        Self { occupied: [0; WORDS], before: [0; WORDS], items: Vec::new() }
    }

    pub(super) fn items(&self) -> &[T] {
        &self.items
    }

    pub(super) fn items_mut(&mut self) -> &mut [T] {
        &mut self.items
    }

    #[inline(always)]
    pub(super) fn contains(&self, position: usize) -> bool {
        self.occupied[position / 64 % WORDS] >> (position % 64) & 1 != 0
    }

    #[inline(always)]
    fn index(&self, position: usize) -> usize {
        let word = position / 64 % WORDS;
        let below = self.occupied[word] & ((1 << (position % 64)) - 1);
        usize::from(self.before[word]) + below.count_ones() as usize
    }

    #[inline(always)]
    pub(super) fn get(&self, position: usize) -> Option<&T> {
        self.contains(position).then(|| &self.items[self.index(position)])
    }

    /// Returns how many of `positions` are occupied.
    pub(super) fn count(&self, positions: RangeInclusive<usize>) -> usize {
        let (first, last) = positions.into_inner();
        self.index(last) + usize::from(self.contains(last)) - self.index(first)
    }

    /// Returns the item at `position`, after inserting `new` if there was none.
    pub(super) fn get_or_insert(&mut self, position: usize, new: T) -> &mut T {
        let index = self.index(position);
        if !self.contains(position) {
            if self.items.len() == self.items.capacity() {
                self.items.reserve_exact(2 + self.items.len() / 4);
            }
            self.items.insert(index, new);
            self.occupied[position / 64] |= 1 << (position % 64);
            for count in &mut self.before[position / 64 + 1..] {
                *count += 1;
            }
        }
        &mut self.items[index]
    }

    /// Removes the item at `position`, which must be occupied.
    pub(super) fn remove(&mut self, position: usize) {
        self.items.remove(self.index(position));
        self.occupied[position / 64] &= !(1 << (position % 64));
        for count in &mut self.before[position / 64 + 1..] {
            *count -= 1;
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.items.capacity() * size_of::<T>()
    }
}
