//! A port as the pipeline and the control side see it: its description, settings and netdev.

use std::any::Any;
use std::sync::Arc;

use super::missing_queues::MissingQueues;
use super::{DropReason, LinkStatus, PortCounters, PortStats, QueueInfo};
use crate::bridging::BridgePort;
use crate::link_protocols::LinkProtocols;
use crate::tunnel::TunnelSettings;
use crate::{PortNo, StpState, Time};

bitflags::bitflags! {
    /// `enum ofp_port_config`. The bits are those of OpenFlow 1.0, and later versions keep some of
    /// them.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct PortConfig: u32 {
        /// OFPPC_PORT_DOWN: the port is administratively down.
        const DOWN = 1;
        /// OFPPC_NO_STP: the port takes no part in spanning tree.
        const NO_STP = 1 << 1;
        /// OFPPC_NO_RECV: received frames are dropped, except BPDUs.
        const NO_RECEIVE = 1 << 2;
        /// OFPPC_NO_RECV_STP: received BPDUs are dropped.
        const NO_RECEIVE_STP = 1 << 3;
        /// OFPPC_NO_FLOOD: output to OFPP_FLOOD skips the port.
        const NO_FLOOD = 1 << 4;
        /// OFPPC_NO_FWD: frames that are output to the port are dropped.
        const NO_FORWARD = 1 << 5;
        /// OFPPC_NO_PACKET_IN: a table miss of the port's frames causes no packet-in. As in Open
        /// vSwitch, a rule that outputs to the controller still does.
        const NO_PACKET_IN = 1 << 6;
    }
}

/// A port's description (`struct ofp_port`).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortInfo {
    /// The OpenFlow port number.
    pub number: PortNo,
    /// The name of the port.
    pub name: String,
    /// The Ethernet address (`hw_addr`).
    pub address: [u8; 6],
    /// The settings that OFPT_PORT_MOD changes.
    pub config: PortConfig,
    /// Whether the link is up. The opposite is OFPPS_LINK_DOWN.
    pub carrier: bool,
    /// The speed in Mb/s, or zero if it is unknown.
    pub speed: u32,
    /// The port's spanning tree state, if it takes part in spanning tree.
    pub spanning_tree: Option<StpState>,
    /// The index of the port's Linux interface, or zero if it has none.
    pub(crate) ifindex: u32,
    /// The protocols that have not found the link to work.
    pub(crate) faults: LinkProtocols,
}

impl PortInfo {
    /// A port that is up, with no address and no known speed.
    pub fn new(number: PortNo, name: &str) -> Self {
        Self {
            number,
            name: name.to_owned(),
            address: [0; 6],
            config: PortConfig::empty(),
            carrier: true,
            speed: 0,
            spanning_tree: None,
            ifindex: 0,
            faults: LinkProtocols::empty(),
        }
    }

    /// The Ethernet address as text, such as `02:00:00:00:00:01`.
    pub fn address_text(&self) -> String {
        pnet::util::MacAddr::from(self.address).to_string()
    }

    /// Whether spanning tree keeps the port from forwarding (OFPPS_BLOCKED).
    #[inline]
    pub fn is_blocked(&self) -> bool {
        self.spanning_tree.is_some_and(|state| state != StpState::Forwarding)
    }

    /// Whether the port is up and has a link.
    pub fn is_live(&self) -> bool {
        self.carrier && !self.config.contains(PortConfig::DOWN)
    }

    /// Whether the port is up, has a link, and neither BFD nor LACP finds that link faulty
    /// (OFPPS_LIVE). Groups, bonds and rapid spanning tree use only such ports.
    pub fn is_operational(&self) -> bool {
        self.is_live() && self.faults.is_empty()
    }
}

/// What carries a port's frames, such as a Linux interface or a tunnel. The name is Open vSwitch's.
///
/// An [`Egress`](crate::Egress) downcasts a netdev to the types that it can send to.
pub trait Netdev: Any + Send + Sync {
    /// Sets the netdev administratively up or down, and returns whether it then has a link.
    fn set_enabled(&self, enabled: bool) -> bool {
        enabled
    }

    /// The netdev's QoS queues. The list is empty if it has no QoS.
    fn queues(&self) -> Vec<QueueInfo> {
        Vec::new()
    }

    /// Returns how many frames the netdev has dropped since the last call, before the switch could
    /// read them.
    fn take_lost(&self) -> u64 {
        0
    }

    /// Whether the netdev's link is direct, if it is a veth and direct links are in use.
    #[doc(hidden)]
    fn link_status(&self) -> Option<LinkStatus> {
        None
    }

    /// The netdev's settings, if it is a tunnel.
    #[doc(hidden)]
    fn tunnel_settings(&self) -> Option<&TunnelSettings> {
        None
    }
}

/// The netdev for ports that an egress identifies by their number alone.
impl Netdev for () {}

/// A port of a switch.
pub struct Port {
    pub(crate) info: PortInfo,
    pub(crate) counters: Arc<PortCounters>,
    pub(crate) netdev: Arc<dyn Netdev>,
    /// Whether the netdev has tunnel settings.
    pub(crate) is_tunnel: bool,
    pub(crate) added: Time,
    pub(crate) bridging: BridgePort,
    pub(crate) missing_queues: Box<MissingQueues>,
}

impl Port {
    /// The OpenFlow port number.
    pub fn number(&self) -> PortNo {
        self.info.number
    }

    /// The port's netdev.
    pub fn netdev(&self) -> &Arc<dyn Netdev> {
        &self.netdev
    }

    /// The port's counters. An egress counts each frame there as sent or dropped.
    pub fn counters(&self) -> &Arc<PortCounters> {
        &self.counters
    }

    pub(super) fn warn_of_missing_queue(&self, queue_id: u32) {
        self.missing_queues.warn(&self.info.name, queue_id);
    }

    pub(crate) fn stats(&self, now: Time) -> PortStats {
        self.counters.dropped(DropReason::RingFull, self.netdev.take_lost());
        self.counters.read(self.info.number, now.since(self.added))
    }
}
