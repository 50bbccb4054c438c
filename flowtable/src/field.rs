//! The one table of match fields: names, widths, places in the key and prerequisites.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};

/// The number of 64-bit words that the fields are packed into.
pub(crate) const WORDS: usize = 24;

/// Bits that are laid out as in a key: a packet's fields, or a match's values or mask.
pub(crate) type Words = [u64; WORDS];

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
    /// Formats a value in this notation.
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

/// What a rule must also match before it may match a field (OpenFlow 1.3.5, 7.2.3.6).
#[derive(Clone, Copy)]
pub(crate) enum Prerequisite {
    None,
    /// Another field with one of these values, and that field's own prerequisites.
    OneOf(Field, &'static [u16]),
    /// An IP protocol over one of these Ethernet types.
    Protocol {
        eth_types: &'static [u16],
        ip_proto: &'static [u16],
    },
    /// `OFPVID_PRESENT` in the VLAN id.
    VlanTag,
    /// Any match on the input port.
    InPort,
}

struct FieldInfo {
    names: &'static [&'static str],
    word: u8,
    shift: u8,
    bits: u8,
    notation: Notation,
    prerequisite: Prerequisite,
}

const NONE: Prerequisite = Prerequisite::None;
const IP: Prerequisite = Prerequisite::OneOf(Field::EthType, &[0x0800, 0x86dd]);
const IPV4: Prerequisite = Prerequisite::OneOf(Field::EthType, &[0x0800]);
const IPV6: Prerequisite = Prerequisite::OneOf(Field::EthType, &[0x86dd]);
const ARP: Prerequisite = Prerequisite::OneOf(Field::EthType, &[0x0806, 0x8035]);
const MPLS: Prerequisite = Prerequisite::OneOf(Field::EthType, &[0x8847, 0x8848]);
const PBB: Prerequisite = Prerequisite::OneOf(Field::EthType, &[0x88e7]);
const TCP: Prerequisite = Prerequisite::OneOf(Field::IpProto, &[6]);
const UDP: Prerequisite = Prerequisite::OneOf(Field::IpProto, &[17]);
const SCTP: Prerequisite = Prerequisite::OneOf(Field::IpProto, &[132]);
const ICMPV4: Prerequisite = Prerequisite::Protocol { eth_types: &[0x0800], ip_proto: &[1] };
const ICMPV6: Prerequisite = Prerequisite::Protocol { eth_types: &[0x86dd], ip_proto: &[58] };
const ND: Prerequisite = Prerequisite::OneOf(Field::Icmpv6Type, &[135, 136]);
const ND_SOLICIT: Prerequisite = Prerequisite::OneOf(Field::Icmpv6Type, &[135]);
const ND_ADVERT: Prerequisite = Prerequisite::OneOf(Field::Icmpv6Type, &[136]);

