//! What a bridge reports, and to whom.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use crate::Dpid;

/// All of a bridge's exporters. The default is to have none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MonitoringSettings {
    /// The bridge's name, which warnings give. It also seeds the choice of samples.
    pub bridge: String,
    /// The bridge's `sflow` column.
    pub sflow: Option<SflowSettings>,
    /// Its `netflow` column.
    pub netflow: Option<NetflowSettings>,
    /// Its `ipfix` column.
    pub ipfix: Option<BridgeIpfixSettings>,
    /// Where `sample` actions send their samples, by `collector_set_id`.
    pub collector_sets: BTreeMap<u32, IpfixSettings>,
}

/// A row of the `sFlow` table, for one bridge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SflowSettings {
    /// The collectors.
    pub targets: Vec<SocketAddr>,
    /// The agent's address, or the name of the interface that has it.
    pub agent: Option<String>,
    /// The agent's address if neither `agent` nor the route to a collector gives one.
    pub fallback_address: Option<IpAddr>,
    /// The number that tells this bridge from the others of the same agent.
    pub sub_agent: u32,
    /// The datapath id, which counter samples give.
    pub dpid: Dpid,
    /// One packet in this many is sampled, on average. It must not be zero.
    pub sampling: u32,
    /// How many bytes of a sampled frame are sent, up to [`Self::MAX_HEADER`].
    pub header: usize,
    /// How often each port's counters are sent, if at all.
    pub polling: Option<Duration>,
}

impl SflowSettings {
    /// The most bytes of a frame with which a sample always fits in one datagram.
    pub const MAX_HEADER: usize = 1024;
}

/// A row of the `NetFlow` table, for one bridge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NetflowSettings {
    /// The collectors.
    pub targets: Vec<SocketAddr>,
    /// The header field of that name.
    pub engine_type: u8,
    /// The header field of that name.
    pub engine_id: u8,
    /// How often a flow that goes on is reported, if at all.
    pub active_timeout: Option<Duration>,
    /// Whether the top 7 bits of each interface number hold the engine id.
    pub add_id_to_interface: bool,
}

/// The columns of the `IPFIX` table that apply to both kinds of sampling.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IpfixSettings {
    /// The collectors.
    pub targets: Vec<SocketAddr>,
    /// How long a flow's samples are added up before its record is sent.
    pub cache_active_timeout: Duration,
    /// How many flows are held at once, up to [`Self::MAX_CACHED_FLOWS`].
    pub cache_max_flows: usize,
    /// Whether records describe the tunnel that a packet came through or goes into.
    pub reports_tunnels: bool,
    /// A text for every record, of up to [`Self::MAX_TEXT_LEN`] bytes.
    pub virtual_obs_id: Option<String>,
}

impl IpfixSettings {
    /// The most flows in one exporter's cache.
    pub const MAX_CACHED_FLOWS: usize = 1 << 16;
    /// The longest text whose length fits in one byte (RFC 7011, 7).
    pub const MAX_TEXT_LEN: usize = 254;
}

/// A row of the `IPFIX` table that samples all of a bridge's packets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BridgeIpfixSettings {
    /// Where and how records are sent.
    pub export: IpfixSettings,
    /// One packet in this many is sampled, on average. It must not be zero.
    pub sampling: u32,
    /// The Observation Domain ID of the messages.
    pub obs_domain_id: u32,
    /// The Observation Point ID of the records.
    pub obs_point_id: u32,
    /// Whether packets are sampled as they are received.
    pub samples_input: bool,
    /// Whether packets are sampled as they are sent.
    pub samples_output: bool,
}
