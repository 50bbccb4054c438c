//! The methods of [`Table`] that serve an [`ExternalPolicy`].

use std::task::{Poll, Waker};

use super::Table;
use super::eviction::Incoming;
use crate::{ExternalPolicy, Match, Priority, Rule, Usage};

#[doc(hidden)]
impl<T: Usage> Table<T> {
    /// The table's eviction policy, if it runs in another process.
    #[inline]
    pub fn external_policy(&self) -> Option<&dyn ExternalPolicy> {
        self.placement.evictor()?.external_policy()
    }

    /// Tells an external policy the time of the next change.
    #[inline]
    pub fn set_time(&self, now: u64) {
        if let Some(policy) = self.external_policy() {
            policy.set_time(now);
        }
    }

    /// Whether inserting this rule now would evict another.
    pub fn would_evict(&self, matcher: &Match, priority: Priority) -> bool {
        let evictable = self.placement.evictor().map_or(0, |evictor| evictor.evictable_slots());
        self.placement.slots_to_free(matcher).is_ok_and(|slots| (1..=evictable).contains(&slots))
            && self.find(matcher, priority).is_none()
    }

    /// Calls [`ExternalPolicy::poll_victim`], for a rule that [`would_evict`](Self::would_evict).
    pub fn poll_victim(&self, incoming: &Match, waker: &Waker) -> Poll<()> {
        let evictor = self.placement.evictor();
        evictor.map_or(Poll::Ready(()), |evictor| evictor.poll_victim(incoming, &self.rules, waker))
    }

    /// Evicts one rule, to make room for a rule that has not been inserted yet.
    pub fn evict_for(&mut self, matcher: &Match, priority: Priority) -> Option<Rule<T>> {
        let incoming = Incoming { matcher, priority };
        let victim = self.placement.evictor_mut()?.evict(1, Some(incoming), &self.rules)?.pop()?;
        self.evictions += 1;
        self.remove(victim)
    }
}
