//! Packet and byte counters.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A number of packets and bytes. An offloaded frame counts as the segments that it becomes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    /// The number of frames.
    pub packets: u64,
    /// The bytes of those frames, from the Ethernet header on.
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
        for count in counts {
            total += count;
        }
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
