//! The [`Egress`] for real ports. It sends frames in one batch for each device, and puts packet-ins
//! into an [`UpcallQueue`].

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use super::direct::{DirectOutput, Route};
use super::packet_socket::SEND_BATCH;
use super::patch::PatchQueue;
use super::queues::Enqueue;
use super::tunnel::SendBuffers;
use super::tx_ring::TxRing;
use super::{
    Device, DropReason, Dummy, Patch, Port, PortConfig, PortCounters, Tunnel, Upcall, UpcallQueue,
    now, virtio,
};
use crate::tunnel::TunnelHeader;
use crate::{ControlTask, Count, Egress, Frame, PacketIn, Scratch, TxMetadata};

/// Copying a longer frame into a batch costs more than the system call that it would save.
const MAX_BATCHED_LEN: usize = 2048;
/// The batches are sent early when they hold this many bytes, so that they stay in the CPU cache.
const MAX_BATCH_BYTES: usize = 128 << 10;

struct Destination {
    device: Arc<Device>,
    counters: Arc<PortCounters>,
}

/// A frame that waits in a batch.
struct BatchedFrame {
    /// An index into `Transmitter::destinations`.
    destination: usize,
    /// Where the frame's virtio header and bytes are in `Transmitter::bytes`.
    bytes: Range<usize>,
    count: Count,
}

/// Sends frames to [`Device`]s, [`Tunnel`]s and [`Patch`] ports. A frame may wait until
/// [`Egress::flush`] is called.
pub struct Transmitter {
    upcalls: Arc<UpcallQueue>,
    destinations: Vec<Destination>,
    frames: Vec<BatchedFrame>,
    bytes: Vec<u8>,
    patch_queue: PatchQueue,
    pub(super) links: DirectOutput,
    scratch: Scratch,
    segment: Frame,
    tunnel_buffers: SendBuffers,
    /// Only a forwarding thread's transmitter has a ring.
    pub(super) tx_ring: Option<TxRing>,
    /// How many frames were output since the last flush.
    pub(super) outputs: usize,
}

impl Transmitter {
    /// Creates a transmitter whose packet-ins go to `upcalls`.
    pub fn new(upcalls: Arc<UpcallQueue>) -> Self {
        let (destinations, frames, bytes, patch_queue, scratch, segment) = Default::default();
        Self {
            upcalls,
            destinations,
            frames,
            bytes,
            patch_queue,
            links: DirectOutput::default(),
            scratch,
            segment,
            tunnel_buffers: SendBuffers::default(),
            tx_ring: None,
            outputs: 0,
        }
    }

    pub(super) fn for_forwarding_thread() -> Self {
        let mut transmitter = Self::new(Arc::new(UpcallQueue::new(|| {})));
        transmitter.links.is_forwarding_thread = true;
        transmitter
    }

    /// Directs upcalls to the switch whose frames are forwarded next.
    pub(super) fn set_upcall_queue(&mut self, upcalls: &Arc<UpcallQueue>) {
        if !Arc::ptr_eq(&self.upcalls, upcalls) {
            self.upcalls = upcalls.clone();
        }
    }

    /// Processes a frame as if the dummy port `port` had received it, and sends what results.
    #[doc(hidden)]
    pub fn receive_on_dummy(
        &mut self,
        switch: &crate::Forwarder,
        port: crate::PortNo,
        bytes: &[u8],
    ) {
        let batch = switch.batch(now());
        if let Some(dummy) = batch.netdev(port).and_then(|netdev| netdev.downcast_ref::<Dummy>()) {
            dummy.capture_received(bytes);
            let (frame, scratch) = (&mut Frame::new(bytes), &mut Scratch::default());
            batch.receive_from_virtual_port(port, None, frame, scratch, self);
        }
        drop(batch);
        self.flush();
    }

    pub(super) fn has_patch_frames(&self) -> bool {
        self.patch_queue.has_frames()
    }

    /// Passes the frames that were sent to patch ports through the pipelines of their peers. No
    /// [`Batch`](crate::Batch) may be open, because it holds the lock of a switch.
    pub(super) fn forward_patch_frames(&mut self) {
        let mut original_upcalls = None;
        while let Some(mut next) = self.patch_queue.pop() {
            let (peer, mut scratch) = (&next.peer, std::mem::take(&mut self.scratch));
            original_upcalls.get_or_insert_with(|| self.upcalls.clone());
            self.set_upcall_queue(&peer.upcalls);
            let batch = peer.forwarder.batch(now());
            batch.receive_from_patch_port(
                peer.number,
                next.metadata,
                &mut next.frame,
                &mut scratch,
                self,
            );
            self.scratch = scratch;
            self.patch_queue.recycle(next.frame);
        }
        if let Some(original_upcalls) = original_upcalls {
            self.set_upcall_queue(&original_upcalls);
        }
    }

    /// Returns the index of `port` in `destinations`, or `None` if its netdev is no [`Device`].
    fn destination(&mut self, port: &Port) -> Option<usize> {
        let known = self
            .destinations
            .iter()
            .rposition(|known| Arc::ptr_eq(&known.counters, port.counters()));
        known.or_else(|| {
            let netdev: Arc<dyn Any + Send + Sync> = port.netdev().clone();
            self.destinations.push(Destination {
                device: netdev.downcast().ok()?,
                counters: port.counters().clone(),
            });
            Some(self.destinations.len() - 1)
        })
    }

