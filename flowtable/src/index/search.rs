//! One query's walk through one tree. It splits the leaves in which it would read many rules that
//! it does not select, and removes the items that it finds out of date.

use std::ops::ControlFlow::{self, Break, Continue};

use super::generations::Generations;
use super::node::{Branch, Item, Node};
use super::query::{Bits, Column, Conditions, IndexedRules, RuleFields, RuleQuery};
use super::split::{self, Route, SAMPLE_SIZE, Sample, SampledColumn, Split};

/// A leaf in which a query reads only this many rules is not split.
const SMALL_LEAF: usize = 8;
/// Comparing the keys of this many items takes about as long as reading one rule.
const KEYS_PER_STEP: usize = 16;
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

/// What a query requires of an item's key.
#[derive(Clone, Copy)]
pub(super) struct KeyCondition {
    pub(super) value: u64,
    pub(super) mask: u64,
}

impl KeyCondition {
    #[inline]
    fn accepts(self, item: Item) -> bool {
        (item.key ^ self.value) & self.mask == 0
    }
}

pub(super) struct Search<'a, R> {
    pub(super) source: &'a Source<'a, R>,
    pub(super) query: &'a RuleQuery<'a>,
    /// The query's conditions, as far as they are on the bits that the tree may test.
    pub(super) conditions: Conditions,
    pub(super) key: KeyCondition,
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
            && !self.is_small(items)
            && depth < MAX_DEPTH
            && let Some(split) = self.choose_split(items)
        {
            let branch = match split.column {
                Column::Key { shift } => {
                    Branch::new(split, items, |item| Some(Bits::half(item.key, u64::MAX, shift)))
                }
                column => Branch::new(split, items, |item| {
                    Some(column.read(self.source.fields(item)?, item.key))
                }),
            };
            *node = Node::Branch(Box::new(branch));
        }
        match node {
            Node::Leaf(items) => self.visit_leaf(items),
            Node::Branch(branch) => self.visit_branch(branch, depth),
        }
    }

    fn is_small(&self, items: &[Item]) -> bool {
        items.len() <= SMALL_LEAF * KEYS_PER_STEP
            && items.iter().filter(|&&item| self.key.accepts(item)).count() <= SMALL_LEAF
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
            if !self.key.accepts(item) {
                position += 1;
                if position % KEYS_PER_STEP == 0 {
                    self.step()?;
                }
                continue;
            }
            let Some(rule) = self.source.rule(item) else {
                items.swap_remove(position);
                continue;
            };
            position += 1;
            if self.query.selects::<R>(item.number, rule) {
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
        if self.is_small(items) {
            return None;
        }
        let read = |&item: &Item| Some((self.source.fields(item)?, item.key));
        let sample = Sample::from_iter(sample.iter().filter_map(read));
        let columns = self.conditions.iter().map(|&condition| {
            let read = |&(fields, key)| condition.column.read(fields, key);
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
