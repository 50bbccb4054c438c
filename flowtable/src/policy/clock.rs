//! CLOCK (Corbató, 1968), also called second chance.
//!
//! Each rule has a reference bit, which a hit sets. The oldest rule is evicted, unless its bit is
//! set: then the bit is cleared, and the rule becomes the newest.

use super::algorithm::{Algorithm, TakeUses};
use super::queues::{Queue, QueuedRule, Queues};
use crate::RuleId;

const RULES: Queue = Queue(0);

pub(super) struct Clock;

impl Algorithm for Clock {
    fn insert(&mut self, queues: &mut Queues, rule: QueuedRule) {
        queues.push(rule, RULES);
    }

    fn used(&mut self, queues: &mut Queues, id: RuleId, _packets: u64) {
        *queues.count(id) = 1;
    }

    fn examine(&mut self, queues: &mut Queues, group: usize, take: TakeUses<'_>) -> Option<RuleId> {
        let id = queues.oldest(group, RULES)?;
        self.catch_up(queues, id, take);
        if std::mem::take(queues.count(id)) == 0 {
            return Some(id);
        }
        queues.move_to(id, RULES);
        None
    }
}
