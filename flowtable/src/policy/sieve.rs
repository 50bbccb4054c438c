//! SIEVE (Zhang, Yang, Yue, Vigfusson and Rashmi, NSDI 2024).
//!
//! A hit marks a rule as visited. A hand moves from the oldest rule to the newest, clears the marks
//! that it passes, and evicts the first rule that has none. Unlike CLOCK, it leaves the other rules
//! where they are, so new rules are examined sooner than those that have been passed.

use super::algorithm::{Algorithm, TakeUses};
use super::queues::{Queue, QueuedRule, Queues};
use crate::{RemovalCause, RuleId};

const RULES: Queue = Queue(0);

/// The bits of a rule's count. A removed rule records that the hand was on it, in case the removal
/// is undone.
const VISITED: u8 = 1;
const HAD_HAND: u8 = 2;

#[derive(Default)]
pub(super) struct Sieve {
    /// For each group, the rule that is examined next. `None` stands for the oldest.
    hands: Vec<Option<RuleId>>,
}

impl Sieve {
    fn hand(&mut self, group: usize) -> &mut Option<RuleId> {
        if self.hands.len() <= group {
            self.hands.resize(group + 1, None);
        }
        &mut self.hands[group]
    }
}

impl Algorithm for Sieve {
    fn insert(&mut self, queues: &mut Queues, rule: QueuedRule) {
        queues.push(rule, RULES);
    }

    fn used(&mut self, queues: &mut Queues, id: RuleId, _packets: u64) {
        *queues.count(id) = VISITED;
    }

    fn examine(&mut self, queues: &mut Queues, group: usize, take: TakeUses<'_>) -> Option<RuleId> {
        let id = self.hand(group).or_else(|| queues.oldest(group, RULES))?;
        self.catch_up(queues, id, take);
        let was_visited = std::mem::take(queues.count(id)) == VISITED;
        *self.hand(group) = if was_visited { queues.newer(id) } else { Some(id) };
        (!was_visited).then_some(id)
    }

    fn removing(&mut self, queues: &mut Queues, id: RuleId, _cause: RemovalCause) {
        let hand = self.hand(queues.rule(id).group);
        if *hand == Some(id) {
            *hand = queues.newer(id);
            *queues.count(id) |= HAD_HAND;
        }
    }

    fn restored(&mut self, queues: &mut Queues, id: RuleId) {
        if *queues.count(id) & HAD_HAND != 0 {
            *queues.count(id) &= VISITED;
            *self.hand(queues.rule(id).group) = Some(id);
        }
    }

    fn memory(&self) -> usize {
        self.hands.capacity() * size_of::<Option<RuleId>>()
    }
}
