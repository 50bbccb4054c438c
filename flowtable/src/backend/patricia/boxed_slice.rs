//! Inserts and removes items of boxed slices, which the trie uses so that it has no spare capacity.

/// This moves the items to a new allocation. For a short slice that is faster than growing the old
/// one, because glibc's `malloc` and `free` use a cache of the thread, and its `realloc` does not.
pub(super) fn insert_at<T>(items: &mut Box<[T]>, index: usize, item: T) {
    let mut new = Vec::with_capacity(items.len() + 1);
    new.append(&mut std::mem::take(items).into_vec());
    new.insert(index, item);
    *items = new.into();
}

pub(super) fn remove_at<T>(items: &mut Box<[T]>, index: usize) -> T {
    let mut vector = std::mem::take(items).into_vec();
    let item = vector.remove(index);
    *items = vector.into();
    item
}
