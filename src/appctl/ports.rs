//! The ports of all bridges, as the one datapath that Open vSwitch's commands speak of.
//!
//! Its traces and `dpif/show` give each port a second number, which is unique among all bridges.
//! Nothing else here needs such numbers, so a port gets one only when a command first asks.

use std::collections::{BTreeMap, BTreeSet};

use ofagent::trace::BridgePort;
use switch::PortNo;
use switch::port::PortInfo;

use crate::datapath::{Directory, PortConfig, PortKind};

/// Whether `name` means the datapath. Every bridge is in it, whatever its `datapath_type`.
pub(super) fn is_datapath(name: &str) -> bool {
    let name = name.split_once('@').map_or(name, |(_, name)| name);
    ["system", "netdev", "dummy"].contains(&name.strip_prefix("ovs-").unwrap_or(name))
}

pub(super) struct DatapathPort {
    pub(super) bridge: String,
    pub(super) info: PortInfo,
    pub(super) config: PortConfig,
    /// A patch port has none.
    pub(super) number: Option<u32>,
}

impl DatapathPort {
    pub(super) fn in_bridge(&self) -> BridgePort {
        BridgePort { bridge: self.bridge.clone(), port: self.info.number }
    }
}

/// The ports of all bridges, by name.
pub(super) fn all(bridges: &Directory) -> BTreeMap<String, DatapathPort> {
    let mut ports = Vec::new();
    for (bridge, service) in bridges.all() {
        let Some(config) = bridges.config(&bridge) else { continue };
        let configs: BTreeMap<_, _> = config.ports.iter().map(|port| (&port.name, port)).collect();
        let mut infos = service.inspect(|agent| agent.switch().ports());
        // Open vSwitch adds a bridge's local port first.
        infos.sort_by_key(|info| info.number != PortNo::LOCAL);
        ports.extend(infos.into_iter().filter_map(|info| {
            let config = (*configs.get(&info.name)?).clone();
            Some(DatapathPort { bridge: bridge.clone(), info, config, number: None })
        }));
    }
    assign_numbers(&mut ports, &mut bridges.datapath_numbers());
    ports.into_iter().map(|port| (port.info.name.clone(), port)).collect()
}

/// The number that Open vSwitch's sandbox gives a port: that in its name, plus 100 for a bridge.
fn number_in_name(name: &str) -> Option<u32> {
    let digits = name.split(|each: char| !each.is_ascii_digit()).find(|run| !run.is_empty())?;
    let base = if name.starts_with("br") { 100 } else { 0 };
    Some(u32::from(digits.parse::<u16>().ok()?) + base).filter(|&number| number > 0)
}

/// Gives each port the number that it has in `numbers`, or else a free one.
fn assign_numbers(ports: &mut [DatapathPort], numbers: &mut BTreeMap<String, u32>) {
    let is_numbered = |port: &&mut DatapathPort| !matches!(port.config.kind, PortKind::Patch(_));
    let mut ports: Vec<_> = ports.iter_mut().filter(is_numbered).collect();
    for port in &mut ports {
        port.number = numbers.get(&port.info.name).copied();
    }
    let mut taken: BTreeSet<u32> = ports.iter().filter_map(|port| port.number).collect();
    for port in
        ports.iter_mut().filter(|port| port.number.is_none() && port.config.kind == PortKind::Dummy)
    {
        port.number = number_in_name(&port.info.name).filter(|&number| taken.insert(number));
    }
    let mut free = (1..).filter(|number| !taken.contains(number));
    numbers.clear();
    for port in ports {
        port.number = port.number.or_else(|| free.next());
        numbers.extend(port.number.map(|number| (port.info.name.clone(), number)));
    }
}
