//! OpenFlow 1.0's `ofp_match`, which has twelve fields at fixed offsets.
//!
//! Its address, protocol and port fields mean different things for different Ethernet types and
//! protocols. Decoding ignores a field whose prerequisites the rest of the match does not meet, as
//! the specification says. Encoding leaves out a field that the structure cannot hold.

use flowtable::Field::{self, *};
use flowtable::Match;
use switch::PortNo;

use super::match_member::*;
use super::{OfpError, Reader, Warning, Writer};

const LENGTH: usize = 40;
/// The `dl_vlan` that matches frames without a tag.
const OFP_VLAN_NONE: u128 = 0xffff;

// `enum ofp_flow_wildcards`.
const OFPFW_IN_PORT: u32 = 1 << 0;
const OFPFW_DL_VLAN: u32 = 1 << 1;
const OFPFW_DL_SRC: u32 = 1 << 2;
const OFPFW_DL_DST: u32 = 1 << 3;
const OFPFW_DL_TYPE: u32 = 1 << 4;
const OFPFW_NW_PROTO: u32 = 1 << 5;
const OFPFW_TP_SRC: u32 = 1 << 6;
const OFPFW_TP_DST: u32 = 1 << 7;
const OFPFW_NW_SRC_MASK: u32 = 0x3f << 8;
const OFPFW_NW_DST_MASK: u32 = 0x3f << 14;
const OFPFW_DL_VLAN_PCP: u32 = 1 << 20;
const OFPFW_NW_TOS: u32 = 1 << 21;
const OFPFW_ALL: u32 = (1 << 22) - 1;

/// Each member comes after its prerequisites.
const MEMBERS: &[Member] = &[
    member(IN_PORT, 4, 2, OFPFW_IN_PORT),
    member(DL_SRC, 6, 6, OFPFW_DL_SRC),
    member(DL_DST, 12, 6, OFPFW_DL_DST),
    member(DL_VLAN, 18, 2, OFPFW_DL_VLAN),
    member(DL_VLAN_PCP, 20, 1, OFPFW_DL_VLAN_PCP),
    member(DL_TYPE, 22, 2, OFPFW_DL_TYPE),
    member(NW_TOS, 24, 1, OFPFW_NW_TOS),
    member(NW_PROTO, 25, 1, OFPFW_NW_PROTO),
    member(NW_SRC, 28, 4, OFPFW_NW_SRC_MASK),
    member(NW_DST, 32, 4, OFPFW_NW_DST_MASK),
    member(TP_SRC, 36, 2, OFPFW_TP_SRC),
    member(TP_DST, 38, 2, OFPFW_TP_DST),
];

/// The `wildcards` with the bits of each member for which `is_allowed` accepts all of its fields.
pub(super) fn wildcards_where(is_allowed: impl Fn(Field) -> bool) -> u32 {
    bits_where(MEMBERS, is_allowed)
}

/// The wildcard of an IPv4 address is a count of ignored bits. The other wildcards are flags.
fn is_address(member: &Member) -> bool {
    member.bytes == 4
}

/// The field that a member stands for in `matcher`. In this version `dl_vlan_pcp` has no
/// prerequisite.
fn field_of(member: &Member, matcher: &Match) -> Option<Field> {
    if member.is_only(VlanPcp) { Some(VlanPcp) } else { member.field(matcher) }
}

/// A decoded `ofp_match`.
pub(super) struct Match10 {
    pub(super) matcher: Match,
    /// Whether it has no wildcards. Such a rule outranks every priority (OpenFlow 1.0, 3.4).
    pub(super) is_exact: bool,
}

pub(super) fn read(reader: &mut Reader<'_>) -> Result<Match, OfpError> {
    Ok(read_with_warnings(reader, &mut Vec::new())?.matcher)
}

/// Reads a match, and adds a warning for each value that is not matched as it was written.
pub(super) fn read_with_warnings(
    reader: &mut Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Match10, OfpError> {
    let whole = reader.sub_reader(LENGTH, OfpError::OFPBRC_BAD_LEN)?;
    let (wildcards, mut matcher) = (whole.clone().u32()?, Match::any());
    for member in MEMBERS {
        let ignored = (wildcards & member.bits) >> member.bits.trailing_zeros();
        if ignored != 0 && !is_address(member) {
            continue;
        }
        let value = whole.clone().skip(member.offset)?.number(member.bytes)?;
        let Some(field) = field_of(member, &matcher) else {
            // Controllers write zero without a wildcard where a packet has no such field.
            if value >> ignored != 0 {
                warnings.push(Warning::MatchPrerequisite(member.meaning.name));
            }
            continue;
        };
        let fits = match field {
            VlanVid => value == OFP_VLAN_NONE || value <= 0xfff,
            VlanPcp if matcher.exact(VlanVid) == Some(0) => value == 0,
            IpDscp => value & 3 == 0,
            _ => value <= field.full_mask(),
        };
        if !fits {
            warnings.push(Warning::MatchValue(member.meaning.name));
        }
        match field {
            InPort => matcher.set(field, PortNo::from_u16(value as u16).0.into(), u128::MAX),
            VlanVid if value == OFP_VLAN_NONE => {
                matcher = matcher.with(VlanVid, 0).with(VlanPcp, 0)
            }
            VlanVid => matcher.set(field, value & 0xfff | Field::VLAN_PRESENT, u128::MAX),
            VlanPcp if matcher.exact(VlanVid) == Some(0) => {}
            VlanPcp => {
                let (id, mask) =
                    matcher.get(VlanVid).unwrap_or((Field::VLAN_PRESENT, Field::VLAN_PRESENT));
                matcher = matcher.with_masked(VlanVid, id, mask).with(VlanPcp, value);
            }
            IpDscp => matcher.set(field, value >> 2, u128::MAX),
            _ => matcher.set(field, value, u128::MAX << ignored),
        }
    }
    Ok(Match10 { matcher, is_exact: wildcards & OFPFW_ALL == 0 })
}

/// Writes a match. A field whose mask `ofp_match` cannot express is wildcarded.
pub(super) fn put(out: &mut Writer<'_>, matcher: &Match) {
    let (mut bytes, mut wildcards) = ([0; LENGTH], 0);
    for member in MEMBERS {
        let matched =
            field_of(member, matcher).and_then(|field| Some((field, matcher.get(field)?)));
        let (value, ignored) = match matched {
            Some((_, (value, mask))) if is_address(member) => {
                let ignored = 32 - (mask as u32).leading_ones();
                (value >> ignored << ignored, ignored)
            }
            None if is_address(member) => (0, 32),
            // `nw_proto` has room for only the low byte of an ARP operation.
            Some((ArpOp, (0x100.., _))) => (0, 1),
            Some((field, (value, mask))) if mask == field.full_mask() => match field {
                InPort => (PortNo::to_u16(PortNo(value as u32)).into(), 0),
                VlanVid => (if value == 0 { OFP_VLAN_NONE } else { value & 0xfff }, 0),
                IpDscp => (value << 2, 0),
                _ => (value, 0),
            },
            _ => (0, 1),
        };
        wildcards |= ignored << member.bits.trailing_zeros();
        bytes[member.offset..member.offset + member.bytes]
            .copy_from_slice(&value.to_be_bytes()[16 - member.bytes..]);
    }
    out.u32(wildcards).slice(&bytes[4..]);
}
