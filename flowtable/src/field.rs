//! The one table of match fields: names, widths, places in the key and prerequisites.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};

use crate::key::Words;
use crate::{Key, Match};

/// How a field's values are usually written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// A decimal number.
    Decimal,
    /// A hexadecimal number.
    Hex,
    /// An Ethernet address.
    Mac,
    /// A dotted IPv4 address.
    Ipv4,
    /// An IPv6 address.
    Ipv6,
}

impl Notation {
    /// A value in this notation.
    pub fn show(self, value: u128) -> String {
        match self {
            Self::Decimal => value.to_string(),
            Self::Hex => format!("{value:#x}"),
            Self::Ipv4 => Ipv4Addr::from_bits(value as u32).to_string(),
            Self::Ipv6 => Ipv6Addr::from_bits(value).to_string(),
            Self::Mac => value.to_be_bytes().map(|byte| format!("{byte:02x}"))[10..].join(":"),
        }
    }
}

/// What else a packet must have for a field to exist.
#[derive(Clone, Copy)]
enum Needs {
    Nothing,
    /// Another field with one of these values, and whatever that field needs.
    OneOf(Field, &'static [u16]),
    /// An IP protocol over one of these Ethernet types.
    Protocol(&'static [u16], u8),
    VlanTag,
    InPort,
}

struct Row {
    names: &'static [&'static str],
    word: u8,
    shift: u8,
    bits: u8,
    notation: Notation,
    needs: Needs,
}

const NONE: Needs = Needs::Nothing;
const IP: Needs = Needs::OneOf(Field::EthType, &[0x0800, 0x86dd]);
const IPV4: Needs = Needs::OneOf(Field::EthType, &[0x0800]);
const IPV6: Needs = Needs::OneOf(Field::EthType, &[0x86dd]);
const ARP: Needs = Needs::OneOf(Field::EthType, &[0x0806, 0x8035]);
const MPLS: Needs = Needs::OneOf(Field::EthType, &[0x8847, 0x8848]);
const PBB: Needs = Needs::OneOf(Field::EthType, &[0x88e7]);
const TCP: Needs = Needs::OneOf(Field::IpProto, &[6]);
const UDP: Needs = Needs::OneOf(Field::IpProto, &[17]);
const SCTP: Needs = Needs::OneOf(Field::IpProto, &[132]);
const ICMPV4: Needs = Needs::Protocol(&[0x0800], 1);
const ICMPV6: Needs = Needs::Protocol(&[0x86dd], 58);
const ND: Needs = Needs::OneOf(Field::Icmpv6Type, &[135, 136]);
const SOLICIT: Needs = Needs::OneOf(Field::Icmpv6Type, &[135]);
const ADVERT: Needs = Needs::OneOf(Field::Icmpv6Type, &[136]);

macro_rules! fields {
    ($($(#[$doc:meta])+ $variant:ident $names:tt $word:literal $shift:literal $bits:literal $notation:ident $needs:expr;)+) => {
        /// A header field, or a piece of pipeline state, that a rule can match.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Field {
            $($(#[$doc])+ $variant),+
        }

        impl Field {
            /// Every field, each after its prerequisites.
            pub const ALL: &[Field] = &[$(Field::$variant),+];
        }

        const ROWS: &[Row] = &[$(Row {
            names: &$names, word: $word, shift: $shift, bits: $bits,
            notation: Notation::$notation, needs: $needs,
        }),+];
    };
}

// variant, names (OpenFlow's first, then Open vSwitch's), word, shift, bits, notation, needs
fields! {
    /// The port that the packet arrived on.
    InPort ["in_port"] 2 32 32 Decimal NONE;
    /// The physical port under [`InPort`](Self::InPort).
    InPhyPort ["in_phy_port"] 7 32 32 Decimal Needs::InPort;
    /// A value passed from table to table.
    Metadata ["metadata"] 5 0 64 Hex NONE;
    /// The key of the tunnel that the packet came from or goes to.
    TunnelId ["tunnel_id", "tun_id"] 6 0 64 Hex NONE;
    /// Ethernet destination.
    EthDst ["eth_dst", "dl_dst"] 3 16 48 Mac NONE;
    /// Ethernet source.
    EthSrc ["eth_src", "dl_src"] 4 16 48 Mac NONE;
    /// The Ethernet type behind all VLAN tags; 0x05ff if the frame has none.
    EthType ["eth_type", "dl_type"] 0 48 16 Hex NONE;
    /// The outer VLAN id, plus 0x1000 if there is a tag.
    VlanVid ["vlan_vid"] 2 0 13 Hex NONE;
    /// The outer VLAN priority.
    VlanPcp ["vlan_pcp"] 2 13 3 Decimal Needs::VlanTag;
    /// The outer MPLS label.
    MplsLabel ["mpls_label"] 7 12 20 Decimal MPLS;
    /// The outer MPLS traffic class.
    MplsTc ["mpls_tc"] 7 9 3 Decimal MPLS;
    /// The outer MPLS bottom-of-stack bit.
    MplsBos ["mpls_bos"] 7 8 1 Decimal MPLS;
    /// The outer MPLS time to live.
    MplsTtl ["mpls_ttl"] 7 0 8 Decimal MPLS;
    /// The service id of a PBB tag.
    PbbIsid ["pbb_isid"] 7 0 24 Decimal PBB;
    /// The "use customer addresses" bit of a PBB tag.
    PbbUca ["pbb_uca"] 7 27 1 Decimal PBB;
    /// The upper six bits of the IP traffic class.
    IpDscp ["ip_dscp"] 0 34 6 Decimal IP;
    /// The lower two bits of the IP traffic class.
    IpEcn ["ip_ecn", "nw_ecn"] 0 32 2 Decimal IP;
    /// The IP protocol, behind any IPv6 extension headers.
    IpProto ["ip_proto", "nw_proto"] 0 40 8 Decimal IP;
    /// IPv4 time to live, or IPv6 hop limit.
    IpTtl ["ip_ttl", "nw_ttl"] 3 8 8 Decimal IP;
    /// Bit 0: any fragment. Bit 1: a fragment other than the first.
    IpFrag ["ip_frag", "nw_frag"] 3 0 2 Decimal IP;
    /// IPv4 source.
    Ipv4Src ["ipv4_src", "ip_src", "nw_src"] 1 32 32 Ipv4 IPV4;
    /// IPv4 destination.
    Ipv4Dst ["ipv4_dst", "ip_dst", "nw_dst"] 1 0 32 Ipv4 IPV4;
    /// IPv6 source.
    Ipv6Src ["ipv6_src"] 8 0 128 Ipv6 IPV6;
    /// IPv6 destination.
    Ipv6Dst ["ipv6_dst"] 10 0 128 Ipv6 IPV6;
    /// IPv6 flow label.
    Ipv6Flabel ["ipv6_flabel", "ipv6_label"] 7 0 20 Hex IPV6;
    /// Which IPv6 extension headers are present, as OpenFlow's `OFPIEH_*` bits.
    Ipv6Exthdr ["ipv6_exthdr"] 4 0 9 Hex IPV6;
    /// ARP operation.
    ArpOp ["arp_op"] 0 16 16 Decimal ARP;
    /// ARP sender's IPv4 address.
    ArpSpa ["arp_spa"] 1 32 32 Ipv4 ARP;
    /// ARP target's IPv4 address.
    ArpTpa ["arp_tpa"] 1 0 32 Ipv4 ARP;
    /// ARP sender's Ethernet address.
    ArpSha ["arp_sha"] 12 0 48 Mac ARP;
    /// ARP target's Ethernet address.
    ArpTha ["arp_tha"] 13 0 48 Mac ARP;
    /// TCP source port.
    TcpSrc ["tcp_src", "tp_src"] 0 16 16 Decimal TCP;
    /// TCP destination port.
    TcpDst ["tcp_dst", "tp_dst"] 0 0 16 Decimal TCP;
    /// TCP flags.
    TcpFlags ["tcp_flags"] 2 16 12 Hex TCP;
    /// UDP source port.
    UdpSrc ["udp_src"] 0 16 16 Decimal UDP;
    /// UDP destination port.
    UdpDst ["udp_dst"] 0 0 16 Decimal UDP;
    /// SCTP source port.
    SctpSrc ["sctp_src"] 0 16 16 Decimal SCTP;
    /// SCTP destination port.
    SctpDst ["sctp_dst"] 0 0 16 Decimal SCTP;
    /// ICMP type.
    Icmpv4Type ["icmpv4_type", "icmp_type"] 0 16 8 Decimal ICMPV4;
    /// ICMP code.
    Icmpv4Code ["icmpv4_code", "icmp_code"] 0 0 8 Decimal ICMPV4;
    /// ICMPv6 type.
    Icmpv6Type ["icmpv6_type"] 0 16 8 Decimal ICMPV6;
    /// ICMPv6 code.
    Icmpv6Code ["icmpv6_code"] 0 0 8 Decimal ICMPV6;
    /// Neighbour discovery's target address.
    Ipv6NdTarget ["ipv6_nd_target", "nd_target"] 14 0 128 Ipv6 ND;
    /// The source link-layer option of a neighbour solicitation.
    Ipv6NdSll ["ipv6_nd_sll", "nd_sll"] 12 0 48 Mac SOLICIT;
    /// The target link-layer option of a neighbour advertisement.
    Ipv6NdTll ["ipv6_nd_tll", "nd_tll"] 13 0 48 Mac ADVERT;
    /// Scratch register 0, which is zero when a packet arrives.
    Reg0 ["reg0"] 16 32 32 Hex NONE;
    /// Scratch register 1, which is zero when a packet arrives.
    Reg1 ["reg1"] 16 0 32 Hex NONE;
    /// Scratch register 2, which is zero when a packet arrives.
    Reg2 ["reg2"] 17 32 32 Hex NONE;
    /// Scratch register 3, which is zero when a packet arrives.
    Reg3 ["reg3"] 17 0 32 Hex NONE;
    /// Scratch register 4, which is zero when a packet arrives.
    Reg4 ["reg4"] 18 32 32 Hex NONE;
    /// Scratch register 5, which is zero when a packet arrives.
    Reg5 ["reg5"] 18 0 32 Hex NONE;
    /// Scratch register 6, which is zero when a packet arrives.
    Reg6 ["reg6"] 19 32 32 Hex NONE;
    /// Scratch register 7, which is zero when a packet arrives.
    Reg7 ["reg7"] 19 0 32 Hex NONE;
    /// Scratch register 8, which is zero when a packet arrives.
    Reg8 ["reg8"] 20 32 32 Hex NONE;
    /// Scratch register 9, which is zero when a packet arrives.
    Reg9 ["reg9"] 20 0 32 Hex NONE;
    /// Scratch register 10, which is zero when a packet arrives.
    Reg10 ["reg10"] 21 32 32 Hex NONE;
    /// Scratch register 11, which is zero when a packet arrives.
    Reg11 ["reg11"] 21 0 32 Hex NONE;
    /// Scratch register 12, which is zero when a packet arrives.
    Reg12 ["reg12"] 22 32 32 Hex NONE;
    /// Scratch register 13, which is zero when a packet arrives.
    Reg13 ["reg13"] 22 0 32 Hex NONE;
    /// Scratch register 14, which is zero when a packet arrives.
    Reg14 ["reg14"] 23 32 32 Hex NONE;
    /// Scratch register 15, which is zero when a packet arrives.
    Reg15 ["reg15"] 23 0 32 Hex NONE;
}

impl Field {
    /// The bit of [`VlanVid`](Self::VlanVid) that says there is a tag.
    pub const VLAN_PRESENT: u128 = 0x1000;

    /// Whether it travels beside a packet, and is no part of its headers.
    #[inline]
    pub const fn is_pipeline_state(self) -> bool {
        self as u8 <= Self::TunnelId as u8 || self as u8 >= Self::Reg0 as u8
    }

    /// The bits of a key that hold such fields.
    pub(crate) const PIPELINE_STATE: Words = {
        let (mut words, mut index) = ([0; Key::WORDS], 0);
        while index < Self::ALL.len() {
            let field = Self::ALL[index];
            if field.is_pipeline_state() {
                words[field.row().word as usize] |= (field.full_mask() as u64) << field.row().shift;
            }
            index += 1;
        }
        words
    };

    #[inline(always)]
    const fn row(self) -> &'static Row {
        &ROWS[self as usize]
    }

    /// The field with this name, in OpenFlow's or Open vSwitch's spelling.
    pub fn from_name(name: &str) -> Option<Field> {
        Self::ALL.iter().copied().find(|field| field.row().names.contains(&name))
    }

    /// OpenFlow's name, in lower case.
    pub const fn name(self) -> &'static str {
        self.row().names[0]
    }

    /// The width in bits.
    #[inline(always)]
    pub const fn bits(self) -> u32 {
        self.row().bits as u32
    }

    /// The mask of an exact match, which is also the largest value.
    #[inline(always)]
    pub const fn full_mask(self) -> u128 {
        u128::MAX >> (128 - self.bits())
    }

    /// How values are usually written.
    pub const fn notation(self) -> Notation {
        self.row().notation
    }

    /// Whether every packet that `matcher` accepts has this field: OpenFlow's prerequisites.
    pub fn is_implied_by(self, matcher: &Match) -> bool {
        let one_of = |field: Field, values: &[u16]| {
            matcher.exact(field).is_some_and(|value| values.contains(&(value as u16)))
        };
        match self.row().needs {
            Needs::Nothing => true,
            Needs::OneOf(field, values) => one_of(field, values) && field.is_implied_by(matcher),
            Needs::Protocol(types, protocol) => {
                one_of(Field::EthType, types) && one_of(Field::IpProto, &[protocol.into()])
            }
            Needs::VlanTag => matcher.get(Field::VlanVid).is_some_and(|(value, _)| value != 0),
            Needs::InPort => matcher.get(Field::InPort).is_some(),
        }
    }

    /// The field that this one needs directly, and the bits of it that a rule must match.
    pub(crate) fn prerequisite(self) -> Option<(Field, u128)> {
        match self.row().needs {
            Needs::Nothing => None,
            Needs::OneOf(field, _) => Some((field, field.full_mask())),
            Needs::Protocol(..) => Some((Field::IpProto, Field::IpProto.full_mask())),
            Needs::VlanTag => Some((Field::VlanVid, Field::VLAN_PRESENT)),
            Needs::InPort => Some((Field::InPort, Field::InPort.full_mask())),
        }
    }

    /// A bit for each word of a key that it has a part in.
    #[inline(always)]
    pub(crate) fn words(self) -> u32 {
        let row = self.row();
        (if row.bits > 64 { 3 } else { 1 }) << row.word
    }

    /// Reads the field out of packed words.
    #[inline(always)]
    pub(crate) fn gather(self, word: impl Fn(usize) -> u64) -> u128 {
        let row = self.row();
        let first = word(row.word.into());
        if row.bits > 64 {
            u128::from(first) << 64 | u128::from(word(usize::from(row.word) + 1))
        } else {
            u128::from(first >> row.shift) & self.full_mask()
        }
    }

    /// Calls `put(word, bits of value, bits of the field)` for each word that the field has.
    #[inline(always)]
    pub(crate) fn scatter(self, value: u128, mut put: impl FnMut(usize, u64, u64)) {
        let row = self.row();
        if row.bits > 64 {
            put(row.word.into(), (value >> 64) as u64, u64::MAX);
            put(usize::from(row.word) + 1, value as u64, u64::MAX);
        } else {
            let place = (self.full_mask() as u64) << row.shift;
            put(row.word.into(), (value as u64) << row.shift & place, place);
        }
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_of_one_packet_never_share_bits() {
        let types = [0x0800, 0x86dd, 0x0806, 0x8847, 0x88e7];
        let protocols = [(1, 0), (6, 0), (17, 0), (132, 0), (58, 135), (58, 136)];
        for (eth_type, (protocol, icmp)) in types.iter().flat_map(|&t| protocols.map(|p| (t, p))) {
            let packet = Match::any()
                .with(Field::InPort, 1)
                .with(Field::VlanVid, Field::VLAN_PRESENT)
                .with(Field::EthType, eth_type)
                .with(Field::IpProto, protocol)
                .with(Field::Icmpv6Type, icmp);
            let mut key = Key::default();
            for &field in Field::ALL.iter().filter(|field| field.is_implied_by(&packet)) {
                assert_eq!(key.get(field), 0, "{field} overlaps an earlier field");
                key.set(field, u128::MAX);
                assert_eq!(key.get(field), field.full_mask());
            }
        }
    }

    #[test]
    fn each_name_has_one_field() {
        for &field in Field::ALL {
            for name in field.row().names {
                assert_eq!(Field::from_name(name), Some(field));
            }
        }
    }
}
