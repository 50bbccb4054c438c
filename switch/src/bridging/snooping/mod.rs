//! Multicast snooping (RFC 4541): the bridge reads IGMP and MLD, and sends a group's packets only
//! to its members and to routers.
//!
//! As in Open vSwitch, the bridge sends no queries, takes a leave at once, and does not tell the
//! sources of a group apart. `pipeline/multicast.rs` applies the table to packets.

mod message;
mod table;

pub(crate) use message::{Membership, Message, Protocol};
pub(crate) use table::SnoopingTable;
pub use table::{SnoopingEntry, SnoopingSettings};
