//! Answering `ovs-appctl`, which finds its target through a locked pid file.

mod commands;
mod pid_file;
mod server;

pub(crate) use commands::Usage;
pub(crate) use pid_file::PidFile;
pub(crate) use server::{Request, Server};
