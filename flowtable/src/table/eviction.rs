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

    /// The rules that [`pop`](Self::pop) would give until they had freed `slots`.
    pub(super) fn preview<'a, T: Usage>(
        &self,
        mut slots: usize,
        rules: &'a Slab<Rule<T>>,
    ) -> Vec<&'a Rule<T>> {
        let mut random = self.random.clone();
        // Each victim, with its group and, if it was drawn, its place in the bag.
        let mut victims: Vec<(RuleId, &GroupKey, usize)> = Vec::new();
        while slots > 0 {
            let gone = |key: &GroupKey| victims.iter().filter(|victim| victim.1 == key).count();
            let largest = self.by_size.iter().rev().take(victims.len() + 1);
            let largest = largest.map(|(size, key)| (size - gone(key), key)).max();
            let Some((size @ 1.., key)) = largest else { break };
            let group = &self.groups[key];
            let (id, place) = if self.policy == Policy::Random {
                let place = random.u32(..size as u32) as usize;
                // Each earlier victim's place was filled from the end of the bag.
                let earlier = victims.iter().rev().filter(|victim| victim.1 == key).zip(size..);
                let origin =
                    earlier.fold(place, |at, (victim, end)| if at == victim.2 { end } else { at });
                (group.bag[origin], place)
            } else {
                let mut lowest: Option<(Score, RuleId)> = None;
                let left =
                    |queued: &&(Score, RuleId)| victims.iter().all(|victim| victim.0 != queued.1);
                for &(then, id) in group.queue.iter().filter(left) {
                    if lowest.is_some_and(|lowest| lowest.0 < then) {
                        break;
                    }
                    let now =
                        (score(self.policy, &rules[id.0 as usize]).unwrap_or(then).max(then), id);
                    lowest = Some(lowest.map_or(now, |lowest| lowest.min(now)));
                }
                let Some((_, id)) = lowest else { break };
                (id, 0)
            };
            slots = slots.saturating_sub(
                self.queued[id.0 as usize].as_ref().map_or(0, |queued| queued.slots),
            );
            victims.push((id, key, place));
        }
        victims.iter().map(|victim| &rules[victim.0.0 as usize]).collect()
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
