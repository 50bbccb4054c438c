//! The token bucket behind meters, ingress policing and other rate limits.

use crate::Time;

/// Tokens are stored in billionths, so that the refill for each nanosecond is a whole number and
/// rounding does not change the rate.
const SCALE: i128 = 1_000_000_000;

/// A rate limit with a burst allowance. It starts full.
#[derive(Clone, Debug)]
pub struct TokenBucket {
    rate: i128,
    capacity: i128,
    tokens: i128,
    last_refill: Time,
}

impl TokenBucket {
    /// Returns a bucket that gains `rate` tokens a second, and holds at most `burst` tokens.
    pub fn new(rate: u64, burst: u64) -> Self {
        let capacity = i128::from(burst) * SCALE;
        Self { rate: rate.min(1 << 60).into(), capacity, tokens: capacity, last_refill: Time::ZERO }
    }

    /// Returns the bucket for a table's `spill-rate`. Its burst is a tenth of the rate.
    #[doc(hidden)]
    pub fn for_spilled_rules(rate: u32) -> Self {
        Self::new(rate.into(), u64::from(rate / 10).max(1))
    }

    /// Takes `cost` tokens and returns true, if the bucket has them.
    ///
    /// A cost above the burst size is granted when the bucket is full, and leaves it with a
    /// negative number of tokens. So such packets still pass at the right average rate.
    pub fn take(&mut self, cost: u64, now: Time) -> bool {
        let elapsed = i128::from(now.0.saturating_sub(self.last_refill.0));
        self.tokens = self.capacity.min(self.tokens + elapsed * self.rate);
        self.last_refill = self.last_refill.max(now);
        let cost = i128::from(cost) * SCALE;
        let granted = self.rate > 0 && self.tokens >= cost.min(self.capacity);
        if granted {
            self.tokens -= cost;
        }
        granted
    }
}
