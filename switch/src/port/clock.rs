//! The real clock. The pipeline and the control side have no clock, and are given this time.

use std::sync::LazyLock;
use std::time::Instant;

use crate::Time;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The current time. It counts from the first call.
#[inline]
pub fn now() -> Time {
    Time::ZERO + START.elapsed()
}

/// Converts a time from [`now`] to an [`Instant`].
pub fn instant(time: Time) -> Instant {
    *START + time.since(Time::ZERO)
}
