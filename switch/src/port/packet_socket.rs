//! AF_PACKET sockets, with the options that both drivers need.
//!
//! PACKET_VNET_HDR keeps a frame's offload state in both directions. Frames are sent through the
//! interface's qdisc, which implements Mininet's `bw`, `delay` and `loss`, and `tcpdump` sees them.

use std::io::{self, IoSlice};
use std::mem::zeroed;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::time::Duration;

use libc::c_int;

use super::rx_result::StrippedTag;
use super::syscall::{check, get_option, interface_request, set_option};

/// The buffer sizes are limits, and allocate nothing. The send buffer is large so that the limit of
/// a qdisc is reached first.
const RECEIVE_BUFFER: c_int = 8 << 20;
const SEND_BUFFER: c_int = 64 << 20;

/// The most frames that one call sends.
pub(super) const SEND_BATCH: usize = 64;

/// Identifies a network namespace (SO_NETNS_COOKIE). It is zero before Linux 5.14.
pub(super) type Namespace = [u32; 2];

pub(super) struct PacketSocket {
    descriptor: OwnedFd,
    namespace: Namespace,
}

/// What MSG_PEEK tells of a frame, which stays in the queue.
pub(super) struct Peeked {
    pub(super) tag: Option<StrippedTag>,
    /// The frame's timestamp, if the socket has SO_TIMESTAMPNS.
    pub(super) time: Duration,
}

/// The socket address for all protocols on an interface.
fn address(ifindex: u32) -> libc::sockaddr_ll {
    // SAFETY: a plain C structure, for which zero is valid.
    let mut address: libc::sockaddr_ll = unsafe { zeroed() };
    address.sll_family = libc::AF_PACKET as u16;
    address.sll_protocol = (libc::ETH_P_ALL as u16).to_be();
    address.sll_ifindex = ifindex as c_int;
    address
}

impl PacketSocket {
    /// Creates a socket, which receives nothing until it is bound.
    pub(super) fn new() -> io::Result<Self> {
        let kind = libc::SOCK_RAW | libc::SOCK_NONBLOCK | libc::SOCK_CLOEXEC;
        // SAFETY: the call takes no pointers, and nothing else owns the descriptor it returns.
        let descriptor =
            unsafe { OwnedFd::from_raw_fd(check(libc::socket(libc::AF_PACKET, kind, 0))?) };
        let namespace = get_option(&descriptor, libc::SOL_SOCKET, libc::SO_NETNS_COOKIE);
        let socket = Self { descriptor, namespace };
        socket.set_option(libc::SOL_PACKET, libc::PACKET_VNET_HDR, &1)?;
        socket.set_option(libc::SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, &1)?;
        for (forced, plain, size) in [
            (libc::SO_RCVBUFFORCE, libc::SO_RCVBUF, RECEIVE_BUFFER),
            (libc::SO_SNDBUFFORCE, libc::SO_SNDBUF, SEND_BUFFER),
        ] {
            socket
                .set_option(libc::SOL_SOCKET, forced, &size)
                .or_else(|_| socket.set_option(libc::SOL_SOCKET, plain, &size))?;
        }
        Ok(socket)
    }

    pub(super) fn set_option<T>(&self, level: c_int, name: c_int, value: &T) -> io::Result<()> {
        set_option(self, level, name, value)
    }

    /// Replaces the socket's filter with one that accepts the first `length` bytes of every frame.
    pub(super) fn set_snap_length(&self, length: u32) -> io::Result<()> {
        let code = (libc::BPF_RET | libc::BPF_K) as u16;
        let mut instruction = libc::sock_filter { code, jt: 0, jf: 0, k: length };
        let program = libc::sock_fprog { len: 1, filter: &mut instruction };
        self.set_option(libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, &program)
    }

    /// The MTU of the interface with this index. Unlike netlink, this does not wait for the RTNL
    /// lock.
    pub(super) fn mtu_of(&self, ifindex: u32) -> Option<usize> {
        let (socket, mut request) = (self.descriptor.as_raw_fd(), interface_request(""));
        request.ifr_ifru.ifru_ifindex = ifindex as c_int;
        // SAFETY: both requests take an ifreq, and the second sets the member that is read.
        unsafe {
            check(libc::ioctl(socket, libc::SIOCGIFNAME as _, &mut request)).ok()?;
            check(libc::ioctl(socket, libc::SIOCGIFMTU as _, &mut request)).ok()?;
            request.ifr_ifru.ifru_mtu.try_into().ok()
        }
    }

