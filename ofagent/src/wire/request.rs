//! Everything that a controller can say, in one version-neutral form.

use std::ops::Range;

use switch::{FlowMod, GroupMod, MeterMod, PortNo};

use super::{
    Dialect, FLOWSWITCH, Fault, HEADER, Header, NICIRA, ONF, Reader, Warning, asynchronous, bundle,
    flow, group, kind, kind_from_wire, meter, multipart, packet, port, session, table,
};
use crate::Version::{V10, V12, V13, V14};
use crate::{Role, console};

#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "the large one is by far the commonest")]
pub(crate) enum Request {
    /// Needs no answer: an echo reply, or a repeated hello.
    Nothing,
    /// The peer's complaint about a message of ours.
    Error,
    Echo,
    Features,
    GetConfig,
    SetConfig(session::Config),
    PacketOut(packet::PacketOut),
    /// With the buffer of a packet to send through the tables afterwards.
    FlowMod(FlowMod, Option<u32>),
    GroupMod(GroupMod),
    MeterMod(MeterMod),
    PortMod(port::PortMod),
    TableMod(table::TableMod),
    Multipart(multipart::Part),
    Barrier,
    QueueConfig(Option<PortNo>),
    /// The role to take, if any, and the generation id.
    Role(Option<Role>, u64),
    NiciraRole(Role),
    GetAsync,
    SetAsync(asynchronous::Update),
    BundleControl(bundle::Step, bundle::Label),
    /// With the inner message, and its place in the outer one.
    BundleAdd(bundle::Label, Box<Request>, Range<usize>),
    UseNiciraMatches(bool),
    UseTableIds(bool),
    UsePacketIns(packet::Format),
    SetControllerId(u16),
    CancelMonitor(u32),
    Console(console::Request),
}

impl Request {
    /// Whether a slave is denied it.
    pub(crate) fn changes_the_switch(&self) -> bool {
        match self {
            Self::Console(request) => request.changes_the_switch(),
            Self::PacketOut(_) | Self::FlowMod(..) | Self::GroupMod(_) | Self::MeterMod(_) => true,
            Self::PortMod(_)
            | Self::TableMod(_)
            | Self::BundleControl(..)
            | Self::BundleAdd(..) => true,
            _ => false,
        }
    }
}

/// Decodes one whole message, and adds to `warnings` for each part of it that will have no effect.
pub(crate) fn decode(
    message: &[u8],
    dialect: Dialect,
    warnings: &mut Vec<Warning>,
) -> Result<Request, Fault> {
    let (header, version) = (Header::peek(message).ok_or(Fault::BadLen)?, dialect.version);
    match header.kind {
        kind::HELLO => return Ok(Request::Nothing),
        // Answering an error with an error could go on for ever.
        kind::ERROR => return Ok(Request::Error),
        _ if header.version != version as u8 => return Err(Fault::BadVersion),
        _ => {}
    }
    let mut reader = Reader::new(&message[HEADER..], version);
    match kind_from_wire(version, header.kind).ok_or(Fault::BadType)? {
        kind::ECHO_REQUEST => Ok(Request::Echo),
        kind::ECHO_REPLY => Ok(Request::Nothing),
        kind::EXPERIMENTER => read_experimenter(reader, dialect, header.xid, warnings),
        kind::FEATURES_REQUEST => reader.end(Request::Features),
        kind::GET_CONFIG_REQUEST => reader.end(Request::GetConfig),
        kind::SET_CONFIG => session::read_config(reader).map(Request::SetConfig),
        kind::PACKET_OUT => packet::read_out(reader).map(Request::PacketOut),
        kind::FLOW_MOD => flow::read_mod(reader, dialect, warnings),
        kind::GROUP_MOD => group::read_mod(reader, warnings).map(Request::GroupMod),
        kind::PORT_MOD => port::read_mod(reader, warnings).map(Request::PortMod),
        kind::TABLE_MOD => table::read_mod(reader, warnings).map(Request::TableMod),
        kind::MULTIPART_REQUEST => multipart::read_part(reader).map(Request::Multipart),
        kind::BARRIER_REQUEST => reader.end(Request::Barrier),
        kind::QUEUE_CONFIG_REQUEST if version < V14 => {
            let port = reader.some_port()?;
            reader.skip(if version == V10 { 2 } else { 4 })?.end(Request::QueueConfig(port))
        }
        kind::ROLE_REQUEST if version >= V12 => session::read_role(reader),
        kind::GET_ASYNC_REQUEST if version >= V13 => reader.end(Request::GetAsync),
        kind::SET_ASYNC if version == V13 => {
            asynchronous::read_fixed(reader).map(Request::SetAsync)
        }
        kind::SET_ASYNC if version >= V14 => {
            asynchronous::read_properties(reader, warnings).map(Request::SetAsync)
        }
        kind::METER_MOD if version >= V13 => {
            meter::read_mod(reader, warnings).map(Request::MeterMod)
        }
        kind::BUNDLE_CONTROL if version >= V14 => bundle::read_control(reader),
        kind::BUNDLE_ADD if version >= V14 => {
            bundle::read_add(reader, dialect, header.xid, warnings)
        }
        _ => Err(Fault::BadType),
    }
}

