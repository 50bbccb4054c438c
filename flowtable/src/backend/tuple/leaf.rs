//! A leaf: a short list of rules in priority order, which a lookup compares all at once.
//!
//! The rules of a leaf are alike, because the subtables above it have sorted them. What they all
//! have in common in two words of the key is stored once. Every other byte that any of them
//! compares has a [column](super::columns). So a leaf holds its rules exactly, needs no second
//! comparison, and takes only two bytes for each byte in which they differ.

use std::hint::select_unpredictable;

use smallvec::SmallVec;

use super::columns::{Columns, MaskedByte, bytes, bytes_mut};
use crate::Entry;
use crate::backend::mask::MaskWord;
use crate::field::Words;
use crate::matcher::{DenseMatch, MaskedWord};

/// The most rules in a leaf.
pub(super) const MAX_RULES: usize = 255;

/// How a set of rules uses one word of the key.
#[derive(Clone, Copy, Default)]
pub(super) struct WordUse {
    pub(super) index: u8,
    /// The value and the mask of any one of the rules.
    pub(super) example: MaskedWord,
    /// The bits in which some rule's value or mask differs from that.
    pub(super) differing: u64,
}

/// Sets all the bits of each byte that is not zero.
fn whole_bytes(bits: u64) -> u64 {
    const LOW_BITS: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    (((((bits & LOW_BITS) + LOW_BITS) | bits) & !LOW_BITS) >> 7) * 0xff
}

