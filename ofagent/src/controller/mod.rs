//! OpenFlow as controllers and proxies speak it, in versions 1.0 and 1.3, with no I/O.
//!
//! A [`Channel`] turns a connection's bytes into [`Message`]s, and deals with hellos and echoes
//! itself. A message stays in its bytes, so that it can be passed on untouched, until it is read
//! as a [`ToSwitch`] or a [`FromSwitch`].

mod channel;
mod from_switch;
mod statistics;
mod to_switch;

use bytes::{Bytes, BytesMut};
pub use channel::{Channel, MessageCounts};
pub use from_switch::{ErrorCode, FromSwitch, PacketIn};
pub use statistics::{FlowStats, StatsReply, StatsRequest};
pub use to_switch::{PacketOut, ToSwitch};

use crate::Version;
#[doc(hidden)]
pub use crate::compat::controller::*;
pub use crate::wire::port::PortChange;
use crate::wire::{HEADER, Out, Reader, kind, kind_from_wire};

/// The types of message that are told apart without reading them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are OpenFlow's")]
pub enum MessageType {
    PacketIn,
    PacketOut,
    FlowMod,
    FlowRemoved,
    BarrierRequest,
    BarrierReply,
    MultipartRequest,
    MultipartReply,
    Error,
    /// Any that is not named here.
    Other,
}

/// One whole message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    bytes: Bytes,
    version: Version,
}

impl Message {
    /// Its bytes, from the header on.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Its transaction id.
    pub fn xid(&self) -> u32 {
        u32::from_be_bytes([self.bytes[4], self.bytes[5], self.bytes[6], self.bytes[7]])
    }

    /// Its type.
    pub fn kind(&self) -> MessageType {
        MessageType::of(self.version, self.bytes[1])
    }

    /// Its type's number, unless it is in another version than was agreed.
    fn number(&self) -> Option<u8> {
        kind_from_wire(self.version, self.bytes[1]).filter(|_| self.bytes[0] == self.version as u8)
    }

    fn body(&self) -> Reader<'_> {
        Reader::new(&self.bytes[HEADER..], self.version)
    }

    /// A copy with some bytes changed.
    fn edited(&self, edit: impl FnOnce(&mut [u8])) -> Self {
        let mut bytes = BytesMut::from(&self.bytes[..]);
        edit(&mut bytes);
        Self { bytes: bytes.freeze(), version: self.version }
    }
}

impl MessageType {
    fn of(version: Version, number: u8) -> Self {
        match kind_from_wire(version, number) {
            Some(kind::PACKET_IN) => Self::PacketIn,
            Some(kind::PACKET_OUT) => Self::PacketOut,
            Some(kind::FLOW_MOD) => Self::FlowMod,
            Some(kind::FLOW_REMOVED) => Self::FlowRemoved,
            Some(kind::BARRIER_REQUEST) => Self::BarrierRequest,
            Some(kind::BARRIER_REPLY) => Self::BarrierReply,
            Some(kind::MULTIPART_REQUEST) => Self::MultipartRequest,
            Some(kind::MULTIPART_REPLY) => Self::MultipartReply,
            Some(kind::ERROR) => Self::Error,
            _ => Self::Other,
        }
    }
}

/// Writes a message that has no body.
fn bare(out: &mut Out<'_>, kind: u8, xid: u32) {
    out.message(kind, xid, |_| {});
}
