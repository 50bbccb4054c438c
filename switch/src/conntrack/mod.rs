//! Connection tracking, for the `ct` action.
//!
//! A [`Conntrack`] is a table of connections that any number of switches and threads may share.
//! Like the rest of the core, it has no clock and no timer. A connection whose timeout has passed
//! is ignored from that moment on, and each commit frees a few such connections.
//!
//! | Module | Job |
//! |---|---|
//! | `handle` | The settings and queries that `ovs-appctl dpctl/*` needs |
//! | `track`, `preview` | What one `ct` action does with one packet, and what a trace shows of it |
//! | `headers`, `translate` | Reads a packet's tuple, and rewrites it for NAT |
//! | `alg`, `ftp`, `sequence_offset` | FTP and TFTP |
//! | `table` | Adds and removes connections: limits and expiry |
//! | `index`, `expectations` | Finds a connection, or an announced data connection |
//! | `nat` | Chooses the addresses and ports of a new connection |
//! | `connection`, `tcp`, `timeouts` | The state of one connection |
//! | `reassembly` | Holds IP fragments until their datagram is complete |
//!
//! # Locks
//!
//! A packet of a known connection takes the read lock of one shard of the index, releases it, and
//! then takes the connection's own lock. Adding or removing a connection takes the table's lock,
//! which makes the limits exact and NAT's choice of a port atomic. Locks are only ever taken in
//! this order: the table, one connection, and then a shard or the expectations. Nothing else is
//! locked while the fragments are.

mod alg;
mod connection;
mod entry;
mod expectations;
mod ftp;
mod handle;
mod headers;
mod index;
mod nat;
mod preview;
mod reassembly;
mod reassembly_settings;
mod sequence_offset;
mod table;
mod tcp;
#[cfg(test)]
mod tests;
mod timeouts;
mod track;
mod translate;
mod tuple;

pub use entry::{Entry, TcpInfo, TcpPeerInfo, TcpState};
pub use handle::{Conntrack, Counters, ZoneLimit};
pub(crate) use preview::preview;
pub(crate) use reassembly::Reassembled;
pub use reassembly_settings::{
    FamilySettings, FragmentCounters, FragmentList, FragmentSettings, FragmentSettingsError,
    FragmentStatus,
};
pub use table::DEFAULT_MAX_CONNECTIONS;
pub use timeouts::TimeoutPolicy;
pub(crate) use track::{Masked, Request, Tracked, track};
pub use tuple::Tuple;
