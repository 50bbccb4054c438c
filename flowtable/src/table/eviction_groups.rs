//! The rules that may be evicted, divided into eviction groups.
//!
//! The order is that of Open vSwitch (`ovs-vswitchd.conf.db(5)`, `Flow_Table`). The candidates are
//! the rules of the largest group or, if several groups have that size, of all those groups. The
//! candidate with the lowest [`Score`] is evicted. A table without groups has a single group.
//!
//! Lookups never touch this structure. A rule is queued with the score that it had at the time,
//! and being used can only raise a score. So the first rule is scored again before it is evicted,
//! and is queued again if its score has risen. The result is exact, in amortised O(log rules).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use slab::Slab;
use smallvec::SmallVec;

use super::score_queue::{Score, ScoreQueue, ScoreQueues};
use crate::{Match, RuleId};

/// The values that a group's rules have in the bits that form groups.
type GroupKey = SmallVec<[u64; 1]>;
/// An index of [`EvictionGroups::groups`].
type GroupId = usize;

const ONLY_GROUP: GroupId = 0;

#[derive(Default)]
struct Group {
    key: GroupKey,
    queue: ScoreQueue,
    /// The same rules as in `queue`, in a form from which a random one can be drawn.
    rules: Vec<RuleId>,
    /// The group's position in its list of [`EvictionGroups::by_size`].
    position: usize,
}

/// A group's place in the order of eviction. The next rule is evicted from the group of lowest
/// rank.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    size: Reverse<usize>,
    first: Score,
    group: GroupId,
}

/// Where a rule is stored in the groups.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) group: GroupId,
    /// The rule's position in [`Group::rules`].
    position: usize,
    pub(super) slots: usize,
}

/// The groups that have one number of rules.
struct SameSize<'a> {
    size: usize,
    groups: &'a [GroupId],
}

/// A rule that has been chosen for eviction, but has not been removed yet.
pub(super) struct Victim {
    pub(super) id: RuleId,
    group: GroupId,
    /// The position that was drawn, if the rule was chosen at random.
    position: usize,
}

#[derive(Default)]
pub(super) struct EvictionGroups {
    /// The bits of a rule's match that decide its group.
    group_bits: Match,
    groups: Slab<Group>,
    queues: ScoreQueues,
    /// These three indexes stay empty in a table without groups, which has only [`ONLY_GROUP`].
    by_key: BTreeMap<GroupKey, GroupId>,
    by_size: BTreeMap<usize, SmallVec<[GroupId; 2]>>,
    ranks: BTreeSet<Rank>,
    /// Indexed by rule id. A rule that may not be evicted has `None`.
    members: Vec<Option<Member>>,
    slots: usize,
}

impl EvictionGroups {
    pub(super) fn new(group_bits: Match) -> Self {
        let mut groups = Slab::new();
        if group_bits.is_any() {
            groups.insert(Group::default());
        }
        Self { group_bits, groups, ..Self::default() }
    }

    #[inline]
    fn is_divided(&self) -> bool {
        !self.group_bits.is_any()
    }

    /// The number of slots that evicting every rule would free.
    pub(super) fn slots(&self) -> usize {
        self.slots
    }

    pub(super) fn memory(&self) -> usize {
        let of_group = |group: &Group| group.queue.memory() + size_of_val(&*group.rules);
        self.members.capacity() * size_of::<Option<Member>>()
            + self.groups.capacity() * size_of::<Group>()
            + self.groups.len() * size_of::<(GroupKey, GroupId, Rank)>()
            + self.groups.iter().map(|(_, group)| of_group(group)).sum::<usize>()
            + self.queues.memory()
    }

    #[inline]
    pub(super) fn member(&self, id: RuleId) -> Option<&Member> {
        self.members.get(id.0 as usize)?.as_ref()
    }

    /// Returns the group for a rule, which it makes if there is none.
    fn group_for(&mut self, matcher: &Match) -> GroupId {
        let words = self.group_bits.all_words();
        let key: GroupKey = words.map(|bits| matcher.word(bits.index).value & bits.mask).collect();
        *self.by_key.entry(key).or_insert_with_key(|key| {
            self.groups.insert(Group { key: key.clone(), ..Group::default() })
        })
    }

    pub(super) fn insert(&mut self, matcher: &Match, score: Score, slots: usize) {
        let group = if self.is_divided() { self.group_for(matcher) } else { ONLY_GROUP };
        self.unindex_group(group);
        let position = self.groups[group].rules.len();
        self.groups[group].rules.push(score.id);
        self.queues.insert(&mut self.groups[group].queue, score);
        self.index_group(group);
        let index = score.id.0 as usize;
        if self.members.len() <= index {
            self.members.resize(index + 1, None);
        }
        self.members[index] = Some(Member { group, position, slots });
        self.slots += slots;
    }

