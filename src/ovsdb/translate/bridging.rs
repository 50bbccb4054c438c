//! A bridge's learning, multicast snooping, mirrors and policing, and each port's part in them.

use std::collections::BTreeSet;
use std::time::Duration;

use switch::layer2::{BondMode, SnoopingSettings};
use switch::{BridgeSettings, Mirror, MirrorOutput, PortSettings};

use super::options::{Options, Warnings};
use super::vlans::{self, vlan_set};
use super::{bonds, spanning_tree};
use crate::ovsdb::replica::Row;

/// Returns the rate and the burst of the columns that start with `prefix`, each times `unit`.
/// A burst of zero stands for `default_burst`.
fn policing(interface: Row<'_>, prefix: &str, unit: u32, default_burst: u32) -> Option<(u32, u32)> {
    let read = |suffix| interface.small_number(&format!("{prefix}_{suffix}")).filter(|&n| n > 0);
    Some((
        read("rate")?.saturating_mul(unit),
        read("burst").unwrap_or(default_burst).saturating_mul(unit),
    ))
}

/// Adds a port and its interfaces to `bridge`, whose address is `address`.
pub(super) fn add_port(
    bridge: &mut BridgeSettings,
    port: Row<'_>,
    address: [u8; 6],
    warnings: &mut Warnings,
) {
    let name = port.text("name");
    let mut options = Options::new(port, "other_config", format!("port {name}: "), warnings);
    let mut settings = PortSettings::default();
    settings.protected = port.is_set("protected");
    settings.floods_multicast = options.flag("mcast-snooping-flood").unwrap_or(false);
    settings.floods_reports = options.flag("mcast-snooping-flood-reports").unwrap_or(false);
    vlans::fill_port(&mut settings, port, &mut options, bridge.vlan_limit);
    spanning_tree::fill_port(&mut settings, port, &mut options, bridge);
    let mut bond = bonds::of_port(port, &mut options, address);
    let is_slb = bond.as_ref().is_some_and(|bond| bond.mode == BondMode::BalanceSlb);
    if is_slb && !bridge.flood_vlans.is_empty() {
        options.warn("balance-slb relies on MAC learning, so it duplicates frames in flood_vlans");
    }
    drop(options);
    for interface in port.rows("interfaces", "Interface") {
        let name = interface.text("name");
        let owner = format!("interface {name}: ");
        let options = &mut Options::new(interface, "other_config", owner, warnings);
        bonds::add_interface(name, options, bond.as_mut());
        fill_policing(&mut settings, interface, options);
        bridge.ports.insert(name.to_owned(), settings.clone());
    }
    bridge.bonds.extend(bond.map(|bond| (name.to_owned(), bond)));
}

fn fill_policing(settings: &mut PortSettings, interface: Row<'_>, options: &mut Options<'_, '_>) {
    settings.police_kilobits = policing(interface, "ingress_policing", 1, 8000);
    settings.police_packets = policing(interface, "ingress_policing_kpkts", 1000, 16);
    for prefix in ["ingress_policing", "ingress_policing_kpkts"] {
        if interface.is_set(&format!("{prefix}_burst"))
            && !interface.is_set(&format!("{prefix}_rate"))
        {
            options.warn(&format!("{prefix}_burst has no effect without {prefix}_rate"));
        }
    }
}

/// Returns a bridge's settings, without its ports and mirrors.
pub(super) fn of_bridge(
    row: Row<'_>,
    options: &mut Options<'_, '_>,
    address: [u8; 6],
) -> BridgeSettings {
    let mut settings = BridgeSettings::default();
    let ageing = options.clamped("mac-aging-time", 15..=3600);
    if ageing.is_some() {
        options.reject("beside mac-aging-time", |key| key == "rstp-ageing-time");
    }
    let rstp_ageing = options.number("rstp-ageing-time", 10..=1_000_000);
    let ageing = ageing.or(rstp_ageing.filter(|_| row.is_set("rstp_enable")));
    settings.ageing = ageing.map_or(settings.ageing, Duration::from_secs);
    let size = options.clamped("mac-table-size", 10..=1_000_000);
    settings.max_addresses = size.map_or(settings.max_addresses, |size| size as usize);
    settings.forward_bpdus = options.flag("forward-bpdu").unwrap_or(false);
    settings.flood_vlans = vlan_set(row, "flood_vlans");
    settings.snooping = Some(snooping(options)).filter(|_| row.is_set("mcast_snooping_enable"));
    spanning_tree::fill_bridge(&mut settings, row, options, address);
    settings
}

fn snooping(options: &mut Options<'_, '_>) -> SnoopingSettings {
    let defaults = SnoopingSettings::default();
    let ageing = options.clamped("mcast-snooping-aging-time", 15..=3600);
    let size = options.clamped("mcast-snooping-table-size", 10..=1_000_000);
    SnoopingSettings {
        ageing: ageing.map_or(defaults.ageing, Duration::from_secs),
        max_groups: size.map_or(defaults.max_groups, |size| size as usize),
        floods_unregistered: options.flag("mcast-snooping-disable-flood-unregistered")
            != Some(true),
    }
}

/// Returns the names of the interfaces of the ports in `column`. The switch knows ports by these.
fn interfaces(row: Row<'_>, column: &str) -> BTreeSet<String> {
    let interfaces = row.rows(column, "Port").flat_map(|port| port.rows("interfaces", "Interface"));
    interfaces.map(|interface| interface.text("name").to_owned()).collect()
}

/// Each mirror gets its row's UUID as its name.
pub(super) fn add_mirrors(bridge: Row<'_>, settings: &mut BridgeSettings, warnings: &mut Warnings) {
    for row in bridge.rows("mirrors", "Mirror") {
        let owner = format!("mirror {}: ", row.text("name"));
        if row.is_set("output_port") && row.number("output_vlan").is_some() {
            warnings.push(format!("{owner}output_vlan has no effect beside output_port"));
        }
        for column in ["select_src_port", "select_dst_port"] {
            for port in interfaces(row, column) {
                if !settings.ports.contains_key(&port) {
                    warnings.push(format!("{owner}{port} of {column} is not on this bridge"));
                }
            }
        }
        if !["select_all", "select_src_port", "select_dst_port"].iter().any(|c| row.is_set(c)) {
            warnings.push(format!(
                "{owner}it selects nothing (set select_all, select_src_port or select_dst_port)"
            ));
        }
        let output = match (interfaces(row, "output_port").pop_first(), row.number("output_vlan")) {
            _ if settings.mirrors.len() >= Mirror::MAX_MIRRORS => Err("there are too many mirrors"),
            (Some(port), _) => settings
                .ports
                .get_mut(&port)
                .ok_or("its output_port is not on this bridge")
                .map(|port_settings| {
                    (port_settings.spanning_tree, port_settings.rapid_spanning_tree) = (None, None);
                    MirrorOutput::Port(port.clone())
                }),
            (None, Some(vlan)) => Ok(MirrorOutput::Vlan(vlan as u16)),
            (None, None) => Err("it needs an output_port or an output_vlan"),
        };
        let Ok(output) = output.map_err(|cause| warnings.push(owner + cause)) else { continue };
        let mut mirror = Mirror::new(row.uuid, output);
        (mirror.all, mirror.vlans) = (row.is_set("select_all"), vlan_set(row, "select_vlan"));
        mirror.sources = interfaces(row, "select_src_port");
        mirror.destinations = interfaces(row, "select_dst_port");
        settings.mirrors.push(mirror);
    }
}
