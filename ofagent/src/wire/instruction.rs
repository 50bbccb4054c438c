//! A rule's instructions. OpenFlow 1.0 has a list of actions instead.
//!
//! OpenFlow 1.5 made the meter an action. One that is a rule's first action is stored as the
//! instruction, so that earlier versions can read the rule.

use flowtable::{Field, Match};
use switch::{Action, Actions, Instructions, MeterId, TableId};

use super::action_type::{NXAST_REG_LOAD2, NXAST_WRITE_METADATA, OFPAT_EXPERIMENTER};
use super::error::OfpError::{self, *};
use super::experimenter::NX_VENDOR_ID;
use super::nested_actions::are_too_many;
use super::reader::Reader;
use super::writer::Writer;
use super::{action_in, action_out, nicira_action, oxm};
use crate::Version::{self, V10, V13, V15};
use crate::field_names::FieldNames;

// `enum ofp_instruction_type`.
pub(super) const OFPIT_GOTO_TABLE: u16 = 1;
const OFPIT_WRITE_METADATA: u16 = 2;
const OFPIT_WRITE_ACTIONS: u16 = 3;
const OFPIT_APPLY_ACTIONS: u16 = 4;
const OFPIT_CLEAR_ACTIONS: u16 = 5;
const OFPIT_METER: u16 = 6;
const OFPIT_EXPERIMENTER: u16 = 0xffff;

/// Returns the instruction types of a version from 1.1 on.
pub(super) fn supported(version: Version) -> std::ops::RangeInclusive<u16> {
    OFPIT_GOTO_TABLE..=if (V13..V15).contains(&version) { OFPIT_METER } else { OFPIT_CLEAR_ACTIONS }
}

/// Reads instructions to the end of `reader`.
pub(crate) fn read(mut reader: Reader<'_>) -> Result<Instructions, OfpError> {
    if reader.version == V10 {
        return read_v10(reader);
    }
    let (mut result, mut seen) = (Instructions::default(), 0u8);
    while !reader.is_empty() {
        let (tlv_type, mut body) = reader.tlv(OFPBIC_BAD_LEN)?;
        let actions = |body: &mut Reader<'_>| {
            let length = body.skip(4)?.len();
            action_in::read_list(body.sub_reader(length, OFPBAC_BAD_LEN)?)
        };
        match tlv_type {
            OFPIT_GOTO_TABLE => {
                result.goto = Some(TableId::new(body.array::<4>()?[0]).ok_or(OFPBIC_BAD_TABLE_ID)?)
            }
            OFPIT_WRITE_METADATA => result.metadata = Some((body.skip(4)?.u64()?, body.u64()?)),
            OFPIT_WRITE_ACTIONS => result.write = Some(actions(&mut body)?),
            OFPIT_APPLY_ACTIONS => result.apply = Some(actions(&mut body)?),
            OFPIT_CLEAR_ACTIONS => result.clear = body.skip(4)?.end(true)?,
            OFPIT_METER if reader.version >= V13 => result.meter = Some(MeterId(body.u32()?)),
            OFPIT_EXPERIMENTER => return Err(OFPBIC_BAD_EXPERIMENTER),
            _ => return Err(OFPBIC_UNKNOWN_INST),
        }
        if seen & 1 << tlv_type != 0 {
            return Err(OFPBIC_DUP_INST);
        }
        seen |= body.end(1 << tlv_type)?;
    }
    if let Some(actions) = result.apply.as_mut().filter(|_| result.meter.is_none())
        && let Some(&Action::Meter(id)) = actions.first()
    {
        actions.remove(0);
        result.meter = Some(id);
        result.apply.take_if(|actions| actions.is_empty());
    }
    if result.write.iter().flatten().any(is_refused_in_action_set) {
        return Err(OFPBAC_BAD_TYPE);
    }
    let actions = result.apply.iter().chain(&result.write).flatten();
    if are_too_many(actions) { Err(OFPBAC_TOO_MANY) } else { Ok(result) }
}

/// Whether Open vSwitch refuses `action` in `OFPIT_WRITE_ACTIONS`, although our action set could
/// execute it. `ovs-ofctl` cannot list the rules of a switch that has accepted it.
fn is_refused_in_action_set(action: &Action) -> bool {
    use Action::*;
    matches!(action, Controller { .. } | Controller2(_) | Exit | Learn(_) | Note(_) | OutputTo(..))
}

