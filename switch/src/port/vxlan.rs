//! VXLAN (RFC 7348) on UDP sockets, so that it needs nothing of the kernel but routing.
//!
//! Tunnels with one local address and port share a socket, and are told apart by the remote
//! address and the key. The kernel fragments what is too long for the path.

use std::collections::BTreeMap;
use std::io::{self, IoSlice};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use nix::sys::socket::{
    self, AddressFamily, MsgFlags, SockFlag, SockType, SockaddrStorage, sockopt,
};
use parking_lot::RwLock;

use super::device::LONGEST_FRAME;
use super::packet_socket::option;
use super::{Inlet, Medium};
use crate::Frame;

const HEADER: usize = 8;
const HAS_KEY: u8 = 0x08;
const BUFFER: usize = 4 << 20;

/// Where a tunnel leads.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TunnelSettings {
    /// The far end.
    pub remote: IpAddr,
    /// This end; by default, whichever address routing picks.
    pub local: Option<IpAddr>,
    /// The UDP port of both.
    pub port: u16,
    /// The key that it receives. Without one, it receives any.
    pub in_key: Option<u32>,
    /// The key that it sends. Without one, it sends each packet's tunnel id.
    pub out_key: Option<u32>,
}

impl TunnelSettings {
    /// The standard port, and key 0.
    pub fn new(remote: IpAddr) -> Self {
        Self { remote, local: None, port: 4789, in_key: Some(0), out_key: Some(0) }
    }

    pub(super) fn local_address(&self) -> SocketAddr {
        let any = if self.remote.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        SocketAddr::new(self.local.unwrap_or(any), self.port)
    }
}

/// By remote address and key. A tunnel that is no port yet has no inlet.
type Inlets = BTreeMap<(IpAddr, Option<u32>), Option<Arc<Inlet>>>;

pub(super) struct TunnelSocket {
    pub(super) socket: UdpSocket,
    inlets: RwLock<Inlets>,
    /// The kernel's count of dropped datagrams, when it was last read.
    drops: AtomicU32,
}

impl TunnelSocket {
    pub(super) fn bind(address: SocketAddr) -> io::Result<Self> {
        let family = if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let socket = socket::socket(family, SockType::Datagram, flags, None)?;
        if address.is_ipv6() {
            socket::setsockopt(&socket, sockopt::Ipv6V6Only, &true)?;
        }
        // Without the right to do this, the usual sizes will serve.
        let _ = socket::setsockopt(&socket, sockopt::RcvBufForce, &BUFFER);
        let _ = socket::setsockopt(&socket, sockopt::SndBufForce, &BUFFER);
        socket::bind(socket.as_raw_fd(), &SockaddrStorage::from(address))?;
        Ok(Self { socket: socket.into(), inlets: RwLock::default(), drops: 0.into() })
    }

    pub(super) fn is_unused(&self) -> bool {
        self.inlets.read().is_empty()
    }

    /// Reads a datagram into `frame`, with its tunnel and key if it belongs to one.
    pub(super) fn receive(&self, frame: &mut Frame) -> io::Result<Option<(Arc<Inlet>, u32)>> {
        let (length, from) = self.socket.recv_from(frame.reset(LONGEST_FRAME))?;
        frame.set_len(length);
        let Some(&[flags, _, _, _, a, b, c, _]) = frame.bytes().first_chunk::<HEADER>() else {
            return Ok(None);
        };
        let (key, inlets) = (u32::from_be_bytes([0, a, b, c]), self.inlets.read());
        frame.skip(HEADER);
        let inlet = inlets.get(&(from.ip(), Some(key))).or_else(|| inlets.get(&(from.ip(), None)));
        Ok(inlet.cloned().flatten().filter(|_| flags & HAS_KEY != 0).map(|inlet| (inlet, key)))
    }
}

/// One tunnel, from [`Workers::open_tunnel`](super::Workers::open_tunnel).
pub struct Tunnel {
    pub(super) socket: Arc<TunnelSocket>,
    pub(super) settings: TunnelSettings,
}

impl Tunnel {
    pub(super) fn new(socket: Arc<TunnelSocket>, settings: TunnelSettings) -> io::Result<Self> {
        let id = (settings.remote, settings.in_key);
        if socket.inlets.read().contains_key(&id) {
            return Err(io::Error::other("another tunnel has the same remote address and key"));
        }
        socket.inlets.write().insert(id, None);
        Ok(Self { socket, settings })
    }

    /// Says where what it receives goes.
    pub fn connect(&self, inlet: Option<Arc<Inlet>>) {
        self.socket.inlets.write().insert((self.settings.remote, self.settings.in_key), inlet);
    }

    pub(super) fn withdraw(&self) {
        self.socket.inlets.write().remove(&(self.settings.remote, self.settings.in_key));
    }

    /// Sends a finished frame, and says whether it went.
    pub(super) fn send(&self, frame: &Frame, tunnel_id: u64) -> bool {
        let [_, a, b, c] = self.settings.out_key.unwrap_or(tunnel_id as u32).to_be_bytes();
        let header = [HAS_KEY, 0, 0, 0, a, b, c, 0];
        let parts = [IoSlice::new(&header), IoSlice::new(frame.bytes())];
        let to = SockaddrStorage::from(SocketAddr::new(self.settings.remote, self.settings.port));
        socket::sendmsg(self.socket.socket.as_raw_fd(), &parts, &[], MsgFlags::empty(), Some(&to))
            .is_ok()
    }
}

impl Medium for Tunnel {
    /// The kernel does not say whose they were, so the first of a socket's tunnels to ask has all.
    fn take_lost(&self) -> u64 {
        let [.., total] = option::<9>(&self.socket.socket, libc::SOL_SOCKET, libc::SO_MEMINFO);
        total.wrapping_sub(self.socket.drops.swap(total, Ordering::Relaxed)).into()
    }
}
