//! A short list of rules in priority order, which is searched with vector instructions.
//!
//! A list with more than a few rules has a *prefilter*. That is the few bytes of the key which best
//! distinguish its rules, with each rule's value and mask for those bytes, stored by column. Vector
//! comparisons with the prefilter exclude nearly all the rules at once, with no branch to
//! mispredict. Only the remaining rules are compared in full.

use wide::u8x16;

use super::rule_store::{CompactRule, RuleStore};
use crate::backend::mask::mix;
use crate::field::Words;
use crate::matcher::DenseMatch;
use crate::{Entry, Key};

/// The most rules in a list: one for each bit of a `u64`.
pub(super) const MAX_RULES: usize = 64;
/// The length at which a list gets a prefilter. The prefilter is dropped at half this length.
const PREFILTER_FROM: usize = 8;
/// The number of bytes of the key that a prefilter compares.
const COLUMNS: usize = 4;
/// The number of sample keys, made from the list's rules, on which the choice of those bytes is
/// based.
const SAMPLES: usize = 16;

#[derive(Default)]
pub(super) struct RuleList {
    rules: Vec<CompactRule>,
    /// This is empty if there is no prefilter. Otherwise each column has `column_length` values and
    /// then as many masks. The end is padded, so that [`MAX_RULES`] bytes can be read from the
    /// start of each.
    prefilter: Box<[u8]>,
    /// Which byte of the key each column is for.
    columns: [u8; COLUMNS],
    /// The number of rules that the prefilter has space for.
    column_length: u8,
    /// How many rules have been added since the columns were chosen.
    added: u8,
}

#[inline(always)]
fn byte(words: &Words, position: u8) -> u8 {
    (words[usize::from(position / 8)] >> (position % 8 * 8)) as u8
}

/// One byte of a key, with the value and the mask that each rule has for it.
struct Comparison<'a> {
    byte: u8,
    values: &'a [u8],
    masks: &'a [u8],
}