/// Reads OpenFlow 1.0's list of actions. `NXAST_WRITE_METADATA` stands for the instruction
/// `OFPIT_WRITE_METADATA`, so only the resubmit that stands for `OFPIT_GOTO_TABLE` may follow it.
fn read_v10(mut reader: Reader<'_>) -> Result<Instructions, OfpError> {
    let (mut result, mut actions) = (Instructions::default(), Actions::new());
    while !reader.is_empty() {
        let mut rest = reader.clone();
        let (tlv_type, mut body) = rest.tlv(OFPBAC_BAD_LEN)?;
        if tlv_type != OFPAT_EXPERIMENTER
            || (body.u32(), body.u16()) != (Ok(NX_VENDOR_ID), Ok(NXAST_WRITE_METADATA))
        {
            action_in::read_one(&mut actions, &mut reader)?;
            continue;
        }
        result.metadata = Some((body.skip(6)?.u64()?, body.u64()?));
        result.goto = match *action_in::read_list(body.end(rest)?)? {
            [] => None,
            [Action::Resubmit(None, table @ Some(_))] => table,
            _ => return Err(OFPBAC_UNSUPPORTED_ORDER),
        };
        break;
    }
    if are_too_many(&actions) {
        return Err(OFPBAC_TOO_MANY);
    }
    result.apply = Some(actions).filter(|actions| !actions.is_empty());
    Ok(result)
}

pub(super) fn put(out: &mut Writer<'_>, instructions: &Instructions, matcher: &Match) {
    if out.version == V10 {
        return put_as_actions(out, instructions, matcher);
    }
    // The nearest equivalent of a rule's first meter action is the instruction.
    if (V13..V15).contains(&out.version)
        && let Some(meter) = instructions.meters().next()
    {
        out.tlv(OFPIT_METER, |out| _ = out.u32(meter.0));
    }
    let meter = instructions.meter.filter(|_| out.version >= V15).map(Action::Meter);
    if meter.is_some() || instructions.apply.is_some() {
        out.tlv(OFPIT_APPLY_ACTIONS, |out| {
            action_out::put_list(out.zeros(4), meter.as_slice(), matcher);
            action_out::put_list(out, instructions.apply.as_deref().unwrap_or_default(), matcher);
        });
    }
    if instructions.clear {
        out.tlv(OFPIT_CLEAR_ACTIONS, |_| {});
    }
    if let Some(actions) = &instructions.write {
        out.tlv(OFPIT_WRITE_ACTIONS, |out| action_out::put_list(out.zeros(4), actions, matcher));
    }
    if let Some((value, mask)) = instructions.metadata {
        out.tlv(OFPIT_WRITE_METADATA, |out| _ = out.zeros(4).u64(value).u64(mask));
    }
    if let Some(table) = instructions.goto {
        out.tlv(OFPIT_GOTO_TABLE, |out| _ = out.u8(table.get()));
    }
}

/// Writes instructions as a list of actions. Those of `OFPIT_WRITE_ACTIONS` are listed only if the
/// pipeline ends at this rule, because only then are they executed next.
pub(super) fn put_as_actions(out: &mut Writer<'_>, instructions: &Instructions, matcher: &Match) {
    let written = instructions.write.iter().filter(|_| instructions.goto.is_none());
    for actions in instructions.apply.iter().chain(written) {
        action_out::put_list(out, actions, matcher);
    }
    match instructions.metadata {
        // This writes no bit, and a set-field with an empty mask is invalid.
        Some((_, 0)) if instructions.goto.is_some() => {}
        // `ovs-ofctl` refuses the whole dump if an action follows NXAST_WRITE_METADATA.
        Some((value, mask)) if instructions.goto.is_some() => {
            nicira_action::put_nicira(out, NXAST_REG_LOAD2, |out| {
                oxm::put_entry(
                    out,
                    FieldNames::of_field(Field::Metadata),
                    (value & mask).into(),
                    mask.into(),
                )
            });
        }
        Some((value, mask)) => {
            nicira_action::put_nicira(out, NXAST_WRITE_METADATA, |out| {
                _ = out.zeros(6).u64(value).u64(mask)
            });
        }
        None => {}
    }
    if instructions.goto.is_some() {
        action_out::put_list(out, &[Action::Resubmit(None, instructions.goto)], matcher);
    }
}
