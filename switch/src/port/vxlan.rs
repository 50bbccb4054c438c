//! VXLAN (RFC 7348) on UDP sockets, so that it needs nothing of the kernel but routing.
//!
//! Tunnels with one local address and port share a socket, and are told apart by the remote
//! address and the key. The kernel fragments what is too long for the path.
//!
//! A datagram that has crossed no real wire still has its sender's offloads: the frame in it may
//! have an unfinished checksum, and stand for many. A UDP socket says nothing of that, so it is
//! inferred from the frame and from what a [filter](super::gso_filters) has recorded.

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

use super::arrival::{Arrival, LONGEST_FRAME};
use super::gso_filters::{GsoFilters, Selection};
use super::packet_socket::{option, set_option};
use super::{IngressPort, Netdev};
use crate::Frame;
use crate::frame::{ETHERNET, GsoInfo};

const HEADER: usize = 8;
const HAS_KEY: u8 = 0x08;
const BUFFER: usize = 4 << 20;
/// Without the filter, TCP that is longer than the first is cut to the second: the MTUs of
/// Ethernet, and of a VXLAN device over IPv6 on it.
const USUAL_MTU: usize = 1500;
const USUAL_TUNNEL_MTU: usize = 1430;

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

    fn id(&self) -> TunnelId {
        TunnelId { remote: self.remote, key: self.in_key, local: specific(self.local_address()) }
    }
}

fn specific(address: SocketAddr) -> Option<IpAddr> {
    Some(address.ip()).filter(|ip| !ip.is_unspecified())
}

/// What a tunnel receives. `None` stands for any.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TunnelId {
    remote: IpAddr,
    key: Option<u32>,
    local: Option<IpAddr>,
}

/// A tunnel that is no port yet has no inlet.
type Inlets = BTreeMap<TunnelId, Option<Arc<IngressPort>>>;

/// A datagram that belongs to a tunnel.
pub(super) struct Datagram {
    pub(super) inlet: Arc<IngressPort>,
    pub(super) key: u32,
    pub(super) arrival: Arrival,
}

pub(super) struct TunnelSocket {
    pub(super) socket: UdpSocket,
    local: Option<IpAddr>,
    /// Of all our sockets on this port. The one for a single address takes all that is sent there,
    /// even if it is for a tunnel that has no `local_ip`.
    inlets: Arc<RwLock<Inlets>>,
    filters: Option<&'static GsoFilters>,
    /// The kernel's count of dropped datagrams, when it was last read.
    drops: AtomicU32,
}

impl TunnelSocket {
    /// `siblings` are our sockets with the same port and version of IP.
    pub(super) fn bind(address: SocketAddr, siblings: &[&Self]) -> io::Result<Self> {
        let family = if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let socket = UdpSocket::from(socket::socket(family, SockType::Datagram, flags, None)?);
        if address.is_ipv6() {
            const UDP_NO_CHECK6_RX: i32 = 102;
            socket::setsockopt(&socket, sockopt::Ipv6V6Only, &true)?;
            // Tunnels may leave the checksum out (RFC 6935), and Open vSwitch's do by default.
            set_option(&socket, libc::IPPROTO_UDP, UDP_NO_CHECK6_RX, &1)?;
        }
        // Without the right to do this, the usual sizes will serve.
        let _ = socket::setsockopt(&socket, sockopt::RcvBufForce, &BUFFER);
        let _ = socket::setsockopt(&socket, sockopt::SndBufForce, &BUFFER);
        let filters = GsoFilters::shared().ok();
        let filters =
            filters.filter(|filters| filters.attach(&socket, Selection::Tunnelled).is_ok());

        // Our own sockets may overlap. They allow it only for this moment, so that no other
        // program can take the port from us, nor we from it.
        let allow_overlap = |is_allowed| {
            let mut all = siblings.iter().map(|sibling| &sibling.socket).chain([&socket]);
            all.try_for_each(|socket| socket::setsockopt(socket, sockopt::ReuseAddr, &is_allowed))
        };
        allow_overlap(!siblings.is_empty())?;
        let bound = socket::bind(socket.as_raw_fd(), &SockaddrStorage::from(address));
        allow_overlap(false).and(bound)?;
        let inlets = siblings.first().map(|sibling| sibling.inlets.clone()).unwrap_or_default();
        Ok(Self { socket, local: specific(address), inlets, filters, drops: 0.into() })
    }

    pub(super) fn is_unused(&self) -> bool {
        self.inlets.read().keys().all(|id| id.local != self.local)
    }

    /// Reads a datagram into `frame`, and says more if it belongs to a tunnel.
    pub(super) fn receive(&self, frame: &mut Frame) -> io::Result<Option<Datagram>> {
        let (length, from) = self.socket.recv_from(frame.reset(LONGEST_FRAME))?;
        frame.set_len(length);
        let Some(&[flags, _, _, _, a, b, c, _]) = frame.bytes().first_chunk::<HEADER>() else {
            return Ok(None);
        };
        let key = u32::from_be_bytes([0, a, b, c]);
        frame.skip(HEADER);
        let inlet = self.inlet(from.ip(), key).filter(|_| flags & HAS_KEY != 0);
        Ok(inlet.map(|inlet| Datagram { inlet, key, arrival: self.infer_offloads(frame) }))
    }

    /// As in Open vSwitch, a tunnel with this very key comes first, and then one with this address.
    fn inlet(&self, remote: IpAddr, key: u32) -> Option<Arc<IngressPort>> {
        let ids = [Some(key), None]
            .map(|key| [self.local, None].map(|local| TunnelId { remote, key, local }));
        let inlets = self.inlets.read();
        ids.as_flattened().iter().find_map(|id| inlets.get(id))?.clone()
    }

    fn infer_offloads(&self, frame: &mut Frame) -> Arrival {
        if !frame.infer_checksum() {
            return Arrival::Frame;
        }
        let info = match self.filters {
            Some(filters) => filters.look_up(frame.bytes()),
            None => (frame.tcp_segment_size_for(USUAL_TUNNEL_MTU))
                .filter(|_| frame.len() > ETHERNET + USUAL_MTU)
                .map(|size| GsoInfo { size, segments: 0 }),
        };
        info.map_or(Arrival::Frame, |info| Arrival::segmented(frame, info))
    }
}

/// One tunnel, from [`Workers::open_tunnel`](super::Workers::open_tunnel).
pub struct Tunnel {
    pub(super) socket: Arc<TunnelSocket>,
    pub(super) settings: TunnelSettings,
}

impl Tunnel {
    pub(super) fn new(socket: Arc<TunnelSocket>, settings: TunnelSettings) -> io::Result<Self> {
        let id = settings.id();
        if socket.inlets.read().contains_key(&id) {
            return Err(io::Error::other("another tunnel has the same remote address and key"));
        }
        socket.inlets.write().insert(id, None);
        Ok(Self { socket, settings })
    }

    /// Says where what it receives goes.
    pub fn connect(&self, inlet: Option<Arc<IngressPort>>) {
        self.socket.inlets.write().insert(self.settings.id(), inlet);
    }

    pub(super) fn withdraw(&self) {
        self.socket.inlets.write().remove(&self.settings.id());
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

impl Netdev for Tunnel {
    /// The kernel does not say whose they were, so the first of a socket's tunnels to ask has all.
    fn take_lost(&self) -> u64 {
        let [.., total] = option::<9>(&self.socket.socket, libc::SOL_SOCKET, libc::SO_MEMINFO);
        total.wrapping_sub(self.socket.drops.swap(total, Ordering::Relaxed)).into()
    }
}
