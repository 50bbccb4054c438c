//! Prints matches, with Open vSwitch's names and in its order.

use flowtable::Field::{
    self, EthType, InPhyPort, InPort, IpDscp, IpProto, Ipv6Exthdr, VlanPcp, VlanVid,
};
use flowtable::{Key, Match, Notation};

use super::protocols::PROTOCOLS;
use super::value::{hex, show_value};
use crate::field_names::{FIELDS, FieldNames, Format};

/// The terms for the VLAN tag: `dl_vlan` and `dl_vlan_pcp` where they suffice, or else `vlan_tci`.
fn vlan_terms(matcher: &Match) -> Vec<String> {
    let (vid, vid_mask) = matcher.get(VlanVid).unwrap_or_default();
    let (pcp, pcp_mask) = matcher.get(VlanPcp).unwrap_or_default();
    let (tci, mask) = (pcp << 13 | vid, pcp_mask << 13 | vid_mask);
    let is_tagged = vid & Field::VLAN_PRESENT != 0;
    let vid_term = || format!("dl_vlan={}", vid & 0xfff);
    let pcp_term = || format!("dl_vlan_pcp={pcp}");
    match mask {
        0 => vec![],
        0x1fff if is_tagged => vec![vid_term()],
        0xf000 if is_tagged => vec![pcp_term()],
        0xffff if is_tagged => vec![vid_term(), pcp_term()],
        0xffff => vec![format!("vlan_tci={tci:#06x}")],
        _ => vec![format!("vlan_tci={tci:#06x}/{mask:#06x}")],
    }
}

/// Writes flags as `syn|ack` if the match gives all of them, and else as `+syn-ack`.
fn show_flags(field: Field, names: &[&str], value: u128, mask: u128) -> String {
    let named = |bits: u128| names.iter().enumerate().filter(move |(bit, _)| bits >> bit & 1 != 0);
    // Open vSwitch has further tunnel flags, which no rule can match.
    if mask != field.full_mask() || field == Field::TunFlags {
        let sign = |bit| if value >> bit & 1 != 0 { "+" } else { "-" };
        named(mask).flat_map(|(bit, name)| [sign(bit), name]).collect()
    } else if value == 0 {
        "0".to_owned()
    } else {
        named(value).map(|(_, name)| *name).collect::<Vec<_>>().join("|")
    }
}

fn show_masked(names: &FieldNames, value: u128, mask: u128) -> String {
    let field = names.field;
    if let Format::Keywords(keywords) = names.format
        && let Some(keyword) = keywords.iter().find(|word| word.value == value && word.mask == mask)
    {
        return keyword.name.to_owned();
    }
    let is_exact = mask == field.full_mask();
    let is_prefix = (!mask & field.full_mask()).wrapping_add(1).is_power_of_two();
    let padded = |bits| format!("0x{bits:0digits$x}", digits = field.bits().div_ceil(4) as usize);
    match (names.format, field.notation()) {
        (Format::Flags(flags), _) => show_flags(field, flags, value, mask),
        (Format::PaddedHex, _) if is_exact => padded(value),
        (Format::PaddedHex, _) => format!("{}/{}", padded(value), padded(mask)),
        _ if is_exact => show_value(field, value),
        (_, Notation::Ipv4 | Notation::Ipv6) if is_prefix => {
            format!("{}/{}", show_value(field, value), mask.count_ones())
        }
        (_, Notation::Decimal) => format!("{}/{}", hex(value), hex(mask)),
        _ => format!("{}/{}", show_value(field, value), show_value(field, mask)),
    }
}

/// The terms of a match, such as `tcp` and `tp_dst=80`.
fn terms(matcher: &Match) -> Vec<String> {
    let has = |field, value: u128| matcher.exact(field) == Some(value);
    let protocol = PROTOCOLS.iter().find(|known| {
        has(EthType, known.eth_type.into())
            && known.ip_proto.is_none_or(|number| has(IpProto, number.into()))
    });
    let mut terms = Vec::new();
    for names in FIELDS {
        // The protocol comes after the connection tracking fields, and before the registers.
        if names.field == Field::Reg0 {
            terms.extend(protocol.map(|known| known.name.to_owned()));
        }
        let matched =
            matcher.get(names.field).filter(|_| names.field.prerequisites_met_by(matcher));
        match (names.field, matched) {
            (VlanVid, _) => terms.extend(vlan_terms(matcher)),
            // The match requires a Geneve option, with any value.
            (field, None) if matcher.tun_metadata(field).is_some() => terms.push(names.name.into()),
            (VlanPcp, _) | (_, None) => {}
            (EthType, _) if protocol.is_some() => {}
            (IpProto, _) if protocol.is_some_and(|known| known.ip_proto.is_some()) => {}
            // Open vSwitch prints the whole type-of-service byte.
            (IpDscp, Some((dscp, _))) => terms.push(format!("nw_tos={}", dscp << 2)),
            (_, Some((value, mask))) => {
                terms.push(format!("{}={}", names.match_name, show_masked(names, value, mask)));
            }
        }
    }
    terms
}

/// Writes a match as `ovs-ofctl` does. A field that lacks its prerequisite is left out.
pub fn show_match(matcher: &Match) -> String {
    terms(matcher).join(",")
}

/// The terms for a packet's fields. Pipeline fields other than `in_port` are left out if zero.
pub(crate) fn packet_terms(key: &Key) -> Vec<String> {
    let mut matcher = Match::any();
    for &field in Field::ALL.iter().filter(|&&field| field != InPhyPort) {
        let is_optional = (field.is_pipeline_field() && field != InPort)
            || matches!(field, Ipv6Exthdr | Field::NdReserved | Field::NdOptionsType);
        if (field == VlanPcp || field.prerequisites_met_by(&matcher))
            && !(is_optional && key.get(field) == 0 && !key.has_tun_metadata(field))
        {
            matcher.set(field, key.get(field), u128::MAX);
        }
    }
    terms(&matcher)
}
