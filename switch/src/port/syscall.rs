//! Wrappers for the system calls that several kinds of descriptor need.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::zeroed;
use std::os::fd::{AsFd, AsRawFd};

use libc::c_int;

/// Converts the result of a system call that returns a negative number on failure.
pub(super) fn check<T: Default + PartialOrd>(result: T) -> io::Result<T> {
    if result < T::default() { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Reads a socket option that consists of `N` 32-bit numbers. They are zero if the call fails.
pub(super) fn get_option<const N: usize>(
    socket: &impl AsFd,
    level: c_int,
    name: c_int,
) -> [u32; N] {
    let mut value = [0; N];
    let mut length = size_of_val(&value) as u32;
    // SAFETY: the kernel writes at most `length` bytes, which is the size of `value`.
    unsafe {
        libc::getsockopt(
            socket.as_fd().as_raw_fd(),
            level,
            name,
            value.as_mut_ptr().cast(),
            &mut length,
        )
    };
    value
}

pub(super) fn set_option<T>(
    socket: &impl AsFd,
    level: c_int,
    name: c_int,
    value: &T,
) -> io::Result<()> {
    let (pointer, length) = (std::ptr::from_ref(value).cast(), size_of::<T>() as u32);
    // SAFETY: the kernel reads `length` bytes, which is the size of `value`.
    check(unsafe { libc::setsockopt(socket.as_fd().as_raw_fd(), level, name, pointer, length) })
        .map(drop)
}

pub(super) fn read_vectored(from: &impl AsFd, buffers: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
    // SAFETY: `IoSliceMut` is laid out as an iovec, and each one describes writable memory.
    let read = unsafe {
        libc::readv(from.as_fd().as_raw_fd(), buffers.as_ptr().cast(), buffers.len() as i32)
    };
    check(read).map(isize::unsigned_abs)
}

/// Returns whether the write succeeded.
pub(super) fn write_vectored(to: &impl AsFd, buffers: &[IoSlice<'_>]) -> bool {
    // SAFETY: `IoSlice` is laid out as an iovec, and each one describes readable memory.
    unsafe {
        libc::writev(to.as_fd().as_raw_fd(), buffers.as_ptr().cast(), buffers.len() as i32) >= 0
    }
}

/// A `struct ifreq` that holds only the interface name.
pub(super) fn interface_request(name: &str) -> libc::ifreq {
    // SAFETY: a plain C structure, for which zero is valid.
    let mut request: libc::ifreq = unsafe { zeroed() };
    for (slot, byte) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
        *slot = byte as libc::c_char;
    }
    request
}
