//! What a switch says: read for apps, and written for proxies.

use bytes::Bytes;
use flowtable::{Field, Match};
use switch::port::PortInfo;
use switch::{Dpid, FlowInfo, PortNo, RemovalReason, TableId};

use super::to_switch::put_masks;
use super::{Message, PortChange, StatsReply, bare};
use crate::Role;
use crate::Version::{V10, V13};
use crate::wire::{Code, Fault, Out, Reader, flow, kind, oxm, port, session};

/// A packet that a switch sends to its controller.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PacketIn {
    /// The switch's buffer that holds it, if any.
    pub buffer: Option<u32>,
    /// The length of the whole frame.
    pub length: u16,
    /// OpenFlow's number for why it is sent: 0 for a miss, 1 for an action, 2 for its TTL.
    pub reason: u8,
    /// The last table that it was in.
    pub table: TableId,
    /// The cookie of the rule that sent it.
    pub cookie: u64,
    /// Its port, and the pipeline's other state.
    pub context: Match,
    /// The frame, or the start of a buffered one.
    pub frame: Bytes,
}

impl PacketIn {
    /// Where it came in.
    pub fn in_port(&self) -> PortNo {
        self.context.exact(Field::InPort).map_or(PortNo::ANY, |port| PortNo(port as u32))
    }
}

/// An error's type and code, as OpenFlow 1.3 numbers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ErrorCode(pub u16, pub u16);

impl ErrorCode {
    /// A table has no room for a rule.
    pub const TABLE_FULL: Self = Self::of(Fault::TableFull);
    /// A rule that was not to overlap another does.
    pub const OVERLAP: Self = Self::of(Fault::Overlap);
    /// A vendor's extension is not supported.
    pub const BAD_EXPERIMENTER: Self = Self::of(Fault::BadExperimenter);

    const fn of(fault: Fault) -> Self {
        match fault.codes().last() {
            Some(&(_, Code::Standard(kind, code))) => Self(kind, code),
            _ => panic!("the constants are made only of standard errors"),
        }
    }
}

/// A message from a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FromSwitch {
    /// Its datapath id and, in OpenFlow 1.0, its ports.
    Features(Dpid, Vec<PortInfo>),
    /// A packet.
    PacketIn(PacketIn),
    /// A rule went. Its instructions and flags are not reported.
    FlowRemoved(FlowInfo, RemovalReason),
    /// A port, and what became of it.
    PortStatus(PortInfo, PortChange),
    /// Part of the answer to a query, and whether more follows.
    Statistics(StatsReply, bool),
    /// All before the barrier request is done.
    Barrier,
    /// A refusal, and the start of the message that was refused.
    Error(ErrorCode, Bytes),
    /// The controller's role from now on.
    Role(Role),
    /// The answer to [`ToSwitch::GetAsync`](super::ToSwitch::GetAsync).
    Async([[u32; 2]; 3]),
}

impl FromSwitch {
    pub(super) fn put(&self, out: &mut Out<'_>, xid: u32) {
        match self {
            Self::Features(dpid, ports) => session::put_features(out, xid, *dpid, 0, ports),
            Self::PacketIn(packet) => out.message(kind::PACKET_IN, xid, |out| {
                out.some_u32(packet.buffer).u16(packet.length);
                if out.version == V10 {
                    out.port(packet.in_port()).u8(packet.reason).zeros(1);
                } else {
                    out.u8(packet.reason).u8(packet.table.get()).u64(packet.cookie);
                    oxm::put_match(out, &packet.context);
                    out.zeros(2);
                }
                out.slice(&packet.frame);
            }),
            Self::FlowRemoved(info, reason) => {
                flow::put_removed(out, info, flow::reason_code(*reason, out.version), false)
            }
            Self::PortStatus(info, change) => port::put_status(out, info, *change),
            Self::Statistics(statistics, _) => statistics.put(out, xid),
            Self::Barrier => bare(out, kind::BARRIER_REPLY, xid),
            Self::Error(ErrorCode(kind, code), quotation) => {
                out.message(kind::ERROR, xid, |out| _ = out.u16(*kind).u16(*code).slice(quotation))
            }
            Self::Role(role) => session::put_role_reply(out, xid, *role, None),
            Self::Async(masks) => put_masks(out, kind::GET_ASYNC_REPLY, xid, masks),
        }
    }
}

impl Message {
    /// What a switch says with it, unless it is invalid or of a type that is not covered.
    pub fn from_switch(&self) -> Option<FromSwitch> {
        self.read_report(self.body()).ok()
    }

    fn read_report(&self, mut body: Reader<'_>) -> Result<FromSwitch, Fault> {
        Ok(match self.number().ok_or(Fault::BadType)? {
            kind::FEATURES_REPLY => {
                FromSwitch::Features(Dpid(body.u64()?), port::read_descriptions(body.skip(16)?)?)
            }
            kind::PACKET_IN => FromSwitch::PacketIn(self.read_packet(body)?),
            kind::FLOW_REMOVED => {
                let (info, reason) = flow::read_removed(body)?;
                FromSwitch::FlowRemoved(info, reason)
            }
            kind::PORT_STATUS => {
                let (port, change) = port::read_status(body)?;
                FromSwitch::PortStatus(port, change)
            }
            kind::MULTIPART_REPLY => {
                let (statistics, more) = StatsReply::read(body, &self.bytes)?;
                FromSwitch::Statistics(statistics, more)
            }
            kind::BARRIER_REPLY => FromSwitch::Barrier,
            kind::ERROR => {
                let code = (body.u16()?, body.u16()?);
                let is_full =
                    Some(Code::Standard(code.0, code.1)) == Fault::TableFull.code(self.version);
                let failure =
                    if is_full { ErrorCode::TABLE_FULL } else { ErrorCode(code.0, code.1) };
                FromSwitch::Error(failure, self.bytes.slice_ref(body.rest()))
            }
            kind::ROLE_REPLY => FromSwitch::Role(session::role(body.u32()?.wrapping_sub(1))?),
            _ => return Err(Fault::BadType),
        })
    }

    fn read_packet(&self, mut body: Reader<'_>) -> Result<PacketIn, Fault> {
        let (buffer, length) = (body.some_u32()?, body.u16()?);
        let (reason, table, cookie, context);
        if self.version < V13 {
            context = Match::any().with(Field::InPort, body.port()?.0.into());
            (reason, table, cookie) = (body.u8()?, TableId::FIRST, u64::MAX);
            body.skip(1)?;
        } else {
            (reason, table, cookie) =
                (body.u8()?, TableId::new(body.u8()?).unwrap_or_default(), body.u64()?);
            context = oxm::read_match(&mut body)?;
            body.skip(2)?;
        }
        Ok(PacketIn {
            buffer,
            length,
            reason,
            table,
            cookie,
            context,
            frame: self.bytes.slice_ref(body.rest()),
        })
    }
}
