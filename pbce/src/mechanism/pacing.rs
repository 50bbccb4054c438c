//! How many rules a migration may write to a switch before it waits for a barrier.
//!
//! A switch handles a connection's messages in order, and a TCAM may take a millisecond for each
//! new entry. The controller's flow-mods and packet-outs would wait behind a whole migration. So
//! the rules go in windows, each as large as the switch has been seen to take in a short time.

use std::time::Duration;

use switch::Time;

/// For how long a window may keep a switch busy.
const BUSY_TIME: Duration = Duration::from_millis(2);
/// By what factor a window may be larger than the one before it.
const MAX_GROWTH: usize = 8;

pub(super) struct Pace {
    window: usize,
    /// The shortest time from a window to its barrier reply. The first window has only one rule.
    round_trip: Duration,
    sent_at: Option<Time>,
}

impl Default for Pace {
    fn default() -> Self {
        Self { window: 1, round_trip: Duration::MAX, sent_at: None }
    }
}

impl Pace {
    pub(super) fn window(&self) -> usize {
        self.window
    }

    pub(super) fn note_full_window(&mut self, now: Time) {
        self.sent_at = Some(now);
    }

    pub(super) fn note_barrier_reply(&mut self, now: Time) {
        let Some(sent_at) = self.sent_at.take() else { return };
        self.round_trip = self.round_trip.min(now.since(sent_at));
        let busy = now.since(sent_at) - self.round_trip;
        let fitting = (self.window - 1) as u128 * BUSY_TIME.as_nanos() / busy.as_nanos().max(1);
        self.window = match self.window {
            1 if busy < BUSY_TIME => 2,
            window => fitting.clamp(1, window.saturating_mul(MAX_GROWTH) as u128) as usize,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn windows(insert_time: Duration) -> [usize; 5] {
        let (mut pace, mut now) = (Pace::default(), Time::ZERO);
        [(); 5].map(|()| {
            let window = pace.window();
            pace.note_full_window(now);
            now = now + Duration::from_millis(20) + insert_time * window as u32;
            pace.note_barrier_reply(now);
            window
        })
    }

    #[test]
    fn the_window_follows_the_time_of_an_insertion_and_not_the_round_trip() {
        assert_eq!(windows(Duration::ZERO), [1, 2, 16, 128, 1024]);
        assert_eq!(windows(Duration::from_micros(50)), [1, 2, 16, 40, 40]);
        assert_eq!(windows(Duration::from_millis(5)), [1, 2, 1, 2, 1]);
    }
}
