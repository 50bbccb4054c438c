//! What a controller says: written for apps, and read for proxies.

use bytes::Bytes;
use switch::port::{PortConfig, PortInfo};
use switch::{Actions, FlowFlags, FlowMod, Fragments, PortNo, TableId};

use super::{Message, StatsRequest, bare};
use crate::Version::V10;
use crate::wire::{Dialect, Out, Request, action_out, decode, flow, kind, session};

/// Where a flow-mod of OpenFlow 1.3 has its table, command, buffer and flags.
const TABLE: usize = 24;
const COMMAND: usize = 25;
const BUFFER: usize = 32;
const FLAGS: usize = 44;

/// A frame for a switch to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PacketOut {
    /// The switch's buffer that holds it, if any.
    pub buffer: Option<u32>,
    /// The port that it counts as having come in on.
    pub in_port: PortNo,
    /// What to do with it.
    pub actions: Actions,
    /// The frame, unless it is buffered.
    pub frame: Bytes,
}

/// A message from a controller.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the large one is by far the commonest")]
pub enum ToSwitch {
    /// Asks for the datapath id.
    Features,
    /// Sets how much of a buffered packet that misses is sent.
    MissLength(u16),
    /// Changes rules, and then sends a buffered packet through them.
    Flow(FlowMod, Option<u32>),
    /// Sends a frame.
    PacketOut(PacketOut),
    /// Gives a port those of its `config` bits that the mask has.
    PortMod(PortInfo, PortConfig),
    /// Asks for statistics.
    Query(StatsRequest),
    /// Asks to be told when all before it is done.
    Barrier,
    /// Chooses the reasons for packet-ins, port statuses and flow-removeds: as master, as slave.
    SetAsync([[u32; 2]; 3]),
    /// Asks for that choice.
    GetAsync,
}

impl ToSwitch {
    pub(super) fn put(&self, out: &mut Out<'_>, xid: u32) {
        match self {
            Self::Features => bare(out, kind::FEATURES_REQUEST, xid),
            &Self::MissLength(miss_send_len) => {
                let config = session::Config {
                    fragments: Fragments::Normal,
                    invalid_ttl: None,
                    miss_send_len,
                };
                session::put_config(out, kind::SET_CONFIG, xid, config)
            }
            Self::Flow(command, buffer) => flow::put_mod(out, xid, command, *buffer),
            Self::PacketOut(packet) => out.message(kind::PACKET_OUT, xid, |out| {
                let length_at = out.some_u32(packet.buffer).port(packet.in_port).len();
                let start = out.zeros(if out.version == V10 { 2 } else { 8 }).len();
                action_out::put_list(out, &packet.actions, &Default::default());
                out.patch_u16(length_at, out.len() - start);
                out.slice(if packet.buffer.is_some() { &[] } else { &packet.frame });
            }),
            Self::PortMod(port, mask) => out.message(kind::PORT_MOD, xid, |out| {
                let padding = if out.version == V10 { 0 } else { 2 };
                out.port(port.number).zeros(2 * padding).slice(&port.address).zeros(padding);
                out.u32(port.config.bits()).u32(mask.bits()).zeros(8);
            }),
            Self::Query(query) => query.put(out, xid),
            Self::Barrier => bare(out, kind::BARRIER_REQUEST, xid),
            Self::SetAsync(masks) => put_masks(out, kind::SET_ASYNC, xid, masks),
            Self::GetAsync => bare(out, kind::GET_ASYNC_REQUEST, xid),
        }
    }
}

pub(super) fn put_masks(out: &mut Out<'_>, kind: u8, xid: u32, masks: &[[u32; 2]; 3]) {
    out.message(kind, xid, |out| masks.as_flattened().iter().for_each(|&mask| _ = out.u32(mask)));
}

impl Message {
    /// What a controller says with it, if it is valid and is something that a proxy may have to
    /// act on: a flow-mod, packet-out, barrier, query about rules, or asynchronous configuration.
    pub fn to_switch(&self) -> Option<ToSwitch> {
        Some(
            match decode(&self.bytes, Dialect::new(self.version), &mut Vec::new())
                .ok()
                .filter(|_| !self.is_experimenter())?
            {
                Request::FlowMod(command, buffer) => ToSwitch::Flow(command, buffer),
                Request::PacketOut(crate::wire::packet::PacketOut {
                    buffer,
                    in_port,
                    actions,
                    frame,
                }) => {
                    ToSwitch::PacketOut(PacketOut { buffer, in_port, actions, frame: frame.into() })
                }
                Request::Barrier => ToSwitch::Barrier,
                Request::Multipart(part) if !part.more => {
                    ToSwitch::Query(StatsRequest::of(part.query(self.version).ok()?)?)
                }
                Request::GetAsync => ToSwitch::GetAsync,
                Request::SetAsync(_) => {
                    let (mut masks, mut body) = ([[0; 2]; 3], self.body());
                    for mask in masks.as_flattened_mut() {
                        *mask = body.u32().ok()?;
                    }
                    ToSwitch::SetAsync(masks)
                }
                _ => return None,
            },
        )
    }

    /// Whether it is a vendor's extension, or a multipart message that is one.
    pub fn is_experimenter(&self) -> bool {
        match self.number() {
            Some(kind::MULTIPART_REQUEST) => self.body().u16() == Ok(0xffff),
            number => number == Some(kind::EXPERIMENTER),
        }
    }

    fn is_flow_mod(&self) -> bool {
        self.number() == Some(kind::FLOW_MOD) && self.version > V10 && self.bytes.len() > FLAGS + 1
    }

    /// The table that it adds to or modifies, if it is such a flow-mod of OpenFlow 1.3. The rest
    /// of it need not be readable.
    pub fn table_written(&self) -> Option<TableId> {
        (self.is_flow_mod() && self.bytes[COMMAND] < flow::DELETE)
            .then(|| TableId::new(self.bytes[TABLE]))?
    }

    /// The same flow-mod of OpenFlow 1.3 with other flags and another buffer.
    #[must_use]
    pub fn with_flags_and_buffer(&self, flags: FlowFlags, buffer: Option<u32>) -> Self {
        self.edited(|bytes| {
            if self.is_flow_mod() {
                bytes[BUFFER..BUFFER + 4]
                    .copy_from_slice(&buffer.unwrap_or(u32::MAX).to_be_bytes());
                bytes[FLAGS..FLAGS + 2].copy_from_slice(&flags.bits().to_be_bytes());
            }
        })
    }
}
