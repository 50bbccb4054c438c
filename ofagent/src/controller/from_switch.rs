//! The messages that a switch sends. Apps decode them, and proxies also encode them.

use std::borrow::Cow;

use bytes::Bytes;
use flowtable::{Field, Match};
use switch::port::PortInfo;
use switch::{Dpid, FlowInfo, FlowRemovedReason, PortNo, TableId};

use super::message::Message;
use super::statistics::StatsReply;
use super::to_switch::put_async_masks;
use crate::Role;
use crate::wire::error::OfpError::{self, *};
use crate::wire::error::WireCode;
use crate::wire::header::*;
use crate::wire::packet_in::PacketInMessage;
use crate::wire::port::{self, PortChange};
use crate::wire::protocol::{FlowFormat, PacketInFormat};
use crate::wire::reader::Reader;
use crate::wire::writer::Writer;
use crate::wire::{flow_removed, handshake, role};

/// A packet that a switch sends to its controller: `OFPT_PACKET_IN`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PacketIn {
    /// The `buffer_id` of the switch's buffer that holds it, or `None` for `OFP_NO_BUFFER`.
    pub buffer: Option<u32>,
    /// The length of the whole frame (`total_len`).
    pub length: u16,
    /// Why it was sent: 0 is `OFPR_NO_MATCH`, 1 is `OFPR_ACTION` and 2 is `OFPR_INVALID_TTL`.
    pub reason: u8,
    /// The last table that it was looked up in.
    pub table: TableId,
    /// The cookie of the rule that sent it.
    pub cookie: u64,
    /// Its ingress port and the other pipeline fields, such as the metadata.
    pub context: Match,
    /// The frame, or the start of a buffered one.
    pub frame: Bytes,
}

impl PacketIn {
    /// Returns the port on which it arrived.
    pub fn in_port(&self) -> PortNo {
        self.context.exact(Field::InPort).map_or(PortNo::ANY, |port| PortNo(port as u32))
    }
}

/// The type (`OFPET_*`) and the code of an `OFPT_ERROR`, as OpenFlow 1.3 numbers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ErrorCode(pub u16, pub u16);

impl ErrorCode {
    /// `OFPFMFC_TABLE_FULL`: a table has no room for a rule.
    pub const TABLE_FULL: Self = Self::of(OFPFMFC_TABLE_FULL);
    /// `OFPFMFC_OVERLAP`: a rule with `OFPFF_CHECK_OVERLAP` overlaps another.
    pub const OVERLAP: Self = Self::of(OFPFMFC_OVERLAP);
    /// `OFPBRC_BAD_EXPERIMENTER`: an experimenter's extension is not supported.
    pub const BAD_EXPERIMENTER: Self = Self::of(OFPBRC_BAD_EXPERIMENTER);

    const fn of(error: OfpError) -> Self {
        match error.codes().last() {
            Some(&(_, WireCode::Standard(error_type, code))) => Self(error_type, code),
            _ => panic!("the constants are made only of standard errors"),
        }
    }
}

/// A message from a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FromSwitch {
    /// `OFPT_FEATURES_REPLY`: the datapath id and, in OpenFlow 1.0, the ports.
    Features(Dpid, Vec<PortInfo>),
    /// `OFPT_PACKET_IN`.
    PacketIn(PacketIn),
    /// `OFPT_FLOW_REMOVED`. The message does not have the rule's instructions and flags.
    FlowRemoved(FlowInfo, FlowRemovedReason),
    /// `OFPT_PORT_STATUS`.
    PortStatus(PortInfo, PortChange),
    /// `OFPT_MULTIPART_REPLY`, and whether it has `OFPMPF_REPLY_MORE`.
    Statistics(StatsReply, bool),
    /// `OFPT_BARRIER_REPLY`: every message before the barrier request has been carried out.
    Barrier,
    /// `OFPT_ERROR`, with the start of the message that was refused.
    Error(ErrorCode, Bytes),
    /// `OFPT_ROLE_REPLY`, with the controller's role from now on.
    Role(Role),
    /// `OFPT_GET_ASYNC_REPLY`, with the masks of [`ToSwitch::SetAsync`](super::ToSwitch::SetAsync).
    Async([[u32; 2]; 3]),
}