macro_rules! fields {
    ($($(#[$doc:meta])+ $variant:ident $names:tt $word:literal $shift:literal $bits:literal $notation:ident $prerequisite:expr;)+) => {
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

        const FIELDS: &[FieldInfo] = &[$(FieldInfo {
            names: &$names, word: $word, shift: $shift, bits: $bits,
            notation: Notation::$notation, prerequisite: $prerequisite,
        }),+];
    };
}

// variant, names (OpenFlow's first, then Open vSwitch's), word, shift, bits, notation, prerequisite
fields! {
    /// `OFPXMT_OFB_IN_PORT`: the port that the packet arrived on.
    InPort ["in_port"] 2 32 32 Decimal NONE;
    /// `OFPXMT_OFB_IN_PHY_PORT`: the physical port under [`InPort`](Self::InPort).
    InPhyPort ["in_phy_port"] 7 32 32 Decimal Prerequisite::InPort;
    /// `OFPXMT_OFB_METADATA`: a value passed from table to table.
    Metadata ["metadata"] 5 0 64 Hex NONE;
    /// `OFPXMT_OFB_TUNNEL_ID`: the key of the tunnel that the packet came from or goes to.
    TunnelId ["tunnel_id", "tun_id"] 6 0 64 Hex NONE;
    /// `OFPXMT_OFB_ETH_DST`: Ethernet destination.
    EthDst ["eth_dst", "dl_dst"] 3 16 48 Mac NONE;
    /// `OFPXMT_OFB_ETH_SRC`: Ethernet source.
    EthSrc ["eth_src", "dl_src"] 4 16 48 Mac NONE;
    /// `OFPXMT_OFB_ETH_TYPE`: the Ethernet type after all VLAN tags, or 0x05ff if there is none.
    EthType ["eth_type", "dl_type"] 0 48 16 Hex NONE;
    /// `OFPXMT_OFB_VLAN_VID`: the outer VLAN id, plus `OFPVID_PRESENT` if there is a tag.
    VlanVid ["vlan_vid"] 2 0 13 Hex NONE;
    /// `OFPXMT_OFB_VLAN_PCP`: the outer VLAN priority.
    VlanPcp ["vlan_pcp"] 2 13 3 Decimal Prerequisite::VlanTag;
    /// `OFPXMT_OFB_MPLS_LABEL`: the outer MPLS label.
    MplsLabel ["mpls_label"] 7 12 20 Decimal MPLS;
    /// `OFPXMT_OFB_MPLS_TC`: the outer MPLS traffic class.
    MplsTc ["mpls_tc"] 7 9 3 Decimal MPLS;
    /// `OFPXMT_OFB_MPLS_BOS`: the outer MPLS bottom-of-stack bit.
    MplsBos ["mpls_bos"] 7 8 1 Decimal MPLS;
    /// `NXM_NX_MPLS_TTL`: the outer MPLS time to live.
    MplsTtl ["mpls_ttl"] 7 0 8 Decimal MPLS;
    /// `OFPXMT_OFB_PBB_ISID`: the service id of a PBB tag.
    PbbIsid ["pbb_isid"] 7 0 24 Decimal PBB;
    /// `OFPXMT_OFB_PBB_UCA`: the "use customer addresses" bit of a PBB tag.
    PbbUca ["pbb_uca"] 7 27 1 Decimal PBB;
    /// `OFPXMT_OFB_IP_DSCP`: the upper six bits of the IP traffic class.
    IpDscp ["ip_dscp"] 0 34 6 Decimal IP;
    /// `OFPXMT_OFB_IP_ECN`: the lower two bits of the IP traffic class.
    IpEcn ["ip_ecn", "nw_ecn"] 0 32 2 Decimal IP;
    /// `OFPXMT_OFB_IP_PROTO`: the IP protocol, after any IPv6 extension headers.
    IpProto ["ip_proto", "nw_proto"] 0 40 8 Decimal IP;
    /// `NXM_NX_IP_TTL`: IPv4 time to live, or IPv6 hop limit.
    IpTtl ["ip_ttl", "nw_ttl"] 3 8 8 Decimal IP;
    /// `NXM_NX_IP_FRAG`: bit 0 is set in any fragment, and bit 1 in all but the first.
    IpFrag ["ip_frag", "nw_frag"] 3 0 2 Decimal IP;
    /// `OFPXMT_OFB_IPV4_SRC`: IPv4 source.
    Ipv4Src ["ipv4_src", "ip_src", "nw_src"] 1 32 32 Ipv4 IPV4;
    /// `OFPXMT_OFB_IPV4_DST`: IPv4 destination.
    Ipv4Dst ["ipv4_dst", "ip_dst", "nw_dst"] 1 0 32 Ipv4 IPV4;
    /// `OFPXMT_OFB_IPV6_SRC`: IPv6 source.
    Ipv6Src ["ipv6_src"] 8 0 128 Ipv6 IPV6;
    /// `OFPXMT_OFB_IPV6_DST`: IPv6 destination.
    Ipv6Dst ["ipv6_dst"] 10 0 128 Ipv6 IPV6;
    /// `OFPXMT_OFB_IPV6_FLABEL`: IPv6 flow label.
    Ipv6Flabel ["ipv6_flabel", "ipv6_label"] 7 0 20 Hex IPV6;
    /// `OFPXMT_OFB_IPV6_EXTHDR`: which IPv6 extension headers are present, as `OFPIEH_*` bits.
    Ipv6Exthdr ["ipv6_exthdr"] 4 0 9 Hex IPV6;
    /// `OFPXMT_OFB_ARP_OP`: ARP operation.
    ArpOp ["arp_op"] 0 16 16 Decimal ARP;
    /// `OFPXMT_OFB_ARP_SPA`: ARP sender's IPv4 address.
    ArpSpa ["arp_spa"] 1 32 32 Ipv4 ARP;
    /// `OFPXMT_OFB_ARP_TPA`: ARP target's IPv4 address.
    ArpTpa ["arp_tpa"] 1 0 32 Ipv4 ARP;
    /// `OFPXMT_OFB_ARP_SHA`: ARP sender's Ethernet address.
    ArpSha ["arp_sha"] 12 0 48 Mac ARP;
    /// `OFPXMT_OFB_ARP_THA`: ARP target's Ethernet address.
    ArpTha ["arp_tha"] 13 0 48 Mac ARP;
    /// `OFPXMT_OFB_TCP_SRC`: TCP source port.
    TcpSrc ["tcp_src", "tp_src"] 0 16 16 Decimal TCP;
    /// `OFPXMT_OFB_TCP_DST`: TCP destination port.
    TcpDst ["tcp_dst", "tp_dst"] 0 0 16 Decimal TCP;
    /// `NXM_NX_TCP_FLAGS`: TCP flags.
    TcpFlags ["tcp_flags"] 2 16 12 Hex TCP;
    /// `OFPXMT_OFB_UDP_SRC`: UDP source port.
    UdpSrc ["udp_src"] 0 16 16 Decimal UDP;
    /// `OFPXMT_OFB_UDP_DST`: UDP destination port.
    UdpDst ["udp_dst"] 0 0 16 Decimal UDP;
    /// `OFPXMT_OFB_SCTP_SRC`: SCTP source port.
    SctpSrc ["sctp_src"] 0 16 16 Decimal SCTP;
    /// `OFPXMT_OFB_SCTP_DST`: SCTP destination port.
    SctpDst ["sctp_dst"] 0 0 16 Decimal SCTP;
    /// `OFPXMT_OFB_ICMPV4_TYPE`: ICMP type.
    Icmpv4Type ["icmpv4_type", "icmp_type"] 0 16 8 Decimal ICMPV4;
    /// `OFPXMT_OFB_ICMPV4_CODE`: ICMP code.
    Icmpv4Code ["icmpv4_code", "icmp_code"] 0 0 8 Decimal ICMPV4;
    /// `OFPXMT_OFB_ICMPV6_TYPE`: ICMPv6 type.
    Icmpv6Type ["icmpv6_type"] 0 16 8 Decimal ICMPV6;
    /// `OFPXMT_OFB_ICMPV6_CODE`: ICMPv6 code.
    Icmpv6Code ["icmpv6_code"] 0 0 8 Decimal ICMPV6;
    /// `OFPXMT_OFB_IPV6_ND_TARGET`: neighbour discovery's target address.
    Ipv6NdTarget ["ipv6_nd_target", "nd_target"] 14 0 128 Ipv6 ND;
    /// `OFPXMT_OFB_IPV6_ND_SLL`: the source link-layer option of a neighbour solicitation.
    Ipv6NdSll ["ipv6_nd_sll", "nd_sll"] 12 0 48 Mac ND_SOLICIT;
    /// `OFPXMT_OFB_IPV6_ND_TLL`: the target link-layer option of a neighbour advertisement.
    Ipv6NdTll ["ipv6_nd_tll", "nd_tll"] 13 0 48 Mac ND_ADVERT;
    /// `NXM_NX_REG0`: scratch register 0, which is zero when a packet arrives.
    Reg0 ["reg0"] 16 32 32 Hex NONE;
    /// `NXM_NX_REG1`: scratch register 1, which is zero when a packet arrives.
    Reg1 ["reg1"] 16 0 32 Hex NONE;
    /// `NXM_NX_REG2`: scratch register 2, which is zero when a packet arrives.
    Reg2 ["reg2"] 17 32 32 Hex NONE;
    /// `NXM_NX_REG3`: scratch register 3, which is zero when a packet arrives.
    Reg3 ["reg3"] 17 0 32 Hex NONE;
    /// `NXM_NX_REG4`: scratch register 4, which is zero when a packet arrives.
    Reg4 ["reg4"] 18 32 32 Hex NONE;
    /// `NXM_NX_REG5`: scratch register 5, which is zero when a packet arrives.
    Reg5 ["reg5"] 18 0 32 Hex NONE;
    /// `NXM_NX_REG6`: scratch register 6, which is zero when a packet arrives.
    Reg6 ["reg6"] 19 32 32 Hex NONE;
    /// `NXM_NX_REG7`: scratch register 7, which is zero when a packet arrives.
    Reg7 ["reg7"] 19 0 32 Hex NONE;
    /// `NXM_NX_REG8`: scratch register 8, which is zero when a packet arrives.
    Reg8 ["reg8"] 20 32 32 Hex NONE;
    /// `NXM_NX_REG9`: scratch register 9, which is zero when a packet arrives.
    Reg9 ["reg9"] 20 0 32 Hex NONE;
    /// `NXM_NX_REG10`: scratch register 10, which is zero when a packet arrives.
    Reg10 ["reg10"] 21 32 32 Hex NONE;
    /// `NXM_NX_REG11`: scratch register 11, which is zero when a packet arrives.
    Reg11 ["reg11"] 21 0 32 Hex NONE;
    /// `NXM_NX_REG12`: scratch register 12, which is zero when a packet arrives.
    Reg12 ["reg12"] 22 32 32 Hex NONE;
    /// `NXM_NX_REG13`: scratch register 13, which is zero when a packet arrives.
    Reg13 ["reg13"] 22 0 32 Hex NONE;
    /// `NXM_NX_REG14`: scratch register 14, which is zero when a packet arrives.
    Reg14 ["reg14"] 23 32 32 Hex NONE;
    /// `NXM_NX_REG15`: scratch register 15, which is zero when a packet arrives.
    Reg15 ["reg15"] 23 0 32 Hex NONE;
}

impl Field {
    /// `OFPVID_PRESENT`: the bit of [`VlanVid`](Self::VlanVid) that says that there is a tag.
    pub const VLAN_PRESENT: u128 = 0x1000;

    /// Whether this is a pipeline field, which accompanies a packet but is not in its headers.
    #[inline]
    pub const fn is_pipeline_field(self) -> bool {
        self as u8 <= Self::TunnelId as u8 || self as u8 >= Self::Reg0 as u8
    }

    /// The bits of a key that hold pipeline fields.
    pub(crate) const PIPELINE_BITS: Words = {
        let (mut words, mut index) = ([0; WORDS], 0);
        while index < Self::ALL.len() {
            let field = Self::ALL[index];
            if field.is_pipeline_field() {
                words[field.info().word as usize] |=
                    (field.full_mask() as u64) << field.info().shift;
            }
            index += 1;
        }
        words
    };

    #[inline(always)]
    const fn info(self) -> &'static FieldInfo {
        &FIELDS[self as usize]
    }

    /// The field with this name, in OpenFlow's or Open vSwitch's spelling.
    pub fn from_name(name: &str) -> Option<Field> {
        Self::ALL.iter().copied().find(|field| field.info().names.contains(&name))
    }

    /// OpenFlow's name, in lower case.
    pub const fn name(self) -> &'static str {
        self.info().names[0]
    }

    /// The width in bits.
    #[inline(always)]
    pub const fn bits(self) -> u32 {
        self.info().bits as u32
    }

    /// The mask of an exact match, which is also the largest value.
    #[inline(always)]
    pub const fn full_mask(self) -> u128 {
        u128::MAX >> (128 - self.bits())
    }

    /// How values are usually written.
    pub const fn notation(self) -> Notation {
        self.info().notation
    }

    pub(crate) const fn prerequisite(self) -> Prerequisite {
        self.info().prerequisite
    }

    /// Whether some packet has both this field and `other`.
    pub(crate) fn can_coexist_with(self, other: Field) -> bool {
        [Field::EthType, Field::IpProto, Field::Icmpv6Type].into_iter().all(|selector| {
            let both = self.required_values(selector).zip(other.required_values(selector));
            both.is_none_or(|(own, others)| own.iter().any(|value| others.contains(value)))
        })
    }

    /// The values that `selector` may have in a packet with this field, if they are restricted.
    fn required_values(self, selector: Field) -> Option<&'static [u16]> {
        match (self.prerequisite(), selector) {
            (Prerequisite::OneOf(field, values), _) if field == selector => Some(values),
            (Prerequisite::OneOf(field, _), _) => field.required_values(selector),
            (Prerequisite::Protocol { eth_types, .. }, Field::EthType) => Some(eth_types),
            (Prerequisite::Protocol { ip_proto, .. }, Field::IpProto) => Some(ip_proto),
            _ => None,
        }
    }

    /// The field that this one requires directly, and the bits of it that a rule must match.
    pub(crate) fn required_field(self) -> Option<(Field, u128)> {
        match self.info().prerequisite {
            Prerequisite::None => None,
            Prerequisite::OneOf(field, _) => Some((field, field.full_mask())),
            Prerequisite::Protocol { .. } => Some((Field::IpProto, Field::IpProto.full_mask())),
            Prerequisite::VlanTag => Some((Field::VlanVid, Field::VLAN_PRESENT)),
            Prerequisite::InPort => Some((Field::InPort, Field::InPort.full_mask())),
        }
    }

    /// A bitmap of the words of a key that hold this field.
    #[inline(always)]
    pub(crate) fn words(self) -> u32 {
        let info = self.info();
        (if info.bits > 64 { 3 } else { 1 }) << info.word
    }

    /// Reads the field out of packed words.
    #[inline(always)]
    pub(crate) fn unpack(self, word: impl Fn(usize) -> u64) -> u128 {
        let info = self.info();
        let first = word(info.word.into());
        if info.bits > 64 {
            u128::from(first) << 64 | u128::from(word(usize::from(info.word) + 1))
        } else {
            u128::from(first >> info.shift) & self.full_mask()
        }
    }

    /// Packs `value`. For each word that holds the field, `put` gets the index of the word, the
    /// bits of the value in it, and the mask of the field in it.
    #[inline(always)]
    pub(crate) fn pack(self, value: u128, mut put: impl FnMut(usize, u64, u64)) {
        let info = self.info();
        if info.bits > 64 {
            put(info.word.into(), (value >> 64) as u64, u64::MAX);
            put(usize::from(info.word) + 1, value as u64, u64::MAX);
        } else {
            let mask = (self.full_mask() as u64) << info.shift;
            put(info.word.into(), (value as u64) << info.shift & mask, mask);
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
    fn each_name_has_one_field() {
        for &field in Field::ALL {
            for name in field.info().names {
                assert_eq!(Field::from_name(name), Some(field));
            }
        }
    }
}
