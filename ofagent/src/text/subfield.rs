//! Bits of fields by name: `eth_src`, `NXM_OF_IN_PORT[]`, `reg0[3]` or `ipv4_dst[8..31]`.

use flowtable::Field::{self, *};
use switch::{Operand, Subfield};

use super::{ParseError, fail};

const PREFIXES: [&str; 3] = ["nxm_of_", "nxm_nx_", "oxm_of_"];

pub(super) fn operand(name: &str) -> Result<Operand, ParseError> {
    let lower = name.to_ascii_lowercase();
    Ok(match PREFIXES.iter().find_map(|prefix| lower.strip_prefix(prefix)).unwrap_or(&lower) {
        _ if lower == "oxm_of_in_port" || lower == "in_port_oxm" => Operand::Field(InPort),
        "in_port" => Operand::NarrowInPort,
        "vlan_tci" => Operand::VlanTci,
        "ip_tos" | "nw_tos" => Operand::IpTos,
        plain => {
            Operand::Field(Field::from_name(plain).ok_or_else(|| fail!("unknown field {name:?}"))?)
        }
    })
}

/// Reads a field's name, and perhaps a range of its bits.
pub fn subfield(text: &str) -> Result<Subfield, ParseError> {
    let (name, range) = text.split_once('[').unwrap_or((text, "]"));
    let operand = operand(name)?;
    let part = range.strip_suffix(']').and_then(|range| {
        if range.is_empty() {
            return Some(Subfield::whole(operand));
        }
        let (first, last) = range.split_once("..").unwrap_or((range, range));
        let (first, last): (u8, u8) = (first.parse().ok()?, last.parse().ok()?);
        Subfield::new(operand, first.into(), u32::from(last.checked_sub(first)?) + 1)
    });
    part.ok_or_else(|| fail!("{text:?} is not within {name}[0..{}]", operand.bits() - 1))
}

/// The name that Open vSwitch has for it in `set_field`.
pub(super) fn short_name(operand: Operand) -> &'static str {
    match (operand, operand.field()) {
        (Operand::VlanTci, _) => "vlan_tci",
        (Operand::IpTos, _) => "nw_tos",
        (Operand::Field(_), InPort) => "in_port_oxm",
        (_, TunnelId) => "tun_id",
        (_, Ipv4Src) => "ip_src",
        (_, Ipv4Dst) => "ip_dst",
        (_, IpProto) => "nw_proto",
        (_, IpEcn) => "nw_ecn",
        (_, IpTtl) => "nw_ttl",
        (_, Ipv6Flabel) => "ipv6_label",
        (_, Icmpv4Type) => "icmp_type",
        (_, Icmpv4Code) => "icmp_code",
        (_, Ipv6NdTarget) => "nd_target",
        (_, Ipv6NdSll) => "nd_sll",
        (_, Ipv6NdTll) => "nd_tll",
        (_, field) => field.name(),
    }
}

/// Such as `NXM_NX_REG0[0..15]`.
pub(super) fn show(part: Subfield) -> String {
    let (operand, first, bits) = (part.operand(), part.offset(), part.bits());
    let name = match crate::wire::header_of(operand) >> 16 {
        class @ (0 | 1) => {
            PREFIXES[class as usize].to_owned() + &short_name(operand).replace("nw_", "ip_")
        }
        _ => PREFIXES[2].to_owned() + operand.field().name(),
    };
    let range = match bits {
        _ if bits == operand.bits() => String::new(),
        1 => first.to_string(),
        _ => format!("{first}..{}", first + bits - 1),
    };
    format!("{}[{range}]", name.to_ascii_uppercase())
}
