//! `NXAST_LEARN`, and `NXAST_LEARN2`, which adds `limit` and `result_dst`.

use flowtable::Priority;
use switch::{Action, FinTimeouts, FlowFlags, Learn, LearnSource, LearnSpec, Subfield, TableId};

use super::action_type::{NXAST_LEARN, NXAST_LEARN2};
use super::error::OfpError::{self, *};
use super::nicira_action::{put_header, put_nicira, read_header, read_subfield, subfield};
use super::reader::Reader;
use super::writer::Writer;

// `enum nx_learn_flags`.
const NX_LEARN_F_SEND_FLOW_REM: u16 = 1 << 0;
const NX_LEARN_F_DELETE_LEARNED: u16 = 1 << 1;
const NX_LEARN_F_WRITE_RESULT: u16 = 1 << 2;

// The parts of the header of a learn action's `flow_mod_spec`.
const NX_LEARN_N_BITS_MASK: u16 = 0x7ff;
const NX_LEARN_SRC_IMMEDIATE: u16 = 1 << 13;
const NX_LEARN_DST_MATCH: u16 = 0;
const NX_LEARN_DST_LOAD: u16 = 1 << 11;
const NX_LEARN_DST_OUTPUT: u16 = 2 << 11;

pub(super) fn read(body: &mut Reader<'_>, subtype: u16) -> Result<Action, OfpError> {
    let mut learn = Learn::default();
    let settings = &mut learn.settings;
    (settings.idle_timeout, settings.hard_timeout) = (body.u16()?, body.u16()?);
    (learn.priority, settings.cookie) = (Priority(body.u16()?), body.u64()?);
    let flags = body.u16()?;
    let result_flag = if subtype == NXAST_LEARN2 { NX_LEARN_F_WRITE_RESULT } else { 0 };
    if flags & !(NX_LEARN_F_SEND_FLOW_REM | NX_LEARN_F_DELETE_LEARNED | result_flag) != 0 {
        return Err(OFPBAC_BAD_ARGUMENT);
    }
    settings.flags.set(FlowFlags::SEND_FLOW_REM, flags & NX_LEARN_F_SEND_FLOW_REM != 0);
    learn.delete_learned = flags & NX_LEARN_F_DELETE_LEARNED != 0;
    learn.table = TableId::new(body.u8()?).ok_or(OFPBAC_BAD_ARGUMENT)?;
    learn.fin_timeouts =
        FinTimeouts { idle_timeout: body.skip(1)?.u16()?, hard_timeout: body.u16()? };
    if subtype == NXAST_LEARN2 {
        learn.limit = body.u32()?;
        let offset = body.u16()?;
        body.skip(2)?;
        if flags & NX_LEARN_F_WRITE_RESULT != 0 {
            learn.result_dst = Some(read_subfield(body, offset, 1)?);
        }
    }
    while !body.is_empty()
        && let header @ 1.. = body.u16()?
    {
        let bits = header & NX_LEARN_N_BITS_MASK;
        let field = |body: &mut Reader<'_>| subfield(read_header(body)?, body.u16()?, bits);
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

pub(super) fn put<'o, 'a>(out: &'o mut Writer<'a>, learn: &Learn) -> &'o mut Writer<'a> {
    let field = |out: &mut Writer<'_>, field: Subfield| {
        put_header(out, field.operand()).u16(field.offset() as u16);
    };
    let flag = |is_set: bool, flag: u16| if is_set { flag } else { 0 };
    let flags =
        flag(learn.settings.flags.contains(FlowFlags::SEND_FLOW_REM), NX_LEARN_F_SEND_FLOW_REM)
            | flag(learn.delete_learned, NX_LEARN_F_DELETE_LEARNED)
            | flag(learn.result_dst.is_some(), NX_LEARN_F_WRITE_RESULT);
    let is_extended = learn.limit != 0 || learn.result_dst.is_some();
    put_nicira(out, if is_extended { NXAST_LEARN2 } else { NXAST_LEARN }, |out| {
        let settings = learn.settings;
        out.u16(settings.idle_timeout).u16(settings.hard_timeout).u16(learn.priority.0);
        out.u64(settings.cookie).u16(flags).u8(learn.table.get()).zeros(1);
        out.u16(learn.fin_timeouts.idle_timeout).u16(learn.fin_timeouts.hard_timeout);
        if is_extended {
            out.u32(learn.limit).u16(learn.result_dst.map_or(0, |to| to.offset() as u16)).zeros(2);
        }
        if let Some(to) = learn.result_dst {
            put_header(out, to.operand());
        }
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
