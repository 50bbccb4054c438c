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
    /// A search that has begun in the small queue goes on there, even if it overfills the main one.
    is_searching_small: bool,
}

/// The small queue has a tenth of the slots.
fn small_size(queues: &Queues) -> usize {
    (queues.capacity / 10).max(1)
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

    fn examine(&mut self, queues: &mut Queues, group: usize, take: TakeUses<'_>) -> Option<RuleId> {
        self.has_evicted = true;
        let main_size = queues.share_of(group, queues.capacity.saturating_sub(small_size(queues)));
        self.is_searching_small |= queues.slots(group, MAIN) <= main_size;
        let in_small = queues.oldest(group, SMALL).filter(|_| self.is_searching_small);
        let id = in_small.or_else(|| queues.oldest(group, MAIN))?;
        self.catch_up(queues, id, take);
        let frequency = queues.count(id);
        match in_small {
            Some(_) if *frequency >= HITS_TO_MOVE => *frequency = 0,
            None if *frequency > 0 => *frequency -= 1,
            _ => return Some(id),
        }
        queues.move_to(id, MAIN);
        None
    }

    fn removing(&mut self, queues: &mut Queues, id: RuleId, cause: RemovalCause) {
        self.is_searching_small = false;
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