    /// Removes a rule. If the rule was in a group, returns the number of its slots.
    pub(super) fn remove(&mut self, id: RuleId) -> Option<usize> {
        let member = self.members.get_mut(id.0 as usize)?.take()?;
        self.unindex_group(member.group);
        let group = &mut self.groups[member.group];
        self.queues.remove(&mut group.queue, id);
        group.rules.swap_remove(member.position);
        if let Some(moved) = group.rules.get(member.position)
            && let Some(moved) = &mut self.members[moved.0 as usize]
        {
            moved.position = member.position;
        }
        if group.rules.is_empty() && self.is_divided() {
            self.by_key.remove(&self.groups.remove(member.group).key);
        } else {
            self.index_group(member.group);
        }
        self.slots -= member.slots;
        Some(member.slots)
    }

    /// Queues a rule again with its present score, if it is in a group.
    #[inline]
    pub(super) fn set_score(&mut self, score: Score) {
        // With groups it is quicker to leave this to `lowest`.
        if !self.is_divided() && self.member(score.id).is_some() {
            let queue = &mut self.groups[ONLY_GROUP].queue;
            self.queues.remove(queue, score.id);
            self.queues.insert(queue, score);
        }
    }

    fn rank(&self, id: GroupId) -> Option<Rank> {
        let group = &self.groups[id];
        Some(Rank {
            size: Reverse(group.rules.len()),
            first: self.queues.first(&group.queue)?,
            group: id,
        })
    }

    /// Adds a group to `ranks` and `by_size`, after it has changed.
    #[inline]
    fn index_group(&mut self, id: GroupId) {
        if !self.is_divided() {
            return;
        }
        let Some(rank) = self.rank(id) else { return };
        self.ranks.insert(rank);
        let same_size = self.by_size.entry(self.groups[id].rules.len()).or_default();
        self.groups[id].position = same_size.len();
        same_size.push(id);
    }

    /// Removes a group from `ranks` and `by_size`, before it changes.
    #[inline]
    fn unindex_group(&mut self, id: GroupId) {
        if !self.is_divided() {
            return;
        }
        let Some(rank) = self.rank(id) else { return };
        self.ranks.remove(&rank);
        let (size, position) = (self.groups[id].rules.len(), self.groups[id].position);
        let Some(same_size) = self.by_size.get_mut(&size) else { return };
        same_size.swap_remove(position);
        if let Some(&moved) = same_size.get(position) {
            self.groups[moved].position = position;
        } else if same_size.is_empty() {
            self.by_size.remove(&size);
        }
    }

    /// Returns the groups' ranks, from the lowest to the highest.
    fn ranks(&self) -> impl Iterator<Item = Rank> {
        let only = if self.is_divided() { None } else { self.rank(ONLY_GROUP) };
        only.into_iter().chain(self.ranks.iter().copied())
    }

    fn first_rank(&self) -> Option<Rank> {
        if self.is_divided() { self.ranks.first().copied() } else { self.rank(ONLY_GROUP) }
    }

