//! Items that are known by their indices, as in a `Slab`. Unlike a slab, an arena does not mark its
//! vacant positions, so a lookup need not test for them, and it grows by a quarter at a time.

use std::ops::{Index, IndexMut};

/// A vacant position holds the default value.
#[derive(Default)]
pub(super) struct Arena<T> {
    items: Vec<T>,
    vacant: Vec<u32>,
}

impl<T: Default> Arena<T> {
    pub(super) fn insert(&mut self, item: T) -> usize {
        if let Some(index) = self.vacant.pop() {
            self.items[index as usize] = item;
            return index as usize;
        }
        if self.items.len() == self.items.capacity() {
            self.items.reserve_exact(1 + self.items.len() / 4);
        }
        self.items.push(item);
        self.items.len() - 1
    }

    pub(super) fn remove(&mut self, index: usize) -> T {
        self.vacant.push(index as u32);
        std::mem::take(&mut self.items[index])
    }

    /// All the positions, including the vacant ones.
    #[inline(always)]
    pub(super) fn view(&self) -> &[T] {
        &self.items
    }

    /// The bytes of the items, without any that they own.
    pub(super) fn memory(&self) -> usize {
        self.items.capacity() * size_of::<T>() + self.vacant.capacity() * size_of::<u32>()
    }
}

impl<T> Index<usize> for Arena<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        &self.items[index]
    }
}

impl<T> IndexMut<usize> for Arena<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.items[index]
    }
}
