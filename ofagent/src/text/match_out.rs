//! Writing matches, with Open vSwitch's names and in its order.

use flowtable::Field::{self, *};
use flowtable::{Key, Match, Notation};

use super::field::SHORTHANDS;
use super::value::{FRAGMENTS, Masked, TCP_FLAGS, hex, show_value};

/// The fields in the order of printing, after the registers. `VlanVid` stands for the whole tag.
const ORDER: &[(&str, &[Field])] = &[
    ("tun_id", &[TunnelId]),
    ("metadata", &[Metadata]),
    ("in_port", &[InPort]),
    ("in_phy_port", &[InPhyPort]),
    ("vlan_tci", &[VlanVid]),
    ("dl_src", &[EthSrc]),
    ("dl_dst", &[EthDst]),
    ("dl_type", &[EthType]),
    ("ipv6_src", &[Ipv6Src]),
    ("ipv6_dst", &[Ipv6Dst]),
    ("ipv6_label", &[Ipv6Flabel]),
    ("ipv6_exthdr", &[Ipv6Exthdr]),
    ("arp_spa", &[ArpSpa]),
    ("arp_tpa", &[ArpTpa]),
    ("nw_src", &[Ipv4Src]),
    ("nw_dst", &[Ipv4Dst]),
    ("arp_op", &[ArpOp]),
    ("nw_proto", &[IpProto]),
    ("arp_sha", &[ArpSha]),
    ("arp_tha", &[ArpTha]),
    ("nw_tos", &[IpDscp]),
    ("nw_ecn", &[IpEcn]),
    ("nw_ttl", &[IpTtl]),
    ("mpls_label", &[MplsLabel]),
    ("mpls_tc", &[MplsTc]),
    ("mpls_ttl", &[MplsTtl]),
    ("mpls_bos", &[MplsBos]),
    ("pbb_isid", &[PbbIsid]),
    ("pbb_uca", &[PbbUca]),
    ("nw_frag", &[IpFrag]),
    ("icmp_type", &[Icmpv4Type, Icmpv6Type]),
    ("icmp_code", &[Icmpv4Code, Icmpv6Code]),
    ("nd_target", &[Ipv6NdTarget]),
    ("nd_sll", &[Ipv6NdSll]),
    ("nd_tll", &[Ipv6NdTll]),
    ("tp_src", &[TcpSrc, UdpSrc, SctpSrc]),
    ("tp_dst", &[TcpDst, UdpDst, SctpDst]),
    ("tcp_flags", &[TcpFlags]),
];

fn vlan(matcher: &Match) -> Vec<String> {
    let [(id, id_mask), (level, level_mask)] =
        [VlanVid, VlanPcp].map(|f| matcher.get(f).unwrap_or_default());
    let (control, mask) = (level << 13 | id, level_mask << 13 | id_mask);
    let (of_id, of_level) = (format!("dl_vlan={}", id & 0xfff), format!("dl_vlan_pcp={level}"));
    match (id & Field::VLAN_PRESENT != 0, mask) {
        (_, 0) => vec![],
        (true, 0x1fff) => vec![of_id],
        (true, 0xf000) => vec![of_level],
        (true, 0xffff) => vec![of_id, of_level],
        (_, 0xffff) => vec![format!("vlan_tci={control:#06x}")],
        _ => vec![format!("vlan_tci={control:#06x}/{mask:#06x}")],
    }
}

fn tcp_flags(value: u128, mask: u128) -> String {
    let named =
        |bits: u128| TCP_FLAGS.iter().enumerate().filter(move |(bit, _)| bits >> bit & 1 != 0);
    match value {
        0 if mask == TcpFlags.full_mask() => "0".to_owned(),
        _ if mask == TcpFlags.full_mask() => {
            named(value).map(|(_, name)| *name).collect::<Vec<_>>().join("|")
        }
        _ => named(mask)
            .flat_map(|(bit, name)| [if value >> bit & 1 != 0 { "+" } else { "-" }, name])
            .collect(),
    }
}

fn masked(field: Field, value: u128, mask: u128) -> String {
    let is_prefix = (!mask & field.full_mask()).wrapping_add(1).is_power_of_two();
    let fragments =
        FRAGMENTS.iter().find(|&&(_, bits)| field == IpFrag && bits == Masked { value, mask });
    match (field, field.notation(), fragments) {
        (.., Some(&(name, _))) => name.to_owned(),
        (TcpFlags, ..) => tcp_flags(value, mask),
        (IpDscp, ..) => (value << 2).to_string(),
        (EthType, ..) => format!("{value:#06x}"),
        (Ipv6Flabel, ..) if mask == field.full_mask() => format!("{value:#07x}"),
        _ if mask == field.full_mask() => show_value(field, value),
        (_, Notation::Ipv4 | Notation::Ipv6, _) if is_prefix => {
            format!("{}/{}", show_value(field, value), mask.count_ones())
        }
        (_, Notation::Decimal, _) => format!("{}/{}", hex(value), hex(mask)),
        _ => format!("{}/{}", show_value(field, value), show_value(field, mask)),
    }
}

/// The terms of a match, to be joined by commas.
pub(crate) fn terms(matcher: &Match) -> Vec<String> {
    let is = |field, value: u128| matcher.exact(field) == Some(value);
    let protocol = SHORTHANDS.iter().find(|known| {
        is(EthType, known.eth_type.into())
            && known.ip_proto.is_none_or(|number| is(IpProto, number.into()))
    });
    let mut terms = Vec::from_iter(protocol.map(|known| known.name.to_owned()));
    let registers = Field::ALL.iter().filter(|&&field| field >= Reg0 && field <= Reg15);
    let ordered =
        ORDER.iter().flat_map(|(name, fields)| fields.iter().map(move |field| (*name, *field)));
    for (name, field) in registers.map(|&field| (field.name(), field)).chain(ordered) {
        let held = matcher.get(field).filter(|_| field.is_implied_by(matcher));
        match (field, held) {
            (VlanVid, _) => terms.extend(vlan(matcher)),
            (EthType, _) if protocol.is_some() => {}
            (IpProto, _) if protocol.is_some_and(|known| known.ip_proto.is_some()) => {}
            (_, Some((value, mask))) => {
                terms.push(format!("{name}={}", masked(field, value, mask)))
            }
            _ => {}
        }
    }
    terms
}

/// Writes a match as `ovs-ofctl` does. A field that lacks its prerequisite is left out.
pub fn show_match(matcher: &Match) -> String {
    terms(matcher).join(",")
}

/// A packet's fields, without the pipeline state that is zero.
pub(crate) fn packet_terms(key: &Key) -> Vec<String> {
    let mut matcher = Match::any();
    for &field in Field::ALL.iter().filter(|&&field| field != InPhyPort) {
        let is_optional = (field.is_pipeline_state() && field != InPort) || field == Ipv6Exthdr;
        if (field == VlanPcp || field.is_implied_by(&matcher))
            && !(is_optional && key.get(field) == 0)
        {
            matcher.set(field, key.get(field), u128::MAX);
        }
    }
    terms(&matcher)
}
