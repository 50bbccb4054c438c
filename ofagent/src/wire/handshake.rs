//! The messages that start a connection: `OFPT_HELLO` and `OFPT_FEATURES_REPLY`.

use switch::port::PortInfo;
use switch::{Dpid, TableId};

use super::error::OfpError::*;
use super::header::{HEADER_LEN, Header, MAX_MESSAGE_LEN, OFPT_FEATURES_REPLY, OFPT_HELLO};
use super::port;
use super::reader::Reader;
use super::writer::Writer;
use crate::Version::{V10, V11, V12, V13, V14, V15};
use crate::Versions;

const OFPHET_VERSIONBITMAP: u16 = 1;

// `enum ofp_capabilities`.
const OFPC_FLOW_STATS: u32 = 1;
const OFPC_TABLE_STATS: u32 = 1 << 1;
const OFPC_PORT_STATS: u32 = 1 << 2;
const OFPC_GROUP_STATS: u32 = 1 << 3;
const OFPC_QUEUE_STATS: u32 = 1 << 6;
const OFPC_ARP_MATCH_IP: u32 = 1 << 7;
const OFPC_BUNDLES: u32 = 1 << 9;

/// OpenFlow 1.0's features reply has a bit for each of its 12 action types.
const ALL_ACTIONS_V10: u32 = 0xfff;

/// Writes a hello. Its header has the highest version, because some controllers read only that.
pub(crate) fn put_hello(out: &mut Writer<'_>, versions: Versions) {
    out.message(OFPT_HELLO, 0, |out| {
        if out.version > V10 {
            out.property(OFPHET_VERSIONBITMAP, |out| _ = out.u32(versions.0));
        }
    });
}

/// Returns the versions that a hello offers: those of its `OFPHET_VERSIONBITMAP`, or else all up to
/// the version in its header. `message` must have a whole header.
pub(crate) fn read_hello(message: &[u8]) -> Versions {
    let mut elements = Reader::new(&message[HEADER_LEN..], V10);
    while let Ok((element_type, mut body)) = elements.property(OFPBRC_BAD_LEN) {
        if let (OFPHET_VERSIONBITMAP, Ok(bitmap @ 1..)) = (element_type, body.u32()) {
            return Versions(bitmap);
        }
    }
    Versions(u32::MAX >> (31 - message[0].min(31)))
}

/// Returns the datapath id in `message`, if that is a features reply.
pub(crate) fn read_dpid(message: &[u8]) -> Option<Dpid> {
    Header::peek(message).filter(|header| header.message_type == OFPT_FEATURES_REPLY)?;
    Some(Dpid(u64::from_be_bytes(*message[HEADER_LEN..].first_chunk()?)))
}

/// Writes a features reply. Before OpenFlow 1.3 it lists as many ports as fit in one message.
pub(crate) fn put_features(
    out: &mut Writer<'_>,
    xid: u32,
    dpid: Dpid,
    buffers: u32,
    ports: &[PortInfo],
) {
    let statistics = OFPC_FLOW_STATS | OFPC_TABLE_STATS | OFPC_PORT_STATS | OFPC_QUEUE_STATS;
    let (capabilities, actions) = match out.version {
        V10 => (OFPC_ARP_MATCH_IP, ALL_ACTIONS_V10),
        V11 => (OFPC_GROUP_STATS | OFPC_ARP_MATCH_IP, 0),
        V12 | V13 => (OFPC_GROUP_STATS, 0),
        V14 | V15 => (OFPC_GROUP_STATS | OFPC_BUNDLES, 0),
    };
    let start = out.len();
    out.message(OFPT_FEATURES_REPLY, xid, |out| {
        out.u64(dpid.0).u32(buffers).u8(TableId::COUNT).zeros(3);
        out.u32(statistics | capabilities).u32(actions);
        if out.version < V13 {
            let port_len = if out.version == V10 { 48 } else { 64 };
            let room = (MAX_MESSAGE_LEN - (out.len() - start)) / port_len;
            for info in ports.iter().take(room) {
                port::put_description(out, info);
            }
        }
    });
}
