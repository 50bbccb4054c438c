//! The recent flow arrivals, rule counts and traffic of one port.

use std::collections::VecDeque;

use switch::Time;

/// The number of samples that are kept, which is the paper's n (section III).
const SAMPLES: usize = 10;
/// The weight of all samples but the newest, which is the paper's k.
const PAST_WEIGHT: f64 = 0.5;

/// The figures of one decision cycle.
struct Sample {
    flow_arrivals: u32,
    rules: usize,
}

struct ByteCount {
    time: Time,
    bytes: u64,
}

#[derive(Default)]
pub(crate) struct PortHistory {
    /// The flows that have arrived since the last sample.
    flow_arrivals: u32,
    /// The newest sample is first.
    samples: VecDeque<Sample>,
    /// The bytes through the port, in both directions, in the last port statistics.
    last_count: Option<ByteCount>,
    bits_per_second: f64,
}

impl PortHistory {
    pub(super) fn note_flow_arrival(&mut self) {
        self.flow_arrivals += 1;
    }

    /// Ends a decision cycle. `rules` is the number of the port's rules now.
    pub(super) fn take_sample(&mut self, rules: usize) {
        let flow_arrivals = std::mem::take(&mut self.flow_arrivals);
        self.samples.push_front(Sample { flow_arrivals, rules });
        self.samples.truncate(SAMPLES);
    }

    pub(super) fn note_byte_count(&mut self, bytes: u64, now: Time) {
        if let Some(last) = self.last_count.replace(ByteCount { time: now, bytes })
            && last.time < now
        {
            let bits = bytes.saturating_sub(last.bytes) as f64 * 8.0;
            self.bits_per_second = bits / now.since(last.time).as_secs_f64();
        }
    }

    pub(super) fn bits_per_second(&self) -> f64 {
        self.bits_per_second
    }

    /// Returns the delegation potential, w(p) = (1 - k) * newest + k * earlier, over the flow
    /// arrivals (paper, section III). `earlier` is the sum of the other samples. The flows since the last sample count among the newest.
    pub(crate) fn delegation_potential(&self) -> f64 {
        let mut arrivals = self.samples.iter().map(|sample| f64::from(sample.flow_arrivals));
        let newest = arrivals.next().unwrap_or(0.0) + f64::from(self.flow_arrivals);
        (1.0 - PAST_WEIGHT) * newest + PAST_WEIGHT * arrivals.sum::<f64>()
    }

    /// Returns the flow arrivals of the last decision cycle.
    pub(crate) fn arrivals(&self) -> usize {
        self.samples.front().map_or(0, |sample| sample.flow_arrivals as usize)
    }

    /// Returns by how much the number of the port's rules changed in the last decision cycle.
    pub(crate) fn growth(&self) -> isize {
        let rules = |index| self.samples.get(index).map_or(0, |sample| sample.rules as isize);
        rules(0) - rules(1)
    }

    /// Returns the most rules that the port had in any sample.
    pub(crate) fn peak_rules(&self) -> usize {
        self.samples.iter().map(|sample| sample.rules).max().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delegation_potential_counts_the_flow_arrivals_of_ten_cycles() {
        let mut history = PortHistory::default();
        for arrivals in [1000, 2, 2, 2, 2, 2, 2, 2, 2, 2, 40] {
            for _ in 0..arrivals {
                history.note_flow_arrival();
            }
            history.take_sample(arrivals);
        }
        assert_eq!(history.delegation_potential(), 0.5 * 40.0 + 0.5 * 18.0);
        assert_eq!((history.growth(), history.peak_rules()), (38, 40));
    }
}
