//! W-TinyLFU (Einziger, Friedman and Manes, ACM Transactions on Storage, 2017).
//!
//! A new rule joins a small LRU *window*. The rest of the table is a segmented LRU: a rule starts
//! on *probation*, and a hit makes it *protected*. When the table is full, the rule that leaves the
//! window replaces the oldest rule on probation only if the [`Sketch`] says that it has been used
//! more often. Otherwise it is evicted itself. So every new rule is installed, as OpenFlow needs.

use super::algorithm::{Algorithm, TakeUses};
use super::queues::{Queue, QueuedRule, Queues};
use super::sketch::Sketch;
use crate::RuleId;

const WINDOW: Queue = Queue(0);
const PROBATION: Queue = Queue(1);
const PROTECTED: Queue = Queue(2);

#[derive(Default)]
pub(super) struct TinyLfu {
    sketch: Sketch,
}

/// The window has 1% of the slots, and at least one.
fn window_size(queues: &Queues, group: usize) -> usize {
    queues.share_of(group, queues.capacity / 100).max(1)
}

/// The protected rules may have 80% of the slots outside the window, rounded down.
fn protected_size(queues: &Queues, group: usize) -> usize {
    let main = queues.share_of(group, queues.capacity).saturating_sub(window_size(queues, group));
    main - main.div_ceil(5)
}

/// Puts the oldest rules of `queue` on probation, until the queue has at most `size` slots.
fn shrink(queues: &mut Queues, group: usize, queue: Queue, size: usize) {
    while queues.slots(group, queue) > size
        && let Some(oldest) = queues.oldest(group, queue)
    {
        queues.move_to(oldest, PROBATION);
    }
}

impl Algorithm for TinyLfu {
    fn needs_prompt_uses(&self) -> bool {
        true
    }

    fn arrive(&mut self, queues: &Queues, key: u64) {
        self.sketch.reserve(queues.used_slots(), queues.capacity);
        self.sketch.add(key, 1, queues.capacity);
    }

    fn insert(&mut self, queues: &mut Queues, rule: QueuedRule) {
        queues.push(rule, WINDOW);
        // The new rule stays in the window even if it is larger, or it would skip the comparison.
        shrink(queues, rule.group, WINDOW, window_size(queues, rule.group).max(rule.slots));
    }

    fn used(&mut self, queues: &mut Queues, id: RuleId, packets: u64) {
        let QueuedRule { key, group, .. } = queues.rule(id);
        self.sketch.add(key, packets, queues.capacity);
        match queues.queue_of(id) {
            PROBATION => {
                queues.move_to(id, PROTECTED);
                shrink(queues, group, PROTECTED, protected_size(queues, group));
            }
            queue => queues.move_to(id, queue),
        }
    }

    fn examine(&mut self, queues: &mut Queues, group: usize, take: TakeUses<'_>) -> Option<RuleId> {
        let candidate = queues.oldest(group, WINDOW);
        let victim = queues.oldest(group, PROBATION).or_else(|| queues.oldest(group, PROTECTED));
        if candidate.into_iter().chain(victim).any(|id| self.catch_up(queues, id, take)) {
            return None;
        }
        let is_window_full = queues.slots(group, WINDOW) >= window_size(queues, group);
        let (Some(candidate), Some(victim)) = (candidate.filter(|_| is_window_full), victim) else {
            return victim.or(candidate);
        };
        // A candidate that stays is put on probation when the new rule joins the window.
        let frequency = |id| self.sketch.estimate(queues.rule(id).key);
        Some(if frequency(candidate) > frequency(victim) { victim } else { candidate })
    }

    fn memory(&self) -> usize {
        self.sketch.memory()
    }
}
