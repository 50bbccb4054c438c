//! Finds the rules that a non-strict flow-mod, a statistics request or an overlap check is about,
//! without reading the others.
//!
//! A request may have any mask, on any fields and on the cookie, so no fixed index suits them all.
//! Most tables never get such a request, and should not pay for one. So the index adapts to the
//! requests, as in database cracking:
//!
//! - It starts empty, and answers by scanning. It counts the steps that are wasted on rules that
//!   are not selected. When these cost about as much as a tree would, it makes a tree for the mask
//!   of the present query. It keeps the eight that were most recently of use.
//! - A new tree is a single leaf. A search splits each leaf in which it would reject most rules, by
//!   the query's bits that reject the most. So the most selective condition leads, and only the
//!   parts of a tree that queries visit are built.
//! - A query whose mask has no tree tries the others in turn, with a growing budget of steps. So a
//!   few trees serve hundreds of masks.
//! - A change to a rule reads no tree, and so takes constant time under a caller's write lock. A
//!   search adds the new rules, and removes the old ones as it meets them.
//! - A tree is discarded after twice as many changes as the tables had places. That frees one that
//!   is no longer used, and keeps the others in proportion without any rebalancing.
//!
//! Each rule that a tree yields is checked against the whole query, and the results are sorted. So
//! they never depend on which trees exist. A tree takes about 30 bytes for each rule.

mod generations;
mod node;
mod query;
mod search;
mod split;
#[cfg(test)]
mod tests;
mod tree;

use generations::Generations;
use query::Conditions;
pub use query::{IndexedRules, ReferenceKind, Relation, RuleFields, RuleQuery};
use search::{STEPS_PER_FOUND_RULE, Source};
use tree::Tree;

const MAX_TREES: usize = 8;
/// A query that wastes no more steps than this is not worth a tree.
const FREE_STEPS: usize = 64;
/// How many scans' worth of steps must be wasted before a new tree replaces another. This bounds
/// the cost of making trees for requests that need more than [`MAX_TREES`].
const SCANS_PER_REPLACEMENT: usize = 4;

/// An index of the rules of one or more tables. Their owner tells it of every change.
#[derive(Default)]
pub struct RuleIndex {
    /// The one that has answered most recently is first.
    trees: Vec<Tree>,
    generations: Generations,
    /// The number of changes to the rules while there have been trees.
    changes: u64,
    /// The steps that queries have wasted since the last tree was made.
    wasted_steps: usize,
}

impl RuleIndex {
    /// Records that a rule has been added, or has a new cookie or new references.
    #[inline]
    pub fn rule_changed(&mut self, number: u32) {
        if !self.trees.is_empty() {
            let generation = self.count_change(number);
            for tree in &mut self.trees {
                tree.add_later(number, generation);
            }
        }
    }

    /// Records that a rule has been removed.
    #[inline]
    pub fn rule_removed(&mut self, number: u32) {
        if !self.trees.is_empty() {
            self.count_change(number);
        }
    }

    /// Returns the number's new generation.
    fn count_change(&mut self, number: u32) -> u32 {
        self.changes += 1;
        self.generations.advance(number)
    }

    /// Frees the trees that have seen their share of changes. The owner calls this after changes,
    /// once it holds no lock that others wait for.
    #[inline]
    pub fn discard_old_trees(&mut self) {
        if self.trees.iter().any(|tree| tree.expiry <= self.changes) {
            self.discard();
        }
    }

    #[cold]
    fn discard(&mut self) {
        self.trees.retain(|tree| tree.expiry > self.changes);
        if self.trees.is_empty() {
            *self = Self::default();
        }
    }

    /// Returns the numbers of the rules that `query` selects, in ascending order.
    pub fn select<R: IndexedRules>(&mut self, rules: &R, query: &RuleQuery<'_>) -> Vec<u32> {
        if query.selects_whole_tables() {
            return scan(rules, query).found;
        }
        if let Some(mut found) = self.search(rules, query) {
            found.sort_unstable();
            return found;
        }
        let Scan { found, steps } = scan(rules, query);
        self.count_waste(steps.saturating_sub(found.len() * STEPS_PER_FOUND_RULE));
        found
    }

    /// Builds the parts of trees that `query` needs, for an owner who will hold a lock when it asks.
    pub fn prepare<R: IndexedRules>(&mut self, rules: &R, query: &RuleQuery<'_>) {
        let query = &RuleQuery { limit: query.limit.min(FREE_STEPS), ..*query };
        if !query.selects_whole_tables() && self.search(rules, query).is_none() {
            self.count_waste(rules.scan_cost(query.table));
            self.search(rules, query);
        }
    }

