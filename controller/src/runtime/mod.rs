//! Runs a controller or a proxy, on real sockets or in a simulator.
//!
//! A [`Program`] does no I/O and reads no clock. It handles [`Event`]s and writes messages to its
//! [`Channels`]. A [`Process`] holds a program with its channels, and takes and returns plain
//! bytes. Either a [`Server`] or the `lab` crate's simulator carries those bytes.

mod channels;
mod process;
mod program;
mod server;

pub use channels::{ChannelId, Channels, Traffic};
pub use process::Process;
pub use program::{Event, MAX_PORTS, Program, TOO_MANY_PORTS};
pub use server::Server;
#[doc(hidden)]
pub use server::ServerTls;
