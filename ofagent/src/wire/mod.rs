//! OpenFlow's bytes, for a switch, and as much of the other side as controller apps need.
//!
//! There is one file for each family of messages, and all versions share it: they differ in
//! a few fields, and the file says where. Decoding turns bytes into checked, version-neutral
//! values or a [`Fault`]; encoding appends to a connection's output.

mod action_in;
pub(crate) mod action_out;
pub(crate) mod asynchronous;
pub(crate) mod bundle;
mod cursor;
mod fault;
pub(crate) mod flow;
pub(crate) mod group;
mod instruction;
mod match10;
pub(crate) mod meter;
pub(crate) mod monitor;
pub(crate) mod multipart;
mod nicira_action;
pub(crate) mod oxm;
pub(crate) mod packet;
pub(crate) mod port;
pub(crate) mod queue;
mod request;
pub(crate) mod session;
pub(crate) mod table;
mod table_features;
mod warning;

pub(crate) use action_in::{MAX_ACTIONS, loads};
pub(crate) use cursor::{Out, Reader};
pub(crate) use fault::{Code, Fault};
pub(crate) use request::{Request, decode};
pub(crate) use warning::Warning;

use crate::Version::{self, V10};

pub(crate) const HEADER: usize = 8;
pub(crate) const LONGEST: usize = u16::MAX as usize;

const NICIRA: u32 = 0x0000_2320;
const ONF: u32 = 0x4f4e_4600;
/// Our own experimenter id: a locally administered OUI, so that it can be nobody else's.
pub(crate) const FLOWSWITCH: u32 = 0x0002_4653;

/// The part of a message that all versions share.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub(crate) version: u8,
    pub(crate) kind: u8,
    pub(crate) length: usize,
    pub(crate) xid: u32,
}

impl Header {
    pub(crate) fn peek(bytes: &[u8]) -> Option<Self> {
        let &[version, kind, high, low, ref xid @ ..] = bytes.first_chunk::<HEADER>()?;
        Some(Self {
            version,
            kind,
            length: u16::from_be_bytes([high, low]).into(),
            xid: u32::from_be_bytes(*xid),
        })
    }
}

/// What a connection has agreed to speak.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dialect {
    pub(crate) version: Version,
    /// Flow-removed messages carry Nicira's matches.
    pub(crate) nicira_matches: bool,
    /// OpenFlow 1.0 flow-mods have a table in the upper byte of their command.
    pub(crate) table_ids: bool,
    pub(crate) packet_ins: packet::Format,
}

impl Dialect {
    pub(crate) fn new(version: Version) -> Self {
        Self {
            version,
            nicira_matches: false,
            table_ids: false,
            packet_ins: packet::Format::Standard,
        }
    }
}

/// Message types, as numbered from OpenFlow 1.1 on.
pub(crate) mod kind {
    pub(crate) const HELLO: u8 = 0;
    pub(crate) const ERROR: u8 = 1;
    pub(crate) const ECHO_REQUEST: u8 = 2;
    pub(crate) const ECHO_REPLY: u8 = 3;
    pub(crate) const EXPERIMENTER: u8 = 4;
    pub(crate) const FEATURES_REQUEST: u8 = 5;
    pub(crate) const FEATURES_REPLY: u8 = 6;
    pub(crate) const GET_CONFIG_REQUEST: u8 = 7;
    pub(crate) const GET_CONFIG_REPLY: u8 = 8;
    pub(crate) const SET_CONFIG: u8 = 9;
    pub(crate) const PACKET_IN: u8 = 10;
    pub(crate) const FLOW_REMOVED: u8 = 11;
    pub(crate) const PORT_STATUS: u8 = 12;
    pub(crate) const PACKET_OUT: u8 = 13;
    pub(crate) const FLOW_MOD: u8 = 14;
    pub(crate) const GROUP_MOD: u8 = 15;
    pub(crate) const PORT_MOD: u8 = 16;
    pub(crate) const TABLE_MOD: u8 = 17;
    pub(crate) const MULTIPART_REQUEST: u8 = 18;
    pub(crate) const MULTIPART_REPLY: u8 = 19;
    pub(crate) const BARRIER_REQUEST: u8 = 20;
    pub(crate) const BARRIER_REPLY: u8 = 21;
    pub(crate) const QUEUE_CONFIG_REQUEST: u8 = 22;
    pub(crate) const QUEUE_CONFIG_REPLY: u8 = 23;
    pub(crate) const ROLE_REQUEST: u8 = 24;
    pub(crate) const ROLE_REPLY: u8 = 25;
    pub(crate) const GET_ASYNC_REQUEST: u8 = 26;
    pub(crate) const GET_ASYNC_REPLY: u8 = 27;
    pub(crate) const SET_ASYNC: u8 = 28;
    pub(crate) const METER_MOD: u8 = 29;
    pub(crate) const ROLE_STATUS: u8 = 30;
    pub(crate) const TABLE_STATUS: u8 = 31;
    pub(crate) const REQUEST_FORWARD: u8 = 32;
    pub(crate) const BUNDLE_CONTROL: u8 = 33;
    pub(crate) const BUNDLE_ADD: u8 = 34;
}

/// OpenFlow 1.0 has no group-mod and no table-mod, and numbers the types behind them lower.
fn kind_on_wire(version: Version, kind: u8) -> u8 {
    match (version, kind) {
        (V10, kind::PORT_MOD) => 15,
        (V10, kind::MULTIPART_REQUEST..) => kind - 2,
        _ => kind,
    }
}

pub(crate) fn kind_from_wire(version: Version, number: u8) -> Option<u8> {
    match (version, number) {
        (V10, 15) => Some(kind::PORT_MOD),
        (V10, 16..=21) => Some(number + 2),
        (V10, 22..) => None,
        _ => Some(number),
    }
}
