//! When a rule last matched a packet, as far as its counters tell.
//!
//! A migrated rule is a new flow entry, whose idle timer starts again, and OpenFlow 1.3 does not
//! report how long an entry has been idle. Such a rule would stay for up to a whole idle timeout
//! longer than without the proxy, in an entry that another rule may need. The proxy therefore keeps
//! the two readings of the counters between which the last packet came.

use std::time::Duration;

use switch::Time;

/// How much older a switch's counters may be than the message that brings them.
const COUNTER_LAG: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug)]
pub(crate) struct LastUse {
    /// The rule was added, or matched a packet, at this time or later.
    pub(crate) earliest: Time,
    /// It has matched no packet from this time until `read_at`.
    pub(crate) latest: Time,
    pub(crate) read_at: Time,
    packets: u64,
}

impl LastUse {
    /// Returns the state of a rule that is added now.
    pub(crate) fn new(packets: u64, now: Time) -> Self {
        Self { earliest: now, latest: now, read_at: now, packets }
    }

    /// Takes in a packet count to which the counters of only some copies are new.
    pub(crate) fn note_count(&mut self, packets: u64, now: Time) {
        if std::mem::replace(&mut self.packets, packets) != packets {
            (self.earliest, self.latest) = (self.read_at, now);
        }
    }

    /// Returns whether the rule may have been idle for `timeout` at `time`.
    pub(crate) fn may_have_expired(&self, timeout: Duration, time: Time) -> bool {
        time.since(self.earliest) + COUNTER_LAG >= timeout
    }

    /// Returns whether the rule had certainly been idle for `timeout` at the last reading.
    pub(crate) fn has_expired(&self, timeout: Duration) -> bool {
        self.read_at.since(self.latest) >= timeout + COUNTER_LAG
    }
}
