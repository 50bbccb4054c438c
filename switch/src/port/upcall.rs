//! Upcalls: what forwarding threads pass to a switch's control side. The term is Open vSwitch's.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crossbeam::queue::SegQueue;

use crate::{ControlTask, PacketIn};

/// The most memory that waiting packet-ins may take. Control tasks may take as much again, so that
/// a flood of packet-ins cannot keep BPDUs from spanning tree.
const MAX_PACKET_IN_BYTES: usize = 4 << 20;

/// Work that a forwarding thread passes to the control side.
#[derive(Debug)]
pub enum Upcall {
    /// A packet-in for the controllers.
    PacketIn(PacketIn),
    /// A task for the switch itself, such as installing a learned flow.
    Errand(ControlTask),
}

impl Upcall {
    fn footprint(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::PacketIn(packet) => packet.footprint(),
                Self::Errand(task) => task.footprint(),
            }
    }
}

/// A bounded queue of upcalls. When it is full, upcalls are dropped and counted, so a slow
/// controller never delays forwarding.
pub struct UpcallQueue {
    upcalls: SegQueue<Upcall>,
    bytes: AtomicUsize,
    dropped: AtomicU64,
    wake: Box<dyn Fn() + Send + Sync>,
}

impl UpcallQueue {
    /// Creates a queue that calls `wake` after each upcall that is added.
    pub fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self { upcalls: SegQueue::new(), bytes: 0.into(), dropped: 0.into(), wake: Box::new(wake) }
    }

    pub(super) fn push(&self, upcall: Upcall) {
        let limit = if matches!(upcall, Upcall::Errand(_)) {
            2 * MAX_PACKET_IN_BYTES
        } else {
            MAX_PACKET_IN_BYTES
        };
        if self.bytes.load(Relaxed) >= limit {
            // A packet whose TTL expired has already been counted as dropped at its port.
            let is_counted =
                matches!(&upcall, Upcall::PacketIn(packet) if packet.reports_expired_ttl());
            self.dropped.fetch_add((!is_counted).into(), Relaxed);
            return;
        }
        self.bytes.fetch_add(upcall.footprint(), Relaxed);
        self.upcalls.push(upcall);
        (self.wake)();
    }

    /// Takes the oldest upcall.
    pub fn pop(&self) -> Option<Upcall> {
        self.upcalls.pop().inspect(|upcall| _ = self.bytes.fetch_sub(upcall.footprint(), Relaxed))
    }

    /// How many upcalls were dropped because the queue was full.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }
}
