//! Chooses the mask of a subtable.
//!
//! A fine mask, which has many bits, spreads the rules over more buckets. A coarse one fits more of
//! them. The choice is made on a sample of the rules, with one key for each. Starting from an empty
//! mask, it repeatedly makes the change to one field that most lowers the estimated
//! [cost](super::cost) of looking up those keys.

use std::ops::Range;

use smallvec::SmallVec;

use super::cost::Costs;
use super::hashed::{Hashed, Part, spread};
use super::leaf::MAX_RULES;
use super::rule_set::{MAX_BUILT, RuleIndex, RuleSet};
use super::segment::{SEGMENTS, Tenure};
use crate::backend::mask::{MaskWord, mix};

/// The most changes that are made to a mask.
const MAX_CHANGES: usize = 5;
/// A mask must save a scan of this many rules, and of this fraction of them, to be used at all.
const MIN_GAIN: f32 = 2.5;
const MIN_GAIN_FRACTION: f32 = 1.0 / 48.0;

/// A quarter of the rules are sampled, but no fewer and no more than this.
const MIN_SAMPLE: usize = 48;
const MAX_SAMPLE: usize = 256;
/// How much one build may do, in about a millisecond. The unit is the scoring of one sampled key.
/// After that, a build splits only what is too large for a leaf, with the smallest sample and one
/// change. After twice that, it makes no more subtables.
const BUDGET: usize = 200_000;

/// One way to mask one segment.
struct Candidate {
    segment: usize,
    part: Part,
    penalty: f32,
    /// Its place in [`Splitter::hashes`].
    hashes: Range<usize>,
}

/// The estimated result of a mask.
struct Score {
    cost: f32,
    /// How many fewer rules a key would be compared with than if all were scanned.
    gain: f32,
}

/// A candidate, and the cost of the mask that has it.
#[derive(Clone, Copy)]
struct Change {
    candidate: usize,
    cost: f32,
}

/// The buffers of a search, which are kept for the next one.
pub(super) struct Splitter {
    costs: Costs,
    /// How much of the [`BUDGET`] has been used.
    spent: usize,
    sample: Vec<RuleIndex>,
    /// For each rule of the sample, one bit that its mask hashes to.
    masks: Vec<u64>,
    /// How many rules each one in the sample stands for.
    scale: f32,
    columns: usize,
    candidates: Vec<Candidate>,
    /// For each candidate and each rule of the sample, the hash of its key's masked bits in the high
    /// 24 bits. The low byte is 1 if the rule does not fit. The sum over several candidates
    /// describes the union of their masks in the same way.
    hashes: Vec<u32>,
    /// The number of sampled rules in each bucket. They are all zero between uses.
    counts: Vec<u16>,
    /// The cost of a bucket, by that number.
    bucket_costs: Vec<f32>,
}

impl Splitter {
    pub(super) fn new(costs: Costs) -> Self {
        Self {
            costs,
            spent: 0,
            sample: Vec::new(),
            masks: Vec::new(),
            scale: 1.0,
            columns: 0,
            candidates: Vec::new(),
            hashes: Vec::new(),
            counts: Vec::new(),
            bucket_costs: Vec::new(),
        }
    }

