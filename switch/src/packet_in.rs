//! Packets that the pipeline sends to the controllers (`OFPT_PACKET_IN`).

use bytes::Bytes;
use flowtable::Match;

use crate::{PortNo, TableId};

/// Why a packet is sent to the controllers.
///
/// This is finer than `enum ofp_packet_in_reason`, because the OpenFlow versions differ in which
/// of these cases cause a packet-in, and in the reason that they give for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PacketInReason {
    /// `OFPR_NO_MATCH`: no rule matched, in a table with [`crate::TableMiss::Unset`].
    NoRule,
    /// `OFPR_NO_MATCH`: no rule matched, in a table with [`crate::TableMiss::Controller`].
    TableConfig,
    /// `OFPR_TABLE_MISS` (`OFPR_NO_MATCH` before OpenFlow 1.4): the table-miss rule sent it.
    TableMissRule,
    /// `OFPR_APPLY_ACTION` (`OFPR_ACTION` before OpenFlow 1.4): another rule's actions sent it.
    Action,
    /// `OFPR_ACTION_SET`: the action set sent it.
    ActionSet,
    /// `OFPR_GROUP`: a group's bucket sent it.
    Group,
    /// `OFPR_PACKET_OUT`: the actions of a packet-out sent it.
    PacketOut,
    /// `OFPR_INVALID_TTL`: an action tried to decrement a TTL of 0 or 1.
    InvalidTtl,
}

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
}

impl PacketIn {
    /// Whether this reports a packet whose TTL expired, and which is already counted as dropped.
    /// A `controller` action can give the same reason, but its packet-in has a `max_len`.
    pub fn reports_expired_ttl(&self) -> bool {
        self.reason == PacketInReason::InvalidTtl && self.max_len.is_none()
    }
}
