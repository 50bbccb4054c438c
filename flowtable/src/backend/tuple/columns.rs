//! The rules of a leaf, stored by column so that vector instructions compare many at once.
//!
//! A column is for one byte of the key, and has each rule's value and mask for that byte. A row is
//! one rule. One allocation holds the position in the key of each column, then the values and the
//! masks of each column in turn, and then the entries. A vector may be read from any column without
//! leaving the allocation, and the bits for rows that do not exist are ignored.

use std::hint::select_unpredictable;

use bytemuck::{cast_mut, cast_ref, pod_read_unaligned};

use super::vectors::{LANES, Vectors};
use crate::backend::prefetch::prefetch_address;
use crate::field::{WORDS, Words};
use crate::matcher::DenseMatch;
use crate::{Entry, RuleId};

/// The number of bytes in a key.
pub(super) const KEY_BYTES: usize = 8 * WORDS;
/// Columns are compared in groups of this many. Those that fill up the last group compare nothing.
pub(super) const GROUP: usize = 4;
const ENTRY_BYTES: usize = 12;

#[inline(always)]
pub(super) fn bytes(words: &Words) -> &[u8; KEY_BYTES] {
    cast_ref(words)
}

pub(super) fn bytes_mut(words: &mut Words) -> &mut [u8; KEY_BYTES] {
    cast_mut(words)
}

/// A byte of the key, with a value and a mask for it.
#[derive(Clone, Copy)]
pub(super) struct MaskedByte {
    pub(super) position: u8,
    pub(super) value: u8,
    pub(super) mask: u8,
}

/// The vector code relies on two invariants: `cells` has the size that `size` gives, and each
/// position is less than [`KEY_BYTES`].
#[derive(Clone, Copy, Default)]
struct Shape {
    /// The number of columns, which is a multiple of [`GROUP`] and not zero.
    width: u8,
    /// The number of those that are in use.
    used: u8,
    capacity: u8,
    rows: u8,
    class: u8,
}

/// The [class](Columns::class) of columns that take `vectors` each and form this many `groups`.
pub(super) const fn class(vectors: usize, groups: usize) -> u8 {
    ((if vectors < 7 { vectors } else { 7 }) << 4 | if groups < 15 { groups } else { 15 }) as u8
}

#[derive(Default)]
pub(super) struct Columns {
    cells: Box<[u8]>,
    shape: Shape,
}

impl Shape {
    fn set_rows(&mut self, rows: usize) {
        (self.rows, self.class) =
            (rows as u8, class(rows.div_ceil(LANES), usize::from(self.width) / GROUP));
    }

    #[inline(always)]
    fn values(self, column: usize) -> usize {
        usize::from(self.width) + 2 * column * usize::from(self.capacity)
    }

    #[inline(always)]
    fn entry(self, row: usize) -> usize {
        self.values(self.width.into()) + row * ENTRY_BYTES
    }

    fn size(self) -> usize {
        self.values(self.width.into()) + (usize::from(self.capacity) * ENTRY_BYTES).max(LANES)
    }
}

impl Columns {
    /// Makes room for `capacity` rows of at least `columns` columns. None of them is in use yet.
    pub(super) fn new(columns: usize, capacity: usize) -> Self {
        let narrow = |count: usize| u8::try_from(count).expect("fewer than 256 rows and columns");
        let width = narrow(columns.max(1).next_multiple_of(GROUP));
        let shape = Shape { width, used: 0, capacity: narrow(capacity), rows: 0, class: 0 };
        Self { cells: vec![0; shape.size()].into(), shape }
    }

    #[inline(always)]
    pub(super) fn rows(&self) -> usize {
        self.shape.rows.into()
    }

    pub(super) fn capacity(&self) -> usize {
        self.shape.capacity.into()
    }

    /// The position in the key of each column that is in use.
    pub(super) fn positions(&self) -> &[u8] {
        &self.cells[..self.shape.used.into()]
    }

    #[inline(always)]
    pub(super) fn entry(&self, row: usize) -> Entry {
        read_entry(&self.cells[self.shape.entry(row)..][..ENTRY_BYTES])
    }

