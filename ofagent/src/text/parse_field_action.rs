//! Parses the actions that write a field: `load`, `move` and `set_field`.

use flowtable::Field::InPort;
use flowtable::Notation;
use switch::{Action, Actions, Operand, Subfield};

use super::context::Context;
use super::error::{ParseError, fail, unsupported};
use super::subfield::{
    operand, parse_subfield, parse_subfield_parts, parse_value_for, register_parts, whole_bits,
};
use super::tokens::split_at_arrow;
use super::value::{self, Masked};

/// Adds the loads that write a number, which may have a mask, to the parts of an `xreg` or `xxreg`.
fn load_registers(
    name: &str,
    parts: &[Subfield],
    text: &str,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let bits = parts.iter().map(|part| part.bits()).sum();
    let mut rest = value::masked(name, Notation::Hex, bits, text)?;
    for part in parts {
        let [value, mask] =
            [rest.value, rest.mask].map(|bits| (bits & part.max_value()) << part.offset());
        actions.extend(crate::wire::loads(part.operand(), value, mask));
        rest = rest.shifted_right(part.bits());
    }
    Ok(())
}

/// `NXAST_REG_LOAD`.
pub(super) fn load(
    text: &str,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let (text, name) = split_at_arrow("load", text)?;
    if let Some(parts) = register_parts(name) {
        return load_registers(name, &parts?, text, actions);
    }
    let to = parse_subfield(name)?;
    let pieces = to.split_into_loads(parse_value_for(to, text, context)?);
    actions.extend(pieces.map(|(to, bits)| Action::Load(to, bits)));
    Ok(())
}

/// `NXAST_REG_MOVE`. A move to or from an `xreg` or `xxreg` becomes one move for each register.
pub(super) fn move_bits(text: &str, actions: &mut Actions) -> Result<(), ParseError> {
    let (source, destination) = split_at_arrow("move", text)?;
    let (from, to) = (parse_subfield_parts(source)?, parse_subfield_parts(destination)?);
    let [from_bits, to_bits] =
        [&from, &to].map(|parts| parts.iter().map(|part| part.bits()).sum::<u32>());
    if from_bits != to_bits {
        return Err(fail!(
            "move needs equal widths: {source} has {from_bits} bits and {destination} has {to_bits}"
        ));
    }
    let (mut moved, mut written) = (0, Vec::new());
    while let Some((from, to)) = bits_from(&from, moved).zip(bits_from(&to, moved)) {
        if written.contains(&from.operand()) {
            return Err(unsupported!("a move between overlapping wide registers is not supported"));
        }
        let bits = from.bits().min(to.bits());
        let shorten = |part: Subfield| Subfield::new(part.operand(), part.offset(), bits);
        actions.extend(shorten(from).zip(shorten(to)).map(|(from, to)| Action::Move(from, to)));
        written.push(to.operand());
        moved += bits;
    }
    Ok(())
}

/// Skips the lowest `skip` bits of `parts`, and returns the rest of the part that comes next.
fn bits_from(parts: &[Subfield], mut skip: u32) -> Option<Subfield> {
    for part in parts {
        if skip < part.bits() {
            return Subfield::new(part.operand(), part.offset() + skip, part.bits() - skip);
        }
        skip -= part.bits();
    }
    None
}

/// `OFPAT_SET_FIELD`. With a mask, it becomes one load for each run of bits in the mask.
pub(super) fn set_field(
    text: &str,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let (text, name) = split_at_arrow("set_field", text)?;
    if let Some(parts) = register_parts(name) {
        return load_registers(name, &parts?, text, actions);
    }
    let to = operand(name)?;
    if text.contains('/') {
        let notation =
            if let Operand::Field(field) = to { field.notation() } else { Notation::Hex };
        let Masked { value, mask } = value::masked(name, notation, to.bits(), text)?;
        let writable = u128::MAX >> (128 - whole_bits(to));
        actions.extend(crate::wire::loads(to, value & writable, mask & writable));
        return Ok(());
    }
    // A port's number is decimal even with a leading zero.
    let is_port = to.field() == InPort && text.bytes().all(|byte| byte.is_ascii_digit());
    let text = if is_port && text.contains(|digit| digit != '0') {
        text.trim_start_matches('0')
    } else {
        text
    };
    let value = parse_value_for(Subfield::whole(to), text, context)?;
    actions.push(match to {
        Operand::Field(field) => Action::SetField(field, value),
        _ => Action::SetOperand(to, value as u16),
    });
    Ok(())
}
