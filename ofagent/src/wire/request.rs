//! Every message that a controller can send, decoded into one version-neutral form.

use std::ops::Range;

use switch::{FlowMod, GroupMod, MeterMod, PortNo};

use super::async_config::{self, SetAsync};
use super::bundle::{self, BUNDLE_HEADER_LEN, BundleCommand, BundleHeader};
use super::continuation::{self, Resume};
use super::error::OfpError::{self, *};
use super::experimenter::*;
use super::flow_mod::FlowModMessage;
use super::header::*;
use super::multipart::MultipartRequest;
use super::packet_out::{PacketOut, PacketOutMessage};
use super::port::{self, PortMod};
use super::protocol::{FlowFormat, PacketInFormat, Protocol};
use super::reader::Reader;
use super::role::{self, RoleRequest};
use super::switch_config::{self, SwitchConfig};
use super::table::{self, TableMod};
use super::warning::Warning;
use super::{action_in, ct_flush, group, header, meter};
use crate::Version::{V10, V12, V13, V14};
use crate::ct_flush::CtFlush;
use crate::{Role, console};

// `enum nx_flow_format`.
const NXFF_OPENFLOW10: u32 = 0;
const NXFF_NXM: u32 = 2;

// `enum nx_packet_in_format`.
const NXPIF_STANDARD: u32 = 0;
const NXPIF_NXT_PACKET_IN: u32 = 1;
const NXPIF_NXT_PACKET_IN2: u32 = 2;

/// A decoded message from a controller. [`decode`] shows which message types give each variant.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "the large one is by far the commonest")]
pub(crate) enum Request {
    /// A message that needs no action, such as an echo reply or a repeated hello.
    Ignored,
    /// The peer has refused a message of ours.
    Error,
    Echo,
    Features,
    GetConfig,
    SetConfig(SwitchConfig),
    PacketOut(PacketOut),
    Resume(Resume),
    FlowMod {
        command: FlowMod,
        /// The buffered packet to send through the tables afterwards.
        buffer_id: Option<u32>,
    },
    GroupMod(GroupMod),
    MeterMod(MeterMod),
    PortMod(PortMod),
    TableMod(TableMod),
    Multipart(MultipartRequest),
    Barrier,
    /// The port whose queues are asked for, or `None` for all ports.
    QueueGetConfig(Option<PortNo>),
    Role(RoleRequest),
    NiciraRole(Role),
    GetAsync,
    SetAsync(SetAsync),
    BundleControl(BundleCommand, BundleHeader),
    BundleAdd {
        bundle: BundleHeader,
        request: Box<Request>,
        /// Where the bytes of `request` are in the outer message.
        range: Range<usize>,
    },
    SetFlowFormat(FlowFormat),
    FlowModTableId {
        enable: bool,
    },
    SetPacketInFormat(PacketInFormat),
    SetControllerId(u16),
    TlvTableMod(switch::tunnel::TlvTableMod),
    GetTlvTable,
    /// The id of the flow monitor to remove.
    FlowMonitorCancel(u32),
    /// The connections to remove from the connection tracker.
    CtFlush(CtFlush),
    /// A request from one of this program's own tools.
    Console(console::Request),
}

impl Request {
    /// Returns whether a slave controller gets `OFPBRC_IS_SLAVE` for this request
    /// (OpenFlow 1.3.5, 6.3.7).
    pub(crate) fn changes_the_switch(&self) -> bool {
        match self {
            Self::Console(request) => request.changes_the_switch(),
            Self::PacketOut(_)
            | Self::Resume(_)
            | Self::FlowMod { .. }
            | Self::GroupMod(_)
            | Self::MeterMod(_)
            | Self::PortMod(_)
            | Self::TableMod(_)
            | Self::TlvTableMod(_)
            | Self::BundleControl(..)
            | Self::BundleAdd { .. } => true,
            _ => false,
        }
    }
}

