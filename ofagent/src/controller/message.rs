//! A whole OpenFlow message, still in its bytes.

use bytes::{Bytes, BytesMut};

use crate::Version;
use crate::wire::header;
use crate::wire::header::*;
use crate::wire::reader::Reader;

/// The type in a message's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum MessageType {
    /// `OFPT_PACKET_IN`.
    PacketIn,
    /// `OFPT_PACKET_OUT`.
    PacketOut,
    /// `OFPT_FLOW_MOD`.
    FlowMod,
    /// `OFPT_FLOW_REMOVED`.
    FlowRemoved,
    /// `OFPT_BARRIER_REQUEST`.
    BarrierRequest,
    /// `OFPT_BARRIER_REPLY`.
    BarrierReply,
    /// `OFPT_MULTIPART_REQUEST`.
    MultipartRequest,
    /// `OFPT_MULTIPART_REPLY`.
    MultipartReply,
    /// `OFPT_ERROR`.
    Error,
    /// Any other type.
    Other,
}

/// One whole OpenFlow message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub(super) bytes: Bytes,
    pub(super) version: Version,
}

impl Message {
    /// Takes the bytes of one whole message, in the version that its header names.
    #[doc(hidden)]
    pub fn from_bytes(bytes: Bytes) -> Option<Self> {
        Header::peek(&bytes).filter(|header| header.length == bytes.len())?;
        Some(Self { version: Version::from_wire(bytes[0])?, bytes })
    }

    /// Returns its bytes, including the header.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Returns its transaction id.
    pub fn xid(&self) -> u32 {
        u32::from_be_bytes([self.bytes[4], self.bytes[5], self.bytes[6], self.bytes[7]])
    }

    /// Returns its type.
    pub fn kind(&self) -> MessageType {
        MessageType::of(self.version, self.bytes[1])
    }

    /// Returns its `OFPT_*` constant, unless its version is not the negotiated one.
    pub(super) fn type_number(&self) -> Option<u8> {
        header::type_from_wire(self.version, self.bytes[1])
            .filter(|_| self.bytes[0] == self.version as u8)
    }

    pub(super) fn body(&self) -> Reader<'_> {
        Reader::new(&self.bytes[HEADER_LEN..], self.version)
    }

    /// Returns a copy whose bytes `edit` has changed.
    pub(super) fn edited(&self, edit: impl FnOnce(&mut [u8])) -> Self {
        let mut bytes = BytesMut::from(&self.bytes[..]);
        edit(&mut bytes);
        Self { bytes: bytes.freeze(), version: self.version }
    }
}

impl MessageType {
    pub(super) fn of(version: Version, number: u8) -> Self {
        match header::type_from_wire(version, number) {
            Some(OFPT_PACKET_IN) => Self::PacketIn,
            Some(OFPT_PACKET_OUT) => Self::PacketOut,
            Some(OFPT_FLOW_MOD) => Self::FlowMod,
            Some(OFPT_FLOW_REMOVED) => Self::FlowRemoved,
            Some(OFPT_BARRIER_REQUEST) => Self::BarrierRequest,
            Some(OFPT_BARRIER_REPLY) => Self::BarrierReply,
            Some(OFPT_MULTIPART_REQUEST) => Self::MultipartRequest,
            Some(OFPT_MULTIPART_REPLY) => Self::MultipartReply,
            Some(OFPT_ERROR) => Self::Error,
            _ => Self::Other,
        }
    }
}
