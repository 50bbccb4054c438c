//! The arguments of the `sample` action.

use crate::PortNo;

/// `NXAST_SAMPLE`: reports a random share of the packets to a set of IPFIX collectors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Sample {
    /// How many packets out of 65,535 are sampled. It must not be zero.
    pub probability: u16,
    /// The `id` of a row of `Flow_Sample_Collector_Set`. Without such a row, nothing is sampled.
    pub collector_set_id: u32,
    /// The Observation Domain ID of the IPFIX messages.
    pub obs_domain_id: u32,
    /// The Observation Point ID of the records.
    pub obs_point_id: u32,
    /// The port at which the packet is observed. Any but the ingress port is an output port.
    pub sampling_port: Option<PortNo>,
    /// The direction to report. The default is egress if `sampling_port` is an output port.
    pub direction: Option<SampleDirection>,
}

/// IPFIX's `flowDirection`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SampleDirection {
    /// The packet is entering the switch.
    Ingress,
    /// The packet is leaving the switch.
    Egress,
}
