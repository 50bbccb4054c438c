//! The flow table proper: rule storage in front of an exchangeable backend.
//!
//! Rules live in a slab and never move. A backend holds only [`Entry`] tokens for them, so
//! a new backend can be built beside the one in use and take over in one step.

mod eviction;
mod eviction_groups;
mod placement;

use std::hash::BuildHasher;
use std::time::Duration;

use foldhash::fast::FixedState;
use hashbrown::HashTable;
use placement::Placement;
use slab::Slab;

use crate::backend::widen_hash;
use crate::{
    Backend, Entry, FlowTable, Inserted, Key, Limits, Match, Policy, Priority, Refusal, Rule,
    RuleId, Selector, Spec, Usage,
};

/// A [`FlowTable`] on any [`Backend`], within [`Limits`].
pub struct Table<T> {
    rules: Slab<Rule<T>>,
    /// Finds a rule by match and priority. The hash is kept so that growing reads no rules.
    identities: HashTable<(u32, RuleId)>,
    placement: Placement,
    added: u64,
    /// Counts changes, to tell a [`Swap`] that is out of date.
    revision: u64,
    refusals: u64,
    evictions: u64,
    /// The moves of backends that have been swapped out.
    earlier_moves: u64,
}

/// A backend filled with a table's rules, ready for [`Table::swap`].
pub struct Swap {
    placement: Placement,
    revision: u64,
}

/// A table's size and history.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableStats {
    /// All rules, wherever they are held.
    pub rules: usize,
    /// How much of the capacity is taken.
    pub slots: usize,
    /// Rules in the backend's side table.
    pub side_rules: usize,
    /// Rules in the software table of [`Overflow::Spill`](crate::Overflow::Spill).
    pub spilled_rules: usize,
    /// Insertions refused.
    pub refusals: u64,
    /// Rules evicted.
    pub evictions: u64,
    /// Entries moved to keep them in order.
    pub moves: u64,
}

fn identity(matcher: &Match, priority: Priority) -> u32 {
    FixedState::default().hash_one((matcher, priority)) as u32
}

impl<T: Usage> Table<T> {
    /// An empty table as `spec` describes.
    pub fn new(spec: &Spec) -> Self {
        Self::with_backend(spec.build(), spec.limits.clone())
    }

    /// An empty table on a backend of the caller's, which must be empty too.
    pub fn with_backend(backend: Box<dyn Backend>, limits: Limits) -> Self {
        Self {
            rules: Slab::new(),
            identities: HashTable::new(),
            placement: Placement::new(backend, limits),
            added: 0,
            revision: 0,
            refusals: 0,
            evictions: 0,
            earlier_moves: 0,
        }
    }

    /// The backend in use.
    pub fn backend(&self) -> &dyn Backend {
        self.placement.backend()
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        self.placement.limits()
    }

    /// How much of the capacity is taken.
    pub fn slots(&self) -> usize {
        self.placement.slots()
    }

    /// The table's size and history.
    pub fn stats(&self) -> TableStats {
        TableStats {
            rules: self.len(),
            slots: self.slots(),
            side_rules: self.backend().side_rules(),
            spilled_rules: self.placement.spilled_rules(),
            refusals: self.refusals,
            evictions: self.evictions,
            moves: self.earlier_moves + self.backend().moves(),
        }
    }

    /// Bytes allocated for the rules and the backend, without what values point to. Takes time in
    /// proportion to the number of rules.
    pub fn memory(&self) -> usize {
        self.rules.capacity() * size_of::<Rule<T>>()
            + self.iter().map(|rule| rule.matcher.heap_bytes()).sum::<usize>()
            + self.identities.allocation_size()
            + self.placement.memory()
    }

    /// The rule with this id.
    pub fn get(&self, id: RuleId) -> Option<&Rule<T>> {
        self.rules.get(id.0 as usize)
    }

    /// The rule with just this match and priority.
    pub fn find(&self, matcher: &Match, priority: Priority) -> Option<&Rule<T>> {
        self.find_hashed(matcher, priority, identity(matcher, priority))
    }

    fn find_hashed(&self, matcher: &Match, priority: Priority, hash: u32) -> Option<&Rule<T>> {
        let candidates = self.identities.iter_hash(widen_hash(hash)).filter(|held| held.0 == hash);
        candidates
            .filter_map(|held| self.get(held.1))
            .find(|rule| Selector::Strict(matcher, priority).selects(rule))
    }

    /// The selected rules: one probe for a strict selector, and otherwise a scan.
    pub fn select<'a>(&'a self, selector: Selector<'a>) -> impl Iterator<Item = &'a Rule<T>> {
        let (one, all) = match selector {
            Selector::Strict(matcher, priority) => (self.find(matcher, priority), None),
            Selector::Within(_) => (None, Some(self.iter())),
        };
        one.into_iter().chain(all.into_iter().flatten().filter(move |rule| selector.selects(rule)))
    }

    /// Whether `rule` is in the software table of [`Overflow::Spill`](crate::Overflow::Spill).
    #[inline]
    pub fn is_spilled(&self, rule: &Rule<T>) -> bool {
        self.placement.is_spilled(rule.entry)
    }

    /// How long emulated hardware would take to [`insert`](FlowTable::insert) this rule now.
    pub fn insert_time(&self, matcher: &Match, priority: Priority) -> Duration {
        let entry = Entry::new(priority, self.added, RuleId(self.rules.vacant_key() as u32));
        match self.placement.insert_time(matcher, entry, &self.rules) {
            time if time.is_zero() || self.find(matcher, priority).is_none() => time,
            _ => Duration::ZERO,
        }
    }