    /// The values and the masks of a column.
    pub(super) fn column(&self, column: usize) -> (&[u8], &[u8]) {
        let cells = &self.cells[self.shape.values(column)..];
        (&cells[..self.rows()], &cells[self.capacity()..][..self.rows()])
    }

    /// Makes room for at least `columns` columns and for exactly `capacity` rows.
    pub(super) fn resize(&mut self, columns: usize, capacity: usize) {
        if columns <= self.shape.width.into() && capacity == self.capacity() {
            return;
        }
        let mut new = Self::new(columns, capacity);
        new.shape.used = self.shape.used;
        new.shape.set_rows(self.rows());
        let (rows, used) = (self.rows(), self.positions().len());
        new.cells[..used].copy_from_slice(self.positions());
        let sources = self.cells[self.shape.values(0)..].chunks(self.capacity()).take(2 * used);
        for (from, to) in sources.zip(new.cells[new.shape.values(0)..].chunks_mut(capacity)) {
            to[..rows].copy_from_slice(&from[..rows]);
        }
        new.cells[new.shape.entry(0)..new.shape.entry(rows)]
            .copy_from_slice(&self.cells[self.shape.entry(0)..self.shape.entry(rows)]);
        *self = new;
    }

    /// Adds a column, for which there must be room, and gives all rows the same value and mask.
    pub(super) fn add_column(&mut self, byte: MaskedByte) {
        assert!(usize::from(byte.position) < KEY_BYTES && self.shape.used < self.shape.width);
        let column = usize::from(self.shape.used);
        self.cells[column] = byte.position;
        if self.rows() > 0 {
            let (rows, capacity) = (self.rows(), self.capacity());
            let cells = &mut self.cells[self.shape.values(column)..];
            cells[..rows].fill(byte.value);
            cells[capacity..][..rows].fill(byte.mask);
        }
        self.shape.used += 1;
    }

    /// Inserts a rule, for which there must be room, before the one that is now in `row`.
    pub(super) fn insert(&mut self, row: usize, matcher: &DenseMatch, entry: Entry) {
        assert!(row <= self.rows() && self.rows() < self.capacity());
        self.shift(row, row + 1);
        self.shape.set_rows(self.rows() + 1);
        let (shape, capacity) = (self.shape, self.capacity());
        let (positions, cells) = self.cells.split_at_mut(shape.width.into());
        let mut start = row;
        for &position in &positions[..shape.used.into()] {
            cells[start] = bytes(&matcher.values)[usize::from(position)];
            cells[start + capacity] = bytes(&matcher.mask)[usize::from(position)];
            start += 2 * capacity;
        }
        let (rank, id) = self.cells[shape.entry(row)..shape.entry(row + 1)].split_at_mut(8);
        rank.copy_from_slice(&entry.rank().to_ne_bytes());
        id.copy_from_slice(&entry.id().0.to_ne_bytes());
    }

    pub(super) fn remove(&mut self, row: usize) {
        assert!(row < self.rows());
        self.shift(row + 1, row);
        self.shape.set_rows(self.rows() - 1);
    }

    /// Moves the rows from `from` on, so that they start at `to`.
    fn shift(&mut self, from: usize, to: usize) {
        let (shape, rows, capacity) = (self.shape, self.rows(), self.capacity());
        if from == rows {
            return;
        }
        let columns = &mut self.cells[shape.values(0)..shape.values(shape.used.into())];
        for cells in columns.chunks_exact_mut(capacity) {
            cells.copy_within(from..rows, to);
        }
        self.cells.copy_within(shape.entry(from)..shape.entry(rows), shape.entry(to));
    }

    /// Prefetches the columns, and the first of the entries.
    #[inline(always)]
    pub(super) fn prefetch(&self) {
        let mut start = 0;
        loop {
            for line in 0..4 {
                prefetch_address(self.cells.as_ptr().wrapping_add(start + 64 * line));
            }
            start += 256;
            if start >= self.cells.len().min(1024) {
                break;
            }
        }
    }

    /// The number of groups of columns in the low four bits, and the number of vectors that each
    /// column takes in the high four. It is the same for columns that are compared by the same code.
    #[inline(always)]
    pub(super) fn class(&self) -> u8 {
        self.shape.class
    }

