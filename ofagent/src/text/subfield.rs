//! Subfields, which are ranges of a field's bits: `eth_src`, `NXM_OF_IN_PORT[]`, `reg0[3]` or `ipv4_dst[8..31]`.

use std::ops::Range;

use switch::{Operand, Subfield};

use super::context::Context;
use super::error::{ParseError, fail, unsupported};
use super::value;
use crate::Version::V10;
use crate::field_names::FieldNames;

/// Any of these may precede the name of a field.
const PREFIXES: [&str; 4] = ["nxm_of_", "nxm_nx_", "oxm_of_", "onfoxm_et_"];

/// A name that is not in the table of fields and starts with one of these is a field of Open
/// vSwitch that flowswitch does not support.
const UNSUPPORTED: [&str; 6] =
    ["dp_hash", "nsh_", "packet_type", "recirc_id", "skb_priority", "tun_"];

fn without_prefix(lower: &str) -> &str {
    PREFIXES.iter().find_map(|prefix| lower.strip_prefix(prefix)).unwrap_or(lower)
}

/// Looks up a field by any of its names, in upper or lower case.
pub(super) fn operand(name: &str) -> Result<Operand, ParseError> {
    let lower = name.to_ascii_lowercase();
    let plain = without_prefix(&lower);
    match FieldNames::with_name(&lower).or_else(|| FieldNames::with_name(plain)) {
        Some(names) => Ok(names.operand),
        None if plain.starts_with("tun_metadata") => Err(unsupported!(
            "unknown field {name:?}: flowswitch has tun_metadata0 to tun_metadata7"
        )),
        None if UNSUPPORTED.iter().any(|start| plain.starts_with(start)) => {
            Err(unsupported!("unknown field {name:?}: flowswitch does not support it"))
        }
        None => Err(fail!("unknown field {name:?}")),
    }
}

/// Parses `NAME`, `NAME[]`, `NAME[BIT]` or `NAME[FIRST..LAST]` for a field of `width` bits.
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

/// The number of bits in `NAME[]`.
pub(super) fn whole_bits(operand: Operand) -> u32 {
    FieldNames::of_operand(operand).subfield_bits
}

/// Parses the name of a field with an optional range of its bits, such as `reg0[0..15]`.
pub fn parse_subfield(text: &str) -> Result<Subfield, ParseError> {
    let operand = operand(text.split('[').next().unwrap_or(text))?;
    let is_whole = !text.contains('[') || text.ends_with("[]");
    let bits = bit_range(
        text,
        if is_whole { whole_bits(operand) } else { Subfield::whole(operand).bits() },
    )?;
    Subfield::new(operand, bits.start, bits.end - bits.start)
        .ok_or_else(|| fail!("{text:?} has no bits"))
}

/// Parses a value to write to `to`: a number, or else a value in the notation of its field.
pub(super) fn parse_value_for(
    to: Subfield,
    text: &str,
    context: &mut Context<'_>,
) -> Result<u128, ParseError> {
    let (name, field) = (short_name(to.operand()), to.operand().field());
    let value = match (value::number(text), to.operand()) {
        (Some(number), _) => number,
        (_, Operand::NarrowInPort) => value::port(text, context)?.to_u16().into(),
        _ if text.contains('/') => return Err(fail!("{text} must have no mask here")),
        _ => value::of_field(name, field, text, context)?.value,
    };
    if value > to.max_value() {
        return Err(fail!("{text} does not fit in {} bits of {name}", to.bits()));
    }
    Ok(value)
}

/// The name that `set_field` and `learn` print for `operand`.
pub(super) fn short_name(operand: Operand) -> &'static str {
    FieldNames::of_operand(operand).name
}

/// Writes a subfield in the form `NXM_NX_REG0[0..15]`.
pub(super) fn show_subfield(part: Subfield) -> String {
    let (operand, first, bits) = (part.operand(), part.offset(), part.bits());
    let name = FieldNames::of_operand(operand).id_in(V10).name;
    let range = match bits {
        _ if first == 0 && bits == whole_bits(operand) => String::new(),
        1 => first.to_string(),
        _ => format!("{first}..{}", first + bits - 1),
    };
    format!("{name}[{range}]")
}
