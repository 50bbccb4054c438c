//! Nicira's actions that refer to a range of a field's bits: `NXAST_REG_LOAD`, `NXAST_REG_MOVE`,
//! `NXAST_OUTPUT_REG` and `NXAST_LEARN`.

use flowtable::Priority;
use switch::{Action, FlowFlags, Learn, LearnSource, LearnSpec, Subfield, TableId};

use super::action_type::{NXAST_LEARN, NXAST_REG_MOVE, OFPAT_EXPERIMENTER};
use super::error::OfpError::{self, *};
use super::experimenter::NX_VENDOR_ID;
use super::oxm::{header_of, operand_of};
use super::reader::Reader;
use super::writer::Writer;

// The parts of the header of a learn action's `flow_mod_spec`.
const NX_LEARN_N_BITS_MASK: u16 = 0x7ff;
const NX_LEARN_SRC_IMMEDIATE: u16 = 1 << 13;
const NX_LEARN_DST_MATCH: u16 = 0;
const NX_LEARN_DST_LOAD: u16 = 1 << 11;
const NX_LEARN_DST_OUTPUT: u16 = 2 << 11;

/// Writes an action of Nicira's: an `OFPAT_EXPERIMENTER` with an `NXAST_*` subtype.
pub(super) fn put_nicira<'o, 'a>(
    out: &'o mut Writer<'a>,
    subtype: u16,
    body: impl FnOnce(&mut Writer<'a>),
) -> &'o mut Writer<'a> {
    out.tlv(OFPAT_EXPERIMENTER, |out| body(out.u32(NX_VENDOR_ID).u16(subtype)))
}

pub(super) fn subfield(header: u32, offset: u16, bits: u16) -> Result<Subfield, OfpError> {
    let operand = operand_of(header).ok_or(OFPBAC_BAD_SET_TYPE)?;
    Subfield::new(operand, offset.into(), bits.into()).ok_or(OFPBAC_BAD_SET_ARGUMENT)
}

/// Reads a subfield: 16 bits that hold its offset and its length, and then its field's NXM header.
pub(super) fn read_ofs_nbits(body: &mut Reader<'_>) -> Result<Subfield, OfpError> {
    let ofs_nbits = body.u16()?;
    subfield(body.u32()?, ofs_nbits >> 6, (ofs_nbits & 0x3f) + 1)
}

pub(super) fn put_ofs_nbits<'o, 'a>(
    out: &'o mut Writer<'a>,
    field: Subfield,
) -> &'o mut Writer<'a> {
    out.u16((field.offset() << 6 | (field.bits() - 1) & 0x3f) as u16)
        .u32(header_of(field.operand()))
}

pub(super) fn read_move(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let (bits, from, to) = (body.u16()?, body.u16()?, body.u16()?);
    Ok(Action::Move(subfield(body.u32()?, from, bits)?, subfield(body.u32()?, to, bits)?))
}

pub(super) fn put_move<'o, 'a>(
    out: &'o mut Writer<'a>,
    from: Subfield,
    to: Subfield,
) -> &'o mut Writer<'a> {
    put_nicira(out, NXAST_REG_MOVE, |out| {
        out.u16(from.bits() as u16).u16(from.offset() as u16).u16(to.offset() as u16);
        out.u32(header_of(from.operand())).u32(header_of(to.operand()));
    })
}

/// Reads `NXAST_LEARN`. `NX_LEARN_F_DELETE_LEARNED` and the other flags except
/// `NX_LEARN_F_SEND_FLOW_REM` are refused, and so are `fin_idle_timeout` and `fin_hard_timeout`.
pub(super) fn read_learn(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    let mut learn = Learn::default();
    let settings = &mut learn.settings;
    (settings.idle_timeout, settings.hard_timeout) = (body.u16()?, body.u16()?);
    (learn.priority, settings.cookie) = (Priority(body.u16()?), body.u64()?);
    let flags = FlowFlags::from_bits(body.u16()?).filter(|&f| FlowFlags::SEND_FLOW_REM.contains(f));
    settings.flags = flags.ok_or(OFPBAC_BAD_ARGUMENT)?;
    learn.table = TableId::new(body.u8()?).ok_or(OFPBAC_BAD_ARGUMENT)?;
    if body.skip(1)?.u32()? != 0 {
        return Err(OFPBAC_BAD_ARGUMENT);
    }
    while !body.is_empty()
        && let header @ 1.. = body.u16()?
    {
        let bits = header & NX_LEARN_N_BITS_MASK;
        let field = |body: &mut Reader<'_>| subfield(body.u32()?, body.u16()?, bits);
        let source = match header & NX_LEARN_SRC_IMMEDIATE {
            _ if bits > 128 => return Err(OFPBAC_BAD_ARGUMENT),
            0 => LearnSource::Packet(field(body)?),
            _ => LearnSource::Value(body.number(usize::from(bits.div_ceil(16)) * 2)?),
        };
        learn.lessons.push(
            match (header & !(NX_LEARN_N_BITS_MASK | NX_LEARN_SRC_IMMEDIATE), source) {
                (NX_LEARN_DST_MATCH, _) => LearnSpec::Match(field(body)?, source),
                (NX_LEARN_DST_LOAD, _) => LearnSpec::Load(field(body)?, source),
                (NX_LEARN_DST_OUTPUT, LearnSource::Packet(from)) => LearnSpec::Output(from),
                _ => return Err(OFPBAC_BAD_ARGUMENT),
            },
        );
    }
    Ok(Action::Learn(learn.into()))
}

pub(super) fn put_learn<'o, 'a>(out: &'o mut Writer<'a>, learn: &Learn) -> &'o mut Writer<'a> {
    let field = |out: &mut Writer<'_>, field: Subfield| {
        out.u32(header_of(field.operand())).u16(field.offset() as u16);
    };
    put_nicira(out, NXAST_LEARN, |out| {
        let settings = learn.settings;
        out.u16(settings.idle_timeout).u16(settings.hard_timeout).u16(learn.priority.0);
        out.u64(settings.cookie).u16(settings.flags.bits()).u8(learn.table.get()).zeros(5);
        for spec in &learn.lessons {
            let (destination, source, to) = match *spec {
                LearnSpec::Match(to, source) => (NX_LEARN_DST_MATCH, source, to),
                LearnSpec::Load(to, source) => (NX_LEARN_DST_LOAD, source, to),
                LearnSpec::Output(from) => (NX_LEARN_DST_OUTPUT, LearnSource::Packet(from), from),
                _ => continue,
            };
            let (header, bytes) =
                (destination | to.bits() as u16, to.bits().div_ceil(16) as usize * 2);
            match source {
                LearnSource::Value(value) => {
                    _ = out.u16(header | NX_LEARN_SRC_IMMEDIATE).number(value, bytes)
                }
                LearnSource::Packet(from) => field(out.u16(header), from),
            }
            if destination != NX_LEARN_DST_OUTPUT {
                field(out, to);
            }
        }
    })
}
