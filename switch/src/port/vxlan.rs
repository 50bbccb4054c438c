//! VXLAN tunnels (RFC 7348). They use UDP sockets, so they need no kernel module.
//!
//! Tunnels with the same local address and UDP port share a socket, and the remote address and the
//! VNI say which tunnel a datagram belongs to. The kernel fragments a datagram that is too long for
//! its path.
//!
//! A datagram that has crossed only veth pairs still has its sender's offload state: the inner
//! frame may have a partial checksum, and may be a GSO frame. A UDP socket reports neither, so we
//! infer the state from the frame and from what a [filter](super::gso_filters) has recorded.

use std::collections::BTreeMap;
use std::io::{self, IoSlice};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Once};

use nix::sys::socket::{
    self, AddressFamily, MsgFlags, SockFlag, SockType, SockaddrStorage, sockopt,
};
use parking_lot::RwLock;

use super::gso_filters::{GsoFilters, Selection};
use super::rx_result::{MAX_FRAME_LEN, RxResult};
use super::syscall::{get_option, set_option};
use super::{IngressPort, Netdev};
use crate::Frame;
use crate::frame::{ETH_HLEN, GsoInfo};

const VXLAN_HEADER_LEN: usize = 8;
/// The I flag, which says that the VNI is valid (RFC 7348, section 5).
const FLAG_VNI_VALID: u8 = 0x08;
const SOCKET_BUFFER: usize = 4 << 20;
/// Without the filter, a TCP packet that is longer than Ethernet's MTU is taken to be a GSO frame.
const ETHERNET_MTU: usize = 1500;
/// Its segments are then made to fit the MTU of a VXLAN device over IPv6 on Ethernet.
const ASSUMED_TUNNEL_MTU: usize = 1430;

/// The options of a VXLAN tunnel, as in the `options` column of OVSDB's `Interface` table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TunnelSettings {
    /// `remote_ip`: the address of the other end.
    pub remote: IpAddr,
    /// `local_ip`: the address of this end. Without one, routing chooses the source address.
    pub local: Option<IpAddr>,
    /// `dst_port`: the UDP port of both ends.
    pub port: u16,
    /// `in_key`: the VNI that the tunnel receives. Without one, it receives every VNI.
    pub in_key: Option<u32>,
    /// `out_key`: the VNI that the tunnel sends. Without one, it sends each packet's `tunnel_id`.
    pub out_key: Option<u32>,
}

impl TunnelSettings {
    /// A tunnel to `remote` with the UDP port 4789 and the VNI 0.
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

    fn id(&self) -> TunnelMatch {
        TunnelMatch {
            remote: self.remote,
            key: self.in_key,
            local: unless_wildcard(self.local_address()),
        }
    }
}

fn unless_wildcard(address: SocketAddr) -> Option<IpAddr> {
    Some(address.ip()).filter(|ip| !ip.is_unspecified())
}

/// The datagrams that a tunnel receives. `None` matches any value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TunnelMatch {
    remote: IpAddr,
    key: Option<u32>,
    local: Option<IpAddr>,
}

/// The value is `None` for a tunnel that is not yet a port of a switch.
type Tunnels = BTreeMap<TunnelMatch, Option<Arc<IngressPort>>>;

/// A datagram that belongs to a tunnel.
pub(super) struct Datagram {
    pub(super) ingress: Arc<IngressPort>,
    pub(super) vni: u64,
    pub(super) result: RxResult,
}

/// Attaches the filter that records the segmentation of inner frames. Warns once if that fails.
fn attach_filter(socket: &UdpSocket) -> Option<&'static GsoFilters> {
    static WARNING: Once = Once::new();
    let attached = GsoFilters::shared().map_err(ToString::to_string).and_then(|filters| {
        filters.attach(socket, Selection::Tunnelled).map_err(|error| error.to_string())?;
        Ok(filters)
    });
    if let Err(cause) = &attached {
        WARNING.call_once(|| {
            tracing::warn!(
                "cannot load a socket filter for VXLAN: {cause} (it needs CAP_BPF; try sudo). If \
                 the other end of a tunnel is a VXLAN device on this machine, the size of its TCP \
                 segments is guessed, and its bulk SCTP and UDP_SEGMENT traffic is lost"
            );
        });
    }
    attached.ok()
}

pub(super) struct TunnelSocket {
    pub(super) socket: UdpSocket,
    local: Option<IpAddr>,
    /// The tunnels of all our sockets on this UDP port. The sockets share them, because a socket
    /// that is bound to one address gets all datagrams for that address, even those of a tunnel
    /// without `local_ip`.
    tunnels: Arc<RwLock<Tunnels>>,
    filters: Option<&'static GsoFilters>,
    /// The kernel's count of dropped datagrams, when it was last read.
    drops: AtomicU32,
    /// Whether a datagram that belongs to no tunnel has been logged.
    has_warned: AtomicBool,
}

