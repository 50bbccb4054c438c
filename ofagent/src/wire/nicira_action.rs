//! The layout that Nicira's actions share, and those of them that only name a range of a field's
//! bits, such as `NXAST_REG_MOVE` and `NXAST_STACK_PUSH`.

use switch::{Action, Operand, Subfield};

use super::action_type::*;
use super::error::OfpError::{self, *};
use super::experimenter::NX_VENDOR_ID;
use super::oxm::{self, header_of};
use super::reader::Reader;
use super::writer::Writer;
use crate::field_names::OxmId;

/// Writes an action of Nicira's: an `OFPAT_EXPERIMENTER` with an `NXAST_*` subtype.
pub(super) fn put_nicira<'o, 'a>(
    out: &'o mut Writer<'a>,
    subtype: u16,
    body: impl FnOnce(&mut Writer<'a>),
) -> &'o mut Writer<'a> {
    out.tlv(OFPAT_EXPERIMENTER, |out| body(out.u32(NX_VENDOR_ID).u16(subtype)))
}

/// Whether the header that names `operand` has four bytes. Some actions have room for no more.
pub(super) fn has_short_header(operand: Operand) -> bool {
    !OxmId::from_header(header_of(operand)).is_experimenter()
}

/// Reads the NXM or OXM header that names a field.
pub(super) fn read_header(body: &mut Reader<'_>) -> Result<Operand, OfpError> {
    oxm::read_id(body)?.ok_or(OFPBAC_BAD_SET_TYPE)
}

/// Writes the header that names a field. It is NXM's if the field has one.
pub(super) fn put_header<'o, 'a>(out: &'o mut Writer<'a>, operand: Operand) -> &'o mut Writer<'a> {
    oxm::put_header(out, header_of(operand));
    out
}

pub(super) fn subfield(operand: Operand, offset: u16, bits: u16) -> Result<Subfield, OfpError> {
    Subfield::new(operand, offset.into(), bits.into()).ok_or(OFPBAC_BAD_SET_ARGUMENT)
}

/// Reads the header of a subfield whose position is known.
pub(super) fn read_subfield(
    body: &mut Reader<'_>,
    offset: u16,
    bits: u16,
) -> Result<Subfield, OfpError> {
    subfield(read_header(body)?, offset, bits)
}

fn read_packed_subfield(body: &mut Reader<'_>, ofs_nbits: u16) -> Result<Subfield, OfpError> {
    read_subfield(body, ofs_nbits >> 6, (ofs_nbits & 0x3f) + 1)
}

fn ofs_nbits(field: Subfield) -> u16 {
    (field.offset() << 6 | (field.bits() - 1) & 0x3f) as u16
}

/// Reads a subfield: 16 bits that hold its offset and its length, and then its field's NXM header.
pub(super) fn read_ofs_nbits(body: &mut Reader<'_>) -> Result<Subfield, OfpError> {
    let ofs_nbits = body.u16()?;
    read_packed_subfield(body, ofs_nbits)
}

pub(super) fn put_ofs_nbits<'o, 'a>(
    out: &'o mut Writer<'a>,
    field: Subfield,
) -> &'o mut Writer<'a> {
    put_header(out.u16(ofs_nbits(field)), field.operand())
}

pub(super) fn read_move(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let (bits, from, to) = (body.u16()?, body.u16()?, body.u16()?);
    Ok(Action::Move(read_subfield(body, from, bits)?, read_subfield(body, to, bits)?))
}

pub(super) fn put_move<'o, 'a>(
    out: &'o mut Writer<'a>,
    from: Subfield,
    to: Subfield,
) -> &'o mut Writer<'a> {
    put_nicira(out, NXAST_REG_MOVE, |out| {
        out.u16(from.bits() as u16).u16(from.offset() as u16).u16(to.offset() as u16);
        put_header(put_header(out, from.operand()), to.operand());
    })
}

pub(super) fn read_output_reg2(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let (ofs_nbits, max_len) = (body.u16()?, body.u16()?);
    Ok(Action::OutputTo(read_packed_subfield(body, ofs_nbits)?, max_len))
}

pub(super) fn put_output_reg<'o, 'a>(
    out: &'o mut Writer<'a>,
    from: Subfield,
    max_len: u16,
) -> &'o mut Writer<'a> {
    if has_short_header(from.operand()) {
        return put_nicira(out, NXAST_OUTPUT_REG, |out| {
            _ = put_ofs_nbits(out, from).u16(max_len).zeros(6)
        });
    }
    put_nicira(out, NXAST_OUTPUT_REG2, |out| {
        put_header(out.u16(ofs_nbits(from)).u16(max_len), from.operand());
    })
}

/// Reads the subfield of `NXAST_STACK_PUSH` or `NXAST_STACK_POP`.
pub(super) fn read_stack(body: &mut Reader<'_>) -> Result<Subfield, OfpError> {
    let offset = body.u16()?;
    subfield(read_header(body)?, offset, body.u16()?)
}

pub(super) fn put_stack<'o, 'a>(
    out: &'o mut Writer<'a>,
    subtype: u16,
    field: Subfield,
) -> &'o mut Writer<'a> {
    put_nicira(out, subtype, |out| {
        put_header(out.u16(field.offset() as u16), field.operand())
            .u16(field.bits() as u16)
            .zeros(2);
    })
}

pub(super) fn read_check_pkt_larger(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let (length, offset) = (body.u16()?, body.u16()?);
    Ok(Action::CheckPktLarger(length, read_subfield(body, offset, 1)?))
}

pub(super) fn put_check_pkt_larger<'o, 'a>(
    out: &'o mut Writer<'a>,
    length: u16,
    to: Subfield,
) -> &'o mut Writer<'a> {
    put_nicira(out, NXAST_CHECK_PKT_LARGER, |out| {
        put_header(out.u16(length).u16(to.offset() as u16), to.operand());
    })
}
