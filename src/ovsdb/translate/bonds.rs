//! Bonds and LACP: the `bond_*` and `lacp` columns of a port, and their keys.

use std::time::Duration;

use switch::layer2::{BondMode, BondSettings, LacpMemberSettings, LacpSettings};

use super::options::{Options, ethernet_address};
use crate::ovsdb::replica::Row;

const DEFAULT_REBALANCE_MS: u64 = 10_000;
const MIN_REBALANCE_MS: u64 = 1_000;

/// Returns the settings of a port that has several interfaces, or LACP, or both. `options` is its
/// `other_config`, and `address` is the bridge's.
pub(super) fn of_port(
    port: Row<'_>,
    options: &mut Options<'_, '_>,
    address: [u8; 6],
) -> Option<BondSettings> {
    let interfaces = port.rows("interfaces", "Interface");
    let mut bond = BondSettings {
        members: interfaces.map(|row| row.text("name").to_owned()).collect(),
        ..BondSettings::default()
    };
    bond.lacp = lacp(port, options, address);
    if bond.has_several_members() {
        read_balancing(port, options, &mut bond);
        return Some(bond);
    }
    let reason = "on a port with one interface";
    options.reject(reason, |key| key.starts_with("bond-") || key == "all-members-active");
    for column in ["bond_mode", "bond_updelay", "bond_downdelay"] {
        if port.is_set(column) {
            options.warn(&format!("{column} has no effect {reason}"));
        }
    }
    bond.lacp.is_some().then_some(bond)
}

fn read_balancing(port: Row<'_>, options: &mut Options<'_, '_>, bond: &mut BondSettings) {
    let mode = BondMode::ALL.into_iter().find(|mode| mode.name() == port.text("bond_mode"));
    bond.mode = mode.unwrap_or_default();
    if bond.mode == BondMode::BalanceTcp && bond.lacp.is_none() {
        options.warn("bond_mode=balance-tcp drops everything without LACP (set lacp=active)");
    }
    let delay = |column| Duration::from_millis(port.number(column).unwrap_or(0));
    (bond.up_delay, bond.down_delay) = (delay("bond_updelay"), delay("bond_downdelay"));

    if bond.mode != BondMode::ActiveBackup && !bond.has_lacp_fallback() {
        options.reject("without active-backup or lacp-fallback-ab", |key| key == "bond-primary");
    }
    bond.primary = options.text("bond-primary").map(str::to_owned);
    if let Some(primary) = bond.primary.as_ref().filter(|name| !bond.members.contains(*name)) {
        options.warn(&format!("other_config:bond-primary={primary} is not one of its interfaces"));
    }
    if bond.mode != BondMode::BalanceSlb {
        options.reject("without bond_mode=balance-slb", |key| key == "all-members-active");
    }
    bond.all_members_active = options.flag("all-members-active").unwrap_or(false);
    bond.hash_basis = options.number("bond-hash-basis", 0..=u32::MAX).unwrap_or(0);
    let interval = options.number("bond-rebalance-interval", 0..=i32::MAX as u64);
    if interval.is_some_and(|interval| (1..MIN_REBALANCE_MS).contains(&interval)) {
        options.warn("other_config:bond-rebalance-interval is too short, so 1000 is used");
    }
    let interval = Some(interval.unwrap_or(DEFAULT_REBALANCE_MS)).filter(|&interval| interval > 0);
    bond.rebalance_interval = interval.map(|ms| Duration::from_millis(ms.max(MIN_REBALANCE_MS)));

    let is_polled = options.choice("bond-detect-mode", &[("carrier", false), ("miimon", true)]);
    if options.text("bond-miimon-interval").is_some() || is_polled == Some(true) {
        options.warn("miimon has no effect: the bond follows each link's carrier, without polling");
    }
}

fn lacp(port: Row<'_>, options: &mut Options<'_, '_>, address: [u8; 6]) -> Option<LacpSettings> {
    if !port.is_set("lacp") {
        options.reject("without lacp=active or lacp=passive", |key| key.starts_with("lacp-"));
    }
    // Of two partners, the one that has a bond gets the better priority by default.
    let default_priority = u16::MAX - u16::from(port.values("interfaces").len() > 1);
    let system = options.get("lacp-system-id", "a unicast Ethernet address", ethernet_address);
    let priority = options.number("lacp-system-priority", 1..=u16::MAX);
    let settings = LacpSettings {
        is_active: port.text("lacp") == "active",
        is_fast: options.choice("lacp-time", &[("fast", true), ("slow", false)]).unwrap_or(false),
        fallback: options.flag("lacp-fallback-ab").unwrap_or(false),
        system: system.unwrap_or(address),
        system_priority: priority.unwrap_or(default_priority),
        ..LacpSettings::default()
    };
    matches!(port.text("lacp"), "active" | "passive").then_some(settings)
}

/// Adds the keys in `options`, which is the `other_config` of the interface `name`.
pub(super) fn add_interface(
    name: &str,
    options: &mut Options<'_, '_>,
    bond: Option<&mut BondSettings>,
) {
    let member = LacpMemberSettings {
        id: options.number("lacp-port-id", 1..=u16::MAX),
        priority: options.number("lacp-port-priority", 1..=u16::MAX),
    };
    let key = options.number("lacp-aggregation-key", 1..=u16::MAX);
    let Some(lacp) = bond.and_then(|bond| bond.lacp.as_mut()) else { return };
    lacp.members.insert(name.to_owned(), member);
    if let (Some(own), Some(used)) = (key, lacp.key)
        && own != used
    {
        let cause = format!("has no effect: a bond has one key, and this one has {used}");
        options.warn(&format!("other_config:lacp-aggregation-key={own} {cause}"));
    }
    lacp.key = lacp.key.or(key);
}