/// Returns the position in the key of each byte of word `index` in which `bits` has a bit.
fn positions_in(index: usize, bits: u64) -> impl Iterator<Item = u8> {
    (8 * index as u8..).zip(bits.to_ne_bytes()).filter(|&(_, bits)| bits != 0).map(|(at, _)| at)
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum LeafKind {
    /// The leaf holds its rules exactly.
    #[default]
    Exact,
    /// The leaf holds a few bytes of each rule, and is a [filter](super::filter).
    Filter,
}

/// Which bytes of a set of rules are stored once, and which need columns.
pub(super) struct Layout {
    kind: LeafKind,
    common: [WordUse; 2],
    positions: SmallVec<[u8; 32]>,
}

impl Layout {
    pub(super) fn new(words: impl IntoIterator<Item = WordUse>) -> Self {
        let mut words: SmallVec<[WordUse; 8]> = words.into_iter().collect();
        let shared = |word: &WordUse| word.example.mask & !whole_bytes(word.differing);
        if words.len() > 2 {
            words.sort_by_key(|word| whole_bytes(shared(word)).count_zeros());
        }
        let mut layout =
            Self { kind: LeafKind::Exact, common: Default::default(), positions: SmallVec::new() };
        for (order, word) in words.iter().enumerate() {
            let mut in_columns = word.differing;
            match layout.common.get_mut(order) {
                Some(common) => {
                    let mask = shared(word);
                    common.index = word.index;
                    common.example = MaskedWord { value: word.example.value & mask, mask };
                }
                None => in_columns |= word.example.mask,
            }
            layout.positions.extend(positions_in(word.index.into(), in_columns));
        }
        layout
    }

    /// The layout for two rules.
    pub(super) fn of_pair(first: &DenseMatch, second: &DenseMatch) -> Self {
        let used = (0..first.mask.len()).filter(|&word| first.mask[word] | second.mask[word] != 0);
        Self::new(used.map(|word| WordUse {
            index: word as u8,
            example: MaskedWord { value: first.values[word], mask: first.mask[word] },
            differing: (first.values[word] ^ second.values[word])
                | (first.mask[word] ^ second.mask[word]),
        }))
    }

    pub(super) fn of_filter(positions: &[u8]) -> Self {
        Self { kind: LeafKind::Filter, common: Default::default(), positions: positions.into() }
    }

    /// The position in the key of each column.
    pub(super) fn positions(&self) -> &[u8] {
        &self.positions
    }
}

#[derive(Default)]
#[repr(align(64))]
pub(super) struct Leaf {
    /// What every rule requires of two words, apart from the bytes that have columns.
    common: [MaskedWord; 2],
    common_indices: [u8; 2],
    /// The high half of the highest rank. Removing a rule does not lower this.
    rank: u32,
    /// The number of rules at which the leaf was last judged better than a node.
    pub(super) judged_at: u8,
    pub(super) kind: LeafKind,
    columns: Columns,
}

impl Leaf {
    /// Makes an empty leaf, to which the rules that `layout` is for must be [pushed](Self::push).
    pub(super) fn new(layout: &Layout, capacity: usize) -> Self {
        let mut columns = Columns::new(layout.positions.len(), capacity);
        for &position in &layout.positions {
            columns.add_column(MaskedByte { position, value: 0, mask: 0 });
        }
        Self {
            common: layout.common.map(|word| word.example),
            common_indices: layout.common.map(|word| word.index),
            rank: 0,
            kind: layout.kind,
            judged_at: capacity as u8,
            columns,
        }
    }

    /// Adds a rule that fits the layout, and whose entry is less than all the others.
    pub(super) fn push(&mut self, matcher: &DenseMatch, entry: Entry) {
        self.insert_at(self.len(), matcher, entry);
    }

    fn insert_at(&mut self, row: usize, matcher: &DenseMatch, entry: Entry) {
        self.rank = self.rank.max((entry.rank() >> 32) as u32);
        self.columns.insert(row, matcher, entry);
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.columns.rows()
    }

    #[inline(always)]
    pub(super) fn columns(&self) -> &Columns {
        &self.columns
    }

    /// What every rule requires of two words. Either mask may be zero.
    #[inline(always)]
    pub(super) fn common(&self) -> [(MaskWord, u64); 2] {
        std::array::from_fn(|word| {
            let MaskedWord { value, mask } = self.common[word];
            (MaskWord { bits: mask, index: self.common_indices[word] }, value)
        })
    }

    /// Whether `key` has what all the rules require, and one of them may outrank `best`.
    #[inline(always)]
    pub(super) fn admits(&self, key: &Words, best: Entry) -> bool {
        let [first, second] = self.common().map(|(word, value)| word.of(key) ^ value);
        // One comparison, so that the compiler makes no branch of it.
        first | second | (best.rank() >> 32).saturating_sub(self.rank.into()) == 0
    }

    /// Returns the first row whose entry is not greater than `entry`.
    fn row_for(&self, entry: Entry) -> usize {
        let (mut row, mut count) = (0, self.len());
        while count > 1 {
            let middle = row + count / 2;
            row = select_unpredictable(self.columns.entry(middle) > entry, middle, row);
            count -= count / 2;
        }
        row + usize::from(count == 1 && self.columns.entry(row) > entry)
    }

    /// Adds any rule. The leaf must have fewer than [`MAX_RULES`].
    pub(super) fn insert(&mut self, matcher: &DenseMatch, entry: Entry) {
        let added = match self.kind {
            LeafKind::Exact => self.take_new_columns(matcher),
            LeafKind::Filter => SmallVec::new(),
        };
        let (rules, mut capacity) = (self.len(), self.columns.capacity());
        if rules == capacity {
            capacity = (rules + 2 + rules / 3).min(MAX_RULES);
        }
        self.columns.resize(self.columns.positions().len() + added.len(), capacity);
        for byte in added {
            self.columns.add_column(byte);
        }
        self.insert_at(self.row_for(entry), matcher, entry);
    }

    /// Finds the bytes without columns in which `matcher` differs from the leaf's rules, and
    /// removes them from the common words. Returns what those rules have in each.
    fn take_new_columns(&mut self, matcher: &DenseMatch) -> SmallVec<[MaskedByte; 16]> {
        let mut differing = matcher.mask;
        for (word, value) in self.common() {
            let index = usize::from(word.index);
            differing[index] ^= word.bits;
            differing[index] |= word.of(&matcher.values) ^ value;
        }
        for &position in self.columns.positions() {
            bytes_mut(&mut differing)[usize::from(position)] = 0;
        }
        let mut added = SmallVec::new();
        if differing.iter().fold(0, |bits, word| bits | word) == 0 {
            return added;
        }
        let before = self.common_match();
        for (index, &bits) in differing.iter().enumerate().filter(|(_, bits)| **bits != 0) {
            added.extend(positions_in(index, bits).map(|position| MaskedByte {
                position,
                value: bytes(&before.values)[usize::from(position)],
                mask: bytes(&before.mask)[usize::from(position)],
            }));
        }
        for (word, index) in self.common.iter_mut().zip(self.common_indices) {
            word.mask &= !whole_bytes(differing[usize::from(index)]);
            word.value &= word.mask;
        }
        added
    }

    /// Removes the row that has the rank of `entry`, and returns its own entry.
    pub(super) fn remove(&mut self, entry: Entry) -> Option<Entry> {
        let row = Some(self.row_for(entry)).filter(|&row| row < self.len())?;
        let removed = Some(self.columns.entry(row)).filter(|other| other.rank() == entry.rank())?;
        self.columns.remove(row);
        let rules = self.len();
        if rules > 1 && rules < self.columns.capacity() / 4 {
            self.columns.resize(self.columns.positions().len(), 2 * rules);
        }
        Some(removed)
    }

    fn common_match(&self) -> DenseMatch {
        let mut matcher = DenseMatch::default();
        for (word, value) in self.common() {
            matcher.mask[usize::from(word.index)] |= word.bits;
            matcher.values[usize::from(word.index)] |= value;
        }
        matcher
    }

    /// Returns the match of the rule in `row`.
    pub(super) fn match_of(&self, row: usize) -> DenseMatch {
        let mut matcher = self.common_match();
        for (column, &position) in self.columns.positions().iter().enumerate() {
            let (values, masks) = self.columns.column(column);
            bytes_mut(&mut matcher.values)[usize::from(position)] = values[row];
            bytes_mut(&mut matcher.mask)[usize::from(position)] = masks[row];
        }
        matcher
    }

    /// Returns the rows of the rules that have exactly this mask.
    pub(super) fn rows_with_mask(&self, mask: &Words) -> impl Iterator<Item = usize> {
        let mut outside_columns = *mask;
        for &position in self.columns.positions() {
            bytes_mut(&mut outside_columns)[usize::from(position)] = 0;
        }
        let is_possible =
            self.kind == LeafKind::Exact && outside_columns == self.common_match().mask;
        let rows = if is_possible { self.len() } else { 0 };
        (0..rows).filter(move |&row| {
            self.columns.positions().iter().enumerate().all(|(column, &position)| {
                self.columns.column(column).1[row] == bytes(mask)[usize::from(position)]
            })
        })
    }
}
