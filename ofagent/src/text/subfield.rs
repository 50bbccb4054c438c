//! Bits of fields by name: `eth_src`, `NXM_OF_IN_PORT[]`, `reg0[3]` or `ipv4_dst[8..31]`.

use std::ops::Range;

use flowtable::Field;
use switch::{Operand, Subfield};

use super::error::{ParseError, fail, unsupported};
use crate::Version::V10;
use crate::field_names::FieldNames;

const PREFIXES: [&str; 3] = ["nxm_of_", "nxm_nx_", "oxm_of_"];

/// The starts of the names of Open vSwitch's fields that this switch does not have.
const UNSUPPORTED: [&str; 12] = [
    "actset_output",
    "conj_id",
    "ct_",
    "dp_hash",
    "nd_options_type",
    "nd_reserved",
    "nsh_",
    "packet_type",
    "pkt_mark",
    "recirc_id",
    "skb_priority",
    "tun_",
];

/// The width of `reg0` to `reg15`.
const REGISTER_BITS: u32 = 32;

fn without_prefix(lower: &str) -> &str {
    PREFIXES.iter().find_map(|prefix| lower.strip_prefix(prefix)).unwrap_or(lower)
}

/// Looks up a field by any of its names, in upper or lower case.
pub(super) fn operand(name: &str) -> Result<Operand, ParseError> {
    let lower = name.to_ascii_lowercase();
    let plain = without_prefix(&lower);
    match FieldNames::with_name(&lower).or_else(|| FieldNames::with_name(plain)) {
        Some(names) => Ok(names.operand),
        None if UNSUPPORTED.iter().any(|start| plain.starts_with(start)) => {
            Err(unsupported!("unknown field {name:?}: flowswitch does not support it"))
        }
        None => Err(fail!("unknown field {name:?}")),
    }
}

/// The bits that `NAME`, `NAME[]`, `NAME[BIT]` or `NAME[FIRST..LAST]` selects of `width` bits.
fn bit_range(text: &str, width: u32) -> Result<Range<u32>, ParseError> {
    let (name, range) = text.split_once('[').unwrap_or((text, "]"));
    let bits = range.strip_suffix(']').and_then(|range| {
        if range.is_empty() {
            return Some(0..width);
        }
        let (first, last) = range.split_once("..").unwrap_or((range, range));
        let (first, last): (u32, u32) = (first.parse().ok()?, last.parse().ok()?);
        (first <= last && last < width).then(|| first..last + 1)
    });
    bits.ok_or_else(|| fail!("{text:?} is not within {name}[0..{}]", width - 1))
}

/// If `text` names bits of an `xreg` or `xxreg`, the bits of the two or four ordinary registers
/// that it consists of, lowest first.
pub(super) fn register_parts(text: &str) -> Option<Result<Vec<Subfield>, ParseError>> {
    let lower = text.split('[').next()?.to_ascii_lowercase();
    let (kind, number) = without_prefix(&lower).split_once("reg")?;
    let count: u32 = match kind {
        "x" | "pkt_" => 2,
        "xx" => 4,
        _ => return None,
    };
    let first = u32::from(number.parse::<u8>().ok()?) * count;
    let lowest_first = (first..first + count).rev().map(|n| Field::from_name(&format!("reg{n}")));
    let registers = lowest_first.collect::<Option<Vec<_>>>()?;
    Some(bit_range(text, count * REGISTER_BITS).map(|bits| {
        let parts = registers.into_iter().zip(0..).filter_map(|(register, index)| {
            let base = index * REGISTER_BITS;
            let (start, end) = (bits.start.max(base), bits.end.min(base + REGISTER_BITS));
            Subfield::new(Operand::Field(register), start - base, end.checked_sub(start)?)
        });
        parts.collect()
    }))
}

/// Reads a field's name, and perhaps a range of its bits.
pub fn subfield(text: &str) -> Result<Subfield, ParseError> {
    if let Some(parts) = register_parts(text) {
        return match parts?[..] {
            [part] => Ok(part),
            _ => Err(unsupported!("{text} spans several registers, which is not supported here")),
        };
    }
    let operand = operand(text.split('[').next().unwrap_or(text))?;
    let bits = bit_range(text, operand.bits())?;
    Subfield::new(operand, bits.start, bits.end - bits.start)
        .ok_or_else(|| fail!("{text:?} has no bits"))
}

/// The name that `set_field` and `learn` print for `operand`.
pub(super) fn short_name(operand: Operand) -> &'static str {
    FieldNames::of_operand(operand).name
}

/// Writes a subfield in the form `NXM_NX_REG0[0..15]`.
pub(super) fn show(part: Subfield) -> String {
    let (operand, first, bits) = (part.operand(), part.offset(), part.bits());
    let name = FieldNames::of_operand(operand).id_in(V10).name;
    let range = match bits {
        _ if bits == operand.bits() => String::new(),
        1 => first.to_string(),
        _ => format!("{first}..{}", first + bits - 1),
    };
    format!("{name}[{range}]")
}
