//! The inactivity probe, which finds out whether a silent peer is still there.
//!
//! A peer that is silent for one interval gets an `OFPT_ECHO_REQUEST`, and is disconnected if it is
//! silent for another. The kernel accepts megabytes of output at once, and the echo request reaches
//! the peer only after all of that. So the peer also gets the time to read what was sent before it.

use std::time::Duration;

use switch::Time;

/// The slowest rate, in bytes per second, at which a peer is expected to read what the sockets'
/// buffers hold. That is about 2,000 flow-removed messages.
const SLOWEST_READING: u32 = 128 << 10;
/// The most time that a peer gets for reading those buffers.
const MAX_READING_TIME: Duration = Duration::from_secs(30);

pub(super) struct InactivityProbe {
    /// The time of the peer's last activity, or of the echo request that followed it.
    silent_since: Time,
    /// If an echo request is unanswered: when the peer should have read everything before it.
    echo_read_by: Option<Time>,
    /// When a peer that reads at [`SLOWEST_READING`] has read all that the socket has accepted.
    output_read_by: Time,
    /// How many bytes of the unsent output are packet-ins. They add no reading time, because a
    /// switch under load would otherwise be slow to notice that its controller has died.
    packet_in_bytes: usize,
}

impl InactivityProbe {
    pub(super) fn new(now: Time) -> Self {
        Self { silent_since: now, echo_read_by: None, output_read_by: now, packet_in_bytes: 0 }
    }

    pub(super) fn is_waiting_for_echo(&self) -> bool {
        self.echo_read_by.is_some()
    }

    pub(super) fn on_activity(&mut self, now: Time) {
        (self.silent_since, self.echo_read_by) = (now, None);
    }

    pub(super) fn on_echo_request(&mut self, now: Time) {
        (self.silent_since, self.echo_read_by) = (now, Some(self.output_read_by));
    }

    /// An answer to the probe shows that the peer has caught up with its reading.
    pub(super) fn on_echo_reply(&mut self, now: Time) {
        if self.is_waiting_for_echo() {
            self.output_read_by = now;
        }
    }

    pub(super) fn on_packet_in(&mut self, length: usize) {
        self.packet_in_bytes += length;
    }

    /// Gives the peer time to read `length` more bytes, which the socket has accepted.
    pub(super) fn on_sent(&mut self, length: usize, now: Time) {
        let packet_ins = length.min(self.packet_in_bytes);
        self.packet_in_bytes -= packet_ins;
        let time = Duration::from_secs((length - packet_ins) as u64) / SLOWEST_READING;
        self.output_read_by = (self.output_read_by.max(now) + time).min(now + MAX_READING_TIME);
    }

    /// Returns when to send an echo request or, if one is unanswered, when to disconnect.
    pub(super) fn deadline(&self, interval: Duration) -> Time {
        (self.silent_since + interval).max(self.echo_read_by.unwrap_or(Time::ZERO))
    }
}
