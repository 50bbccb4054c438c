//! Parses a frame's headers into a flow key.
//!
//! A frame may be truncated anywhere. The fields that are present are set, and the others stay
//! zero. A [`Layout`] points only to headers whose fixed part is complete.

use flowtable::{Field, Key};
use pnet::packet::arp::ArpPacket;
use pnet::packet::ipv4::{Ipv4Flags, Ipv4Packet};
use pnet::packet::ipv6::Ipv6Packet;

use super::headers::{ETH_HLEN, ETH_TYPE_AT, be16, ether_type, number, protocol};

/// The kind of header that follows the Ethernet header and its VLAN tags.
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

/// The offsets of a frame's headers.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Layout {
    pub(super) tagged: bool,
    pub(super) ether_type_at: usize,
    pub(super) network: Network,
    pub(super) network_at: usize,
    /// The IP protocol number. The byte that holds it is at `protocol_at`.
    pub(super) protocol: u8,
    pub(super) protocol_at: usize,
    /// This is `None` in all fragments but the first.
    pub(super) transport_at: Option<usize>,
    /// The end of the IP packet, before any padding.
    pub(super) end: usize,
    pub(super) fragment: bool,
    /// Whether an IPv6 routing header holds the destination that the transport checksum covers.
    pub(super) source_routed: bool,
    /// The offset of the address in neighbour discovery's link-layer address option.
    pub(super) link_option_at: Option<usize>,
}

/// The LLC and SNAP headers that precede an EtherType in an 802.3 frame.
const SNAP: [u8; 6] = [0xaa, 0xaa, 3, 0, 0, 0];
/// The values of [`Field::IpFrag`].
const FRAGMENT: u128 = 1;
const LATER_FRAGMENT: u128 = 3;

/// Sets the header fields of `key`, which must be zero. `bytes` must hold a whole Ethernet header.
#[inline]
pub(super) fn parse(bytes: &[u8], key: &mut Key) -> Layout {
    let mut layout = Layout::default();
    parse_in_place(bytes, key, &mut layout);
    layout
}

