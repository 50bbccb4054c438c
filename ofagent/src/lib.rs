//! The OpenFlow side of a switch.
//!
//! A message goes from bytes through its version's codec to one version-neutral model, and from
//! there to the [`switch`]. The [`Agent`] does that for all connections of one switch, with no
//! I/O and no clock: it takes bytes and the time, and gives back bytes and its next deadline.
//! [`transport`] is the shell that puts it on sockets, with tokio. [`controller`] has the
//! other side of the conversation.

mod agent;
mod compat;
mod connection;
pub mod console;
pub mod controller;
mod field_names;
pub mod text;
pub mod transport;
mod version;
mod wire;

pub use agent::{Agent, ConnectionId, FailMode, Settings};
pub use connection::{ConnectionSettings, ConnectionStatus, Role};
pub use version::{UnknownVersion, Version, Versions};