impl TunnelSocket {
    /// `same_port` lists our other sockets with the same UDP port and IP version.
    pub(super) fn bind(address: SocketAddr, same_port: &[&Self]) -> io::Result<Self> {
        let family = if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let socket = UdpSocket::from(socket::socket(family, SockType::Datagram, flags, None)?);
        if address.is_ipv6() {
            const UDP_NO_CHECK6_RX: i32 = 102;
            socket::setsockopt(&socket, sockopt::Ipv6V6Only, &true)?;
            // Tunnels may leave the checksum out (RFC 6935), and Open vSwitch's do by default.
            set_option(&socket, libc::IPPROTO_UDP, UDP_NO_CHECK6_RX, &1)?;
        }
        // Without CAP_NET_ADMIN these calls fail, and the default sizes apply.
        let _ = socket::setsockopt(&socket, sockopt::RcvBufForce, &SOCKET_BUFFER);
        let _ = socket::setsockopt(&socket, sockopt::SndBufForce, &SOCKET_BUFFER);
        let filters = attach_filter(&socket);

        // SO_REUSEADDR lets a socket for one address and a socket for all addresses have the same
        // port. It is set only during this call, so that no other program can share the port with
        // us.
        let set_reuse_address = |is_allowed| {
            for socket in same_port.iter().map(|other| &other.socket).chain([&socket]) {
                socket::setsockopt(socket, sockopt::ReuseAddr, &is_allowed)?;
            }
            Ok(())
        };
        set_reuse_address(!same_port.is_empty())?;
        let bound = socket::bind(socket.as_raw_fd(), &SockaddrStorage::from(address));
        set_reuse_address(false).and(bound)?;
        let tunnels = same_port.first().map(|other| other.tunnels.clone()).unwrap_or_default();
        Ok(Self {
            socket,
            local: unless_wildcard(address),
            tunnels,
            filters,
            drops: 0.into(),
            has_warned: false.into(),
        })
    }

    pub(super) fn is_unused(&self) -> bool {
        self.tunnels.read().keys().all(|id| id.local != self.local)
    }

    /// Reads a datagram, and leaves its inner frame in `frame`. Returns `None` if it belongs to no
    /// tunnel.
    pub(super) fn receive(&self, frame: &mut Frame) -> io::Result<Option<Datagram>> {
        let (length, from) = self.socket.recv_from(frame.reset(MAX_FRAME_LEN))?;
        frame.set_len(length);
        let Some(&[flags, _, _, _, a, b, c, _]) = frame.bytes().first_chunk::<VXLAN_HEADER_LEN>()
        else {
            return Ok(None);
        };
        if flags & FLAG_VNI_VALID == 0 {
            return Ok(None);
        }
        let vni = u32::from_be_bytes([0, a, b, c]);
        frame.skip(VXLAN_HEADER_LEN);
        let ingress = self.find_tunnel(from.ip(), vni);
        Ok(ingress.map(|ingress| Datagram {
            ingress,
            vni: vni.into(),
            result: self.infer_offloads(frame),
        }))
    }

    /// Finds the tunnel for a datagram. As in Open vSwitch, a tunnel with this exact key is
    /// preferred, and then one with this exact local address.
    fn find_tunnel(&self, remote: IpAddr, key: u32) -> Option<Arc<IngressPort>> {
        let ids = [Some(key), None]
            .map(|key| [self.local, None].map(|local| TunnelMatch { remote, key, local }));
        let tunnels = self.tunnels.read();
        let found = ids.as_flattened().iter().find_map(|id| tunnels.get(id));
        if found.is_none() && !self.has_warned.swap(true, Ordering::Relaxed) {
            tracing::warn!(
                "dropped a VXLAN packet from {remote} with key {key}, because no tunnel has that \
                 remote_ip and key; check the options at both ends (further such packets are not \
                 logged)"
            );
        }
        found?.clone()
    }

    fn infer_offloads(&self, frame: &mut Frame) -> RxResult {
        if !frame.infer_checksum() {
            return RxResult::Frame;
        }
        let info = match self.filters {
            Some(filters) => filters.look_up(frame.bytes()),
            None => (frame.tcp_segment_size_for(ASSUMED_TUNNEL_MTU))
                .filter(|_| frame.len() > ETH_HLEN + ETHERNET_MTU)
                .map(|size| GsoInfo { size, segments: 0 }),
        };
        info.map_or(RxResult::Frame, |info| RxResult::from_gso_info(frame, info))
    }
}

/// The netdev of one VXLAN tunnel. [`Workers::open_tunnel`](super::Workers::open_tunnel) creates
/// it.
pub struct Tunnel {
    pub(super) socket: Arc<TunnelSocket>,
    pub(super) settings: TunnelSettings,
}

impl Tunnel {
    pub(super) fn new(socket: Arc<TunnelSocket>, settings: TunnelSettings) -> io::Result<Self> {
        let id = settings.id();
        if socket.tunnels.read().contains_key(&id) {
            return Err(io::Error::other("another tunnel has the same remote address and key"));
        }
        socket.tunnels.write().insert(id, None);
        Ok(Self { socket, settings })
    }

    /// Sets the port at which received frames enter a switch. Without one, they are dropped.
    pub fn connect(&self, ingress: Option<Arc<IngressPort>>) {
        self.socket.tunnels.write().insert(self.settings.id(), ingress);
    }

    pub(super) fn unregister(&self) {
        self.socket.tunnels.write().remove(&self.settings.id());
    }

    /// Sends a frame that has no offload state, and returns whether it was sent.
    pub(super) fn send(&self, frame: &Frame, tunnel_id: u64) -> bool {
        let [_, a, b, c] = self.settings.out_key.unwrap_or(tunnel_id as u32).to_be_bytes();
        let header = [FLAG_VNI_VALID, 0, 0, 0, a, b, c, 0];
        let parts = [IoSlice::new(&header), IoSlice::new(frame.bytes())];
        let to = SockaddrStorage::from(SocketAddr::new(self.settings.remote, self.settings.port));
        socket::sendmsg(self.socket.socket.as_raw_fd(), &parts, &[], MsgFlags::empty(), Some(&to))
            .is_ok()
    }
}

impl Netdev for Tunnel {
    /// The kernel counts drops for each socket, so the first of its tunnels to ask gets them all.
    fn take_lost(&self) -> u64 {
        let [.., total] = get_option::<9>(&self.socket.socket, libc::SOL_SOCKET, libc::SO_MEMINFO);
        total.wrapping_sub(self.socket.drops.swap(total, Ordering::Relaxed)).into()
    }
}
