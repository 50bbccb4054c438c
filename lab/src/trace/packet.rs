//! One packet of a trace, and the set of match fields that the trace does not show.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use flowtable::{Field, Key};

/// The EtherTypes that the switch knows, and one more.
pub(super) mod ether_type {
    pub(crate) use switch::ether_type::*;

    pub(crate) const PPPOE_SESSION: u16 = 0x8864;
}

/// The IP protocol numbers that the switch knows, and those of IPv6's extension headers.
pub(super) mod protocol {
    pub(crate) use switch::protocol::*;

    pub(crate) const HOP_BY_HOP: u8 = 0;
    pub(crate) const ROUTING: u8 = 43;
    pub(crate) const FRAGMENT: u8 = 44;
    pub(crate) const AH: u8 = 51;
    pub(crate) const DESTINATION_OPTIONS: u8 = 60;

    /// Whether this is an IPv6 extension header that another header follows.
    pub(crate) fn is_extension(number: u8) -> bool {
        matches!(number, HOP_BY_HOP | ROUTING | FRAGMENT | AH | DESTINATION_OPTIONS)
    }
}

/// The value of `ip_frag` in every fragment but the first.
pub(super) const LATER_FRAGMENT: u128 = 3;
/// The `ip_ttl` of a packet whose trace has none. With zero, a router would drop the packet.
pub(super) const DEFAULT_TTL: u128 = 64;
/// The limit on the length of a packet. Linux's largest offloaded packet has half of it.
pub(super) const MAX_PACKET_BYTES: u32 = 1 << 20;

/// A set of match fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FieldSet(u128);

impl FieldSet {
    pub const EMPTY: Self = Self(0);
    pub(super) const MACS: Self = Self::of(&[Field::EthSrc, Field::EthDst]);
    pub(super) const VLAN: Self = Self::of(&[Field::VlanVid, Field::VlanPcp]);
    pub(super) const IN_PORT: Self = Self::of(&[Field::InPort, Field::InPhyPort]);
    const MPLS: Self = Self::range(Field::MplsLabel, Field::MplsTtl);
    const PBB: Self = Self::of(&[Field::PbbIsid, Field::PbbUca]);
    const ARP: Self = Self::range(Field::ArpOp, Field::ArpTha);
    pub(super) const NEIGHBOUR: Self = Self::range(Field::Ipv6NdTarget, Field::Ipv6NdTll)
        .union(Self::range(Field::NdReserved, Field::NdOptionsType));
    const ADDRESSES: Self = Self::range(Field::Ipv4Src, Field::Ipv6Dst);
    const IP: Self = Self::range(Field::IpDscp, Field::IpFrag);
    pub(super) const IPV4: Self = Self::IP.union(Self::of(&[Field::Ipv4Src, Field::Ipv4Dst]));
    pub(super) const IPV6: Self = Self::IP.union(Self::range(Field::Ipv6Src, Field::Ipv6Exthdr));
    /// The fields of all headers that can follow an IP header.
    pub(super) const TRANSPORT: Self =
        Self::range(Field::TcpSrc, Field::Icmpv6Code).union(Self::NEIGHBOUR);

    pub const fn of(fields: &[Field]) -> Self {
        let (mut bits, mut index) = (0, 0);
        while index < fields.len() {
            bits |= 1 << fields[index] as u32;
            index += 1;
        }
        Self(bits)
    }

    /// The fields from `first` to `last`, in the order of `Field::ALL`.
    const fn range(first: Field, last: Field) -> Self {
        Self((2 << last as u32) - (1 << first as u32))
    }

    /// The fields of all the headers that can follow this EtherType.
    pub(super) const fn of_ether_type(kind: u16) -> Self {
        match kind {
            ether_type::IPV4 => Self::IPV4.union(Self::TRANSPORT),
            ether_type::IPV6 => Self::IPV6.union(Self::TRANSPORT),
            ether_type::ARP | ether_type::RARP => Self::ARP,
            ether_type::MPLS | ether_type::MPLS_MULTICAST => Self::MPLS,
            ether_type::PBB => Self::PBB,
            ether_type::VLAN | ether_type::VLAN_SERVICE => {
                Self::VLAN.union(Self::of(&[Field::EthType]))
            }
            _ => Self::EMPTY,
        }
    }

