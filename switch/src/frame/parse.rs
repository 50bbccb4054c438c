//! From bytes to a flow key.
//!
//! A frame may end anywhere. Each header yields the fields that are there and leaves the rest
//! zero, and a [`Layout`] names only headers whose fixed part is whole.

use flowtable::{Field, Key};
use pnet::packet::arp::ArpPacket;
use pnet::packet::ipv4::{Ipv4Flags, Ipv4Packet};
use pnet::packet::ipv6::Ipv6Packet;

use super::{ADDRESSES, ETHERNET, be16, ether_type, number, protocol};

/// The header behind the Ethernet header and its VLAN tags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Network {
    #[default]
    Other,
    Ipv4,
    Ipv6,
    Arp,
    Mpls,
    Pbb,
}

/// Where a frame's headers are.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Layout {
    pub(super) tagged: bool,
    pub(super) ether_type_at: usize,
    pub(super) network: Network,
    pub(super) network_at: usize,
    /// The IP protocol, and the place that holds it.
    pub(super) protocol: u8,
    pub(super) protocol_at: usize,
    /// Absent in all fragments but the first.
    pub(super) transport_at: Option<usize>,
    /// The end of the IP packet, before any padding.
    pub(super) end: usize,
    pub(super) fragment: bool,
    /// An IPv6 routing header holds the destination that the transport checksum covers.
    pub(super) source_routed: bool,
    /// The address in neighbour discovery's link-layer option.
    pub(super) link_option_at: Option<usize>,
}

const SNAP: [u8; 6] = [0xaa, 0xaa, 3, 0, 0, 0];
const FRAGMENT: u128 = 1;
const LATER_FRAGMENT: u128 = 3;

/// Fills the header fields of `key`, which must be zero. `bytes` has a whole Ethernet header.
#[inline]
pub(super) fn parse(bytes: &[u8], key: &mut Key) -> Layout {
    key.set(Field::EthDst, number(&bytes[..6]));
    key.set(Field::EthSrc, number(&bytes[6..ADDRESSES]));
    let mut layout = Layout { ether_type_at: ADDRESSES, ..Layout::default() };
    let mut kind = be16(bytes, ADDRESSES).unwrap_or_default();
    while matches!(kind, ether_type::VLAN | ether_type::VLAN_SERVICE)
        && let Some(control) = be16(bytes, layout.ether_type_at + 2)
        && let Some(inner) = be16(bytes, layout.ether_type_at + 4)
    {
        if !layout.tagged {
            key.set(Field::VlanVid, u128::from(control) | Field::VLAN_PRESENT);
            key.set(Field::VlanPcp, (control >> 13).into());
        }
        (layout.tagged, kind) = (true, inner);
        layout.ether_type_at += 4;
    }
    if kind < 0x600 {
        let snap = bytes[layout.ether_type_at + 2..].starts_with(&SNAP);
        kind = ether_type::NONE;
        if let Some(inner @ 0x600..) = be16(bytes, layout.ether_type_at + 8).filter(|_| snap) {
            layout.ether_type_at += 8;
            kind = inner;
        }
    }
    key.set(Field::EthType, kind.into());
    layout.network_at = layout.ether_type_at + 2;
    let rest = &bytes[layout.network_at..];
    let network = match kind {
        ether_type::IPV4 => ipv4(rest, key, &mut layout),
        ether_type::IPV6 => ipv6(rest, key, &mut layout),
        ether_type::ARP | ether_type::RARP => arp(rest, key),
        ether_type::MPLS | ether_type::MPLS_MULTICAST => mpls(rest, key),
        ether_type::PBB => pbb(rest, key),
        _ => None,
    };
    layout.network = network.unwrap_or_default();
    if let Some(at) = layout.transport_at {
        transport(&bytes[at..layout.end], at, key, &mut layout);
    }
    layout
}

/// How much of `available` an IP packet fills. A length that cannot be right is not believed.
fn extent(stated: usize, header: usize, available: usize) -> usize {
    if (header..=available).contains(&stated) { stated } else { available }
}

