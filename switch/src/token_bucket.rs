//! The token bucket behind meters, ingress policing and other rate limits.

use crate::Time;

/// Tokens are kept in billionths, so a nanosecond's refill is whole and no rate drifts.
const SCALE: i128 = 1_000_000_000;

/// A rate limit with a burst allowance. It starts full.
#[derive(Clone, Debug)]
pub struct TokenBucket {
    rate: i128,
    depth: i128,
    level: i128,
    filled: Time,
}

impl TokenBucket {
    /// A bucket that gains `rate` tokens a second and holds `burst`.
    pub fn new(rate: u64, burst: u64) -> Self {
        let depth = i128::from(burst) * SCALE;
        Self { rate: rate.min(1 << 60).into(), depth, level: depth, filled: Time::ZERO }
    }

    /// Takes `cost` tokens if they are there. A cost above the burst is granted from a full
    /// bucket and paid off afterwards, so that it passes at the right long-run rate.
    pub fn take(&mut self, cost: u64, now: Time) -> bool {
        let elapsed = i128::from(now.0.saturating_sub(self.filled.0));
        self.level = self.depth.min(self.level + elapsed * self.rate);
        self.filled = self.filled.max(now);
        let cost = i128::from(cost) * SCALE;
        let granted = self.rate > 0 && self.level >= cost.min(self.depth);
        if granted {
            self.level -= cost;
        }
        granted
    }
}
