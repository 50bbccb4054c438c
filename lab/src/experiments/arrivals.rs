//! Bursty arrivals of flows. They are a Poisson process, whose rate alternates between a base rate
//! and the rate of a burst. Both periods have exponentially distributed lengths.

use std::ops::Range;

use fastrand::Rng;

use crate::settings::{Between, FlowRate, TimeSpan};

#[derive(Clone, Copy)]
pub(super) struct Bursts {
    /// The lower end is the base rate, and each burst has a random rate from the range.
    pub(super) rate: Between<FlowRate>,
    /// The mean length of a burst.
    pub(super) burst: TimeSpan,
    /// The mean time between two bursts.
    pub(super) lull: TimeSpan,
}

fn exponential(random: &mut Rng, mean: f64) -> f64 {
    -mean * (1.0 - random.f64()).ln()
}

impl Bursts {
    /// Returns the times in seconds at which flows start. The first period is not a burst.
    pub(super) fn arrivals(
        self,
        seconds: Range<f64>,
        mut random: Rng,
    ) -> impl Iterator<Item = f64> {
        let Between { low: FlowRate(low), high: FlowRate(high) } = self.rate;
        let (mut next, mut period_end) = (seconds.start, seconds.start);
        let (mut rate, mut is_burst) = (low, true);
        std::iter::from_fn(move || {
            while next >= period_end || next.is_nan() {
                if period_end >= seconds.end {
                    return None;
                }
                is_burst = !is_burst;
                rate = if is_burst { low + random.f64() * (high - low) } else { low };
                let mean_length = if is_burst { self.burst } else { self.lull };
                let start = period_end;
                period_end =
                    seconds.end.min(start + exponential(&mut random, mean_length.0.as_secs_f64()));
                next = start + exponential(&mut random, rate.recip());
            }
            let after_next = next + exponential(&mut random, rate.recip());
            Some(std::mem::replace(&mut next, after_next))
        })
    }
}