    /// Returns the mask of a subtable for `rules`, unless they are better kept in leaves, which
    /// would have this many `columns`. The rules are in descending order of their entries.
    pub(super) fn choose_mask(
        &mut self,
        set: &RuleSet,
        rules: &[RuleIndex],
        columns: usize,
        costs: Costs,
    ) -> Option<Hashed> {
        if self.spent > if rules.len() > MAX_RULES { 2 * BUDGET } else { BUDGET } {
            return None;
        }
        (self.costs, self.spent) = (costs, self.spent + 2 * rules.len());
        self.take_sample(set, rules, columns);
        if let Some(hashed) = self.only_mask(set) {
            return Some(hashed);
        }
        self.find_candidates(
            set,
            if rules.len() >= MAX_BUILT { Tenure::Final } else { Tenure::Provisional },
        );
        let min_gain = MIN_GAIN.max(MIN_GAIN_FRACTION * rules.len() as f32);
        let (mut chosen, mut cost) = (SmallVec::<[usize; MAX_CHANGES]>::new(), f32::MAX);
        for _ in 0..if self.spent > BUDGET { 1 } else { MAX_CHANGES } {
            let Some(change) =
                self.best_change(&chosen, min_gain).filter(|change| change.cost < cost)
            else {
                break;
            };
            let segment = self.candidates[change.candidate].segment;
            chosen.retain(|other| self.candidates[*other].segment != segment);
            chosen.push(change.candidate);
            cost = change.cost;
        }
        let is_leaf_better =
            rules.len() <= MAX_RULES && costs.leaf(rules.len(), columns) <= costs.probe() + cost;
        let parts = chosen.iter().map(|&index| self.candidates[index].part);
        (!chosen.is_empty() && !is_leaf_better).then(|| Hashed::new(parts))
    }

    /// If the sampled rules all have one mask and do not all have one value, returns that mask. Later
    /// rules will probably have it too, and each will have a bucket of its own.
    fn only_mask(&self, set: &RuleSet) -> Option<Hashed> {
        let (mut parts, mut has_differences) = (SmallVec::<[Part; 8]>::new(), false);
        for &index in set.words() {
            let mut cells = self.sample.iter().map(|&rule| set.word(index)[usize::from(rule)]);
            let first =
                cells.next().filter(|first| cells.clone().all(|cell| cell.mask == first.mask))?;
            has_differences |= cells.any(|cell| cell.value != first.value);
            let bits = first.mask;
            parts.extend(
                (bits != 0).then_some(Part { word: MaskWord { bits, index }, is_magnitude: false }),
            );
        }
        has_differences.then(|| Hashed::new(parts))
    }

    /// Returns the best candidate to add to those that are `chosen`, in place of any for the same
    /// segment. The segment that was changed last is already at its best.
    fn best_change(&mut self, chosen: &[usize], min_gain: f32) -> Option<Change> {
        let last_changed = chosen.last().map(|&index| self.candidates[index].segment);
        let (mut best, mut sums) = (None::<Change>, [0; MAX_SAMPLE]);
        let sums = &mut sums[..self.sample.len()];
        for index in 0..self.candidates.len() {
            let candidate = &self.candidates[index];
            if Some(candidate.segment) == last_changed || chosen.contains(&index) {
                continue;
            }
            sums.copy_from_slice(&self.hashes[candidate.hashes.clone()]);
            let mut penalty = candidate.penalty;
            for other in chosen.iter().map(|&other| &self.candidates[other]) {
                if other.segment != candidate.segment {
                    add(sums, &self.hashes[other.hashes.clone()]);
                    penalty += other.penalty;
                }
            }
            let Score { cost, gain } = self.score(sums);
            if gain >= min_gain && best.is_none_or(|best| cost + penalty < best.cost) {
                best = Some(Change { candidate: index, cost: cost + penalty });
            }
        }
        best
    }

    fn take_sample(&mut self, set: &RuleSet, rules: &[RuleIndex], columns: usize) {
        let most = if self.spent > BUDGET { MIN_SAMPLE } else { MAX_SAMPLE };
        let size = (rules.len() / 4).clamp(MIN_SAMPLE, most).min(rules.len());
        // One rule is drawn from each of `size` equal parts. A fixed step could keep in phase with
        // a pattern, such as the masks that a port range expands to.
        self.sample.clear();
        self.sample.extend((0..size).map(|part| {
            let (start, end) = (part * rules.len() / size, (part + 1) * rules.len() / size);
            rules[start + (mix(part as u64, 0) >> 32) as usize % (end - start)]
        }));
        self.masks.clear();
        self.masks.extend(self.sample.iter().map(|&rule| {
            let words = set.words().iter().map(|&word| set.word(word)[usize::from(rule)].mask);
            1 << (spread(words.fold(0, mix)) >> 58)
        }));
        (self.scale, self.columns) = (rules.len() as f32 / size as f32, columns);
        self.counts.resize((32 * size).next_power_of_two(), 0);
        self.bucket_costs.clear();
        self.bucket_costs.push(0.0);
        // The hashed bytes need no columns in the buckets.
        let cost = |others| self.costs.bucket(1.0 + others as f32 * self.scale, columns * 3 / 4);
        self.bucket_costs.extend((0..size).map(cost));
    }

