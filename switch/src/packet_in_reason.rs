//! The reasons for a packet-in, which a `controller` action can also choose.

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
