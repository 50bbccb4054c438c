//! Leaves of rules that differ in many bytes, as IPv6 rules or rules for several protocols do.
//!
//! A column for each of those bytes would be slow to compare. So such a leaf is only a *filter*. It
//! has columns for the few bytes that best tell its rules apart, and each row refers to a
//! [single](super::singles) rule. The rules that pass the filter are then compared in full.

use super::columns::GROUP;
use super::leaf::{Layout, Leaf, LeafKind};
use super::rule_set::{RuleIndex, RuleSet};
use super::store::Store;
use super::vectors::{Portable, Vectors};
use crate::backend::mask::mix;
use crate::field::Words;
use crate::matcher::DenseMatch;
use crate::{Entry, RuleId};

/// The most columns of a filter.
pub(super) const MAX_COLUMNS: usize = 2 * GROUP;
/// The columns are chosen for this many of the rules, and for keys that this many of those accept.
const SAMPLED_RULES: usize = 64;
const SAMPLED_KEYS: usize = 16;

/// Whether a leaf of this many rules, which differ in this many bytes, should be a filter.
pub(super) fn is_better(rules: usize, columns: usize) -> bool {
    columns > 24 && rules >= 4 || columns > 16 && rules > 32
}

/// A byte of the key that could become a column.
struct Candidate {
    position: u8,
    /// For each sampled key, a bitmap of the sampled rules that accept it in this byte.
    passing: [u64; SAMPLED_KEYS],
}

/// Returns the layout of a filter for `rules`, which differ in the columns of `exact`. Each column
/// in turn is the one that leaves the fewest rules to compare.
pub(super) fn layout(set: &RuleSet, rules: &[RuleIndex], exact: &Layout) -> Layout {
    let sample = Vec::from_iter(rules.iter().copied().step_by(rules.len().div_ceil(SAMPLED_RULES)));
    let mut candidates = Vec::from_iter(exact.positions().iter().map(|&position| {
        let (mut values, mut masks) = ([0; SAMPLED_RULES], [0; SAMPLED_RULES]);
        for (row, &rule) in sample.iter().enumerate() {
            let cell = set.word(position / 8)[usize::from(rule)];
            values[row] = cell.value.to_ne_bytes()[usize::from(position % 8)];
            masks[row] = cell.mask.to_ne_bytes()[usize::from(position % 8)];
        }
        let passing = std::array::from_fn(|key| {
            let (row, noise) =
                (key * sample.len() / SAMPLED_KEYS, mix(key as u64, position.into()) as u8);
            let byte = values[row] | noise & !masks[row];
            Portable.equal_bytes(&std::array::from_fn(|row| byte & masks[row] ^ values[row]), 0)
        });
        Candidate { position, passing }
    }));
    let (mut positions, mut passing) =
        (Vec::new(), [u64::MAX >> (64 - sample.len()); SAMPLED_KEYS]);
    while positions.len() < MAX_COLUMNS {
        let left = |candidate: &Candidate| -> [u64; SAMPLED_KEYS] {
            std::array::from_fn(|key| passing[key] & candidate.passing[key])
        };
        let count = |passing: [u64; SAMPLED_KEYS]| {
            passing.iter().map(|rules| rules.count_ones() as usize).sum::<usize>()
        };
        let Some(best) = (0..candidates.len()).min_by_key(|&index| count(left(&candidates[index])))
        else {
            break;
        };
        let best = candidates.swap_remove(best);
        positions.push(best.position);
        passing = left(&best);
        // Each key passes its own rule, and another group of columns is worth one more.
        if positions.len() % GROUP == 0 && count(passing) < 2 * SAMPLED_KEYS {
            break;
        }
    }
    Layout::of_filter(&positions)
}

/// The index of the single rule that a row of a filter refers to.
pub(super) fn single_of(row_entry: Entry) -> usize {
    row_entry.id().0 as usize
}

impl Store {
    /// Returns the entry with which a rule is added to a leaf. For a filter, this stores the rule as
    /// a single, whose index takes the place of the rule's id.
    pub(super) fn row_entry(
        &mut self,
        kind: LeafKind,
        matcher: &DenseMatch,
        entry: Entry,
    ) -> Entry {
        match kind {
            LeafKind::Filter => {
                Entry::from_parts(entry.rank(), RuleId(self.singles.insert(matcher, entry) as u32))
            }
            LeafKind::Exact => entry,
        }
    }

    /// Returns the greatest of `best` and the entries of any leaf that match `key`.
    #[inline(always)]
    pub(super) fn search_leaf(
        &self,
        vectors: impl Vectors,
        leaf: &Leaf,
        key: &Words,
        best: Entry,
    ) -> Entry {
        if !leaf.admits(key, best) {
            return best;
        }
        if leaf.kind == LeafKind::Exact {
            return best.max_without_branch(leaf.columns().lookup(vectors, key));
        }
        for start in (0..leaf.len()).step_by(64) {
            let mut passing = leaf.columns().accepting(vectors, start, key);
            while passing != 0 {
                let entry = leaf.columns().entry(start + passing.trailing_zeros() as usize);
                let found = self.singles.improve(single_of(entry), key, best);
                if found >= entry {
                    return found;
                }
                passing &= passing - 1;
            }
        }
        best
    }
}
