//! TAP interfaces. One that we create goes away when it is closed, however the process ends.

use std::fs::File;
use std::io::{self, IoSliceMut};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::arrival::{Arrival, LONGEST_FRAME};
use super::packet_socket::{check, interface_request, read_vectored};
use super::{link, virtio};
use crate::Frame;

pub(super) const CLONE_DEVICE: &str = "/dev/net/tun";

pub(super) struct Tap {
    pub(super) file: File,
    /// Whether frames have come since the kernel's drops were last read, and what they were then.
    was_busy: AtomicBool,
    drops: AtomicU64,
}

impl Tap {
    /// Creates the interface, or takes over a persistent one.
    pub(super) fn open(name: &str) -> io::Result<Self> {
        let tap = File::options()
            .read(true)
            .write(true)
            .custom_flags(libc::O_NONBLOCK)
            .open(CLONE_DEVICE)?;
        let mut request = interface_request(name);
        request.ifr_ifru.ifru_flags = (libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_VNET_HDR) as i16;
        let offloads = libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6 | libc::TUN_F_TSO_ECN;
        let header = virtio::HEADER as libc::c_int;
        // SAFETY: the requests take an ifreq, a pointer to an int and a plain number, in that order.
        unsafe {
            check(libc::ioctl(tap.as_raw_fd(), libc::TUNSETIFF, &mut request))?;
            check(libc::ioctl(tap.as_raw_fd(), libc::TUNSETVNETHDRSZ, &header))?;
            check(libc::ioctl(
                tap.as_raw_fd(),
                libc::TUNSETOFFLOAD,
                libc::c_ulong::from(offloads),
            ))?;
        }
        Ok(Self { file: tap, was_busy: false.into(), drops: 0.into() })
    }

    /// How many frames the kernel dropped for want of room since the last call. It tells only while
    /// the interface, which has this `index`, is in our namespace.
    pub(super) fn take_drops(&self, index: u32) -> u64 {
        if !self.was_busy.swap(false, Relaxed) {
            return 0;
        }
        let total = link::frames_not_sent(index).unwrap_or(0);
        total.saturating_sub(self.drops.fetch_max(total, Relaxed))
    }

    /// Whether the interface is still there, in any network namespace.
    pub(super) fn exists(&self) -> bool {
        let mut request = interface_request("");
        // SAFETY: the request takes an ifreq.
        unsafe { libc::ioctl(self.file.as_raw_fd(), libc::TUNGETIFF, &mut request) == 0 }
    }

    pub(super) fn receive(&self, frame: &mut Frame) -> Arrival {
        self.was_busy.store(true, Relaxed);
        let mut offload = [0; virtio::HEADER];
        let mut buffers =
            [IoSliceMut::new(&mut offload), IoSliceMut::new(frame.reset(LONGEST_FRAME + 1))];
        match read_vectored(&self.file, &mut buffers)
            .map(|read| read.saturating_sub(virtio::HEADER))
        {
            Ok(length) if length <= LONGEST_FRAME => {
                frame.set_len(length);
                Arrival::of(frame, &offload, None)
            }
            Ok(_) => Arrival::Lost,
            Err(error) if error.raw_os_error() == Some(libc::EBADFD) => Arrival::Closed,
            Err(_) => Arrival::Nothing,
        }
    }
}
