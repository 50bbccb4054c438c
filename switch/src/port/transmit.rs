//! The live [`Egress`]: frames gathered into a batch for each device, packet-ins into a queue.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crossbeam::queue::SegQueue;

use super::packet_socket::SEND_BATCH;
use super::{Device, Port, PortCounters, virtio};
use crate::{Count, Egress, Frame, PacketIn};

/// Above this, copying a frame costs more than the system call that batching would save.
const LONGEST_BATCHED: usize = 2048;
/// A batch is sent early once it holds this much, so that it stays in the cache.
const STAGING_LIMIT: usize = 128 << 10;

/// The most memory that one switch's waiting packet-ins take.
const PUNT_BYTES: usize = 4 << 20;

/// Packet-ins on their way from forwarding threads to the control side. When it is full they
/// are dropped and counted, so a slow controller never holds up forwarding.
pub struct PuntQueue {
    packets: SegQueue<PacketIn>,
    bytes: AtomicUsize,
    dropped: AtomicU64,
    wake: Box<dyn Fn() + Send + Sync>,
}

fn footprint(packet: &PacketIn) -> usize {
    packet.frame.len() + size_of::<PacketIn>()
}

impl PuntQueue {
    /// A queue that calls `wake` when it has something.
    pub fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self { packets: SegQueue::new(), bytes: 0.into(), dropped: 0.into(), wake: Box::new(wake) }
    }

    fn push(&self, packet: PacketIn) {
        if self.bytes.load(Relaxed) >= PUNT_BYTES {
            self.dropped.fetch_add(1, Relaxed);
            return;
        }
        self.bytes.fetch_add(footprint(&packet), Relaxed);
        self.packets.push(packet);
        (self.wake)();
    }

    /// Takes the oldest packet.
    pub fn pop(&self) -> Option<PacketIn> {
        self.packets.pop().inspect(|packet| _ = self.bytes.fetch_sub(footprint(packet), Relaxed))
    }

    /// How many packets found the queue full.
    pub fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }
}

struct Destination {
    device: Arc<Device>,
    counters: Arc<PortCounters>,
}

struct Staged {
    destination: usize,
    bytes: Range<usize>,
    count: Count,
}

/// Sends to the [`Device`]s of one switch at a time. Frames may wait until [`Egress::flush`].
pub struct Transmitter {
    punts: Arc<PuntQueue>,
    destinations: Vec<Destination>,
    frames: Vec<Staged>,
    bytes: Vec<u8>,
}

impl Transmitter {
    /// A transmitter whose packet-ins go to `punts`.
    pub fn new(punts: Arc<PuntQueue>) -> Self {
        Self { punts, destinations: Vec::new(), frames: Vec::new(), bytes: Vec::new() }
    }

    /// Turns to another switch.
    pub(super) fn punt_to(&mut self, punts: &Arc<PuntQueue>) {
        if !Arc::ptr_eq(&self.punts, punts) {
            self.punts = punts.clone();
        }
    }

    fn destination(&mut self, port: &Port) -> Option<usize> {
        let known = self
            .destinations
            .iter()
            .rposition(|known| Arc::ptr_eq(&known.counters, port.counters()));
        known.or_else(|| {
            let medium: Arc<dyn Any + Send + Sync> = port.medium().clone();
            self.destinations.push(Destination {
                device: medium.downcast().ok()?,
                counters: port.counters().clone(),
            });
            Some(self.destinations.len() - 1)
        })
    }
}

impl Egress for Transmitter {
    /// A device has one queue, which takes the frames of all.
    #[inline]
    fn transmit(&mut self, port: &Port, _queue: u32, frame: &Frame) {
        let count = frame.count();
        let long = frame.len() > LONGEST_BATCHED;
        if long || self.bytes.len() > STAGING_LIMIT || self.destinations.len() >= SEND_BATCH {
            self.flush();
        }
        let Some(destination) = self.destination(port) else {
            return port.counters().not_sent(count.packets);
        };
        match long.then(|| self.destinations[destination].device.send_in_place(frame)).flatten() {
            Some(true) => port.counters().sent(count),
            Some(false) => port.counters().not_sent(count.packets),
            None => {
                let start = self.bytes.len();
                self.bytes.extend_from_slice(&virtio::encode(&frame.offload));
                self.bytes.extend_from_slice(frame.bytes());
                self.frames.push(Staged { destination, bytes: start..self.bytes.len(), count });
            }
        }
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.punts.push(packet);
    }

    fn flush(&mut self) {
        self.frames.sort_unstable_by_key(|frame| (frame.destination, frame.bytes.start));
        for mut rest in self.frames.chunk_by(|a, b| a.destination == b.destination) {
            let Destination { device, counters } = &self.destinations[rest[0].destination];
            while let Some(first) = rest.first() {
                let sent =
                    device.send_many(rest.iter().map(|frame| &self.bytes[frame.bytes.clone()]));
                if sent == 0 {
                    counters.not_sent(first.count.packets);
                }
                rest[..sent].iter().for_each(|frame| counters.sent(frame.count));
                rest = &rest[sent.max(1)..];
            }
        }
        self.frames.clear();
        self.bytes.clear();
        self.destinations.clear();
    }
}
