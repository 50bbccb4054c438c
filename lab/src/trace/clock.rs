//! Turns the timestamps of a file into times that start at zero and never decrease.
//!
//! Captures from several queues or interfaces are often a little out of order. Sorting would need
//! memory for every packet, so a packet keeps its place, and its time gives way.

use std::time::Duration;

use super::summary::{TraceSummary, counted};

pub(super) const NANOS_PER_SECOND: i64 = 1_000_000_000;
/// A pause this long usually means that files were joined, or that a timestamp is wrong.
const SUSPICIOUS_PAUSE: u64 = 86_400 * NANOS_PER_SECOND as u64;

#[derive(Default)]
pub(super) struct Clock {
    origin: Option<i64>,
    now: i64,
    early_packets: u64,
    largest_step_back: u64,
    longest_pause: u64,
}

impl Clock {
    /// Returns the time of a packet that has this timestamp, in nanoseconds.
    #[inline]
    pub(super) fn advance(&mut self, timestamp: i64) -> u64 {
        let time = timestamp.saturating_sub(*self.origin.get_or_insert(timestamp));
        let step = time.abs_diff(self.now);
        if time < self.now {
            self.early_packets += 1;
            self.largest_step_back = self.largest_step_back.max(step);
        } else {
            self.longest_pause = self.longest_pause.max(step);
            self.now = time;
        }
        self.now()
    }

    /// The time of the latest packet.
    #[inline]
    pub(super) fn now(&self) -> u64 {
        self.now as u64
    }

    pub(super) fn add_warnings(&self, summary: &mut TraceSummary) {
        if self.early_packets > 0 {
            summary.warn(format_args!(
                "time goes backwards at {}, by up to {:?}; each keeps its place and gets the time \
                 of the packet before it (reordercap sorts a capture)",
                counted(self.early_packets, "packet"),
                Duration::from_nanos(self.largest_step_back),
            ));
        }
        if self.longest_pause >= SUSPICIOUS_PAUSE {
            summary.warn(format_args!(
                "the trace has a pause of {} between two packets, which lowers every rate",
                counted(self.longest_pause / SUSPICIOUS_PAUSE, "day"),
            ));
        }
    }
}
