//! A forwarding thread's transmit ring (PACKET_TX_RING). It saves the work that `sendmmsg` does for
//! each message of a burst. One ring sends to all interfaces, through their qdiscs.
//!
//! The kernel does not check a ring's frames against the MTU. The first frame of a burst is
//! therefore sent through the port's own socket, which does, and the ring takes only following
//! frames that are no longer. A frame keeps its slot while it waits in a qdisc. While that blocks
//! the ring, the sockets send all frames.
//!
//! Because it does not check the MTU, a ring can also send a frame that a socket wrongly refuses:
//! see [`Dot1adRing`].

use std::io;
use std::mem::offset_of;
use std::sync::atomic::Ordering;

use libc::{TP_STATUS_SEND_REQUEST, TP_STATUS_SENDING, TP_STATUS_WRONG_FORMAT, tpacket2_hdr};

use super::packet_socket::{PacketSocket, SEND_BATCH};
use super::ring_memory::{RingMemory, RingSize, Slot};
use super::virtio;
use crate::frame::{ETH_HLEN, ether_type};

const SLOT_SIZE: usize = 2048;
/// The offset of the frame in a slot.
const FRAME_OFFSET: usize = libc::TPACKET2_HDRLEN - size_of::<libc::sockaddr_ll>();
/// For fewer frames, the ring saves less than its extra system call costs.
const MIN_BURST: usize = 8;
/// After a send, a slot with one of these status bits holds a frame that was not sent.
const UNSENT: u32 = TP_STATUS_SEND_REQUEST | TP_STATUS_WRONG_FORMAT;

pub(super) struct TxRing {
    slots: RingMemory,
    socket: PacketSocket,
}

/// The length of a frame without its 802.1Q tag, as the MTU check counts it. Returns `None` for a
/// frame that the ring cannot take: a GSO frame, or one that does not fit a slot.
fn length_for_mtu(bytes: &[u8]) -> Option<usize> {
    let (header, frame) =
        bytes.split_first_chunk().filter(|_| bytes.len() <= SLOT_SIZE - FRAME_OFFSET)?;
    let tag = if frame.get(12..14)? == [0x81, 0] { 4 } else { 0 };
    (!virtio::is_gso(header)).then(|| frame.len() - tag)
}

impl TxRing {
    pub(super) fn new() -> io::Result<Self> {
        Self::with_slots(SLOT_SIZE, SEND_BATCH)
    }

    fn with_slots(size: usize, count: usize) -> io::Result<Self> {
        let socket = PacketSocket::new()?;
        Ok(Self {
            slots: RingMemory::new(
                &socket,
                libc::PACKET_TX_RING,
                RingSize { slot_size: size, slots: count },
            )?,
            socket,
        })
    }

    /// Has the same effect as `port.send_many`. `ifindex` is the interface that `port` is bound to.
    pub(super) fn send_many<'a>(
        &mut self,
        port: &PacketSocket,
        ifindex: u32,
        frames: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> usize {
        let count = self.count_after_first(frames.clone());
        if count < MIN_BURST || !port.shares_namespace(&self.socket) {
            return port.send_many(frames);
        }
        if port.send_many(frames.clone().take(1)) == 0 {
            return 0;
        }
        for (ahead, bytes) in frames.skip(1).take(count).enumerate() {
            self.fill(ahead, bytes);
        }
        1 + self.send_filled(ifindex, count)
    }

    /// Sends the frames in the next `count` slots, and returns how many were sent.
    fn send_filled(&mut self, ifindex: u32, count: usize) -> usize {
        self.socket.flush_tx_ring(ifindex);
        // The kernel stops at a frame that is refused, and its next send starts at that slot.
        let sent = (0..count).take_while(|&ahead| self.status(ahead) & UNSENT == 0).count();
        for ahead in sent..count {
            self.slots.get(ahead).status.store(libc::TP_STATUS_AVAILABLE, Ordering::Release);
        }
        self.slots.advance(sent);
        sent
    }

    fn status(&self, ahead: usize) -> u32 {
        self.slots.get(ahead).status.load(Ordering::Acquire)
    }

    /// How many of the frames after the first can be sent through the ring.
    fn count_after_first<'a>(&self, frames: impl Iterator<Item = &'a [u8]>) -> usize {
        let mut lengths = frames.map_while(length_for_mtu);
        let Some(first) = lengths.next() else { return 0 };
        let is_free = |ahead| self.status(ahead) & TP_STATUS_SENDING == 0;
        let slots = lengths.zip(0..SEND_BATCH);
        slots.take_while(|&(length, ahead)| length <= first && is_free(ahead)).count()
    }

    /// Puts a frame into a slot that is free and large enough.
    fn fill(&mut self, ahead: usize, bytes: &[u8]) {
        const LENGTH: usize = offset_of!(tpacket2_hdr, tp_len);
        let Slot { bytes: slot, status } = self.slots.get(ahead);
        // SAFETY: the slot is free, so the kernel reads only its status, which comes before this.
        let rest = unsafe {
            std::slice::from_raw_parts_mut(
                slot.cast::<u8>().add(LENGTH).as_ptr(),
                slot.len() - LENGTH,
            )
        };
        rest[..4].copy_from_slice(&(bytes.len() as u32).to_ne_bytes());
        let buffer = &mut rest[FRAME_OFFSET - LENGTH..][..bytes.len()];
        buffer.copy_from_slice(bytes);
        virtio::request_copy(buffer);
        status.store(TP_STATUS_SEND_REQUEST, Ordering::Release);
    }
}

/// Sends the full-size frames of one port that have an 802.1ad tag.
///
/// Interfaces and Open vSwitch let a VLAN tag exceed the MTU, but a packet socket allows that only
/// for an 802.1Q tag. The ring is created for the first such frame, which therefore waits for some
/// milliseconds.
#[derive(Default)]
pub(super) struct Dot1adRing(Option<TxRing>);

impl Dot1adRing {
    /// A frame keeps its slot while it waits in a qdisc, which usually holds up to 1,000 frames.
    const MEMORY: usize = 2 << 20;
    const MAX_SLOT_SIZE: usize = 64 << 10;

    /// Whether `port`, which is bound to `ifindex`, refuses `frame` only because of its tag.
    pub(super) fn is_needed(port: &PacketSocket, ifindex: u32, frame: &[u8]) -> bool {
        let excess = |mtu| frame.len().saturating_sub(mtu + ETH_HLEN);
        frame.get(12..14) == Some(&ether_type::VLAN_SERVICE.to_be_bytes())
            && port.mtu_of(ifindex).is_some_and(|mtu| (1..=4).contains(&excess(mtu)))
    }

    /// Sends a frame that starts with a virtio header, and returns whether it was sent.
    pub(super) fn send(&mut self, port: &PacketSocket, ifindex: u32, bytes: &[u8]) -> bool {
        let size = (FRAME_OFFSET + bytes.len()).next_power_of_two().max(SLOT_SIZE);
        if size > Self::MAX_SLOT_SIZE {
            return false;
        }
        if self.0.as_ref().is_none_or(|ring| ring.slots.get(0).bytes.len() < size) {
            self.0 = TxRing::with_slots(size, Self::MEMORY / size).ok();
        }
        let Some(ring) = &mut self.0 else { return false };
        if ring.socket.namespace() != port.namespace() || ring.status(0) & TP_STATUS_SENDING != 0 {
            return false;
        }
        ring.fill(0, bytes);
        ring.send_filled(ifindex, 1) == 1
    }
}
