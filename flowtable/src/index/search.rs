//! One query's walk through one tree. It splits the leaves in which it would read many rules that
//! it does not select, and removes the items that it finds out of date.

use std::ops::ControlFlow::{self, Break, Continue};

use super::generations::Generations;
use super::node::{Branch, Item, Node};
use super::query::{Bits, Conditions, IndexedRules, RuleFields, RuleQuery};
use super::split::{self, Route, SAMPLE_SIZE, Sample, SampledColumn, Split};

/// A leaf of this many items is not split.
const SMALL_LEAF: usize = 8;
/// A leaf at this depth is not split, which bounds the stack.
const MAX_DEPTH: usize = 96;
/// How many steps a search may take for each rule that it finds, before they count as wasted.
pub(super) const STEPS_PER_FOUND_RULE: usize = 3;

/// The rules, and what is needed to tell whether an item still stands for one.
pub(super) struct Source<'a, R> {
    pub(super) rules: &'a R,
    pub(super) generations: &'a Generations,
}

impl<'a, R: IndexedRules> Source<'a, R> {
    #[inline]
    fn is_current(&self, item: Item) -> bool {
        self.generations.get(item.number) == item.generation
    }

    #[inline]
    pub(super) fn rule(&self, item: Item) -> Option<&'a R::Rule> {
        if self.is_current(item) { self.rules.rule(item.number) } else { None }
    }

    #[inline]
    fn fields(&self, item: Item) -> Option<RuleFields<'a>> {
        Some(R::fields(item.number, self.rule(item)?))
    }
}

/// Why a search has ended before it had seen all that it could select.
#[derive(PartialEq, Eq)]
pub(super) enum Stop {
    LimitReached,
    OverBudget,
}

pub(super) struct Search<'a, R> {
    pub(super) source: &'a Source<'a, R>,
    pub(super) query: &'a RuleQuery<'a>,
    /// The query's conditions, as far as they are on the bits that the tree may test.
    pub(super) conditions: Conditions,
    /// The reference that an item must have. It is zero in a tree that is not for references.
    pub(super) reference: u32,
    pub(super) random: &'a mut fastrand::Rng,
    /// How many steps the search may waste.
    pub(super) budget: usize,
    /// How many nodes and rules it has read.
    pub(super) steps: usize,
    pub(super) found: Vec<u32>,
}

impl<R: IndexedRules> Search<'_, R> {
    pub(super) fn wasted_steps(&self) -> usize {
        self.steps.saturating_sub(self.found.len() * STEPS_PER_FOUND_RULE)
    }

    fn step(&mut self) -> ControlFlow<Stop> {
        self.steps += 1;
        if self.wasted_steps() > self.budget { Break(Stop::OverBudget) } else { Continue(()) }
    }

    pub(super) fn visit(&mut self, node: &mut Node, depth: usize) -> ControlFlow<Stop> {
        self.step()?;
        if let Node::Leaf(items) = node
            && items.len() > SMALL_LEAF
            && depth < MAX_DEPTH
            && let Some(split) = self.choose_split(items)
        {
            let read = |item| Some(split.column.read(self.source.fields(item)?, item.reference));
            *node = Node::Branch(Box::new(Branch::new(split, items, read)));
        }
        match node {
            Node::Leaf(items) => self.visit_leaf(items),
            Node::Branch(branch) => self.visit_branch(branch, depth),
        }
    }

    fn visit_branch(&mut self, branch: &mut Branch, depth: usize) -> ControlFlow<Stop> {
        let (split, relation) = (branch.split, self.query.relation);
        let condition = self.conditions.iter().find(|each| each.column == split.column);
        let wanted = condition.map_or(Bits::default(), |condition| condition.wanted);
        for number in split.numbers_for(wanted) {
            self.visit(&mut branch.numbered[number as usize], depth + 1)?;
        }
        for child in &mut branch.differing {
            if split.may_select(Route::Differs(child.bit), wanted, relation) {
                self.visit(&mut child.node, depth + 1)?;
            }
        }
        let is_empty = matches!(&branch.wildcard, Node::Leaf(items) if items.is_empty());
        if !is_empty && split.may_select(Route::Wildcard, wanted, relation) {
            self.visit(&mut branch.wildcard, depth + 1)?;
        }
        Continue(())
    }

    fn visit_leaf(&mut self, items: &mut Vec<Item>) -> ControlFlow<Stop> {
        let mut position = 0;
        while let Some(&item) = items.get(position) {
            let Some(rule) = self.source.rule(item) else {
                items.swap_remove(position);
                continue;
            };
            position += 1;
            if item.reference == self.reference && self.query.selects::<R>(item.number, rule) {
                self.found.push(item.number);
                if self.found.len() >= self.query.limit {
                    return Break(Stop::LimitReached);
                }
            }
            self.step()?;
        }
        Continue(())
    }

    fn choose_split(&mut self, items: &mut Vec<Item>) -> Option<Split> {
        let sample = self.sample(items);
        if items.len() <= SMALL_LEAF {
            return None;
        }
        let read = |&item: &Item| Some((self.source.fields(item)?, item.reference));
        let sample = Sample::from_iter(sample.iter().filter_map(read));
        let columns = self.conditions.iter().map(|&condition| {
            let read = |&(fields, reference)| condition.column.read(fields, reference);
            SampledColumn { condition, rules: sample.iter().map(read).collect() }
        });
        split::choose(&Vec::from_iter(columns), items.len(), self.query.relation)
    }

    /// Returns all current items of a short list. From a longer one it draws at random, because
    /// controllers add rules in patterns that repeat.
    fn sample(&mut self, items: &mut Vec<Item>) -> Sample<Item> {
        let mut sample = Sample::new();
        while items.len() > SAMPLE_SIZE && sample.len() < SAMPLE_SIZE {
            let position = self.random.usize(..items.len());
            if self.source.is_current(items[position]) {
                sample.push(items[position]);
            } else {
                items.swap_remove(position);
            }
        }
        if items.len() > SAMPLE_SIZE {
            return sample;
        }
        items.retain(|&item| self.source.is_current(item));
        Sample::from_slice(items)
    }
}
