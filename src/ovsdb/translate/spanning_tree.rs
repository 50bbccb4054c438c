//! The `stp-*` and `rstp-*` keys of bridges and ports.

use std::time::Duration;

use switch::layer2::{RstpPortSettings, RstpSettings};
use switch::{BridgeSettings, PortSettings, StpPortSettings, StpSettings};

use super::options::{Options, ethernet_address};
use crate::ovsdb::replica::Row;

/// `options` is the bridge's `other_config`, and `address` is its address.
pub(super) fn fill_bridge(
    settings: &mut BridgeSettings,
    row: Row<'_>,
    options: &mut Options<'_, '_>,
    address: [u8; 6],
) {
    let (has_rstp, has_stp) = (row.is_set("rstp_enable"), row.is_set("stp_enable"));
    if has_rstp && has_stp {
        options.warn("stp_enable has no effect beside rstp_enable");
    }
    settings.rapid_spanning_tree = has_rstp.then(|| rstp(options, address));
    settings.spanning_tree = (has_stp && !has_rstp).then(|| stp(options, address));
    reject_other_protocol(options, settings);
    // The keys may be set before either protocol is enabled. They are checked all the same.
    _ = (stp(options, address), rstp(options, address));
}

/// The keys of the two protocols differ by one letter, and are easily mixed up.
fn reject_other_protocol(options: &mut Options<'_, '_>, bridge: &BridgeSettings) {
    if bridge.rapid_spanning_tree.is_some() {
        options.reject("on RSTP, whose keys start with rstp-", |key| key.starts_with("stp-"));
    } else if bridge.spanning_tree.is_some() {
        options.reject("on STP, whose keys start with stp-", |key| key.starts_with("rstp-"));
    }
}

fn stp(options: &mut Options<'_, '_>, address: [u8; 6]) -> StpSettings {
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

/// Reads a priority of which only multiples of `step` exist, and rounds it down.
fn priority(options: &mut Options<'_, '_>, key: &str, step: u16) -> Option<u16> {
    let asked = options.number(key, 0..=15 * step + (step - 1))?;
    let used = asked - asked % step;
    if used != asked {
        let cause = format!("is not a multiple of {step}, so {used} is used");
        options.warn(&format!("other_config:{key}={asked} {cause}"));
    }
    Some(used)
}

fn rstp(options: &mut Options<'_, '_>, address: [u8; 6]) -> RstpSettings {
    let own = options.get("rstp-address", "a unicast Ethernet address", ethernet_address);
    let defaults = RstpSettings::new(own.unwrap_or(address));
    let mut settings = defaults;
    settings.priority = priority(options, "rstp-priority", 4096).unwrap_or(defaults.priority);
    let forces_stp = options.choice("rstp-force-protocol-version", &[("0", true), ("2", false)]);
    settings.forces_stp = forces_stp.unwrap_or(false);
    for (key, range, value) in [
        ("rstp-max-age", 6..=40, &mut settings.max_age),
        ("rstp-forward-delay", 4..=30, &mut settings.forward_delay),
        ("rstp-transmit-hold-count", 1..=10, &mut settings.transmit_hold_count),
    ] {
        *value = options.number(key, range).unwrap_or(*value);
    }
    // Old information must have expired before a port forwards (IEEE 802.1D-2004, 17.14).
    let is_safe = |settings: RstpSettings| settings.max_age <= 2 * (settings.forward_delay - 1);
    if !is_safe(settings) {
        settings.forward_delay = defaults.forward_delay;
        if !is_safe(settings) {
            settings.max_age = defaults.max_age;
        }
        options.warn(&format!(
            "rstp-max-age may be at most 2 * (rstp-forward-delay - 1), so {} and {} are used",
            settings.max_age, settings.forward_delay
        ));
    }
    settings
}

/// `options` is the port's `other_config`.
pub(super) fn fill_port(
    settings: &mut PortSettings,
    port: Row<'_>,
    options: &mut Options<'_, '_>,
    bridge: &BridgeSettings,
) {
    reject_other_protocol(options, bridge);
    let mut stp = StpPortSettings::default();
    stp.priority = options.number("stp-port-priority", 0..=255);
    stp.number = options.number("stp-port-num", 1..=255);
    stp.cost = options.number("stp-path-cost", 0..=65535);
    let stp = options.flag("stp-enable").unwrap_or(true).then_some(stp);
    let rstp = Some(rstp_port(options)).filter(|_| options.flag("rstp-enable").unwrap_or(true));
    if let Some(number) = rstp.and_then(|rstp| rstp.number)
        && (bridge.ports.values().filter_map(|other| other.rapid_spanning_tree))
            .any(|other| other.number == Some(number))
    {
        options
            .warn(&format!("another port has rstp-port-num={number}, so one gets another number"));
    }

    if port.values("interfaces").len() > 1 {
        for (key, is_wanted) in [
            ("stp-enable", stp.is_some() && bridge.spanning_tree.is_some()),
            ("rstp-enable", rstp.is_some() && bridge.rapid_spanning_tree.is_some()),
        ] {
            if is_wanted {
                options.warn(&format!(
                    "a bond takes no part in spanning tree, so it always forwards (set \
                     other_config:{key}=false to confirm that)"
                ));
            }
        }
    } else if port.rows("interfaces", "Interface").all(|row| row.text("type") != "internal") {
        (settings.spanning_tree, settings.rapid_spanning_tree) = (stp, rstp);
    }
}

fn rstp_port(options: &mut Options<'_, '_>) -> RstpPortSettings {
    let mut port = RstpPortSettings::default();
    port.priority = priority(options, "rstp-port-priority", 16).map_or(port.priority, |p| p as u8);
    port.number = options.number("rstp-port-num", 1..=RstpPortSettings::MAX_NUMBER);
    port.cost = options.number("rstp-path-cost", 1..=200_000_000);
    // The last choice is "auto", which Open vSwitch also takes to mean a shared link.
    let link = options.choice("rstp-admin-p2p-mac", &[("0", false), ("1", true), ("2", false)]);
    port.is_point_to_point = link.unwrap_or(true);
    for (key, value) in [
        ("rstp-port-admin-edge", &mut port.admin_edge),
        ("rstp-port-auto-edge", &mut port.auto_edge),
        ("rstp-port-mcheck", &mut port.mcheck),
        ("rstp-admin-port-state", &mut port.is_enabled),
    ] {
        *value = options.flag(key).unwrap_or(*value);
    }
    port
}
