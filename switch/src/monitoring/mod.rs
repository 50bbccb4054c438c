//! Reporting traffic to collectors, with sFlow, NetFlow and IPFIX.
//!
//! The work is split so that a collector can never delay a frame. A forwarding thread only chooses
//! samples and counts flows, in the bounded queues and the table of a `Monitor`. What does not
//! fit there is counted as lost. The control side owns the `Exporters`, which empty those queues,
//! encode datagrams, and hand them to a [`Host`]. The host has the sockets and the time of day.
//!
//! An offloaded frame counts as the segments that a wire would carry, and each segment has its own
//! chance of being sampled. `pipeline/monitored.rs` has the part that sees the packets.

mod collectors;
mod exporters;
mod ipfix;
mod monitor;
mod netflow;
mod queue;
mod sampler;
mod settings;
mod sflow;
#[cfg(test)]
mod tests;
mod tunnel;

pub use collectors::{Collector, Host, ProcessUsage};
pub(crate) use exporters::Exporters;
pub use ipfix::IpfixStats;
pub(crate) use ipfix::{IpfixInput, IpfixSample, Observation};
pub(crate) use monitor::Monitor;
pub(crate) use netflow::{FlowKey, FlowOutput, FlowRecord};
pub(crate) use sampler::Chance;
pub use settings::{
    BridgeIpfixSettings, IpfixSettings, MonitoringSettings, NetflowSettings, SflowSettings,
};
pub(crate) use sflow::{FlowSample, SampledOutput};
pub(crate) use tunnel::SampledTunnel;
