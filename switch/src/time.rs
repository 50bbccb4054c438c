//! Time as the core sees it: a value that the caller supplies.

use std::ops::Add;
use std::time::Duration;

/// A moment, counted from any fixed start. It is real time live, and virtual in a simulation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub(crate) u64);

impl Time {
    /// The start.
    pub const ZERO: Self = Self(0);

    /// The time since `earlier`; zero if that is in fact later.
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