    /// Returns a bitmap of the 64 rows from `start` on that exist and accept `key`. The first of them
    /// must exist.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(super) fn accepting(&self, vectors: impl Vectors, start: usize, key: &Words) -> u64 {
        assert!(start < self.rows());
        let (rows, width) = (self.rows() - start, self.shape.width.into());
        // SAFETY: `width` is the width, and each vector begins with a row that exists.
        let accepting = unsafe {
            match rows {
                ..=LANES => self.compare::<1, _>(vectors, width, start, key),
                _ => self.compare::<2, _>(vectors, width, start, key),
            }
        };
        accepting & u64::MAX >> (64 - rows.min(64))
    }

    /// Returns the entry of the first row that accepts `key`. If there is none, its rank is zero.
    #[inline(always)]
    pub(super) fn lookup(&self, vectors: impl Vectors, key: &Words) -> Entry {
        let mut start = 0;
        loop {
            let accepting = self.accepting(vectors, start, key);
            if self.rows() <= start + 64 || accepting != 0 {
                return self.entry_if_any(start + accepting.trailing_zeros() as usize);
            }
            start += 64;
        }
    }

    /// Does what [`lookup`](Self::lookup) does without any branch, for columns of one
    /// [class](Self::class).
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(super) fn lookup_in_class<const N: usize, const GROUPS: usize>(
        &self,
        vectors: impl Vectors,
        key: &Words,
    ) -> Entry {
        const { assert!(matches!(N, 1..=2) && matches!(GROUPS, 1..15)) };
        assert!(self.class() == class(N, GROUPS));
        // SAFETY: by the class, this is the width, and there are more than `(N - 1) * LANES` rows.
        let accepting = unsafe { self.compare::<N, _>(vectors, GROUPS * GROUP, 0, key) };
        self.entry_if_any(accepting.trailing_zeros() as usize)
    }

    /// Returns the entry in `row`, or one of rank zero if there is no such row.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn entry_if_any(&self, row: usize) -> Entry {
        let exists = row < self.rows();
        let start = self.shape.entry(select_unpredictable(exists, row, 0));
        // SAFETY: `cells` has room for the entry of every row, and both callers have asserted that
        // there is a row 0.
        let entry = read_entry(unsafe { self.cells.get_unchecked(start..start + ENTRY_BYTES) });
        Entry::from_parts(select_unpredictable(exists, entry.rank(), 0), entry.id())
    }

    /// Compares `key` with `N * LANES` rows from `start` on. Returns a bitmap of those that accept it,
    /// which may include rows that do not exist.
    ///
    /// # Safety
    /// `width` must be the width, and `start + (N - 1) * LANES` not greater than the capacity.
    #[inline(always)]
    #[allow(unsafe_code)]
    unsafe fn compare<const N: usize, V: Vectors>(
        &self,
        vectors: V,
        width: usize,
        start: usize,
        key: &Words,
    ) -> u64 {
        let capacity = self.capacity();
        let mut differences = [vectors.no_differences(); N];
        // SAFETY: the `width` positions are at the start of `cells`, and each is within the key.
        // Each vector starts within its column or at its end, and at least `LANES` bytes follow the
        // last column. Bounds checks would double the instructions of this loop.
        unsafe {
            let mut position = self.cells.as_ptr();
            let mut values = position.add(width + start);
            for _ in 0..width / GROUP {
                for _ in 0..GROUP {
                    let byte = *bytes(key).get_unchecked(usize::from(*position));
                    for (vector, differences) in differences.iter_mut().enumerate() {
                        let values = values.add(vector * LANES);
                        *differences = vectors.compare(
                            *differences,
                            byte,
                            &*values.cast(),
                            &*values.add(capacity).cast(),
                        );
                    }
                    (position, values) = (position.add(1), values.add(2 * capacity));
                }
            }
        }
        let mut accepting = 0;
        for (vector, differences) in differences.into_iter().enumerate() {
            accepting |= u64::from(vectors.equal_rows(differences)) << (vector * LANES);
        }
        accepting
    }

    pub(super) fn memory(&self) -> usize {
        self.cells.len()
    }
}

#[inline(always)]
fn read_entry(cells: &[u8]) -> Entry {
    let (rank, id) = cells.split_at(8);
    Entry::from_parts(pod_read_unaligned(rank), RuleId(pod_read_unaligned(id)))
}
