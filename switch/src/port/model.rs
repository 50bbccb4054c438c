//! A port as the core sees it: its description, settings and medium.

use std::any::Any;
use std::sync::Arc;

use super::{DropReason, PortCounters, PortStats, QueueInfo};
use crate::bridging::BridgePort;
use crate::{PortNo, StpState, Time};

bitflags::bitflags! {
    /// A port's settings. The bits are OpenFlow 1.0's, of which later versions keep a part.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct PortConfig: u32 {
        /// Switched off.
        const DOWN = 1;
        /// Takes no part in spanning tree.
        const NO_STP = 1 << 1;
        /// Drops what it receives, except spanning tree's frames.
        const NO_RECEIVE = 1 << 2;
        /// Drops spanning tree's frames.
        const NO_RECEIVE_STP = 1 << 3;
        /// Left out of floods.
        const NO_FLOOD = 1 << 4;
        /// Drops what is sent to it.
        const NO_FORWARD = 1 << 5;
        /// What it receives never goes to a controller.
        const NO_PACKET_IN = 1 << 6;
    }
}

/// A port's description.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortInfo {
    /// Its number.
    pub number: PortNo,
    /// Its name.
    pub name: String,
    /// Its Ethernet address.
    pub address: [u8; 6],
    /// Its settings.
    pub config: PortConfig,
    /// Whether it has a link.
    pub carrier: bool,
    /// Its speed in Mb/s; zero if unknown.
    pub speed: u32,
    /// What spanning tree lets it do, if it takes part.
    pub spanning_tree: Option<StpState>,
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
        }
    }

    /// Its Ethernet address, as people write it.
    pub fn address_text(&self) -> String {
        pnet::util::MacAddr::from(self.address).to_string()
    }

    /// Whether spanning tree keeps it from forwarding.
    #[inline]
    pub fn is_blocked(&self) -> bool {
        self.spanning_tree.is_some_and(|state| state != StpState::Forwarding)
    }

    /// Whether it can carry frames.
    pub fn is_live(&self) -> bool {
        self.carrier && !self.config.contains(PortConfig::DOWN)
    }
}

/// What carries a port's frames. An [`Egress`](crate::Egress) downcasts it to its own type.
pub trait Netdev: Any + Send + Sync {
    /// Switches the medium on or off, and says whether it then has a link.
    fn set_enabled(&self, enabled: bool) -> bool {
        enabled
    }

    /// Its queues, if it has any but the default.
    fn queues(&self) -> Vec<QueueInfo> {
        Vec::new()
    }

    /// How many frames it lost before the switch could read them, since the last call.
    fn take_lost(&self) -> u64 {
        0
    }
}

/// For ports that an egress tells apart by number alone.
impl Netdev for () {}

/// A port of a switch.
pub struct Port {
    pub(crate) info: PortInfo,
    pub(crate) counters: Arc<PortCounters>,
    pub(crate) medium: Arc<dyn Netdev>,
    pub(crate) added: Time,
    pub(crate) bridging: BridgePort,
}

impl Port {
    /// Its number.
    pub fn number(&self) -> PortNo {
        self.info.number
    }

    /// What carries its frames.
    pub fn medium(&self) -> &Arc<dyn Netdev> {
        &self.medium
    }

    /// Its counters, for an egress to say what became of a frame.
    pub fn counters(&self) -> &Arc<PortCounters> {
        &self.counters
    }

    pub(crate) fn stats(&self, now: Time) -> PortStats {
        self.counters.dropped(DropReason::RingFull, self.medium.take_lost());
        self.counters.read(self.info.number, now.since(self.added))
    }
}
