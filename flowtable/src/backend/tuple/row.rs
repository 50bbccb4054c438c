//! Compact rules. A table has few masks, so each is stored once and a rule keeps only values.

use std::num::NonZeroU32;

use hashbrown::HashTable;
use slab::Slab;

use crate::Entry;
use crate::backend::mask::{MaskWord, dense, mix, sparse};
use crate::field::Words;
use crate::matcher::Pattern;

/// The words that a row has room for: enough for a five-tuple and a port.
const INLINE: usize = 3;
/// How many masks one call of [`Rows::common_mask`] looks at.
const MASKS_AT_A_TIME: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) entry: Entry,
    pub(super) shape: ShapeId,
    /// In a rule that needs more words than these, the last is an index of [`Rows::tails`].
    values: [u64; INLINE],
}

/// A position in [`Rows::shapes`], plus one, which lets a slab of rows do without tags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ShapeId(NonZeroU32);

impl ShapeId {
    #[inline(always)]
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// A mask, arranged as its rows' values are.
#[derive(Default)]
struct Shape {
    bits: [u64; INLINE],
    indices: [u8; INLINE],
    rules: u32,
    tail: Box<[MaskWord]>,
}

impl Shape {
    fn new(mask: &Words) -> Self {
        let mut words = sparse(mask);
        let inline = if words.clone().count() > INLINE { INLINE - 1 } else { INLINE };
        let mut shape = Self::default();
        for (place, word) in words.by_ref().take(inline).enumerate() {
            (shape.bits[place], shape.indices[place]) = (word.bits, word.index);
        }
        shape.tail = words.collect();
        shape
    }

    fn head(&self) -> [MaskWord; INLINE] {
        std::array::from_fn(|place| MaskWord { bits: self.bits[place], index: self.indices[place] })
    }

    fn mask(&self) -> Words {
        dense(self.head().into_iter().chain(self.tail.iter().copied()))
    }

    fn hash(&self) -> u64 {
        let words = self.head().into_iter().chain(self.tail.iter().copied());
        hash_mask(words.filter(|word| word.bits != 0))
    }
}

fn hash_mask(words: impl Iterator<Item = MaskWord>) -> u64 {
    words.fold(0, |hash, word| mix(hash.wrapping_add(word.index.into()), word.bits))
}

/// What rows refer to.
#[derive(Default)]
pub(super) struct Rows {
    shapes: Vec<Shape>,
    unused_shapes: Vec<ShapeId>,
    by_mask: HashTable<ShapeId>,
    tails: Slab<Box<[u64]>>,
}

impl Rows {
    /// A row for a rule. It must be given back to [`release`](Self::release).
    pub(super) fn make(&mut self, pattern: &Pattern, entry: Entry) -> Row {
        let id = self.find(&pattern.mask).unwrap_or_else(|| self.add_shape(&pattern.mask));
        let shape = &mut self.shapes[id.index()];
        shape.rules += 1;
        let mut values = shape.head().map(|word| word.of(&pattern.values));
        if !shape.tail.is_empty() {
            let tail = shape.tail.iter().map(|word| word.of(&pattern.values)).collect();
            values[INLINE - 1] = self.tails.insert(tail) as u64;
        }
        Row { entry, shape: id, values }
    }

    pub(super) fn release(&mut self, row: Row) {
        let shape = &mut self.shapes[row.shape.index()];
        if !shape.tail.is_empty() {
            self.tails.remove(row.values[INLINE - 1] as usize);
        }
        shape.rules -= 1;
        if shape.rules == 0 {
            if let Ok(held) = self.by_mask.find_entry(shape.hash(), |&id| id == row.shape) {
                held.remove();
            }
            self.unused_shapes.push(row.shape);
        }
    }

    pub(super) fn find(&self, mask: &Words) -> Option<ShapeId> {
        let same = |id: &ShapeId| self.shapes[id.index()].mask() == *mask;
        self.by_mask.find(hash_mask(sparse(mask)), same).copied()
    }

    fn add_shape(&mut self, mask: &Words) -> ShapeId {
        let id = self.unused_shapes.pop().unwrap_or_else(|| {
            let id = ShapeId(NonZeroU32::MIN.saturating_add(self.shapes.len() as u32));
            self.shapes.push(Shape::default());
            id
        });
        self.shapes[id.index()] = Shape::new(mask);
        let hash = |id: &ShapeId| self.shapes[id.index()].hash();
        self.by_mask.insert_unique(hash(&id), id, hash);
        id
    }

    #[inline(always)]
    fn matches(&self, row: &Row, key: &Words) -> bool {
        let shape = &self.shapes[row.shape.index()];
        let differs = |place: usize| {
            let word = key[usize::from(shape.indices[place])];
            (word ^ row.values[place]) & shape.bits[place]
        };
        (0..INLINE).fold(0, |bits, place| bits | differs(place)) == 0
            && (shape.tail.is_empty() || self.tail(shape, row).all(|(word, v)| word.of(key) == v))
    }

    /// The greater of `best` and the first of `rows`, which come best first, to match `key`.
    #[inline(always)]
    pub(super) fn first<'a>(
        &self,
        rows: impl IntoIterator<Item = &'a Row>,
        key: &Words,
        best: Entry,
    ) -> Entry {
        for row in rows {
            if row.entry <= best {
                break;
            }
            if self.matches(row, key) {
                return row.entry;
            }
        }
        best
    }

    #[inline]
    fn tail<'a>(&'a self, shape: &'a Shape, row: &Row) -> impl Iterator<Item = (MaskWord, u64)> {
        let values = &self.tails[row.values[INLINE - 1] as usize];
        shape.tail.iter().copied().zip(values.iter().copied())
    }

    /// The match that `row` was made from.
    pub(super) fn pattern(&self, row: &Row) -> Pattern {
        let shape = &self.shapes[row.shape.index()];
        let mut pattern = Pattern::default();
        let mut put = |(word, value): (MaskWord, u64)| {
            pattern.mask[usize::from(word.index)] |= word.bits;
            pattern.values[usize::from(word.index)] |= value & word.bits;
        };
        shape.head().into_iter().zip(row.values).for_each(&mut put);
        if !shape.tail.is_empty() {
            self.tail(shape, row).for_each(put);
        }
        pattern
    }

    pub(super) fn count(&self, mask: &Words) -> usize {
        self.find(mask).map_or(0, |id| self.shapes[id.index()].rules as usize)
    }

    pub(super) fn common_mask(&self, rules: usize, cursor: &mut usize) -> Option<Words> {
        (0..self.shapes.len().min(MASKS_AT_A_TIME)).find_map(|_| {
            *cursor = (*cursor + 1) % self.shapes.len();
            let shape = &self.shapes[*cursor];
            (shape.rules as usize > rules).then(|| shape.mask())
        })
    }

    pub(super) fn memory(&self) -> usize {
        self.shapes.capacity() * size_of::<Shape>()
            + self.shapes.iter().map(|shape| size_of_val(&*shape.tail)).sum::<usize>()
            + self.unused_shapes.capacity() * size_of::<ShapeId>()
            + self.by_mask.allocation_size()
            + self.tails.capacity() * size_of::<Box<[u64]>>()
            + self.tails.iter().map(|(_, tail)| size_of_val(&**tail)).sum::<usize>()
    }
}
