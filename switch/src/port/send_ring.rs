//! A forwarding thread's transmit ring, which spares each frame of a burst the work that
//! `sendmmsg` does for a message. One ring serves all interfaces, through their qdiscs.
//!
//! The kernel does not hold a ring's frames to the MTU. So a burst's first frame goes through the
//! port's own socket, and the ring takes only those after it that need no larger MTU. A frame
//! keeps its slot while a qdisc holds it; when the ring is blocked so, the sockets do all.

use std::io;
use std::mem::offset_of;
use std::sync::atomic::Ordering;

use libc::{TP_STATUS_SEND_REQUEST, TP_STATUS_SENDING, TP_STATUS_WRONG_FORMAT, tpacket2_hdr};

use super::packet_socket::{PacketSocket, SEND_BATCH};
use super::slots::Slots;
use super::virtio;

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
        let socket = PacketSocket::new()?;
        Ok(Self { slots: Slots::new(&socket, libc::PACKET_TX_RING, (SLOT, SEND_BATCH))?, socket })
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
        frames.skip(1).take(count).enumerate().for_each(|(ahead, bytes)| self.fill(ahead, bytes));
        self.socket.send_ring(index);
        // The kernel stops at a frame that is refused, and will go on from that slot.
        let sent = (0..count).take_while(|&ahead| self.status(ahead) & UNSENT == 0).count();
        for ahead in sent..count {
            self.slots.get(ahead).1.store(libc::TP_STATUS_AVAILABLE, Ordering::Release);
        }
        self.slots.advance(sent);
        1 + sent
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

    /// Puts a frame that [`Self::followers`] has counted into its slot.
    fn fill(&mut self, ahead: usize, bytes: &[u8]) {
        const LENGTH: usize = offset_of!(tpacket2_hdr, tp_len);
        let (slot, status) = self.slots.get(ahead);
        // SAFETY: the slot is free, so the kernel reads only its status, which comes before this.
        let rest = unsafe {
            std::slice::from_raw_parts_mut(slot.cast::<u8>().add(LENGTH).as_ptr(), SLOT - LENGTH)
        };
        rest[..4].copy_from_slice(&(bytes.len() as u32).to_ne_bytes());
        let room = &mut rest[START - LENGTH..][..bytes.len()];
        room.copy_from_slice(bytes);
        virtio::ask_for_copy(room);
        status.store(TP_STATUS_SEND_REQUEST, Ordering::Release);
    }
}
