//! The interface of a replacement algorithm that keeps rules in [`Queues`].

use super::queues::{QueuedRule, Queues};
use crate::{RemovalCause, RuleId};

/// Returns the number of a rule's packets that have not been reported, and forgets them.
pub(super) type TakeUses<'a> = &'a mut dyn FnMut(RuleId) -> u64;

/// For each new rule, the calls are `arrive`, then `examine` until it names a rule and `removing`
/// for each rule that must be evicted, and then `insert`.
pub(super) trait Algorithm: Send + Sync {
    /// Whether a use moves a rule. If not, the algorithm is exact even if it learns of uses only
    /// from [`TakeUses`].
    fn needs_prompt_uses(&self) -> bool {
        false
    }

    /// Handles a miss: the rule with this key is about to be added.
    fn arrive(&mut self, _queues: &Queues, _key: u64) {}

    /// Puts the rule that has arrived into a queue.
    fn insert(&mut self, queues: &mut Queues, rule: QueuedRule);

    /// Handles `packets` hits in a row.
    fn used(&mut self, queues: &mut Queues, id: RuleId, packets: u64);

    /// Takes one step towards a victim in `group`, which must have rules. The result is the victim,
    /// or `None` if a rule was spared. A step that finds the victim can be repeated.
    fn examine(&mut self, queues: &mut Queues, group: usize, take: TakeUses<'_>) -> Option<RuleId>;

    /// Is called while a rule that leaves the table is still in its queue.
    fn removing(&mut self, _queues: &mut Queues, _id: RuleId, _cause: RemovalCause) {}

    /// Is called when a removal has been undone, and the rule is in its queue again.
    fn restored(&mut self, _queues: &mut Queues, _id: RuleId) {}

    /// The number of bytes that the algorithm has allocated.
    fn memory(&self) -> usize {
        0
    }

    /// Handles the unreported hits of a rule, and returns whether there were any.
    fn catch_up(&mut self, queues: &mut Queues, id: RuleId, take: TakeUses<'_>) -> bool {
        let packets = take(id);
        if packets > 0 {
            self.used(queues, id, packets);
        }
        packets > 0
    }
}
