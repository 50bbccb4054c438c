//! What is left to do for a packet that `controller(pause)` has stopped.
//!
//! The switch keeps nothing for such a packet. The continuation travels to the controller and back,
//! so it may return changed, twice or never.

use crate::{Action, Actions, Instructions, TableId};

/// The state of a paused packet's processing, other than its frame and its pipeline fields.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Continuation {
    /// The rule that paused the packet, and then each rule that had resubmitted it, the latest
    /// first.
    pub rules: Vec<PausedRule>,
    /// The action set.
    pub action_set: Actions,
    /// The stack of `push` and `pop`, from the bottom up.
    pub stack: Vec<u128>,
    /// A bit for each mirror that has had its copy of the packet.
    pub mirrors: u32,
}

/// The part of a rule that a paused packet has not executed yet.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PausedRule {
    /// The rule's table.
    pub table: TableId,
    /// The rule's cookie. The actions of a packet-out have none.
    pub cookie: Option<u64>,
    /// The remaining instructions.
    pub instructions: Instructions,
}

impl Continuation {
    /// The bytes of memory that the continuation holds.
    pub(crate) fn footprint(&self) -> usize {
        let of_rule = |rule: &PausedRule| size_of::<PausedRule>() + rule.instructions.footprint();
        self.rules.iter().map(of_rule).sum::<usize>()
            + self.action_set.iter().map(Action::footprint).sum::<usize>()
            + size_of_val(&self.stack[..])
    }
}
