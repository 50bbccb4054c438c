//! What a forwarding thread waits on, and what it does in that thing's turn.

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;

use super::device::Arrival;
use super::vxlan::TunnelSocket;
use super::{Device, Inlet, PuntQueue, Transmitter};
use crate::{Egress, Frame, Scratch, Time};

/// A port's turn ends after this many frames or bytes, so that others and changes get theirs.
const TURN_FRAMES: usize = 64;
const TURN_BYTES: usize = 256 << 10;

pub(super) enum Source {
    Device(Arc<Device>, Arc<Inlet>),
    /// The alarm of a device's queues.
    Queues(Arc<Device>, Arc<Inlet>),
    Tunnels(Arc<TunnelSocket>),
}

/// A thread's buffers.
pub(super) struct Workbench {
    frame: Frame,
    scratch: Scratch,
    transmitter: Transmitter,
}

impl Workbench {
    pub(super) fn new() -> Self {
        Self {
            frame: Frame::default(),
            scratch: Scratch::default(),
            transmitter: Transmitter::new(Arc::new(PuntQueue::new(|| {}))),
        }
    }
}

impl AsFd for Source {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Device(device, _) => device.as_fd(),
            Self::Queues(device, _) => device.queues.alarm().map_or(device.as_fd(), AsFd::as_fd),
            Self::Tunnels(tunnels) => tunnels.socket.as_fd(),
        }
    }
}

impl Source {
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
        let (Workbench { frame, scratch, transmitter }, mut is_open) = (bench, true);
        match self {
            Self::Device(device, inlet) => {
                transmitter.punt_to(&inlet.punts);
                let batch = inlet.forwarder.batch(now);
                let (mut frames, mut bytes) = (0, 0);
                while is_open && frames < TURN_FRAMES && bytes < TURN_BYTES {
                    frames += 1;
                    match device.receive(frame) {
                        Arrival::Frame => {
                            bytes += frame.len();
                            batch.receive(inlet.number, frame, scratch, transmitter);
                        }
                        Arrival::Lost => inlet.counters.not_received(1),
                        Arrival::Nothing => break,
                        Arrival::Closed => is_open = false,
                    }
                }
            }
            Self::Queues(device, inlet) => device.serve_queues(None, &inlet.counters),
            Self::Tunnels(tunnels) => {
                for _ in 0..TURN_FRAMES {
                    let Ok(arrival) = tunnels.receive(frame) else { break };
                    let Some((inlet, key)) = arrival else { continue };
                    transmitter.punt_to(&inlet.punts);
                    inlet.forwarder.batch(now).receive_tunnelled(
                        inlet.number,
                        key.into(),
                        frame,
                        scratch,
                        transmitter,
                    );
                }
            }
        }
        transmitter.flush();
        is_open
    }
}
