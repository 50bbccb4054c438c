//! Turning the database's rows into the configuration of the switches.
//!
//! Nothing is accepted and ignored: a setting that cannot take effect gets a warning that names it.

mod bfd;
mod bonds;
mod bridge_rows;
mod bridging;
mod conntrack;
mod controllers;
mod in_band;
mod monitoring;
mod options;
mod ports;
mod problems;
mod spanning_tree;
mod tables;
#[cfg(test)]
mod tests;
mod tunnel;
mod unsupported;
mod vlans;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::net::SocketAddrV4;
use std::path::PathBuf;

use bridge_rows::BridgeRows;
pub(super) use conntrack::DATAPATH_TYPES;
use ofagent::FailMode;
use options::{Options, Warnings, ethernet_address};
pub(super) use ports::INTERFACE_TYPES;
use problems::{Findings, KnownProblems, Source};
use switch::conntrack::TimeoutPolicy;
use switch::layer2::VlanLimit;
use switch::{Assignment, Dpid};

use super::columns::DATABASE;
use super::replica::{Replica, Row, RowId};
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

/// The difference from the translation before.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Translation {
    /// The bridges that are new or may have changed.
    pub(super) bridges: Vec<BridgeConfig>,
    /// The names of the bridges whose earlier configuration no longer holds. They are gone, unless
    /// they are in `bridges`.
    pub(super) obsolete: BTreeSet<String>,
    /// The timeouts of the connection tracker, by zone.
    pub(super) timeout_policies: BTreeMap<u16, TimeoutPolicy>,
    /// The problems that the database did not have before.
    pub(super) problems: BTreeSet<Problem>,
}

fn problems_of(owner: &str, warnings: Warnings) -> BTreeSet<Problem> {
    warnings.into_iter().map(|cause| Problem::new(owner, cause)).collect()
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
    vlan_limit: VlanLimit,
    bridge_rows: BridgeRows,
    problems: KnownProblems,
}

impl Translator {
    pub(super) fn new(defaults: Defaults) -> Self {
        Self {
            defaults,
            keys: controllers::Keys::default(),
            managers: BTreeSet::new(),
            monitoring: Default::default(),
            vlan_limit: VlanLimit::default(),
            bridge_rows: BridgeRows::default(),
            problems: KnownProblems::default(),
        }
    }

    /// Translates a whole database, which need not be the one that was translated before.
    pub(super) fn translate(&mut self, replica: &Replica) -> Translation {
        let resolved = self.problems.sources().map(|source| (source.clone(), BTreeSet::new()));
        let mut findings: Findings = resolved.collect();
        for (table, row) in replica.rows() {
            let source = Source::Row(RowId::new(table, row.uuid));
            findings.insert(source, unsupported::columns(table, row));
        }
        self.translate_bridges(replica, None, findings)
    }

    /// Translates what may have changed since the last translation, given the rows that have.
    pub(super) fn translate_changes(
        &mut self,
        replica: &Replica,
        changed: &BTreeSet<RowId>,
    ) -> Translation {
        let (mut findings, mut affected) = (Findings::new(), Some(BTreeSet::new()));
        for id in changed {
            let row = replica.row(&id.table, &id.uuid);
            let problems = row.map(|row| unsupported::columns(&id.table, row));
            findings.insert(Source::Row(id.clone()), problems.unwrap_or_default());
            match (&mut affected, self.bridge_rows.affected_by(id)) {
                (Some(affected), Some(bridges)) => affected.extend(bridges.cloned()),
                // What the root row says of bridges is compared in each translation.
                _ if id.table == DATABASE => {}
                _ => affected = None,
            }
        }
        self.translate_bridges(replica, affected, findings)
    }

    /// Reads the settings that all bridges share, and returns whether they have changed.
    fn update_general(&mut self, replica: &Replica, root: Row<'_>, general: &mut Warnings) -> bool {
        let managers = in_band::managers(root, general);
        let vlan_limit =
            vlans::limit(&mut Options::new(root, "other_config", String::new(), general));
        let mut has_changed = managers != self.managers || vlan_limit != self.vlan_limit;
        (self.managers, self.vlan_limit) = (managers, vlan_limit);
        has_changed |= self.keys.update(root.rows("ssl", "SSL").next());
        has_changed | self.monitoring.update(replica, root)
    }

    /// Translates the bridges that have come or gone, and those whose UUIDs are in `affected`, or
    /// all if that is `None`.
    fn translate_bridges(
        &mut self,
        replica: &Replica,
        mut affected: Option<BTreeSet<String>>,
        mut findings: Findings,
    ) -> Translation {
        let (mut translation, mut general) = (Translation::default(), Warnings::new());
        let mut listed = HashSet::new();
        if let Some(root) = replica.root() {
            if self.update_general(replica, root, &mut general) {
                affected = None;
            }
            translation.timeout_policies = conntrack::timeout_policies(root, &mut general);
            listed.extend(root.values("bridges").iter().filter_map(|uuid| uuid[1].as_str()));
        }
        findings.insert(Source::General, problems_of(DATABASE, general));
        let known = &self.bridge_rows;
        let mut uuids = affected.unwrap_or_else(|| known.uuids().map(str::to_owned).collect());
        let new = listed.iter().copied().filter(|uuid| !known.contains(uuid));
        let gone = known.uuids().filter(|uuid| !listed.contains(uuid));
        uuids.extend(new.chain(gone).map(str::to_owned));
        for uuid in uuids {
            translation.obsolete.extend(self.bridge_rows.remove(&uuid));
            let mut problems = BTreeSet::new();
            if let Some(row) = replica.row("Bridge", &uuid).filter(|row| listed.contains(row.uuid))
            {
                self.bridge_rows.add(row);
                translation.bridges.extend(self.checked_bridge(row, &mut problems));
            }
            findings.insert(Source::Bridge(uuid), problems);
        }
        translation.problems = self.problems.update(findings);
        translation
    }

    /// Returns `None` for a bridge that cannot be made.
    fn checked_bridge(
        &self,
        row: Row<'_>,
        problems: &mut BTreeSet<Problem>,
    ) -> Option<BridgeConfig> {
        // Mininet gives all bridges the same type, so this is said once for all of them.
        if row.is_set("datapath_type") {
            let cause = format!(
                "datapath_type={} has no effect: all bridges use flowswitch's one datapath, in \
                 userspace",
                row.text("datapath_type")
            );
            problems.insert(Problem::new(DATABASE, cause));
        }
        let (name, mut warnings) = (row.text("name"), Warnings::new());
        // The name becomes part of a socket's path.
        if name.contains(['/', '\\']) {
            problems.insert(Problem::new(name, "a bridge's name may not have a slash".to_owned()));
            return None;
        }
        let bridge = self.bridge(row, &mut warnings);
        problems.extend(problems_of(name, warnings));
        Some(bridge)
    }

    fn bridge(&self, row: Row<'_>, warnings: &mut Warnings) -> BridgeConfig {
        let mut bridge =
            BridgeConfig { name: row.text("name").to_owned(), ..BridgeConfig::default() };
        let mut options = Options::new(row, "other_config", String::new(), warnings);
        options.skip(|key| key.starts_with("table-"));
        let in_band = in_band::BridgeOptions::read(&mut options);
        let (address, dpid) = identity(row, &mut options);
        bridge.bridging = bridging::of_bridge(row, &mut options, address);
        bridge.bridging.vlan_limit = self.vlan_limit;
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
