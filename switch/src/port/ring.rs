//! The receive ring of a packet socket: frames arrive in shared memory, with no system call.
//!
//! It is a `TPACKET_V2` ring, since `V3` holds frames back until a block fills. Slots are
//! small, because every port pays for its ring. A frame that does not fit leaves a marker in
//! the ring and comes through the socket, so order is kept.

use std::io::{self, IoSliceMut};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use super::arrival::{Arrival, LONGEST_GSO_FRAME};
use super::packet_socket::{PacketSocket, read_vectored, stripped_tag};
use super::slots::Slots;
use super::virtio;
use crate::Frame;

/// The size of a slot, and how many there are. A ring's memory is taken whether it is used or not,
/// so only the first ports get slots for full frames. In the others, frames of over 180 bytes come
/// through the socket, which costs about a fifth of their rate.
const LARGE: (usize, usize) = (2048, 256);
const SMALL: (usize, usize) = (256, 512);
/// For a socket whose frames are all long, so that the ring holds only markers.
const MARKERS: (usize, usize) = (128, 512);
const MOST_LARGE: usize = 64;
static LARGE_RINGS: AtomicUsize = AtomicUsize::new(0);

/// A ring's place among the large ones.
struct Large;

impl Large {
    fn claim() -> Option<Self> {
        let more = |rings| (rings < MOST_LARGE).then_some(rings + 1);
        LARGE_RINGS.fetch_update(Ordering::Relaxed, Ordering::Relaxed, more).ok().map(|_| Self)
    }
}

impl Drop for Large {
    fn drop(&mut self) {
        LARGE_RINGS.fetch_sub(1, Ordering::Relaxed);
    }
}

pub(super) struct Ring {
    slots: Slots,
    /// The length of the virtio header in front of each frame.
    header_length: usize,
    _large: Option<Large>,
}

impl Ring {
    pub(super) fn new(socket: &PacketSocket) -> io::Result<Self> {
        socket.set(libc::SOL_PACKET, libc::PACKET_COPY_THRESH, &1)?;
        let large = Large::claim();
        let shape = if large.is_some() { LARGE } else { SMALL };
        let slots = Slots::new(socket, libc::PACKET_RX_RING, shape)?;
        Ok(Self { slots, header_length: virtio::HEADER, _large: large })
    }

    pub(super) fn without_virtio_header(socket: &PacketSocket) -> io::Result<Self> {
        socket.set(libc::SOL_PACKET, libc::PACKET_COPY_THRESH, &1)?;
        let slots = Slots::new(socket, libc::PACKET_RX_RING, MARKERS)?;
        Ok(Self { slots, header_length: 0, _large: None })
    }

    #[inline]
    pub(super) fn has_frame(&self) -> bool {
        self.slots.get(0).1.load(Ordering::Acquire) & libc::TP_STATUS_USER != 0
    }

    #[inline]
    fn next_header(&self) -> Option<libc::tpacket2_hdr> {
        // SAFETY: a slot starts with this header, and the kernel leaves a slot alone while it is ours.
        self.has_frame().then(|| unsafe { self.slots.get(0).0.cast().read() })
    }

    /// When the next frame arrived.
    #[inline]
    pub(super) fn next_time(&self) -> Option<Duration> {
        self.next_header().map(|header| Duration::new(header.tp_sec.into(), header.tp_nsec))
    }

    /// Moves the next frame into `frame`.
    #[inline]
    pub(super) fn receive(&mut self, socket: &PacketSocket, frame: &mut Frame) -> Arrival {
        self.receive_with(socket, frame, Arrival::of)
    }

    /// The same, where `complete` is given the frame, its virtio header and its stripped tag.
    #[inline]
    pub(super) fn receive_with(
        &mut self,
        socket: &PacketSocket,
        frame: &mut Frame,
        complete: impl FnOnce(&mut Frame, &[u8; virtio::HEADER], Option<(u16, u16)>) -> Arrival,
    ) -> Arrival {
        let Some(header) = self.next_header() else { return Arrival::Nothing };
        let (slot, status) = self.slots.get(0);
        // SAFETY: the kernel leaves the slot alone until the status is set back, which is after
        // the last use of its bytes.
        let offload = self.unpack(&header, unsafe { slot.as_ref() }, socket, frame);
        status.store(libc::TP_STATUS_KERNEL, Ordering::Release);
        self.slots.advance(1);
        let tag = stripped_tag(header.tp_status, header.tp_vlan_tpid, header.tp_vlan_tci);
        offload.map_or(Arrival::Lost, |offload| complete(frame, &offload, tag))
    }

    /// Fills `frame`, and returns its virtio header.
    #[inline]
    fn unpack(
        &self,
        header: &libc::tpacket2_hdr,
        slot: &[u8],
        socket: &PacketSocket,
        frame: &mut Frame,
    ) -> Option<[u8; virtio::HEADER]> {
        let (start, length) = (usize::from(header.tp_mac), header.tp_len as usize);
        let mut offload = *slot.get(..start)?.last_chunk::<{ virtio::HEADER }>()?;
        if header.tp_status & libc::TP_STATUS_COPY != 0 {
            let room = frame.reset(length.min(LONGEST_GSO_FRAME));
            let mut buffers =
                [IoSliceMut::new(&mut offload[..self.header_length]), IoSliceMut::new(room)];
            // An interface that has been down makes one read fail, and the frame stays queued.
            let read = read_vectored(socket, &mut buffers)
                .or_else(|_| read_vectored(socket, &mut buffers));
            (read.ok()? == self.header_length + length).then_some(())?;
        } else {
            // If it was cut without a copy, the socket's queue was full.
            let whole =
                slot.get(start..start + length).filter(|_| header.tp_snaplen == header.tp_len)?;
            frame.reset(length).copy_from_slice(whole);
        }
        Some(offload)
    }
}
