//! The receive ring of a packet socket: frames arrive in shared memory, with no system call.
//!
//! It is a `TPACKET_V2` ring, since `V3` holds frames back until a block fills. Slots are
//! small, because every port pays for its ring. A frame that does not fit leaves a marker in
//! the ring and comes through the socket, so order is kept.

use std::io::{self, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd};
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, Ordering};

use super::device::{Arrival, LONGEST_FRAME, read_vectored};
use super::packet_socket::{PacketSocket, stripped_tag};
use super::virtio;
use crate::Frame;

const SLOT: usize = 2048;
const SLOTS: usize = 256;
/// The unit of allocation: a multiple of every page size.
const BLOCK: usize = 64 << 10;

pub(super) struct Ring {
    memory: NonNull<u8>,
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
        let request = libc::tpacket_req {
            tp_block_size: BLOCK as u32,
            tp_block_nr: (SLOT * SLOTS / BLOCK) as u32,
            tp_frame_size: SLOT as u32,
            tp_frame_nr: SLOTS as u32,
        };
        socket.set(libc::SOL_PACKET, libc::PACKET_RX_RING, &request)?;
        let (access, descriptor) = (libc::PROT_READ | libc::PROT_WRITE, socket.as_fd().as_raw_fd());
        // SAFETY: a new mapping at an address of the kernel's choosing disturbs nothing.
        let memory = unsafe {
            libc::mmap(std::ptr::null_mut(), SLOT * SLOTS, access, libc::MAP_SHARED, descriptor, 0)
        };
        let memory = NonNull::new(memory.cast()).filter(|_| memory != libc::MAP_FAILED);
        Ok(Self { memory: memory.ok_or_else(io::Error::last_os_error)?, next: 0 })
    }

    /// Moves the next frame into `frame`.
    #[inline]
    pub(super) fn receive(&mut self, socket: &PacketSocket, frame: &mut Frame) -> Arrival {
        // SAFETY: `next` is below SLOTS, so the slot lies inside the mapping.
        let slot = unsafe { self.memory.add(self.next * SLOT) };
        // SAFETY: a slot starts with an aligned status word, which both sides access atomically.
        let status = unsafe { AtomicU32::from_ptr(slot.as_ptr().cast()) };
        if status.load(Ordering::Acquire) & libc::TP_STATUS_USER == 0 {
            return Arrival::Nothing;
        }
        // SAFETY: the slot starts with this header, and the kernel leaves the slot alone until
        // the status is set back, which is after the last use of `bytes`.
        let (header, bytes) = unsafe {
            (
                slot.cast::<libc::tpacket2_hdr>().read(),
                std::slice::from_raw_parts(slot.as_ptr(), SLOT),
            )
        };
        let arrival = unpack(&header, bytes, socket, frame);
        status.store(libc::TP_STATUS_KERNEL, Ordering::Release);
        self.next = (self.next + 1) % SLOTS;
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
        unsafe { libc::munmap(self.memory.as_ptr().cast(), SLOT * SLOTS) };
    }
}