#[inline]
fn ipv4(bytes: &[u8], key: &mut Key, layout: &mut Layout) -> Option<Network> {
    let ip = Ipv4Packet::new(bytes)?;
    layout.protocol = ip.get_next_level_protocol().0;
    layout.protocol_at = layout.network_at + 9;
    key.set(Field::IpDscp, ip.get_dscp().into());
    key.set(Field::IpEcn, ip.get_ecn().into());
    key.set(Field::IpTtl, ip.get_ttl().into());
    key.set(Field::IpProto, layout.protocol.into());
    key.set(Field::Ipv4Src, ip.get_source().to_bits().into());
    key.set(Field::Ipv4Dst, ip.get_destination().to_bits().into());
    let later = ip.get_fragment_offset() != 0;
    layout.fragment = later || ip.get_flags() & Ipv4Flags::MoreFragments != 0;
    if layout.fragment {
        key.set(Field::IpFrag, if later { LATER_FRAGMENT } else { FRAGMENT });
    }
    let header = usize::from(ip.get_header_length()) * 4;
    let length = extent(ip.get_total_length().into(), header.max(20), bytes.len());
    layout.end = layout.network_at + length;
    layout.transport_at =
        (!later && (20..=length).contains(&header)).then_some(layout.network_at + header);
    Some(Network::Ipv4)
}

/// The bits of [`Field::Ipv6Exthdr`].
mod extension {
    pub(super) const NO_NEXT: u16 = 1;
    pub(super) const ESP: u16 = 1 << 1;
    pub(super) const AUTHENTICATION: u16 = 1 << 2;
    pub(super) const DESTINATION: u16 = 1 << 3;
    pub(super) const FRAGMENT: u16 = 1 << 4;
    pub(super) const ROUTING: u16 = 1 << 5;
    pub(super) const HOP_BY_HOP: u16 = 1 << 6;
    pub(super) const REPEATED: u16 = 1 << 7;
    pub(super) const OUT_OF_ORDER: u16 = 1 << 8;
}

/// Checks extension headers against the order that RFC 8200 recommends.
#[derive(Default)]
struct Extensions {
    bits: u16,
    last_place: u8,
    destinations: u8,
}

impl Extensions {
    fn note(&mut self, bit: u16, mut place: u8) {
        let mut repeated = self.bits & bit != 0;
        // Destination options may come twice: before a routing header, and last.
        if bit == extension::DESTINATION {
            self.destinations = self.destinations.saturating_add(1);
            repeated = self.destinations > 2;
            place = if self.last_place < place { place } else { 7 };
        }
        self.bits |= bit
            | if repeated { extension::REPEATED } else { 0 }
            | if place < self.last_place { extension::OUT_OF_ORDER } else { 0 };
        self.last_place = place;
    }
}

fn ipv6(bytes: &[u8], key: &mut Key, layout: &mut Layout) -> Option<Network> {
    let ip = Ipv6Packet::new(bytes)?;
    key.set(Field::IpDscp, (ip.get_traffic_class() >> 2).into());
    key.set(Field::IpEcn, ip.get_traffic_class().into());
    key.set(Field::IpTtl, ip.get_hop_limit().into());
    key.set(Field::Ipv6Flabel, ip.get_flow_label().into());
    key.set(Field::Ipv6Src, ip.get_source().to_bits());
    key.set(Field::Ipv6Dst, ip.get_destination().to_bits());
    let bytes = &bytes[..extent(40 + usize::from(ip.get_payload_length()), 40, bytes.len())];
    let (mut next_at, mut at, mut seen) = (6, 40, Extensions::default());
    let has_transport = loop {
        let (bit, place) = match bytes[next_at] {
            0 => (extension::HOP_BY_HOP, 1),
            60 => (extension::DESTINATION, 2),
            43 => (extension::ROUTING, 3),
            44 => (extension::FRAGMENT, 4),
            51 => (extension::AUTHENTICATION, 5),
            50 => (extension::ESP, 6),
            59 => (extension::NO_NEXT, 8),
            _ => break true,
        };
        seen.note(bit, place);
        let Some(header) = bytes[at..].first_chunk::<8>() else { break false };
        let length = match bit {
            extension::ESP | extension::NO_NEXT => break false,
            extension::FRAGMENT => 8,
            extension::AUTHENTICATION => (usize::from(header[1]) + 2) * 4,
            _ => (usize::from(header[1]) + 1) * 8,
        };
        next_at = at;
        layout.source_routed |= bit == extension::ROUTING && header[3] > 0;
        let position = u16::from_be_bytes([header[2], header[3]]) & 0xfff9;
        if bit == extension::FRAGMENT && position != 0 {
            layout.fragment = true;
            key.set(Field::IpFrag, if position > 1 { LATER_FRAGMENT } else { FRAGMENT });
        }
        at += length;
        if at > bytes.len() || key.get(Field::IpFrag) == LATER_FRAGMENT {
            break false;
        }
    };
    layout.protocol = bytes[next_at];
    layout.protocol_at = layout.network_at + next_at;
    layout.transport_at = has_transport.then_some(layout.network_at + at);
    layout.end = layout.network_at + bytes.len();
    key.set(Field::IpProto, layout.protocol.into());
    key.set(Field::Ipv6Exthdr, seen.bits.into());
    Some(Network::Ipv6)
}

