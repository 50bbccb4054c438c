//! The way from forwarding threads to a switch's control side.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crossbeam::queue::SegQueue;

use crate::{ControlTask, PacketIn};

/// The most memory that waiting packet-ins take. Errands have as much again, so that a flood
/// of packet-ins cannot silence spanning tree.
const BYTES: usize = 4 << 20;

/// Something for the control side.
#[derive(Debug)]
pub enum Upcall {
    /// For the controllers.
    PacketIn(PacketIn),
    /// For the switch itself.
    Errand(ControlTask),
}

impl Upcall {
    fn footprint(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::PacketIn(packet) => packet.frame.len(),
                Self::Errand(errand) => errand.footprint(),
            }
    }
}

/// When it is full, punts are dropped and counted, so a slow controller never holds up forwarding.
pub struct UpcallQueue {
    punts: SegQueue<Upcall>,
    bytes: AtomicUsize,
    dropped: AtomicU64,
    wake: Box<dyn Fn() + Send + Sync>,
}

impl UpcallQueue {
    /// A queue that calls `wake` when it has something.
    pub fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self { punts: SegQueue::new(), bytes: 0.into(), dropped: 0.into(), wake: Box::new(wake) }
    }

    pub(super) fn push(&self, punt: Upcall) {
        let limit = if matches!(punt, Upcall::Errand(_)) { 2 * BYTES } else { BYTES };
        if self.bytes.load(Relaxed) >= limit {
            let is_counted =
                matches!(&punt, Upcall::PacketIn(packet) if packet.reports_expired_ttl());
            self.dropped.fetch_add((!is_counted).into(), Relaxed);
            return;
        }
        self.bytes.fetch_add(punt.footprint(), Relaxed);
        self.punts.push(punt);
        (self.wake)();
    }

    /// Takes the oldest.
    pub fn pop(&self) -> Option<Upcall> {
        self.punts.pop().inspect(|punt| _ = self.bytes.fetch_sub(punt.footprint(), Relaxed))
    }

    /// How many found the queue full.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }
}