/// Returns a bitmap of those of the first [`MAX_RULES`] rules that accept the key's byte in all the
/// `columns`.
#[inline(always)]
fn accepting<const N: usize>(columns: [Comparison<'_>; N]) -> u64 {
    let mut differences = [u8x16::splat(0); MAX_RULES / 16];
    for Comparison { byte, values, masks } in columns {
        let (values, masks) = (values[..MAX_RULES].as_chunks().0, masks[..MAX_RULES].as_chunks().0);
        for ((difference, &values), &masks) in differences.iter_mut().zip(values).zip(masks) {
            *difference |= u8x16::splat(byte) & u8x16::new(masks) ^ u8x16::new(values);
        }
    }
    let bits = differences.map(|difference| difference.cmp_eq(u8x16::splat(0)).move_mask() as u16);
    bits.iter().rev().fold(0, |all, &bits| all << 16 | u64::from(bits))
}

impl RuleList {
    /// `rules` must be in descending order of their entries.
    pub(super) fn new(store: &RuleStore, rules: Vec<CompactRule>) -> Self {
        let mut list = Self { rules, ..Self::default() };
        list.build_prefilter(store);
        list
    }

    pub(super) fn rules(&self) -> &[CompactRule] {
        &self.rules
    }

    /// Returns the greatest of `best` and the entries that match `key`.
    #[inline(always)]
    pub(super) fn lookup_better_than(&self, store: &RuleStore, key: &Words, best: Entry) -> Entry {
        if self.prefilter.is_empty() {
            return store.first_match(&self.rules, key, best);
        }
        let column_length = usize::from(self.column_length);
        let column = |column: usize| {
            let cells = &self.prefilter[2 * column * column_length..];
            Comparison {
                byte: byte(key, self.columns[column]),
                values: cells,
                masks: &cells[column_length..],
            }
        };
        let mut passing = accepting::<COLUMNS>(std::array::from_fn(column));
        let candidates = std::iter::from_fn(|| {
            let rule = self.rules.get(passing.trailing_zeros() as usize);
            passing &= passing.wrapping_sub(1);
            rule
        });
        store.first_match(candidates, key, best)
    }

    pub(super) fn insert(&mut self, store: &RuleStore, rule: CompactRule, matcher: &DenseMatch) {
        let (index, end) =
            (self.rules.partition_point(|other| other.entry > rule.entry), self.rules.len());
        if end == self.rules.capacity() {
            self.rules.reserve_exact(2 + end / 4);
        }
        self.rules.insert(index, rule);
        let column_length = usize::from(self.column_length);
        if end >= column_length || usize::from(self.added) == MAX_RULES {
            return self.build_prefilter(store);
        }
        self.added += 1;
        for (cells, position) in
            self.prefilter.chunks_exact_mut(2 * column_length).zip(self.columns)
        {
            for (cells, words) in
                cells.chunks_exact_mut(column_length).zip([&matcher.values, &matcher.mask])
            {
                // Of rules with one priority, the newest is the last.
                if index < end {
                    cells.copy_within(index..end, index + 1);
                }
                cells[index] = byte(words, position);
            }
        }
    }

    pub(super) fn remove(&mut self, entry: Entry) -> Option<CompactRule> {
        let index = self.rules.binary_search_by(|other| entry.cmp(&other.entry)).ok()?;
        let (rule, end) = (self.rules.remove(index), self.rules.len());
        if end <= PREFILTER_FROM / 2 {
            (self.prefilter, self.column_length) = (Box::default(), 0);
        } else if self.column_length > 0 {
            for cells in
                self.prefilter.chunks_exact_mut(self.column_length.into()).take(2 * COLUMNS)
            {
                cells.copy_within(index + 1..=end, index);
            }
        }
        Some(rule)
    }

    /// Removes and returns the rules at the positions for which `should_remove` returns true.
    pub(super) fn extract(
        &mut self,
        store: &RuleStore,
        should_remove: impl Fn(usize) -> bool,
    ) -> Vec<CompactRule> {
        let mut indices = 0..;
        let removed =
            self.rules.extract_if(.., |_| indices.next().is_some_and(&should_remove)).collect();
        self.rules.shrink_to_fit();
        self.build_prefilter(store);
        removed
    }

    /// Builds the prefilter. It chooses each column in turn as the one that leaves the fewest rules
    /// to compare for the sample keys.
    fn build_prefilter(&mut self, store: &RuleStore) {
        let length = self.rules.len();
        if length < PREFILTER_FROM {
            (self.prefilter, self.column_length) = (Box::default(), 0);
            return;
        }
        let mut choices = CandidateColumn::all(self.rules.iter().map(|rule| store.match_of(rule)));
        for choice in &mut choices {
            choice.evaluate(length);
        }

        let column_length = (length + 1).next_multiple_of(16).min(MAX_RULES);
        self.prefilter = vec![0; (2 * COLUMNS - 1) * column_length + MAX_RULES].into();
        (self.column_length, self.added) = (column_length as u8, 0);
        let mut passing = [u64::MAX >> (MAX_RULES - length); SAMPLES];
        for (cells, position) in
            self.prefilter.chunks_exact_mut(2 * column_length).zip(&mut self.columns)
        {
            let remaining = |choice: &CandidateColumn| {
                std::array::from_fn(|sample| passing[sample] & choice.passing[sample])
            };
            let count = |choice: &&CandidateColumn| {
                remaining(choice).iter().map(|rules| rules.count_ones()).sum::<u32>()
            };
            let Some(choice) = choices.iter().min_by_key(count) else { return };
            passing = remaining(choice);
            *position = choice.position;
            cells[..column_length].copy_from_slice(&choice.values[..column_length]);
            cells[column_length..].copy_from_slice(&choice.masks[..column_length]);
            let chosen = choice.position;
            choices.retain(|choice| choice.position != chosen);
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.rules.capacity() * size_of::<CompactRule>() + self.prefilter.len()
    }
}

/// A byte of the key that could become a column.
struct CandidateColumn {
    position: u8,
    values: [u8; MAX_RULES],
    masks: [u8; MAX_RULES],
    /// For each sample key, a bitmap of the rules that accept it in this byte.
    passing: [u64; SAMPLES],
}

impl CandidateColumn {
    /// Returns a candidate for each byte that some rule compares.
    fn all(rules: impl Iterator<Item = DenseMatch>) -> Vec<Self> {
        let mut choices = Vec::with_capacity(16);
        let mut starts = [None; Key::WORDS];
        for (index, rule) in rules.enumerate() {
            for word in (0..Key::WORDS).filter(|&word| rule.mask[word] != 0) {
                let start = *starts[word].get_or_insert_with(|| {
                    let (values, masks, passing) = ([0; MAX_RULES], [0; MAX_RULES], [0; SAMPLES]);
                    let positions = (8 * word..8 * word + 8).map(|position| position as u8);
                    choices.extend(positions.map(|position| Self {
                        position,
                        values,
                        masks,
                        passing,
                    }));
                    choices.len() - 8
                });
                let bytes =
                    rule.values[word].to_le_bytes().into_iter().zip(rule.mask[word].to_le_bytes());
                for (choice, (value, mask)) in choices[start..start + 8].iter_mut().zip(bytes) {
                    (choice.values[index], choice.masks[index]) = (value, mask);
                }
            }
        }
        choices.retain(|choice| choice.masks != [0; MAX_RULES]);
        choices
    }

    /// Fills `passing`. Each sample is a byte that one of the first `length` rules accepts.
    fn evaluate(&mut self, length: usize) {
        self.passing = std::array::from_fn(|sample| {
            let (index, noise) =
                (sample * length / SAMPLES, mix(sample as u64, self.position.into()) as u8);
            let byte = self.values[index] | noise & !self.masks[index];
            accepting([Comparison { byte, values: &self.values, masks: &self.masks }])
        });
    }
}