fn arp(bytes: &[u8], key: &mut Key) -> Option<Network> {
    let for_ipv4_over_ethernet = bytes.starts_with(&[0, 1, 8, 0, 6, 4]);
    let arp = ArpPacket::new(bytes).filter(|_| for_ipv4_over_ethernet)?;
    key.set(Field::ArpOp, arp.get_operation().0.into());
    key.set(Field::ArpSha, number(&arp.get_sender_hw_addr().octets()));
    key.set(Field::ArpSpa, arp.get_sender_proto_addr().to_bits().into());
    key.set(Field::ArpTha, number(&arp.get_target_hw_addr().octets()));
    key.set(Field::ArpTpa, arp.get_target_proto_addr().to_bits().into());
    Some(Network::Arp)
}

fn mpls(bytes: &[u8], key: &mut Key) -> Option<Network> {
    let entry = number(bytes.get(..4)?);
    key.set(Field::MplsLabel, entry >> 12);
    key.set(Field::MplsTc, entry >> 9);
    key.set(Field::MplsBos, entry >> 8);
    key.set(Field::MplsTtl, entry);
    Some(Network::Mpls)
}

fn pbb(bytes: &[u8], key: &mut Key) -> Option<Network> {
    let tag = number(bytes.get(..4)?);
    key.set(Field::PbbUca, tag >> 27);
    key.set(Field::PbbIsid, tag);
    (bytes.len() >= 4 + ETHERNET).then_some(Network::Pbb)
}

#[inline]
fn transport(bytes: &[u8], at: usize, key: &mut Key, layout: &mut Layout) {
    let word = |at| u128::from(be16(bytes, at).unwrap_or_default());
    match (layout.protocol, layout.network) {
        // All three keep their ports in the same bits of the key.
        (protocol::TCP | protocol::UDP | protocol::SCTP, _) => {
            key.set(Field::TcpSrc, word(0));
            key.set(Field::TcpDst, word(2));
            if layout.protocol == protocol::TCP {
                key.set(Field::TcpFlags, word(12));
            }
        }
        (protocol::ICMP, Network::Ipv4) | (protocol::ICMPV6, Network::Ipv6) => {
            key.set(Field::Icmpv4Type, word(0) >> 8);
            key.set(Field::Icmpv4Code, word(0));
            if layout.network == Network::Ipv6 {
                layout.link_option_at = discovery(bytes, key).map(|option| at + option);
            }
        }
        _ => {}
    }
}

/// Reads a neighbour solicitation or advertisement, and finds its link-layer address.
fn discovery(bytes: &[u8], key: &mut Key) -> Option<usize> {
    let (wanted, field) = match bytes.first()? {
        135 => (1, Field::Ipv6NdSll),
        136 => (2, Field::Ipv6NdTll),
        _ => return None,
    };
    key.set(Field::Ipv6NdTarget, number(bytes.get(8..24)?));
    let mut at = 24;
    loop {
        let option = bytes.get(at..at + 8).filter(|option| option[1] != 0)?;
        if option[..2] == [wanted, 1] {
            key.set(field, number(&option[2..]));
            return Some(at + 2);
        }
        at += usize::from(option[1]) * 8;
    }
}
