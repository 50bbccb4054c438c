//! What the `ofp_match` structures of OpenFlow 1.0 and 1.1 have in common: members at fixed offsets,
//! whose meaning depends on the Ethernet type and the IP protocol.

use flowtable::Field::{self, *};
use flowtable::Match;

/// A member's name in the specification, and the fields that it may stand for.
#[derive(Clone, Copy)]
pub(super) struct Meaning {
    pub(super) name: &'static str,
    fields: &'static [Field],
}

const fn meaning(name: &'static str, fields: &'static [Field]) -> Meaning {
    Meaning { name, fields }
}

pub(super) const IN_PORT: Meaning = meaning("in_port", &[InPort]);
pub(super) const DL_SRC: Meaning = meaning("dl_src", &[EthSrc]);
pub(super) const DL_DST: Meaning = meaning("dl_dst", &[EthDst]);
pub(super) const DL_VLAN: Meaning = meaning("dl_vlan", &[VlanVid]);
pub(super) const DL_VLAN_PCP: Meaning = meaning("dl_vlan_pcp", &[VlanPcp]);
pub(super) const DL_TYPE: Meaning = meaning("dl_type", &[EthType]);
pub(super) const NW_TOS: Meaning = meaning("nw_tos", &[IpDscp]);
pub(super) const NW_PROTO: Meaning = meaning("nw_proto", &[IpProto, ArpOp]);
pub(super) const NW_SRC: Meaning = meaning("nw_src", &[Ipv4Src, ArpSpa]);
pub(super) const NW_DST: Meaning = meaning("nw_dst", &[Ipv4Dst, ArpTpa]);
pub(super) const TP_SRC: Meaning =
    meaning("tp_src", &[TcpSrc, UdpSrc, SctpSrc, Icmpv4Type, Icmpv6Type]);
pub(super) const TP_DST: Meaning =
    meaning("tp_dst", &[TcpDst, UdpDst, SctpDst, Icmpv4Code, Icmpv6Code]);
pub(super) const MPLS_LABEL: Meaning = meaning("mpls_label", &[MplsLabel]);
pub(super) const MPLS_TC: Meaning = meaning("mpls_tc", &[MplsTc]);
pub(super) const METADATA: Meaning = meaning("metadata", &[Metadata]);

/// A member of `ofp_match`.
pub(super) struct Member {
    pub(super) meaning: Meaning,
    pub(super) offset: usize,
    pub(super) bytes: usize,
    /// Its bits in the bitmaps of table statistics. If it can be left out by `wildcards`, it has the
    /// same bits there.
    pub(super) bits: u32,
}

pub(super) const fn member(meaning: Meaning, offset: usize, bytes: usize, bits: u32) -> Member {
    Member { meaning, offset, bytes, bits }
}

impl Member {
    /// The field that this member stands for in `matcher`, if any.
    pub(super) fn field(&self, matcher: &Match) -> Option<Field> {
        self.meaning.fields.iter().copied().find(|field| field.prerequisites_met_by(matcher))
    }

    /// Whether `field` is the only one that this member stands for.
    pub(super) fn is_only(&self, field: Field) -> bool {
        self.meaning.fields == [field]
    }
}

/// The bits of each member for which `is_allowed` accepts all of its fields.
pub(super) fn bits_where(members: &[Member], is_allowed: impl Fn(Field) -> bool) -> u32 {
    let is_included = |member: &&Member| member.meaning.fields.iter().copied().all(&is_allowed);
    members.iter().filter(is_included).fold(0, |bits, member| bits | member.bits)
}
