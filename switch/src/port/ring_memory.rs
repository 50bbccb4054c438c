//! The shared memory of a packet socket's ring. It consists of `TPACKET_V2` slots, and the status
//! of each slot says whether we or the kernel own it.

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::ptr::NonNull;
use std::sync::atomic::AtomicU32;

use libc::c_int;

use super::packet_socket::PacketSocket;

/// The unit in which the kernel allocates a ring. It is a multiple of every page size.
const BLOCK: usize = 64 << 10;

/// Both numbers are powers of two.
#[derive(Clone, Copy)]
pub(super) struct RingSize {
    pub(super) slot_size: usize,
    pub(super) slots: usize,
}

pub(super) struct Slot<'r> {
    /// The whole slot, which starts with a `struct tpacket2_hdr`.
    pub(super) bytes: NonNull<[u8]>,
    /// That header's `tp_status`.
    pub(super) status: &'r AtomicU32,
}

pub(super) struct RingMemory {
    memory: NonNull<u8>,
    /// The size of one slot.
    size: usize,
    /// The size of the mapping, which is a power of two.
    length: usize,
    /// The offset of the next slot.
    next: usize,
}

// SAFETY: the mapping belongs to this value alone, and to no thread in particular.
unsafe impl Send for RingMemory {}

impl RingMemory {
    /// Creates and maps the ring that `option` names: PACKET_RX_RING or PACKET_TX_RING. This blocks
    /// for some milliseconds.
    pub(super) fn new(
        socket: &PacketSocket,
        option: c_int,
        RingSize { slot_size: size, slots: count }: RingSize,
    ) -> io::Result<Self> {
        let (version, length) = (libc::tpacket_versions::TPACKET_V2 as c_int, size * count);
        debug_assert!(length.is_power_of_two());
        socket.set_option(libc::SOL_PACKET, libc::PACKET_VERSION, &version)?;
        let request = libc::tpacket_req {
            tp_block_size: BLOCK as u32,
            tp_block_nr: (length / BLOCK) as u32,
            tp_frame_size: size as u32,
            tp_frame_nr: count as u32,
        };
        socket.set_option(libc::SOL_PACKET, option, &request)?;
        let (access, descriptor) = (libc::PROT_READ | libc::PROT_WRITE, socket.as_fd().as_raw_fd());
        // SAFETY: a new mapping at an address of the kernel's choosing disturbs nothing.
        let memory = unsafe {
            libc::mmap(std::ptr::null_mut(), length, access, libc::MAP_SHARED, descriptor, 0)
        };
        let memory = NonNull::new(memory.cast()).filter(|_| memory != libc::MAP_FAILED);
        Ok(Self { memory: memory.ok_or_else(io::Error::last_os_error)?, size, length, next: 0 })
    }

    #[inline]
    fn offset(&self, ahead: usize) -> usize {
        (self.next + ahead * self.size) & (self.length - 1)
    }

    /// The slot that comes `ahead` places after the next one.
    #[inline]
    pub(super) fn get(&self, ahead: usize) -> Slot<'_> {
        // SAFETY: the offset is a multiple of a slot's size below the length of the mapping.
        let slot = unsafe { self.memory.add(self.offset(ahead)) };
        // SAFETY: a slot starts with an aligned status word, which both sides access atomically.
        let status = unsafe { AtomicU32::from_ptr(slot.as_ptr().cast()) };
        Slot { bytes: NonNull::slice_from_raw_parts(slot, self.size), status }
    }

    #[inline]
    pub(super) fn advance(&mut self, slots: usize) {
        self.next = self.offset(slots);
    }
}

impl Drop for RingMemory {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and its users keep no borrow of a slot.
        unsafe { libc::munmap(self.memory.as_ptr().cast(), self.length) };
    }
}
