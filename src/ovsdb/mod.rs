//! Following the Open vSwitch database (RFC 7047), and writing the switches' status back to it.
//!
//! The real `ovsdb-server` holds the configuration, so every tool that edits it works. We keep a
//! replica of the configuration columns, and on each change work out all bridges again.

mod bfd_status;
mod bridging_status;
mod capabilities;
mod client;
mod columns;
mod replica;
mod status;
mod translate;

pub(crate) use client::Client;
pub(crate) use translate::Defaults;
