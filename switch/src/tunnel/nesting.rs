//! Finds a tunnel's own packets among those that are output to it.
//!
//! If the route to the other end leads through a bridge that floods into the tunnel, each packet is
//! encapsulated again and again, and its fragments multiply. Linux's own tunnels end that with a
//! limit on recursion. Our packets pass through a socket each time, so their headers are the only
//! record of where they have been.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use flowtable::{Field, Key};

use super::encapsulate::UDP_HEADER_LEN;
use super::header::is_ip;
use super::{Decapsulated, TunnelHeader, TunnelKind};
use crate::Frame;
use crate::frame::{ether_type, protocol};

/// How many tunnels may already enclose a packet that is output to a tunnel.
const MAX_DEPTH: usize = 4;

/// The protocol of the tunnel packet whose fields are `key`, if it is one.
fn kind_of(key: &Key, own: &TunnelHeader) -> Option<TunnelKind> {
    let port = key.get(Field::UdpDst) as u16;
    match is_ip(key).then(|| key.get(Field::IpProto) as u8)? {
        protocol::GRE => Some(TunnelKind::Gre),
        protocol::UDP if own.kind.uses_udp() && port == own.port => Some(own.kind),
        protocol::UDP => [TunnelKind::Vxlan, TunnelKind::Geneve]
            .into_iter()
            .find(|kind| kind.default_port() == port),
        _ => None,
    }
}

fn is_addressed_like(key: &Key, kind: TunnelKind, own: &TunnelHeader) -> bool {
    let destination: IpAddr = match key.get(Field::EthType) as u16 {
        ether_type::IPV4 => Ipv4Addr::from(key.get(Field::Ipv4Dst) as u32).into(),
        _ => Ipv6Addr::from(key.get(Field::Ipv6Dst)).into(),
    };
    destination == own.destination
        && kind.ip_protocol() == own.kind.ip_protocol()
        && (!kind.uses_udp() || key.get(Field::UdpDst) == own.port.into())
}

/// Whether `frame`, whose fields are `key`, is or contains a packet that `own` could have made.
pub fn is_looping(key: &Key, mut frame: &[u8], own: &TunnelHeader) -> bool {
    if kind_of(key, own).is_none() {
        return false;
    }
    for _ in 0..=MAX_DEPTH {
        let mut key = Key::default();
        let Some(parsed) = Frame::parse_into(frame, &mut key) else { return false };
        let Some(kind) = kind_of(&key, own) else { return false };
        if is_addressed_like(&key, kind, own) {
            return true;
        }
        let udp = if kind.uses_udp() { UDP_HEADER_LEN } else { 0 };
        let rest = frame.get(frame.len() - parsed.transport_len + udp..).unwrap_or_default();
        let Some(header) = Decapsulated::parse(kind, rest) else { return false };
        frame = &rest[header.length..];
    }
    true
}
