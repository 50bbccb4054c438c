//! The interface of an eviction policy that runs in another process.
//!
//! Such a policy cannot read a rule's counters when it needs them, and may take too long to be
//! asked while the table is locked. This is for the crates of this workspace, and may change.

use std::task::{Poll, Waker};

use crate::Candidates;

/// What the owner of a table does for a policy that runs in another process.
pub trait ExternalPolicy {
    /// Tells the policy the time of the next change, in the unit of [`Usage`](crate::Usage).
    fn set_time(&self, now: u64);

    /// Whether all uses so far must be reported before each insertion. If not, they must be
    /// reported before each eviction.
    fn needs_uses_in_order(&self) -> bool;

    /// Whether the owner should call [`poll_victim`](Self::poll_victim) before each eviction.
    fn is_asynchronous(&self) -> bool {
        false
    }

    /// Whether further uses cannot affect the next victim, because its choice has started.
    fn ignores_uses(&self) -> bool {
        false
    }

    /// Starts to choose a victim, unless it has started already. The result is ready once
    /// [`victim`](crate::EvictionPolicy::victim) can return that choice, and `waker` is woken then.
    fn poll_victim(&self, _candidates: &Candidates<'_>, _waker: &Waker) -> Poll<()> {
        Poll::Ready(())
    }

    /// A message for the user, if some victims were not chosen by the policy that the spec names.
    fn warning(&self) -> Option<String> {
        None
    }
}
