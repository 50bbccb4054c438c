//! Works out from the rules' counters which uses an eviction policy has not been told of.
//!
//! Lookups only raise counters, so nothing lists the rules that have been used. Reading every
//! counter for each new rule would be too slow in a large table. Instead each insertion reads the
//! next [`RULES_PER_INSERTION`], so all have been read before 1/64 of the table has been replaced.

use slab::Slab;

use crate::list::set_growing;
use crate::{Rule, RuleId, Usage};

/// How many rules' counters one insertion reads.
const RULES_PER_INSERTION: usize = 64;

#[derive(Default)]
pub(super) struct Uses {
    /// Each rule's [`Usage::hits`] when the policy was last told of it, indexed by rule id.
    reported: Vec<u64>,
    /// The id at which the next insertion starts to read.
    next_id: usize,
}

impl Uses {
    pub(super) fn memory(&self) -> usize {
        self.reported.capacity() * size_of::<u64>()
    }

    /// Takes the rule's present counter as the value from which its uses are counted.
    pub(super) fn reset<T: Usage>(&mut self, rule: &Rule<T>) {
        set_growing(&mut self.reported, rule.id().0 as usize, rule.value.hits());
    }

    /// Counts a rule's first packet as reported.
    pub(super) fn skip_first(&mut self, id: RuleId) {
        if let Some(reported) = self.reported.get_mut(id.0 as usize) {
            *reported = (*reported).max(1);
        }
    }

    /// Returns the number of a rule's packets that have not been reported, and forgets them.
    #[inline]
    pub(super) fn take<T: Usage>(&mut self, rule: &Rule<T>) -> u64 {
        let Some(reported) = self.reported.get_mut(rule.id().0 as usize) else { return 0 };
        let hits = rule.value.hits();
        let packets = hits.saturating_sub(std::mem::replace(reported, hits));
        if rule.is_table_miss() { 0 } else { packets }
    }

    /// Returns the used rules among the next [`RULES_PER_INSERTION`], in order of last use.
    pub(super) fn next_used<T: Usage>(&mut self, rules: &Slab<Rule<T>>) -> Vec<RuleId> {
        let (start, count) = (self.next_id, self.reported.len());
        let visited = RULES_PER_INSERTION.min(count);
        self.next_id = (start + visited).checked_rem(count).unwrap_or(0);
        let ids = (start..count).chain(0..start).take(visited);
        self.used_among(ids.filter_map(|id| rules.get(id)))
    }

    /// Returns those of `rules` that have unreported packets, in order of last use.
    pub(super) fn used_among<'a, T: Usage + 'a>(
        &self,
        rules: impl Iterator<Item = &'a Rule<T>>,
    ) -> Vec<RuleId> {
        let is_used = |rule: &&Rule<T>| {
            let reported = self.reported.get(rule.id().0 as usize);
            reported.is_some_and(|&hits| rule.value.hits() > hits) && !rule.is_table_miss()
        };
        let mut used: Vec<_> = rules.filter(is_used).collect();
        // The keys are cached because other threads may change them during the sort.
        used.sort_by_cached_key(|rule| (rule.value.last_used(), rule.entry.serial()));
        used.into_iter().map(Rule::id).collect()
    }
}
