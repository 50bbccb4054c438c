//! The settings and state of a switch as an ordinary Ethernet bridge: VLANs, MAC learning,
//! mirrors, ingress policing, spanning tree, bonds and multicast snooping. OpenFlow does not cover
//! these, so they follow the Bridge, Port, Interface and Mirror tables of ovs-vswitchd.conf.db(5).
//!
//! `normal.rs`, `multicast.rs`, `ingress.rs` and `transmit.rs` in `pipeline/` apply them to packets.

pub(crate) mod bond;
mod bridge;
mod bridge_port;
pub(crate) mod lacp;
mod mac_table;
mod outgoing_frame;
mod reserved_addresses;
mod settings;
pub(crate) mod snooping;
pub(crate) mod stp;
mod vlan;

pub(crate) use bridge::Bridge;
pub(crate) use bridge_port::BridgePort;
pub(crate) use mac_table::RecentAddress;
pub use mac_table::{MacEntry, MacTableStats};
pub(crate) use outgoing_frame::OutgoingFrame;
pub(crate) use reserved_addresses::is_reserved_address;
pub use settings::{BridgeSettings, Mirror, MirrorOutput, PortSettings};
pub use stp::{StpPortSettings, StpRole, StpSettings, StpState, StpStatus};
pub(crate) use vlan::PacketVlan;
pub use vlan::{PriorityTags, VlanLimit, VlanMode};
