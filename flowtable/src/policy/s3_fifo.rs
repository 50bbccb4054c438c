//! S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023).
//!
//! A new rule joins a small queue. At the end of that, it moves to the main queue if it has had two
//! hits, and is otherwise evicted and leaves a ghost. A rule that has a ghost joins the main queue
//! at once. The main queue is a CLOCK with a counter of two bits.
//!
//! Two details follow libCacheSim, in which the paper's authors maintain the algorithm. The main
//! queue gives up a rule when it is over its size. And until the first eviction, rules that do not
//! fit the small queue join the main one.

use super::algorithm::{Algorithm, TakeUses};
use super::ghosts::Ghosts;
use super::queues::{Queue, QueuedRule, Queues};
use crate::{RemovalCause, RuleId};

const SMALL: Queue = Queue(0);
const MAIN: Queue = Queue(1);

const MAX_FREQUENCY: u8 = 3;
/// The hits that a rule needs to move from the small queue to the main one.
const HITS_TO_MOVE: u8 = 2;

#[derive(Default)]
pub(super) struct S3Fifo {
    ghosts: Ghosts,
    /// Whether the rule that is arriving had a ghost.
    had_ghost: bool,
    has_evicted: bool,
}

/// The small queue has a tenth of the slots.
fn small_size(queues: &Queues) -> usize {
    (queues.capacity / 10).max(1)
}

impl S3Fifo {
    /// Returns `None` if all the rules of the small queue move to the main one.
    fn victim_in_small(
        &mut self,
        queues: &mut Queues,
        group: usize,
        take: TakeUses<'_>,
    ) -> Option<RuleId> {
        loop {
            let id = queues.oldest(group, SMALL)?;
            self.catch_up(queues, id, take);
            if *queues.count(id) < HITS_TO_MOVE {
                return Some(id);
            }
            *queues.count(id) = 0;
            queues.move_to(id, MAIN);
        }
    }
}

impl Algorithm for S3Fifo {
    fn arrive(&mut self, _queues: &Queues, key: u64) {
        self.had_ghost = self.ghosts.remove(key);
    }

    fn insert(&mut self, queues: &mut Queues, rule: QueuedRule) {
        let is_filling_main = !self.has_evicted && queues.total_slots(SMALL) >= small_size(queues);
        queues.push(rule, if self.had_ghost || is_filling_main { MAIN } else { SMALL });
    }

    fn used(&mut self, queues: &mut Queues, id: RuleId, packets: u64) {
        let frequency = queues.count(id);
        *frequency = packets.saturating_add((*frequency).into()).min(MAX_FREQUENCY.into()) as u8;
    }

    fn victim(&mut self, queues: &mut Queues, group: usize, take: TakeUses<'_>) -> Option<RuleId> {
        self.has_evicted = true;
        let main_size = queues.share_of(group, queues.capacity.saturating_sub(small_size(queues)));
        if queues.slots(group, MAIN) <= main_size
            && let Some(id) = self.victim_in_small(queues, group, take)
        {
            return Some(id);
        }
        loop {
            let id = queues.oldest(group, MAIN)?;
            self.catch_up(queues, id, take);
            if *queues.count(id) == 0 {
                return Some(id);
            }
            *queues.count(id) -= 1;
            queues.move_to(id, MAIN);
        }
    }

    fn removing(&mut self, queues: &mut Queues, id: RuleId, cause: RemovalCause) {
        if cause == RemovalCause::Evicted && queues.queue_of(id) == SMALL {
            self.ghosts.push(queues.rule(id));
            // The ghosts stand for nine tenths of the slots, rounded down.
            self.ghosts.shrink_to(queues.capacity - queues.capacity.div_ceil(10));
        }
    }

    fn restored(&mut self, queues: &mut Queues, id: RuleId) {
        self.ghosts.remove(queues.rule(id).key);
    }

    fn memory(&self) -> usize {
        self.ghosts.memory()
    }
}
