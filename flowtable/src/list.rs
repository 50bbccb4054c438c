//! Doubly linked lists of small numbers, such as rule ids.
//!
//! The links are kept in one array, so moving an element takes constant time and allocates nothing.
//! Several lists can share the array, as long as each number is in at most one of them.

const NONE: u32 = u32::MAX;

fn checked(element: u32) -> Option<u32> {
    (element != NONE).then_some(element)
}

/// The two ends of a list.
#[derive(Clone, Copy)]
pub(crate) struct List {
    first: u32,
    last: u32,
}

impl Default for List {
    fn default() -> Self {
        Self { first: NONE, last: NONE }
    }
}

impl List {
    #[inline]
    pub(crate) fn first(self) -> Option<u32> {
        checked(self.first)
    }

    #[inline]
    pub(crate) fn last(self) -> Option<u32> {
        checked(self.last)
    }
}

#[derive(Clone, Copy)]
struct Link {
    previous: u32,
    next: u32,
}

/// The links of all the elements of some lists.
#[derive(Default)]
pub(crate) struct Links(Vec<Link>);

impl Links {
    pub(crate) fn memory(&self) -> usize {
        self.0.capacity() * size_of::<Link>()
    }

    pub(crate) fn previous(&self, element: u32) -> Option<u32> {
        checked(self.0[element as usize].previous)
    }

    pub(crate) fn next(&self, element: u32) -> Option<u32> {
        checked(self.0[element as usize].next)
    }

    /// Adds `element` at the end of `list`.
    #[inline]
    pub(crate) fn push(&mut self, list: &mut List, element: u32) {
        self.link(list, element, Link { previous: list.last, next: NONE });
    }

    /// Adds `element` after `previous`, or at the start of `list` if that is `None`.
    pub(crate) fn insert_after(&mut self, list: &mut List, previous: Option<u32>, element: u32) {
        let next = previous.map_or(list.first, |previous| self.0[previous as usize].next);
        self.link(list, element, Link { previous: previous.unwrap_or(NONE), next });
    }

    #[inline]
    fn link(&mut self, list: &mut List, element: u32, link: Link) {
        set_growing(&mut self.0, element as usize, link);
        *self.next_of(list, link.previous) = element;
        *self.previous_of(list, link.next) = element;
    }

    /// Removes `element`, which must be in `list`.
    #[inline]
    pub(crate) fn remove(&mut self, list: &mut List, element: u32) {
        let Link { previous, next } = self.0[element as usize];
        *self.next_of(list, previous) = next;
        *self.previous_of(list, next) = previous;
    }

    #[inline]
    fn next_of<'a>(&'a mut self, list: &'a mut List, element: u32) -> &'a mut u32 {
        self.0.get_mut(element as usize).map_or(&mut list.first, |link| &mut link.next)
    }

    #[inline]
    fn previous_of<'a>(&'a mut self, list: &'a mut List, element: u32) -> &'a mut u32 {
        self.0.get_mut(element as usize).map_or(&mut list.last, |link| &mut link.previous)
    }
}

/// Sets `values[index]`. If the vector is too short, copies of `value` fill the gap.
#[inline]
pub(crate) fn set_growing<V: Clone>(values: &mut Vec<V>, index: usize, value: V) {
    match values.get_mut(index) {
        Some(stored) => *stored = value,
        None => values.resize(index + 1, value),
    }
}
