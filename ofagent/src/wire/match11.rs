//! OpenFlow 1.1's `ofp_match` of the type `OFPMT_STANDARD`, which has its fields at fixed offsets.
//!
//! It extends OpenFlow 1.0's match with MPLS, the metadata and masks for addresses. A bit that is
//! set in one of these masks is ignored, which is the reverse of OXM. As in 1.0, decoding ignores a
//! field whose prerequisites the rest of the match does not meet, and encoding leaves out a field
//! that the structure cannot hold.

use flowtable::Field::{self, *};
use flowtable::Match;

use super::error::OfpError::{self, *};
use super::match_member::*;
use super::reader::Reader;
use super::warning::Warning;
use super::writer::Writer;

/// `enum ofp_match_type`.
pub(super) const OFPMT_STANDARD: u16 = 0;
/// `OFPMT_STANDARD_LENGTH`.
const LENGTH: usize = 88;
const WILDCARDS_OFFSET: usize = 8;

// The values of `dl_vlan` that are not VLAN ids.
const OFPVID_ANY: u128 = 0xfffe;
const OFPVID_NONE: u128 = 0xffff;

/// The members with these bits of `enum ofp_flow_match_fields` are each followed by a mask of their
/// length. Any other member is left out whole by its bit in `wildcards`, an `OFPFW_*`.
const MASKED_MEMBERS: u32 = 0x1f << 11;

/// Each member comes after its prerequisites.
const MEMBERS: &[Member] = &[
    member(IN_PORT, 4, 4, 1 << 0),
    member(DL_SRC, 12, 6, 1 << 11),
    member(DL_DST, 24, 6, 1 << 12),
    member(DL_VLAN, 36, 2, 1 << 1),
    member(DL_VLAN_PCP, 38, 1, 1 << 2),
    member(DL_TYPE, 40, 2, 1 << 3),
    member(NW_TOS, 42, 1, 1 << 4),
    member(NW_PROTO, 43, 1, 1 << 5),
    member(NW_SRC, 44, 4, 1 << 13),
    member(NW_DST, 52, 4, 1 << 14),
    member(TP_SRC, 60, 2, 1 << 6),
    member(TP_DST, 62, 2, 1 << 7),
    member(MPLS_LABEL, 64, 4, 1 << 8),
    member(MPLS_TC, 68, 1, 1 << 9),
    member(METADATA, 72, 8, 1 << 15),
];

fn has_mask(member: &Member) -> bool {
    member.bits & MASKED_MEMBERS != 0
}

fn full_mask(member: &Member) -> u128 {
    u128::MAX >> (128 - 8 * member.bytes)
}

/// The `OFPFMF_*` bits of each member for which `is_allowed` accepts all of its fields.
pub(super) fn fields_where(is_allowed: impl Fn(Field) -> bool) -> u32 {
    bits_where(MEMBERS, is_allowed)
}

