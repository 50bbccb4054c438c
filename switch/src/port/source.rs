//! What a forwarding thread waits on, and what it does in that thing's turn.

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, LazyLock};

use super::arrival::Arrival;
use super::send_ring::SendRing;
use super::vxlan::{Datagram, TunnelSocket};
use super::{Device, DropReason, IngressPort, Netdev, Transmitter, UpcallQueue};
use crate::{Egress, Frame, Scratch, Time};

/// A port's turn ends after this many frames or bytes, or once they have become this many copies,
/// so that others and changes get theirs.
const TURN_FRAMES: usize = 64;
const TURN_BYTES: usize = 256 << 10;
const TURN_COPIES: usize = 1024;
/// The kernel counts drops in 32 bits, so under overload they are collected before anyone asks.
/// A prime, so that every busy port comes round.
const TURNS_BETWEEN_TALLIES: u32 = 1021;

pub(super) enum Source {
    Device(Arc<Device>, Arc<IngressPort>),
    /// The alarm of a device's queues.
    Queues(Arc<Device>, Arc<IngressPort>),
    Tunnels(Arc<TunnelSocket>),
}

/// Lets a test make a forwarding thread of a debug build panic.
fn is_poison(frame: &Frame) -> bool {
    static POISON: LazyLock<Option<String>> =
        LazyLock::new(|| std::env::var("FLOWSWITCH_POISON").ok());
    POISON.as_ref().is_some_and(|poison| frame.bytes().ends_with(poison.as_bytes()))
}

/// Calls `take` with a frame that has arrived, or with its parts, or counts it as lost.
#[inline]
fn deliver(
    arrival: Arrival,
    frame: &mut Frame,
    piece: &mut Frame,
    inlet: &IngressPort,
    mut take: impl FnMut(&mut Frame),
) {
    let split = match arrival {
        Arrival::Frame if !frame.is_big_tcp() => return take(frame),
        Arrival::Frame => frame.split_big_tcp(piece, take),
        Arrival::SctpPackets(count) => frame.split_sctp(count, piece, take),
        Arrival::Malformed => None,
        Arrival::Lost => return inlet.counters.dropped(DropReason::RingFull, 1),
        Arrival::Nothing | Arrival::Closed => return,
    };
    if split.is_none() {
        inlet.counters.dropped(DropReason::Malformed, 1);
    }
}

/// A thread's buffers.
pub(super) struct Workbench {
    frame: Frame,
    /// For the parts of a frame that must be split.
    piece: Frame,
    scratch: Scratch,
    transmitter: Transmitter,
    full_turns: u32,
}

impl Workbench {
    pub(super) fn new() -> Self {
        Self {
            frame: Frame::default(),
            piece: Frame::default(),
            scratch: Scratch::default(),
            transmitter: Transmitter::new(Arc::new(UpcallQueue::new(|| {}))),
            full_turns: 0,
        }
    }

    /// Takes milliseconds. Should it fail, the ports' own sockets send everything.
    pub(super) fn open_send_ring(&mut self) {
        self.transmitter.ring = SendRing::new().ok();
    }

    /// Says whether the device is still there.
    fn serve_device(&mut self, device: &Device, inlet: &IngressPort, now: Time) -> bool {
        let Self { frame, piece, scratch, transmitter, full_turns } = self;
        transmitter.punt_to(&inlet.punts);
        let mut batch = inlet.forwarder.batch(now);
        let (mut frames, mut bytes) = (0, 0);
        while frames < TURN_FRAMES && bytes < TURN_BYTES && transmitter.load < TURN_COPIES {
            frames += 1;
            match device.receive(frame) {
                Arrival::Nothing => return true,
                Arrival::Closed => return false,
                Arrival::Frame | Arrival::SctpPackets(_) if device.vlans.receive(frame) => {}
                arrival => {
                    bytes += frame.len();
                    deliver(arrival, frame, piece, inlet, |frame| {
                        debug_assert!(!is_poison(frame), "FLOWSWITCH_POISON was in a frame");
                        batch.receive(inlet.number, frame, scratch, transmitter);
                    });
                }
            }
            if transmitter.has_crossings() {
                drop(batch);
                transmitter.cross_patches();
                batch = inlet.forwarder.batch(now);
            }
        }
        *full_turns = (*full_turns + 1) % TURNS_BETWEEN_TALLIES;
        if *full_turns == 0 {
            inlet.counters.dropped(DropReason::RingFull, device.take_lost());
        }
        true
    }

    fn serve_tunnels(&mut self, tunnels: &TunnelSocket, now: Time) {
        let Self { frame, piece, scratch, transmitter, .. } = self;
        for _ in 0..TURN_FRAMES {
            let Ok(datagram) = tunnels.receive(frame) else { break };
            let Some(Datagram { inlet, key, arrival }) = datagram else { continue };
            transmitter.punt_to(&inlet.punts);
            deliver(arrival, frame, piece, &inlet, |frame| {
                let batch = inlet.forwarder.batch(now);
                batch.receive_tunnelled(inlet.number, key.into(), frame, scratch, transmitter);
            });
            transmitter.cross_patches();
            if transmitter.load >= TURN_COPIES {
                break;
            }
        }
    }
}

impl Source {
    /// It has work when any of these is readable.
    pub(super) fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        match self {
            Self::Device(device, _) => {
                let second = device.sockets().skip(1).map(AsFd::as_fd);
                second.chain([device.as_fd()]).collect()
            }
            Self::Queues(device, _) => device.queues.alarm().map(AsFd::as_fd).into_iter().collect(),
            Self::Tunnels(tunnels) => vec![tunnels.socket.as_fd()],
        }
    }

    /// Whether it can tell, with no system call, that it has work.
    #[inline]
    pub(super) fn is_ready(&self) -> bool {
        matches!(self, Self::Device(device, _) if device.has_frame())
    }

    pub(super) fn clear_error(&self) {
        if let Self::Device(device, _) = self {
            device.clear_error();
        }
    }

    /// Takes its turn, and says whether it will have others.
    pub(super) fn serve(&self, bench: &mut Workbench, now: Time) -> bool {
        let mut is_open = true;
        match self {
            Self::Device(device, inlet) => is_open = bench.serve_device(device, inlet, now),
            Self::Queues(device, inlet) => device.serve_queues(None, &inlet.counters),
            Self::Tunnels(tunnels) => bench.serve_tunnels(tunnels, now),
        }
        bench.transmitter.flush();
        is_open
    }
}
