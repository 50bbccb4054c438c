//! The controller's end of an OpenFlow connection, in versions 1.0 and 1.3, with no I/O.
//!
//! A [`Channel`] splits a connection's bytes into [`Message`]s, and handles hellos and echoes itself.
//! A message keeps its bytes, so a proxy can forward it unchanged. It is decoded on request, as a
//! [`ToSwitch`] or a [`FromSwitch`].

mod channel;
mod extension;
mod from_switch;
mod message;
mod statistics;
mod to_switch;

pub use channel::{Channel, MessageCounts};
#[doc(hidden)]
pub use extension::{BundleTask, Commit, Extension, OpenBundles};
pub use from_switch::{ErrorCode, FromSwitch, PacketIn};
pub use message::{Message, MessageType};
pub use statistics::{FlowStats, StatsReply, StatsRequest};
pub use to_switch::ToSwitch;

#[doc(hidden)]
pub use crate::compat::controller::*;
pub use crate::wire::packet_out::PacketOut;
pub use crate::wire::port::PortChange;
