//! The real clock, for the shell to hand to the core.

use std::sync::LazyLock;
use std::time::Instant;

use crate::Time;

static START: LazyLock<Instant> = LazyLock::new(Instant::now);

/// The present.
#[inline]
pub fn now() -> Time {
    Time::ZERO + START.elapsed()
}

/// The instant that `time` stands for.
pub fn instant(time: Time) -> Instant {
    *START + time.since(Time::ZERO)
}
