//! The header that starts every message (`struct ofp_header`), and the message types.

use crate::Version::{self, V10};

pub(crate) const HEADER_LEN: usize = 8;
/// The header's length field has 16 bits.
pub(crate) const MAX_MESSAGE_LEN: usize = u16::MAX as usize;

// `enum ofp_type`, as numbered from OpenFlow 1.1 on. OpenFlow 1.0 calls OFPT_EXPERIMENTER
// OFPT_VENDOR. Before 1.3, the multipart messages are OFPT_STATS_REQUEST and OFPT_STATS_REPLY.
pub(crate) const OFPT_HELLO: u8 = 0;
pub(crate) const OFPT_ERROR: u8 = 1;
pub(crate) const OFPT_ECHO_REQUEST: u8 = 2;
pub(crate) const OFPT_ECHO_REPLY: u8 = 3;
pub(crate) const OFPT_EXPERIMENTER: u8 = 4;
pub(crate) const OFPT_FEATURES_REQUEST: u8 = 5;
pub(crate) const OFPT_FEATURES_REPLY: u8 = 6;
pub(crate) const OFPT_GET_CONFIG_REQUEST: u8 = 7;
pub(crate) const OFPT_GET_CONFIG_REPLY: u8 = 8;
pub(crate) const OFPT_SET_CONFIG: u8 = 9;
pub(crate) const OFPT_PACKET_IN: u8 = 10;
pub(crate) const OFPT_FLOW_REMOVED: u8 = 11;
pub(crate) const OFPT_PORT_STATUS: u8 = 12;
pub(crate) const OFPT_PACKET_OUT: u8 = 13;
pub(crate) const OFPT_FLOW_MOD: u8 = 14;
pub(crate) const OFPT_GROUP_MOD: u8 = 15;
pub(crate) const OFPT_PORT_MOD: u8 = 16;
pub(crate) const OFPT_TABLE_MOD: u8 = 17;
pub(crate) const OFPT_MULTIPART_REQUEST: u8 = 18;
pub(crate) const OFPT_MULTIPART_REPLY: u8 = 19;
pub(crate) const OFPT_BARRIER_REQUEST: u8 = 20;
pub(crate) const OFPT_BARRIER_REPLY: u8 = 21;
pub(crate) const OFPT_QUEUE_GET_CONFIG_REQUEST: u8 = 22;
pub(crate) const OFPT_QUEUE_GET_CONFIG_REPLY: u8 = 23;
pub(crate) const OFPT_ROLE_REQUEST: u8 = 24;
pub(crate) const OFPT_ROLE_REPLY: u8 = 25;
pub(crate) const OFPT_GET_ASYNC_REQUEST: u8 = 26;
pub(crate) const OFPT_GET_ASYNC_REPLY: u8 = 27;
pub(crate) const OFPT_SET_ASYNC: u8 = 28;
pub(crate) const OFPT_METER_MOD: u8 = 29;
pub(crate) const OFPT_ROLE_STATUS: u8 = 30;
pub(crate) const OFPT_TABLE_STATUS: u8 = 31;
pub(crate) const OFPT_REQUESTFORWARD: u8 = 32;
pub(crate) const OFPT_BUNDLE_CONTROL: u8 = 33;
pub(crate) const OFPT_BUNDLE_ADD_MESSAGE: u8 = 34;

/// `struct ofp_header`, which is the same in all versions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub(crate) version: u8,
    /// The type as it is on the wire. See [`type_from_wire`].
    pub(crate) message_type: u8,
    pub(crate) length: usize,
    /// The transaction id, which a reply repeats.
    pub(crate) xid: u32,
}

impl Header {
    /// Reads the header at the start of `bytes`, if there are enough of them.
    pub(crate) fn peek(bytes: &[u8]) -> Option<Self> {
        let &[version, message_type, high, low, ref xid @ ..] =
            bytes.first_chunk::<HEADER_LEN>()?;
        let length = u16::from_be_bytes([high, low]).into();
        Some(Self { version, message_type, length, xid: u32::from_be_bytes(*xid) })
    }
}

/// Iterates over the whole messages at the start of `bytes`.
pub(crate) fn messages(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || bytes.split_off(..Header::peek(bytes)?.length.max(HEADER_LEN)))
}

/// Converts an `OFPT_*` constant to its number in `version`. OpenFlow 1.0 has neither
/// `OFPT_GROUP_MOD` nor `OFPT_TABLE_MOD`, so the types after them have lower numbers there.
pub(super) fn type_to_wire(version: Version, message_type: u8) -> u8 {
    match (version, message_type) {
        (V10, OFPT_PORT_MOD) => 15,
        (V10, OFPT_MULTIPART_REQUEST..) => message_type - 2,
        _ => message_type,
    }
}

/// Converts a type's number in `version` to its `OFPT_*` constant.
pub(crate) fn type_from_wire(version: Version, number: u8) -> Option<u8> {
    match (version, number) {
        (V10, 15) => Some(OFPT_PORT_MOD),
        (V10, 16..=21) => Some(number + 2),
        (V10, 22..) => None,
        _ => Some(number),
    }
}
