//! A switch at a glance.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use switch::port::{PortConfig, PortInfo, PortStats};

use super::TableReport;
use crate::ConnectionStatus;

/// A switch's ports, tables and controllers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusReport {
    /// Its datapath id, in 16 hexadecimal digits.
    pub dpid: String,
    /// Those that it is meant to have.
    pub controllers: Vec<ControllerReport>,
    /// In order.
    pub ports: Vec<PortReport>,
    /// Those in use or set up.
    pub tables: Vec<TableReport>,
    /// Packets dropped for looping too long or growing too many tags.
    pub overruns: u64,
    /// Packets for the controllers that reached none of them.
    pub packet_in_drops: PacketInDrops,
}

/// Lost packet-ins, by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PacketInDrops {
    /// They came faster than the switch's control side works.
    pub backlog: u64,
    /// Those who wanted them read too slowly, or were over their rate limits.
    pub controller_busy: u64,
    /// Nobody who wanted them was connected.
    pub no_controller: u64,
}

impl PacketInDrops {
    /// The name of each cause, and its packets.
    pub fn by_cause(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        [
            ("backlog", self.backlog),
            ("controller_busy", self.controller_busy),
            ("no_controller", self.no_controller),
        ]
        .into_iter()
    }
}

/// One controller.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ControllerReport {
    /// Where it is.
    pub target: String,
    /// Whether it is connected.
    pub connected: bool,
    /// The agreed version, if so.
    pub version: Option<String>,
    /// `equal`, `master` or `slave`, if so.
    pub role: Option<String>,
    /// Packet-ins that its present connection did not get.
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
    /// Its settings, such as `NO_FLOOD`.
    pub config: Vec<String>,
    /// Whether it is switched on and has a link.
    pub link_up: bool,
    /// What spanning tree lets it do, if it takes part.
    pub stp_state: Option<String>,
    /// Zero if unknown.
    pub speed_mbps: u32,
    pub rx_packets: u64,
    pub rx_bytes: u64,
    pub rx_dropped: u64,
    pub rx_errors: u64,
    pub tx_packets: u64,
    pub tx_bytes: u64,
    pub tx_dropped: u64,
    /// Frames that went no further, by [cause](switch::port::Loss).
    pub drops: BTreeMap<String, u64>,
}

const SETTINGS: [(&str, PortConfig); 7] = [
    ("PORT_DOWN", PortConfig::DOWN),
    ("NO_STP", PortConfig::NO_STP),
    ("NO_RECV", PortConfig::NO_RECEIVE),
    ("NO_RECV_STP", PortConfig::NO_RECEIVE_STP),
    ("NO_FLOOD", PortConfig::NO_FLOOD),
    ("NO_FWD", PortConfig::NO_FORWARD),
    ("NO_PACKET_IN", PortConfig::NO_PACKET_IN),
];

impl PortReport {
    pub(crate) fn new((info, stats): (PortInfo, PortStats)) -> Self {
        let config = SETTINGS.iter().filter(|setting| info.config.contains(setting.1));
        Self {
            port: info.number.narrow(),
            address: info.address_text(),
            config: config.map(|setting| setting.0.to_owned()).collect(),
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
            drops: stats.losses().map(|(cause, frames)| (cause.to_owned(), frames)).collect(),
        }
    }
}
