//! Those of Nicira's actions that name bits of fields: load, move, output and learn.

use flowtable::Priority;
use switch::{Action, FlowFlags, Learn, Lesson, Source, Subfield, TableId};

use super::action_in::nicira;
use super::action_out::put_nicira;
use super::oxm::{header_of, operand_of};
use super::{Fault, Out, Reader};

/// The parts of a learn action's entry header.
const BITS: u16 = 0x7ff;
const IS_VALUE: u16 = 1 << 13;
const MATCH: u16 = 0;
const LOAD: u16 = 1 << 11;
const OUTPUT: u16 = 2 << 11;

fn subfield(header: u32, offset: u16, bits: u16) -> Result<Subfield, Fault> {
    let operand = operand_of(header).ok_or(Fault::SetType)?;
    Subfield::new(operand, offset.into(), bits.into()).ok_or(Fault::SetArgument)
}

/// A subfield whose offset and length share 16 bits.
pub(super) fn read_packed(body: &mut Reader<'_>) -> Result<Subfield, Fault> {
    let place = body.u16()?;
    subfield(body.u32()?, place >> 6, (place & 0x3f) + 1)
}

pub(super) fn put_packed<'o, 'a>(out: &'o mut Out<'a>, part: Subfield) -> &'o mut Out<'a> {
    out.u16((part.offset() << 6 | (part.bits() - 1) & 0x3f) as u16).u32(header_of(part.operand()))
}

pub(super) fn read_move(body: &mut Reader<'_>) -> Result<Action, Fault> {
    let (bits, from, to) = (body.u16()?, body.u16()?, body.u16()?);
    Ok(Action::Move(subfield(body.u32()?, from, bits)?, subfield(body.u32()?, to, bits)?))
}

pub(super) fn put_move<'o, 'a>(
    out: &'o mut Out<'a>,
    from: Subfield,
    to: Subfield,
) -> &'o mut Out<'a> {
    put_nicira(out, nicira::MOVE, |out| {
        out.u16(from.bits() as u16).u16(from.offset() as u16).u16(to.offset() as u16);
        out.u32(header_of(from.operand())).u32(header_of(to.operand()));
    })
}

/// Deleting the learned rules with the learning one, and timeouts for TCP's FIN, are refused.
pub(super) fn read_learn(body: &mut Reader<'_>) -> Result<Action, Fault> {
    let mut learn = Learn::default();
    let settings = &mut learn.settings;
    (settings.idle_timeout, settings.hard_timeout) = (body.u16()?, body.u16()?);
    (learn.priority, settings.cookie) = (Priority(body.u16()?), body.u64()?);
    let flags =
        FlowFlags::from_bits(body.u16()?).filter(|&f| FlowFlags::REPORT_REMOVAL.contains(f));
    settings.flags = flags.ok_or(Fault::ActionArgument)?;
    learn.table = TableId::new(body.u8()?).ok_or(Fault::ActionArgument)?;
    if body.skip(1)?.u32()? != 0 {
        return Err(Fault::ActionArgument);
    }
    while !body.is_empty()
        && let header @ 1.. = body.u16()?
    {
        let bits = header & BITS;
        let part = |body: &mut Reader<'_>| subfield(body.u32()?, body.u16()?, bits);
        let source = match header & IS_VALUE {
            _ if bits > 128 => return Err(Fault::ActionArgument),
            0 => Source::Packet(part(body)?),
            _ => Source::Value(body.number(usize::from(bits.div_ceil(16)) * 2)?),
        };
        learn.lessons.push(match (header & !(BITS | IS_VALUE), source) {
            (MATCH, _) => Lesson::Match(part(body)?, source),
            (LOAD, _) => Lesson::Load(part(body)?, source),
            (OUTPUT, Source::Packet(from)) => Lesson::Output(from),
            _ => return Err(Fault::ActionArgument),
        });
    }
    Ok(Action::Learn(learn.into()))
}

pub(super) fn put_learn<'o, 'a>(out: &'o mut Out<'a>, learn: &Learn) -> &'o mut Out<'a> {
    let part = |out: &mut Out<'_>, part: Subfield| {
        out.u32(header_of(part.operand())).u16(part.offset() as u16);
    };
    put_nicira(out, nicira::LEARN, |out| {
        let settings = learn.settings;
        out.u16(settings.idle_timeout).u16(settings.hard_timeout).u16(learn.priority.0);
        out.u64(settings.cookie).u16(settings.flags.bits()).u8(learn.table.get()).zeros(5);
        for lesson in &learn.lessons {
            let (kind, source, to) = match *lesson {
                Lesson::Match(to, source) => (MATCH, source, to),
                Lesson::Load(to, source) => (LOAD, source, to),
                Lesson::Output(from) => (OUTPUT, Source::Packet(from), from),
                _ => continue,
            };
            let (header, bytes) = (kind | to.bits() as u16, to.bits().div_ceil(16) as usize * 2);
            match source {
                Source::Value(value) => _ = out.u16(header | IS_VALUE).number(value, bytes),
                Source::Packet(from) => part(out.u16(header), from),
            }
            if kind != OUTPUT {
                part(out, to);
            }
        }
    })
}
