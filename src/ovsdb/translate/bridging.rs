//! A bridge's VLANs, learning, mirrors, policing and spanning tree.

use std::collections::BTreeSet;
use std::time::Duration;

use switch::{
    BridgeSettings, Mirror, MirrorOutput, PortSettings, StpPortSettings, StpSettings, VlanMode,
};

use super::options::{Options, Warnings, ethernet_address};
use crate::ovsdb::replica::Row;

fn vlan_set(row: Row<'_>, column: &str) -> BTreeSet<u16> {
    row.values(column).iter().filter_map(|vlan| vlan.as_u64()?.try_into().ok()).collect()
}

fn vlans(port: Row<'_>, warnings: &mut Warnings) -> VlanMode {
    let (tag, trunks) = (port.number("tag").map(|tag| tag as u16), vlan_set(port, "trunks"));
    let name = port.text("name");
    match (port.text("vlan_mode"), tag) {
        ("trunk", Some(_)) => {
            warnings.push(format!("port {name}: tag has no effect on a trunk port"));
            VlanMode::Trunk(trunks)
        }
        ("trunk" | "", None) => VlanMode::Trunk(trunks),
        ("native-tagged", _) => VlanMode::NativeTagged(tag.unwrap_or(0), trunks),
        ("native-untagged", _) => VlanMode::NativeUntagged(tag.unwrap_or(0), trunks),
        (mode, _) => {
            if !matches!(mode, "" | "access") {
                warnings.push(format!(
                    "port {name}: vlan_mode {mode} is not supported, so it is an access port"
                ));
            } else if !trunks.is_empty() {
                warnings.push(format!("port {name}: trunks has no effect on an access port"));
            }
            VlanMode::Access(tag.unwrap_or(0))
        }
    }
}

/// Returns the rate and the burst of the columns that start with `prefix`, each times `unit`.
/// A burst of zero stands for `default_burst`.
fn policing(interface: Row<'_>, prefix: &str, unit: u32, default_burst: u32) -> Option<(u32, u32)> {
    let read = |suffix| interface.small_number(&format!("{prefix}_{suffix}")).filter(|&n| n > 0);
    Some((
        read("rate")?.saturating_mul(unit),
        read("burst").unwrap_or(default_burst).saturating_mul(unit),
    ))
}

pub(super) fn of_port(port: Row<'_>, interface: Row<'_>, warnings: &mut Warnings) -> PortSettings {
    let mut settings = PortSettings::default();
    (settings.vlans, settings.protected) = (vlans(port, warnings), port.is_set("protected"));
    settings.police_kilobits = policing(interface, "ingress_policing", 1, 8000);
    settings.police_packets = policing(interface, "ingress_policing_kpkts", 1000, 16);
    for prefix in ["ingress_policing", "ingress_policing_kpkts"] {
        if interface.is_set(&format!("{prefix}_burst"))
            && !interface.is_set(&format!("{prefix}_rate"))
        {
            let name = interface.text("name");
            warnings.push(format!(
                "interface {name}: {prefix}_burst has no effect without {prefix}_rate"
            ));
        }
    }
    let mut options =
        Options::new(port, "other_config", format!("port {}: ", port.text("name")), warnings);
    let mut stp = StpPortSettings::default();
    stp.priority = options.number("stp-port-priority", 0..=255);
    stp.number = options.number("stp-port-num", 1..=255);
    stp.cost = options.number("stp-path-cost", 0..=65535);
    let uses_stp =
        options.flag("stp-enable").unwrap_or(true) && interface.text("type") != "internal";
    settings.spanning_tree = uses_stp.then_some(stp);
    settings
}

fn spanning_tree(options: &mut Options<'_, '_>, address: [u8; 6]) -> StpSettings {
    let system = options.get("stp-system-id", "a unicast Ethernet address", ethernet_address);
    let mut settings = StpSettings::new(system.unwrap_or(address));
    settings.priority = options.number("stp-priority", 0..=65535).unwrap_or(settings.priority);
    for (key, range, time) in [
        ("stp-hello-time", 1..=10, &mut settings.hello),
        ("stp-max-age", 6..=40, &mut settings.max_age),
        ("stp-forward-delay", 4..=30, &mut settings.forward_delay),
    ] {
        *time = options.number(key, range).map_or(*time, Duration::from_secs);
    }
    settings
}

/// Returns a bridge's settings, without its ports and mirrors.
pub(super) fn of_bridge(
    row: Row<'_>,
    options: &mut Options<'_, '_>,
    address: [u8; 6],
) -> BridgeSettings {
    let mut settings = BridgeSettings::default();
    let ageing = options.clamped("mac-aging-time", 15..=3600);
    settings.ageing = ageing.map_or(settings.ageing, Duration::from_secs);
    let size = options.clamped("mac-table-size", 10..=1_000_000);
    settings.max_addresses = size.map_or(settings.max_addresses, |size| size as usize);
    settings.forward_bpdus = options.flag("forward-bpdu").unwrap_or(false);
    settings.flood_vlans = vlan_set(row, "flood_vlans");
    settings.spanning_tree =
        Some(spanning_tree(options, address)).filter(|_| row.is_set("stp_enable"));
    settings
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
            (Some(port), _) => {
                settings.ports.get_mut(&port).ok_or("its output_port is not on this bridge").map(
                    |port_settings| {
                        port_settings.spanning_tree = None;
                        MirrorOutput::Port(port.clone())
                    },
                )
            }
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
