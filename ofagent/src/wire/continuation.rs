//! The continuation of a paused packet, in `NXT_PACKET_IN2` and `NXT_RESUME`.
//!
//! A controller returns it unread. It has Open vSwitch's properties, so that `ovs-ofctl monitor`
//! can print it. But those hold only actions, in the version of the connection, which may have no
//! exact form for some. Such actions, and instructions, are in properties of our own, as flow text.

use bytes::{Bytes, BytesMut};
use flowtable::Match;
use switch::{Continuation, Dpid, Instructions, PausedRule, TableId};

use super::error::OfpError::{self, *};
use super::experimenter::FLOWSWITCH_EXPERIMENTER_ID;
use super::packet_in::PacketInMessage;
use super::protocol::PacketInFormat;
use super::reader::Reader;
use super::writer::Writer;
use super::{action_in, action_out};
use crate::{Version, text};

// `enum nx_continuation_prop_type`.
const NXCPT_BRIDGE: u16 = 0x8000;
const NXCPT_STACK: u16 = 0x8001;
const NXCPT_MIRRORS: u16 = 0x8002;
const NXCPT_TABLE_ID: u16 = 0x8004;
const NXCPT_COOKIE: u16 = 0x8005;
const NXCPT_ACTIONS: u16 = 0x8006;
const NXCPT_ACTION_SET: u16 = 0x8007;
// Our own properties.
const ACTIONS_AS_TEXT: u16 = 0x8106;
const ACTION_SET_AS_TEXT: u16 = 0x8107;

/// `NXT_RESUME`.
#[derive(Debug)]
pub(crate) struct Resume {
    pub(crate) frame: Bytes,
    /// The packet's pipeline fields.
    pub(crate) fields: Match,
    /// The switch that paused the packet, if it was one of ours.
    pub(crate) dpid: Option<Dpid>,
    pub(crate) continuation: Continuation,
}

/// Returns the value of `NXPINT_CONTINUATION`.
pub(crate) fn encode(continuation: &Continuation, dpid: Dpid, version: Version) -> BytesMut {
    let mut bytes = BytesMut::new();
    let out = &mut Writer::new(&mut bytes, version);
    // Open vSwitch has a random UUID here.
    out.property(NXCPT_BRIDGE, |out| _ = out.u64(FLOWSWITCH_EXPERIMENTER_ID.into()).u64(dpid.0));
    for &value in continuation.stack.iter().rev() {
        let length = (u128::BITS - value.leading_zeros()).div_ceil(8).max(1);
        out.property(NXCPT_STACK, |out| _ = out.number(value, length as usize));
    }
    if continuation.mirrors != 0 {
        out.property(NXCPT_MIRRORS, |out| _ = out.u32(continuation.mirrors));
    }
    // Of the rules with nothing left to do, only the last matters: it shows that the others were
    // reached by a resubmit.
    let has_work = |rule: &PausedRule| rule.instructions != Instructions::default();
    let rules = &continuation.rules;
    let last = rules.last().filter(|&last| !has_work(last) && rules.iter().any(has_work));
    for rule in rules.iter().filter(|&rule| has_work(rule)).chain(last) {
        out.property(NXCPT_TABLE_ID, |out| _ = out.u8(rule.table.get()));
        out.property(NXCPT_COOKIE, |out| _ = out.zeros(4).u64(rule.cookie.unwrap_or(u64::MAX)));
        put_instructions(out, &rule.instructions, NXCPT_ACTIONS, ACTIONS_AS_TEXT);
    }
    if !continuation.action_set.is_empty() {
        let actions = Instructions::apply_actions(continuation.action_set.iter().cloned());
        put_instructions(out, &actions, NXCPT_ACTION_SET, ACTION_SET_AS_TEXT);
    }
    bytes
}

/// Writes the property `as_actions` if reading that gives the same instructions, or else `as_text`.
fn put_instructions(
    out: &mut Writer<'_>,
    instructions: &Instructions,
    as_actions: u16,
    as_text: u16,
) {
    let mut bytes = BytesMut::new();
    let applied = instructions.apply.as_deref().unwrap_or_default();
    action_out::put_list(&mut Writer::new(&mut bytes, out.version), applied, &Match::any());
    if read_actions(Reader::new(&bytes, out.version)).as_ref() == Ok(instructions) {
        out.property(as_actions, |out| _ = out.zeros(4).slice(&bytes));
    } else {
        out.property(as_text, |out| {
            _ = out.slice(text::show_instructions(instructions).as_bytes())
        });
    }
}

fn read_actions(reader: Reader<'_>) -> Result<Instructions, OfpError> {
    let mut instructions = Instructions::default();
    instructions.apply = Some(action_in::read_list(reader)?).filter(|actions| !actions.is_empty());
    Ok(instructions)
}

fn read_instructions(property: u16, value: &mut Reader<'_>) -> Result<Instructions, OfpError> {
    if let NXCPT_ACTIONS | NXCPT_ACTION_SET = property {
        let length = value.skip(4)?.len();
        return read_actions(value.sub_reader(length, OFPBAC_BAD_LEN)?);
    }
    let text = str::from_utf8(value.rest()).map_err(|_| OFPBPC_BAD_VALUE)?;
    text::read_shown_instructions(text).map_err(|_| OFPBPC_BAD_VALUE)
}

pub(super) fn read_resume(body: Reader<'_>) -> Result<Resume, OfpError> {
    let version = body.version;
    let message = PacketInMessage::read(body, PacketInFormat::Nicira2)?;
    if message.data.is_empty() {
        return Err(OFPBRC_BAD_LEN);
    }
    let (mut dpid, mut continuation) = (None, Continuation::default());
    let (mut table, mut cookie) = (TableId::FIRST, Some(0));
    let mut properties = Reader::new(message.continuation, version);
    while !properties.is_empty() {
        let (property, mut value) = properties.property(OFPBPC_BAD_LEN)?;
        match property {
            NXCPT_BRIDGE if value.u64()? != u64::from(FLOWSWITCH_EXPERIMENTER_ID) => {
                return Err(NXR_STALE);
            }
            NXCPT_BRIDGE => dpid = Some(Dpid(value.u64()?)),
            NXCPT_STACK => continuation.stack.push(value.number(value.len().min(16))?),
            NXCPT_MIRRORS => continuation.mirrors = value.u32()?,
            NXCPT_TABLE_ID => table = TableId::new(value.u8()?).ok_or(OFPBPC_BAD_VALUE)?,
            NXCPT_COOKIE => {
                cookie = Some(value.skip(4)?.u64()?).filter(|&cookie| cookie != u64::MAX)
            }
            NXCPT_ACTIONS | ACTIONS_AS_TEXT => {
                let instructions = read_instructions(property, &mut value)?;
                continuation.rules.push(PausedRule { table, cookie, instructions });
            }
            NXCPT_ACTION_SET | ACTION_SET_AS_TEXT => {
                continuation.action_set =
                    read_instructions(property, &mut value)?.apply.unwrap_or_default()
            }
            _ => return Err(OfpError::for_property(property)),
        }
        value.end(())?;
    }
    continuation.stack.reverse();
    let (frame, fields) = (Bytes::copy_from_slice(message.data), message.context.into_owned());
    Ok(Resume { frame, fields, dpid, continuation })
}
