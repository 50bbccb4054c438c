//! The sockets on which tunnels receive: UDP sockets for VXLAN and Geneve, and raw sockets for GRE.
//!
//! Tunnels with the same protocol, local address and UDP port share a socket, and the outer headers
//! say which tunnel a packet belongs to.
//!
//! A packet that has crossed only veth pairs still has its sender's offload state: the inner frame
//! may have a partial checksum, and may be a GSO frame. These sockets report neither, so we infer
//! the state from the frame and from what a [filter](crate::port::gso_filters) has recorded.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Once};

use nix::errno::Errno;
use nix::sys::socket::{self, SockType, SockaddrStorage, sockopt};
use parking_lot::RwLock;

use super::messages::{self, Received, open_socket};
use super::sender::Senders;
use crate::Frame;
use crate::frame::{ETH_HLEN, GsoInfo, checksum};
use crate::port::IngressPort;
use crate::port::gso_filters::{GsoFilters, Selection};
use crate::port::rx_result::{MAX_FRAME_LEN, RxResult};
use crate::port::syscall::{get_option, set_option};
use crate::tunnel::{Arrival, Decapsulated, PortMatch, TunnelKind, TunnelSettings};

/// Without the filter, a TCP packet that is longer than Ethernet's MTU is taken to be a GSO frame.
const ETHERNET_MTU: usize = 1500;
/// Its segments are then made to fit the MTU of a VXLAN device over IPv6 on Ethernet.
const ASSUMED_TUNNEL_MTU: usize = 1430;

#[derive(Clone)]
pub(super) struct Receiver {
    /// It is `None` for a tunnel that is not yet a port of a switch.
    pub(super) ingress: Option<Arc<IngressPort>>,
    pub(super) group_policy: bool,
}

/// The tunnels that use GRE, or one UDP port. All their sockets share this, because a socket that
/// is bound to one address gets all packets for it, even those of a tunnel without `local_ip`.
pub(super) struct Tunnels {
    kind: TunnelKind,
    port: u16,
    pub(super) receivers: RwLock<BTreeMap<PortMatch, Receiver>>,
    /// Whether a packet that belongs to no tunnel has been logged.
    has_warned: AtomicBool,
}

impl Tunnels {
    pub(super) fn new(kind: TunnelKind, port: u16) -> Arc<Self> {
        Arc::new(Self { kind, port, receivers: RwLock::default(), has_warned: false.into() })
    }

    pub(super) fn serves(&self, kind: TunnelKind, port: u16) -> bool {
        self.kind.ip_protocol() == kind.ip_protocol() && self.port == port
    }

    /// Fails if a tunnel with these settings could not be told from the others.
    pub(super) fn check_vacancy(&self, settings: &TunnelSettings) -> io::Result<()> {
        if self.kind.uses_udp() && self.kind != settings.kind {
            let (other, port) = (self.kind.protocol_name(), self.port);
            let cause = format!("a {other} tunnel has UDP port {port}, so choose another dst_port");
            return Err(io::Error::other(cause));
        }
        match self.receivers.read().contains_key(&PortMatch::of(settings)) {
            true => Err(io::Error::other("another tunnel has the same remote address and key")),
            false => Ok(()),
        }
    }

    fn find(&self, arrival: &Arrival) -> Option<Receiver> {
        let receivers = self.receivers.read();
        let found = PortMatch::candidates(arrival).find_map(|own| receivers.get(&own));
        if found.is_none() && !self.has_warned.swap(true, Ordering::Relaxed) {
            tracing::warn!(
                "dropped a {} packet from {} with key {}, because no tunnel has that remote_ip and \
                 key, and {} or nothing as its local_ip; check the options at both ends (further \
                 such packets are not logged)",
                self.kind.protocol_name(),
                arrival.source,
                arrival.header.key,
                arrival.destination
            );
        }
        found.cloned()
    }
}

/// A packet that belongs to a tunnel.
pub(in crate::port) struct Datagram {
    pub(in crate::port) ingress: Arc<IngressPort>,
    pub(in crate::port) arrival: Arrival,
    pub(in crate::port) result: RxResult,
}

