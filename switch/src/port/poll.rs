//! What a forwarding thread waits on, and how it receives a batch of frames from each.

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, LazyLock};

use super::deliver::deliver;
use super::direct::{DirectInput, DirectOutput};
use super::rx_batch::RxBatch;
use super::rx_result::RxResult;
use super::tunnel::{Datagram, TunnelSocket};
use super::tx_ring::TxRing;
use super::{Device, DropReason, IngressPort, Netdev, Transmitter};
use crate::{Egress, Frame, Scratch, Time};

// As in Linux's NAPI, one poll of a port has a budget, so that other ports and flow-mods need not
// wait long. The poll ends when it reaches any of these three limits.
const BUDGET_FRAMES: usize = 64;
/// This is 16 GSO frames. With 4, TCP through four switches is 7% slower.
const BUDGET_BYTES: usize = 1 << 20;
const BUDGET_OUTPUTS: usize = 1024;
/// The kernel's drop counters have 32 bits, so under overload they are read once in this many
/// polls that use their whole budget. The number is prime, so that every busy port is reached.
const POLLS_BETWEEN_DROP_READS: u32 = 1021;

/// Something that can have work for a forwarding thread.
pub(super) enum PollSource {
    Device(Arc<Device>, Arc<IngressPort>),
    /// The timer of a device's QoS queues.
    QueueTimer(Arc<Device>, Arc<IngressPort>),
    Tunnels(Arc<TunnelSocket>),
}

/// Lets a test make a forwarding thread of a debug build panic.
fn is_poison(frame: &Frame) -> bool {
    static POISON: LazyLock<Option<String>> =
        LazyLock::new(|| std::env::var("FLOWSWITCH_POISON").ok());
    POISON.as_ref().is_some_and(|poison| frame.bytes().ends_with(poison.as_bytes()))
}

/// The buffers that one thread uses for all its sources.
pub(super) struct PollContext {
    frame: Frame,
    /// Holds each part of a frame that must be split.
    part: Frame,
    rx_batch: RxBatch,
    scratch: Scratch,
    transmitter: Transmitter,
    direct: DirectInput,
    /// Counts the polls that used their whole budget, up to [`POLLS_BETWEEN_DROP_READS`].
    full_polls: u32,
}

impl PollContext {
    pub(super) fn new() -> Self {
        Self {
            frame: Frame::default(),
            part: Frame::default(),
            rx_batch: RxBatch::default(),
            scratch: Scratch::default(),
            transmitter: Transmitter::for_forwarding_thread(),
            direct: DirectInput::default(),
            full_polls: 0,
        }
    }

    /// Blocks for some milliseconds. If it fails, the ports' own sockets send all frames.
    pub(super) fn open_tx_ring(&mut self) {
        self.transmitter.tx_ring = TxRing::new().ok();
    }

    /// The thread's share of the direct links.
    pub(super) fn links(&mut self) -> &mut DirectOutput {
        &mut self.transmitter.links
    }

    /// Forwards the frames that wait on direct links, for a limited time.
    pub(super) fn run_links(&mut self) {
        self.direct.run(&mut self.transmitter);
    }

    /// Returns false if the device's interface has been deleted.
    fn poll_device(&mut self, device: &Device, ingress: &IngressPort, now: Time) -> bool {
        if let Some(queue) = device.paired_end().and_then(|end| end.inbound()) {
            return self.direct.poll(device, queue, &mut self.transmitter, now);
        }
        let is_open = self.receive_from_device(device, ingress, now);
        if !self.rx_batch.is_empty() {
            let Self { rx_batch, scratch, transmitter, .. } = self;
            rx_batch.forward(ingress, now, BUDGET_OUTPUTS, scratch, transmitter);
        }
        is_open
    }

