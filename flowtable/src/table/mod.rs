//! The flow table: it stores the rules, and keeps a backend up to date with them.
//!
//! Rules are stored in a slab and never move. A backend holds only an [`Entry`] for each, so a new
//! backend can be built while the present one is in use, and then replace it in one step.

mod batch;
mod conjunction;
mod eviction;
mod eviction_groups;
mod external;
mod placement;
mod policy_access;
mod score_queue;
mod selection;
mod spill;
mod strict_key;
mod uses;

use std::time::Duration;

use eviction::Incoming;
use hashbrown::HashTable;
use placement::Placement;
use slab::Slab;
pub use strict_key::StrictKey;

use crate::backend::{MaskIndex, widen_hash};
use crate::index::RuleIndex;
use crate::{
    Backend, Entry, FlowTable, Inserted, Key, Limits, Match, Priority, Refusal, Rule, RuleId,
    Selector, Spec, Usage,
};

/// A [`FlowTable`] that looks keys up in any [`Backend`], and enforces [`Limits`].
pub struct Table<T> {
    rules: Slab<Rule<T>>,
    /// Finds a rule by its match and priority.
    index: HashTable<IndexEntry>,
    /// Finds the rules of a [`Selector::Within`]. It is empty until those are frequent.
    loose_index: RuleIndex,
    /// The bytes that the rules' matches have allocated.
    match_bytes: usize,
    placement: Placement,
    /// All the rules again, for [`Table::matching`], once one of them is part of a conjunction.
    all_matches: Option<Box<MaskIndex>>,
    /// The serial number of the next rule, which gives rules their age.
    next_serial: u64,
    /// Counts changes, so that a [`Swap`] that is out of date is detected.
    revision: u64,
    refusals: u64,
    evictions: u64,
    /// The TCAM moves that were counted by the table's earlier backends.
    earlier_moves: u64,
    /// Whether the caller reports every use, so that the table need not look for uses.
    relies_on_reports: bool,
}

/// The hash of a rule's match and priority is stored, so that the index grows without reading
/// rules.
struct IndexEntry {
    hash: u32,
    id: RuleId,
}

/// A backend that has been filled with a table's rules, and is ready for [`Table::swap`].
pub struct Swap {
    placement: Placement,
    revision: u64,
}

/// A table's occupancy and counters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableStats {
    /// The number of rules, including those in the side table and the spilled ones.
    pub rules: usize,
    /// The number of slots in use, which is what the capacity limits.
    pub slots: usize,
    /// The number of rules in the backend's side table.
    pub side_rules: usize,
    /// The number of rules in the software table of [`Overflow::Spill`](crate::Overflow::Spill).
    pub spilled_rules: usize,
    /// The number of rules that have been refused.
    pub refusals: u64,
    /// The number of rules that have been evicted.
    pub evictions: u64,
    /// The number of entries that a TCAM has moved to keep them in priority order.
    pub moves: u64,
}

impl<T: Usage> Table<T> {
    /// Makes an empty table as `spec` describes.
    pub fn new(spec: &Spec) -> Self {
        Self::with_backend(spec.build(), spec.limits.clone())
    }

    /// Makes an empty table that uses `backend`, which must be empty too.
    pub fn with_backend(backend: Box<dyn Backend>, limits: Limits) -> Self {
        Self::with_placement(Placement::new(backend, limits))
    }

