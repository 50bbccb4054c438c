//! The time, which the caller passes in because the core has no clock.

use std::ops::Add;
use std::time::Duration;

/// A point in time, in nanoseconds from any fixed start. A live switch takes it from the system's
/// clock, and a simulator from its virtual clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub(crate) u64);

impl Time {
    /// The start of the count.
    pub const ZERO: Self = Self(0);

    /// The time since `earlier`, or zero if `earlier` is in fact later.
    pub fn since(self, earlier: Time) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(duration.as_nanos().try_into().unwrap_or(u64::MAX)))
    }
}