    fn find_candidates(&mut self, set: &RuleSet, tenure: Tenure) {
        self.candidates.clear();
        self.hashes.clear();
        let mut masks = Vec::with_capacity(self.sample.len());
        for (number, segment) in SEGMENTS.iter().enumerate() {
            let MaskWord { bits, index } = segment.word;
            if !set.words().contains(&index) {
                continue;
            }
            let cells = set.word(index);
            let sample = self.sample.iter().map(|&rule| cells[usize::from(rule)]);
            let first = cells[usize::from(self.sample[0])];
            if sample
                .clone()
                .all(|cell| ((cell.value ^ first.value) | (cell.mask ^ first.mask)) & bits == 0)
            {
                continue;
            }
            masks.clear();
            masks.extend(sample.clone().map(|cell| cell.mask & bits).filter(|&mask| mask != 0));
            for part in segment.parts_to_try(&mut masks) {
                let start = self.hashes.len();
                self.spent += 2 * self.sample.len();
                self.hashes.extend((0..).zip(sample.clone()).map(|(order, cell)| {
                    let key = cell.value | (mix(order, number as u64) & !cell.mask);
                    let hash = spread(mix(part.of(key), number as u64));
                    ((hash >> 40) as u32) << 8 | u32::from(!part.fits(cell))
                }));
                self.candidates.push(Candidate {
                    segment: number,
                    part,
                    penalty: segment.penalty(part, tenure),
                    hashes: start..self.hashes.len(),
                });
            }
        }
    }

    /// Estimates the result of the mask that `sums` describes, without the cost of the probe.
    fn score(&mut self, sums: &[u32]) -> Score {
        let size = sums.len();
        self.spent += size;
        let last = self.counts.len() - 1;
        let counts = &mut self.counts[..=last];
        let (bucket, fits) = (|sum: u32| (sum >> 8) as usize & last, |sum: u32| sum as u8 == 0);
        let fitting = sums.iter().filter(|&&sum| fits(sum)).count();
        for &sum in sums {
            counts[bucket(sum)] += u16::from(fits(sum));
        }
        let (mut cost, mut compared) = (0.0, 0);
        for &sum in sums {
            let count = usize::from(counts[bucket(sum)]);
            cost += self.bucket_costs[count];
            compared += count;
        }
        for &sum in sums {
            counts[bucket(sum)] = 0;
        }
        // A key that matches a rule above all the rest does not need to be looked up among them.
        let above_rest = sums.iter().take_while(|&&sum| fits(sum)).count();
        let unfitting =
            sums.iter().zip(&self.masks).map(|(&sum, &mask)| if fits(sum) { 0 } else { mask });
        let masks = unfitting.fold(0, |masks, mask| masks | mask).count_ones();
        let rest = self.costs.rest((size - fitting) as f32 * self.scale, self.columns, masks);
        cost += rest * (size - above_rest) as f32;
        let gain = (fitting as f32 - compared as f32 / size as f32) * self.scale;
        Score { cost: cost / size as f32, gain }
    }
}

fn add(sums: &mut [u32], hashes: &[u32]) {
    for (sum, hash) in sums.iter_mut().zip(hashes) {
        *sum = sum.wrapping_add(*hash);
    }
}
