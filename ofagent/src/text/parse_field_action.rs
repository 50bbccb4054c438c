//! Parses the actions that write a field: `load`, `move`, `set_field` and their kin.

use flowtable::Field::InPort;
use flowtable::Notation;
use switch::{Action, Actions, Operand, Subfield};

use super::context::Context;
use super::error::{ParseError, fail};
use super::subfield::{operand, parse_subfield, parse_value_for, whole_bits};
use super::tokens::split_at_arrow;
use super::value::{self, Masked, named_number};

/// `NXAST_REG_LOAD`.
pub(super) fn load(
    text: &str,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let (text, name) = split_at_arrow("load", text)?;
    let to = parse_subfield(name)?;
    let pieces = to.split_into_loads(parse_value_for(to, text, context)?);
    actions.extend(pieces.map(|(to, bits)| Action::Load(to, bits)));
    Ok(())
}

/// `NXAST_REG_MOVE`.
pub(super) fn move_bits(text: &str, actions: &mut Actions) -> Result<(), ParseError> {
    let (source, destination) = split_at_arrow("move", text)?;
    let (from, to) = (parse_subfield(source)?, parse_subfield(destination)?);
    let (from_bits, to_bits) = (from.bits(), to.bits());
    if from_bits != to_bits {
        return Err(fail!(
            "move needs equal widths: {source} has {from_bits} bits and {destination} has {to_bits}"
        ));
    }
    actions.push(Action::Move(from, to));
    Ok(())
}

/// `OFPAT_SET_FIELD`. With a mask, it becomes one load for each run of bits in the mask.
pub(super) fn set_field(
    text: &str,
    context: &mut Context<'_>,
    actions: &mut Actions,
) -> Result<(), ParseError> {
    let (text, name) = split_at_arrow("set_field", text)?;
    let to = operand(name)?;
    if text.contains('/') {
        let notation =
            if let Operand::Field(field) = to { field.notation() } else { Notation::Hex };
        let Masked { value, mask } = value::masked(name, notation, to.bits(), text)?;
        let writable = u128::MAX >> (128 - whole_bits(to));
        match mask & writable == Subfield::whole(to).max_value() {
            true => actions.push(crate::wire::set_whole(to, value)),
            false => actions.extend(crate::wire::loads(to, value & writable, mask & writable)),
        }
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
    actions.push(crate::wire::set_whole(to, value));
    Ok(())
}

/// `NXAST_CHECK_PKT_LARGER`. `text` is what follows the opening parenthesis.
pub(super) fn check_pkt_larger(text: &str) -> Result<Action, ParseError> {
    let (length, name) = split_at_arrow("check_pkt_larger", text)?;
    let to = parse_subfield(name)?;
    if to.bits() != 1 {
        return Err(fail!("check_pkt_larger needs a destination of one bit, such as reg0[0]"));
    }
    Ok(Action::CheckPktLarger(named_number("check_pkt_larger", length.trim_end_matches(')'))?, to))
}

/// `NXAST_DELETE_FIELD`.
pub(super) fn delete_field(name: &str) -> Result<Action, ParseError> {
    match operand(name)?.field() {
        field if field.tun_metadata_index().is_some() => Ok(Action::DeleteField(field)),
        _ => Err(fail!("delete_field works only on the tun_metadata fields, not on {name}")),
    }
}
