//! The state of the bridge as a whole, and how its settings are applied to its ports.

use super::mac_table::MacTable;
use super::settings::{BridgeSettings, Mirror, MirrorOutput};
use crate::counter::Counter;
use crate::port::Port;
use crate::{PortNo, Time};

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
            self.mac_table.flush();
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
        self.settings = settings;
        for port in ports {
            self.configure_port(port, now);
        }
    }

    /// Applies the settings that name `port` to it.
    pub(crate) fn configure_port(&mut self, port: &mut Port, now: Time) {
        let (name, number, port) = (&port.info.name, port.info.number, &mut port.bridging);
        let settings = self.settings.ports.get(name).cloned().unwrap_or_default();
        if settings != port.settings {
            self.mac_table.flush_port(number);
            port.set_settings(settings, now);
        }
        let mirrors = &self.settings.mirrors;
        port.ingress_mirrors = mirror_bits(mirrors, |m| m.all || m.sources.contains(name));
        port.egress_mirrors = mirror_bits(mirrors, |m| m.all || m.destinations.contains(name));
        port.is_mirror_output = false;
        for mirror in &mut self.mirrors {
            if matches!(&mirror.settings.output, MirrorOutput::Port(output) if output == name) {
                mirror.output_port = Some(number);
                port.is_mirror_output = true;
                self.mac_table.flush_port(number);
            }
        }
    }

    /// Removes every reference to a port that the switch no longer has.
    pub(crate) fn remove_port(&mut self, number: PortNo) {
        self.mac_table.flush_port(number);
        for mirror in &mut self.mirrors {
            mirror.output_port.take_if(|port| *port == number);
        }
    }
}
