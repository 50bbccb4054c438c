//! Chooses the rules that a full table evicts, by a built-in policy or a registered one.

use std::task::{Poll, Waker};

use slab::Slab;

use super::eviction_groups::{EvictionGroups, Score};
use super::uses::Uses;
use crate::eviction_policy::CandidateSource;
use crate::registry::find_policy;
use crate::{
    Candidates, EvictionPolicy, ExternalPolicy, Limits, Match, Policy, RemovalCause, Rule, RuleId,
    RuleView, Usage,
};

pub(super) struct Evictor {
    policy: Policy,
    /// The table's instance of its policy, if that is [`Policy::Registered`].
    registered: Option<Box<dyn EvictionPolicy>>,
    /// Present if the policy wants to be told of uses.
    uses: Option<Uses>,
    random: fastrand::Rng,
    groups: EvictionGroups,
}

/// Returns `None` for a rule that `policy` never evicts.
fn score<T: Usage>(policy: Policy, rule: &Rule<T>) -> Option<Score> {
    let usage = &rule.value;
    let (importance, value) = match policy {
        _ if rule.is_table_miss() => return None,
        Policy::Expiry => (usage.importance(), usage.expiry()?),
        Policy::Lru => (0, usage.last_used()),
        Policy::Lfu => (0, usage.hits()),
        Policy::Fifo | Policy::Random | Policy::Registered => (0, 0),
    };
    Some(Score { importance, value, serial: rule.entry.serial(), id: rule.id() })
}

/// Returns the present score of a rule that was queued with `queued`.
fn rescore<T: Usage>(policy: Policy, rules: &Slab<Rule<T>>, queued: Score) -> Score {
    score(policy, &rules[queued.id.0 as usize]).map_or(queued, |present| present.max(queued))
}

struct LargestGroups<'a, T> {
    groups: &'a EvictionGroups,
    rules: &'a Slab<Rule<T>>,
}

impl<T: Usage> CandidateSource for LargestGroups<'_, T> {
    fn get(&self, id: RuleId) -> Option<RuleView<'_>> {
        self.groups.is_candidate(id).then(|| RuleView::of(&self.rules[id.0 as usize]))
    }

    fn ids(&self) -> Box<dyn Iterator<Item = RuleId> + '_> {
        Box::new(self.groups.candidates())
    }
}

impl Evictor {
    pub(super) fn new(limits: &Limits) -> Self {
        let registered = (limits.policy == Policy::Registered).then(|| {
            let policy = find_policy(limits.policy_name());
            (policy.expect("only parsing a spec may set Policy::Registered").constructor)(limits)
        });
        Self::with_policy(limits, registered)
    }

    pub(super) fn with_policy(
        limits: &Limits,
        registered: Option<Box<dyn EvictionPolicy>>,
    ) -> Self {
        Self {
            policy: limits.policy,
            uses: registered.as_ref().is_some_and(|policy| policy.wants_uses()).then(Uses::default),
            registered,
            random: fastrand::Rng::with_seed(limits.seed),
            groups: EvictionGroups::new(limits.eviction_groups.clone()),
        }
    }

    #[inline]
    pub(super) fn external_policy(&self) -> Option<&dyn ExternalPolicy> {
        self.registered.as_ref()?.as_external()
    }

    pub(super) fn poll_victim<T: Usage>(
        &self,
        incoming: &Match,
        rules: &Slab<Rule<T>>,
        waker: &Waker,
    ) -> Poll<()> {
        let source = &LargestGroups { groups: &self.groups, rules };
        let candidates = Candidates { source, incoming: Some(incoming) };
        let policy = self.external_policy();
        policy.map_or(Poll::Ready(()), |policy| policy.poll_victim(&candidates, waker))
    }

    /// The number of slots that eviction could free.
    pub(super) fn evictable_slots(&self) -> usize {
        self.groups.slots()
    }

    pub(super) fn memory(&self) -> usize {
        self.groups.memory() + self.uses.as_ref().map_or(0, Uses::memory)
    }

    /// Adds a rule. The caller must also call [`report_installed`](Self::report_installed).
    pub(super) fn insert<T: Usage>(&mut self, rule: &Rule<T>, slots: usize) {
        if let Some(score) = score(self.policy, rule) {
            self.groups.insert(&rule.matcher, score, slots);
        }
    }

    pub(super) fn report_installed<T: Usage>(&mut self, rule: &Rule<T>) {
        if let Some(policy) = self.registered.as_mut().filter(|_| !rule.is_table_miss()) {
            if let Some(uses) = &mut self.uses {
                uses.reset(rule);
            }
            policy.installed(&RuleView::of(rule));
        }
    }

    #[inline]
    pub(super) fn report_use<T: Usage>(&mut self, rule: &Rule<T>) {
        if let (Some(policy), Some(uses)) = (&mut self.registered, &mut self.uses)
            && !rule.is_table_miss()
            && let packets @ 1.. = uses.take(rule)
        {
            policy.used(&RuleView::of(rule), packets);
        }
    }

