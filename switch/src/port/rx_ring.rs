//! The receive ring of a packet socket (PACKET_RX_RING). Frames arrive in shared memory, without a
//! system call.
//!
//! It is a `TPACKET_V2` ring, because `TPACKET_V3` delays frames until a block is full. The slots
//! are small, because every port has a ring. A frame that does not fit leaves a slot with
//! TP_STATUS_COPY in the ring and is read from the socket's queue, which keeps all frames in order.

use std::io::{self, IoSliceMut};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use super::packet_socket::PacketSocket;
use super::ring_memory::{RingMemory, RingSize, Slot};
use super::rx_result::{MAX_GSO_FRAME_LEN, RxResult, StrippedTag};
use super::syscall::read_vectored;
use super::virtio;
use crate::Frame;

/// A ring takes its memory whether it is used or not, so only the first [`MAX_LARGE_RINGS`] ports
/// get slots that hold a full-size frame.
const LARGE: RingSize = RingSize { slot_size: 2048, slots: 256 };
/// With this ring, frames of over 180 bytes are read from the socket, at about a fifth less rate.
const SMALL: RingSize = RingSize { slot_size: 256, slots: 512 };
/// The ring of a socket whose frames are all too long for a slot.
const HEADERS_ONLY: RingSize = RingSize { slot_size: 128, slots: 512 };
const MAX_LARGE_RINGS: usize = 64;
static LARGE_RINGS: AtomicUsize = AtomicUsize::new(0);

/// Counts as one of the [`MAX_LARGE_RINGS`] until it is dropped.
struct LargeRingPermit;

impl LargeRingPermit {
    fn claim() -> Option<Self> {
        let more = |rings| (rings < MAX_LARGE_RINGS).then_some(rings + 1);
        LARGE_RINGS.fetch_update(Ordering::Relaxed, Ordering::Relaxed, more).ok().map(|_| Self)
    }
}

impl Drop for LargeRingPermit {
    fn drop(&mut self) {
        LARGE_RINGS.fetch_sub(1, Ordering::Relaxed);
    }
}

type VirtioHeader = [u8; virtio::HEADER_LEN];

pub(super) struct RxRing {
    slots: RingMemory,
    /// The length of the virtio header before each frame, or zero.
    header_length: usize,
    _permit: Option<LargeRingPermit>,
}

impl RxRing {
    pub(super) fn new(socket: &PacketSocket) -> io::Result<Self> {
        socket.set_option(libc::SOL_PACKET, libc::PACKET_COPY_THRESH, &1)?;
        let permit = LargeRingPermit::claim();
        let size = if permit.is_some() { LARGE } else { SMALL };
        let slots = RingMemory::new(socket, libc::PACKET_RX_RING, size)?;
        Ok(Self { slots, header_length: virtio::HEADER_LEN, _permit: permit })
    }

    pub(super) fn without_virtio_header(socket: &PacketSocket) -> io::Result<Self> {
        socket.set_option(libc::SOL_PACKET, libc::PACKET_COPY_THRESH, &1)?;
        let slots = RingMemory::new(socket, libc::PACKET_RX_RING, HEADERS_ONLY)?;
        Ok(Self { slots, header_length: 0, _permit: None })
    }

    #[inline]
    pub(super) fn has_frame(&self) -> bool {
        self.slots.get(0).status.load(Ordering::Acquire) & libc::TP_STATUS_USER != 0
    }

    #[inline]
    fn next_header(&self) -> Option<libc::tpacket2_hdr> {
        // SAFETY: a slot starts with this header, and the kernel does not touch a slot that has
        // TP_STATUS_USER.
        self.has_frame().then(|| unsafe { self.slots.get(0).bytes.cast().read() })
    }

    /// The timestamp of the next frame.
    #[inline]
    pub(super) fn next_time(&self) -> Option<Duration> {
        self.next_header().map(|header| Duration::new(header.tp_sec.into(), header.tp_nsec))
    }

    /// Moves the next frame into `frame`.
    #[inline]
    pub(super) fn receive(&mut self, socket: &PacketSocket, frame: &mut Frame) -> RxResult {
        self.receive_with(socket, frame, RxResult::from_virtio)
    }

    /// Like [`receive`](Self::receive), but `complete` applies the virtio header and the stripped
    /// tag.
    #[inline]
    pub(super) fn receive_with(
        &mut self,
        socket: &PacketSocket,
        frame: &mut Frame,
        complete: impl FnOnce(&mut Frame, &VirtioHeader, Option<StrippedTag>) -> RxResult,
    ) -> RxResult {
        let Some(header) = self.next_header() else { return RxResult::Empty };
        let Slot { bytes: slot, status } = self.slots.get(0);
        // SAFETY: the kernel leaves the slot alone until the status is set back, which is after
        // the last use of its bytes.
        let offload = self.copy_frame(&header, unsafe { slot.as_ref() }, socket, frame);
        status.store(libc::TP_STATUS_KERNEL, Ordering::Release);
        self.slots.advance(1);
        let tag =
            StrippedTag::from_status(header.tp_status, header.tp_vlan_tpid, header.tp_vlan_tci);
        offload.map_or(RxResult::Dropped, |offload| complete(frame, &offload, tag))
    }

    /// Fills `frame`, and returns its virtio header.
    #[inline]
    fn copy_frame(
        &self,
        header: &libc::tpacket2_hdr,
        slot: &[u8],
        socket: &PacketSocket,
        frame: &mut Frame,
    ) -> Option<VirtioHeader> {
        let (start, length) = (usize::from(header.tp_mac), header.tp_len as usize);
        let mut offload = *slot.get(..start)?.last_chunk::<{ virtio::HEADER_LEN }>()?;
        if header.tp_status & libc::TP_STATUS_COPY != 0 {
            let buffer = frame.reset(length.min(MAX_GSO_FRAME_LEN));
            let mut buffers =
                [IoSliceMut::new(&mut offload[..self.header_length]), IoSliceMut::new(buffer)];
            // One read fails after the interface has been down, and the frame stays in the queue.
            let read = read_vectored(socket, &mut buffers)
                .or_else(|_| read_vectored(socket, &mut buffers));
            (read.ok()? == self.header_length + length).then_some(())?;
        } else {
            // A frame is truncated without TP_STATUS_COPY if the socket's queue was full.
            let whole =
                slot.get(start..start + length).filter(|_| header.tp_snaplen == header.tp_len)?;
            frame.reset(length).copy_from_slice(whole);
        }
        Some(offload)
    }
}