/// Attaches the filter that records the segmentation of inner frames. Warns once if that fails.
fn attach_filter(socket: &OwnedFd, kind: TunnelKind) -> Option<&'static GsoFilters> {
    static WARNING: Once = Once::new();
    let selection = if kind.uses_udp() { Selection::UdpTunnel } else { Selection::RawTunnel };
    let attached = GsoFilters::shared().map_err(ToString::to_string).and_then(|filters| {
        filters.attach(socket, selection).map_err(|error| error.to_string())?;
        Ok(filters)
    });
    if let Err(cause) = &attached {
        let name = kind.protocol_name();
        WARNING.call_once(|| {
            tracing::warn!(
                "cannot load a socket filter for {name}: {cause} (it needs CAP_BPF; try sudo). If \
                 the other end of a tunnel is a Linux device on this machine, the size of its TCP \
                 segments is guessed, and its bulk SCTP and UDP_SEGMENT traffic is lost"
            );
        });
    }
    attached.ok()
}

/// Asks for the destination, the type of service and the mark of each packet.
fn request_ip_fields(socket: &OwnedFd, address: SocketAddr) -> io::Result<()> {
    const SO_RCVMARK: i32 = 75;
    let (level, names) = match address {
        SocketAddr::V4(_) => (libc::IPPROTO_IP, [libc::IP_PKTINFO, libc::IP_RECVTOS]),
        SocketAddr::V6(_) => (libc::IPPROTO_IPV6, [libc::IPV6_RECVPKTINFO, libc::IPV6_RECVTCLASS]),
    };
    for name in names {
        set_option(socket, level, name, &1)?;
    }
    // Before Linux 5.19 this fails, and `pkt_mark` starts as zero.
    let _ = set_option(socket, libc::SOL_SOCKET, SO_RCVMARK, &1);
    Ok(())
}

/// `same_port` lists our other sockets with the same UDP port and version of IP.
fn bind_udp(socket: &OwnedFd, address: SocketAddr, same_port: &[&OwnedFd]) -> io::Result<()> {
    if address.is_ipv6() {
        const UDP_NO_CHECK6_RX: i32 = 102;
        socket::setsockopt(socket, sockopt::Ipv6V6Only, &true)?;
        // Tunnels may leave the checksum out (RFC 6935), and Open vSwitch's do by default.
        set_option(socket, libc::IPPROTO_UDP, UDP_NO_CHECK6_RX, &1)?;
    }
    // SO_REUSEADDR lets a socket for one address and a socket for all addresses have the same port.
    // It is set only during this call, so that no other program can share the port with us.
    let set_reuse_address = |is_allowed| {
        for &socket in same_port.iter().chain([&socket]) {
            socket::setsockopt(socket, sockopt::ReuseAddr, &is_allowed)?;
        }
        Ok(())
    };
    set_reuse_address(!same_port.is_empty())?;
    let bind = || socket::bind(socket.as_raw_fd(), &SockaddrStorage::from(address));
    let mut bound = bind();
    if bound == Err(Errno::EADDRNOTAVAIL) {
        let local = address.ip();
        tracing::warn!("no interface has the local_ip {local}; its tunnels work once one has");
        bound = socket::setsockopt(socket, sockopt::IpFreebind, &true).and_then(|()| bind());
    }
    Ok(set_reuse_address(false).and(bound)?)
}

pub(in crate::port) struct TunnelSocket {
    pub(in crate::port) socket: OwnedFd,
    /// The address that the socket is bound to. GRE's port is zero.
    pub(super) address: SocketAddr,
    pub(super) tunnels: Arc<Tunnels>,
    pub(super) senders: Arc<Senders>,
    filters: Option<&'static GsoFilters>,
    /// The kernel's count of dropped packets, when it was last read.
    drops: AtomicU32,
}

impl TunnelSocket {
    /// Returns the socket of `tunnels` at `address`, which is among `open` or is opened now.
    pub(super) fn find_or_open(
        address: SocketAddr,
        tunnels: &Arc<Tunnels>,
        open: &[&Arc<Self>],
    ) -> io::Result<Arc<Self>> {
        let is_found = |own: &Self| Arc::ptr_eq(&own.tunnels, tunnels) && own.address == address;
        if let Some(&found) = open.iter().find(|own| is_found(own)) {
            return Ok(found.clone());
        }
        Self::open(address, tunnels, open).map(Arc::new).map_err(|error| {
            let (kind, advice) = match error.kind() {
                _ if error.raw_os_error() == Some(libc::EAFNOSUPPORT) => {
                    (io::ErrorKind::Unsupported, "; this machine has no IPv6")
                }
                kind @ io::ErrorKind::AddrInUse => (
                    kind,
                    "; a Linux tunnel device or another program has that port, so choose another \
                     dst_port",
                ),
                kind @ io::ErrorKind::PermissionDenied => (kind, "; try sudo"),
                kind => (kind, ""),
            };
            let name = match tunnels.kind.uses_udp() {
                true => format!("UDP {address}"),
                false => "a raw socket for GRE".to_owned(),
            };
            io::Error::new(kind, format!("{name}: {error}{advice}"))
        })
    }