    pub(super) fn collect_uses<T: Usage>(&mut self, rules: &Slab<Rule<T>>) {
        for id in self.uses.as_mut().map(|uses| uses.next_used(rules)).unwrap_or_default() {
            self.report_use(&rules[id.0 as usize]);
        }
    }

    pub(super) fn used_rules<T: Usage>(&self, rules: &Slab<Rule<T>>) -> Vec<RuleId> {
        let rules = rules.iter().map(|(_, rule)| rule);
        self.uses.as_ref().map(|uses| uses.used_among(rules)).unwrap_or_default()
    }

    /// Scores a rule again after its value has changed.
    pub(super) fn update<T: Usage>(&mut self, rule: &Rule<T>, slots: usize) {
        self.groups.remove(rule.id());
        self.insert(rule, slots);
        if let Some(policy) = self.registered.as_mut().filter(|_| !rule.is_table_miss()) {
            if let Some(uses) = &mut self.uses {
                uses.reset(rule);
            }
            policy.modified(&RuleView::of(rule));
        }
    }

    /// Removes a rule, unless [`evict`](Self::evict) has done so already.
    pub(super) fn remove<T: Usage>(&mut self, rule: &Rule<T>) {
        if self.groups.remove(rule.id()).is_some() {
            self.report_removed(rule, RemovalCause::Deleted);
        }
    }

    fn report_removed<T: Usage>(&mut self, rule: &Rule<T>, cause: RemovalCause) {
        self.report_use(rule);
        if let Some(policy) = &mut self.registered {
            policy.removed(&RuleView::of(rule), cause);
        }
    }

    /// Returns the rules that [`evict`](Self::evict) would choose to free `slots`. A registered
    /// policy may change when it is asked, so the oldest rules stand in for its choice.
    pub(super) fn preview<'a, T: Usage>(
        &self,
        slots: usize,
        rules: &'a Slab<Rule<T>>,
    ) -> Vec<&'a Rule<T>> {
        let mut random = self.random.clone();
        let victims = self.groups.plan(slots, |chosen| match self.policy {
            Policy::Random => self.groups.draw_without(chosen, &mut random),
            policy => self.groups.lowest_without(chosen, |queued| rescore(policy, rules, queued)),
        });
        victims.iter().map(|victim| &rules[victim.id.0 as usize]).collect()
    }

    /// Chooses rules that free at least `slots`, and forgets them. The caller must remove them from
    /// the table. If too few rules may be evicted, nothing changes and the result is `None`.
    pub(super) fn evict<T: Usage>(
        &mut self,
        slots: usize,
        incoming: Option<&Match>,
        rules: &Slab<Rule<T>>,
    ) -> Option<Vec<RuleId>> {
        if self.evictable_slots() < slots {
            return None;
        }
        match self.policy {
            Policy::Random => Some(self.evict_at_random(slots)),
            Policy::Registered => self.evict_by_registered_policy(slots, incoming, rules),
            _ => Some(self.evict_by_score(slots, rules)),
        }
    }

    fn evict_at_random(&mut self, slots: usize) -> Vec<RuleId> {
        let victims =
            self.groups.plan(slots, |chosen| self.groups.draw_without(chosen, &mut self.random));
        for victim in &victims {
            self.groups.remove(victim.id);
        }
        victims.iter().map(|victim| victim.id).collect()
    }

    fn evict_by_score<T: Usage>(&mut self, slots: usize, rules: &Slab<Rule<T>>) -> Vec<RuleId> {
        let (mut victims, mut freed) = (Vec::new(), 0);
        while freed < slots
            && let Some(id) = self.groups.lowest(|queued| rescore(self.policy, rules, queued))
        {
            freed += self.groups.remove(id).unwrap_or(0);
            victims.push(id);
        }
        victims
    }

    fn evict_by_registered_policy<T: Usage>(
        &mut self,
        slots: usize,
        incoming: Option<&Match>,
        rules: &Slab<Rule<T>>,
    ) -> Option<Vec<RuleId>> {
        let (mut victims, mut freed) = (Vec::new(), 0);
        while freed < slots {
            let source = &LargestGroups { groups: &self.groups, rules };
            let choice = self.registered.as_mut()?.victim(&Candidates { source, incoming });
            let Some(id) = choice.filter(|&id| self.groups.is_candidate(id)) else {
                for (rule, slots) in victims.into_iter().rev() {
                    self.insert(rule, slots);
                    self.report_installed(rule);
                }
                return None;
            };
            let (rule, slots) = (&rules[id.0 as usize], self.groups.remove(id).unwrap_or(0));
            self.report_removed(rule, RemovalCause::Evicted);
            freed += slots;
            victims.push((rule, slots));
        }
        Some(victims.iter().map(|(rule, _)| rule.id()).collect())
    }
}
