//! AF_PACKET sockets, set up as both drivers need them.
//!
//! Frames keep their offload state in both directions. They go out through the interface's
//! qdisc, where Mininet's `bw`, `delay` and `loss` live and where `tcpdump` sees them.

use std::io::{self, IoSlice};
use std::mem::zeroed;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

use libc::c_int;

/// Limits, not allocations. The send side is large so that a qdisc's own limit is what counts.
const RECEIVE_BUFFER: c_int = 8 << 20;
const SEND_BUFFER: c_int = 64 << 20;

/// The most frames that one call sends.
pub(super) const SEND_BATCH: usize = 64;

pub(super) struct PacketSocket {
    descriptor: OwnedFd,
    /// Tells network namespaces apart. It is zero before Linux 5.14.
    namespace: [u32; 2],
}

/// The result of a system call that returns a negative number on failure.
pub(super) fn check<T: Default + PartialOrd>(result: T) -> io::Result<T> {
    if result < T::default() { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Reads a socket's option that is made of `N` 32-bit numbers.
pub(super) fn option<const N: usize>(socket: &impl AsFd, level: c_int, name: c_int) -> [u32; N] {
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

/// The VLAN tag that the kernel took off a frame, from the status that it reports.
pub(super) fn stripped_tag(status: u32, kind: u16, control: u16) -> Option<(u16, u16)> {
    let kind = if status & libc::TP_STATUS_VLAN_TPID_VALID != 0 { kind } else { 0x8100 };
    (status & libc::TP_STATUS_VLAN_VALID != 0).then_some((kind, control))
}

/// An interface, and any protocol.
fn address(index: u32) -> libc::sockaddr_ll {
    // SAFETY: a plain C structure, for which zero is valid.
    let mut address: libc::sockaddr_ll = unsafe { zeroed() };
    address.sll_family = libc::AF_PACKET as u16;
    address.sll_protocol = (libc::ETH_P_ALL as u16).to_be();
    address.sll_ifindex = index as c_int;
    address
}

impl PacketSocket {
    /// A socket that receives nothing until it is bound.
    pub(super) fn new() -> io::Result<Self> {
        let kind = libc::SOCK_RAW | libc::SOCK_NONBLOCK | libc::SOCK_CLOEXEC;
        // SAFETY: the call takes no pointers, and nothing else owns the descriptor it returns.
        let descriptor =
            unsafe { OwnedFd::from_raw_fd(check(libc::socket(libc::AF_PACKET, kind, 0))?) };
        let namespace = option(&descriptor, libc::SOL_SOCKET, libc::SO_NETNS_COOKIE);
        let socket = Self { descriptor, namespace };
        socket.set(libc::SOL_PACKET, libc::PACKET_VNET_HDR, &1)?;
        socket.set(libc::SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, &1)?;
        for (forced, plain, size) in [
            (libc::SO_RCVBUFFORCE, libc::SO_RCVBUF, RECEIVE_BUFFER),
            (libc::SO_SNDBUFFORCE, libc::SO_SNDBUF, SEND_BUFFER),
        ] {
            socket
                .set(libc::SOL_SOCKET, forced, &size)
                .or_else(|_| socket.set(libc::SOL_SOCKET, plain, &size))?;
        }
        Ok(socket)
    }

    pub(super) fn set<T>(&self, level: c_int, option: c_int, value: &T) -> io::Result<()> {
        let (pointer, length) = (std::ptr::from_ref(value).cast(), size_of::<T>() as u32);
        // SAFETY: the kernel reads `length` bytes, which is the size of `value`.
        check(unsafe {
            libc::setsockopt(self.descriptor.as_raw_fd(), level, option, pointer, length)
        })
        .map(drop)
    }

    /// Starts receiving all frames of an interface. It is promiscuous until the socket closes.
    pub(super) fn bind(&self, index: u32) -> io::Result<()> {
        let address = address(index);
        let length = size_of_val(&address) as u32;
        // SAFETY: the kernel reads `length` bytes, which is the size of `address`.
        check(unsafe {
            libc::bind(self.descriptor.as_raw_fd(), (&raw const address).cast(), length)
        })?;
        // SAFETY: a plain C structure, for which zero is valid.
        let mut membership: libc::packet_mreq = unsafe { zeroed() };
        membership.mr_ifindex = index as c_int;
        membership.mr_type = libc::PACKET_MR_PROMISC as u16;
        self.set(libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &membership)
    }

    /// How many frames the kernel dropped for want of room since the last call.
    pub(super) fn take_drops(&self) -> u64 {
        let [_packets, drops] = option(self, libc::SOL_PACKET, libc::PACKET_STATISTICS);
        drops.into()
    }

    /// Forgets that the interface went down, which the socket would go on reporting.
    pub(super) fn clear_error(&self) {
        option::<1>(self, libc::SOL_SOCKET, libc::SO_ERROR);
    }

    /// The tag that was taken off the next frame, which stays queued. Fails if there is none.
    pub(super) fn peek_tag(&self) -> io::Result<Option<(u16, u16)>> {
        #[repr(C)]
        struct Control(libc::cmsghdr, libc::tpacket_auxdata);
        let mut header = [0u8; super::virtio::HEADER];
        let mut buffer =
            libc::iovec { iov_base: header.as_mut_ptr().cast(), iov_len: header.len() };
        // SAFETY: both are plain C structures, for which zero is valid.
        let (mut message, mut control): (libc::msghdr, Control) = unsafe { (zeroed(), zeroed()) };
        (message.msg_iov, message.msg_iovlen) = (&mut buffer, 1);
        (message.msg_control, message.msg_controllen) =
            ((&raw mut control).cast(), size_of::<Control>() as _);
        // SAFETY: `message` points to `header` and `control`, with their sizes.
        check(unsafe { libc::recvmsg(self.descriptor.as_raw_fd(), &mut message, libc::MSG_PEEK) })?;
        Ok(stripped_tag(control.1.tp_status, control.1.tp_vlan_tpid, control.1.tp_vlan_tci))
    }

    /// Sends frames, each with its virtio header in front, and says how many went before one
    /// was refused.
    pub(super) fn send_many<'a>(&self, frames: impl Iterator<Item = &'a [u8]>) -> usize {
        let mut buffers: smallvec::SmallVec<[_; SEND_BATCH]> =
            frames.take(SEND_BATCH).map(IoSlice::new).collect();
        let message = |buffer: &mut IoSlice<'_>| {
            // SAFETY: a plain C structure, for which zero is valid.
            let mut message: libc::mmsghdr = unsafe { zeroed() };
            (message.msg_hdr.msg_iov, message.msg_hdr.msg_iovlen) =
                (std::ptr::from_mut(buffer).cast(), 1);
            message
        };
        let mut messages: smallvec::SmallVec<[_; SEND_BATCH]> =
            buffers.iter_mut().map(message).collect();
        // SAFETY: each message points to one `IoSlice`, which is laid out as an iovec and
        // outlives the call.
        let sent = unsafe {
            libc::sendmmsg(
                self.descriptor.as_raw_fd(),
                messages.as_mut_ptr(),
                messages.len() as u32,
                0,
            )
        };
        sent.max(0) as usize
    }

    /// Sends the frames that wait in its transmit ring. Their slots tell how that went.
    pub(super) fn send_ring(&self, index: u32) {
        let (address, nothing) = (address(index), std::ptr::null());
        let (pointer, length) = ((&raw const address).cast(), size_of_val(&address) as u32);
        // SAFETY: the kernel reads `length` bytes, which is the size of `address`, and no data.
        unsafe {
            libc::sendto(
                self.descriptor.as_raw_fd(),
                nothing,
                0,
                libc::MSG_DONTWAIT,
                pointer,
                length,
            )
        };
    }

    /// Whether an interface's index is known to mean the same to both.
    pub(super) fn shares_namespace(&self, other: &Self) -> bool {
        self.namespace == other.namespace && self.namespace != [0; 2]
    }

    pub(super) fn duplicate(&self) -> io::Result<OwnedFd> {
        self.descriptor.try_clone()
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.descriptor.as_fd()
    }
}
