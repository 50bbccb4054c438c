//! GRE, VXLAN and Geneve, without I/O: a tunnel port's settings, the headers that they give a
//! packet, and the port that a received packet belongs to.
//!
//! The pipeline turns a port's [`TunnelSettings`] and a packet's `tun_*` fields into a
//! [`TunnelHeader`], and passes that to the egress beside the frame. The outer IP header is left to
//! Linux, so that the machine's routes apply. The sockets are in `port/tunnel/`.

mod action_fields;
mod decapsulate;
mod encapsulate;
mod header;
mod nesting;
mod port_match;
mod settings;
#[cfg(test)]
mod tests;
mod tlv_table;

pub use decapsulate::{Arrival, Decapsulated};
pub(crate) use encapsulate::UDP_HEADER_LEN;
pub use encapsulate::Varying;
pub use header::TunnelHeader;
pub(crate) use header::destination_of;
pub use nesting::is_looping;
pub(crate) use port_match::PortMatch;
pub use settings::{TunnelKind, TunnelSettings};
pub use tlv_table::{TlvError, TlvMapping, TlvTable, TlvTableMod};