    fn count_waste(&mut self, steps: usize) {
        self.wasted_steps += steps.saturating_sub(FREE_STEPS);
    }

    /// Answers a query from a tree, unless a scan is about as quick.
    fn search<R: IndexedRules>(&mut self, rules: &R, query: &RuleQuery<'_>) -> Option<Vec<u32>> {
        let conditions = &query.conditions();
        // A query for both a port and a group has a tree for each, and either may be the quicker.
        let has_one_tree = query.reference_kinds().count() <= 1;
        let kind = query.reference_kinds().next();
        if has_one_tree
            && let Some(own) = self.trees.iter().position(|it| it.is_made_for(conditions, kind))
        {
            return self.search_tree(own, rules, query, conditions, usize::MAX);
        }
        let scan_cost = rules.scan_cost(query.table);
        if scan_cost <= FREE_STEPS {
            return None;
        }
        let mut budget = FREE_STEPS;
        loop {
            for position in 0..self.trees.len() {
                if self.trees[position].can_serve(query, conditions)
                    && let Some(found) =
                        self.search_tree(position, rules, query, conditions, budget)
                {
                    return Some(found);
                }
            }
            budget *= 4;
            let next_cost = scan_cost.min(budget * MAX_TREES);
            if self.is_tree_due(rules, query, next_cost) && self.add_tree(rules, query, conditions)
            {
                if has_one_tree {
                    return self.search_tree(0, rules, query, conditions, usize::MAX);
                }
                budget = FREE_STEPS;
            } else if next_cost == scan_cost {
                return None;
            }
        }
    }

    fn search_tree<R: IndexedRules>(
        &mut self,
        position: usize,
        rules: &R,
        query: &RuleQuery<'_>,
        conditions: &Conditions,
        budget: usize,
    ) -> Option<Vec<u32>> {
        let source = &Source { rules, generations: &self.generations };
        let outcome = self.trees[position].search(source, query, conditions, budget);
        if outcome.found.is_none() {
            self.wasted_steps += outcome.wasted_steps;
            return None;
        }
        // No new tree would be better for a query than its own, which it searches without a budget.
        if budget != usize::MAX {
            self.count_waste(outcome.wasted_steps);
        }
        self.trees[..=position].rotate_right(1);
        outcome.found
    }

    /// Whether a query that is about to waste `steps` should get a tree instead. Each query's chance
    /// of that is in proportion to what it wastes.
    fn is_tree_due<R: IndexedRules>(&self, rules: &R, query: &RuleQuery<'_>, steps: usize) -> bool {
        let half_scans = match self.trees.len() {
            MAX_TREES => 2 * SCANS_PER_REPLACEMENT,
            // Such a tree takes little longer to make than the first scan would.
            _ if query.has_key() => 1,
            _ => 3,
        };
        2 * (self.wasted_steps + steps) > half_scans * rules.scan_cost(None)
    }

    /// Puts a new tree for `query` first, and returns whether it lacked one.
    fn add_tree<R: IndexedRules>(
        &mut self,
        rules: &R,
        query: &RuleQuery<'_>,
        conditions: &Conditions,
    ) -> bool {
        let is_missing = |kind| !self.trees.iter().any(|tree| tree.is_made_for(conditions, kind));
        let kind = query.reference_kinds().find(|&kind| is_missing(Some(kind)));
        self.wasted_steps = 0;
        if kind.is_none() && query.reference_kinds().next().is_some() {
            return false;
        }
        self.trees.truncate(MAX_TREES - 1);
        let expiry = self.changes + 2 * rules.scan_cost(None) as u64;
        let tree = Tree::new(rules, &mut self.generations, conditions.clone(), kind, expiry);
        self.trees.insert(0, tree);
        true
    }
}

struct Scan {
    found: Vec<u32>,
    steps: usize,
}

fn scan<R: IndexedRules>(rules: &R, query: &RuleQuery<'_>) -> Scan {
    let mut steps = 0;
    let selected = rules.scan(query.table).filter(|&(number, rule)| {
        steps += 1;
        query.selects::<R>(number, rule)
    });
    let found = Vec::from_iter(selected.map(|(number, _)| number).take(query.limit));
    if found.len() < query.limit {
        steps = rules.scan_cost(query.table);
    }
    Scan { found, steps }
}
