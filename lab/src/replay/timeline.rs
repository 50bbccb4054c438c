//! A run's counts, and how they and the table's occupancy change over the trace's time.
//!
//! The length of a trace is not known in advance. So the counts are sampled at an interval that
//! doubles whenever there are too many samples, and memory does not grow with the trace.

pub(super) const SECOND: u64 = 1_000_000_000;
/// The first interval is a second divided by a power of two, so that it doubles to whole seconds.
const FIRST_INTERVAL: u64 = SECOND / 512;
const MAX_SAMPLES: usize = 200;

/// What has happened since the start of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Counts {
    pub(super) packets: u64,
    pub(super) misses: u64,
    pub(super) evictions: u64,
    pub(super) refusals: u64,
    pub(super) packet_ins: u64,
    pub(super) flow_mods: u64,
    /// The number of rules in the table now.
    pub(super) rules: u64,
}

/// The counts of everything that happened before `time`.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) time: u64,
    pub(super) counts: Counts,
}

/// Times are in nanoseconds since the trace's first packet.
pub(super) struct Timeline {
    pub(super) counts: Counts,
    pub(super) samples: Vec<Sample>,
    pub(super) peak_rules: u64,
    /// The most packet-ins in one whole second of the trace.
    pub(super) peak_packet_ins: u64,
    /// The most flow-mods in one whole second of the trace.
    pub(super) peak_flow_mods: u64,
    now: u64,
    /// The integral of the number of rules over time.
    rule_time: f64,
    interval: u64,
    next_sample: u64,
    next_second: u64,
    at_start_of_second: Counts,
}

impl Default for Timeline {
    fn default() -> Self {
        Self {
            counts: Counts::default(),
            samples: Vec::new(),
            peak_rules: 0,
            peak_packet_ins: 0,
            peak_flow_mods: 0,
            now: 0,
            rule_time: 0.0,
            interval: FIRST_INTERVAL,
            next_sample: FIRST_INTERVAL,
            next_second: SECOND,
            at_start_of_second: Counts::default(),
        }
    }
}

impl Timeline {
    /// Moves on to `time`. Call it before changing the counts for something that happens then.
    #[inline]
    pub(super) fn advance(&mut self, time: u64) {
        if time <= self.now {
            return;
        }
        self.rule_time += (time - self.now) as f64 * self.counts.rules as f64;
        self.now = time;
        if time >= self.next_sample.min(self.next_second) {
            self.take_samples();
        }
    }

    pub(super) fn set_rules(&mut self, rules: usize) {
        self.counts.rules = rules as u64;
        self.peak_rules = self.peak_rules.max(rules as u64);
    }

    #[cold]
    fn take_samples(&mut self) {
        if self.now >= self.next_second {
            self.end_second();
            self.next_second = (self.now / SECOND + 1).saturating_mul(SECOND);
        }
        while self.next_sample <= self.now && self.next_sample < u64::MAX {
            self.samples.push(Sample { time: self.next_sample, counts: self.counts });
            if self.samples.len() == MAX_SAMPLES {
                self.interval *= 2;
                self.samples.retain(|sample| sample.time % self.interval == 0);
            }
            self.next_sample = self.next_sample.saturating_add(self.interval);
        }
    }

    fn end_second(&mut self) {
        let (start, end) = (self.at_start_of_second, self.counts);
        self.peak_packet_ins = self.peak_packet_ins.max(end.packet_ins - start.packet_ins);
        self.peak_flow_mods = self.peak_flow_mods.max(end.flow_mods - start.flow_mods);
        self.at_start_of_second = end;
    }

    /// Adds a last sample, which includes the last packet.
    pub(super) fn finish(&mut self) {
        self.end_second();
        self.samples.pop_if(|sample| sample.time == self.now);
        self.samples.push(Sample { time: self.now, counts: self.counts });
    }

    /// The mean number of rules over time, or `None` if no time has passed.
    pub(super) fn mean_rules(&self) -> Option<f64> {
        (self.now > 0).then(|| self.rule_time / self.now as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn peaks_are_of_whole_seconds_and_the_mean_is_over_time() {
        let mut timeline = Timeline::default();
        for (millis, rules) in [(0, 1), (900, 1), (1000, 3), (1500, 3), (1999, 3), (4000, 0)] {
            timeline.advance(millis * 1_000_000);
            timeline.counts.packet_ins += 1;
            timeline.set_rules(rules);
        }
        timeline.finish();
        assert_eq!((timeline.peak_packet_ins, timeline.peak_rules), (3, 3));
        assert_eq!(timeline.mean_rules(), Some(2.5));
        assert_eq!(timeline.samples.last().unwrap().counts.packet_ins, 6);
    }

    #[test]
    fn the_samples_of_any_duration_are_few_and_evenly_spaced() {
        for end in [SECOND, 86_400 * SECOND, u64::MAX] {
            let mut timeline = Timeline::default();
            timeline.advance(end);
            assert!((MAX_SAMPLES / 2..MAX_SAMPLES).contains(&timeline.samples.len()));
            for (index, sample) in timeline.samples.iter().enumerate() {
                assert_eq!(sample.time, (index as u64 + 1) * timeline.interval);
            }
        }
    }
}
