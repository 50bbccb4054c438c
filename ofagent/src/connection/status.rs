//! What the owner of an agent can see of a connection.

use crate::Version;

/// Identifies one of an agent's connections. Ids are not reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnectionId(pub(crate) u64);

/// A controller's role: `enum ofp_controller_role`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It may change the switch, and so may other controllers (`OFPCR_ROLE_EQUAL`).
    #[default]
    Equal,
    /// It may change the switch, and no other controller is master (`OFPCR_ROLE_MASTER`).
    Master,
    /// It may only read (`OFPCR_ROLE_SLAVE`).
    Slave,
}

/// The status of a connection.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConnectionStatus {
    /// The negotiated version, once the hellos have been exchanged.
    pub version: Option<Version>,
    /// The controller's role.
    pub role: Role,
    /// The packet-ins that it did not get, because of its rate limit or because it read too slowly.
    pub packet_ins_dropped: u64,
    /// Why the agent has closed the connection, if it has. The owner should then close the socket.
    pub closed: Option<String>,
}