    fn open(address: SocketAddr, tunnels: &Arc<Tunnels>, open: &[&Arc<Self>]) -> io::Result<Self> {
        let (kind, protocol) = (tunnels.kind, tunnels.kind.ip_protocol());
        let socket_type = if kind.uses_udp() { SockType::Datagram } else { SockType::Raw };
        let socket = open_socket(address.ip(), socket_type, protocol)?;
        request_ip_fields(&socket, address)?;
        let filters = attach_filter(&socket, kind);
        let mut alike = open.iter().filter(|other| {
            other.tunnels.kind.ip_protocol() == protocol
                && other.address.is_ipv4() == address.is_ipv4()
        });
        if kind.uses_udp() {
            let same_port = alike.clone().filter(|other| other.address.port() == address.port());
            bind_udp(&socket, address, &Vec::from_iter(same_port.map(|other| &other.socket)))?;
        }
        let senders = match alike.next() {
            Some(other) => other.senders.clone(),
            None => Arc::new(Senders::open(address.ip(), protocol)?),
        };
        Ok(Self { socket, address, tunnels: tunnels.clone(), senders, filters, drops: 0.into() })
    }

    pub(super) fn take_lost(&self) -> u64 {
        let [.., total] = get_option::<9>(&self.socket, libc::SOL_SOCKET, libc::SO_MEMINFO);
        total.wrapping_sub(self.drops.swap(total, Ordering::Relaxed)).into()
    }

    /// Reads a packet, and leaves its inner frame in `frame`. Returns `None` if it belongs to no
    /// tunnel.
    pub(in crate::port) fn receive(&self, frame: &mut Frame) -> io::Result<Option<Datagram>> {
        let received = messages::receive(&self.socket, frame.reset(MAX_FRAME_LEN))?;
        frame.set_len(received.length);
        Ok(self.decapsulate(&received, frame))
    }

    fn decapsulate(&self, received: &Received, frame: &mut Frame) -> Option<Datagram> {
        let (kind, &Received { source, destination, tos, mark, .. }) =
            (self.tunnels.kind, received);
        // Only a raw IPv4 socket receives the IP header.
        let has_ip_header = !kind.uses_udp() && source.is_ipv4();
        let start = if has_ip_header { usize::from(frame.bytes().first()? & 0xf) * 4 } else { 0 };
        let packet = frame.bytes().get(start..)?;
        let header = Decapsulated::parse(kind, packet)?;
        // Linux leaves GRE's checksum to the network card if the inner one is complete. It is then
        // still zero after a veth pair.
        let has_wrong_checksum =
            header.has_checksum && packet[4..6] != [0, 0] && checksum::sum(packet) != 0xffff;
        let outer_length = start + header.length;
        let mut arrival = Arrival { source, destination, tos, mark, header };
        let receiver = self.tunnels.find(&arrival)?;
        if !receiver.group_policy {
            arrival.header.ignore_group_policy();
        }
        frame.skip(outer_length);
        let gso = self.infer_offloads(frame, outer_length);
        let result = match gso {
            // A packet that fills the buffer has been cut short.
            _ if received.length == MAX_FRAME_LEN => RxResult::Dropped,
            Some(info) => RxResult::from_gso_info(frame, info),
            // GRE's checksum is right only once the inner one is complete. A packet whose inner
            // checksum is still partial has not been on a wire.
            None if has_wrong_checksum && frame.offload.partial.is_none() => RxResult::Malformed,
            None => RxResult::Frame,
        };
        Some(Datagram { ingress: receiver.ingress?, arrival, result })
    }

    /// Records a partial checksum in `frame`, and returns its segmentation if it is a GSO frame.
    fn infer_offloads(&self, frame: &mut Frame, outer_length: usize) -> Option<GsoInfo> {
        if !frame.infer_checksum() {
            return None;
        }
        match self.filters {
            Some(filters) => filters.look_up(frame.with_skipped(outer_length)),
            None => (frame.tcp_segment_size_for(ASSUMED_TUNNEL_MTU))
                .filter(|_| frame.len() > ETH_HLEN + ETHERNET_MTU)
                .map(|size| GsoInfo { size, segments: 0 }),
        }
    }
}
