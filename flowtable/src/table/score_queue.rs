//! Priority queues of rules, ordered by [`Score`].
//!
//! Most rules arrive with a higher score than all before them, because scores are times or ages.
//! Those are appended to a linked list in constant time. Only the others go into a B-tree.

use std::collections::BTreeSet;

use crate::RuleId;
use crate::list::{Links, List, set_growing};

/// A rule's place in the order of eviction. The lowest is evicted first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score {
    pub(super) importance: u16,
    /// What the policy ranks by, such as the time of last use.
    pub(super) value: u64,
    /// The older rule has the lower serial, and no two rules have the same.
    pub(super) serial: u64,
    pub(super) id: RuleId,
}

/// One queue. Its methods are those of [`ScoreQueues`].
#[derive(Default)]
pub(super) struct ScoreQueue {
    /// Rule ids, in ascending order of their scores.
    list: List,
    tree: BTreeSet<Score>,
}

impl ScoreQueue {
    pub(super) fn memory(&self) -> usize {
        self.tree.len() * size_of::<Score>()
    }
}

/// What all the queues of a table share. A rule is in at most one of them.
#[derive(Default)]
pub(super) struct ScoreQueues {
    links: Links,
    /// Indexed by rule id.
    scores: Vec<Score>,
    /// Whether each rule is in its queue's list, and not in the tree.
    is_listed: Vec<bool>,
}

impl ScoreQueues {
    pub(super) fn memory(&self) -> usize {
        self.links.memory()
            + self.scores.capacity() * size_of::<Score>()
            + self.is_listed.capacity()
    }

    #[inline]
    pub(super) fn insert(&mut self, queue: &mut ScoreQueue, score: Score) {
        let is_highest = queue.list.last().is_none_or(|last| self.scores[last as usize] < score);
        if is_highest {
            self.links.push(&mut queue.list, score.id.0);
        } else {
            queue.tree.insert(score);
        }
        set_growing(&mut self.scores, score.id.0 as usize, score);
        set_growing(&mut self.is_listed, score.id.0 as usize, is_highest);
    }

    /// Changes a rule's score to one that later rules may not reach. At the end of the list, it
    /// would send all of those to the tree.
    pub(super) fn move_to_tree(&mut self, queue: &mut ScoreQueue, score: Score) {
        self.remove(queue, score.id);
        queue.tree.insert(score);
        self.scores[score.id.0 as usize] = score;
        self.is_listed[score.id.0 as usize] = false;
    }

    #[inline]
    pub(super) fn remove(&mut self, queue: &mut ScoreQueue, id: RuleId) {
        if self.is_listed[id.0 as usize] {
            self.links.remove(&mut queue.list, id.0);
        } else {
            queue.tree.remove(&self.scores[id.0 as usize]);
        }
    }

    #[inline]
    pub(super) fn first(&self, queue: &ScoreQueue) -> Option<Score> {
        let listed = queue.list.first().map(|id| &self.scores[id as usize]);
        listed.into_iter().chain(queue.tree.first()).min().copied()
    }

    /// Returns the scores in ascending order.
    pub(super) fn iter(&self, queue: &ScoreQueue) -> impl Iterator<Item = Score> {
        let ids = std::iter::successors(queue.list.first(), |&id| self.links.next(id));
        let mut listed = ids.map(|id| self.scores[id as usize]).peekable();
        let mut others = queue.tree.iter().copied().peekable();
        std::iter::from_fn(move || match others.peek() {
            Some(other) => listed.next_if(|score| score < other).or_else(|| others.next()),
            None => listed.next(),
        })
    }
}
