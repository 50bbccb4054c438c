//! The table that says what each match field is: its width, its prerequisite and its place in the
//! flow key.
//!
//! To add a field, add one entry to `fields!` below, and one to `ofagent`'s table of the names that
//! fields have on the wire and in flow text. The compiler rejects an entry that is incomplete or
//! does not fit in its words, and the tests in `prerequisite.rs` reject one that shares bits with
//! another field of the same packet.

use crate::Notation;

/// What a rule must also match before it may match a field (OpenFlow 1.3.5, 7.2.3.6).
#[derive(Clone, Copy)]
pub(crate) enum Prerequisite {
    None,
    /// The rule must match another field with one of these values, and that field's prerequisites.
    OneOf(Field, &'static [u16]),
    /// The rule must match one of these Ethernet types and one of these IP protocols.
    Protocol {
        eth_types: &'static [u16],
        ip_proto: &'static [u16],
    },
    /// The rule must match `OFPVID_PRESENT` in the VLAN id.
    VlanTag,
    /// The rule must match the input port.
    InPort,
    /// The rule must match bits of `ct_state` that only a packet of a valid connection has.
    ValidConnection,
}

/// Where a field's value comes from.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// The value is in the packet's headers.
    Header,
    /// The switch attaches the value to the packet as it passes through the pipeline.
    Pipeline,
}

pub(super) struct FieldInfo {
    pub(super) names: &'static [&'static str],
    pub(super) kind: Kind,
    pub(super) word: u8,
    pub(super) shift: u8,
    pub(super) bits: u8,
    pub(super) notation: Notation,
    pub(super) prerequisite: Prerequisite,
}

