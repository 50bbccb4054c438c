//! Turning the database's rows into the configuration of the switches.
//!
//! Nothing is accepted and ignored: a setting that cannot take effect gets a warning that names it.

mod bfd;
mod bonds;
mod bridging;
mod conntrack;
mod controllers;
mod in_band;
mod monitoring;
mod options;
mod ports;
mod spanning_tree;
mod tables;
#[cfg(test)]
mod tests;
mod tunnel;
mod unsupported;
mod vlans;

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddrV4;
use std::path::PathBuf;

pub(super) use conntrack::DATAPATH_TYPES;
use ofagent::FailMode;
use options::{Options, Warnings, ethernet_address};
pub(super) use ports::INTERFACE_TYPES;
use switch::conntrack::TimeoutPolicy;
use switch::layer2::VlanLimit;
use switch::{Assignment, Dpid};

use super::columns::DATABASE;
use super::replica::{Replica, Row};
use crate::datapath::{BridgeConfig, Problem};

/// The settings of every bridge, where the database has none.
#[derive(Clone)]
pub(crate) struct Defaults {
    /// Where the management sockets go.
    pub(crate) run_directory: PathBuf,
    pub(crate) tables: Vec<Assignment>,
    pub(crate) buffers: u32,
    /// Whether every interface is a dummy.
    pub(crate) is_sandbox: bool,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Translation {
    pub(super) bridges: Vec<BridgeConfig>,
    /// The timeouts of the connection tracker, by zone.
    pub(super) timeout_policies: BTreeMap<u16, TimeoutPolicy>,
    pub(super) problems: BTreeSet<Problem>,
}

impl Translation {
    fn add_warnings(&mut self, bridge: &str, warnings: Warnings) {
        self.problems.extend(warnings.into_iter().map(|cause| Problem::new(bridge, cause)));
    }
}

/// Returns a bridge's Ethernet address and datapath id. If they are not given, they are derived
/// from the UUID of its row, so they stay the same while the row exists.
fn identity(row: Row<'_>, options: &mut Options<'_, '_>) -> ([u8; 6], Dpid) {
    let address = options
        .get("hwaddr", "a unicast Ethernet address", ethernet_address)
        .unwrap_or_else(|| {
            let [.., a, b, c, d, e, f] =
                u128::from_str_radix(&row.uuid.replace('-', ""), 16).unwrap_or(1).to_be_bytes();
            [a & !1 | 2, b, c, d, e, f]
        });
    let hexadecimal = |text: &str| {
        let digits = text.strip_prefix("0x").or(Some(text).filter(|text| text.len() == 16))?;
        u64::from_str_radix(digits, 16).ok().filter(|&dpid| dpid != 0)
    };
    let dpid = options.get("datapath-id", "16 hexadecimal digits, not all zero", hexadecimal);
    (
        address,
        Dpid(
            dpid.unwrap_or_else(|| {
                address.iter().fold(0, |dpid, &byte| dpid << 8 | u64::from(byte))
            }),
        ),
    )
}

pub(super) struct Translator {
    defaults: Defaults,
    keys: controllers::Keys,
    /// The managers that are in band.
    managers: BTreeSet<SocketAddrV4>,
    monitoring: monitoring::Monitoring,
}

impl Translator {
    pub(super) fn new(defaults: Defaults) -> Self {
        Self {
            defaults,
            keys: controllers::Keys::default(),
            managers: BTreeSet::new(),
            monitoring: Default::default(),
        }
    }

    pub(super) fn translate(&mut self, replica: &Replica) -> Translation {
        let mut translation = Translation::default();
        let Some(root) = replica.root() else { return translation };
        translation.problems = unsupported::columns(replica);
        let mut general = Warnings::new();
        self.keys.update(root.rows("ssl", "SSL").next());
        self.managers = in_band::managers(root, &mut general);
        self.monitoring.update(root);
        let mut options = Options::new(root, "other_config", String::new(), &mut general);
        let vlan_limit = vlans::limit(&mut options);
        drop(options);
        for row in root.rows("bridges", "Bridge") {
            let (name, mut warnings) = (row.text("name"), Warnings::new());
            // The name becomes part of a socket's path.
            if name.contains(['/', '\\']) {
                warnings.push("a bridge's name may not have a slash".to_owned());
            } else {
                translation.bridges.push(self.bridge(row, vlan_limit, &mut warnings));
            }
            translation.add_warnings(name, warnings);
            // Mininet gives all bridges the same type, so this is said once for all of them.
            if row.is_set("datapath_type") {
                general.push(format!(
                    "datapath_type={} has no effect: all bridges use flowswitch's one datapath, \
                     in userspace",
                    row.text("datapath_type")
                ));
            }
        }
        translation.timeout_policies = conntrack::timeout_policies(root, &mut general);
        translation.add_warnings(DATABASE, general);
        translation
    }

    fn bridge(&self, row: Row<'_>, vlan_limit: VlanLimit, warnings: &mut Warnings) -> BridgeConfig {
        let mut bridge =
            BridgeConfig { name: row.text("name").to_owned(), ..BridgeConfig::default() };
        let mut options = Options::new(row, "other_config", String::new(), warnings);
        options.skip(|key| key.starts_with("table-"));
        let in_band = in_band::BridgeOptions::read(&mut options);
        let (address, dpid) = identity(row, &mut options);
        bridge.bridging = bridging::of_bridge(row, &mut options, address);
        bridge.bridging.vlan_limit = vlan_limit;
        let settings = &mut bridge.settings;
        settings.name.clone_from(&bridge.name);
        settings.dpid = dpid;
        settings.description = options.text("dp-desc").unwrap_or("None").to_owned();
        settings.buffers = options.number("buffers", 0..=u32::MAX).unwrap_or(self.defaults.buffers);
        drop(options);
        bridge.in_band = in_band::of_bridge(row, &in_band, &self.managers, warnings);
        settings.fail_mode =
            if row.text("fail_mode") == "secure" { FailMode::Secure } else { FailMode::Standalone };
        let primaries =
            row.rows("controller", "Controller").filter(|&row| controllers::is_primary(row));
        settings.controllers = primaries.map(|row| row.text("target").to_owned()).collect();

        bridge.endpoints =
            controllers::of_bridge(row, &self.defaults.run_directory, &self.keys, warnings);
        let sandbox = self.defaults.is_sandbox.then_some(&*self.defaults.run_directory);
        ports::fill(&mut bridge, row, address, sandbox, warnings);
        bridging::add_mirrors(row, &mut bridge.bridging, warnings);
        bridge.monitoring = self.monitoring.of_bridge(row, dpid, warnings);
        tables::fill(&mut bridge, row, &self.defaults.tables, warnings);
        bridge
    }
}