/// Reads a match, and adds a warning for each value that is ignored.
pub(super) fn read(
    reader: &mut Reader<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Match, OfpError> {
    let whole = reader.sub_reader(LENGTH, OFPBMC_BAD_LEN)?;
    if usize::from(whole.clone().skip(2)?.u16()?) != LENGTH {
        return Err(OFPBMC_BAD_LEN);
    }
    let (wildcards, mut matcher) = (whole.clone().skip(WILDCARDS_OFFSET)?.u32()?, Match::any());
    for member in MEMBERS {
        let mut bytes = whole.clone();
        let value = bytes.skip(member.offset)?.number(member.bytes)?;
        let mask = match has_mask(member) {
            false if wildcards & member.bits != 0 => continue,
            false => full_mask(member),
            true => !bytes.number(member.bytes)? & full_mask(member),
        };
        match member.field(&matcher) {
            None if value & mask != 0 => {
                warnings.push(Warning::MatchPrerequisite(member.meaning.name))
            }
            None => {}
            Some(VlanVid) if value == OFPVID_NONE => matcher.set(VlanVid, 0, u128::MAX),
            Some(VlanVid) if value == OFPVID_ANY => {
                matcher.set(VlanVid, Field::VLAN_PRESENT, Field::VLAN_PRESENT)
            }
            Some(VlanVid) if value < Field::VLAN_PRESENT => {
                matcher.set(VlanVid, value | Field::VLAN_PRESENT, u128::MAX)
            }
            Some(IpDscp) if value & 3 == 0 => matcher.set(IpDscp, value >> 2, u128::MAX),
            Some(VlanVid | IpDscp) => return Err(OFPBMC_BAD_VALUE),
            Some(field) if value > field.full_mask() => return Err(OFPBMC_BAD_VALUE),
            Some(ArpOp) => matcher.set(ArpOp, value, u128::MAX),
            Some(field) => matcher.set(field, value & mask, mask),
        }
    }
    Ok(matcher)
}

/// Returns the member's value for a field that has a flag, if the member can express its match.
fn flagged_value(member: &Member, field: Field, value: u128, mask: u128) -> Option<u128> {
    match field {
        VlanVid if value == 0 && mask & Field::VLAN_PRESENT != 0 => Some(OFPVID_NONE),
        VlanVid if value & Field::VLAN_PRESENT == 0 => None,
        VlanVid if mask != field.full_mask() => Some(OFPVID_ANY),
        VlanVid => Some(value & !Field::VLAN_PRESENT),
        _ if mask != field.full_mask() || value > full_mask(member) => None,
        IpDscp => Some(value << 2),
        _ => Some(value),
    }
}

fn encode(matcher: &Match) -> [u8; LENGTH] {
    let (mut bytes, mut wildcards) = ([0; LENGTH], 0);
    let mut put = |offset: usize, length: usize, value: u128| {
        bytes[offset..offset + length].copy_from_slice(&value.to_be_bytes()[16 - length..])
    };
    for member in MEMBERS {
        let matched = member.field(matcher).and_then(|field| Some((field, matcher.get(field)?)));
        match has_mask(member) {
            false => {
                let value = matched
                    .and_then(|(field, (value, mask))| flagged_value(member, field, value, mask));
                put(member.offset, member.bytes, value.unwrap_or(0));
                wildcards |= if value.is_none() { member.bits } else { 0 };
            }
            true => {
                let (value, mask) = matched.map(|(_, bits)| bits).unwrap_or_default();
                put(member.offset, member.bytes, value);
                put(member.offset + member.bytes, member.bytes, !mask);
            }
        }
    }
    put(2, 2, LENGTH as u128);
    put(WILDCARDS_OFFSET, 4, wildcards.into());
    bytes
}

/// Writes a match. What the structure cannot express is wildcarded.
pub(super) fn put(out: &mut Writer<'_>, matcher: &Match) {
    out.slice(&encode(matcher));
}

/// Returns whether the structure expresses all of `matcher`.
pub(super) fn can_hold(matcher: &Match) -> bool {
    let bytes = encode(matcher);
    let decoded = read(&mut Reader::new(&bytes, crate::Version::V11), &mut Vec::new());
    // A frame without a tag has the priority 0, so a match of that says nothing more.
    let with_priority = |matcher: &Match| match matcher.exact(VlanVid) {
        Some(0) => matcher.clone().with(VlanPcp, 0),
        _ => matcher.clone(),
    };
    decoded.is_ok_and(|decoded| decoded == *matcher || with_priority(&decoded) == *matcher)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Version::V11;

    fn decode(bytes: &[u8]) -> Result<Match, OfpError> {
        read(&mut Reader::new(bytes, V11), &mut Vec::new())
    }

    #[test]
    fn a_frame_without_a_tag_and_one_with_any_tag_have_vlan_ids_of_their_own() {
        let untagged = Match::any().with(VlanVid, 0);
        let tagged = Match::any().with_masked(VlanVid, Field::VLAN_PRESENT, Field::VLAN_PRESENT);
        for (matcher, dl_vlan) in [(untagged, [0xff, 0xff]), (tagged, [0xff, 0xfe])] {
            assert_eq!(encode(&matcher)[36..38], dl_vlan);
            assert_eq!(decode(&encode(&matcher)), Ok(matcher));
        }
    }

    #[test]
    fn values_that_no_packet_has_are_refused() {
        let matcher = Match::any()
            .with(VlanVid, 0x1005)
            .with(VlanPcp, 1)
            .with(EthType, 0x800)
            .with(IpDscp, 1);
        // These are the offsets of the length, dl_vlan, dl_vlan_pcp and nw_tos.
        for (offset, byte, error) in [
            (3, 80, OFPBMC_BAD_LEN),
            (36, 0x10, OFPBMC_BAD_VALUE),
            (38, 8, OFPBMC_BAD_VALUE),
            (42, 5, OFPBMC_BAD_VALUE),
        ] {
            let mut bytes = encode(&matcher);
            bytes[offset] = byte;
            assert_eq!(decode(&bytes), Err(error));
        }
    }

    #[test]
    fn a_match_that_it_cannot_hold_is_widened() {
        let tcp = Match::any().with(EthType, 0x800).with(IpProto, 6);
        assert!(can_hold(&tcp));
        for narrower in [tcp.clone().with(Reg0, 1), tcp.clone().with_masked(TcpDst, 0x100, 0xff00)]
        {
            assert!(!can_hold(&narrower));
            assert_eq!(decode(&encode(&narrower)).as_ref(), Ok(&tcp));
        }
    }
}
