//! The state of the bridge as a whole, and how its settings are applied to its ports.

use super::bond::BondForwarding;
use super::mac_table::MacTable;
use super::settings::{BridgeSettings, Mirror, MirrorOutput};
use super::snooping::SnoopingTable;
use crate::counter::Counter;
use crate::link_protocols::LinkProtocols;
use crate::port::Port;
use crate::{PortNo, StpState, Time};

/// A mirror as the pipeline stores it.
pub(crate) struct MirrorEntry {
    pub(crate) settings: Mirror,
    /// The number of the mirror's output port, while that port exists.
    pub(crate) output_port: Option<PortNo>,
    /// A bit for each mirror that has the same output. One copy of a packet serves them all.
    pub(crate) same_output: u32,
    pub(crate) counter: Counter,
}

#[derive(Default)]
pub(crate) struct Bridge {
    pub(crate) settings: BridgeSettings,
    pub(crate) mac_table: MacTable,
    pub(crate) mirrors: Vec<MirrorEntry>,
    /// One for each bond that has several interfaces.
    pub(crate) bonds: Vec<BondForwarding>,
    pub(crate) snooping: Option<Box<SnoopingTable>>,
}

/// Returns a bit for each of `mirrors` that passes `is_wanted`.
fn mirror_bits(mirrors: &[Mirror], is_wanted: impl Fn(&Mirror) -> bool) -> u32 {
    let numbered = mirrors.iter().take(Mirror::MAX_MIRRORS).enumerate();
    numbered.fold(0, |bits, (index, mirror)| bits | u32::from(is_wanted(mirror)) << index)
}

impl Bridge {
    /// Replaces the settings. A mirror that keeps its name keeps its counter.
    pub(crate) fn configure(&mut self, settings: BridgeSettings, ports: &mut [Port], now: Time) {
        self.mac_table.set_limits(settings.max_addresses, settings.ageing, now);
        if settings.flood_vlans != self.settings.flood_vlans {
            self.mac_table.flush_learned(|_| true);
        }
        let entry = |mirror: &Mirror| {
            let earlier = self.mirrors.iter().find(|earlier| earlier.settings.name == mirror.name);
            MirrorEntry {
                settings: mirror.clone(),
                output_port: None,
                same_output: mirror_bits(&settings.mirrors, |other| other.output == mirror.output),
                counter: earlier.map(|earlier| earlier.counter.clone()).unwrap_or_default(),
            }
        };
        self.mirrors = settings.mirrors.iter().take(Mirror::MAX_MIRRORS).map(entry).collect();
        let bonds = settings.bonds.iter().filter(|(_, bond)| bond.has_several_members());
        let forwarding = bonds.map(|(name, _)| {
            let earlier = self.bonds.iter().find(|earlier| earlier.name == *name);
            earlier.cloned().unwrap_or_else(|| BondForwarding::without_members(name))
        });
        self.bonds = forwarding.collect();
        self.snooping = settings.snooping.map(|settings| {
            let mut table = self.snooping.take().unwrap_or_default();
            table.configure(settings);
            table
        });
        self.settings = settings;
        for port in ports {
            self.configure_port(port, now);
        }
    }

    /// Applies the settings that name `port` to it.
    pub(crate) fn configure_port(&mut self, port: &mut Port, now: Time) {
        let (name, number, port) = (&port.info.name, port.info.number, &mut port.bridging);
        let settings = self.settings.ports.get(name).cloned().unwrap_or_default();
        if settings.vlans != port.settings.vlans {
            self.flush_port(number);
        }
        if settings != port.settings {
            port.set_settings(settings, now);
        }
        let bond = self.settings.bonds.iter().find(|(_, bond)| bond.members.contains(name));
        port.bond = bond.and_then(|(name, _)| self.bonds.iter().position(|b| b.name == *name));
        let has_lacp = bond.is_some_and(|(_, bond)| bond.lacp.is_some());
        port.link_protocols.set(LinkProtocols::LACP, has_lacp);

        // A mirror that names one member of a bond means the whole bond.
        let is_this = |other: &String| {
            other == name || bond.is_some_and(|(_, bond)| bond.members.contains(other))
        };
        let mirrors = &self.settings.mirrors;
        port.ingress_mirrors = mirror_bits(mirrors, |m| m.all || m.sources.iter().any(is_this));
        port.egress_mirrors = mirror_bits(mirrors, |m| m.all || m.destinations.iter().any(is_this));
        port.is_mirror_output = false;
        for mirror in &mut self.mirrors {
            if matches!(&mirror.settings.output, MirrorOutput::Port(output) if is_this(output)) {
                mirror.output_port = Some(number);
                port.is_mirror_output = true;
            }
        }
        if port.is_mirror_output {
            self.flush_port(number);
        }
    }

    /// The state of a new port, which must not forward before spanning tree has given it one.
    pub(crate) fn initial_stp_state(&self, port: &Port) -> Option<StpState> {
        let (bridge, port) = (&self.settings, &port.bridging.settings);
        if bridge.rapid_spanning_tree.is_some() {
            return port.rapid_spanning_tree.map(|_| StpState::Discarding);
        }
        bridge.spanning_tree.as_ref().and(port.spanning_tree.as_ref()).map(|_| StpState::Disabled)
    }

    /// Removes every reference to a port that the switch no longer has. `ports` are the others.
    pub(crate) fn remove_port(&mut self, removed: &Port, ports: &[Port]) {
        let (number, bond) = (removed.info.number, removed.bridging.bond);
        self.flush_port(number);
        let other_member = ports.iter().find(|port| bond.is_some() && port.bridging.bond == bond);
        for mirror in self.mirrors.iter_mut().filter(|mirror| mirror.output_port == Some(number)) {
            mirror.output_port = other_member.map(|port| port.info.number);
        }
    }

    /// Forgets the addresses and the multicast groups of a port.
    pub(crate) fn flush_port(&self, number: PortNo) {
        self.mac_table.flush_port(number);
        if let Some(snooping) = &self.snooping {
            snooping.flush_port(number);
        }
    }

    #[inline]
    pub(crate) fn bond_of(&self, port: &Port) -> Option<&BondForwarding> {
        port.bridging.bond.map(|index| &self.bonds[index])
    }

    /// The number under which `OFPP_NORMAL` knows a port. All members of a bond have the same.
    #[inline]
    pub(crate) fn number_of(&self, port: &Port) -> PortNo {
        self.bond_of(port).and_then(BondForwarding::first_member).unwrap_or(port.info.number)
    }

    /// The name of the port, or of its bond.
    pub(crate) fn name_of<'a>(&'a self, port: &'a Port) -> &'a str {
        self.bond_of(port).map_or(&port.info.name, |bond| &bond.name)
    }
}
