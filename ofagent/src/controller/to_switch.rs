//! The messages that a controller sends. Apps encode them, and proxies also decode them.

use switch::port::{PortConfig, PortInfo};
use switch::{FlowFlags, FlowMod, FragHandling, TableId};

use super::message::Message;
use super::statistics::StatsRequest;
use crate::Version::V10;
use crate::wire::flow_mod::{self, OFPFC_DELETE};
use crate::wire::header::*;
use crate::wire::multipart::OFPMP_EXPERIMENTER;
use crate::wire::packet_out::{self, PacketOut};
use crate::wire::protocol::Protocol;
use crate::wire::request::{self, Request};
use crate::wire::switch_config::{self, SwitchConfig};
use crate::wire::writer::Writer;

// Where OpenFlow 1.3's `struct ofp_flow_mod` has these fields.
const TABLE_OFFSET: usize = 24;
const COMMAND_OFFSET: usize = 25;
const BUFFER_OFFSET: usize = 32;
const FLAGS_OFFSET: usize = 44;

/// A message from a controller.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the large one is by far the commonest")]
pub enum ToSwitch {
    /// `OFPT_FEATURES_REQUEST`.
    Features,
    /// `OFPT_SET_CONFIG` with this `miss_send_len`: how much of a buffered packet a table miss
    /// sends.
    MissLength(u16),
    /// `OFPT_FLOW_MOD`, with the `buffer_id` of a packet to send through the tables afterwards.
    Flow(FlowMod, Option<u32>),
    /// `OFPT_PACKET_OUT`.
    PacketOut(PacketOut),
    /// `OFPT_PORT_MOD`. It sets those flags of the port's `config` that are in the mask.
    PortMod(PortInfo, PortConfig),
    /// `OFPT_MULTIPART_REQUEST`.
    Query(StatsRequest),
    /// `OFPT_BARRIER_REQUEST`.
    Barrier,
    /// `OFPT_SET_ASYNC`: the masks of the reasons for packet-in, port status and flow-removed. Each
    /// has one mask for the master or equal role, and then one for the slave role.
    SetAsync([[u32; 2]; 3]),
    /// `OFPT_GET_ASYNC_REQUEST`.
    GetAsync,
}

impl ToSwitch {
    pub(super) fn put(&self, out: &mut Writer<'_>, xid: u32) {
        match self {
            Self::Features => out.message(OFPT_FEATURES_REQUEST, xid, |_| {}),
            &Self::MissLength(miss_send_len) => {
                let config = SwitchConfig {
                    fragments: FragHandling::Normal,
                    invalid_ttl: None,
                    miss_send_len,
                };
                switch_config::put(out, OFPT_SET_CONFIG, xid, config)
            }
            Self::Flow(command, buffer) => flow_mod::put(out, xid, command, *buffer),
            Self::PacketOut(packet) => packet_out::put(out, xid, packet),
            Self::PortMod(port, mask) => out.message(OFPT_PORT_MOD, xid, |out| {
                let padding = if out.version == V10 { 0 } else { 2 };
                out.port(port.number).zeros(2 * padding).slice(&port.address).zeros(padding);
                out.u32(port.config.bits()).u32(mask.bits()).zeros(8);
            }),
            Self::Query(query) => query.put(out, xid),
            Self::Barrier => out.message(OFPT_BARRIER_REQUEST, xid, |_| {}),
            Self::SetAsync(masks) => put_async_masks(out, OFPT_SET_ASYNC, xid, masks),
            Self::GetAsync => out.message(OFPT_GET_ASYNC_REQUEST, xid, |_| {}),
        }
    }
}

/// Writes a message whose body is OpenFlow 1.3's `struct ofp_async_config`.
pub(super) fn put_async_masks(
    out: &mut Writer<'_>,
    message_type: u8,
    xid: u32,
    masks: &[[u32; 2]; 3],
) {
    out.message(message_type, xid, |out| {
        for &mask in masks.as_flattened() {
            out.u32(mask);
        }
    });
}

impl Message {
    /// Decodes a message from a controller, if it is valid and is one that a proxy may have to act
    /// on: a flow-mod, a packet-out, a barrier, a request for flow, aggregate or table statistics, or
    /// a request about the asynchronous configuration.
    pub fn to_switch(&self) -> Option<ToSwitch> {
        if self.is_experimenter() {
            return None;
        }
        Some(
            match request::decode(&self.bytes, Protocol::new(self.version), &mut Vec::new()).ok()? {
                Request::FlowMod { command, buffer_id } => ToSwitch::Flow(command, buffer_id),
                Request::PacketOut(packet) => ToSwitch::PacketOut(packet),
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

    /// Returns whether it is an `OFPT_EXPERIMENTER`, or a request for `OFPMP_EXPERIMENTER`.
    pub fn is_experimenter(&self) -> bool {
        match self.type_number() {
            Some(OFPT_MULTIPART_REQUEST) => self.body().u16() == Ok(OFPMP_EXPERIMENTER),
            number => number == Some(OFPT_EXPERIMENTER),
        }
    }

    fn is_flow_mod(&self) -> bool {
        self.type_number() == Some(OFPT_FLOW_MOD)
            && self.version > V10
            && self.bytes.len() > FLAGS_OFFSET + 1
    }

    /// Returns the table of an OpenFlow 1.3 flow-mod that adds or modifies. This works even if its
    /// match or instructions cannot be decoded.
    pub fn table_written(&self) -> Option<TableId> {
        (self.is_flow_mod() && self.bytes[COMMAND_OFFSET] < OFPFC_DELETE)
            .then(|| TableId::new(self.bytes[TABLE_OFFSET]))?
    }

    /// Returns a copy of an OpenFlow 1.3 flow-mod with other flags and another `buffer_id`.
    #[must_use]
    pub fn with_flags_and_buffer(&self, flags: FlowFlags, buffer: Option<u32>) -> Self {
        self.edited(|bytes| {
            if self.is_flow_mod() {
                bytes[BUFFER_OFFSET..BUFFER_OFFSET + 4]
                    .copy_from_slice(&buffer.unwrap_or(u32::MAX).to_be_bytes());
                bytes[FLAGS_OFFSET..FLAGS_OFFSET + 2].copy_from_slice(&flags.bits().to_be_bytes());
            }
        })
    }
}