impl FromSwitch {
    pub(super) fn put(&self, out: &mut Writer<'_>, xid: u32) {
        match self {
            Self::Features(dpid, ports) => handshake::put_features(out, xid, *dpid, 0, ports),
            Self::PacketIn(packet) => {
                let message = PacketInMessage {
                    userdata: &[],
                    continuation: &[],
                    buffer_id: packet.buffer,
                    total_len: packet.length.into(),
                    reason: packet.reason,
                    table: packet.table,
                    cookie: packet.cookie,
                    in_port: packet.in_port(),
                    context: Cow::Borrowed(&packet.context),
                    data: &packet.frame,
                };
                message.put(out, xid, PacketInFormat::Standard)
            }
            Self::FlowRemoved(info, reason) => {
                let reason = flow_removed::reason_code(*reason, out.version);
                flow_removed::put(out, info, reason, FlowFormat::Standard)
            }
            Self::PortStatus(info, change) => port::put_status(out, info, *change),
            Self::Statistics(statistics, _) => statistics.put(out, xid),
            Self::Barrier => out.message(OFPT_BARRIER_REPLY, xid, |_| {}),
            Self::Error(ErrorCode(error_type, code), data) => {
                out.message(OFPT_ERROR, xid, |out| _ = out.u16(*error_type).u16(*code).slice(data))
            }
            Self::Role(role) => role::put_reply(out, xid, *role, None),
            Self::Async(masks) => put_async_masks(out, OFPT_GET_ASYNC_REPLY, xid, masks),
        }
    }
}

impl Message {
    /// Decodes a message from a switch. Returns `None` if it is invalid, or has no [`FromSwitch`]
    /// variant.
    pub fn from_switch(&self) -> Option<FromSwitch> {
        self.decode_from_switch(self.body()).ok()
    }

    fn decode_from_switch(&self, mut body: Reader<'_>) -> Result<FromSwitch, OfpError> {
        Ok(match self.type_number().ok_or(OFPBRC_BAD_TYPE)? {
            OFPT_FEATURES_REPLY => {
                FromSwitch::Features(Dpid(body.u64()?), port::read_descriptions(body.skip(16)?)?)
            }
            OFPT_PACKET_IN => FromSwitch::PacketIn(self.read_packet_in(body)?),
            OFPT_FLOW_REMOVED => {
                let (info, reason) = flow_removed::read(body, FlowFormat::Standard)?;
                FromSwitch::FlowRemoved(info, reason)
            }
            OFPT_PORT_STATUS => {
                let (port, change) = port::read_status(body)?;
                FromSwitch::PortStatus(port, change)
            }
            OFPT_MULTIPART_REPLY => {
                let (statistics, more) = StatsReply::read(body, &self.bytes)?;
                FromSwitch::Statistics(statistics, more)
            }
            OFPT_BARRIER_REPLY => FromSwitch::Barrier,
            OFPT_ERROR => {
                let (error_type, code) = (body.u16()?, body.u16()?);
                // OpenFlow 1.0 numbers this error differently, and apps depend on recognising it.
                let is_full = Some(WireCode::Standard(error_type, code))
                    == OFPFMFC_TABLE_FULL.code(self.version);
                let error =
                    if is_full { ErrorCode::TABLE_FULL } else { ErrorCode(error_type, code) };
                FromSwitch::Error(error, self.bytes.slice_ref(body.rest()))
            }
            OFPT_ROLE_REPLY => FromSwitch::Role(role::from_number(body.u32()?)?),
            _ => return Err(OFPBRC_BAD_TYPE),
        })
    }

    fn read_packet_in(&self, body: Reader<'_>) -> Result<PacketIn, OfpError> {
        let message = PacketInMessage::read(body, PacketInFormat::Standard)?;
        Ok(PacketIn {
            buffer: message.buffer_id,
            length: message.total_len as u16,
            reason: message.reason,
            table: message.table,
            cookie: message.cookie,
            context: message.context.into_owned(),
            frame: self.bytes.slice_ref(message.data),
        })
    }
}
