//! Packets that the pipeline sends to the controllers (`OFPT_PACKET_IN`).

use std::sync::Arc;

use bytes::Bytes;
use flowtable::Match;

use crate::{Continuation, PacketInReason, PortNo, TableId};

/// The contents of a packet-in message, for any OpenFlow version.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PacketIn {
    /// The whole frame, with its checksums filled in.
    pub frame: Bytes,
    /// The ingress port.
    pub in_port: PortNo,
    /// Why the packet is sent.
    pub reason: PacketInReason,
    /// The last table in which the packet was looked up.
    pub table: TableId,
    /// The cookie of the rule that sent the packet, if a single rule did.
    pub cookie: Option<u64>,
    /// The pipeline fields: `in_port`, and the metadata, tunnel id and registers that are not zero.
    pub context: Match,
    /// Only connections with this controller id (`NXT_SET_CONTROLLER_ID`) get the packet.
    pub controller: u16,
    /// The output action's `max_len`: how many bytes to send if the packet is buffered. It is
    /// `None` if the cause was a table miss or an expired TTL, and not an action.
    pub max_len: Option<u16>,
    /// The `userdata` of the `controller` action.
    pub userdata: Bytes,
    /// What is left to do, if the action has paused the packet.
    #[doc(hidden)]
    pub continuation: Option<Arc<Continuation>>,
}

impl PacketIn {
    /// The bytes of memory that the packet-in holds.
    pub(crate) fn footprint(&self) -> usize {
        self.frame.len() + self.continuation.as_deref().map_or(0, Continuation::footprint)
    }

    /// Whether this reports a packet whose TTL expired, and which is already counted as dropped.
    /// A `controller` action can give the same reason, but its packet-in has a `max_len`.
    pub fn reports_expired_ttl(&self) -> bool {
        self.reason == PacketInReason::InvalidTtl && self.max_len.is_none()
    }
}
