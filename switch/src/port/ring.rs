//! The receive ring of a packet socket: frames arrive in shared memory, with no system call.
//!
//! It is a `TPACKET_V2` ring, since `V3` holds frames back until a block fills. Slots are
//! small, because every port pays for its ring. A frame that does not fit leaves a marker in
//! the ring and comes through the socket, so order is kept.

use std::io::{self, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

use super::device::{Arrival, LONGEST_FRAME, read_vectored};
use super::packet_socket::{PacketSocket, stripped_tag};
use super::virtio;
use crate::Frame;

/// The size of a slot, and how many there are. A ring's memory is taken whether it is used or not,
/// so only the first ports get slots for full frames. In the others, frames of over 180 bytes come
/// through the socket, which costs about a fifth of their rate.
const LARGE: (usize, usize) = (2048, 256);
const SMALL: (usize, usize) = (256, 512);
const MOST_LARGE: usize = 64;
static LARGE_RINGS: AtomicUsize = AtomicUsize::new(0);
/// The unit of allocation: a multiple of every page size.
const BLOCK: usize = 64 << 10;

struct Shape {
    slot: usize,
    length: usize,
}

impl Shape {
    fn choose() -> Self {
        let is_large = LARGE_RINGS
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |rings| {
                (rings < MOST_LARGE).then_some(rings + 1)
            })
            .is_ok();
        let (slot, slots) = if is_large { LARGE } else { SMALL };
        Self { slot, length: slot * slots }
    }
}

impl Drop for Shape {
    fn drop(&mut self) {
        LARGE_RINGS.fetch_sub((self.slot == LARGE.0).into(), Ordering::Relaxed);
    }
}

pub(super) struct Ring {
    memory: NonNull<u8>,
    shape: Shape,
    /// Where the next frame's slot starts.
    next: usize,
}

// SAFETY: the mapping belongs to this value alone, and to no thread in particular.
unsafe impl Send for Ring {}

impl Ring {
    /// Takes milliseconds, most of them spent waiting for the kernel.
    pub(super) fn new(socket: &PacketSocket) -> io::Result<Self> {
        socket.set(
            libc::SOL_PACKET,
            libc::PACKET_VERSION,
            &(libc::tpacket_versions::TPACKET_V2 as libc::c_int),
        )?;
        socket.set(libc::SOL_PACKET, libc::PACKET_COPY_THRESH, &1)?;
        let shape = Shape::choose();
        let request = libc::tpacket_req {
            tp_block_size: BLOCK as u32,
            tp_block_nr: (shape.length / BLOCK) as u32,
            tp_frame_size: shape.slot as u32,
            tp_frame_nr: (shape.length / shape.slot) as u32,
        };
        socket.set(libc::SOL_PACKET, libc::PACKET_RX_RING, &request)?;
        let (access, descriptor) = (libc::PROT_READ | libc::PROT_WRITE, socket.as_fd().as_raw_fd());
        // SAFETY: a new mapping at an address of the kernel's choosing disturbs nothing.
        let memory = unsafe {
            libc::mmap(std::ptr::null_mut(), shape.length, access, libc::MAP_SHARED, descriptor, 0)
        };
        let memory = NonNull::new(memory.cast()).filter(|_| memory != libc::MAP_FAILED);
        Ok(Self { memory: memory.ok_or_else(io::Error::last_os_error)?, shape, next: 0 })
    }

    #[inline]
    fn next_slot(&self) -> (NonNull<u8>, &AtomicU32) {
        // SAFETY: `next` is a multiple of a slot's size below the length of the mapping.
        let slot = unsafe { self.memory.add(self.next) };
        // SAFETY: a slot starts with an aligned status word, which both sides access atomically.
        (slot, unsafe { AtomicU32::from_ptr(slot.as_ptr().cast()) })
    }

    #[inline]
    pub(super) fn has_frame(&self) -> bool {
        self.next_slot().1.load(Ordering::Acquire) & libc::TP_STATUS_USER != 0
    }

    /// Moves the next frame into `frame`.
    #[inline]
    pub(super) fn receive(&mut self, socket: &PacketSocket, frame: &mut Frame) -> Arrival {
        if !self.has_frame() {
            return Arrival::Nothing;
        }
        let (slot, status) = self.next_slot();
        // SAFETY: the slot starts with this header, and the kernel leaves the slot alone until
        // the status is set back, which is after the last use of `bytes`.
        let (header, bytes) = unsafe {
            (
                slot.cast::<libc::tpacket2_hdr>().read(),
                std::slice::from_raw_parts(slot.as_ptr(), self.shape.slot),
            )
        };
        let arrival = unpack(&header, bytes, socket, frame);
        status.store(libc::TP_STATUS_KERNEL, Ordering::Release);
        self.next += self.shape.slot;
        if self.next == self.shape.length {
            self.next = 0;
        }
        arrival.unwrap_or(Arrival::Lost)
    }
}

#[inline]
fn unpack(
    header: &libc::tpacket2_hdr,
    slot: &[u8],
    socket: &PacketSocket,
    frame: &mut Frame,
) -> Option<Arrival> {
    let (start, length) = (usize::from(header.tp_mac), header.tp_len as usize);
    let mut offload = *slot.get(..start)?.last_chunk::<{ virtio::HEADER }>()?;
    if header.tp_status & libc::TP_STATUS_COPY != 0 {
        let room = frame.reset(length.min(LONGEST_FRAME));
        let mut buffers = [IoSliceMut::new(&mut offload), IoSliceMut::new(room)];
        // An interface that has been down makes one read fail, and the frame stays queued.
        let read =
            read_vectored(socket, &mut buffers).or_else(|_| read_vectored(socket, &mut buffers));
        (read.ok()? == virtio::HEADER + length).then_some(())?;
    } else {
        // If it was cut without a copy, the socket's queue was full.
        let whole =
            slot.get(start..start + length).filter(|_| header.tp_snaplen == header.tp_len)?;
        frame.reset(length).copy_from_slice(whole);
    }
    Some(Arrival::of(
        frame,
        &offload,
        stripped_tag(header.tp_status, header.tp_vlan_tpid, header.tp_vlan_tci),
    ))
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it outlives `receive`.
        unsafe { libc::munmap(self.memory.as_ptr().cast(), self.shape.length) };
    }
}