    /// Adds `frame` to the batch for `port`, or sends it at once if it is long.
    #[inline]
    fn add_to_batch(&mut self, port: &Port, frame: &Frame) {
        let count = frame.count();
        let is_long = frame.len() > MAX_BATCHED_LEN;
        if is_long || self.bytes.len() > MAX_BATCH_BYTES || self.destinations.len() >= SEND_BATCH {
            self.send_batches();
        }
        let Some(destination) = self.destination(port) else {
            return port.counters().dropped(DropReason::Refused, count.packets);
        };
        match is_long.then(|| self.destinations[destination].device.send_in_place(frame)).flatten()
        {
            Some(sent) => port.counters().count_send(sent, count),
            None => {
                let start = self.bytes.len();
                self.bytes.extend_from_slice(&virtio::encode(&frame.offload));
                self.bytes.extend_from_slice(frame.bytes());
                self.frames.push(BatchedFrame {
                    destination,
                    bytes: start..self.bytes.len(),
                    count,
                });
            }
        }
    }

    /// Segments a frame in software, for a direct link that has no offloads, or for a kernel before
    /// Linux 6.2, which cannot be asked to segment UDP.
    fn transmit_segments(&mut self, port: &Port, metadata: TxMetadata, frame: &Frame) {
        let mut segment = std::mem::take(&mut self.segment);
        for index in 0..frame.count().packets as usize {
            frame.segment_into(index, &mut segment);
            self.transmit(port, metadata, &segment);
        }
        self.segment = segment;
    }

    /// Sends TCP that exceeds `mtu` in smaller segments. Returns false for any other frame.
    #[inline(never)]
    fn transmit_resegmented(
        &mut self,
        port: &Port,
        metadata: TxMetadata,
        frame: &Frame,
        mtu: usize,
    ) -> bool {
        let mut smaller = std::mem::take(&mut self.segment);
        let is_resegmented = frame.resegment_into(mtu, &mut smaller).is_some();
        if is_resegmented {
            self.transmit(port, metadata, &smaller);
        }
        self.segment = smaller;
        is_resegmented
    }

    fn send_batches(&mut self) {
        self.frames.sort_unstable_by_key(|frame| (frame.destination, frame.bytes.start));
        for mut rest in self.frames.chunk_by(|a, b| a.destination == b.destination) {
            let Destination { device, counters } = &self.destinations[rest[0].destination];
            while let Some(first) = rest.first() {
                let frames = rest.iter().map(|frame| &self.bytes[frame.bytes.clone()]);
                let sent = device.send_many(frames, self.tx_ring.as_mut());
                if sent == 0 {
                    counters.dropped(DropReason::Refused, first.count.packets);
                }
                for frame in &rest[..sent] {
                    counters.sent(frame.count);
                }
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
        let (netdev, counters): (&dyn Any, _) = (&**port.netdev(), port.counters());
        self.outputs += 1;
        // A port that has queues looks for the frame's queue itself, under its lock.
        if metadata.queue != 0
            && !netdev.downcast_ref::<Device>().is_some_and(|device| device.queues.are_configured())
        {
            port.warn_of_missing_queue(metadata.queue);
        }
        if let Some(device) = netdev.downcast_ref::<Device>() {
            if let Some(mtu) = device.tunnel_mtu()
                && self.transmit_resegmented(port, metadata, frame, mtu)
            {
                return;
            }
            let route = device
                .paired_end()
                .map_or(Route::Kernel, |end| self.links.send(end, counters, frame));
            if route == Route::Direct {
                return;
            }
            if route == Route::Segments || frame.is_udp_gso() && !virtio::has_udp_segmentation() {
                self.transmit_segments(port, metadata, frame)
            } else if device.queues.are_configured() {
                device.run_queues(Some(Enqueue { port, queue_id: metadata.queue, frame }), counters)
            } else {
                self.add_to_batch(port, frame)
            }
        } else if port.info.config.contains(PortConfig::DOWN) {
            // A tunnel or a patch port has no interface that would refuse the frame.
            counters.dropped(DropReason::Refused, frame.count().packets);
        } else if let Some(tunnel) = netdev.downcast_ref::<Tunnel>() {
            match tunnel.header_for(metadata, frame) {
                Some(header) => tunnel.send(&header, frame, &mut self.tunnel_buffers, counters),
                None => counters.dropped(DropReason::TunnelRoute, frame.count().packets),
            }
        } else if let Some(dummy) = netdev.downcast_ref::<Dummy>() {
            dummy.send(frame);
            counters.sent(frame.count());
        } else if netdev
            .downcast_ref::<Patch>()
            .is_some_and(|patch| self.patch_queue.push(patch, frame, metadata))
        {
            counters.sent(frame.count());
        } else {
            counters.dropped(DropReason::Patch, frame.count().packets);
        }
    }

    fn transmit_tunnelled(&mut self, port: &Port, header: &TunnelHeader, frame: &Frame) {
        let (netdev, counters): (&dyn Any, _) = (&**port.netdev(), port.counters());
        self.outputs += 1;
        if header.queue != 0 {
            port.warn_of_missing_queue(header.queue);
        }
        match netdev.downcast_ref::<Tunnel>() {
            Some(tunnel) if !port.info.config.contains(PortConfig::DOWN) => {
                tunnel.send(header, frame, &mut self.tunnel_buffers, counters)
            }
            _ => counters.dropped(DropReason::Refused, frame.count().packets),
        }
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.upcalls.push(Upcall::PacketIn(packet));
    }

    fn errand(&mut self, task: ControlTask) {
        self.upcalls.push(Upcall::Errand(task));
    }

    fn flush(&mut self) {
        self.forward_patch_frames();
        self.outputs = 0;
        self.send_batches();
        self.links.flush();
    }
}