    /// Changes the value of one rule.
    pub fn update<R>(&mut self, id: RuleId, change: impl FnOnce(&mut T) -> R) -> Option<R> {
        let rule = self.rules.get_mut(id.0 as usize)?;
        let result = change(&mut rule.value);
        self.placement.update(rule);
        self.revision += 1;
        Some(result)
    }

    /// Removes one rule.
    pub fn remove(&mut self, id: RuleId) -> Option<Rule<T>> {
        let rule = self.rules.try_remove(id.0 as usize)?;
        let hash = widen_hash(identity(&rule.matcher, rule.priority()));
        if let Ok(held) = self.identities.find_entry(hash, |held| held.1 == id) {
            held.remove();
        }
        self.placement.remove(&rule, &self.rules);
        self.revision += 1;
        Some(rule)
    }

    /// Puts back a rule that was removed, replaced or evicted, with the age that it had.
    ///
    /// This is for undoing changes, latest first, and so it does not check the limits.
    pub fn restore(&mut self, rule: Rule<T>) -> RuleId {
        if let Some(successor) = self.find(&rule.matcher, rule.priority()).map(Rule::id) {
            self.remove(successor);
        }
        let hash = identity(&rule.matcher, rule.priority());
        self.store(rule.matcher, rule.entry.priority(), rule.entry.serial(), hash, rule.value)
    }

    /// Builds the backend that `spec` describes from this table's rules. Lookups can go on
    /// meanwhile. Fails if the rules do not all fit: a swap evicts nothing.
    pub fn prepare_swap(&self, spec: &Spec) -> Result<Swap, Refusal> {
        let mut placement = Placement::new(spec.build(), spec.limits.clone());
        let mut rules: Vec<_> = self.iter().collect();
        rules.sort_unstable_by_key(|rule| std::cmp::Reverse(rule.entry));
        for rule in &rules {
            if placement.shortfall(&rule.matcher)? > 0 && !spec.limits.tolerate_excess {
                return Err(Refusal::Full);
            }
            placement.insert(rule);
        }
        if spec.limits.policy == Policy::Registered {
            rules.sort_unstable_by_key(|rule| rule.entry.serial());
            for rule in rules {
                placement.report_installed(rule);
            }
        }
        Ok(Swap { placement, revision: self.revision })
    }

    /// Changes over to a prepared backend, in constant time. Rules keep their ids and values.
    /// `swap` is left holding the old backend, to be dropped where that delays nobody.
    ///
    /// # Panics
    /// If the table has changed since [`prepare_swap`](Self::prepare_swap).
    pub fn swap(&mut self, swap: &mut Swap) {
        assert_eq!(swap.revision, self.revision, "the table changed after the swap was prepared");
        self.earlier_moves += self.backend().moves();
        std::mem::swap(&mut self.placement, &mut swap.placement);
        self.revision += 1;
    }

    /// Evicts rules while the table is over its capacity and its limits allow.
    pub fn evict_excess(&mut self) -> Vec<Rule<T>> {
        let evicted: Vec<_> = std::iter::from_fn(|| {
            let victim = self.placement.excess_rule(&self.rules)?;
            self.remove(victim)
        })
        .collect();
        self.evictions += evicted.len() as u64;
        evicted
    }

    fn store(
        &mut self,
        matcher: Match,
        priority: Priority,
        serial: u64,
        hash: u32,
        value: T,
    ) -> RuleId {
        let slot = self.rules.vacant_entry();
        let id = RuleId(slot.key() as u32);
        let entry = Entry::new(priority, serial, id);
        let rule = slot.insert(Rule { matcher, entry, value });
        self.placement.insert(rule);
        self.placement.report_installed(rule);
        self.identities.insert_unique(widen_hash(hash), (hash, id), |held| widen_hash(held.0));
        self.revision += 1;
        id
    }

    fn selected_ids(&self, selector: Selector<'_>) -> smallvec::SmallVec<[RuleId; 4]> {
        self.select(selector).map(Rule::id).collect()
    }
}

impl<T: Usage> FlowTable<T> for Table<T> {
    fn insert(
        &mut self,
        matcher: Match,
        priority: Priority,
        value: T,
    ) -> Result<Inserted<T>, Refusal> {
        let hash = identity(&matcher, priority);
        if let Some(entry) = self.find_hashed(&matcher, priority, hash).map(|old| old.entry) {
            let old = self.update(entry.id(), |held| std::mem::replace(held, value));
            let replaced = old.map(|value| Rule { matcher, entry, value });
            return Ok(Inserted { id: entry.id(), replaced, evicted: Vec::new() });
        }
        let victims =
            self.placement.make_room(&matcher, &self.rules).inspect_err(|_| self.refusals += 1)?;
        let evicted: Vec<_> = victims.into_iter().filter_map(|id| self.remove(id)).collect();
        self.evictions += evicted.len() as u64;
        let id = self.store(matcher, priority, self.added, hash, value);
        self.added += 1;
        Ok(Inserted { id, replaced: None, evicted })
    }

    fn modify(&mut self, selector: Selector<'_>, mut change: impl FnMut(&mut T)) -> usize {
        self.selected_ids(selector).iter().filter_map(|&id| self.update(id, &mut change)).count()
    }

    fn delete(&mut self, selector: Selector<'_>) -> Vec<Rule<T>> {
        self.selected_ids(selector).iter().filter_map(|&id| self.remove(id)).collect()
    }

    #[inline]
    fn lookup(&self, key: &Key) -> Option<&Rule<T>> {
        self.get(self.placement.lookup(key)?.id())
    }

    fn iter<'a>(&'a self) -> impl Iterator<Item = &'a Rule<T>>
    where
        T: 'a,
    {
        self.rules.iter().map(|(_, rule)| rule)
    }

    fn len(&self) -> usize {
        self.rules.len()
    }
}