/// Decodes one whole message, and adds to `warnings` for each part of it that will have no effect.
pub(crate) fn decode(
    message: &[u8],
    protocol: Protocol,
    warnings: &mut Vec<Warning>,
) -> Result<Request, OfpError> {
    let (header, version) = (Header::peek(message).ok_or(OFPBRC_BAD_LEN)?, protocol.version);
    match header.message_type {
        OFPT_HELLO => return Ok(Request::Ignored),
        // An error is never answered with an error, because the peer might do the same.
        OFPT_ERROR => return Ok(Request::Error),
        _ if header.version != version as u8 => return Err(OFPBRC_BAD_VERSION),
        _ => {}
    }
    let mut body = Reader::new(&message[HEADER_LEN..], version);
    match header::type_from_wire(version, header.message_type).ok_or(OFPBRC_BAD_TYPE)? {
        OFPT_ECHO_REQUEST => Ok(Request::Echo),
        OFPT_ECHO_REPLY => Ok(Request::Ignored),
        OFPT_EXPERIMENTER => decode_experimenter(body, protocol, header, warnings),
        OFPT_FEATURES_REQUEST => body.end(Request::Features),
        OFPT_GET_CONFIG_REQUEST => body.end(Request::GetConfig),
        OFPT_SET_CONFIG => switch_config::read(body).map(Request::SetConfig),
        OFPT_PACKET_OUT => {
            let packet = PacketOutMessage::read(body, warnings)?.into_packet_out();
            action_in::warn_of_impossible_ports(&packet.actions, warnings);
            Ok(Request::PacketOut(packet))
        }
        OFPT_FLOW_MOD => {
            flow_mod_request(FlowModMessage::read(body, protocol, warnings)?, warnings)
        }
        OFPT_GROUP_MOD => group::read_mod(body, warnings).map(Request::GroupMod),
        OFPT_PORT_MOD => port::read_mod(body, warnings).map(Request::PortMod),
        OFPT_TABLE_MOD => table::read_mod(body, warnings).map(Request::TableMod),
        OFPT_MULTIPART_REQUEST => MultipartRequest::read(body).map(Request::Multipart),
        OFPT_BARRIER_REQUEST => body.end(Request::Barrier),
        OFPT_QUEUE_GET_CONFIG_REQUEST if version < V14 => {
            let port = body.optional_port()?;
            body.skip(if version == V10 { 2 } else { 4 })?.end(Request::QueueGetConfig(port))
        }
        OFPT_ROLE_REQUEST if version >= V12 => role::read(body).map(Request::Role),
        OFPT_GET_ASYNC_REQUEST if version >= V13 => body.end(Request::GetAsync),
        OFPT_SET_ASYNC if version == V13 => async_config::read_masks(body).map(Request::SetAsync),
        OFPT_SET_ASYNC if version >= V14 => {
            async_config::read_properties(body, warnings).map(Request::SetAsync)
        }
        OFPT_METER_MOD if version >= V13 => meter::read_mod(body, warnings).map(Request::MeterMod),
        OFPT_BUNDLE_CONTROL if version >= V14 => decode_bundle_control(body),
        OFPT_BUNDLE_ADD_MESSAGE if version >= V14 => {
            decode_bundle_add(body, protocol, header, warnings)
        }
        _ => Err(OFPBRC_BAD_TYPE),
    }
}

fn decode_experimenter(
    mut body: Reader<'_>,
    protocol: Protocol,
    header: Header,
    warnings: &mut Vec<Warning>,
) -> Result<Request, OfpError> {
    let version = protocol.version;
    match body.u32()? {
        NX_VENDOR_ID => decode_nicira(body, protocol, warnings),
        ONF_EXPERIMENTER_ID => match body.u32()? {
            ONFT_FLOW_MONITOR_CANCEL => decode_monitor_cancel(body),
            ONFT_BUNDLE_CONTROL if version == V13 => decode_bundle_control(body),
            ONFT_BUNDLE_ADD_MESSAGE if version == V13 => {
                decode_bundle_add(body, protocol, header, warnings)
            }
            _ => Err(OFPBRC_BAD_EXP_TYPE),
        },
        FLOWSWITCH_EXPERIMENTER_ID => match body.u32()? {
            console::REQUEST => serde_json::from_slice(body.rest())
                .map(Request::Console)
                .map_err(|_| OFPBRC_BAD_EXP_TYPE),
            _ => Err(OFPBRC_BAD_EXP_TYPE),
        },
        _ => Err(OFPBRC_BAD_EXPERIMENTER),
    }
}

