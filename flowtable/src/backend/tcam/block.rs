//! A block of up to 64 consecutive TCAM entries. It is stored by column, so that one vector
//! instruction compares several entries.

use crate::field::Words;
use crate::matcher::DenseMatch;
use crate::{Entry, Key};

/// The most entries in a block: one for each bit of a `u64`.
pub(super) const ROWS: usize = 64;

/// The value and the mask that each entry has for one half-word (32 bits) of the key.
#[repr(align(32))]
pub(super) struct Column {
    pub(super) values: [u32; ROWS],
    pub(super) masks: [u32; ROWS],
    /// Which half-word this is, as numbered by [`half_word`].
    half: usize,
}

/// Returns one half-word. Half-words are numbered in the order in which they are compared:
/// addresses come before ports, and the Ethernet type and the IP protocol come last, because they
/// seldom differ between rules.
#[inline(always)]
fn half_word(words: &Words, half: usize) -> u32 {
    (words[Key::WORDS - 1 - half / 2] >> (half % 2 * 32)) as u32
}

/// Sets each item of `found` to the first entry that matches its key. `compare` is as for
/// [`Block::scan`].
///
/// All the keys that have no result yet are compared with one block before the next is read. So a
/// block is loaded from memory once for up to 64 keys.
#[inline(always)]
pub(super) fn scan_batch(
    blocks: &[Block],
    keys: &[&Key],
    found: &mut [Option<Entry>],
    compare: impl Fn(&Column, u32) -> u64 + Copy,
) {
    found.fill(None);
    for (keys, found) in keys.chunks(64).zip(found.chunks_mut(64)) {
        // This has a bit for each key that has no result yet.
        let mut waiting = u64::MAX >> (64 - keys.len());
        for block in blocks {
            let mut rest = waiting;
            while rest != 0 {
                let position = rest.trailing_zeros() as usize;
                if let Some(entry) = block.scan(keys[position], compare) {
                    found[position] = Some(entry);
                    waiting &= !(1 << position);
                }
                rest &= rest - 1;
            }
            if waiting == 0 {
                break;
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Block {
    /// The entries, greatest first.
    entries: Vec<Entry>,
    /// A column for each half-word that some entry compares, in the order of the half-words.
    columns: Vec<Column>,
}

impl Block {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn greatest(&self) -> Entry {
        self.entries[0]
    }

    pub(super) fn least(&self) -> Entry {
        self.entries[self.len() - 1]
    }

    /// Returns the first entry that matches `key`. `compare` returns a bitmap of the rows of a
    /// column that accept a half-word.
    #[inline(always)]
    pub(super) fn scan(&self, key: &Key, compare: impl Fn(&Column, u32) -> u64) -> Option<Entry> {
        let mut matching = u64::MAX >> (ROWS - self.len());
        for column in &self.columns {
            matching &= compare(column, half_word(key.array(), column.half));
            if matching == 0 {
                return None;
            }
        }
        Some(self.entries[matching.trailing_zeros() as usize])
    }

    /// Returns the column for a half-word, and adds it if there is none.
    fn column(&mut self, half: usize) -> &mut Column {
        let position = self.columns.partition_point(|column| column.half < half);
        if self.columns.get(position).is_none_or(|column| column.half != half) {
            self.columns.reserve_exact(1);
            self.columns.insert(position, Column { values: [0; ROWS], masks: [0; ROWS], half });
        }
        &mut self.columns[position]
    }

    pub(super) fn insert(&mut self, matcher: &DenseMatch, entry: Entry) {
        for half in (0..2 * Key::WORDS).filter(|&half| half_word(&matcher.mask, half) != 0) {
            self.column(half);
        }
        let (row, end) = (self.entries.partition_point(|&other| other > entry), self.len());
        self.entries.insert(row, entry);
        for Column { values, masks, half } in &mut self.columns {
            for (cells, words) in [(values, &matcher.values), (masks, &matcher.mask)] {
                cells.copy_within(row..end, row + 1);
                cells[row] = half_word(words, *half);
            }
        }
    }

    pub(super) fn remove(&mut self, entry: Entry) {
        let (row, end) = (self.entries.partition_point(|&other| other > entry), self.len());
        self.entries.remove(row);
        for column in &mut self.columns {
            column.values.copy_within(row + 1..end, row);
            column.masks.copy_within(row + 1..end, row);
        }
        self.clear_unused();
    }

    /// Moves the lesser half of the entries to a new block, and returns that.
    pub(super) fn split(&mut self) -> Block {
        let (mut lower, half) = (Block::default(), self.len() / 2);
        lower.extend(self, half);
        self.entries.truncate(half);
        self.clear_unused();
        lower
    }

    /// Adds the entries of `lower`, which must all be less than this block's.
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
        self.clear_unused();
    }

    /// Clears the rows that have no entry, and drops the columns that no entry needs.
    fn clear_unused(&mut self) {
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
