//! The table of field names. `man 7 ovs-fields` gives the same facts for Open vSwitch.

use flowtable::Field::{self, *};
use switch::Operand;

use super::entry::Format::{Flags, Keywords, PaddedHex, Port};
use super::entry::{FieldNames, Keyword};
use crate::Version::{V12, V13, V14, V15};

const TCP_FLAGS: &[&str] =
    &["fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr", "ns", "[200]", "[400]", "[800]"];

const CT_STATES: &[&str] = &["new", "est", "rel", "rpl", "inv", "trk", "snat", "dnat"];

const FRAGMENTS: &[Keyword] = &[
    Keyword { name: "no", value: 0, mask: 3 },
    Keyword { name: "yes", value: 1, mask: 1 },
    Keyword { name: "first", value: 1, mask: 3 },
    Keyword { name: "later", value: 3, mask: 3 },
    Keyword { name: "not_later", value: 0, mask: 2 },
];

/// Starts an entry with the field's name in Open vSwitch and its length on the wire.
const fn field(field: Field, name: &'static str, bytes: usize) -> FieldNames {
    FieldNames::new(field, name, bytes)
}

/// One entry for each [`Field`], in the order in which `ovs-ofctl` prints a match. Where several
/// entries print the same name, the parser reads it as the first, and the rest of the match then
/// decides among them.
#[rustfmt::skip]
pub(crate) const FIELDS: &[FieldNames] = &[
    field(PktMark, "pkt_mark", 4).maskable().nxm("NXM_NX_PKT_MARK", 33),
    field(ConjId, "conj_id", 4).nxm("NXM_NX_CONJ_ID", 37),
    field(ActsetOutput, "actset_output", 4).format(Port)
        .nxm("ONFOXM_ET_ACTSET_OUTPUT", 43)
        .oxm("OXM_OF_ACTSET_OUTPUT", 43, V15), // OFPXMT_OFB_ACTSET_OUTPUT
    field(CtState, "ct_state", 4).subfield_bits(32).maskable().format(Flags(CT_STATES))
        .nxm("NXM_NX_CT_STATE", 105),
    field(CtZone, "ct_zone", 2).nxm("NXM_NX_CT_ZONE", 106),
    field(CtMark, "ct_mark", 4).maskable().nxm("NXM_NX_CT_MARK", 107),
    field(CtLabel, "ct_label", 16).maskable().nxm("NXM_NX_CT_LABEL", 108),
    field(CtNwSrc, "ct_nw_src", 4).maskable().nxm("NXM_NX_CT_NW_SRC", 120),
    field(CtIpv6Src, "ct_ipv6_src", 16).maskable().nxm("NXM_NX_CT_IPV6_SRC", 122),
    field(CtNwDst, "ct_nw_dst", 4).maskable().nxm("NXM_NX_CT_NW_DST", 121),
    field(CtIpv6Dst, "ct_ipv6_dst", 16).maskable().nxm("NXM_NX_CT_IPV6_DST", 123),
    field(CtNwProto, "ct_nw_proto", 1).nxm("NXM_NX_CT_NW_PROTO", 119),
    field(CtTpSrc, "ct_tp_src", 2).maskable().nxm("NXM_NX_CT_TP_SRC", 124),
    field(CtTpDst, "ct_tp_dst", 2).maskable().nxm("NXM_NX_CT_TP_DST", 125),
    field(Reg0, "reg0", 4).maskable().nxm("NXM_NX_REG0", 0),
    field(Reg1, "reg1", 4).maskable().nxm("NXM_NX_REG1", 1),
    field(Reg2, "reg2", 4).maskable().nxm("NXM_NX_REG2", 2),
    field(Reg3, "reg3", 4).maskable().nxm("NXM_NX_REG3", 3),
    field(Reg4, "reg4", 4).maskable().nxm("NXM_NX_REG4", 4),
    field(Reg5, "reg5", 4).maskable().nxm("NXM_NX_REG5", 5),
    field(Reg6, "reg6", 4).maskable().nxm("NXM_NX_REG6", 6),
    field(Reg7, "reg7", 4).maskable().nxm("NXM_NX_REG7", 7),
    field(Reg8, "reg8", 4).maskable().nxm("NXM_NX_REG8", 8),
    field(Reg9, "reg9", 4).maskable().nxm("NXM_NX_REG9", 9),
    field(Reg10, "reg10", 4).maskable().nxm("NXM_NX_REG10", 10),
    field(Reg11, "reg11", 4).maskable().nxm("NXM_NX_REG11", 11),
    field(Reg12, "reg12", 4).maskable().nxm("NXM_NX_REG12", 12),
    field(Reg13, "reg13", 4).maskable().nxm("NXM_NX_REG13", 13),
    field(Reg14, "reg14", 4).maskable().nxm("NXM_NX_REG14", 14),
    field(Reg15, "reg15", 4).maskable().nxm("NXM_NX_REG15", 15),
    field(TunnelId, "tun_id", 8).maskable()
        .oxm("OXM_OF_TUNNEL_ID", 38, V13) // OFPXMT_OFB_TUNNEL_ID
        .nxm("NXM_NX_TUN_ID", 16),
    field(TunSrc, "tun_src", 4).maskable().nxm("NXM_NX_TUN_IPV4_SRC", 31),
    field(TunDst, "tun_dst", 4).maskable().nxm("NXM_NX_TUN_IPV4_DST", 32),
    field(TunIpv6Src, "tun_ipv6_src", 16).maskable().nxm("NXM_NX_TUN_IPV6_SRC", 109),
    field(TunIpv6Dst, "tun_ipv6_dst", 16).maskable().nxm("NXM_NX_TUN_IPV6_DST", 110),
    field(TunGbpId, "tun_gbp_id", 2).maskable().nxm("NXM_NX_TUN_GBP_ID", 38),
    field(TunGbpFlags, "tun_gbp_flags", 1).maskable().nxm("NXM_NX_TUN_GBP_FLAGS", 39),
    field(TunFlags, "tun_flags", 2).maskable().format(Flags(&["oam"])).nxm("NXM_NX_TUN_FLAGS", 104),
    field(TunMetadata0, "tun_metadata0", 16).maskable().nxm("NXM_NX_TUN_METADATA0", 40),
    field(TunMetadata1, "tun_metadata1", 16).maskable().nxm("NXM_NX_TUN_METADATA1", 41),
    field(TunMetadata2, "tun_metadata2", 16).maskable().nxm("NXM_NX_TUN_METADATA2", 42),
    field(TunMetadata3, "tun_metadata3", 16).maskable().nxm("NXM_NX_TUN_METADATA3", 43),
    field(TunMetadata4, "tun_metadata4", 16).maskable().nxm("NXM_NX_TUN_METADATA4", 44),
    field(TunMetadata5, "tun_metadata5", 16).maskable().nxm("NXM_NX_TUN_METADATA5", 45),
    field(TunMetadata6, "tun_metadata6", 16).maskable().nxm("NXM_NX_TUN_METADATA6", 46),
    field(TunMetadata7, "tun_metadata7", 16).maskable().nxm("NXM_NX_TUN_METADATA7", 47),
    field(Metadata, "metadata", 8).maskable()
        .oxm("OXM_OF_METADATA", 2, V12), // OFPXMT_OFB_METADATA
    field(InPort, "in_port_oxm", 4).in_match("in_port").format(Port)
        .oxm("OXM_OF_IN_PORT", 0, V12), // OFPXMT_OFB_IN_PORT
    field(InPhyPort, "in_phy_port", 4).not_in_ovs()
        .oxm("OXM_OF_IN_PHY_PORT", 1, V12), // OFPXMT_OFB_IN_PHY_PORT
    // Actions cannot change the bit OFPVID_PRESENT.
    field(VlanVid, "vlan_vid", 2).maskable().subfield_bits(12)
        .oxm("OXM_OF_VLAN_VID", 6, V12), // OFPXMT_OFB_VLAN_VID
    field(VlanPcp, "vlan_pcp", 1).aliases(&["dl_vlan_pcp"])
        .oxm("OXM_OF_VLAN_PCP", 7, V12), // OFPXMT_OFB_VLAN_PCP
    field(EthSrc, "eth_src", 6).maskable().in_match("dl_src")
        .oxm("OXM_OF_ETH_SRC", 4, V12) // OFPXMT_OFB_ETH_SRC
        .nxm("NXM_OF_ETH_SRC", 2),
    field(EthDst, "eth_dst", 6).maskable().in_match("dl_dst")
        .oxm("OXM_OF_ETH_DST", 3, V12) // OFPXMT_OFB_ETH_DST
        .nxm("NXM_OF_ETH_DST", 1),
    field(EthType, "eth_type", 2).in_match("dl_type").format(PaddedHex)
        .oxm("OXM_OF_ETH_TYPE", 5, V12) // OFPXMT_OFB_ETH_TYPE
        .nxm("NXM_OF_ETH_TYPE", 3),
    field(Ipv6Src, "ipv6_src", 16).maskable()
        .oxm("OXM_OF_IPV6_SRC", 26, V12) // OFPXMT_OFB_IPV6_SRC
        .nxm("NXM_NX_IPV6_SRC", 19),
    field(Ipv6Dst, "ipv6_dst", 16).maskable()
        .oxm("OXM_OF_IPV6_DST", 27, V12) // OFPXMT_OFB_IPV6_DST
        .nxm("NXM_NX_IPV6_DST", 20),
    field(Ipv6Flabel, "ipv6_label", 4).maskable().format(PaddedHex)
        .oxm("OXM_OF_IPV6_FLABEL", 28, V12) // OFPXMT_OFB_IPV6_FLABEL
        .nxm("NXM_NX_IPV6_LABEL", 27),
    field(Ipv6Exthdr, "ipv6_exthdr", 2).maskable().not_in_ovs()
        .oxm("OXM_OF_IPV6_EXTHDR", 39, V13), // OFPXMT_OFB_IPV6_EXTHDR
    field(ArpSpa, "arp_spa", 4).maskable()
        .oxm("OXM_OF_ARP_SPA", 22, V12) // OFPXMT_OFB_ARP_SPA
        .nxm("NXM_OF_ARP_SPA", 16),
    field(ArpTpa, "arp_tpa", 4).maskable()
        .oxm("OXM_OF_ARP_TPA", 23, V12) // OFPXMT_OFB_ARP_TPA
        .nxm("NXM_OF_ARP_TPA", 17),
    field(Ipv4Src, "ip_src", 4).maskable().in_match("nw_src")
        .oxm("OXM_OF_IPV4_SRC", 11, V12) // OFPXMT_OFB_IPV4_SRC
        .nxm("NXM_OF_IP_SRC", 7),
    field(Ipv4Dst, "ip_dst", 4).maskable().in_match("nw_dst")
        .oxm("OXM_OF_IPV4_DST", 12, V12) // OFPXMT_OFB_IPV4_DST
        .nxm("NXM_OF_IP_DST", 8),
    field(ArpOp, "arp_op", 2).aliases(&["opcode"])
        .oxm("OXM_OF_ARP_OP", 21, V12) // OFPXMT_OFB_ARP_OP
        .nxm("NXM_OF_ARP_OP", 15),
    field(IpProto, "nw_proto", 1)
        .oxm("OXM_OF_IP_PROTO", 10, V12) // OFPXMT_OFB_IP_PROTO
        .nxm("NXM_OF_IP_PROTO", 6),
    field(ArpSha, "arp_sha", 6).maskable()
        .oxm("OXM_OF_ARP_SHA", 24, V12) // OFPXMT_OFB_ARP_SHA
        .nxm("NXM_NX_ARP_SHA", 17),
    field(ArpTha, "arp_tha", 6).maskable()
        .oxm("OXM_OF_ARP_THA", 25, V12) // OFPXMT_OFB_ARP_THA
        .nxm("NXM_NX_ARP_THA", 18),
    field(IpDscp, "ip_dscp", 1)
        .oxm("OXM_OF_IP_DSCP", 8, V12), // OFPXMT_OFB_IP_DSCP
    field(IpEcn, "nw_ecn", 1)
        .oxm("OXM_OF_IP_ECN", 9, V12) // OFPXMT_OFB_IP_ECN
        .nxm("NXM_NX_IP_ECN", 28),
    field(IpTtl, "nw_ttl", 1)
        .nxm("NXM_NX_IP_TTL", 29),
    field(MplsLabel, "mpls_label", 4)
        .oxm("OXM_OF_MPLS_LABEL", 34, V12), // OFPXMT_OFB_MPLS_LABEL
    field(MplsTc, "mpls_tc", 1)
        .oxm("OXM_OF_MPLS_TC", 35, V12), // OFPXMT_OFB_MPLS_TC
    field(MplsTtl, "mpls_ttl", 1)
        .nxm("NXM_NX_MPLS_TTL", 30),
    field(MplsBos, "mpls_bos", 1)
        .oxm("OXM_OF_MPLS_BOS", 36, V13), // OFPXMT_OFB_MPLS_BOS
    field(PbbIsid, "pbb_isid", 3).maskable().not_in_ovs()
        .oxm("OXM_OF_PBB_ISID", 37, V13), // OFPXMT_OFB_PBB_ISID
    field(PbbUca, "pbb_uca", 1).not_in_ovs()
        .oxm("OXM_OF_PBB_UCA", 41, V14), // OFPXMT_OFB_PBB_UCA
    field(IpFrag, "ip_frag", 1).maskable().in_match("nw_frag").format(Keywords(FRAGMENTS))
        .nxm("NXM_NX_IP_FRAG", 26),
    field(Icmpv4Type, "icmp_type", 1)
        .oxm("OXM_OF_ICMPV4_TYPE", 19, V12) // OFPXMT_OFB_ICMPV4_TYPE
        .nxm("NXM_OF_ICMP_TYPE", 13),
    field(Icmpv6Type, "icmpv6_type", 1).in_match("icmp_type")
        .oxm("OXM_OF_ICMPV6_TYPE", 29, V12) // OFPXMT_OFB_ICMPV6_TYPE
        .nxm("NXM_NX_ICMPV6_TYPE", 21),
    field(Icmpv4Code, "icmp_code", 1)
        .oxm("OXM_OF_ICMPV4_CODE", 20, V12) // OFPXMT_OFB_ICMPV4_CODE
        .nxm("NXM_OF_ICMP_CODE", 14),
    field(Icmpv6Code, "icmpv6_code", 1).in_match("icmp_code")
        .oxm("OXM_OF_ICMPV6_CODE", 30, V12) // OFPXMT_OFB_ICMPV6_CODE
        .nxm("NXM_NX_ICMPV6_CODE", 22),
    field(Ipv6NdTarget, "nd_target", 16).maskable()
        .oxm("OXM_OF_IPV6_ND_TARGET", 31, V12) // OFPXMT_OFB_IPV6_ND_TARGET
        .nxm("NXM_NX_ND_TARGET", 23),
    field(Ipv6NdSll, "nd_sll", 6).maskable()
        .oxm("OXM_OF_IPV6_ND_SLL", 32, V12) // OFPXMT_OFB_IPV6_ND_SLL
        .nxm("NXM_NX_ND_SLL", 24),
    field(Ipv6NdTll, "nd_tll", 6).maskable()
        .oxm("OXM_OF_IPV6_ND_TLL", 33, V12) // OFPXMT_OFB_IPV6_ND_TLL
        .nxm("NXM_NX_ND_TLL", 25),
    field(NdReserved, "nd_reserved", 4).nxm("ERICOXM_OF_ICMPV6_ND_RESERVED", 1),
    field(NdOptionsType, "nd_options_type", 1).nxm("ERICOXM_OF_ICMPV6_ND_OPTIONS_TYPE", 2),
    field(TcpSrc, "tcp_src", 2).maskable().in_match("tp_src")
        .oxm("OXM_OF_TCP_SRC", 13, V12) // OFPXMT_OFB_TCP_SRC
        .nxm("NXM_OF_TCP_SRC", 9),
    field(UdpSrc, "udp_src", 2).maskable().in_match("tp_src")
        .oxm("OXM_OF_UDP_SRC", 15, V12) // OFPXMT_OFB_UDP_SRC
        .nxm("NXM_OF_UDP_SRC", 11),
    field(SctpSrc, "sctp_src", 2).maskable().in_match("tp_src")
        .oxm("OXM_OF_SCTP_SRC", 17, V12), // OFPXMT_OFB_SCTP_SRC
    field(TcpDst, "tcp_dst", 2).maskable().in_match("tp_dst")
        .oxm("OXM_OF_TCP_DST", 14, V12) // OFPXMT_OFB_TCP_DST
        .nxm("NXM_OF_TCP_DST", 10),
    field(UdpDst, "udp_dst", 2).maskable().in_match("tp_dst")
        .oxm("OXM_OF_UDP_DST", 16, V12) // OFPXMT_OFB_UDP_DST
        .nxm("NXM_OF_UDP_DST", 12),
    field(SctpDst, "sctp_dst", 2).maskable().in_match("tp_dst")
        .oxm("OXM_OF_SCTP_DST", 18, V12), // OFPXMT_OFB_SCTP_DST
    field(TcpFlags, "tcp_flags", 2).maskable().format(Flags(TCP_FLAGS))
        .oxm("OXM_OF_TCP_FLAGS", 42, V15) // OFPXMT_OFB_TCP_FLAGS
        .also_read("ONFOXM_ET_TCP_FLAGS", 42)
        .nxm("NXM_NX_TCP_FLAGS", 34),
];