    /// Returns the groups of at most `limit` rules, from the largest to the smallest.
    fn sizes_up_to(&self, limit: usize) -> impl Iterator<Item = SameSize<'_>> {
        let only = (!self.is_divided())
            .then(|| SameSize { size: self.groups[ONLY_GROUP].rules.len(), groups: &[ONLY_GROUP] });
        let indexed = self.by_size.range(..=limit).rev();
        let indexed = indexed.map(|(&size, groups)| SameSize { size, groups });
        only.filter(|only| only.size <= limit).into_iter().chain(indexed)
    }

    /// Returns the rules of the largest groups.
    pub(super) fn candidates(&self) -> impl Iterator<Item = RuleId> {
        let largest = self.sizes_up_to(usize::MAX).take(1).flat_map(|same| same.groups);
        largest.flat_map(|&group| self.groups[group].rules.iter().copied())
    }

    pub(super) fn is_candidate(&self, id: RuleId) -> bool {
        let largest = self.by_size.keys().next_back();
        let is_largest = |group: &Group| largest.is_none_or(|&size| group.rules.len() == size);
        self.member(id).is_some_and(|member| is_largest(&self.groups[member.group]))
    }

    /// Returns the group of the candidate that was queued with the lowest score.
    pub(super) fn first_group(&self) -> Option<GroupId> {
        Some(self.first_rank()?.group)
    }

    /// Returns the candidate with the lowest score. `rescore` gives a rule's present score, which
    /// is never lower than the one that it is given. The search gives up after `steps` rules.
    pub(super) fn lowest(
        &mut self,
        steps: usize,
        rescore: impl Fn(Score) -> Score,
    ) -> Option<RuleId> {
        for _ in 0..steps {
            let Rank { first: queued, group, .. } = self.first_rank()?;
            let present = rescore(queued);
            if present == queued {
                return Some(queued.id);
            }
            self.queues.move_to_tree(&mut self.groups[group].queue, present);
            if self.ranks.pop_first().is_some() {
                self.ranks.extend(self.rank(group));
            }
        }
        None
    }

    /// Calls `next` with the victims so far, until they free `slots`. No rule is removed.
    pub(super) fn plan(
        &self,
        mut slots: usize,
        mut next: impl FnMut(&[Victim]) -> Option<Victim>,
    ) -> SmallVec<[Victim; 2]> {
        let mut victims = SmallVec::new();
        while slots > 0
            && let Some(victim) = next(&victims)
        {
            slots = slots.saturating_sub(self.member(victim.id).map_or(0, |member| member.slots));
            victims.push(victim);
        }
        victims
    }

    /// The size that a group would have once the `chosen` rules were removed.
    fn size_without(&self, group: GroupId, chosen: &[Victim]) -> usize {
        self.groups[group].rules.len()
            - chosen.iter().filter(|victim| victim.group == group).count()
    }

    /// Returns what [`lowest`](Self::lowest) would, once the `chosen` rules were removed.
    pub(super) fn lowest_without(
        &self,
        chosen: &[Victim],
        rescore: impl Fn(Score) -> Score,
    ) -> Option<Victim> {
        // Groups only shrink and scores only rise, so a stored rank is a lower bound.
        let mut best: Option<Rank> = None;
        for stored in self.ranks() {
            if best.is_some_and(|best| best < stored) {
                break;
            }
            let size = Reverse(self.size_without(stored.group, chosen));
            let is_remaining = |score: &Score| chosen.iter().all(|victim| victim.id != score.id);
            for queued in self.queues.iter(&self.groups[stored.group].queue).filter(is_remaining) {
                let bound = Rank { size, first: queued, group: stored.group };
                if best.is_some_and(|best| best < bound) {
                    break;
                }
                let present = Rank { first: rescore(queued), ..bound };
                best = Some(best.map_or(present, |best| best.min(present)));
            }
        }
        best.map(|rank| Victim { id: rank.first.id, group: rank.group, position: 0 })
    }

    /// Draws, with equal probability, one of the rules that would be candidates once the `chosen`
    /// rules were removed.
    pub(super) fn draw_without(
        &self,
        chosen: &[Victim],
        random: &mut fastrand::Rng,
    ) -> Option<Victim> {
        let is_untouched = |&group: &GroupId| chosen.iter().all(|victim| victim.group != group);
        let size_left = |group| self.size_without(group, chosen);
        let largest_untouched =
            self.sizes_up_to(usize::MAX).find(|same| same.groups.iter().any(is_untouched));
        let sizes = chosen.iter().map(|victim| size_left(victim.group));
        let size = sizes.chain(largest_untouched.map(|same| same.size)).max().filter(|&n| n > 0)?;

        let listed = self.sizes_up_to(size).next().filter(|same| same.size == size);
        let listed = listed.map_or(&[][..], |same| same.groups);
        let shrunk = chosen.iter().map(|victim| victim.group);
        let shrunk = BTreeSet::from_iter(shrunk.filter(|&group| size_left(group) == size));
        let count = listed.len() + shrunk.len();
        let group = loop {
            let index = if count == 1 { 0 } else { random.u32(..count as u32) as usize };
            match listed.get(index) {
                Some(group) if is_untouched(group) => break *group,
                Some(_) => {}
                None => break *shrunk.iter().nth(index - listed.len())?,
            }
        };

        // Removing a rule moves the group's last rule into its position. Those moves are followed
        // backwards, to find where the rule at the drawn position is now.
        let position = random.u32(..size as u32) as usize;
        let earlier = chosen.iter().rev().filter(|victim| victim.group == group).zip(size..);
        let present_position = earlier
            .fold(position, |at, (victim, last)| if at == victim.position { last } else { at });
        Some(Victim { id: self.groups[group].rules[present_position], group, position })
    }
}
