//! A port's `vlan_mode` and the columns and keys that go with it, and `other_config:vlan-limit`.

use std::collections::BTreeSet;

use switch::layer2::{PriorityTags, VlanLimit};
use switch::{PortSettings, VlanMode, ether_type};

use super::options::Options;
use crate::ovsdb::replica::Row;

pub(super) fn vlan_set(row: Row<'_>, column: &str) -> BTreeSet<u16> {
    row.values(column).iter().filter_map(|vlan| vlan.as_u64()?.try_into().ok()).collect()
}

/// `options` is the `other_config` of the `Open_vSwitch` table.
pub(super) fn limit(options: &mut Options<'_, '_>) -> VlanLimit {
    match options.number("vlan-limit", 0..=u32::MAX) {
        None => VlanLimit::One,
        Some(1) => {
            options.warn(
                "other_config:vlan-limit=1 affects only NORMAL and mirrors: rules match the \
                 headers behind any number of VLAN tags",
            );
            VlanLimit::One
        }
        Some(_) => VlanLimit::Two,
    }
}

/// `options` is the port's `other_config`.
pub(super) fn fill_port(
    settings: &mut PortSettings,
    port: Row<'_>,
    options: &mut Options<'_, '_>,
    limit: VlanLimit,
) {
    use PriorityTags::{Always, IfNonzero, Never};
    settings.vlans = mode(port, options, limit);
    let choices = [
        ("never", Never),
        ("if-nonzero", IfNonzero),
        ("always", Always),
        ("false", Never),
        ("true", IfNonzero),
    ];
    settings.priority_tags = options.choice("priority-tags", &choices).unwrap_or_default();
}

fn mode(port: Row<'_>, options: &mut Options<'_, '_>, limit: VlanLimit) -> VlanMode {
    let (trunks, cvlans) = (vlan_set(port, "trunks"), vlan_set(port, "cvlans"));
    let (has_tag, tag) = (port.number("tag").is_some(), port.number("tag").unwrap_or(0) as u16);
    if port.text("vlan_mode") == "dot1q-tunnel" {
        if !trunks.is_empty() {
            options.warn("trunks has no effect on a dot1q-tunnel port (set cvlans)");
        }
        if limit == VlanLimit::One && !cvlans.is_empty() {
            options.warn(
                "cvlans needs other_config:vlan-limit=2 in the Open_vSwitch table, or else the \
                 port takes every flood from a trunk to be in customer VLAN 0",
            );
        }
        let choices = [("802.1ad", ether_type::VLAN_SERVICE), ("802.1q", ether_type::VLAN)];
        let ether_type = options.choice("qinq-ethtype", &choices);
        let ether_type = ether_type.unwrap_or(ether_type::VLAN_SERVICE);
        return VlanMode::Dot1qTunnel { tag, cvlans, ether_type };
    }
    let reason = "without vlan_mode=dot1q-tunnel";
    options.reject(reason, |key| key == "qinq-ethtype");
    if !cvlans.is_empty() {
        options.warn(&format!("cvlans has no effect {reason}"));
    }
    match port.text("vlan_mode") {
        "trunk" if has_tag => {
            options.warn("tag has no effect on a trunk port");
            VlanMode::Trunk(trunks)
        }
        "trunk" | "" if !has_tag => VlanMode::Trunk(trunks),
        "native-tagged" => VlanMode::NativeTagged(tag, trunks),
        "native-untagged" => VlanMode::NativeUntagged(tag, trunks),
        mode => {
            if !matches!(mode, "" | "access") {
                options
                    .warn(&format!("vlan_mode {mode} is not supported, so it is an access port"));
            } else if !trunks.is_empty() {
                options.warn("trunks has no effect on an access port");
            }
            VlanMode::Access(tag)
        }
    }
}