/// Does what [`parse`] does, and saves a copy of the layout. `layout` must be the default one.
#[inline]
pub(super) fn parse_in_place(bytes: &[u8], key: &mut Key, layout: &mut Layout) {
    // Each address is read as eight bytes. Six would pass through memory, and stall the CPU.
    key.set(Field::EthDst, number(&bytes[..8]) >> 16);
    key.set(Field::EthSrc, number(&bytes[6..ETH_HLEN]) >> 16);
    layout.ether_type_at = ETH_TYPE_AT;
    let mut kind = be16(bytes, ETH_TYPE_AT).unwrap_or_default();
    while matches!(kind, ether_type::VLAN | ether_type::VLAN_SERVICE)
        && let Some(tci) = be16(bytes, layout.ether_type_at + 2)
        && let Some(inner) = be16(bytes, layout.ether_type_at + 4)
    {
        if !layout.tagged {
            key.set(Field::VlanVid, u128::from(tci) | Field::VLAN_PRESENT);
            key.set(Field::VlanPcp, (tci >> 13).into());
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
        ether_type::IPV4 => ipv4(rest, key, layout),
        ether_type::IPV6 => ipv6(rest, key, layout),
        ether_type::ARP | ether_type::RARP => arp(rest, key),
        ether_type::MPLS | ether_type::MPLS_MULTICAST => mpls(rest, key),
        ether_type::PBB => pbb(rest, key),
        _ => None,
    };
    layout.network = network.unwrap_or_default();
    if let Some(at) = layout.transport_at {
        transport(&bytes[at..layout.end], at, key, layout);
    }
}

/// The length of an IP packet. A stated length that is impossible is replaced by the available one.
fn packet_length(stated: usize, header: usize, available: usize) -> usize {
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
    let length = packet_length(ip.get_total_length().into(), header.max(20), bytes.len());
    layout.end = layout.network_at + length;
    layout.transport_at =
        (!later && (20..=length).contains(&header)).then_some(layout.network_at + header);
    Some(Network::Ipv4)
}

/// The bits of [`Field::Ipv6Exthdr`] (`enum ofp_ipv6exthdr_flags`).
mod exthdr {
    pub(super) const OFPIEH_NONEXT: u16 = 1;
    pub(super) const OFPIEH_ESP: u16 = 1 << 1;
    pub(super) const OFPIEH_AUTH: u16 = 1 << 2;
    pub(super) const OFPIEH_DEST: u16 = 1 << 3;
    pub(super) const OFPIEH_FRAG: u16 = 1 << 4;
    pub(super) const OFPIEH_ROUTER: u16 = 1 << 5;
    pub(super) const OFPIEH_HOP: u16 = 1 << 6;
    pub(super) const OFPIEH_UNREP: u16 = 1 << 7;
    pub(super) const OFPIEH_UNSEQ: u16 = 1 << 8;
}

/// Checks extension headers against the order that RFC 8200 recommends.
#[derive(Default)]
struct Extensions {
    bits: u16,
    last_order: u8,
    destinations: u8,
}

impl Extensions {
    /// Records a header. `order` is its position in the recommended order.
    fn record(&mut self, bit: u16, mut order: u8) {
        let mut repeated = self.bits & bit != 0;
        // Destination options may come twice: before a routing header, and last.
        if bit == exthdr::OFPIEH_DEST {
            self.destinations = self.destinations.saturating_add(1);
            repeated = self.destinations > 2;
            order = if self.last_order < order { order } else { 7 };
        }
        self.bits |= bit
            | if repeated { exthdr::OFPIEH_UNREP } else { 0 }
            | if order < self.last_order { exthdr::OFPIEH_UNSEQ } else { 0 };
        self.last_order = order;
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
    // BIG TCP writes zero for a length that does not fit in 16 bits.
    let stated = match usize::from(ip.get_payload_length()) {
        0 if bytes.len() > 40 + usize::from(u16::MAX) => bytes.len(),
        payload => 40 + payload,
    };
    let bytes = &bytes[..packet_length(stated, 40, bytes.len())];
    let (mut next_at, mut at, mut seen) = (6, 40, Extensions::default());
    let has_transport = loop {
        let (bit, order) = match bytes[next_at] {
            0 => (exthdr::OFPIEH_HOP, 1),
            60 => (exthdr::OFPIEH_DEST, 2),
            43 => (exthdr::OFPIEH_ROUTER, 3),
            44 => (exthdr::OFPIEH_FRAG, 4),
            51 => (exthdr::OFPIEH_AUTH, 5),
            50 => (exthdr::OFPIEH_ESP, 6),
            59 => (exthdr::OFPIEH_NONEXT, 8),
            _ => break true,
        };
        seen.record(bit, order);
        let Some(header) = bytes[at..].first_chunk::<8>() else { break false };
        let length = match bit {
            exthdr::OFPIEH_ESP | exthdr::OFPIEH_NONEXT => break false,
            exthdr::OFPIEH_FRAG => 8,
            exthdr::OFPIEH_AUTH => (usize::from(header[1]) + 2) * 4,
            _ => (usize::from(header[1]) + 1) * 8,
        };
        next_at = at;
        layout.source_routed |= bit == exthdr::OFPIEH_ROUTER && header[3] > 0;
        let position = u16::from_be_bytes([header[2], header[3]]) & 0xfff9;
        if bit == exthdr::OFPIEH_FRAG && position != 0 {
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
    (bytes.len() >= 4 + ETH_HLEN).then_some(Network::Pbb)
}

#[inline]
fn transport(bytes: &[u8], at: usize, key: &mut Key, layout: &mut Layout) {
    let word = |at| u128::from(be16(bytes, at).unwrap_or_default());
    match (layout.protocol, layout.network) {
        // The ports of all three protocols use the same bits of the key.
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
                layout.link_option_at = neighbour_discovery(bytes, key).map(|option| at + option);
            }
        }
        _ => {}
    }
}

/// Parses a neighbour solicitation or advertisement, and returns the offset of its link-layer
/// address.
fn neighbour_discovery(bytes: &[u8], key: &mut Key) -> Option<usize> {
    let (wanted, field) = match bytes.first()? {
        135 => (1, Field::Ipv6NdSll),
        136 => (2, Field::Ipv6NdTll),
        _ => return None,
    };
    key.set(Field::Ipv6NdTarget, number(bytes.get(8..24)?));
    key.set(Field::NdReserved, number(&bytes[4..8]));
    let (mut at, mut has_address) = (24, false);
    loop {
        let option = bytes.get(at..at + 8).filter(|option| option[1] != 0)?;
        if matches!(option[..2], [1 | 2, 1]) && !std::mem::replace(&mut has_address, true) {
            key.set(Field::NdOptionsType, option[0].into());
        }
        if option[..2] == [wanted, 1] {
            key.set(field, number(&option[2..]));
            return Some(at + 2);
        }
        at += usize::from(option[1]) * 8;
    }
}
