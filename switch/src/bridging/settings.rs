//! The bridge settings that a user can choose.
//!
//! They refer to ports by name. So they apply to a port whenever it is added, whatever its number.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::bond::BondSettings;
use super::snooping::SnoopingSettings;
use super::stp::{RstpPortSettings, RstpSettings};
use super::vlan::{PriorityTags, VlanLimit};
use crate::{StpPortSettings, StpSettings, VlanMode};

/// A switch's settings as a bridge. The defaults are Open vSwitch's, and each field names the
/// column or key of OVSDB's Bridge table that sets it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BridgeSettings {
    /// `mac-aging-time`: how long a learned address is kept after its last packet.
    pub ageing: Duration,
    /// `mac-table-size`: the most addresses that are learned.
    pub max_addresses: usize,
    /// `flood_vlans`: the VLANs in which no address is learned, so that every packet is flooded.
    pub flood_vlans: BTreeSet<u16>,
    /// `forward-bpdu`: whether `OFPP_NORMAL` forwards frames to reserved addresses, such as BPDUs.
    pub forward_bpdus: bool,
    /// `mirrors`. Only the first [`Mirror::MAX_MIRRORS`] are used.
    pub mirrors: Vec<Mirror>,
    /// The settings of spanning tree, if `stp_enable` is set.
    pub spanning_tree: Option<StpSettings>,
    /// The settings of each port, by the port's name.
    pub ports: BTreeMap<String, PortSettings>,
    /// The settings of RSTP, if `rstp_enable` is set. It then takes the place of STP.
    #[doc(hidden)]
    pub rapid_spanning_tree: Option<RstpSettings>,
    /// The settings of multicast snooping, if `mcast_snooping_enable` is set.
    #[doc(hidden)]
    pub snooping: Option<SnoopingSettings>,
    /// The bonds, and the single interfaces that run LACP, by the name of their row.
    #[doc(hidden)]
    pub bonds: BTreeMap<String, BondSettings>,
    #[doc(hidden)]
    pub vlan_limit: VlanLimit,
}

impl Default for BridgeSettings {
    fn default() -> Self {
        Self {
            ageing: Duration::from_secs(300),
            max_addresses: 8192,
            flood_vlans: BTreeSet::new(),
            forward_bpdus: false,
            mirrors: Vec::new(),
            spanning_tree: None,
            ports: BTreeMap::new(),
            rapid_spanning_tree: None,
            snooping: None,
            bonds: BTreeMap::new(),
            vlan_limit: VlanLimit::default(),
        }
    }
}

impl BridgeSettings {
    /// Whether the status of a port can change because of a timer or a neighbour's message.
    #[doc(hidden)]
    pub fn has_link_protocols(&self) -> bool {
        self.spanning_tree.is_some()
            || self.rapid_spanning_tree.is_some()
            || !self.bonds.is_empty()
            || self.ports.values().any(|port| port.bfd.is_some())
    }
}

/// One port's part of [`BridgeSettings`], from OVSDB's Port and Interface tables.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortSettings {
    /// `vlan_mode`, `tag` and `trunks`. They affect only `OFPP_NORMAL` and mirrors.
    pub vlans: VlanMode,
    /// `protected`: no packet is forwarded from one protected port to another.
    pub protected: bool,
    /// `ingress_policing_rate` in kb/s, and `ingress_policing_burst` in kilobits. The port drops
    /// what it receives above that rate.
    pub police_kilobits: Option<(u32, u32)>,
    /// A rate in packets a second and a burst in packets, from `ingress_policing_kpkts_rate` and
    /// `ingress_policing_kpkts_burst`.
    pub police_packets: Option<(u32, u32)>,
    /// The port's settings for spanning tree. A port without them always forwards.
    pub spanning_tree: Option<StpPortSettings>,
    /// The same for rapid spanning tree.
    #[doc(hidden)]
    pub rapid_spanning_tree: Option<RstpPortSettings>,
    #[doc(hidden)]
    pub priority_tags: PriorityTags,
    /// `mcast-snooping-flood`: the port gets every multicast packet, except for reports.
    #[doc(hidden)]
    pub floods_multicast: bool,
    /// `mcast-snooping-flood-reports`: the port gets every report.
    #[doc(hidden)]
    pub floods_reports: bool,
    /// The settings of the port's BFD session, if it has one.
    #[doc(hidden)]
    pub bfd: Option<Box<crate::bfd::BfdSettings>>,
}

/// Where a mirror sends its copies.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MirrorOutput {
    /// `output_port` (SPAN): to the port with this name. That port drops all that it receives, and
    /// `OFPP_NORMAL` does not use it.
    Port(String),
    /// `output_vlan` (RSPAN): to every port that carries this VLAN.
    Vlan(u16),
}

/// A port mirror, as in OVSDB's Mirror table. It copies each selected packet once.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mirror {
    /// The name by which [`Switch::mirror_stats`](crate::Switch::mirror_stats) finds the mirror.
    pub name: String,
    /// `select_all`: selects the packets that any port receives or sends.
    pub all: bool,
    /// `select_src_port`: selects the packets that these ports receive.
    pub sources: BTreeSet<String>,
    /// `select_dst_port`: selects the packets that these ports send.
    pub destinations: BTreeSet<String>,
    /// `select_vlan`: restricts the selection to these VLANs, unless the set is empty.
    pub vlans: BTreeSet<u16>,
    /// Where the copies are sent.
    pub output: MirrorOutput,
}

impl Mirror {
    /// The most mirrors that a switch has.
    pub const MAX_MIRRORS: usize = u32::BITS as usize;

    /// Returns a mirror that selects no packets yet.
    pub fn new(name: &str, output: MirrorOutput) -> Self {
        let (sources, destinations, vlans) = Default::default();
        Self { name: name.to_owned(), all: false, sources, destinations, vlans, output }
    }
}
