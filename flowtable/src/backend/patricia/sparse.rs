//! An array that stores only its occupied places, found by counting the bits of a bitmap.

use std::ops::RangeInclusive;

/// It has `64 * WORDS` places.
pub(super) struct Sparse<T, const WORDS: usize> {
    occupied: [u64; WORDS],
    /// How many places are occupied in the words before each.
    before: [u16; WORDS],
    items: Vec<T>,
}

impl<T, const WORDS: usize> Sparse<T, WORDS> {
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
    pub(super) fn has(&self, place: usize) -> bool {
        self.occupied[place / 64 % WORDS] >> (place % 64) & 1 != 0
    }

    #[inline(always)]
    fn index(&self, place: usize) -> usize {
        let word = place / 64 % WORDS;
        let below = self.occupied[word] & ((1 << (place % 64)) - 1);
        usize::from(self.before[word]) + below.count_ones() as usize
    }

    #[inline(always)]
    pub(super) fn get(&self, place: usize) -> Option<&T> {
        self.has(place).then(|| &self.items[self.index(place)])
    }

    /// How many of `places` are occupied.
    pub(super) fn count(&self, places: RangeInclusive<usize>) -> usize {
        let (first, last) = places.into_inner();
        self.index(last) + usize::from(self.has(last)) - self.index(first)
    }

    /// The item at `place`, which is filled with `new` if it was empty.
    pub(super) fn fill(&mut self, place: usize, new: T) -> &mut T {
        let index = self.index(place);
        if !self.has(place) {
            if self.items.len() == self.items.capacity() {
                self.items.reserve_exact(2 + self.items.len() / 4);
            }
            self.items.insert(index, new);
            self.occupied[place / 64] |= 1 << (place % 64);
            self.before[place / 64 + 1..].iter_mut().for_each(|count| *count += 1);
        }
        &mut self.items[index]
    }

    /// `place` must be occupied.
    pub(super) fn clear(&mut self, place: usize) {
        self.items.remove(self.index(place));
        self.occupied[place / 64] &= !(1 << (place % 64));
        self.before[place / 64 + 1..].iter_mut().for_each(|count| *count -= 1);
    }

    pub(super) fn memory(&self) -> usize {
        self.items.capacity() * size_of::<T>()
    }
}
