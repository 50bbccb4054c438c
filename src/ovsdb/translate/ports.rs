//! A bridge's `Port`, `Interface`, `QoS` and `Queue` rows.

use std::collections::BTreeMap;
use std::path::Path;

use switch::PortNo;
use switch::port::{Captures, Qos, QueueSettings};

use super::options::{Options, Warnings, ethernet_address};
use super::{bfd, bridging};
use crate::datapath::{BridgeConfig, PortConfig, PortKind};
use crate::ovsdb::replica::Row;

pub(in crate::ovsdb) const INTERFACE_TYPES: [&str; 9] =
    ["dummy", "geneve", "gre", "internal", "ip6gre", "patch", "system", "tap", "vxlan"];

/// The interface that has the bridge's name is its local port, and gets `address`.
pub(super) fn fill(
    bridge: &mut BridgeConfig,
    row: Row<'_>,
    address: [u8; 6],
    sandbox: Option<&Path>,
    warnings: &mut Warnings,
) {
    for port in row.rows("ports", "Port") {
        let owner = format!("port {}: ", port.text("name"));
        bridging::add_port(&mut bridge.bridging, port, address, warnings);
        for row in port.rows("interfaces", "Interface") {
            let mut config = interface(row, sandbox, warnings);
            if let Some(settings) = bridge.bridging.ports.get_mut(&config.name) {
                settings.bfd = bfd::of_interface(row, warnings);
            }
            if config.name == bridge.name {
                let kind = if sandbox.is_some() { PortKind::Dummy } else { PortKind::Tap };
                let ignored = [
                    ("mac", config.address.is_some(), "set the bridge's other_config:hwaddr"),
                    ("ofport_request", config.number.is_some(), "its number is always LOCAL"),
                    ("type", config.kind != kind, "it is always internal"),
                ];
                for (column, _, advice) in ignored.iter().filter(|(_, is_set, _)| *is_set) {
                    warnings.push(format!(
                        "{owner}{column} has no effect on the local port ({advice})"
                    ));
                }
                (config.kind, config.number, config.address) =
                    (kind, Some(PortNo::LOCAL), Some(address));
                config.is_internal = true;
            }
            config.qos_type = port.rows("qos", "QoS").map(|row| row.text("type")).collect();
            config.qos =
                port.rows("qos", "QoS").next().and_then(|row| qos(row, &config, &owner, warnings));
            bridge.ports.push(config);
        }
    }
    // In this order eth2 gets its number before eth10.
    bridge.ports.sort_by(|a, b| (a.name.len(), &a.name).cmp(&(b.name.len(), &b.name)));
    let mut requests = BTreeMap::new();
    for port in &bridge.ports {
        let Some(number) = port.number else { continue };
        if let Some(other) = requests.insert(number, &port.name) {
            warnings.push(format!(
                "interfaces {other} and {} both have ofport_request={}, so one gets another number",
                port.name, number.0
            ));
        }
    }
}

/// A dummy port's capture files. Whoever can change the database chooses their paths, so only a
/// sandbox writes any.
fn captures(options: &mut Options<'_, '_>, sandbox: &Path) -> Captures {
    let both = options.text("pcap");
    let mut path = |key| options.text(key).or(both).map(|path| sandbox.join(path));
    Captures { received: path("rxq_pcap"), sent: path("tx_pcap") }
}

/// `sandbox` is the run directory, if every interface is to be a dummy.
fn interface(row: Row<'_>, sandbox: Option<&Path>, warnings: &mut Warnings) -> PortConfig {
    let (name, mac) = (row.text("name"), row.text("mac"));
    let owner = format!("interface {name}: ");
    let mut options = Options::new(row, "options", owner, warnings);
    let kind = match row.text("type") {
        "" | "system" | "internal" | "tap" if sandbox.is_some() => Ok(PortKind::Dummy),
        "dummy" => Ok(PortKind::Dummy),
        "" | "system" => Ok(PortKind::System),
        "internal" | "tap" => Ok(PortKind::Tap),
        "patch" => (options
            .text("peer")
            .filter(|&peer| peer != name)
            .map(|peer| PortKind::Patch(peer.to_owned())))
        .ok_or_else(|| "a patch port needs options:peer, the name of another".to_owned()),
        other => super::tunnel::settings(other, &mut options).map(PortKind::Tunnel),
    };
    let sandbox = sandbox.filter(|_| kind == Ok(PortKind::Dummy));
    let captures = sandbox.map(|sandbox| captures(&mut options, sandbox)).unwrap_or_default();
    options.skip(|_| kind.is_err());
    drop(options);
    let kind = kind.unwrap_or_else(PortKind::Unsupported);
    let address = ethernet_address(mac).filter(|_| matches!(kind, PortKind::Tap | PortKind::Dummy));
    if address.is_none() && !mac.is_empty() {
        warnings.push(format!(
            "interface {name}: mac needs an internal interface and a unicast address"
        ));
    }
    PortConfig {
        number: row.small_number("ofport_request").map(PortNo),
        mtu: row.small_number("mtu_request"),
        is_internal: row.text("type") == "internal",
        address,
        captures,
        ..PortConfig::new(name, kind)
    }
}

fn qos(row: Row<'_>, port: &PortConfig, owner: &str, warnings: &mut Warnings) -> Option<Qos> {
    let problem = match (row.text("type"), &port.kind) {
        ("", _) if row.is_set("queues") || row.is_set("other_config") => {
            Some("QoS needs a type, such as linux-htb".to_owned())
        }
        ("linux-noop", _) if row.is_set("queues") || row.is_set("other_config") => {
            Some("QoS of type linux-noop takes no rates or queues".to_owned())
        }
        ("" | "linux-noop", _) => return None,
        ("linux-htb" | "linux-hfsc", PortKind::System | PortKind::Tap) => None,
        ("linux-htb" | "linux-hfsc", _) => Some("QoS needs a real interface".to_owned()),
        (other, _) => Some(format!("QoS of type {other} is not supported")),
    };
    if let Some(problem) = problem {
        warnings.push(format!("{owner}{problem}, and has no effect"));
        return None;
    }
    let rate = |options: &mut Options<'_, '_>, key| {
        options.number(key, 0..=u64::MAX).filter(|&rate| rate > 0)
    };
    let mut qos = Qos::default();
    qos.max_rate =
        rate(&mut Options::new(row, "other_config", format!("{owner}QoS "), warnings), "max-rate");
    for (number, row) in row.numbered_rows("queues", "Queue") {
        let (owner, mut queue) = (format!("{owner}queue {number}: "), QueueSettings::default());
        let options = &mut Options::new(row, "other_config", owner, warnings);
        (queue.min_rate, queue.max_rate) = (rate(options, "min-rate"), rate(options, "max-rate"));
        queue.burst = rate(options, "burst").unwrap_or(0);
        queue.priority = options.number("priority", 0..=u32::MAX).unwrap_or(0);
        qos.queues.insert(number as u32, queue);
    }
    Some(qos)
}
