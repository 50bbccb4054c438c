//! A packet that was sampled for IPFIX.

use flowtable::Key;

use crate::monitoring::tunnel::SampledTunnel;
use crate::{PortNo, SampleDirection, Time};

/// Where a packet was seen.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Observation {
    pub(crate) domain: u32,
    pub(crate) point: u32,
    pub(crate) direction: SampleDirection,
    pub(crate) in_port: PortNo,
    pub(crate) out_port: Option<PortNo>,
    pub(crate) tunnel: Option<SampledTunnel>,
    pub(crate) time: Time,
}

#[derive(Debug)]
pub(crate) struct IpfixSample {
    pub(crate) observation: Observation,
    pub(crate) key: Key,
    /// The length of the frame.
    pub(crate) length: u64,
    /// How many packets the sample stands for.
    pub(crate) weight: u64,
    /// Whether no copy of the packet was sent to a port.
    pub(crate) is_dropped: bool,
}
