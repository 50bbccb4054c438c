//! Capacity: whether a rule goes into the backend, spills behind it, evicts or is refused.

use std::collections::BTreeSet;
use std::time::Duration;

use slab::Slab;

use super::eviction::Evictor;
use crate::backend::Tuple;
use crate::{Backend, Entry, Key, Limits, Match, Overflow, Refusal, Rule, RuleId, Usage};

/// Everything about a table that a swap replaces.
pub(super) struct Placement {
    backend: Box<dyn Backend>,
    limits: Limits,
    slots: usize,
    spill: Tuple,
    spilled: BTreeSet<Entry>,
    evictor: Option<Evictor>,
}

impl Placement {
    pub(super) fn new(backend: Box<dyn Backend>, limits: Limits) -> Self {
        let evictor = (limits.overflow == Overflow::Evict).then(|| Evictor::new(&limits));
        let (spill, spilled) = Default::default();
        Self { backend, limits, slots: 0, spill, spilled, evictor }
    }

    pub(super) fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    pub(super) fn limits(&self) -> &Limits {
        &self.limits
    }

    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    pub(super) fn spilled_rules(&self) -> usize {
        self.spilled.len()
    }

    pub(super) fn memory(&self) -> usize {
        self.backend.memory()
            + self.spill.memory()
            + self.spilled.len() * size_of::<Entry>()
            + self.evictor.as_ref().map_or(0, Evictor::memory)
    }

    #[inline]
    pub(super) fn is_spilled(&self, entry: Entry) -> bool {
        !self.spilled.is_empty() && self.spilled.contains(&entry)
    }

    #[inline]
    pub(super) fn lookup(&self, key: &Key) -> Option<Entry> {
        let found = self.backend.lookup(key);
        if self.spilled.is_empty() { found } else { found.max(self.spill.lookup(key)) }
    }

    /// How many slots the backend lacks for `matcher`.
    fn lacks(&self, matcher: &Match) -> usize {
        let lacks = |capacity| (self.slots + self.backend.slots(matcher)).saturating_sub(capacity);
        self.limits.capacity.map_or(0, lacks)
    }

    /// How many slots must be freed before `matcher` can be inserted.
    pub(super) fn shortfall(&self, matcher: &Match) -> Result<usize, Refusal> {
        if self.limits.strict && !self.backend.fits(matcher) {
            return Err(Refusal::Shape);
        }
        Ok(if self.limits.overflow == Overflow::Spill { 0 } else { self.lacks(matcher) })
    }

    /// Only a rule that reaches the backend costs its time.
    pub(super) fn insert_time<T: Usage>(
        &self,
        matcher: &Match,
        entry: Entry,
        rules: &Slab<Rule<T>>,
    ) -> Duration {
        match (self.shortfall(matcher), &self.evictor) {
            (Ok(0), _) if self.lacks(matcher) == 0 => self.backend.insert_time(matcher, entry),
            (Ok(shortfall), Some(evictor)) if evictor.slots() >= shortfall => {
                let victims = evictor.preview(shortfall, rules);
                let victims: Vec<_> =
                    victims.iter().map(|rule| (&rule.matcher, rule.entry)).collect();
                self.backend.insert_time_after(&victims, matcher, entry)
            }
            _ => Duration::ZERO,
        }
    }

    /// The rules that the caller must remove before it inserts `matcher`.
    pub(super) fn make_room<T: Usage>(
        &mut self,
        matcher: &Match,
        rules: &Slab<Rule<T>>,
    ) -> Result<Vec<RuleId>, Refusal> {
        let mut shortfall = self.shortfall(matcher)?;
        let mut victims = Vec::new();
        if shortfall == 0 {
            return Ok(victims);
        }
        let evictor = self.evictor.as_mut().filter(|evictor| evictor.slots() >= shortfall);
        let evictor = evictor.ok_or(Refusal::Full)?;
        while shortfall > 0
            && let Some((victim, slots)) = evictor.pop(rules)
        {
            shortfall = shortfall.saturating_sub(slots);
            victims.push(victim);
        }
        Ok(victims)
    }

    /// The next rule that the caller must remove, if the backend is over its capacity.
    pub(super) fn excess_rule<T: Usage>(&mut self, rules: &Slab<Rule<T>>) -> Option<RuleId> {
        self.limits.capacity.filter(|&capacity| self.slots > capacity)?;
        Some(self.evictor.as_mut()?.pop(rules)?.0)
    }

    pub(super) fn insert<T: Usage>(&mut self, rule: &Rule<T>) {
        if self.limits.overflow == Overflow::Spill && self.lacks(&rule.matcher) > 0 {
            self.spill.insert(&rule.matcher, rule.entry);
            self.spilled.insert(rule.entry);
            return;
        }
        self.slots += self.backend.slots(&rule.matcher);
        self.backend.insert(&rule.matcher, rule.entry);
        self.reconsider(rule);
    }

    /// Takes note of a rule's changed value.
    pub(super) fn reconsider<T: Usage>(&mut self, rule: &Rule<T>) {
        if let Some(evictor) = &mut self.evictor {
            evictor.remove(rule.id());
            evictor.insert(rule, self.backend.slots(&rule.matcher));
        }
    }

    /// Removes `rule`, and gives its slots to the spilled rules of highest priority.
    pub(super) fn remove<T: Usage>(&mut self, rule: &Rule<T>, rest: &Slab<Rule<T>>) {
        if self.spilled.remove(&rule.entry) {
            self.spill.remove(&rule.matcher, rule.entry);
        } else {
            self.slots -= self.backend.slots(&rule.matcher);
            self.backend.remove(&rule.matcher, rule.entry);
        }
        if let Some(evictor) = &mut self.evictor {
            evictor.remove(rule.id());
        }
        while let Some(next) = self.spilled.last().map(|entry| &rest[entry.id().0 as usize])
            && self.lacks(&next.matcher) == 0
        {
            self.spilled.pop_last();
            self.spill.remove(&next.matcher, next.entry);
            self.insert(next);
        }
    }
}
