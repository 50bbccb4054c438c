//! What a switch does as an ordinary bridge: VLANs, learned addresses, mirrors, policing and
//! spanning tree.
//!
//! Settings name ports, and so hold for a port whenever it comes, and whatever its number.

mod learning;
pub(crate) mod stp;
mod vlan;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

pub use learning::MacEntry;
pub use stp::{StpPortSettings, StpRole, StpSettings, StpState, StpStatus};
pub use vlan::VlanMode;

use crate::counter::Counter;
use crate::meter::Meter;
use crate::port::Port;
use crate::{Band, BandAction, MeterFlags, PortNo, Time};

/// A switch's settings as a bridge. The defaults are Open vSwitch's.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BridgeSettings {
    /// How long a learned address lasts unseen.
    pub ageing: Duration,
    /// The most learned addresses.
    pub max_addresses: usize,
    /// VLANs in which nothing is learned.
    pub flood_vlans: BTreeSet<u16>,
    /// Whether `NORMAL` passes on what is meant for the neighbouring bridge alone.
    pub forward_bpdus: bool,
    /// At most [`Mirror::MAX_MIRRORS`].
    pub mirrors: Vec<Mirror>,
    /// Spanning tree, if it runs.
    pub spanning_tree: Option<StpSettings>,
    /// By name.
    pub ports: BTreeMap<String, PortSettings>,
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
        }
    }
}

/// One port's part of [`BridgeSettings`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortSettings {
    /// The VLANs that `NORMAL` and mirrors give it.
    pub vlans: VlanMode,
    /// Nothing passes between two ports that have this.
    pub protected: bool,
    /// The kilobits a second that it receives, and their burst. The excess is dropped.
    pub police_kilobits: Option<(u32, u32)>,
    /// The same in packets.
    pub police_packets: Option<(u32, u32)>,
    /// Its part in spanning tree. Without one, it always forwards.
    pub spanning_tree: Option<StpPortSettings>,
}

/// Where a mirror's copies go.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MirrorOutput {
    /// To the port with this name, which then receives nothing, and which `NORMAL` does not use.
    Port(String),
    /// To every port that carries this VLAN.
    Vlan(u16),
}

/// Copies some of the traffic, each packet at most once.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mirror {
    /// What its counters are known by.
    pub name: String,
    /// Whether it takes the traffic of every port.
    pub all: bool,
    /// It takes what these ports receive.
    pub sources: BTreeSet<String>,
    /// It takes what these ports send.
    pub destinations: BTreeSet<String>,
    /// Of that, only these VLANs; all, if there are none.
    pub vlans: BTreeSet<u16>,
    /// Where the copies go.
    pub output: MirrorOutput,
}

impl Mirror {
    /// The most mirrors of a switch.
    pub const MAX_MIRRORS: usize = u32::BITS as usize;

    /// A mirror that takes nothing yet.
    pub fn new(name: &str, output: MirrorOutput) -> Self {
        let (sources, destinations, vlans) = Default::default();
        Self { name: name.to_owned(), all: false, sources, destinations, vlans, output }
    }
}

pub(crate) struct ActiveMirror {
    pub(crate) settings: Mirror,
    pub(crate) port: Option<PortNo>,
    /// A bit for each mirror with this one's output, which one copy serves.
    pub(crate) same_output: u32,
    pub(crate) counter: Counter,
}

/// What follows for a port from the settings.
#[derive(Default)]
pub(crate) struct BridgePort {
    pub(crate) settings: PortSettings,
    pub(crate) policers: Vec<Meter>,
    /// A bit for each mirror that takes what it receives, and what it sends.
    pub(crate) mirrors_in: u32,
    pub(crate) mirrors_out: u32,
    pub(crate) is_mirror_output: bool,
}

#[derive(Default)]
pub(crate) struct Bridge {
    pub(crate) settings: BridgeSettings,
    pub(crate) addresses: learning::MacTable,
    pub(crate) mirrors: Vec<ActiveMirror>,
}

fn mirror_bits(mirrors: &[Mirror], wanted: impl Fn(&Mirror) -> bool) -> u32 {
    let numbered = mirrors.iter().take(Mirror::MAX_MIRRORS).enumerate();
    numbered.fold(0, |bits, (index, mirror)| bits | u32::from(wanted(mirror)) << index)
}

fn policers(settings: &PortSettings, now: Time) -> Vec<Meter> {
    let policer = |(unit, limit): (MeterFlags, Option<(u32, u32)>)| {
        let band = limit.map(|(rate, burst)| Band { rate, burst, action: BandAction::Drop })?;
        Meter::new(unit | MeterFlags::BURST, vec![band], now).ok()
    };
    [(MeterFlags::KBPS, settings.police_kilobits), (MeterFlags::PKTPS, settings.police_packets)]
        .into_iter()
        .filter_map(policer)
        .collect()
}

impl Bridge {
    #[inline]
    pub(crate) fn floods(&self, vlan: u16) -> bool {
        self.settings.flood_vlans.contains(&vlan)
    }

    pub(crate) fn configure(&mut self, settings: BridgeSettings, ports: &mut [Port], now: Time) {
        self.addresses.limit(settings.max_addresses, settings.ageing, now);
        if settings.flood_vlans != self.settings.flood_vlans {
            self.addresses.clear();
        }
        let activate = |mirror: &Mirror| {
            let earlier = self.mirrors.iter().find(|old| old.settings.name == mirror.name);
            ActiveMirror {
                settings: mirror.clone(),
                port: None,
                same_output: mirror_bits(&settings.mirrors, |other| other.output == mirror.output),
                counter: earlier.map(|old| old.counter.clone()).unwrap_or_default(),
            }
        };
        self.mirrors = settings.mirrors.iter().take(Mirror::MAX_MIRRORS).map(activate).collect();
        self.settings = settings;
        ports.iter_mut().for_each(|port| self.enrol(port, now));
    }

    /// Gives a port its part of the settings.
    pub(crate) fn enrol(&mut self, port: &mut Port, now: Time) {
        let (name, number, own) = (&port.info.name, port.info.number, &mut port.bridging);
        let settings = self.settings.ports.get(name).cloned().unwrap_or_default();
        if settings != own.settings {
            self.addresses.forget(number);
            (own.policers, own.settings) = (policers(&settings, now), settings);
        }
        let mirrors = &self.settings.mirrors;
        own.mirrors_in = mirror_bits(mirrors, |m| m.all || m.sources.contains(name));
        own.mirrors_out = mirror_bits(mirrors, |m| m.all || m.destinations.contains(name));
        own.is_mirror_output = false;
        for mirror in &mut self.mirrors {
            if matches!(&mirror.settings.output, MirrorOutput::Port(output) if output == name) {
                (mirror.port, own.is_mirror_output) = (Some(number), true);
                self.addresses.forget(number);
            }
        }
    }

    pub(crate) fn dismiss(&mut self, number: PortNo) {
        self.addresses.forget(number);
        self.mirrors.iter_mut().for_each(|mirror| _ = mirror.port.take_if(|port| *port == number));
    }
}