    fn with_placement(placement: Placement) -> Self {
        Self {
            rules: Slab::new(),
            index: HashTable::new(),
            loose_index: RuleIndex::default(),
            match_bytes: 0,
            placement,
            all_matches: None,
            next_serial: 0,
            revision: 0,
            refusals: 0,
            evictions: 0,
            earlier_moves: 0,
            relies_on_reports: false,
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

    /// The number of slots in use, which is what the capacity limits.
    pub fn slots(&self) -> usize {
        self.placement.slots()
    }

    /// The table's occupancy and counters.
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

    /// The number of bytes allocated for the rules and the backend, without any that the rules'
    /// values own, and without the index for non-strict changes.
    pub fn memory(&self) -> usize {
        self.rules.capacity() * size_of::<Rule<T>>()
            + self.match_bytes
            + self.index.allocation_size()
            + self.placement.memory()
            + self.all_matches.as_ref().map_or(0, |index| index.memory())
    }

    /// The rule with this id.
    pub fn get(&self, id: RuleId) -> Option<&Rule<T>> {
        self.rules.get(id.0 as usize)
    }

    /// The rule with exactly this match and priority.
    pub fn find(&self, matcher: &Match, priority: Priority) -> Option<&Rule<T>> {
        self.find_by(StrictKey::new(matcher, priority))
    }

    /// Does what [`find`](Self::find) does, with a key that can be used in many tables.
    #[doc(hidden)]
    pub fn find_by(&self, StrictKey { selector, hash }: StrictKey<'_>) -> Option<&Rule<T>> {
        let is_wanted = |indexed: &IndexEntry| {
            indexed.hash == hash && self.get(indexed.id).is_some_and(|rule| selector.selects(rule))
        };
        self.get(self.index.find(widen_hash(hash), is_wanted)?.id)
    }

    /// Whether `rule` is in the software table of [`Overflow::Spill`](crate::Overflow::Spill).
    #[inline]
    pub fn is_spilled(&self, rule: &Rule<T>) -> bool {
        self.placement.is_spilled(rule.entry)
    }

    /// How long emulated hardware would take to [`insert`](FlowTable::insert) this rule now.
    pub fn insert_time(&self, matcher: &Match, priority: Priority) -> Duration {
        let entry = Entry::new(priority, self.next_serial, RuleId(self.rules.vacant_key() as u32));
        match self.placement.insert_time(matcher, entry, &self.rules) {
            time if time.is_zero() || self.find(matcher, priority).is_none() => time,
            _ => Duration::ZERO,
        }
    }

    /// Changes the value of one rule.
    pub fn update<R>(&mut self, id: RuleId, change: impl FnOnce(&mut T) -> R) -> Option<R> {
        let rule = self.rules.get_mut(id.0 as usize)?;
        // The change may reset the counters.
        if let Some(evictor) = self.placement.evictor_mut() {
            evictor.report_use(rule);
        }
        let result = change(&mut rule.value);
        self.placement.update(rule);
        if rule.value.is_conjunction() {
            self.index_all_matches();
        }
        self.revision += 1;
        Some(result)
    }

    /// Removes one rule.
    pub fn remove(&mut self, id: RuleId) -> Option<Rule<T>> {
        let rule = self.rules.try_remove(id.0 as usize)?;
        let hash = widen_hash(StrictKey::new(&rule.matcher, rule.priority()).hash);
        if let Ok(indexed) = self.index.find_entry(hash, |indexed| indexed.id == id) {
            indexed.remove();
        }
        self.match_bytes -= rule.matcher.heap_bytes();
        self.loose_index.rule_removed(id.0);
        self.loose_index.discard_old_trees();
        self.placement.remove(&rule, &self.rules);
        if let Some(index) = &mut self.all_matches {
            index.remove(&rule.matcher, rule.entry);
            self.all_matches.take_if(|index| index.is_empty());
        }
        self.revision += 1;
        Some(rule)
    }

    /// Puts back a rule that was removed, replaced or evicted, with the age that it had.
    ///
    /// This is for undoing changes in reverse order, as when a bundle fails, so it does not check
    /// the limits.
    pub fn restore(&mut self, rule: Rule<T>) -> RuleId {
        if let Some(replacement) = self.find(&rule.matcher, rule.priority()).map(Rule::id) {
            self.remove(replacement);
        }
        let hash = StrictKey::new(&rule.matcher, rule.priority()).hash;
        self.store(rule.matcher, rule.entry.priority(), rule.entry.serial(), hash, rule.value)
    }

    /// Builds the backend that `spec` describes, and fills it with this table's rules. Lookups can
    /// continue meanwhile. It fails if the rules do not all fit, because a swap evicts nothing.
    pub fn prepare_swap(&self, spec: &Spec) -> Result<Swap, Refusal> {
        let mut placement = Placement::new(spec.build(), spec.limits.clone());
        let mut rules: Vec<_> = self.iter().collect();
        rules.sort_unstable_by_key(|rule| std::cmp::Reverse(rule.entry));
        for rule in &rules {
            if placement.slots_to_free(&rule.matcher)? > 0 && !spec.limits.tolerate_excess {
                return Err(Refusal::Full);
            }
            placement.insert(rule);
        }
        if let Some(evictor) = placement.evictor_mut() {
            evictor.report_existing(rules);
        }
        Ok(Swap { placement, revision: self.revision })
    }

    /// Replaces the backend with a prepared one, in constant time. Rules keep their ids and values.
    /// Afterwards `swap` holds the old backend, so that the caller can release its locks before the
    /// memory is freed.
    ///
    /// # Panics
    /// Panics if the table has changed since [`prepare_swap`](Self::prepare_swap).
    pub fn swap(&mut self, swap: &mut Swap) {
        assert_eq!(swap.revision, self.revision, "the table changed after the swap was prepared");
        self.earlier_moves += self.backend().moves();
        std::mem::swap(&mut self.placement, &mut swap.placement);
        self.revision += 1;
    }

    /// Evicts and returns rules until the table is within its capacity, or its policy finds no more
    /// to evict. A table can be over its capacity through [`Limits::tolerate_excess`].
    pub fn evict_excess(&mut self) -> Vec<Rule<T>> {
        let mut evicted = Vec::new();
        while let Some(victim) = self.placement.excess_rule(&self.rules) {
            evicted.extend(self.remove(victim));
        }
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
        self.match_bytes += rule.matcher.heap_bytes();
        self.loose_index.rule_changed(id.0);
        self.loose_index.discard_old_trees();
        self.placement.insert(rule);
        self.placement.report_installed(rule);
        if let Some(index) = &mut self.all_matches {
            index.insert(&rule.matcher, entry);
        } else if rule.value.is_conjunction() {
            self.index_all_matches();
        }
        let rehash = |indexed: &IndexEntry| widen_hash(indexed.hash);
        self.index.insert_unique(widen_hash(hash), IndexEntry { hash, id }, rehash);
        self.revision += 1;
        id
    }

    /// Builds the index that [`matching`](Self::matching) reads, unless the table has it.
    fn index_all_matches(&mut self) {
        self.all_matches.get_or_insert_with(|| {
            let mut index = Box::<MaskIndex>::default();
            for (_, rule) in &self.rules {
                index.insert(&rule.matcher, rule.entry);
            }
            index
        });
    }
}

impl<T: Usage> FlowTable<T> for Table<T> {
    fn insert(
        &mut self,
        matcher: Match,
        priority: Priority,
        value: T,
    ) -> Result<Inserted<T>, Refusal> {
        let key @ StrictKey { hash, .. } = StrictKey::new(&matcher, priority);
        if let Some(entry) = self.find_by(key).map(|old| old.entry) {
            let old = self.update(entry.id(), |stored| std::mem::replace(stored, value));
            let replaced = old.map(|value| Rule { matcher, entry, value });
            return Ok(Inserted { id: entry.id(), replaced, evicted: Vec::new() });
        }
        if !self.relies_on_reports
            && let Some(evictor) = self.placement.evictor_mut()
        {
            evictor.collect_uses(&self.rules);
        }
        let incoming = Incoming { matcher: &matcher, priority };
        let victims =
            self.placement.make_room(incoming, &self.rules).inspect_err(|_| self.refusals += 1)?;
        let mut evicted = Vec::with_capacity(victims.len());
        for id in victims {
            evicted.extend(self.remove(id));
        }
        self.evictions += evicted.len() as u64;
        let id = self.store(matcher, priority, self.next_serial, hash, value);
        self.next_serial += 1;
        Ok(Inserted { id, replaced: None, evicted })
    }

    fn modify(&mut self, selector: Selector<'_>, mut change: impl FnMut(&mut T)) -> usize {
        let ids = self.selected_ids(selector);
        for &id in &ids {
            self.update(id, &mut change);
        }
        ids.len()
    }

    fn delete(&mut self, selector: Selector<'_>) -> Vec<Rule<T>> {
        self.selected_ids(selector).iter().filter_map(|&id| self.remove(id)).collect()
    }

    #[inline]
    fn lookup(&self, key: &Key) -> Option<&Rule<T>> {
        self.get(self.placement.lookup(key)?.id())
    }

    fn lookup_batch<'a>(&'a self, keys: &[&Key], found: &mut [Option<&'a Rule<T>>]) {
        self.find_rules(keys, found);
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
