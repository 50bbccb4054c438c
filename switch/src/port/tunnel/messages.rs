//! `sendmmsg` and `recvmsg`, with the control messages that carry the fields of an IP header
//! (`man 3 cmsg`, `man 7 ip`, `man 7 ipv6`).

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::zeroed;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::{AsRawFd, OwnedFd};

use libc::c_int;
use nix::sys::socket::{
    self, AddressFamily, SockFlag, SockType, SockaddrLike, SockaddrStorage, sockopt,
};
use smallvec::SmallVec;

use crate::port::packet_socket::SEND_BATCH;
use crate::port::syscall::check;

const SOCKET_BUFFER: usize = 4 << 20;
/// The size of `struct cmsghdr`, which holds a length, a level and a type.
const CMSG_HEADER_LEN: usize = size_of::<usize>() + 2 * size_of::<c_int>();

/// Opens a socket that does not block, for the version of IP that `address` has.
pub(super) fn open_socket(address: IpAddr, kind: SockType, protocol: u8) -> io::Result<OwnedFd> {
    use std::os::fd::FromRawFd;
    let family = if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
    let kind = kind as c_int | (SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC).bits();
    // SAFETY: the call takes no pointer, and nothing else owns the descriptor that it returns.
    let socket = unsafe {
        OwnedFd::from_raw_fd(check(libc::socket(family as c_int, kind, protocol.into()))?)
    };
    // Without CAP_NET_ADMIN these calls fail, and the default sizes apply.
    let _ = socket::setsockopt(&socket, sockopt::RcvBufForce, &SOCKET_BUFFER);
    let _ = socket::setsockopt(&socket, sockopt::SndBufForce, &SOCKET_BUFFER);
    Ok(socket)
}

/// A list of control messages. It has room for the four that a tunnel uses.
#[repr(C, align(8))]
pub(super) struct ControlMessages {
    bytes: [u8; 160],
    length: usize,
}

impl ControlMessages {
    pub(super) fn new() -> Self {
        Self { bytes: [0; _], length: 0 }
    }

    pub(super) fn push(&mut self, level: c_int, kind: c_int, data: &[u8]) {
        let length = CMSG_HEADER_LEN + data.len();
        let mut at = self.length;
        for part in [&length.to_ne_bytes()[..], &level.to_ne_bytes(), &kind.to_ne_bytes(), data] {
            self.bytes[at..at + part.len()].copy_from_slice(part);
            at += part.len();
        }
        self.length = at.next_multiple_of(size_of::<usize>());
    }

    /// The first `N` bytes of the message with this level and type.
    fn find<const N: usize>(&self, level: c_int, kind: c_int) -> Option<[u8; N]> {
        let mut rest = self.bytes.get(..self.length)?;
        loop {
            let (length, tail) = rest.split_first_chunk()?;
            let length = usize::from_ne_bytes(*length).max(CMSG_HEADER_LEN);
            let (own_level, tail) = tail.split_first_chunk()?;
            if *own_level == level.to_ne_bytes() && tail.starts_with(&kind.to_ne_bytes()) {
                return rest.get(CMSG_HEADER_LEN..length)?.first_chunk().copied();
            }
            rest = rest.get(length.next_multiple_of(size_of::<usize>())..)?;
        }
    }
}

/// Sends up to [`SEND_BATCH`] packets to one address, and returns how many the kernel took.
pub(super) fn send_many<'a>(
    socket: &OwnedFd,
    to: SocketAddr,
    control: &ControlMessages,
    packets: impl Iterator<Item = &'a [u8]>,
) -> usize {
    let to = SockaddrStorage::from(to);
    let mut buffers: SmallVec<[_; SEND_BATCH]> =
        packets.take(SEND_BATCH).map(IoSlice::new).collect();
    // SAFETY: a plain C structure, for which zero is valid.
    let mut template: libc::mmsghdr = unsafe { zeroed() };
    let header = &mut template.msg_hdr;
    (header.msg_name, header.msg_namelen) = (to.as_ptr().cast_mut().cast(), to.len());
    header.msg_control = control.bytes.as_ptr().cast_mut().cast();
    (header.msg_controllen, header.msg_iovlen) = (control.length as _, 1);
    let mut messages = SmallVec::<[_; SEND_BATCH]>::new();
    for buffer in &mut buffers {
        template.msg_hdr.msg_iov = std::ptr::from_mut(buffer).cast();
        messages.push(template);
    }
    let (descriptor, count) = (socket.as_raw_fd(), messages.len() as u32);
    // SAFETY: each message points to the address, the control messages and one `IoSlice`, which is
    // laid out as an iovec. They all outlive the call, which only reads them.
    unsafe { libc::sendmmsg(descriptor, messages.as_mut_ptr(), count, 0) }.max(0) as usize
}

/// A received packet's length, and what the kernel reports about its IP header.
pub(super) struct Received {
    pub(super) length: usize,
    pub(super) source: IpAddr,
    pub(super) destination: IpAddr,
    pub(super) tos: u8,
    pub(super) mark: u32,
}

pub(super) fn receive(socket: &OwnedFd, buffer: &mut [u8]) -> io::Result<Received> {
    let (mut name, mut control) = ([0u8; size_of::<libc::sockaddr_in6>()], ControlMessages::new());
    let mut buffer = IoSliceMut::new(buffer);
    // SAFETY: a plain C structure, for which zero is valid.
    let mut header: libc::msghdr = unsafe { zeroed() };
    (header.msg_name, header.msg_namelen) = (name.as_mut_ptr().cast(), name.len() as u32);
    (header.msg_iov, header.msg_iovlen) = ((&raw mut buffer).cast(), 1);
    header.msg_control = control.bytes.as_mut_ptr().cast();
    header.msg_controllen = control.bytes.len() as _;
    // SAFETY: the header points to writable memory of the lengths that it states. `IoSliceMut` is
    // laid out as an iovec.
    let length = check(unsafe { libc::recvmsg(socket.as_raw_fd(), &raw mut header, 0) })? as usize;
    control.length = header.msg_controllen as _;
    let mark = control.find(libc::SOL_SOCKET, libc::SO_MARK).map_or(0, u32::from_ne_bytes);
    if name.starts_with(&(libc::AF_INET as u16).to_ne_bytes()) {
        let [_, _, _, _, a, b, c, d, ..] = name;
        let source = Ipv4Addr::new(a, b, c, d).into();
        // `struct in_pktinfo` ends with the header's destination.
        let [.., a, b, c, d] = control.find(libc::IPPROTO_IP, libc::IP_PKTINFO).unwrap_or([0; 12]);
        let [tos] = control.find(libc::IPPROTO_IP, libc::IP_TOS).unwrap_or_default();
        return Ok(Received { length, source, destination: [a, b, c, d].into(), tos, mark });
    }
    let [_, _, _, _, _, _, _, _, source @ .., _, _, _, _] = name;
    let destination = control.find(libc::IPPROTO_IPV6, libc::IPV6_PKTINFO).unwrap_or([0; 16]);
    let class = control.find(libc::IPPROTO_IPV6, libc::IPV6_TCLASS).map_or(0, c_int::from_ne_bytes);
    let [source, destination] = [source, destination].map(|bytes| Ipv6Addr::from(bytes).into());
    Ok(Received { length, source, destination, tos: class as u8, mark })
}
