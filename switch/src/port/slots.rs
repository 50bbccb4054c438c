//! The memory of a packet socket's ring: `TPACKET_V2` slots, which we and the kernel take in turn.

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::ptr::NonNull;
use std::sync::atomic::AtomicU32;

use libc::c_int;

use super::packet_socket::PacketSocket;

/// The unit of allocation: a multiple of every page size.
const BLOCK: usize = 64 << 10;

pub(super) struct Slots {
    memory: NonNull<u8>,
    /// Of one slot, and of all. Both are powers of two.
    size: usize,
    length: usize,
    /// Where the next slot starts.
    next: usize,
}

// SAFETY: the mapping belongs to this value alone, and to no thread in particular.
unsafe impl Send for Slots {}

impl Slots {
    /// Gives a socket the ring that `option` names. Takes milliseconds, mostly of waiting.
    pub(super) fn new(
        socket: &PacketSocket,
        option: c_int,
        (size, count): (usize, usize),
    ) -> io::Result<Self> {
        let (version, length) = (libc::tpacket_versions::TPACKET_V2 as c_int, size * count);
        debug_assert!(length.is_power_of_two());
        socket.set(libc::SOL_PACKET, libc::PACKET_VERSION, &version)?;
        let request = libc::tpacket_req {
            tp_block_size: BLOCK as u32,
            tp_block_nr: (length / BLOCK) as u32,
            tp_frame_size: size as u32,
            tp_frame_nr: count as u32,
        };
        socket.set(libc::SOL_PACKET, option, &request)?;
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

    /// The slot that is this many after the next, and the word in it that says whose it is.
    #[inline]
    pub(super) fn get(&self, ahead: usize) -> (NonNull<[u8]>, &AtomicU32) {
        // SAFETY: the offset is a multiple of a slot's size below the length of the mapping.
        let slot = unsafe { self.memory.add(self.offset(ahead)) };
        // SAFETY: a slot starts with an aligned status word, which both sides access atomically.
        let status = unsafe { AtomicU32::from_ptr(slot.as_ptr().cast()) };
        (NonNull::slice_from_raw_parts(slot, self.size), status)
    }

    #[inline]
    pub(super) fn advance(&mut self, slots: usize) {
        self.next = self.offset(slots);
    }
}

impl Drop for Slots {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and its users keep no borrow of a slot.
        unsafe { libc::munmap(self.memory.as_ptr().cast(), self.length) };
    }
}
