//! The settings and state of a switch as an ordinary Ethernet bridge: VLANs, MAC learning,
//! mirrors, ingress policing and spanning tree. OpenFlow does not cover these, so they follow the
//! Bridge, Port, Interface and Mirror tables of ovs-vswitchd.conf.db(5).
//!
//! `pipeline/normal.rs`, `pipeline/ingress.rs` and `pipeline/transmit.rs` apply them to packets.

mod bridge;
mod bridge_port;
mod mac_table;
mod outgoing_frame;
mod reserved_addresses;
mod settings;
pub(crate) mod stp;
mod vlan;

pub(crate) use bridge::Bridge;
pub(crate) use bridge_port::BridgePort;
pub use mac_table::MacEntry;
pub(crate) use outgoing_frame::OutgoingFrame;
pub(crate) use reserved_addresses::is_reserved_address;
pub use settings::{BridgeSettings, Mirror, MirrorOutput, PortSettings};
pub use stp::{StpPortSettings, StpRole, StpSettings, StpState, StpStatus};
pub use vlan::VlanMode;
