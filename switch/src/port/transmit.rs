//! The live [`Egress`]: frames gathered into a batch for each device, packet-ins into a queue.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use super::packet_socket::SEND_BATCH;
use super::patch::Crossings;
use super::send_ring::SendRing;
use super::{
    Device, DropReason, Patch, Port, PortCounters, Tunnel, Upcall, UpcallQueue, now, virtio,
};
use crate::{ControlTask, Count, Egress, Frame, PacketIn, Scratch, TxMetadata};

/// Above this, copying a frame costs more than the system call that batching would save.
const LONGEST_BATCHED: usize = 2048;
/// A batch is sent early once it holds this much, so that it stays in the cache.
const STAGING_LIMIT: usize = 128 << 10;

struct Destination {
    device: Arc<Device>,
    counters: Arc<PortCounters>,
}

struct Staged {
    destination: usize,
    bytes: Range<usize>,
    count: Count,
}

/// Sends to the media of one switch at a time. Frames may wait until [`Egress::flush`].
pub struct Transmitter {
    punts: Arc<UpcallQueue>,
    destinations: Vec<Destination>,
    frames: Vec<Staged>,
    bytes: Vec<u8>,
    crossings: Crossings,
    scratch: Scratch,
    segment: Frame,
    /// Only a forwarding thread has one.
    pub(super) ring: Option<SendRing>,
    /// The frames that it was given since the last flush.
    pub(super) load: usize,
}

impl Transmitter {
    /// A transmitter whose packet-ins go to `punts`.
    pub fn new(punts: Arc<UpcallQueue>) -> Self {
        let (destinations, frames, bytes, crossings, scratch, segment) = Default::default();
        Self {
            punts,
            destinations,
            frames,
            bytes,
            crossings,
            scratch,
            segment,
            ring: None,
            load: 0,
        }
    }

    /// Turns to another switch.
    pub(super) fn punt_to(&mut self, punts: &Arc<UpcallQueue>) {
        if !Arc::ptr_eq(&self.punts, punts) {
            self.punts = punts.clone();
        }
    }

    pub(super) fn has_crossings(&self) -> bool {
        self.crossings.are_waiting()
    }

    /// Takes the frames that were sent to patch ports through their peers. No batch may be open.
    pub(super) fn cross_patches(&mut self) {
        let mut home = None;
        while let Some(mut crossing) = self.crossings.next() {
            let (to, mut scratch) = (&crossing.to, std::mem::take(&mut self.scratch));
            home.get_or_insert_with(|| self.punts.clone());
            self.punt_to(&to.punts);
            to.forwarder.batch(now()).receive(to.number, &mut crossing.frame, &mut scratch, self);
            self.scratch = scratch;
            self.crossings.recycle(crossing.frame);
        }
        home.inspect(|home| self.punt_to(home));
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

    #[inline]
    fn stage(&mut self, port: &Port, frame: &Frame) {
        let count = frame.count();
        let long = frame.len() > LONGEST_BATCHED;
        if long || self.bytes.len() > STAGING_LIMIT || self.destinations.len() >= SEND_BATCH {
            self.send_staged();
        }
        let Some(destination) = self.destination(port) else {
            return port.counters().settle(false, count);
        };
        match long.then(|| self.destinations[destination].device.send_in_place(frame)).flatten() {
            Some(sent) => port.counters().settle(sent, count),
            None => {
                let start = self.bytes.len();
                self.bytes.extend_from_slice(&virtio::encode(&frame.offload));
                self.bytes.extend_from_slice(frame.bytes());
                self.frames.push(Staged { destination, bytes: start..self.bytes.len(), count });
            }
        }
    }

    /// Segments a frame that this kernel cannot be asked to.
    fn transmit_segments(&mut self, port: &Port, metadata: TxMetadata, frame: &Frame) {
        let mut segment = std::mem::take(&mut self.segment);
        for index in 0..frame.count().packets as usize {
            frame.segment_into(index, &mut segment);
            self.transmit(port, metadata, &segment);
        }
        self.segment = segment;
    }

    fn send_staged(&mut self) {
        self.frames.sort_unstable_by_key(|frame| (frame.destination, frame.bytes.start));
        for mut rest in self.frames.chunk_by(|a, b| a.destination == b.destination) {
            let Destination { device, counters } = &self.destinations[rest[0].destination];
            while let Some(first) = rest.first() {
                let frames = rest.iter().map(|frame| &self.bytes[frame.bytes.clone()]);
                let sent = device.send_many(frames, self.ring.as_mut());
                if sent == 0 {
                    counters.settle(false, first.count);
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

impl Egress for Transmitter {
    #[inline]
    fn transmit(&mut self, port: &Port, metadata: TxMetadata, frame: &Frame) {
        let (medium, counters): (&dyn Any, _) = (&**port.medium(), port.counters());
        self.load += 1;
        if let Some(device) = medium.downcast_ref::<Device>() {
            if frame.is_segmented_udp() && !virtio::has_udp_segmentation() {
                self.transmit_segments(port, metadata, frame)
            } else if device.queues.are_active() {
                device.serve_queues(Some((metadata.queue, frame)), counters)
            } else {
                self.stage(port, frame)
            }
        } else if let Some(tunnel) = medium.downcast_ref::<Tunnel>() {
            for index in 0..frame.count().packets as usize {
                frame.segment_into(index, &mut self.segment);
                counters
                    .settle(tunnel.send(&self.segment, metadata.tunnel_id), self.segment.count());
            }
        } else if medium
            .downcast_ref::<Patch>()
            .is_some_and(|patch| self.crossings.add(patch, frame))
        {
            counters.sent(frame.count());
        } else {
            counters.dropped(DropReason::Patch, frame.count().packets);
        }
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.punts.push(Upcall::PacketIn(packet));
    }

    fn errand(&mut self, errand: ControlTask) {
        self.punts.push(Upcall::Errand(errand));
    }

    fn flush(&mut self) {
        self.cross_patches();
        self.load = 0;
        self.send_staged();
    }
}
