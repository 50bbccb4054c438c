//! Rewrites a packet for NAT.

use std::net::IpAddr;

use flowtable::Field;

use super::headers::{Headers, quoted_packet};
use super::tuple::Tuple;
use crate::NatKind;
use crate::frame::{CtState, Packet, address_bits};

/// The offset of the identifier in an ICMP query.
const ICMP_ID_AT: usize = 4;

/// Gives the packet that has `headers` the tuple `new`. Returns the bit of `ct_state` that says so.
#[inline]
pub(super) fn apply_nat(
    packet: &mut Packet<'_>,
    headers: &Headers,
    kind: NatKind,
    new: &Tuple,
) -> CtState {
    packet.hide_nat(|packet| rewrite(packet, headers, new));
    if kind == NatKind::Source { CtState::SRC_NAT } else { CtState::DST_NAT }
}

#[inline]
fn rewrite(packet: &mut Packet<'_>, headers: &Headers, new: &Tuple) {
    let old = &headers.tuple;
    if !headers.is_icmp_error {
        return set_tuple(packet, old, new);
    }
    // RFC 5508, section 4.2: the quoted packet gets back the tuple that its sender gave it.
    if let Some(mut quoted) = packet.quoted_frame() {
        if let Some(mut inner) = quoted_packet(&mut quoted) {
            set_tuple(&mut inner, &old.reversed(), &new.reversed());
        }
        packet.set_quoted_frame(&quoted);
    }
    set_addresses(packet, old, new);
}

fn set_addresses(packet: &mut Packet<'_>, old: &Tuple, new: &Tuple) {
    let [src, dst] = match new.src {
        IpAddr::V4(_) => [Field::Ipv4Src, Field::Ipv4Dst],
        IpAddr::V6(_) => [Field::Ipv6Src, Field::Ipv6Dst],
    };
    if old.src != new.src {
        packet.set(src, address_bits(new.src));
    }
    if old.dst != new.dst {
        packet.set(dst, address_bits(new.dst));
    }
}

fn set_tuple(packet: &mut Packet<'_>, old: &Tuple, new: &Tuple) {
    set_addresses(packet, old, new);
    if old.src_port != new.src_port {
        packet.set_port([Field::TcpSrc, Field::UdpSrc, Field::SctpSrc], new.src_port);
    }
    if old.dst_port != new.dst_port {
        packet.set_port([Field::TcpDst, Field::UdpDst, Field::SctpDst], new.dst_port);
    }
    if old.icmp_id != new.icmp_id {
        packet.write_transport(ICMP_ID_AT, &new.icmp_id.to_be_bytes());
    }
}