/// Other layouts of the fields above: those that NXM keeps from OpenFlow 1.0, and the wide registers.
#[rustfmt::skip]
pub(super) const VIEWS: &[FieldNames] = &[
    FieldNames::view(Operand::NarrowInPort, "in_port", 2)
        .nxm("NXM_OF_IN_PORT", 0),
    FieldNames::view(Operand::VlanTci, "vlan_tci", 2).maskable()
        .nxm("NXM_OF_VLAN_TCI", 4),
    FieldNames::view(Operand::IpTos, "nw_tos", 1).aliases(&["ip_tos"])
        .nxm("NXM_OF_IP_TOS", 5),
    FieldNames::view(Operand::Xreg(0), "xreg0", 8).maskable().nxm("OXM_OF_PKT_REG0", 0),
    FieldNames::view(Operand::Xreg(1), "xreg1", 8).maskable().nxm("OXM_OF_PKT_REG1", 1),
    FieldNames::view(Operand::Xreg(2), "xreg2", 8).maskable().nxm("OXM_OF_PKT_REG2", 2),
    FieldNames::view(Operand::Xreg(3), "xreg3", 8).maskable().nxm("OXM_OF_PKT_REG3", 3),
    FieldNames::view(Operand::Xreg(4), "xreg4", 8).maskable().nxm("OXM_OF_PKT_REG4", 4),
    FieldNames::view(Operand::Xreg(5), "xreg5", 8).maskable().nxm("OXM_OF_PKT_REG5", 5),
    FieldNames::view(Operand::Xreg(6), "xreg6", 8).maskable().nxm("OXM_OF_PKT_REG6", 6),
    FieldNames::view(Operand::Xreg(7), "xreg7", 8).maskable().nxm("OXM_OF_PKT_REG7", 7),
    FieldNames::view(Operand::Xxreg(0), "xxreg0", 16).maskable().nxm("NXM_NX_XXREG0", 111),
    FieldNames::view(Operand::Xxreg(1), "xxreg1", 16).maskable().nxm("NXM_NX_XXREG1", 112),
    FieldNames::view(Operand::Xxreg(2), "xxreg2", 16).maskable().nxm("NXM_NX_XXREG2", 113),
    FieldNames::view(Operand::Xxreg(3), "xxreg3", 16).maskable().nxm("NXM_NX_XXREG3", 114),
];
