//! Choosing which rule to evict.
//!
//! Lookups never touch these queues. A rule is queued under the score that it had then, and
//! use can only raise a score. So the head is scored again before it goes, and is sent back
//! if it has risen: the result is exact, at an amortised O(log rules).

use std::collections::{BTreeMap, BTreeSet};

use slab::Slab;
use smallvec::SmallVec;

use crate::{Limits, Match, Policy, Rule, RuleId, Usage};

/// Importance, the policy's figure, and age. The lowest goes first.
type Score = (u16, u64, u64);
/// A rule's values in the bits that form eviction groups.
type GroupKey = SmallVec<[u64; 1]>;

#[derive(Default)]
struct Group {
    queue: BTreeSet<(Score, RuleId)>,
    /// The same rules in a form that a random one can be drawn from.
    bag: Vec<RuleId>,
}

#[derive(Clone)]
struct Queued {
    score: Score,
    group: GroupKey,
    place_in_bag: usize,
    slots: usize,
}

pub(super) struct Evictor {
    policy: Policy,
    group_bits: Match,
    random: fastrand::Rng,
    groups: BTreeMap<GroupKey, Group>,
    by_size: BTreeSet<(usize, GroupKey)>,
    /// By rule id; `None` for a rule that may not be evicted.
    queued: Vec<Option<Queued>>,
    slots: usize,
}

fn score<T: Usage>(policy: Policy, rule: &Rule<T>) -> Option<Score> {
    let value = &rule.value;
    let (importance, figure) = match policy {
        _ if rule.is_table_miss() => return None,
        Policy::Expiry => (value.importance(), value.expiry()?),
        Policy::Lru => (0, value.last_used()),
        Policy::Lfu => (0, value.hits()),
        Policy::Fifo | Policy::Random => (0, 0),
    };
    Some((importance, figure, rule.entry.serial()))
}

impl Evictor {
    pub(super) fn new(limits: &Limits) -> Self {
        Self {
            policy: limits.policy,
            group_bits: limits.eviction_groups.clone(),
            random: fastrand::Rng::with_seed(limits.seed),
            groups: BTreeMap::new(),
            by_size: BTreeSet::new(),
            queued: Vec::new(),
            slots: 0,
        }
    }

    /// The slots that eviction could free.
    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    pub(super) fn memory(&self) -> usize {
        let rules: usize = self.groups.values().map(|group| group.bag.len()).sum();
        self.queued.capacity() * size_of::<Option<Queued>>()
            + rules * (size_of::<(Score, RuleId)>() + size_of::<RuleId>())
    }

    pub(super) fn insert<T: Usage>(&mut self, rule: &Rule<T>, slots: usize) {
        let Some(score) = score(self.policy, rule) else { return };
        let key: GroupKey = self
            .group_bits
            .words()
            .map(|bits| rule.matcher.word(bits.index)[0] & bits.mask)
            .collect();
        let group = self.groups.entry(key.clone()).or_default();
        let place_in_bag = group.bag.len();
        group.bag.push(rule.id());
        group.queue.insert((score, rule.id()));
        self.by_size.remove(&(place_in_bag, key.clone()));
        self.by_size.insert((place_in_bag + 1, key.clone()));
        let index = rule.id().0 as usize;
        if self.queued.len() <= index {
            self.queued.resize(index + 1, None);
        }
        self.queued[index] = Some(Queued { score, group: key, place_in_bag, slots });
        self.slots += slots;
    }

    /// Forgets a rule, and says how many slots it had if it was queued.
    pub(super) fn remove(&mut self, id: RuleId) -> Option<usize> {
        let queued = self.queued.get_mut(id.0 as usize)?.take()?;
        let group = self.groups.get_mut(&queued.group)?;
        self.by_size.remove(&(group.bag.len(), queued.group.clone()));
        group.queue.remove(&(queued.score, id));
        group.bag.swap_remove(queued.place_in_bag);
        if let Some(moved) = group.bag.get(queued.place_in_bag)
            && let Some(moved) = &mut self.queued[moved.0 as usize]
        {
            moved.place_in_bag = queued.place_in_bag;
        }
        if group.bag.is_empty() {
            self.groups.remove(&queued.group);
        } else {
            self.by_size.insert((group.bag.len(), queued.group));
        }
        self.slots -= queued.slots;
        Some(queued.slots)
    }

    /// Takes out the next rule to evict, with its slots.
    pub(super) fn pop<T: Usage>(&mut self, rules: &Slab<Rule<T>>) -> Option<(RuleId, usize)> {
        let group = self.groups.get_mut(&self.by_size.last()?.1)?;
        let victim = if self.policy == Policy::Random {
            group.bag[self.random.u32(..group.bag.len() as u32) as usize]
        } else {
            loop {
                let &(then, id) = group.queue.first()?;
                let now = score(self.policy, &rules[id.0 as usize]).unwrap_or(then);
                if now <= then {
                    break id;
                }
                group.queue.pop_first();
                group.queue.insert((now, id));
                self.queued[id.0 as usize].as_mut()?.score = now;
            }
        };
        Some((victim, self.remove(victim)?))
    }
}
