//! Enforces a table's capacity. A new rule goes into the backend, is spilled to a software table,
//! causes evictions or is refused.

use std::time::Duration;

use slab::Slab;

use super::eviction::{Evictor, Incoming, Victims};
use super::spill::Spill;
use crate::backend::Tuple;
use crate::backend::extension::{self, WithExtension, with_extension};
use crate::{Backend, Entry, Key, Limits, Match, Overflow, Refusal, Rule, RuleId, Usage};

/// The backend and the limits of a table, which are the parts that a swap replaces.
pub(super) struct Placement {
    backend: Box<dyn Backend>,
    limits: Limits,
    slots: usize,
    spill: Spill,
    evictor: Option<Evictor>,
}

impl Placement {
    pub(super) fn new(backend: Box<dyn Backend>, limits: Limits) -> Self {
        let evictor = (limits.overflow == Overflow::Evict).then(|| Evictor::new(&limits));
        Self::with_evictor(backend, limits, evictor)
    }

    pub(super) fn with_evictor(
        backend: Box<dyn Backend>,
        limits: Limits,
        evictor: Option<Evictor>,
    ) -> Self {
        Self { backend, limits, slots: 0, spill: Spill::default(), evictor }
    }

    pub(super) fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    pub(super) fn limits(&self) -> &Limits {
        &self.limits
    }

    pub(super) fn evictor(&self) -> Option<&Evictor> {
        self.evictor.as_ref()
    }

    #[inline]
    pub(super) fn evictor_mut(&mut self) -> Option<&mut Evictor> {
        self.evictor.as_mut()
    }

    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    pub(super) fn spilled_rules(&self) -> usize {
        self.spill.len()
    }

    pub(super) fn memory(&self) -> usize {
        self.backend.memory()
            + self.spill.memory()
            + self.evictor.as_ref().map_or(0, Evictor::memory)
    }

    #[inline]
    pub(super) fn is_spilled(&self, entry: Entry) -> bool {
        self.spill.contains(entry)
    }

    #[inline]
    pub(super) fn lookup(&self, key: &Key) -> Option<Entry> {
        self.spill.improve(key, self.backend.lookup(key))
    }

    pub(super) fn lookup_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        self.backend.lookup_batch(keys, found);
        self.spill.improve_batch(keys, found);
    }

    /// A user's backend is wrapped only when it must be, because that adds a call to each lookup.
    fn needs_wrapper_for(&self, matcher: &Match) -> bool {
        matcher.has_extension() && !self.backend.holds_extension_fields()
    }

    /// How many more slots the backend would need to hold `matcher`.
    fn missing_slots(&self, matcher: &Match) -> usize {
        let missing_slots = |capacity| {
            (self.slots + extension::slots(self.backend(), matcher)).saturating_sub(capacity)
        };
        self.limits.capacity.map_or(0, missing_slots)
    }

    /// How many slots must be freed before `matcher` can be inserted.
    pub(super) fn slots_to_free(&self, matcher: &Match) -> Result<usize, Refusal> {
        if self.limits.strict && !extension::fits(self.backend(), matcher) {
            return Err(Refusal::Shape);
        }
        Ok(if self.limits.overflow == Overflow::Spill { 0 } else { self.missing_slots(matcher) })
    }

    /// Returns the backend's insertion time, or zero for a rule that would be refused or spilled.
    pub(super) fn insert_time<T: Usage>(
        &self,
        matcher: &Match,
        entry: Entry,
        rules: &Slab<Rule<T>>,
    ) -> Duration {
        match (self.slots_to_free(matcher), &self.evictor) {
            _ if self.needs_wrapper_for(matcher) => Duration::ZERO,
            (Ok(0), _) if self.missing_slots(matcher) == 0 => {
                self.backend.insert_time(matcher, entry)
            }
            (Ok(slots_to_free), Some(evictor)) if evictor.evictable_slots() >= slots_to_free => {
                let victims = evictor.preview(slots_to_free, rules);
                let victims: Vec<_> =
                    victims.iter().map(|rule| (&rule.matcher, rule.entry)).collect();
                self.backend.insert_time_after(&victims, matcher, entry)
            }
            _ => Duration::ZERO,
        }
    }

    /// Returns the rules that the caller must remove before it inserts `incoming`.
    pub(super) fn make_room<T: Usage>(
        &mut self,
        incoming: Incoming<'_>,
        rules: &Slab<Rule<T>>,
    ) -> Result<Victims, Refusal> {
        match (self.slots_to_free(incoming.matcher)?, &mut self.evictor) {
            (0, _) => Ok(Victims::new()),
            (slots, Some(evictor)) => {
                evictor.evict(slots, Some(incoming), rules).ok_or(Refusal::Full)
            }
            (_, None) => Err(Refusal::Full),
        }
    }

    /// Returns the next rule that the caller must remove, if the backend is over its capacity.
    pub(super) fn excess_rule<T: Usage>(&mut self, rules: &Slab<Rule<T>>) -> Option<RuleId> {
        self.limits.capacity.filter(|&capacity| self.slots > capacity)?;
        self.evictor.as_mut()?.evict(1, None, rules)?.pop()
    }

    /// Adds a rule. The caller must also call [`report_installed`](Self::report_installed).
    pub(super) fn insert<T: Usage>(&mut self, rule: &Rule<T>) {
        if self.limits.overflow == Overflow::Spill && self.missing_slots(&rule.matcher) > 0 {
            self.spill.insert(&rule.matcher, rule.entry);
            return;
        }
        if self.needs_wrapper_for(&rule.matcher) {
            let backend = std::mem::replace(&mut self.backend, with_extension(Tuple::default()));
            self.backend = Box::new(WithExtension::new(backend));
        }
        let slots = self.backend.slots(&rule.matcher);
        self.slots += slots;
        self.backend.insert(&rule.matcher, rule.entry);
        if let Some(evictor) = &mut self.evictor {
            evictor.insert(rule, slots);
        }
    }

    /// Tells the eviction policy of a rule that has been inserted.
    pub(super) fn report_installed<T: Usage>(&mut self, rule: &Rule<T>) {
        if let Some(evictor) = &mut self.evictor {
            evictor.report_installed(rule);
        }
    }

    /// Updates the order of eviction after a rule's timeouts or importance have changed.
    pub(super) fn update<T: Usage>(&mut self, rule: &Rule<T>) {
        if let Some(evictor) = &mut self.evictor {
            evictor.update(rule, extension::slots(&*self.backend, &rule.matcher));
        }
    }

    /// Removes `rule`, and gives its slots to the spilled rules of highest priority.
    pub(super) fn remove<T: Usage>(&mut self, rule: &Rule<T>, rules: &Slab<Rule<T>>) {
        if !self.spill.remove(&rule.matcher, rule.entry) {
            self.slots -= self.backend.slots(&rule.matcher);
            self.backend.remove(&rule.matcher, rule.entry);
        }
        if let Some(evictor) = &mut self.evictor {
            evictor.remove(rule);
        }
        while let Some(next) = self.spill.best().map(|entry| &rules[entry.id().0 as usize])
            && self.missing_slots(&next.matcher) == 0
        {
            self.spill.remove(&next.matcher, next.entry);
            self.insert(next);
        }
    }
}
