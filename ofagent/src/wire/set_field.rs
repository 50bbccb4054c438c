//! The actions that write a constant to a field: `OFPAT_SET_FIELD`, `NXAST_REG_LOAD` and
//! `NXAST_REG_LOAD2`.

use flowtable::Field;
use switch::{Action, Actions, MaskedWrite, Operand, Subfield};

use super::action_type::{NXAST_REG_LOAD, NXAST_REG_LOAD2, OFPAT_SET_FIELD};
use super::error::OfpError::{self, *};
use super::nicira_action::{has_short_header, put_nicira, put_ofs_nbits};
use super::oxm::{self, Entry};
use super::reader::Reader;
use super::writer::Writer;
use crate::Version::V12;
use crate::field_names::FieldNames;

/// Returns the load actions that write `value` to those bits of `to` that are set in `mask`.
pub(crate) fn loads(to: Operand, value: u128, mut mask: u128) -> Actions {
    let mut actions = Actions::new();
    while mask != 0
        && let offset = mask.trailing_zeros()
        && let Some(run) = Subfield::new(to, offset, (mask >> offset).trailing_ones())
    {
        actions
            .extend(run.split_into_loads(value >> offset).map(|(to, bits)| Action::Load(to, bits)));
        mask &= !(run.max_value() << offset);
    }
    actions
}

/// Returns the action that writes all of `operand`.
pub(crate) fn set_whole(operand: Operand, value: u128) -> Action {
    match operand {
        Operand::Field(field) => Action::SetField(field, value),
        _ if operand.bits() <= u16::BITS => Action::SetOperand(operand, value as u16),
        _ => {
            let mask = Subfield::whole(operand).max_value();
            Action::SetMasked(MaskedWrite::new(operand, value, mask).into())
        }
    }
}

/// Converts the OXM entry of an `OFPAT_SET_FIELD` that must not have a mask (OpenFlow 1.3.5, 7.2.5).
pub(super) fn set_field(entry: &Entry) -> Result<Action, OfpError> {
    let operand = entry.operand()?;
    if entry.mask.is_some() || entry.value > Subfield::whole(operand).max_value() {
        return Err(OFPBAC_BAD_SET_ARGUMENT);
    }
    Ok(set_whole(operand, entry.value))
}

/// Converts the OXM entry of a set-field that may have a mask.
pub(super) fn masked_set_field(entry: &Entry) -> Result<Action, OfpError> {
    let (to, Some(mask)) = (entry.operand()?, entry.mask) else { return set_field(entry) };
    if entry.value & !mask != 0 || entry.value > Subfield::whole(to).max_value() {
        return Err(OFPBAC_BAD_SET_ARGUMENT);
    }
    let mask = match to {
        // OpenFlow 1.5 requires OFPVID_PRESENT in the mask, but the action does not change that bit.
        Operand::Field(Field::VlanVid) => mask & (Field::VLAN_PRESENT - 1),
        _ => mask & Subfield::whole(to).max_value(),
    };
    Ok(Action::SetMasked(MaskedWrite::new(to, entry.value & mask, mask).into()))
}

pub(super) fn read_reg_load2(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let mut action = masked_set_field(&Entry::read(body, OFPBAC_BAD_SET_LEN)?)?;
    if let Action::SetMasked(write) = &mut action {
        write.is_reg_load2 = true;
    }
    Ok(action)
}

fn put_entry(out: &mut Writer<'_>, write: &MaskedWrite) {
    oxm::put_entry(out, FieldNames::of_operand(write.operand), write.value, write.mask)
}

/// Whether `NXAST_REG_LOAD` cannot write `operand`, because its header is long or its length varies.
fn needs_reg_load2(operand: Operand) -> bool {
    !has_short_header(operand) || operand.field().tun_metadata_index().is_some()
}

/// Writes `OFPAT_SET_FIELD` if the whole field is written, and one of Nicira's loads otherwise.
pub(super) fn put_masked<'o, 'a>(
    out: &'o mut Writer<'a>,
    write: &MaskedWrite,
) -> &'o mut Writer<'a> {
    let is_whole =
        write.mask.count_ones() as usize == 8 * FieldNames::of_operand(write.operand).bytes;
    if is_whole && out.version >= V12 && !write.is_reg_load2 {
        return out.tlv(OFPAT_SET_FIELD, |out| put_entry(out, write));
    }
    put_loads(out, write)
}

pub(super) fn put_load<'o, 'a>(
    out: &'o mut Writer<'a>,
    to: Subfield,
    value: u128,
) -> &'o mut Writer<'a> {
    put_loads(
        out,
        &MaskedWrite::new(to.operand(), value << to.offset(), to.max_value() << to.offset()),
    )
}

fn put_loads<'o, 'a>(out: &'o mut Writer<'a>, write: &MaskedWrite) -> &'o mut Writer<'a> {
    if !FieldNames::of_field(write.operand.field()).is_in_ovs && out.version < V12 {
        return out;
    }
    if write.is_reg_load2 || needs_reg_load2(write.operand) {
        return put_nicira(out, NXAST_REG_LOAD2, |out| put_entry(out, write));
    }
    for load in loads(write.operand, write.value, write.mask) {
        if let Action::Load(to, value) = load {
            put_nicira(out, NXAST_REG_LOAD, |out| _ = put_ofs_nbits(out, to).u64(value));
        }
    }
    out
}
