//! sFlow version 5 (<https://sflow.org/sflow_version_5.txt>).
//!
//! As in Open vSwitch, each bridge is a sub-agent with one sampler for all its ports, and each port
//! that has an ifindex is a source of counters.

mod agent;
mod counter_sample;
mod flow_sample;
mod xdr;

pub(super) use agent::{SflowAgent, SflowInput};
pub(crate) use flow_sample::{FlowSample, SampledOutput};
