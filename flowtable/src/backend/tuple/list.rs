//! A short list of rules, best first, that is searched without comparing them one by one.
//!
//! Beside a list of more than a few rules lies a *sieve*: the few bytes of the key that best
//! tell its rules apart, and what each rule demands of them, stored by column. Vector compares
//! then rule out nearly all the rules at once, with no branch to mispredict.

use wide::u8x16;

use super::row::{Row, Rows};
use crate::backend::mask::mix;
use crate::field::Words;
use crate::matcher::Pattern;
use crate::{Entry, Key};

/// The most rules in a list: one for each bit of a `u64`.
pub(super) const LONGEST: usize = 64;
/// The length at which a list gets a sieve. It loses it at half of this.
const SIEVED: usize = 8;
/// The bytes of the key that a sieve looks at.
const COLUMNS: usize = 4;
/// How many of the rules stand in for traffic when those bytes are chosen.
const PROBES: usize = 16;

#[derive(Default)]
pub(super) struct List {
    rows: Vec<Row>,
    /// Empty, or for each column `room` values and `room` masks, padded so that [`LONGEST`]
    /// bytes can be read from the start of each.
    sieve: Box<[u8]>,
    /// Which byte of the key each column is for.
    columns: [u8; COLUMNS],
    room: u8,
    /// How many rules have been added since the columns were chosen.
    added: u8,
}

#[inline(always)]
fn byte(words: &Words, position: u8) -> u8 {
    (words[usize::from(position / 8)] >> (position % 8 * 8)) as u8
}

/// A bit for each of the first [`LONGEST`] rules that accepts its byte in all the `columns`,
/// which are given as that byte, the rules' values and their masks.
#[inline(always)]
fn accepting<const N: usize>(columns: [(u8, &[u8], &[u8]); N]) -> u64 {
    let mut differences = [u8x16::splat(0); LONGEST / 16];
    for (byte, values, masks) in columns {
        let (values, masks) = (values[..LONGEST].as_chunks().0, masks[..LONGEST].as_chunks().0);
        for ((difference, &values), &masks) in differences.iter_mut().zip(values).zip(masks) {
            *difference |= u8x16::splat(byte) & u8x16::new(masks) ^ u8x16::new(values);
        }
    }
    let bits = differences.map(|difference| difference.cmp_eq(u8x16::splat(0)).move_mask() as u16);
    bits.iter().rev().fold(0, |all, &bits| all << 16 | u64::from(bits))
}

impl List {
    /// `rows` must come best first.
    pub(super) fn new(store: &Rows, rows: Vec<Row>) -> Self {
        let mut list = Self { rows, ..Self::default() };
        list.make_sieve(store);
        list
    }

    pub(super) fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The greater of `best` and the entries that match `key`.
    #[inline(always)]
    pub(super) fn improve(&self, store: &Rows, key: &Words, best: Entry) -> Entry {
        if self.sieve.is_empty() {
            return store.first(&self.rows, key, best);
        }
        let room = usize::from(self.room);
        let column = |column: usize| {
            let cells = &self.sieve[2 * column * room..];
            (byte(key, self.columns[column]), cells, &cells[room..])
        };
        let mut left = accepting::<COLUMNS>(std::array::from_fn(column));
        let candidates = std::iter::from_fn(|| {
            let row = self.rows.get(left.trailing_zeros() as usize);
            left &= left.wrapping_sub(1);
            row
        });
        store.first(candidates, key, best)
    }

    pub(super) fn insert(&mut self, store: &Rows, row: Row, pattern: &Pattern) {
        let (place, end) =
            (self.rows.partition_point(|held| held.entry > row.entry), self.rows.len());
        if end == self.rows.capacity() {
            self.rows.reserve_exact(2 + end / 4);
        }
        self.rows.insert(place, row);
        let room = usize::from(self.room);
        if end >= room || usize::from(self.added) == LONGEST {
            return self.make_sieve(store);
        }
        self.added += 1;
        for (cells, position) in self.sieve.chunks_exact_mut(2 * room).zip(self.columns) {
            for (cells, words) in cells.chunks_exact_mut(room).zip([&pattern.values, &pattern.mask])
            {
                cells.copy_within(place..end, place + 1);
                cells[place] = byte(words, position);
            }
        }
    }

