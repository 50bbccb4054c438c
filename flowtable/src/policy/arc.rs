//! ARC, the adaptive replacement cache (Megiddo and Modha, FAST 2003). The names are the paper's.
//!
//! `T1` has the rules that have had no hit, and `T2` the others, both in order of last use. `B1`
//! and `B2` have the ghosts of the rules evicted from each. A new rule that has a ghost shows that
//! its queue was too small, and moves the target size `p` of `T1` accordingly.

use super::algorithm::{Algorithm, TakeUses};
use super::ghosts::Ghosts;
use super::queues::{Queue, QueuedRule, Queues};
use crate::{RemovalCause, RuleId};

const T1: Queue = Queue(0);
const T2: Queue = Queue(1);

#[derive(Default)]
pub(super) struct Arc {
    b1: Ghosts,
    b2: Ghosts,
    /// The target size of `T1`, in slots.
    p: f64,
    /// The queue from which the rule that is arriving was evicted, if it has a ghost.
    evicted_from: Option<Queue>,
}

impl Algorithm for Arc {
    fn needs_prompt_uses(&self) -> bool {
        true
    }

    /// Cases II and III of the paper's figure 4.
    fn arrive(&mut self, queues: &Queues, key: u64) {
        let (b1, b2) = (self.b1.slots() as f64, self.b2.slots() as f64);
        self.evicted_from = if self.b1.remove(key) {
            self.p = (self.p + (b2 / b1).max(1.0)).min(queues.capacity as f64);
            Some(T1)
        } else if self.b2.remove(key) {
            self.p = (self.p - (b1 / b2).max(1.0)).max(0.0);
            Some(T2)
        } else {
            None
        };
    }

    fn insert(&mut self, queues: &mut Queues, rule: QueuedRule) {
        queues.push(rule, if self.evicted_from.take().is_some() { T2 } else { T1 });
        // The paper's case IV drops one ghost before it evicts. Enforcing its two bounds afterwards
        // drops the same ghost, and also works when rules have been deleted or differ in size.
        let c = queues.capacity;
        self.b1.shrink_to(c.saturating_sub(queues.total_slots(T1)));
        self.b2
            .shrink_to(c.saturating_mul(2).saturating_sub(queues.used_slots() + self.b1.slots()));
    }

    /// Case I.
    fn used(&mut self, queues: &mut Queues, id: RuleId, _packets: u64) {
        queues.move_to(id, T2);
    }

    /// The subroutine REPLACE.
    fn examine(&mut self, queues: &mut Queues, group: usize, take: TakeUses<'_>) -> Option<RuleId> {
        let (t1, p) = (queues.slots(group, T1) as f64, self.p * queues.share(group));
        let prefers_t1 = t1 > p || t1 == p && self.evicted_from == Some(T2);
        let order = if prefers_t1 { [T1, T2] } else { [T2, T1] };
        let id = order.into_iter().find_map(|queue| queues.oldest(group, queue))?;
        (!self.catch_up(queues, id, take)).then_some(id)
    }

    fn removing(&mut self, queues: &mut Queues, id: RuleId, cause: RemovalCause) {
        if cause == RemovalCause::Evicted {
            let ghosts = if queues.queue_of(id) == T1 { &mut self.b1 } else { &mut self.b2 };
            ghosts.push(queues.rule(id));
        }
    }

    fn restored(&mut self, queues: &mut Queues, id: RuleId) {
        for ghosts in [&mut self.b1, &mut self.b2] {
            ghosts.remove(queues.rule(id).key);
        }
    }

    fn memory(&self) -> usize {
        self.b1.memory() + self.b2.memory()
    }
}