    /// The fields of the header that has this IP protocol number.
    #[inline]
    pub(super) const fn of_protocol(number: u8) -> Self {
        match number {
            protocol::TCP => Self::of(&[Field::TcpSrc, Field::TcpDst, Field::TcpFlags]),
            protocol::UDP => Self::of(&[Field::UdpSrc, Field::UdpDst]),
            protocol::SCTP => Self::of(&[Field::SctpSrc, Field::SctpDst]),
            protocol::ICMP => Self::of(&[Field::Icmpv4Type, Field::Icmpv4Code]),
            protocol::ICMPV6 => Self::of(&[Field::Icmpv6Type, Field::Icmpv6Code]),
            _ => Self::EMPTY,
        }
    }

    #[inline]
    #[must_use]
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    #[must_use]
    pub const fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline]
    #[must_use]
    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[inline]
    pub const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub const fn contains(self, field: Field) -> bool {
        self.0 >> field as u32 & 1 != 0
    }

    pub fn iter(self) -> impl Iterator<Item = Field> {
        Field::ALL.iter().copied().filter(move |&field| self.contains(field))
    }
}

/// One packet of a trace.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Packet {
    /// Nanoseconds since the first packet. It never decreases, and stays below 2^63.
    pub time: u64,
    /// The length on the wire, even if the capture cut the packet short.
    pub length: u32,
    /// The fields as the switch would parse them. `in_port` is the capture interface plus one.
    pub key: Key,
    /// The fields that the packet has or may have, but that the trace does not show: the MACs of a
    /// raw IP capture, say, or the ports of a packet that was cut before them. In the key they are
    /// zero, except that `in_port` is 1 and `ip_ttl` may be 64. A field that the packet cannot
    /// have, such as a port of an ICMP packet or of a later fragment, is not in this set.
    pub unknown: FieldSet,
}

/// The addresses, protocol and ports of a packet's outer IP header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FiveTuple {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub protocol: u8,
    pub source_port: u16,
    pub destination_port: u16,
}

impl Packet {
    /// The five-tuple, if this is an IP packet whose addresses the trace shows. A packet without
    /// ports has ports of zero, although the key keeps ICMP's type and code in their bits.
    pub fn five_tuple(&self) -> Option<FiveTuple> {
        let get = |field| self.key.get(field);
        if self.unknown.intersects(FieldSet::ADDRESSES) {
            return None;
        }
        let [source, destination] = match get(Field::EthType) as u16 {
            ether_type::IPV4 => [Field::Ipv4Src, Field::Ipv4Dst]
                .map(|field| Ipv4Addr::from_bits(get(field) as u32).into()),
            ether_type::IPV6 => {
                [Field::Ipv6Src, Field::Ipv6Dst].map(|field| Ipv6Addr::from_bits(get(field)).into())
            }
            _ => return None,
        };
        let protocol = get(Field::IpProto) as u8;
        let has_ports = !matches!(protocol, protocol::ICMP | protocol::ICMPV6);
        let [source_port, destination_port] = [Field::TcpSrc, Field::TcpDst]
            .map(|field| if has_ports { get(field) as u16 } else { 0 });
        Some(FiveTuple { source, destination, protocol, source_port, destination_port })
    }
}

/// Sets `in_port` and `in_phy_port` as the switch does.
#[inline]
pub(super) fn set_interface(key: &mut Key, interface: u32) {
    let port = u128::from(interface) + 1;
    key.set(Field::InPort, port);
    key.set(Field::InPhyPort, port);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ranges depend on the order of the fields, which another crate decides.
    #[test]
    fn ranges_hold_the_fields_of_their_header() {
        let expect = |set: FieldSet, prefixes: &[&str]| {
            for &field in Field::ALL {
                let is_named = prefixes.iter().any(|prefix| field.name().starts_with(prefix));
                assert_eq!(set.contains(field), is_named, "{field}");
            }
        };
        expect(FieldSet::MPLS, &["mpls_"]);
        expect(FieldSet::ARP, &["arp_"]);
        expect(FieldSet::IPV4, &["ip_", "ipv4_"]);
        expect(FieldSet::IPV6.union(FieldSet::NEIGHBOUR), &["ip_", "ipv6_", "nd_"]);
        expect(FieldSet::TRANSPORT, &["tcp_", "udp_", "sctp_", "icmpv", "ipv6_nd_", "nd_"]);
    }
}