    pub(super) fn remove(&mut self, entry: Entry) -> Option<Row> {
        let place = self.rows.binary_search_by(|held| entry.cmp(&held.entry)).ok()?;
        let (row, end) = (self.rows.remove(place), self.rows.len());
        if end <= SIEVED / 2 {
            (self.sieve, self.room) = (Box::default(), 0);
        } else if self.room > 0 {
            for cells in self.sieve.chunks_exact_mut(self.room.into()).take(2 * COLUMNS) {
                cells.copy_within(place + 1..=end, place);
            }
        }
        Some(row)
    }

    /// Takes out the rules whose places `goes` says yes to.
    pub(super) fn extract(&mut self, store: &Rows, goes: impl Fn(usize) -> bool) -> Vec<Row> {
        let mut places = 0..;
        let gone = self.rows.extract_if(.., |_| places.next().is_some_and(&goes)).collect();
        self.rows.shrink_to_fit();
        self.make_sieve(store);
        gone
    }

    /// Chooses each column in turn as the one that lets the fewest rules through.
    fn make_sieve(&mut self, store: &Rows) {
        let length = self.rows.len();
        if length < SIEVED {
            (self.sieve, self.room) = (Box::default(), 0);
            return;
        }
        let mut choices = Choice::all(self.rows.iter().map(|row| store.pattern(row)));
        choices.iter_mut().for_each(|choice| choice.try_on(length));

        let room = (length + 1).next_multiple_of(16).min(LONGEST);
        self.sieve = vec![0; (2 * COLUMNS - 1) * room + LONGEST].into();
        (self.room, self.added) = (room as u8, 0);
        let mut through = [u64::MAX >> (LONGEST - length); PROBES];
        for (cells, position) in self.sieve.chunks_exact_mut(2 * room).zip(&mut self.columns) {
            let left = |choice: &Choice| {
                std::array::from_fn(|probe| through[probe] & choice.through[probe])
            };
            let count =
                |choice: &&Choice| left(choice).iter().map(|rules| rules.count_ones()).sum::<u32>();
            let Some(choice) = choices.iter().min_by_key(count) else { return };
            through = left(choice);
            *position = choice.position;
            cells[..room].copy_from_slice(&choice.values[..room]);
            cells[room..].copy_from_slice(&choice.masks[..room]);
            let chosen = choice.position;
            choices.retain(|choice| choice.position != chosen);
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.rows.capacity() * size_of::<Row>() + self.sieve.len()
    }
}

/// A byte of the key that could become a column.
struct Choice {
    position: u8,
    values: [u8; LONGEST],
    masks: [u8; LONGEST],
    /// For each probe, the rules that accept it in this byte.
    through: [u64; PROBES],
}

impl Choice {
    /// The bytes of each word that some rule matches.
    fn all(rules: impl Iterator<Item = Pattern>) -> Vec<Self> {
        let mut choices = Vec::with_capacity(16);
        let mut starts = [None; Key::WORDS];
        for (row, rule) in rules.enumerate() {
            for word in (0..Key::WORDS).filter(|&word| rule.mask[word] != 0) {
                let start = *starts[word].get_or_insert_with(|| {
                    let (values, masks, through) = ([0; LONGEST], [0; LONGEST], [0; PROBES]);
                    let positions = (8 * word..8 * word + 8).map(|position| position as u8);
                    choices.extend(positions.map(|position| Self {
                        position,
                        values,
                        masks,
                        through,
                    }));
                    choices.len() - 8
                });
                let bytes =
                    rule.values[word].to_le_bytes().into_iter().zip(rule.mask[word].to_le_bytes());
                for (choice, (value, mask)) in choices[start..start + 8].iter_mut().zip(bytes) {
                    (choice.values[row], choice.masks[row]) = (value, mask);
                }
            }
        }
        choices.retain(|choice| choice.masks != [0; LONGEST]);
        choices
    }

    /// Each probe is a byte that one of the first `length` rules accepts.
    fn try_on(&mut self, length: usize) {
        self.through = std::array::from_fn(|probe| {
            let (row, noise) =
                (probe * length / PROBES, mix(probe as u64, self.position.into()) as u8);
            accepting([(self.values[row] | noise & !self.masks[row], &self.values, &self.masks)])
        });
    }
}
