//! A forwarding thread's transmit ring, which spares each frame of a burst the work that
//! `sendmmsg` does for a message. One ring serves all interfaces, through their qdiscs.
//!
//! The kernel does not hold a ring's frames to the MTU. So a burst's first frame goes through the
//! port's own socket, and the ring takes only those after it that need no larger MTU. A frame
//! keeps its slot while a qdisc holds it; when the ring is blocked so, the sockets do all.
//!
//! For the same reason, a ring can send what a socket refuses: see [`ServiceTagRing`].

use std::io;
use std::mem::offset_of;
use std::sync::atomic::Ordering;

use libc::{TP_STATUS_SEND_REQUEST, TP_STATUS_SENDING, TP_STATUS_WRONG_FORMAT, tpacket2_hdr};

use super::packet_socket::{PacketSocket, SEND_BATCH};
use super::slots::Slots;
use super::virtio;
use crate::frame::{ETHERNET, ether_type};

const SLOT: usize = 2048;
/// Where a slot's frame starts.
const START: usize = libc::TPACKET2_HDRLEN - size_of::<libc::sockaddr_ll>();
/// Fewer frames do not pay for the second system call.
const FEWEST: usize = 8;
/// Of a slot's status, once the kernel has been asked to send.
const UNSENT: u32 = TP_STATUS_SEND_REQUEST | TP_STATUS_WRONG_FORMAT;

pub(super) struct SendRing {
    slots: Slots,
    socket: PacketSocket,
}

/// A frame's length as the MTU counts it, if it is one for the ring.
fn measure(bytes: &[u8]) -> Option<usize> {
    let (header, frame) = bytes.split_first_chunk().filter(|_| bytes.len() <= SLOT - START)?;
    let tag = if frame.get(12..14)? == [0x81, 0] { 4 } else { 0 };
    (!virtio::is_segmented(header)).then(|| frame.len() - tag)
}

impl SendRing {
    pub(super) fn new() -> io::Result<Self> {
        Self::with_slots(SLOT, SEND_BATCH)
    }

    fn with_slots(size: usize, count: usize) -> io::Result<Self> {
        let socket = PacketSocket::new()?;
        Ok(Self { slots: Slots::new(&socket, libc::PACKET_TX_RING, (size, count))?, socket })
    }

    /// Does what `port.send_many` does. `index` is that of the port's interface.
    pub(super) fn send_many<'a>(
        &mut self,
        port: &PacketSocket,
        index: u32,
        frames: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> usize {
        let count = self.followers(frames.clone());
        if count < FEWEST || !port.shares_namespace(&self.socket) {
            return port.send_many(frames);
        }
        if port.send_many(frames.clone().take(1)) == 0 {
            return 0;
        }
        for (ahead, bytes) in frames.skip(1).take(count).enumerate() {
            self.fill(ahead, bytes);
        }
        1 + self.send_filled(index, count)
    }

    /// Sends the frames in the next `count` slots, and says how many went.
    fn send_filled(&mut self, index: u32, count: usize) -> usize {
        self.socket.send_ring(index);
        // The kernel stops at a frame that is refused, and will go on from that slot.
        let sent = (0..count).take_while(|&ahead| self.status(ahead) & UNSENT == 0).count();
        for ahead in sent..count {
            self.slots.get(ahead).1.store(libc::TP_STATUS_AVAILABLE, Ordering::Release);
        }
        self.slots.advance(sent);
        sent
    }

    fn status(&self, ahead: usize) -> u32 {
        self.slots.get(ahead).1.load(Ordering::Acquire)
    }

    /// How many of the frames after the first the ring can take.
    fn followers<'a>(&self, frames: impl Iterator<Item = &'a [u8]>) -> usize {
        let mut lengths = frames.map_while(measure);
        let Some(first) = lengths.next() else { return 0 };
        let is_free = |ahead| self.status(ahead) & TP_STATUS_SENDING == 0;
        let slots = lengths.zip(0..SEND_BATCH);
        slots.take_while(|&(length, ahead)| length <= first && is_free(ahead)).count()
    }

    /// Puts a frame into a slot that is free and large enough.
    fn fill(&mut self, ahead: usize, bytes: &[u8]) {
        const LENGTH: usize = offset_of!(tpacket2_hdr, tp_len);
        let (slot, status) = self.slots.get(ahead);
        // SAFETY: the slot is free, so the kernel reads only its status, which comes before this.
        let rest = unsafe {
            std::slice::from_raw_parts_mut(
                slot.cast::<u8>().add(LENGTH).as_ptr(),
                slot.len() - LENGTH,
            )
        };
        rest[..4].copy_from_slice(&(bytes.len() as u32).to_ne_bytes());
        let room = &mut rest[START - LENGTH..][..bytes.len()];
        room.copy_from_slice(bytes);
        virtio::ask_for_copy(room);
        status.store(TP_STATUS_SEND_REQUEST, Ordering::Release);
    }
}

/// Sends one port's full-size frames that have an 802.1ad tag.
///
/// Interfaces and Open vSwitch let a VLAN tag exceed the MTU, but a packet socket does so only for
/// 802.1Q. The ring is made for the first such frame, which therefore waits for milliseconds.
#[derive(Default)]
pub(super) struct ServiceTagRing(Option<SendRing>);

impl ServiceTagRing {
    /// A frame keeps its slot while a qdisc holds it, and a qdisc usually holds up to 1,000.
    const MEMORY: usize = 2 << 20;
    const LARGEST_SLOT: usize = 64 << 10;

    /// Whether `port`, the socket of the interface `index`, refuses `frame` only for its tag.
    pub(super) fn is_needed(port: &PacketSocket, index: u32, frame: &[u8]) -> bool {
        let excess = |mtu| frame.len().saturating_sub(mtu + ETHERNET);
        frame.get(12..14) == Some(&ether_type::VLAN_SERVICE.to_be_bytes())
            && port.mtu_of(index).is_some_and(|mtu| (1..=4).contains(&excess(mtu)))
    }

    /// Sends a frame that has its virtio header in front, and says whether it went.
    pub(super) fn send(&mut self, port: &PacketSocket, index: u32, bytes: &[u8]) -> bool {
        let size = (START + bytes.len()).next_power_of_two().max(SLOT);
        if size > Self::LARGEST_SLOT {
            return false;
        }
        if self.0.as_ref().is_none_or(|ring| ring.slots.get(0).0.len() < size) {
            self.0 = SendRing::with_slots(size, Self::MEMORY / size).ok();
        }
        let Some(ring) = &mut self.0 else { return false };
        if ring.socket.namespace() != port.namespace() || ring.status(0) & TP_STATUS_SENDING != 0 {
            return false;
        }
        ring.fill(0, bytes);
        ring.send_filled(index, 1) == 1
    }
}
