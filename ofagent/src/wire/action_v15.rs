//! The actions that OpenFlow 1.5 added: `OFPAT_COPY_FIELD`, `OFPAT_METER`, and a mask in
//! `OFPAT_SET_FIELD`.
//!
//! They take the place of Nicira's move and load, which `ovs-ofctl` cannot read in that version.
//! OpenFlow 1.3 and 1.4 have copy-field as ONF's extension, which is read and never written.

use flowtable::Field;
use switch::{Action, Operand, PortNo, Subfield};

use super::action_type::{OFPAT_COPY_FIELD, OFPAT_METER, OFPAT_SET_FIELD};
use super::error::OfpError::{self, *};
use super::oxm;
use super::reader::Reader;
use super::writer::Writer;
use crate::field_names::FieldNames;

/// The `exp_type` of ONF's copy-field.
const ONFTFP_ET_COPY_FIELD: u16 = 3200;

/// Reads `OFPAT_COPY_FIELD`.
pub(super) fn read_copy_field(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let (bits, from, to) = (body.u16()?, body.u16()?, body.u16()?);
    body.skip(2)?;
    let mut subfield = |offset: u16| {
        let operand = oxm::read_id(body)?.ok_or(OFPBAC_BAD_SET_TYPE)?;
        Subfield::new(operand, offset.into(), bits.into()).ok_or(OFPBAC_BAD_SET_ARGUMENT)
    };
    let action = Action::Move(subfield(from)?, subfield(to)?);
    // Controllers pad this action by up to 8 bytes.
    if body.rest().iter().all(|&byte| byte == 0) { Ok(action) } else { Err(OFPBAC_BAD_LEN) }
}

/// Reads what follows ONF's experimenter id in an action.
pub(super) fn read_onf(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    match body.u16()? {
        ONFTFP_ET_COPY_FIELD => read_copy_field(body.skip(2)?),
        _ => Err(OFPBAC_BAD_EXP_TYPE),
    }
}

/// Writes an `OFPAT_SET_FIELD` that changes the bits of `mask`. As `ovs-ofctl` does, it leaves the
/// mask out only if that has all the bits of the field's bytes.
pub(super) fn put_masked_set_field(out: &mut Writer<'_>, to: Operand, value: u128, mask: u128) {
    let (to, value, mask) = match to {
        // A VLAN id must have OFPVID_PRESENT in its value and in its mask.
        Operand::Field(Field::VlanVid) => {
            (to, value | Field::VLAN_PRESENT, mask | Field::VLAN_PRESENT)
        }
        // OpenFlow forbids a set-field of OXM_OF_IN_PORT, so Nicira's field is named.
        Operand::Field(Field::InPort) if mask == Field::InPort.full_mask() => {
            (Operand::NarrowInPort, PortNo(value as u32).to_u16().into(), u16::MAX.into())
        }
        Operand::Field(Field::InPort) if mask <= u16::MAX.into() => {
            (Operand::NarrowInPort, value, mask)
        }
        _ => (to, value, mask),
    };
    let names = FieldNames::of_operand(to);
    let mask = Some(mask).filter(|&mask| mask != u128::MAX >> (128 - 8 * names.bytes));
    out.tlv(OFPAT_SET_FIELD, |out| oxm::put_entry_with(out, names, value, mask));
}

/// Writes `action` if OpenFlow 1.5 has a form of its own for it, and returns whether it did.
pub(super) fn put(out: &mut Writer<'_>, action: &Action) -> bool {
    match *action {
        Action::Load(to, value) => {
            let (value, mask) = (u128::from(value) << to.offset(), to.max_value() << to.offset());
            put_masked_set_field(out, to.operand(), value, mask);
        }
        Action::SetMasked(ref write) => {
            put_masked_set_field(out, write.operand, write.value, write.mask)
        }
        Action::Move(from, to) => {
            out.tlv(OFPAT_COPY_FIELD, |out| {
                out.u16(from.bits() as u16).u16(from.offset() as u16).u16(to.offset() as u16);
                oxm::put_id(out.zeros(2), from.operand());
                oxm::put_id(out, to.operand());
            });
        }
        Action::Meter(id) => _ = out.tlv(OFPAT_METER, |out| _ = out.u32(id.0)),
        _ => return false,
    }
    true
}
