//! A rule's instructions. OpenFlow 1.0 has a list of actions in their place.

use flowtable::{Field, Match};
use switch::{Action, Actions, Instructions, MeterId, TableId};

use super::action_in::{self, MAX_ACTIONS, new, nicira};
use super::oxm::Row;
use super::{Fault, NICIRA, Out, Reader, action_out};
use crate::Version::{self, V10, V13};

pub(super) const GOTO_TABLE: u16 = 1;
const WRITE_METADATA: u16 = 2;
const WRITE_ACTIONS: u16 = 3;
const APPLY_ACTIONS: u16 = 4;
const CLEAR_ACTIONS: u16 = 5;
const METER: u16 = 6;
const EXPERIMENTER: u16 = 0xffff;

/// The instruction types of a version from 1.2 on.
pub(super) fn supported(version: Version) -> std::ops::RangeInclusive<u16> {
    GOTO_TABLE..=if version >= V13 { METER } else { CLEAR_ACTIONS }
}

/// Reads instructions to the end of `reader`.
pub(super) fn read(mut reader: Reader<'_>) -> Result<Instructions, Fault> {
    if reader.version == V10 {
        return read_old(reader);
    }
    let (mut result, mut seen) = (Instructions::default(), 0u8);
    while !reader.is_empty() {
        let (kind, mut body) = reader.item(Fault::InstructionLen)?;
        let actions = |body: &mut Reader<'_>| {
            let length = body.skip(4)?.len();
            action_in::read_list(body.part(length, Fault::ActionLen)?)
        };
        match kind {
            GOTO_TABLE => {
                result.goto = Some(TableId::new(body.array::<4>()?[0]).ok_or(Fault::GotoTable)?)
            }
            WRITE_METADATA => result.metadata = Some((body.skip(4)?.u64()?, body.u64()?)),
            WRITE_ACTIONS => result.write = Some(actions(&mut body)?),
            APPLY_ACTIONS => result.apply = Some(actions(&mut body)?),
            CLEAR_ACTIONS => result.clear = body.skip(4)?.end(true)?,
            METER if reader.version >= V13 => result.meter = Some(MeterId(body.u32()?)),
            EXPERIMENTER => return Err(Fault::InstructionExperimenter),
            _ => return Err(Fault::UnknownInstruction),
        }
        if seen & 1 << kind != 0 {
            return Err(Fault::DuplicateInstruction);
        }
        seen |= body.end(1 << kind)?;
    }
    let actions = result.apply.iter().chain(&result.write).map(Actions::len).sum::<usize>();
    if actions > MAX_ACTIONS { Err(Fault::ActionTooMany) } else { Ok(result) }
}

/// Nicira's write-metadata stands for the instruction, so only a goto-table may follow it.
fn read_old(mut reader: Reader<'_>) -> Result<Instructions, Fault> {
    let (mut result, mut actions) = (Instructions::default(), Actions::new());
    while !reader.is_empty() {
        let mut rest = reader.clone();
        let (kind, mut body) = rest.item(Fault::ActionLen)?;
        if kind != new::EXPERIMENTER
            || (body.u32(), body.u16()) != (Ok(NICIRA), Ok(nicira::WRITE_METADATA))
        {
            action_in::push(&mut actions, &mut reader)?;
            continue;
        }
        result.metadata = Some((body.skip(6)?.u64()?, body.u64()?));
        result.goto = match *action_in::read_list(body.end(rest)?)? {
            [] => None,
            [Action::Resubmit(None, table @ Some(_))] => table,
            _ => return Err(Fault::ActionOrder),
        };
        break;
    }
    result.apply = Some(actions).filter(|actions| !actions.is_empty());
    Ok(result)
}

pub(super) fn put(out: &mut Out<'_>, instructions: &Instructions, matcher: &Match) {
    if out.version == V10 {
        return put_old(out, instructions, matcher);
    }
    if let Some(meter) = instructions.meter.filter(|_| out.version >= V13) {
        out.item(METER, |out| _ = out.u32(meter.0));
    }
    if let Some(actions) = &instructions.apply {
        out.item(APPLY_ACTIONS, |out| action_out::put_list(out.zeros(4), actions, matcher));
    }
    if instructions.clear {
        out.item(CLEAR_ACTIONS, |_| {});
    }
    if let Some(actions) = &instructions.write {
        out.item(WRITE_ACTIONS, |out| action_out::put_list(out.zeros(4), actions, matcher));
    }
    if let Some((value, mask)) = instructions.metadata {
        out.item(WRITE_METADATA, |out| _ = out.zeros(4).u64(value).u64(mask));
    }
    if let Some(table) = instructions.goto {
        out.item(GOTO_TABLE, |out| _ = out.u8(table.get()));
    }
}

/// Written actions are shown where the pipeline ends, since that is when they happen.
fn put_old(out: &mut Out<'_>, instructions: &Instructions, matcher: &Match) {
    let written = instructions.write.iter().filter(|_| instructions.goto.is_none());
    for actions in instructions.apply.iter().chain(written) {
        action_out::put_list(out, actions, matcher);
    }
    match (instructions.metadata, Row::of(Field::Metadata)) {
        (Some((_, 0)), _) if instructions.goto.is_some() => {}
        // `ovs-ofctl` gives up on the whole dump if anything follows a write-metadata.
        (Some((value, mask)), Some(row)) if instructions.goto.is_some() => {
            action_out::put_nicira(out, nicira::LOAD2, |out| {
                row.put(out, (value & mask).into(), mask.into())
            });
        }
        (Some((value, mask)), _) => {
            action_out::put_nicira(out, nicira::WRITE_METADATA, |out| {
                _ = out.zeros(6).u64(value).u64(mask)
            });
        }
        (None, _) => {}
    }
    if instructions.goto.is_some() {
        action_out::put_list(out, &[Action::Resubmit(None, instructions.goto)], matcher);
    }
}