    /// The first IPv4 address of the interface with this name.
    pub(super) fn ipv4_address_of(&self, name: &str) -> Option<Ipv4Addr> {
        let (socket, mut request) = (self.descriptor.as_raw_fd(), interface_request(name));
        // SAFETY: the request takes an ifreq, and sets the member that is read.
        let [_port, _, a, b, c, d, ..] = unsafe {
            check(libc::ioctl(socket, libc::SIOCGIFADDR as _, &mut request)).ok()?;
            request.ifr_ifru.ifru_addr.sa_data
        };
        Some([a, b, c, d].map(|byte| byte as u8).into())
    }

    /// Starts receiving all frames of an interface, which is promiscuous until the socket closes.
    pub(super) fn bind(&self, ifindex: u32) -> io::Result<()> {
        let address = address(ifindex);
        let length = size_of_val(&address) as u32;
        // SAFETY: the kernel reads `length` bytes, which is the size of `address`.
        check(unsafe {
            libc::bind(self.descriptor.as_raw_fd(), (&raw const address).cast(), length)
        })?;
        // SAFETY: a plain C structure, for which zero is valid.
        let mut membership: libc::packet_mreq = unsafe { zeroed() };
        membership.mr_ifindex = ifindex as c_int;
        membership.mr_type = libc::PACKET_MR_PROMISC as u16;
        self.set_option(libc::SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &membership)
    }

    /// Returns how many frames the kernel has dropped since the last call, because the socket was
    /// full.
    pub(super) fn take_drops(&self) -> u64 {
        let [_packets, drops] = get_option(self, libc::SOL_PACKET, libc::PACKET_STATISTICS);
        drops.into()
    }

    /// Clears the error that an interface leaves when it goes down. Epoll would keep reporting it.
    pub(super) fn clear_error(&self) {
        get_option::<1>(self, libc::SOL_SOCKET, libc::SO_ERROR);
    }

    /// Looks at the next frame, which stays queued. Fails if there is none.
    pub(super) fn peek(&self) -> io::Result<Peeked> {
        let mut header = [0u8; super::virtio::HEADER_LEN];
        let mut buffer =
            libc::iovec { iov_base: header.as_mut_ptr().cast(), iov_len: header.len() };
        let mut controls = [0u64; 12];
        // SAFETY: a plain C structure, for which zero is valid.
        let mut message: libc::msghdr = unsafe { zeroed() };
        (message.msg_iov, message.msg_iovlen) = (&mut buffer, 1);
        (message.msg_control, message.msg_controllen) =
            (controls.as_mut_ptr().cast(), size_of_val(&controls) as _);
        // SAFETY: `message` points to `header` and `controls`, with their sizes.
        check(unsafe { libc::recvmsg(self.descriptor.as_raw_fd(), &mut message, libc::MSG_PEEK) })?;
        let mut peeked = Peeked { tag: None, time: Duration::ZERO };
        // SAFETY: the kernel has filled `controls`, which has room for both kinds whole, and each
        // is read as the structure that its level and type stand for.
        unsafe {
            let mut next = libc::CMSG_FIRSTHDR(&message);
            while let Some(control) = next.as_ref() {
                let data = libc::CMSG_DATA(next);
                match (control.cmsg_level, control.cmsg_type) {
                    (libc::SOL_PACKET, libc::PACKET_AUXDATA) => {
                        let auxdata = data.cast::<libc::tpacket_auxdata>().read_unaligned();
                        peeked.tag = StrippedTag::from_status(
                            auxdata.tp_status,
                            auxdata.tp_vlan_tpid,
                            auxdata.tp_vlan_tci,
                        );
                    }
                    (libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS) => {
                        let time = data.cast::<libc::timespec>().read_unaligned();
                        peeked.time = Duration::new(time.tv_sec as u64, time.tv_nsec as u32);
                    }
                    _ => {}
                }
                next = libc::CMSG_NXTHDR(&message, next);
            }
        }
        Ok(peeked)
    }

    /// Sends frames that each start with a virtio header, and returns how many were sent before one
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

    /// Sends the frames in the socket's transmit ring. The status of each slot gives the result.
    pub(super) fn flush_tx_ring(&self, ifindex: u32) {
        let (address, nothing) = (address(ifindex), std::ptr::null());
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

    pub(super) fn namespace(&self) -> Namespace {
        self.namespace
    }

    /// Whether both sockets are known to be in one network namespace, so that an ifindex means the
    /// same to them.
    pub(super) fn shares_namespace(&self, other: &Self) -> bool {
        self.namespace == other.namespace && self.namespace != [0; 2]
    }

    /// The number by which the kernel's list of sockets knows this one.
    pub(super) fn inode(&self) -> u32 {
        // SAFETY: a plain C structure, for which zero is valid, and which is all that the call
        // writes.
        unsafe {
            let mut status: libc::stat = zeroed();
            libc::fstat(self.descriptor.as_raw_fd(), &mut status);
            status.st_ino as u32
        }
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