fn read_experimenter(
    mut reader: Reader<'_>,
    dialect: Dialect,
    xid: u32,
    warnings: &mut Vec<Warning>,
) -> Result<Request, Fault> {
    const ROLE_REQUEST: u32 = 10;
    const SET_FLOW_FORMAT: u32 = 12;
    const FLOW_MOD: u32 = 13;
    const FLOW_MOD_TABLE_ID: u32 = 15;
    const SET_PACKET_IN_FORMAT: u32 = 16;
    const FLOW_AGE: u32 = 18;
    const SET_ASYNC_CONFIG: u32 = 19;
    const SET_CONTROLLER_ID: u32 = 20;
    const FLOW_MONITOR_CANCEL: u32 = 21;
    const SET_ASYNC_CONFIG2: u32 = 27;
    const GROUP_MOD: u32 = 31;
    const ONF_MONITOR_CANCEL: u32 = 1870;
    let (vendor, old) = (reader.u32()?, dialect.version == V10);
    if ![NICIRA, ONF, FLOWSWITCH].contains(&vendor) {
        return Err(Fault::BadExperimenter);
    }
    match (vendor, reader.u32()?) {
        (FLOWSWITCH, console::REQUEST) => serde_json::from_slice(reader.rest())
            .map(Request::Console)
            .map_err(|_| Fault::BadExpType),
        (NICIRA, ROLE_REQUEST) => session::read_nicira_role(reader),
        (NICIRA, SET_FLOW_FORMAT) if old => match reader.u32()? {
            format @ (0 | 2) => reader.end(Request::UseNiciraMatches(format == 2)),
            _ => Err(Fault::NotPermitted),
        },
        (NICIRA, FLOW_MOD) if old => flow::read_nicira_mod(reader, dialect, warnings),
        (NICIRA, FLOW_MOD_TABLE_ID) => {
            let enabled = reader.u8()? != 0;
            reader.skip(7)?.end(Request::UseTableIds(enabled))
        }
        (NICIRA, SET_PACKET_IN_FORMAT) => {
            let formats = [
                packet::Format::Standard,
                packet::Format::Nicira,
                packet::Format::NiciraProperties,
            ];
            let format = formats.get(reader.u32()? as usize).ok_or(Fault::NotPermitted)?;
            reader.end(Request::UsePacketIns(*format))
        }
        (NICIRA, SET_CONTROLLER_ID) => {
            let id = reader.skip(6)?.u16()?;
            reader.end(Request::SetControllerId(id))
        }
        (NICIRA, FLOW_MONITOR_CANCEL) | (ONF, ONF_MONITOR_CANCEL) => {
            let id = reader.u32()?;
            reader.end(Request::CancelMonitor(id))
        }
        (NICIRA, SET_ASYNC_CONFIG2) => {
            asynchronous::read_properties(reader, warnings).map(Request::SetAsync)
        }
        (NICIRA, GROUP_MOD) if old => group::read_mod(reader, warnings).map(Request::GroupMod),
        (ONF, bundle::ONF_CONTROL) if dialect.version == V13 => bundle::read_control(reader),
        (ONF, bundle::ONF_ADD) if dialect.version == V13 => {
            bundle::read_add(reader, dialect, xid, warnings)
        }
        // Ages are always reported.
        (NICIRA, FLOW_AGE) => reader.end(Request::Nothing),
        (NICIRA, SET_ASYNC_CONFIG) => asynchronous::read_fixed(reader).map(Request::SetAsync),
        _ => Err(Fault::BadExpType),
    }
}
