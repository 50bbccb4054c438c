//! The state of a switch's ports, tables and controller connections.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use switch::port::{LinkStatus, PortConfig, PortInfo, PortStats};

use super::tables::TableReport;
use crate::ConnectionStatus;

/// A switch's ports, tables and controllers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusReport {
    /// The datapath id, in 16 hexadecimal digits.
    pub dpid: String,
    /// The configured controllers, whether or not they are connected.
    pub controllers: Vec<ControllerReport>,
    /// The ports, in the order of their numbers.
    pub ports: Vec<PortReport>,
    /// The tables that have been used or configured.
    pub tables: Vec<TableReport>,
    /// The packets that were dropped because they looped too long or got too many tags.
    pub overruns: u64,
    /// The packet-ins that reached no controller.
    pub packet_in_drops: PacketInDrops,
}

/// The number of dropped packet-ins, by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PacketInDrops {
    /// The queue from the forwarding threads to the OpenFlow agent was full.
    pub backlog: u64,
    /// The controllers that wanted them read too slowly, or were over their rate limits.
    pub controller_busy: u64,
    /// No controller that wanted them was connected.
    pub no_controller: u64,
}

impl PacketInDrops {
    /// The name of each cause, with its count.
    pub fn by_cause(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        [
            ("backlog", self.backlog),
            ("controller_busy", self.controller_busy),
            ("no_controller", self.no_controller),
        ]
        .into_iter()
    }
}

/// The connection to one controller.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ControllerReport {
    /// The controller's address, such as `tcp:127.0.0.1:6653`.
    pub target: String,
    /// Whether it is connected.
    pub connected: bool,
    /// The negotiated OpenFlow version, if it is connected.
    pub version: Option<String>,
    /// `equal`, `master` or `slave`, if it is connected.
    pub role: Option<String>,
    /// The packet-ins that were dropped on the current connection.
    pub packet_ins_dropped: u64,
}

impl ControllerReport {
    pub(crate) fn new(target: &str, status: Option<&ConnectionStatus>) -> Self {
        Self {
            target: target.to_owned(),
            connected: status.is_some(),
            version: status.and_then(|status| status.version).map(|version| version.to_string()),
            role: status.map(|status| format!("{:?}", status.role).to_lowercase()),
            packet_ins_dropped: status.map_or(0, |status| status.packet_ins_dropped),
        }
    }
}

/// One port and its counters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the counters have the names that OVSDB gives them")]
pub struct PortReport {
    /// Its number. The local port's is 65534.
    pub port: u16,
    /// Its name.
    pub name: String,
    /// Its Ethernet address.
    pub address: String,
    /// The `OFPPC_*` flags that are set, without that prefix, such as `NO_FLOOD`.
    pub config: Vec<String>,
    /// Whether it is administratively up and has a link.
    pub link_up: bool,
    /// Its spanning tree state, such as `forward`, if it takes part in the protocol.
    pub stp_state: Option<String>,
    /// Its current speed, or zero if that is unknown.
    pub speed_mbps: u32,
    pub rx_packets: u64,
    pub rx_bytes: u64,
    pub rx_dropped: u64,
    pub rx_errors: u64,
    pub tx_packets: u64,
    pub tx_bytes: u64,
    pub tx_dropped: u64,
    /// The number of dropped frames, by [reason](switch::port::DropReason).
    pub drops: BTreeMap<String, u64>,
    /// How frames cross its link. Only a veth has this, and only with `--link-mode direct`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<LinkReport>,
}

/// How frames cross the veth pair of which a port is one end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LinkReport {
    /// `direct` or `kernel`.
    pub mode: String,
    /// The name of the other end, if that is a port of the same process.
    pub peer: Option<String>,
    /// Why the link has that mode, such as `s1-eth2 has a qdisc`.
    pub reason: String,
}

impl LinkReport {
    fn new(LinkStatus { peer, is_direct, reason, .. }: LinkStatus) -> Self {
        Self { mode: if is_direct { "direct" } else { "kernel" }.to_owned(), peer, reason }
    }
}

/// `enum ofp_port_config`.
const PORT_CONFIG_NAMES: [(&str, PortConfig); 7] = [
    ("PORT_DOWN", PortConfig::DOWN),
    ("NO_STP", PortConfig::NO_STP),
    ("NO_RECV", PortConfig::NO_RECEIVE),
    ("NO_RECV_STP", PortConfig::NO_RECEIVE_STP),
    ("NO_FLOOD", PortConfig::NO_FLOOD),
    ("NO_FWD", PortConfig::NO_FORWARD),
    ("NO_PACKET_IN", PortConfig::NO_PACKET_IN),
];

impl PortReport {
    pub(crate) fn new(info: PortInfo, stats: PortStats, link: Option<LinkStatus>) -> Self {
        let config = PORT_CONFIG_NAMES.iter().filter(|&&(_, flag)| info.config.contains(flag));
        Self {
            port: info.number.to_u16(),
            address: info.address_text(),
            config: config.map(|&(name, _)| name.to_owned()).collect(),
            link_up: info.is_live(),
            stp_state: info.spanning_tree.map(|state| format!("{state:?}").to_lowercase()),
            speed_mbps: info.speed,
            name: info.name,
            rx_packets: stats.received.packets,
            rx_bytes: stats.received.bytes,
            rx_dropped: stats.receive_drops,
            rx_errors: stats.receive_errors,
            tx_packets: stats.sent.packets,
            tx_bytes: stats.sent.bytes,
            tx_dropped: stats.send_drops,
            drops: stats.drops().map(|(cause, frames)| (cause.to_owned(), frames)).collect(),
            link: link.map(LinkReport::new),
        }
    }
}
