//! Estimates of the time of a batched lookup, by which trees are shaped.
//!
//! The unit is about one instruction. The constants were estimated from the compiled code, and then
//! adjusted by timing rule sets from all twelve of ClassBench's parameter files.

use super::columns::GROUP;
use super::filter;
use super::leaf::MAX_RULES;
use super::vectors::LANES;

/// A probe of a subtable that all the keys of a batch share, and of one inside a bucket.
const ROOT_PROBE: f32 = 28.0;
const NESTED_PROBE: f32 = 100.0;
const SINGLE: f32 = 35.0;
/// The work on a leaf apart from its columns.
const LEAF: f32 = 50.0;
/// What twice as many rules add to a bucket's tree, and to the tree of the rules that fit no
/// subtable. Those have more distinct masks, and so need more nodes.
const BUCKET_DOUBLING: f32 = 60.0;
const REST_DOUBLING: f32 = 70.0;

/// A forest with fewer rules is in the first-level cache, and its branches cost more than its reads.
const TINY_BELOW: usize = 64;
/// A forest with more rules than this is mostly not in the second-level cache.
pub(super) const LARGE_ABOVE: usize = 16_000;

#[derive(Clone, Copy)]
pub(super) struct Costs {
    /// The cost of reading a cache line.
    line: f32,
    is_nested: bool,
    /// What a node must be able to save, to be worth its memory and the time to build it.
    min_saving: f32,
}

impl Costs {
    /// The costs at the root of a forest of this many rules.
    pub(super) fn new(rules: usize) -> Self {
        Self {
            line: if rules > LARGE_ABOVE { 6.0 } else { 3.0 },
            is_nested: false,
            min_saving: if rules < TINY_BELOW { 300.0 } else { 45.0 },
        }
    }

    /// The costs in a tree that is `depth` buckets below the root.
    pub(super) fn at(self, depth: usize) -> Self {
        Self { is_nested: depth > 0, ..self }
    }

    pub(super) fn probe(self) -> f32 {
        if self.is_nested { NESTED_PROBE + 3.0 * self.line } else { ROOT_PROBE + 2.0 * self.line }
    }

    fn single(self) -> f32 {
        SINGLE + self.line
    }

    /// The cost of a leaf whose rules differ in this many `columns`.
    pub(super) fn leaf(self, rules: usize, columns: usize) -> f32 {
        if filter::is_better(rules, columns) {
            return self.leaf(rules, filter::MAX_COLUMNS) + 2.0 * self.single();
        }
        let columns = columns.max(1).next_multiple_of(GROUP);
        let instructions = columns * (3 + 3 * rules.div_ceil(LANES));
        let lines = 2.0 + (2 * rules * columns) as f32 / 64.0;
        LEAF + instructions as f32 + lines * self.line
    }

    /// Whether a node could be so much better than a leaf that a mask is worth looking for.
    pub(super) fn may_split(self, rules: usize, columns: usize) -> bool {
        rules > MAX_RULES
            || rules >= 4
                && self.leaf(rules, columns) > self.probe() + self.single() + self.min_saving
    }

    /// The cost of the best tree for the rules of a bucket.
    pub(super) fn bucket(self, rules: f32, columns: usize) -> f32 {
        self.at(1).tree(rules, columns, BUCKET_DOUBLING)
    }

    /// The same for the rules that do not fit a subtable. At worst, each of their `masks` takes one
    /// probe.
    pub(super) fn rest(self, rules: f32, columns: usize, masks: u32) -> f32 {
        self.tree(rules, columns, REST_DOUBLING).min(masks as f32 * self.probe() + self.single())
    }

    fn tree(self, rules: f32, columns: usize, per_doubling: f32) -> f32 {
        let leaf = || self.leaf(rules as usize, columns);
        let node =
            || self.probe() + self.leaf(8, columns) + per_doubling * (rules / 32.0).log2().max(0.0);
        match rules as usize {
            0 => 0.0,
            1 => self.single(),
            2..=8 => leaf(),
            _ => leaf().min(node()),
        }
    }
}
