//! How a node of a tree divides its rules, and how that division is chosen from a sample of them.
//!
//! A split tests a column's highest bits that tell the rules apart. A tree that was built for one
//! length of prefix therefore serves the other lengths too.

use smallvec::SmallVec;

use super::query::{Bits, Column, Condition, Relation};

/// How many rules of a leaf are read to choose its split.
pub(super) const SAMPLE_SIZE: usize = 24;
/// A query with a short prefix visits all children of a node, so a match's nodes have few.
const MAX_MATCH_WIDTH: u32 = 5;
/// Each level of a tree reads the rules once, so the other nodes have many.
const MAX_WIDTH: u32 = 12;

pub(super) type Sample<T> = SmallVec<[T; SAMPLE_SIZE]>;

/// Checks the leading bits that most rules of a node share, and numbers the children by the next
/// `width` bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Split {
    pub(super) column: Column,
    shared: Bits,
    shift: u32,
    width: u32,
}

/// The child of a node that a rule belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    /// The rule has the shared bits, and this number in the bits that follow.
    Numbered(u32),
    /// This is the highest of the shared bits in which the rule differs.
    Differs(u32),
    /// The rule has a wildcard among the bits that the split tests.
    Wildcard,
}

impl Split {
    pub(super) fn numbered_children(self) -> usize {
        1 << self.width
    }

    #[inline]
    fn number(self, bits: u32) -> u32 {
        bits >> self.shift & ((1 << self.width) - 1)
    }

    #[inline]
    fn mask(self) -> u32 {
        self.shared.mask | ((1 << self.width) - 1) << self.shift
    }

    #[inline]
    pub(super) fn route(self, rule: Bits) -> Route {
        if self.mask() & !rule.mask != 0 {
            return Route::Wildcard;
        }
        match ((rule.value ^ self.shared.value) & self.shared.mask).checked_ilog2() {
            Some(bit) => Route::Differs(bit),
            None => Route::Numbered(self.number(rule.value)),
        }
    }

    /// Whether a query for `wanted` may select a rule that has taken `route`.
    #[inline]
    pub(super) fn may_select(self, route: Route, wanted: Bits, relation: Relation) -> bool {
        let agrees = |value: u32, mask: u32| (wanted.value ^ value) & wanted.mask & mask == 0;
        match route {
            Route::Numbered(number) => {
                agrees(self.shared.value | number << self.shift, self.mask())
            }
            Route::Differs(bit) => {
                agrees(self.shared.value ^ 1 << bit, self.shared.mask & u32::MAX << bit)
            }
            Route::Wildcard => relation != Relation::Within || self.mask() & !wanted.mask != 0,
        }
    }

    /// The numbered children in which a query for `wanted` may select rules.
    pub(super) fn numbers_for(self, wanted: Bits) -> impl Iterator<Item = u32> {
        let (fixed, free) = (self.number(wanted.value), self.number(!wanted.mask));
        let agrees = (wanted.value ^ self.shared.value) & wanted.mask & self.shared.mask == 0;
        let next_subset = move |&bits: &u32| (bits != free).then(|| bits.wrapping_sub(free) & free);
        std::iter::successors(agrees.then_some(0), next_subset).map(move |bits| fixed | bits)
    }
}

/// What a sample of a leaf's rules has in one column that a query tests.
pub(super) struct SampledColumn {
    pub(super) condition: Condition,
    pub(super) rules: Sample<Bits>,
}

/// A possible split, and how many rules of the sample it would spare the query from reading.
#[derive(Clone, Copy)]
struct Candidate {
    split: Split,
    spared: usize,
}

impl SampledColumn {
    /// The split by the highest bits that most of the rules match, and in which they differ.
    fn split_by_prefix(&self, leaf_len: usize, relation: Relation) -> Option<Candidate> {
        let Condition { column, wanted } = self.condition;
        let masks = self.rules.iter().map(|rule| rule.mask & wanted.mask);
        let mut masks = Sample::from_iter(masks.filter(|&mask| mask != 0));
        masks.sort_unstable();
        let mask = *masks.get(masks.len() / 4)?;
        let members = || self.rules.iter().filter(|rule| mask & !rule.mask == 0);
        // If every rule has a mask of its own, such a split would set only one of them apart.
        if members().count() * 4 < self.rules.len() {
            return None;
        }
        let value = members().next()?.value;
        let differing = members().fold(0, |bits, rule| bits | (rule.value ^ value) & mask);
        let mut split = Split { column, shared: Bits { value, mask }, shift: 0, width: 0 };
        if let Some(top) = differing.checked_ilog2() {
            let is_match = matches!(column, Column::Match { .. });
            let width = (leaf_len / 4).max(2).ilog2();
            let width = width.min(if is_match { MAX_MATCH_WIDTH } else { MAX_WIDTH });
            let lowest = top + 1 - width.min((mask << (31 - top)).leading_ones());
            split.shift = lowest + (differing >> lowest).trailing_zeros();
            split.width = top + 1 - split.shift;
            split.shared.mask &= u32::MAX << top << 1;
        }
        split.shared.value &= split.shared.mask;
        let is_spared = |rule: &&Bits| !split.may_select(split.route(**rule), wanted, relation);
        Some(Candidate { split, spared: self.rules.iter().filter(is_spared).count() })
    }

    /// The split by the one bit for which the query rejects the most rules.
    fn split_by_bit(&self, relation: Relation) -> Option<Candidate> {
        let Condition { column, wanted } = self.condition;
        let mut rejected = [0; 32];
        for &rule in &self.rules {
            let bits = relation.rejecting_bits(wanted, rule);
            for (bit, count) in rejected.iter_mut().enumerate() {
                *count += bits >> bit & 1;
            }
        }
        let (shift, spared) = (0..).zip(rejected).max_by_key(|&(_, count)| count)?;
        let split = Split { column, shared: Bits::default(), shift, width: 1 };
        Some(Candidate { split, spared: spared as usize })
    }
}

/// Chooses how to split a leaf. It stays whole if the query would have to read most of its rules
/// anyway, or if no split sets enough of the others apart.
pub(super) fn choose(
    columns: &[SampledColumn],
    leaf_len: usize,
    relation: Relation,
) -> Option<Split> {
    let size = columns.first()?.rules.len();
    let is_rejected = |&position: &usize| {
        let rejects = |column: &SampledColumn| {
            relation.rejecting_bits(column.condition.wanted, column.rules[position]) != 0
        };
        columns.iter().any(rejects)
    };
    if (0..size).filter(is_rejected).count() * 2 <= size {
        return None;
    }
    let first_best = |best: Candidate, next: Candidate| match next.spared > best.spared {
        true => next,
        false => best,
    };
    let by_prefix = columns.iter().filter_map(|column| column.split_by_prefix(leaf_len, relation));
    let mut best = by_prefix.reduce(first_best);
    if best.is_none_or(|best| best.spared * 4 < size) {
        let by_bit = columns.iter().filter_map(|column| column.split_by_bit(relation));
        best = best.into_iter().chain(by_bit).reduce(first_best);
    }
    best.filter(|best| best.spared * 8 >= size).map(|best| best.split)
}