    /// Forwards the device's frames, except for the last ones if they gain from being looked up
    /// together. Those are left in `rx_batch`.
    fn receive_from_device(&mut self, device: &Device, ingress: &IngressPort, now: Time) -> bool {
        let Self { frame, part, rx_batch, scratch, transmitter, full_polls, .. } = self;
        transmitter.set_upcall_queue(&ingress.upcalls);
        let mut batch = ingress.forwarder.batch(now);
        let (mut frames, mut bytes) = (0, 0);
        while frames < BUDGET_FRAMES && bytes < BUDGET_BYTES && transmitter.outputs < BUDGET_OUTPUTS
        {
            frames += 1;
            match device.receive(frame) {
                RxResult::Empty => return true,
                RxResult::Closed => return false,
                RxResult::Frame | RxResult::SctpPackets(_) if device.vlans.will_receive(frame) => {}
                // The first frame is often the only one. If it had many outputs, a whole batch of
                // such frames would exceed the budget.
                RxResult::Frame
                    if frames > 1
                        && batch.has_large_table()
                        && transmitter.outputs <= BUDGET_OUTPUTS / BUDGET_FRAMES
                        && rx_batch.push(frame) =>
                {
                    bytes += frame.len();
                }
                result => {
                    if !rx_batch.is_empty() {
                        drop(batch);
                        rx_batch.forward(ingress, now, BUDGET_OUTPUTS, scratch, transmitter);
                        batch = ingress.forwarder.batch(now);
                    }
                    bytes += frame.len();
                    deliver(result, frame, part, ingress, |frame| {
                        debug_assert!(!is_poison(frame), "FLOWSWITCH_POISON was in a frame");
                        transmitter.links.offer(std::slice::from_ref(frame));
                        batch.receive(ingress.number, frame, scratch, transmitter);
                        transmitter.links.take_offered(std::slice::from_mut(frame));
                    });
                }
            }
            if transmitter.has_patch_frames() {
                drop(batch);
                transmitter.forward_patch_frames();
                batch = ingress.forwarder.batch(now);
            }
        }
        *full_polls = (*full_polls + 1) % POLLS_BETWEEN_DROP_READS;
        if *full_polls == 0 {
            ingress.counters.dropped(DropReason::RingFull, device.take_lost());
        }
        true
    }

    fn poll_tunnels(&mut self, tunnels: &TunnelSocket, now: Time) {
        let Self { frame, part, scratch, transmitter, .. } = self;
        for _ in 0..BUDGET_FRAMES {
            let Ok(datagram) = tunnels.receive(frame) else { break };
            let Some(Datagram { ingress, arrival, result }) = datagram else { continue };
            transmitter.set_upcall_queue(&ingress.upcalls);
            deliver(result, frame, part, &ingress, |frame| {
                let batch = ingress.forwarder.batch(now);
                batch.receive_from_virtual_port(
                    ingress.number,
                    Some(&arrival),
                    frame,
                    scratch,
                    transmitter,
                );
            });
            transmitter.forward_patch_frames();
            if transmitter.outputs >= BUDGET_OUTPUTS {
                break;
            }
        }
    }
}

impl PollSource {
    /// The source has work when any of these descriptors is readable.
    pub(super) fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        match self {
            Self::Device(device, _) => {
                let gso_socket = device.sockets().skip(1).map(AsFd::as_fd);
                gso_socket.chain([device.as_fd()]).collect()
            }
            Self::QueueTimer(device, _) => {
                device.queues.timer().map(AsFd::as_fd).into_iter().collect()
            }
            Self::Tunnels(tunnels) => vec![tunnels.socket.as_fd()],
        }
    }

    /// Whether the source is known to have work. This makes no system call.
    #[inline]
    pub(super) fn is_ready(&self) -> bool {
        matches!(self, Self::Device(device, _) if device.has_frame())
    }

    /// Counts the frames that the kernel has dropped because they were not read in time, and
    /// returns whether there may have been any.
    pub(super) fn has_lost_frames(&self) -> bool {
        match self {
            Self::Device(device, ingress) => {
                let lost = device.take_lost();
                ingress.counters.dropped(DropReason::RingFull, lost);
                lost > 0
            }
            Self::QueueTimer(..) => false,
            // A UDP socket's drops are not read.
            Self::Tunnels(_) => true,
        }
    }

    pub(super) fn clear_error(&self) {
        if let Self::Device(device, _) = self {
            device.clear_error();
        }
    }

    /// Does the source's work, up to the budget. Returns false if it will never have work again.
    pub(super) fn poll(&self, context: &mut PollContext, now: Time) -> bool {
        let mut is_open = true;
        match self {
            Self::Device(device, ingress) => is_open = context.poll_device(device, ingress, now),
            Self::QueueTimer(device, ingress) => device.run_queues(None, &ingress.counters),
            Self::Tunnels(tunnels) => context.poll_tunnels(tunnels, now),
        }
        context.transmitter.flush();
        is_open
    }
}
