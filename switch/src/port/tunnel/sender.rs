//! Sends a tunnel's packets through raw sockets.
//!
//! A UDP socket has one source port, but routers need a different one for each inner flow to spread
//! the flows over their paths. So we write the UDP header, and the kernel writes only the IP header.
//! It fragments a packet that is too long for its path, even with `df_default=true`, because the
//! hosts could not be told to send shorter ones.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::ops::{Range, RangeInclusive};
use std::os::fd::OwnedFd;
use std::sync::Once;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use libc::c_int;
use nix::sys::socket::SockType;
use parking_lot::Mutex;

use super::messages::{ControlMessages, open_socket, send_many};
use crate::frame::protocol;
use crate::port::syscall::set_option;
use crate::port::{DropReason, PortCounters, now};
use crate::tunnel::{TunnelHeader, UDP_HEADER_LEN, Varying};
use crate::{Count, Frame, Time};

/// The first source port in the upper half, and the last in the lower.
static SOURCE_PORTS: AtomicU32 = AtomicU32::new(32_768 << 16 | 61_000);

/// The UDP source ports of all tunnels in this process (`ovs-appctl tnl/egress_port_range`).
pub fn source_ports() -> RangeInclusive<u16> {
    let both = SOURCE_PORTS.load(Ordering::Relaxed);
    (both >> 16) as u16..=both as u16
}

/// Makes the source ports those from one of `ends` to the other.
pub fn set_source_ports([a, b]: [u16; 2]) {
    SOURCE_PORTS.store(u32::from(a.min(b)) << 16 | u32::from(a.max(b)), Ordering::Relaxed);
}