const NONE: Prerequisite = Prerequisite::None;
const IN_PORT: Prerequisite = Prerequisite::InPort;
const VLAN_TAG: Prerequisite = Prerequisite::VlanTag;
const CONNECTION: Prerequisite = Prerequisite::ValidConnection;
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
    ($(
        $(#[$doc:meta])+ $variant:ident $names:tt $kind:ident,
        $bits:literal bits at word $word:literal bit $shift:literal,
        $notation:ident, $prerequisite:ident;
    )+) => {
        /// A match field: a header field or a pipeline field that a rule can match.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Field {
            $($(#[$doc])+ $variant),+
        }

        impl Field {
            /// Every field. Each comes after the fields that it has as prerequisites.
            pub const ALL: &[Field] = &[$(Field::$variant),+];
        }

        pub(super) const FIELDS: &[FieldInfo] = &[$(FieldInfo {
            names: &$names, kind: Kind::$kind, word: $word, shift: $shift, bits: $bits,
            notation: Notation::$notation, prerequisite: $prerequisite,
        }),+];
    };
}

// An entry has the variant, the names for table specs (OpenFlow's first, then Open vSwitch's), the
// kind, the width, the place of the lowest bit in the key, the notation and the prerequisite.
fields! {
    /// `OFPXMT_OFB_IN_PORT`: the port that the packet arrived on.
    InPort ["in_port"] Pipeline, 32 bits at word 2 bit 32, Decimal, NONE;
    /// `OFPXMT_OFB_IN_PHY_PORT`: the physical port under [`InPort`](Self::InPort).
    InPhyPort ["in_phy_port"] Pipeline, 32 bits at word 7 bit 32, Decimal, IN_PORT;
    /// `OFPXMT_OFB_METADATA`: a value passed from table to table.
    Metadata ["metadata"] Pipeline, 64 bits at word 5 bit 0, Hex, NONE;
    /// `OFPXMT_OFB_TUNNEL_ID`: the key of the tunnel that the packet came from or goes to.
    TunnelId ["tunnel_id", "tun_id"] Pipeline, 64 bits at word 6 bit 0, Hex, NONE;
    /// `OFPXMT_OFB_ETH_DST`: Ethernet destination.
    EthDst ["eth_dst", "dl_dst"] Header, 48 bits at word 3 bit 16, Mac, NONE;
    /// `OFPXMT_OFB_ETH_SRC`: Ethernet source.
    EthSrc ["eth_src", "dl_src"] Header, 48 bits at word 4 bit 16, Mac, NONE;
    /// `OFPXMT_OFB_ETH_TYPE`: the Ethernet type after all VLAN tags, or 0x05ff if there is none.
    EthType ["eth_type", "dl_type"] Header, 16 bits at word 0 bit 48, Hex, NONE;
    /// `OFPXMT_OFB_VLAN_VID`: the outer VLAN id, plus `OFPVID_PRESENT` if there is a tag.
    VlanVid ["vlan_vid"] Header, 13 bits at word 2 bit 0, Hex, NONE;
    /// `OFPXMT_OFB_VLAN_PCP`: the outer VLAN priority.
    VlanPcp ["vlan_pcp"] Header, 3 bits at word 2 bit 13, Decimal, VLAN_TAG;
    /// `OFPXMT_OFB_MPLS_LABEL`: the outer MPLS label.
    MplsLabel ["mpls_label"] Header, 20 bits at word 7 bit 12, Decimal, MPLS;
    /// `OFPXMT_OFB_MPLS_TC`: the outer MPLS traffic class.
    MplsTc ["mpls_tc"] Header, 3 bits at word 7 bit 9, Decimal, MPLS;
    /// `OFPXMT_OFB_MPLS_BOS`: the outer MPLS bottom-of-stack bit.
    MplsBos ["mpls_bos"] Header, 1 bits at word 7 bit 8, Decimal, MPLS;
    /// `NXM_NX_MPLS_TTL`: the outer MPLS time to live.
    MplsTtl ["mpls_ttl"] Header, 8 bits at word 7 bit 0, Decimal, MPLS;
    /// `OFPXMT_OFB_PBB_ISID`: the service id of a PBB tag.
    PbbIsid ["pbb_isid"] Header, 24 bits at word 7 bit 0, Decimal, PBB;
    /// `OFPXMT_OFB_PBB_UCA`: the "use customer addresses" bit of a PBB tag.
    PbbUca ["pbb_uca"] Header, 1 bits at word 7 bit 27, Decimal, PBB;
    /// `OFPXMT_OFB_IP_DSCP`: the upper six bits of the IP traffic class.
    IpDscp ["ip_dscp"] Header, 6 bits at word 0 bit 34, Decimal, IP;
    /// `OFPXMT_OFB_IP_ECN`: the lower two bits of the IP traffic class.
    IpEcn ["ip_ecn", "nw_ecn"] Header, 2 bits at word 0 bit 32, Decimal, IP;
    /// `OFPXMT_OFB_IP_PROTO`: the IP protocol, after any IPv6 extension headers.
    IpProto ["ip_proto", "nw_proto"] Header, 8 bits at word 0 bit 40, Decimal, IP;
    /// `NXM_NX_IP_TTL`: IPv4 time to live, or IPv6 hop limit.
    IpTtl ["ip_ttl", "nw_ttl"] Header, 8 bits at word 3 bit 8, Decimal, IP;
    /// `NXM_NX_IP_FRAG`: bit 0 is set in any fragment, and bit 1 in all but the first.
    IpFrag ["ip_frag", "nw_frag"] Header, 2 bits at word 3 bit 0, Decimal, IP;
    /// `OFPXMT_OFB_IPV4_SRC`: IPv4 source.
    Ipv4Src ["ipv4_src", "ip_src", "nw_src"] Header, 32 bits at word 1 bit 32, Ipv4, IPV4;
    /// `OFPXMT_OFB_IPV4_DST`: IPv4 destination.
    Ipv4Dst ["ipv4_dst", "ip_dst", "nw_dst"] Header, 32 bits at word 1 bit 0, Ipv4, IPV4;
    /// `OFPXMT_OFB_IPV6_SRC`: IPv6 source.
    Ipv6Src ["ipv6_src"] Header, 128 bits at word 8 bit 0, Ipv6, IPV6;
    /// `OFPXMT_OFB_IPV6_DST`: IPv6 destination.
    Ipv6Dst ["ipv6_dst"] Header, 128 bits at word 10 bit 0, Ipv6, IPV6;
    /// `OFPXMT_OFB_IPV6_FLABEL`: IPv6 flow label.
    Ipv6Flabel ["ipv6_flabel", "ipv6_label"] Header, 20 bits at word 7 bit 0, Hex, IPV6;
    /// `OFPXMT_OFB_IPV6_EXTHDR`: which IPv6 extension headers are present, as `OFPIEH_*` bits.
    Ipv6Exthdr ["ipv6_exthdr"] Header, 9 bits at word 4 bit 0, Hex, IPV6;
    /// `OFPXMT_OFB_ARP_OP`: ARP operation.
    ArpOp ["arp_op"] Header, 16 bits at word 0 bit 16, Decimal, ARP;
    /// `OFPXMT_OFB_ARP_SPA`: ARP sender's IPv4 address.
    ArpSpa ["arp_spa"] Header, 32 bits at word 1 bit 32, Ipv4, ARP;
    /// `OFPXMT_OFB_ARP_TPA`: ARP target's IPv4 address.
    ArpTpa ["arp_tpa"] Header, 32 bits at word 1 bit 0, Ipv4, ARP;
    /// `OFPXMT_OFB_ARP_SHA`: ARP sender's Ethernet address.
    ArpSha ["arp_sha"] Header, 48 bits at word 12 bit 0, Mac, ARP;
    /// `OFPXMT_OFB_ARP_THA`: ARP target's Ethernet address.
    ArpTha ["arp_tha"] Header, 48 bits at word 13 bit 0, Mac, ARP;
    /// `OFPXMT_OFB_TCP_SRC`: TCP source port.
    TcpSrc ["tcp_src", "tp_src"] Header, 16 bits at word 0 bit 16, Decimal, TCP;
    /// `OFPXMT_OFB_TCP_DST`: TCP destination port.
    TcpDst ["tcp_dst", "tp_dst"] Header, 16 bits at word 0 bit 0, Decimal, TCP;
    /// `NXM_NX_TCP_FLAGS`: TCP flags.
    TcpFlags ["tcp_flags"] Header, 12 bits at word 2 bit 16, Hex, TCP;
    /// `OFPXMT_OFB_UDP_SRC`: UDP source port.
    UdpSrc ["udp_src"] Header, 16 bits at word 0 bit 16, Decimal, UDP;
    /// `OFPXMT_OFB_UDP_DST`: UDP destination port.
    UdpDst ["udp_dst"] Header, 16 bits at word 0 bit 0, Decimal, UDP;
    /// `OFPXMT_OFB_SCTP_SRC`: SCTP source port.
    SctpSrc ["sctp_src"] Header, 16 bits at word 0 bit 16, Decimal, SCTP;
    /// `OFPXMT_OFB_SCTP_DST`: SCTP destination port.
    SctpDst ["sctp_dst"] Header, 16 bits at word 0 bit 0, Decimal, SCTP;
    /// `OFPXMT_OFB_ICMPV4_TYPE`: ICMP type.
    Icmpv4Type ["icmpv4_type", "icmp_type"] Header, 8 bits at word 0 bit 16, Decimal, ICMPV4;
    /// `OFPXMT_OFB_ICMPV4_CODE`: ICMP code.
    Icmpv4Code ["icmpv4_code", "icmp_code"] Header, 8 bits at word 0 bit 0, Decimal, ICMPV4;
    /// `OFPXMT_OFB_ICMPV6_TYPE`: ICMPv6 type.
    Icmpv6Type ["icmpv6_type"] Header, 8 bits at word 0 bit 16, Decimal, ICMPV6;
    /// `OFPXMT_OFB_ICMPV6_CODE`: ICMPv6 code.
    Icmpv6Code ["icmpv6_code"] Header, 8 bits at word 0 bit 0, Decimal, ICMPV6;
    /// `OFPXMT_OFB_IPV6_ND_TARGET`: neighbour discovery's target address.
    Ipv6NdTarget ["ipv6_nd_target", "nd_target"] Header, 128 bits at word 14 bit 0, Ipv6, ND;
    /// `OFPXMT_OFB_IPV6_ND_SLL`: the source link-layer option of a neighbour solicitation.
    Ipv6NdSll ["ipv6_nd_sll", "nd_sll"] Header, 48 bits at word 12 bit 0, Mac, ND_SOLICIT;
    /// `OFPXMT_OFB_IPV6_ND_TLL`: the target link-layer option of a neighbour advertisement.
    Ipv6NdTll ["ipv6_nd_tll", "nd_tll"] Header, 48 bits at word 13 bit 0, Mac, ND_ADVERT;
    /// `NXM_NX_REG0`: register 0, which is zero when a packet arrives.
    Reg0 ["reg0"] Pipeline, 32 bits at word 16 bit 32, Hex, NONE;
    /// `NXM_NX_REG1`: register 1, which is zero when a packet arrives.
    Reg1 ["reg1"] Pipeline, 32 bits at word 16 bit 0, Hex, NONE;
    /// `NXM_NX_REG2`: register 2, which is zero when a packet arrives.
    Reg2 ["reg2"] Pipeline, 32 bits at word 17 bit 32, Hex, NONE;
    /// `NXM_NX_REG3`: register 3, which is zero when a packet arrives.
    Reg3 ["reg3"] Pipeline, 32 bits at word 17 bit 0, Hex, NONE;
    /// `NXM_NX_REG4`: register 4, which is zero when a packet arrives.
    Reg4 ["reg4"] Pipeline, 32 bits at word 18 bit 32, Hex, NONE;
    /// `NXM_NX_REG5`: register 5, which is zero when a packet arrives.
    Reg5 ["reg5"] Pipeline, 32 bits at word 18 bit 0, Hex, NONE;
    /// `NXM_NX_REG6`: register 6, which is zero when a packet arrives.
    Reg6 ["reg6"] Pipeline, 32 bits at word 19 bit 32, Hex, NONE;
    /// `NXM_NX_REG7`: register 7, which is zero when a packet arrives.
    Reg7 ["reg7"] Pipeline, 32 bits at word 19 bit 0, Hex, NONE;
    /// `NXM_NX_REG8`: register 8, which is zero when a packet arrives.
    Reg8 ["reg8"] Pipeline, 32 bits at word 20 bit 32, Hex, NONE;
    /// `NXM_NX_REG9`: register 9, which is zero when a packet arrives.
    Reg9 ["reg9"] Pipeline, 32 bits at word 20 bit 0, Hex, NONE;
    /// `NXM_NX_REG10`: register 10, which is zero when a packet arrives.
    Reg10 ["reg10"] Pipeline, 32 bits at word 21 bit 32, Hex, NONE;
    /// `NXM_NX_REG11`: register 11, which is zero when a packet arrives.
    Reg11 ["reg11"] Pipeline, 32 bits at word 21 bit 0, Hex, NONE;
    /// `NXM_NX_REG12`: register 12, which is zero when a packet arrives.
    Reg12 ["reg12"] Pipeline, 32 bits at word 22 bit 32, Hex, NONE;
    /// `NXM_NX_REG13`: register 13, which is zero when a packet arrives.
    Reg13 ["reg13"] Pipeline, 32 bits at word 22 bit 0, Hex, NONE;
    /// `NXM_NX_REG14`: register 14, which is zero when a packet arrives.
    Reg14 ["reg14"] Pipeline, 32 bits at word 23 bit 32, Hex, NONE;
    /// `NXM_NX_REG15`: register 15, which is zero when a packet arrives.
    Reg15 ["reg15"] Pipeline, 32 bits at word 23 bit 0, Hex, NONE;
    /// `NXM_NX_CT_STATE`: what connection tracking found, as bits. From the lowest, they are `new`,
    /// `est`, `rel`, `rpl`, `inv`, `trk`, `snat` and `dnat`.
    CtState ["ct_state"] Pipeline, 8 bits at word 12 bit 48, Hex, NONE;
    /// `NXM_NX_CT_ZONE`: the zone in which the packet was tracked.
    CtZone ["ct_zone"] Pipeline, 16 bits at word 13 bit 48, Decimal, NONE;
    /// `ERICOXM_OF_ICMPV6_ND_RESERVED`: the 32 bits before neighbour discovery's target address.
    NdReserved ["nd_reserved"] Header, 32 bits at word 1 bit 8, Decimal, ND;
    /// `ERICOXM_OF_ICMPV6_ND_OPTIONS_TYPE`: the type of the first link-layer address option.
    NdOptionsType ["nd_options_type"] Header, 8 bits at word 1 bit 0, Decimal, ND;

    // The rest are extension fields, which are pipeline fields in the words after `WORDS`.

    /// `NXM_NX_PKT_MARK`: a value that accompanies the packet, also through patch ports.
    PktMark ["pkt_mark"] Pipeline, 32 bits at word 24 bit 32, Hex, NONE;
    /// `NXM_NX_CONJ_ID`: the id of the conjunctive match that the packet satisfies.
    ConjId ["conj_id"] Pipeline, 32 bits at word 25 bit 32, Decimal, NONE;
    /// `OFPXMT_OFB_ACTSET_OUTPUT`: the output port in the action set.
    ActsetOutput ["actset_output"] Pipeline, 32 bits at word 25 bit 0, Decimal, NONE;
    /// `NXM_NX_CT_MARK`: 32 bits that rules have stored with the connection.
    CtMark ["ct_mark"] Pipeline, 32 bits at word 24 bit 0, Hex, NONE;
    /// `NXM_NX_CT_LABEL`: 128 bits that rules have stored with the connection.
    CtLabel ["ct_label"] Pipeline, 128 bits at word 26 bit 0, Hex, NONE;
    /// `NXM_NX_CT_NW_SRC`: the IPv4 source of the connection's first packet.
    CtNwSrc ["ct_nw_src"] Pipeline, 32 bits at word 28 bit 32, Ipv4, CONNECTION;
    /// `NXM_NX_CT_NW_DST`: the IPv4 destination of the connection's first packet.
    CtNwDst ["ct_nw_dst"] Pipeline, 32 bits at word 28 bit 0, Ipv4, CONNECTION;
    /// `NXM_NX_CT_IPV6_SRC`: the IPv6 source of the connection's first packet.
    CtIpv6Src ["ct_ipv6_src"] Pipeline, 128 bits at word 30 bit 0, Ipv6, CONNECTION;
    /// `NXM_NX_CT_IPV6_DST`: the IPv6 destination of the connection's first packet.
    CtIpv6Dst ["ct_ipv6_dst"] Pipeline, 128 bits at word 32 bit 0, Ipv6, CONNECTION;
    /// `NXM_NX_CT_NW_PROTO`: the IP protocol of the connection's first packet.
    CtNwProto ["ct_nw_proto"] Pipeline, 8 bits at word 29 bit 32, Decimal, CONNECTION;
    /// `NXM_NX_CT_TP_SRC`: the source port or ICMP type of the connection's first packet.
    CtTpSrc ["ct_tp_src"] Pipeline, 16 bits at word 29 bit 16, Decimal, CONNECTION;
    /// `NXM_NX_CT_TP_DST`: the destination port or ICMP code of the connection's first packet.
    CtTpDst ["ct_tp_dst"] Pipeline, 16 bits at word 29 bit 0, Decimal, CONNECTION;
    /// `NXM_NX_TUN_IPV4_SRC`: the source in the tunnel's outer IPv4 header.
    TunSrc ["tun_src"] Pipeline, 32 bits at word 34 bit 32, Ipv4, NONE;
    /// `NXM_NX_TUN_IPV4_DST`: the destination in the tunnel's outer IPv4 header.
    TunDst ["tun_dst"] Pipeline, 32 bits at word 34 bit 0, Ipv4, NONE;
    /// `NXM_NX_TUN_IPV6_SRC`: the source in the tunnel's outer IPv6 header.
    TunIpv6Src ["tun_ipv6_src"] Pipeline, 128 bits at word 36 bit 0, Ipv6, NONE;
    /// `NXM_NX_TUN_IPV6_DST`: the destination in the tunnel's outer IPv6 header.
    TunIpv6Dst ["tun_ipv6_dst"] Pipeline, 128 bits at word 38 bit 0, Ipv6, NONE;
    /// `NXM_NX_TUN_GBP_ID`: the id of VXLAN's group-based policy.
    TunGbpId ["tun_gbp_id"] Pipeline, 16 bits at word 35 bit 0, Decimal, NONE;
    /// `NXM_NX_TUN_GBP_FLAGS`: the flags of VXLAN's group-based policy.
    TunGbpFlags ["tun_gbp_flags"] Pipeline, 8 bits at word 35 bit 16, Hex, NONE;
    /// `NXM_NX_TUN_FLAGS`: Geneve's OAM bit.
    TunFlags ["tun_flags"] Pipeline, 1 bits at word 35 bit 32, Hex, NONE;
    /// `NXM_NX_TUN_METADATA0`: the Geneve option that is mapped to index 0.
    TunMetadata0 ["tun_metadata0"] Pipeline, 128 bits at word 40 bit 0, Hex, NONE;
    /// `NXM_NX_TUN_METADATA1`: the Geneve option that is mapped to index 1.
    TunMetadata1 ["tun_metadata1"] Pipeline, 128 bits at word 42 bit 0, Hex, NONE;
    /// `NXM_NX_TUN_METADATA2`: the Geneve option that is mapped to index 2.
    TunMetadata2 ["tun_metadata2"] Pipeline, 128 bits at word 44 bit 0, Hex, NONE;
    /// `NXM_NX_TUN_METADATA3`: the Geneve option that is mapped to index 3.
    TunMetadata3 ["tun_metadata3"] Pipeline, 128 bits at word 46 bit 0, Hex, NONE;
    /// `NXM_NX_TUN_METADATA4`: the Geneve option that is mapped to index 4.
    TunMetadata4 ["tun_metadata4"] Pipeline, 128 bits at word 48 bit 0, Hex, NONE;
    /// `NXM_NX_TUN_METADATA5`: the Geneve option that is mapped to index 5.
    TunMetadata5 ["tun_metadata5"] Pipeline, 128 bits at word 50 bit 0, Hex, NONE;
    /// `NXM_NX_TUN_METADATA6`: the Geneve option that is mapped to index 6.
    TunMetadata6 ["tun_metadata6"] Pipeline, 128 bits at word 52 bit 0, Hex, NONE;
    /// `NXM_NX_TUN_METADATA7`: the Geneve option that is mapped to index 7.
    TunMetadata7 ["tun_metadata7"] Pipeline, 128 bits at word 54 bit 0, Hex, NONE;
}
