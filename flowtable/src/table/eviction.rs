//! Chooses the rules that a full table evicts, by a built-in policy or a registered one.

use std::task::{Poll, Waker};

use slab::Slab;
use smallvec::SmallVec;

use super::eviction_groups::EvictionGroups;
use super::score_queue::Score;
use super::uses::Uses;
use crate::eviction_policy::CandidateSource;
use crate::policy::QueuePolicy;
use crate::registry::find_policy;
use crate::{
    Candidates, EvictionPolicy, ExternalPolicy, Limits, Match, Policy, Priority, RemovalCause,
    Rule, RuleId, RuleView, Usage,
};

/// The rules that have been chosen for eviction. There is seldom more than one.
pub(super) type Victims = SmallVec<[RuleId; 4]>;

/// The rule that needs room.
#[derive(Clone, Copy)]
pub(super) struct Incoming<'a> {
    pub(super) matcher: &'a Match,
    pub(super) priority: Priority,
}

/// What a policy keeps, beyond the scores in the [`EvictionGroups`].
enum PolicyState {
    None,
    Queues(Box<QueuePolicy>),
    Registered(Box<dyn EvictionPolicy>),
}

pub(super) struct Evictor {
    policy: Policy,
    state: PolicyState,
    /// Present if the policy is told of uses.
    uses: Option<Uses>,
    capacity: usize,
    random: fastrand::Rng,
    groups: EvictionGroups,
}

