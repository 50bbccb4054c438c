//! AF_PACKET sockets, set up as both drivers need them.
//!
//! Frames keep their offload state in both directions. They go out through the interface's
//! qdisc, where Mininet's `bw`, `delay` and `loss` live and where `tcpdump` sees them.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::zeroed;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::time::Duration;

use libc::c_int;

/// Limits, not allocations. The send side is large so that a qdisc's own limit is what counts.
const RECEIVE_BUFFER: c_int = 8 << 20;
const SEND_BUFFER: c_int = 64 << 20;

/// The most frames that one call sends.
pub(super) const SEND_BATCH: usize = 64;

/// Tells network namespaces apart. It is zero before Linux 5.14.
pub(super) type Namespace = [u32; 2];

pub(super) struct PacketSocket {
    descriptor: OwnedFd,
    namespace: Namespace,
}

/// What is known of a frame that stays queued.
pub(super) struct Peeked {
    /// The VLAN tag that the kernel took off it.
    pub(super) tag: Option<(u16, u16)>,
    /// When it arrived, if the socket has SO_TIMESTAMPNS.
    pub(super) time: Duration,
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

pub(super) fn write_vectored(to: &impl AsFd, buffers: &[IoSlice<'_>]) -> bool {
    // SAFETY: `IoSlice` is laid out as an iovec, and each one describes readable memory.
    unsafe {
        libc::writev(to.as_fd().as_raw_fd(), buffers.as_ptr().cast(), buffers.len() as i32) >= 0
    }
}

pub(super) fn interface_request(name: &str) -> libc::ifreq {
    // SAFETY: a plain C structure, for which zero is valid.
    let mut request: libc::ifreq = unsafe { zeroed() };
    for (slot, byte) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name.bytes()) {
        *slot = byte as libc::c_char;
    }
    request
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
        set_option(self, level, option, value)
    }

    /// Replaces its filter with one that gives it the first `length` bytes of every frame.
    pub(super) fn set_snap_length(&self, length: u32) -> io::Result<()> {
        let code = (libc::BPF_RET | libc::BPF_K) as u16;
        let mut instruction = libc::sock_filter { code, jt: 0, jf: 0, k: length };
        let program = libc::sock_fprog { len: 1, filter: &mut instruction };
        self.set(libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, &program)
    }

    /// The MTU of the interface with this index. Unlike netlink, it waits for no lock.
    pub(super) fn mtu_of(&self, index: u32) -> Option<usize> {
        let (socket, mut request) = (self.descriptor.as_raw_fd(), interface_request(""));
        request.ifr_ifru.ifru_ifindex = index as c_int;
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

    /// Looks at the next frame, which stays queued. Fails if there is none.
    pub(super) fn peek(&self) -> io::Result<Peeked> {
        let mut header = [0u8; super::virtio::HEADER];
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
                        let more = data.cast::<libc::tpacket_auxdata>().read_unaligned();
                        peeked.tag =
                            stripped_tag(more.tp_status, more.tp_vlan_tpid, more.tp_vlan_tci);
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

    pub(super) fn namespace(&self) -> Namespace {
        self.namespace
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
