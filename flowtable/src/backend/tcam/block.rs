//! Up to 64 consecutive entries, stored by column so that one instruction compares several.

use crate::field::Words;
use crate::matcher::Pattern;
use crate::{Entry, Key};

/// The entries in a block: one for each bit of a `u64`.
pub(super) const ROWS: usize = 64;

/// What each entry demands of 32 bits of the key.
#[repr(align(32))]
pub(super) struct Column {
    pub(super) values: [u32; ROWS],
    pub(super) masks: [u32; ROWS],
    half: usize,
}

/// Half-words are numbered in the order that they are compared, which puts addresses before
/// ports, and last the Ethernet type and the protocol, which seldom tell rules apart.
#[inline(always)]
fn half_of(words: &Words, half: usize) -> u32 {
    (words[Key::WORDS - 1 - half / 2] >> (half % 2 * 32)) as u32
}

#[derive(Default)]
pub(super) struct Block {
    /// Best first.
    entries: Vec<Entry>,
    /// Only for the half-words that some entry matches, in their order.
    columns: Vec<Column>,
}

impl Block {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn best(&self) -> Entry {
        self.entries[0]
    }

    pub(super) fn worst(&self) -> Entry {
        self.entries[self.len() - 1]
    }

    /// The first entry that matches. `compare` gives a bit for each row that accepts a half-word.
    #[inline(always)]
    pub(super) fn scan(&self, key: &Key, compare: impl Fn(&Column, u32) -> u64) -> Option<Entry> {
        let mut alive = u64::MAX >> (ROWS - self.len());
        for column in &self.columns {
            alive &= compare(column, half_of(key.array(), column.half));
            if alive == 0 {
                return None;
            }
        }
        Some(self.entries[alive.trailing_zeros() as usize])
    }

    fn column(&mut self, half: usize) -> &mut Column {
        let place = self.columns.partition_point(|column| column.half < half);
        if self.columns.get(place).is_none_or(|column| column.half != half) {
            self.columns.reserve_exact(1);
            self.columns.insert(place, Column { values: [0; ROWS], masks: [0; ROWS], half });
        }
        &mut self.columns[place]
    }

    pub(super) fn insert(&mut self, pattern: &Pattern, entry: Entry) {
        for half in (0..2 * Key::WORDS).filter(|&half| half_of(&pattern.mask, half) != 0) {
            self.column(half);
        }
        let (row, end) = (self.entries.partition_point(|&held| held > entry), self.len());
        self.entries.insert(row, entry);
        for Column { values, masks, half } in &mut self.columns {
            for (cells, words) in [(values, &pattern.values), (masks, &pattern.mask)] {
                cells.copy_within(row..end, row + 1);
                cells[row] = half_of(words, *half);
            }
        }
    }

    pub(super) fn remove(&mut self, entry: Entry) {
        let (row, end) = (self.entries.partition_point(|&held| held > entry), self.len());
        self.entries.remove(row);
        for column in &mut self.columns {
            column.values.copy_within(row + 1..end, row);
            column.masks.copy_within(row + 1..end, row);
        }
        self.trim();
    }

    /// Takes away the lower half of the entries.
    pub(super) fn split(&mut self) -> Block {
        let (mut lower, half) = (Block::default(), self.len() / 2);
        lower.extend(self, half);
        self.entries.truncate(half);
        self.trim();
        lower
    }

    /// Adds the entries of `lower`, which must all lose to this block's.
    pub(super) fn append(&mut self, lower: &Block) {
        self.extend(lower, 0);
    }

    fn extend(&mut self, source: &Block, first: usize) {
        let from = first..source.len();
        let to = self.len()..self.len() + from.len();
        for column in &source.columns {
            let own = self.column(column.half);
            own.values[to.clone()].copy_from_slice(&column.values[from.clone()]);
            own.masks[to.clone()].copy_from_slice(&column.masks[from.clone()]);
        }
        self.entries.reserve_exact(ROWS - self.len());
        self.entries.extend(&source.entries[from]);
        self.trim();
    }

    /// Clears the rows that have no entry, and drops the columns that no entry needs.
    fn trim(&mut self) {
        let rows = self.len();
        self.columns.retain_mut(|column| {
            column.values[rows..].fill(0);
            column.masks[rows..].fill(0);
            column.masks.iter().any(|&mask| mask != 0)
        });
    }

    pub(super) fn memory(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>() + self.columns.capacity() * size_of::<Column>()
    }
}
