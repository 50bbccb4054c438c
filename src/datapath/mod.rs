//! The running bridges of this process, and changing them to match a configuration.

mod bridge;
mod bridges;
mod config;
mod conntrack;
mod in_band;
mod interface_users;
mod named_bridges;
mod numbers;
mod port;
mod ports;
mod status_changes;

pub(crate) use bridge::Bridge;
pub(crate) use bridges::{Datapath, Directory};
pub(crate) use config::{
    BridgeConfig, InBandConfig, LocalAddress, PortConfig, PortKind, Problem, tool_endpoints,
};
pub(crate) use ports::PortStatus;
