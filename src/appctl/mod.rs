//! Answering `ovs-appctl`, which finds its target through a locked pid file.
//!
//! The commands have Open vSwitch's wording, because scripts read their output. To add a feature's
//! commands, write a file like `fdb.rs`, and add its `COMMANDS` to the list in `dispatch.rs`.

mod bfd;
mod bond;
mod bridge;
mod command;
mod conntrack;
mod dispatch;
mod dpif;
mod dummy;
mod fdb;
mod lacp;
mod mdb;
mod pid_file;
mod ports;
mod process;
mod qos;
mod refused;
mod server;
mod spanning_tree;
mod trace;
mod tunnels;
mod vlog;

pub(crate) use command::Usage;
pub(crate) use pid_file::PidFile;
pub(crate) use server::{Request, Server};
