//! Counting and limiting traffic.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::Time;

/// An amount of traffic, as a wire would carry it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    /// Frames.
    pub packets: u64,
    /// Bytes of those frames, from the Ethernet header on.
    pub bytes: u64,
}

/// Sums wrap around, as OpenFlow's counters do.
impl std::ops::AddAssign for Count {
    fn add_assign(&mut self, other: Self) {
        self.packets = self.packets.wrapping_add(other.packets);
        self.bytes = self.bytes.wrapping_add(other.bytes);
    }
}

impl std::iter::Sum for Count {
    fn sum<I: Iterator<Item = Self>>(counts: I) -> Self {
        let mut total = Self::default();
        counts.for_each(|count| total += count);
        total
    }
}

/// A [`Count`] that forwarding threads add to.
#[derive(Debug, Default)]
pub(crate) struct Counter {
    packets: AtomicU64,
    bytes: AtomicU64,
}

impl Counter {
    #[inline]
    pub(crate) fn add(&self, count: Count) {
        self.packets.fetch_add(count.packets, Relaxed);
        self.bytes.fetch_add(count.bytes, Relaxed);
    }

    pub(crate) fn get(&self) -> Count {
        Count { packets: self.packets.load(Relaxed), bytes: self.bytes.load(Relaxed) }
    }
}

impl Clone for Counter {
    fn clone(&self) -> Self {
        let Count { packets, bytes } = self.get();
        Self { packets: packets.into(), bytes: bytes.into() }
    }
}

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
