//! The rules from which a tree is built. Only the words of the key that some rule compares are
//! stored, and each word of all the rules is contiguous.

use smallvec::SmallVec;

use super::leaf::{Layout, Leaf, WordUse};
use super::singles::Singles;
use crate::Entry;
use crate::field::WORDS;
use crate::matcher::{DenseMatch, MaskedWord};

/// The most rules from which a tree is built, which bounds the time of an update.
pub(super) const MAX_BUILT: usize = 4096;

/// The position of a rule in a [`RuleSet`].
pub(super) type RuleIndex = u16;

pub(super) struct RuleSet {
    /// The words of the key that the rules compare.
    words: SmallVec<[u8; WORDS]>,
    /// For each of those words, where it starts in `cells`.
    starts: [usize; WORDS],
    cells: Vec<MaskedWord>,
    entries: Vec<Entry>,
}

impl RuleSet {
    /// Collects the rules of `leaves`, those of `singles` at `indices`, and `added`.
    pub(super) fn new(
        leaves: &[Leaf],
        singles: &Singles,
        indices: &[usize],
        added: Option<(&DenseMatch, Entry)>,
    ) -> Self {
        let mut is_used =
            added.map_or([false; WORDS], |(added, _)| added.mask.map(|bits| bits != 0));
        for leaf in leaves {
            for (word, _) in leaf.common() {
                is_used[usize::from(word.index)] |= word.bits != 0;
            }
            for position in leaf.columns().positions() {
                is_used[usize::from(position / 8)] = true;
            }
        }
        for &index in indices {
            for (word, _) in singles.words(index) {
                is_used[usize::from(word.index)] = true;
            }
        }
        let count =
            leaves.iter().map(Leaf::len).sum::<usize>() + indices.len() + added.iter().len();
        let words: SmallVec<_> =
            (0..WORDS as u8).filter(|&word| is_used[usize::from(word)]).collect();
        let mut starts = [0; WORDS];
        for (order, &word) in words.iter().enumerate() {
            starts[usize::from(word)] = order * count;
        }
        let cells = vec![MaskedWord::default(); words.len() * count];
        let mut set = Self { words, starts, cells, entries: Vec::with_capacity(count) };
        for leaf in leaves {
            set.add_leaf(leaf);
        }
        for &index in indices {
            for (word, value) in singles.words(index) {
                set.next_cells(word.index)[0] = MaskedWord { value, mask: word.bits };
            }
            set.entries.push(singles.entry(index));
        }
        if let Some((matcher, entry)) = added {
            for word in set.words.clone() {
                let index = usize::from(word);
                set.next_cells(word)[0] =
                    MaskedWord { value: matcher.values[index], mask: matcher.mask[index] };
            }
            set.entries.push(entry);
        }
        set
    }

    /// The cells of one word for the rules that are added next.
    fn next_cells(&mut self, word: u8) -> &mut [MaskedWord] {
        &mut self.cells[self.starts[usize::from(word)] + self.entries.len()..]
    }

    fn add_leaf(&mut self, leaf: &Leaf) {
        for (word, value) in leaf.common().into_iter().filter(|(word, _)| word.bits != 0) {
            self.next_cells(word.index)[..leaf.len()].fill(MaskedWord { value, mask: word.bits });
        }
        for (column, &position) in leaf.columns().positions().iter().enumerate() {
            let (values, masks) = leaf.columns().column(column);
            let unit = u64::from_le(1 << (position % 8 * 8));
            for ((cell, &value), &mask) in
                self.next_cells(position / 8).iter_mut().zip(values).zip(masks)
            {
                cell.value |= u64::from(value) * unit;
                cell.mask |= u64::from(mask) * unit;
            }
        }
        self.entries.extend((0..leaf.len()).map(|row| leaf.columns().entry(row)));
    }

    /// Returns all the rules, in descending order of their entries.
    pub(super) fn in_order(&self) -> Vec<RuleIndex> {
        let count = RuleIndex::try_from(self.entries.len()).expect("a tree small enough to build");
        let mut rules = Vec::from_iter((0..count).map(|rule| (!self.entry(rule).rank(), rule)));
        rules.sort_unstable_by_key(|&(order, _)| order);
        rules.into_iter().map(|(_, rule)| rule).collect()
    }

    pub(super) fn words(&self) -> &[u8] {
        &self.words
    }

    /// One of the [`words`](Self::words) of every rule.
    #[inline]
    pub(super) fn word(&self, index: u8) -> &[MaskedWord] {
        &self.cells[self.starts[usize::from(index)]..][..self.entries.len()]
    }

    #[inline]
    pub(super) fn entry(&self, rule: RuleIndex) -> Entry {
        self.entries[usize::from(rule)]
    }

    /// Writes a rule's match to `matcher`, which must be empty or hold another of these rules.
    #[inline]
    pub(super) fn read(&self, rule: RuleIndex, matcher: &mut DenseMatch) {
        self.read_words(rule, &self.words, matcher);
    }

    /// Does the same for only some of the [`words`](Self::words).
    #[inline]
    pub(super) fn read_words(&self, rule: RuleIndex, words: &[u8], matcher: &mut DenseMatch) {
        for &word in words {
            let word = usize::from(word);
            let cell = self.cells[self.starts[word] + usize::from(rule)];
            (matcher.values[word], matcher.mask[word]) = (cell.value, cell.mask);
        }
    }

    /// The layout of a leaf that holds `rules`.
    pub(super) fn layout(&self, rules: &[RuleIndex]) -> Layout {
        Layout::new(self.words.iter().map(|&index| {
            let cells = self.word(index);
            let example = cells[usize::from(rules[0])];
            let differing =
                rules.iter().map(|&rule| cells[usize::from(rule)]).fold(0, |bits, cell| {
                    bits | (cell.value ^ example.value) | (cell.mask ^ example.mask)
                });
            WordUse { index, example, differing }
        }))
    }
}
