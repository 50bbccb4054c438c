//! Standing in for `ovs-vswitchd`: following the Open vSwitch database, and writing back to it.
//!
//! The real `ovsdb-server` holds the configuration, so every tool that edits it just works. We
//! keep a replica of the columns that matter, and on each change work out all bridges afresh.

mod follower;
mod replica;

mod server;
mod status;
mod translate;

pub(crate) use follower::Follower;
pub(crate) use server::Server;
pub(crate) use translate::Defaults;

const DATABASE: &str = "Open_vSwitch";