/// Returns `None` for a rule that `policy` never evicts.
#[inline]
fn score<T: Usage>(policy: Policy, rule: &Rule<T>) -> Option<Score> {
    let usage = &rule.value;
    let (importance, value) = match policy {
        _ if rule.is_table_miss() => return None,
        Policy::Expiry => (usage.importance(), usage.expiry()?),
        Policy::Lru => (0, usage.last_used()),
        Policy::Lfu => (0, usage.hits()),
        _ => (0, 0),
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
        if limits.policy == Policy::Registered {
            let policy = find_policy(limits.policy_name());
            let policy = policy.expect("only parsing a spec may set Policy::Registered");
            return Self::with_policy(limits, (policy.constructor)(limits));
        }
        let queues = QueuePolicy::new(limits.policy, limits.capacity.unwrap_or(usize::MAX));
        Self::with_state(
            limits,
            queues.map(Box::new).map_or(PolicyState::None, PolicyState::Queues),
        )
    }

    pub(super) fn with_policy(limits: &Limits, policy: Box<dyn EvictionPolicy>) -> Self {
        Self::with_state(limits, PolicyState::Registered(policy))
    }

    fn with_state(limits: &Limits, state: PolicyState) -> Self {
        let wants_uses = match &state {
            PolicyState::None => false,
            PolicyState::Queues(_) => true,
            PolicyState::Registered(policy) => policy.wants_uses(),
        };
        Self {
            policy: limits.policy,
            state,
            uses: wants_uses.then(Uses::default),
            capacity: limits.capacity.unwrap_or(usize::MAX),
            random: fastrand::Rng::with_seed(limits.seed),
            groups: EvictionGroups::new(limits.eviction_groups.clone()),
        }
    }

    #[inline]
    pub(super) fn external_policy(&self) -> Option<&dyn ExternalPolicy> {
        if let PolicyState::Registered(policy) = &self.state { policy.as_external() } else { None }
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
        let queues =
            if let PolicyState::Queues(queues) = &self.state { queues.memory() } else { 0 };
        self.groups.memory() + self.uses.as_ref().map_or(0, Uses::memory) + queues
    }

    /// Adds a rule. The caller must also call [`report_installed`](Self::report_installed).
    pub(super) fn insert<T: Usage>(&mut self, rule: &Rule<T>, slots: usize) {
        if let Some(score) = score(self.policy, rule) {
            self.groups.insert(&rule.matcher, score, slots);
        } else if let PolicyState::Queues(queues) = &mut self.state {
            // This is the table-miss rule.
            queues.set_capacity(self.capacity.saturating_sub(slots));
        }
    }

    pub(super) fn report_installed<T: Usage>(&mut self, rule: &Rule<T>) {
        let Some(member) = self.groups.member(rule.id()) else { return };
        if let Some(uses) = &mut self.uses {
            uses.reset(rule);
        }
        match &mut self.state {
            PolicyState::None => {}
            PolicyState::Queues(queues) => queues.insert(rule, member.group, member.slots),
            PolicyState::Registered(policy) => policy.installed(&RuleView::of(rule)),
        }
    }

    /// Tells a new policy of the rules that its table has, which have all been inserted.
    pub(super) fn report_existing<T: Usage>(&mut self, mut rules: Vec<&Rule<T>>) {
        if matches!(self.state, PolicyState::None) {
            return;
        }
        rules.sort_unstable_by_key(|rule| rule.entry.serial());
        for rule in &rules {
            self.report_installed(rule);
        }
        // Without their earlier packets, a lower capacity would evict the oldest rules, busy or not.
        if let PolicyState::Queues(queues) = &mut self.state {
            rules.retain(|rule| rule.value.hits() > 0 && !rule.is_table_miss());
            rules.sort_by_cached_key(|rule| rule.value.last_used());
            for rule in rules {
                queues.used(rule.id(), rule.value.hits());
            }
        }
    }

    /// Tells the policy of the rule's packets that it has not been told of.
    #[inline]
    pub(super) fn report_use<T: Usage>(&mut self, rule: &Rule<T>) {
        if let Some(uses) = &mut self.uses {
            match (uses.take(rule), &mut self.state) {
                (0, _) | (_, PolicyState::None) => {}
                (packets, PolicyState::Queues(queues)) => queues.used(rule.id(), packets),
                (packets, PolicyState::Registered(policy)) => {
                    policy.used(&RuleView::of(rule), packets)
                }
            }
        } else if self.policy == Policy::Lru
            && let Some(score) = score(Policy::Lru, rule)
        {
            // The result is the same without this, but moving the rule now is quicker.
            self.groups.set_score(score);
        }
    }

    /// Tells a policy that needs them of the uses of the next few rules.
    pub(super) fn collect_uses<T: Usage>(&mut self, rules: &Slab<Rule<T>>) {
        if matches!(&self.state, PolicyState::Queues(queues) if !queues.needs_prompt_uses()) {
            return;
        }
        for id in self.uses.as_mut().map(|uses| uses.next_used(rules)).unwrap_or_default() {
            self.report_use(&rules[id.0 as usize]);
        }
    }

    /// The record of the uses that have been reported, if the policy is told of uses.
    pub(super) fn uses(&self) -> Option<&Uses> {
        self.uses.as_ref()
    }

    pub(super) fn uses_mut(&mut self) -> Option<&mut Uses> {
        self.uses.as_mut()
    }

    /// Scores a rule again after its value has changed.
    pub(super) fn update<T: Usage>(&mut self, rule: &Rule<T>, slots: usize) {
        if let Some(uses) = &mut self.uses {
            uses.reset(rule);
        }
        // A queue policy's rule keeps its place, and its group must keep its number.
        if !matches!(self.state, PolicyState::Queues(_)) {
            self.groups.remove(rule.id());
            self.insert(rule, slots);
        }
        if let PolicyState::Registered(policy) = &mut self.state
            && !rule.is_table_miss()
        {
            policy.modified(&RuleView::of(rule));
        }
    }

    /// Removes a rule, unless [`evict`](Self::evict) has done so already.
    pub(super) fn remove<T: Usage>(&mut self, rule: &Rule<T>) {
        if self.groups.remove(rule.id()).is_some() {
            self.report_removed(rule, RemovalCause::Deleted);
        } else if let PolicyState::Queues(queues) = &mut self.state
            && rule.is_table_miss()
        {
            queues.set_capacity(self.capacity);
        }
    }

    fn report_removed<T: Usage>(&mut self, rule: &Rule<T>, cause: RemovalCause) {
        self.report_use(rule);
        match &mut self.state {
            PolicyState::None => {}
            PolicyState::Queues(queues) => queues.remove(rule, cause),
            PolicyState::Registered(policy) => policy.removed(&RuleView::of(rule), cause),
        }
    }

    /// Returns the rules that [`evict`](Self::evict) would choose to free `slots`. A policy with a
    /// state of its own changes when it is asked, so the oldest rules stand in for its choice.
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
        incoming: Option<Incoming<'_>>,
        rules: &Slab<Rule<T>>,
    ) -> Option<Victims> {
        if self.evictable_slots() < slots {
            return None;
        }
        if self.policy == Policy::Random {
            return Some(self.evict_at_random(slots));
        }
        let (mut victims, mut freed) = (SmallVec::<[_; 4]>::new(), 0);
        while freed < slots {
            let Some(id) = self.next_victim(incoming, usize::MAX, rules) else {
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

    fn evict_at_random(&mut self, slots: usize) -> Victims {
        let victims =
            self.groups.plan(slots, |chosen| self.groups.draw_without(chosen, &mut self.random));
        for victim in &victims {
            self.groups.remove(victim.id);
        }
        victims.iter().map(|victim| victim.id).collect()
    }

    /// Takes up to `steps` steps of the search for the next victim, and returns whether it is over.
    pub(super) fn prepare<T: Usage>(
        &mut self,
        incoming: Incoming<'_>,
        steps: usize,
        rules: &Slab<Rule<T>>,
    ) -> bool {
        // A registered policy is asked only once for each victim.
        self.policy == Policy::Registered
            || self.next_victim(Some(incoming), steps, rules).is_some()
    }

    /// Returns a candidate, unless a built-in policy needs more than `steps` or a registered one
    /// names none.
    fn next_victim<T: Usage>(
        &mut self,
        incoming: Option<Incoming<'_>>,
        steps: usize,
        rules: &Slab<Rule<T>>,
    ) -> Option<RuleId> {
        match &mut self.state {
            PolicyState::None => {
                self.groups.lowest(steps, |queued| rescore(self.policy, rules, queued))
            }
            PolicyState::Queues(queues) => {
                // The table-miss rule never joins a queue.
                if let Some(Incoming { matcher, priority }) = incoming
                    && !(matcher.is_any() && priority == Priority(0))
                {
                    queues.arrive(matcher, priority);
                }
                let uses = self.uses.as_mut()?;
                queues.victim(self.groups.first_group()?, steps, |id| {
                    uses.take(&rules[id.0 as usize])
                })
            }
            PolicyState::Registered(policy) => {
                let source = &LargestGroups { groups: &self.groups, rules };
                let incoming = incoming.map(|incoming| incoming.matcher);
                let choice = policy.victim(&Candidates { source, incoming });
                choice.filter(|&id| self.groups.is_candidate(id))
            }
        }
    }
}
