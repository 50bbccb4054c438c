//! TAP interfaces. The kernel deletes a TAP that we created when its descriptor closes, however the
//! process ends.

use std::fs::File;
use std::io::{self, IoSliceMut};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::rx_result::{MAX_FRAME_LEN, RxResult};
use super::syscall::{check, interface_request, read_vectored};
use super::{link, virtio};
use crate::Frame;

pub(super) const CLONE_DEVICE: &str = "/dev/net/tun";

pub(super) struct Tap {
    pub(super) file: File,
    /// Whether the TAP has been read since the kernel's drop counter was last read.
    was_read: AtomicBool,
    /// The value that the drop counter had then.
    drops: AtomicU64,
}

impl Tap {
    /// Creates the interface, or attaches to a persistent one.
    pub(super) fn open(name: &str) -> io::Result<Self> {
        let tap = File::options()
            .read(true)
            .write(true)
            .custom_flags(libc::O_NONBLOCK)
            .open(CLONE_DEVICE)?;
        let mut request = interface_request(name);
        request.ifr_ifru.ifru_flags = (libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_VNET_HDR) as i16;
        let offloads = libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6 | libc::TUN_F_TSO_ECN;
        let header = virtio::HEADER_LEN as libc::c_int;
        // SAFETY: the three requests take an ifreq, a pointer to an int, and a plain number.
        unsafe {
            check(libc::ioctl(tap.as_raw_fd(), libc::TUNSETIFF, &mut request))?;
            check(libc::ioctl(tap.as_raw_fd(), libc::TUNSETVNETHDRSZ, &header))?;
            check(libc::ioctl(
                tap.as_raw_fd(),
                libc::TUNSETOFFLOAD,
                libc::c_ulong::from(offloads),
            ))?;
        }
        Ok(Self { file: tap, was_read: false.into(), drops: 0.into() })
    }

    /// Returns how many frames the kernel has dropped since the last call, because the queue was
    /// full. The count is available only while the interface is in our network namespace.
    pub(super) fn take_drops(&self, ifindex: u32) -> u64 {
        if !self.was_read.swap(false, Relaxed) {
            return 0;
        }
        let total = link::tx_dropped(ifindex).unwrap_or(0);
        total.saturating_sub(self.drops.fetch_max(total, Relaxed))
    }

    /// Whether the interface still exists, in any network namespace.
    pub(super) fn exists(&self) -> bool {
        let mut request = interface_request("");
        // SAFETY: the request takes an ifreq.
        unsafe { libc::ioctl(self.file.as_raw_fd(), libc::TUNGETIFF, &mut request) == 0 }
    }

    pub(super) fn receive(&self, frame: &mut Frame) -> RxResult {
        self.was_read.store(true, Relaxed);
        let mut offload = [0; virtio::HEADER_LEN];
        let mut buffers =
            [IoSliceMut::new(&mut offload), IoSliceMut::new(frame.reset(MAX_FRAME_LEN + 1))];
        match read_vectored(&self.file, &mut buffers)
            .map(|read| read.saturating_sub(virtio::HEADER_LEN))
        {
            Ok(length) if length <= MAX_FRAME_LEN => {
                frame.set_len(length);
                RxResult::from_virtio(frame, &offload, None)
            }
            Ok(_) => RxResult::Dropped,
            Err(error) if error.raw_os_error() == Some(libc::EBADFD) => RxResult::Closed,
            Err(_) => RxResult::Empty,
        }
    }
}