fn source_port(flow_hash: u32) -> u16 {
    let ports = source_ports();
    ports.start() + ((u64::from(flow_hash) * ports.len() as u64) >> 32) as u16
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct RouteKey {
    destination: IpAddr,
    mark: u32,
}

/// The source addresses that routing has chosen lately. A UDP checksum covers that address, so it
/// must be known before the packet is sent.
#[derive(Default)]
pub(super) struct SourceCache(Mutex<(Time, BTreeMap<RouteKey, IpAddr>)>);

impl SourceCache {
    const LIFETIME: Duration = Duration::from_secs(1);
    const MAX_ENTRIES: usize = 4096;

    /// The address to send from, which is unspecified if the kernel may choose. Returns `None` if
    /// there is no route.
    pub(super) fn source_for(&self, header: &TunnelHeader) -> Option<IpAddr> {
        let TunnelHeader { source, destination, mark, .. } = *header;
        if source.is_some() || !(header.kind.uses_udp() && header.has_checksum) {
            return source.or(Some(Ipv4Addr::UNSPECIFIED.into()));
        }
        let (mut guard, now, key) = (self.0.lock(), now(), RouteKey { destination, mark });
        let (cleared, sources) = &mut *guard;
        if now.since(*cleared) > Self::LIFETIME || sources.len() >= Self::MAX_ENTRIES {
            (*cleared, *sources) = (now, BTreeMap::new());
        }
        if let Some(&source) = sources.get(&key) {
            return Some(source);
        }
        let source = ask_kernel(&key, header.port).ok()?;
        sources.insert(key, source);
        Some(source)
    }
}

/// Connecting a UDP socket looks the route up, and sends nothing.
fn ask_kernel(route: &RouteKey, port: u16) -> io::Result<IpAddr> {
    let socket = UdpSocket::from(open_socket(route.destination, SockType::Datagram, 0)?);
    if route.mark != 0 {
        set_option(&socket, libc::SOL_SOCKET, libc::SO_MARK, &route.mark)?;
    }
    socket.connect((route.destination, port))?;
    Ok(socket.local_addr()?.ip())
}

struct EncapsulatedSegment {
    /// Where the payload of the outer IP packet is in [`SendBuffers::bytes`].
    bytes: Range<usize>,
    count: Count,
}

/// The packets that one frame becomes. A thread uses the same buffers for all its tunnels.
#[derive(Default)]
pub(in crate::port) struct SendBuffers {
    segment: Frame,
    bytes: Vec<u8>,
    packets: Vec<EncapsulatedSegment>,
}

impl SendBuffers {
    pub(super) fn fill(
        &mut self,
        header: &TunnelHeader,
        source: IpAddr,
        first_sequence: Option<u32>,
        frame: &Frame,
    ) {
        self.bytes.clear();
        self.packets.clear();
        let source_port = source_port(header.flow_hash);
        for index in 0..frame.count().packets as u32 {
            frame.segment_into(index as usize, &mut self.segment);
            let (start, count) = (self.bytes.len(), self.segment.count());
            let sequence = first_sequence.map(|first| first.wrapping_add(index));
            let varying = Varying { source, source_port, sequence };
            header.encapsulate(varying, self.segment.bytes(), &mut self.bytes);
            self.packets.push(EncapsulatedSegment { bytes: start..self.bytes.len(), count });
        }
    }
}

/// The raw sockets for one protocol and version of IP.
pub(super) struct Senders {
    /// It is `None` for UDP without CAP_NET_RAW. The receiving socket then sends too.
    usual: Option<OwnedFd>,
    /// IPv4's Don't Fragment flag can be chosen only for a whole socket.
    without_df: Option<OwnedFd>,
}

/// Opens a raw socket that receives nothing.
fn open_raw(address: IpAddr, protocol: u8, mtu_discovery: c_int) -> io::Result<OwnedFd> {
    let socket = open_socket(address, SockType::Raw, protocol)?;
    let code = (libc::BPF_RET | libc::BPF_K) as u16;
    let mut reject = libc::sock_filter { code, jt: 0, jf: 0, k: 0 };
    let program = libc::sock_fprog { len: 1, filter: &raw mut reject };
    set_option(&socket, libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, &program)?;
    if address.is_ipv4() {
        set_option(&socket, libc::IPPROTO_IP, libc::IP_MTU_DISCOVER, &mtu_discovery)?;
    }
    Ok(socket)
}

impl Senders {
    pub(super) fn open(address: IpAddr, protocol: u8) -> io::Result<Self> {
        static WARNING: Once = Once::new();
        let usual = match open_raw(address, protocol, libc::IP_PMTUDISC_WANT) {
            Err(error)
                if error.kind() == io::ErrorKind::PermissionDenied && protocol == protocol::UDP =>
            {
                WARNING.call_once(|| {
                    tracing::warn!(
                        "tunnels send from the UDP port dst_port, and csum and df_default have no \
                         effect, because raw sockets need CAP_NET_RAW (try sudo)"
                    );
                });
                return Ok(Self { usual: None, without_df: None });
            }
            result => Some(result?),
        };
        let without_df =
            address.is_ipv4().then(|| open_raw(address, protocol, libc::IP_PMTUDISC_DONT));
        Ok(Self { usual, without_df: without_df.transpose()? })
    }

    /// Sends the packets in `buffers`, and counts them.
    pub(super) fn send(
        &self,
        receiver: &OwnedFd,
        header: &TunnelHeader,
        source: IpAddr,
        buffers: &SendBuffers,
        counters: &PortCounters,
    ) {
        let without_df = self.without_df.as_ref().filter(|_| !header.dont_fragment);
        let (socket, port, skipped) = match without_df.or(self.usual.as_ref()) {
            Some(raw) => (raw, 0, 0),
            None => (receiver, header.port, UDP_HEADER_LEN),
        };
        let (to, control) = (SocketAddr::new(header.destination, port), ip_fields(header, source));
        let mut rest = &buffers.packets[..];
        while let Some(first) = rest.first() {
            let packets = rest.iter().map(|packet| &buffers.bytes[packet.bytes.clone()][skipped..]);
            let sent = send_many(socket, to, &control, packets);
            if sent == 0 {
                counters.dropped(DropReason::Refused, first.count.packets);
            }
            for packet in &rest[..sent] {
                counters.sent(packet.count);
            }
            rest = &rest[sent.max(1)..];
        }
    }
}

fn ip_fields(header: &TunnelHeader, source: IpAddr) -> ControlMessages {
    let mut control = ControlMessages::new();
    let (level, tos, ttl) = match header.destination {
        IpAddr::V4(_) => (libc::IPPROTO_IP, libc::IP_TOS, libc::IP_TTL),
        IpAddr::V6(_) => (libc::IPPROTO_IPV6, libc::IPV6_TCLASS, libc::IPV6_HOPLIMIT),
    };
    control.push(level, tos, &c_int::from(header.tos).to_ne_bytes());
    // The kernel refuses a TTL of zero, which `ttl=inherit` could ask for.
    control.push(level, ttl, &c_int::from(header.ttl.max(1)).to_ne_bytes());
    if header.mark != 0 {
        control.push(libc::SOL_SOCKET, libc::SO_MARK, &header.mark.to_ne_bytes());
    }
    match source {
        _ if source.is_unspecified() => {}
        // `struct in_pktinfo` has an interface, the source, and an address that is not used.
        IpAddr::V4(source) => {
            control.push(level, libc::IP_PKTINFO, [[0; 4], source.octets(), [0; 4]].as_flattened());
        }
        // `struct in6_pktinfo` has the source, and an interface.
        IpAddr::V6(source) => {
            let mut info = [0; 20];
            info[..16].copy_from_slice(&source.octets());
            control.push(level, libc::IPV6_PKTINFO, &info);
        }
    }
    control
}