fn decode_nicira(
    mut body: Reader<'_>,
    protocol: Protocol,
    warnings: &mut Vec<Warning>,
) -> Result<Request, OfpError> {
    let is_v10 = protocol.version == V10;
    match body.u32()? {
        NXT_ROLE_REQUEST => role::read_nicira(body).map(Request::NiciraRole),
        NXT_SET_FLOW_FORMAT if is_v10 => match body.u32()? {
            NXFF_OPENFLOW10 => body.end(Request::SetFlowFormat(FlowFormat::Standard)),
            NXFF_NXM => body.end(Request::SetFlowFormat(FlowFormat::Nxm)),
            _ => Err(OFPBRC_EPERM),
        },
        NXT_FLOW_MOD => flow_mod_request(FlowModMessage::read_nicira(body, protocol)?, warnings),
        NXT_FLOW_MOD_TABLE_ID => {
            let enable = body.u8()? != 0;
            body.skip(7)?.end(Request::FlowModTableId { enable })
        }
        NXT_SET_PACKET_IN_FORMAT => {
            let format = match body.u32()? {
                NXPIF_STANDARD => PacketInFormat::Standard,
                NXPIF_NXT_PACKET_IN => PacketInFormat::Nicira,
                NXPIF_NXT_PACKET_IN2 => PacketInFormat::Nicira2,
                _ => return Err(OFPBRC_EPERM),
            };
            body.end(Request::SetPacketInFormat(format))
        }
        // This asks for the rules' ages in NXST_FLOW replies, which always have them.
        NXT_FLOW_AGE => body.end(Request::Ignored),
        NXT_SET_ASYNC_CONFIG => async_config::read_masks(body).map(Request::SetAsync),
        NXT_SET_ASYNC_CONFIG2 => {
            async_config::read_properties(body, warnings).map(Request::SetAsync)
        }
        NXT_TLV_TABLE_MOD => super::tlv_table::read_mod(body).map(Request::TlvTableMod),
        NXT_TLV_TABLE_REQUEST => body.end(Request::GetTlvTable),
        NXT_SET_CONTROLLER_ID => {
            let id = body.skip(6)?.u16()?;
            body.end(Request::SetControllerId(id))
        }
        NXT_RESUME => continuation::read_resume(body).map(Request::Resume),
        NXT_CT_FLUSH_ZONE => {
            let zone = Some(ct_flush::read_zone(body)?);
            Ok(Request::CtFlush(CtFlush { zone, ..CtFlush::default() }))
        }
        NXT_CT_FLUSH => ct_flush::read(body).map(Request::CtFlush),
        NXT_FLOW_MONITOR_CANCEL => decode_monitor_cancel(body),
        NXT_GROUP_MOD if is_v10 => group::read_mod(body, warnings).map(Request::GroupMod),
        _ => Err(OFPBRC_BAD_EXP_TYPE),
    }
}

fn flow_mod_request(
    message: FlowModMessage<'_>,
    warnings: &mut Vec<Warning>,
) -> Result<Request, OfpError> {
    let buffer_id = message.buffer_to_send();
    Ok(Request::FlowMod { command: message.into_flow_mod(warnings)?, buffer_id })
}

fn decode_monitor_cancel(mut body: Reader<'_>) -> Result<Request, OfpError> {
    let id = body.u32()?;
    body.end(Request::FlowMonitorCancel(id))
}

fn decode_bundle_control(body: Reader<'_>) -> Result<Request, OfpError> {
    let (command, bundle) = bundle::read_control(body)?;
    Ok(Request::BundleControl(command, bundle))
}

/// The inner message is decoded now, so that its errors are reported when it is added
/// (OpenFlow 1.4.0, 6.8.3).
fn decode_bundle_add(
    body: Reader<'_>,
    protocol: Protocol,
    header: Header,
    warnings: &mut Vec<Warning>,
) -> Result<Request, OfpError> {
    let start = header.length - body.len() + BUNDLE_HEADER_LEN;
    let (bundle, message) = bundle::read_add(body, header.xid)?;
    let request = Box::new(decode(message, protocol, warnings)?);
    Ok(Request::BundleAdd { bundle, request, range: start..start + message.len() })
}
