//! `dpif/show`, `dpctl/show` and their kin, which list the ports as those of one datapath.
//!
//! There is no flow cache. So the datapath has no flows, and every received packet counts as a miss.

use std::collections::BTreeMap;

use switch::port::{PortStats, now};

use super::command::{Command, Outcome};
use super::ports::{self, DatapathPort};
use crate::datapath::{Directory, PortKind};

pub(super) const COMMANDS: &[Command] = &[
    Command::new("dpctl/dump-dps", "", 0..=0, |_, _| Ok(format!("{TYPE}@{NAME}\n"))),
    Command::new("dpctl/show", "[-s] [dp...]", 0..=usize::MAX, show_datapath),
    Command::new("dpif/dump-dps", "", 0..=0, list_bridges),
    Command::new("dpif/show", "", 0..=0, show_bridges),
];

/// The datapath has the type and the name that it has in a default Open vSwitch.
const TYPE: &str = "system";
const NAME: &str = "ovs-system";

fn list_bridges(_: &[&str], bridges: &Directory) -> Outcome {
    Ok(bridges.all().into_iter().map(|(name, _)| format!("{TYPE}@{name}\n")).collect())
}

/// A port's type and its options, as in `patch: peer=p2`.
fn kind(port: &DatapathPort) -> String {
    match &port.config.kind {
        PortKind::Patch(peer) => format!("patch: peer={peer}"),
        PortKind::Tunnel(tunnel) => {
            let options = tunnel.options().into_iter().map(|(key, value)| format!("{key}={value}"));
            format!("{}: {}", tunnel.type_name(), options.collect::<Vec<_>>().join(", "))
        }
        PortKind::Dummy if port.config.is_internal => "dummy-internal".to_owned(),
        PortKind::Dummy => "dummy".to_owned(),
        _ if port.config.is_internal => "internal".to_owned(),
        PortKind::Tap => "tap".to_owned(),
        _ => "system".to_owned(),
    }
}

fn stats(port: &DatapathPort, bridges: &Directory) -> Option<PortStats> {
    let service = bridges.get(&port.bridge)?;
    service.inspect(|agent| agent.switch().port_stats(Some(port.info.number), now()).pop())
}

fn received(ports: &BTreeMap<String, DatapathPort>, bridges: &Directory) -> u64 {
    let in_datapath = ports.values().filter(|port| port.number.is_some());
    in_datapath.filter_map(|port| stats(port, bridges)).map(|stats| stats.received.packets).sum()
}

fn show_bridges(_: &[&str], bridges: &Directory) -> Outcome {
    let ports = ports::all(bridges);
    let mut lines: BTreeMap<_, _> =
        bridges.all().into_iter().map(|(name, _)| (name, String::new())).collect();
    for (name, port) in &ports {
        let number = port.number.map_or("none".to_owned(), |number| number.to_string());
        *lines.entry(port.bridge.clone()).or_default() +=
            &format!("    {name} {}/{number}: ({})\n", port.info.number.to_u16(), kind(port));
    }
    let lines: String = lines.iter().map(|(name, ports)| format!("  {name}:\n{ports}")).collect();
    Ok(format!("{TYPE}@{NAME}: hit:0 missed:{}\n{lines}", received(&ports, bridges)))
}

/// A number of bytes, followed by a rounder figure if it is large.
fn bytes(count: u64) -> String {
    let units = [("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)];
    match units.into_iter().find(|&(_, bits)| count >> bits > 0) {
        Some((unit, bits)) => {
            format!("{count} ({:.1} {unit})", count as f64 / (1u64 << bits) as f64)
        }
        None => count.to_string(),
    }
}

/// `?` stands for a counter that is not kept.
fn counters(stats: PortStats) -> String {
    let PortStats { received, sent, receive_errors, receive_drops, send_drops, .. } = stats;
    format!(
        "    RX packets:{} errors:{receive_errors} dropped:{receive_drops} overruns:? frame:?\n    \
         TX packets:{} errors:? dropped:{send_drops} aborted:? carrier:?\n    collisions:?\n    \
         RX bytes:{}  TX bytes:{}\n",
        received.packets,
        sent.packets,
        bytes(received.bytes),
        bytes(sent.bytes)
    )
}

fn show_datapath(arguments: &[&str], bridges: &Directory) -> Outcome {
    let is_flag = |word: &&str| matches!(*word, "-s" | "--statistics");
    if let Some(word) = arguments.iter().find(|word| !is_flag(word) && !ports::is_datapath(word)) {
        return Err(format!("{word} is no option or datapath: the only datapath is {TYPE}@{NAME}"));
    }
    let ports = ports::all(bridges);
    let mut text = format!(
        "{TYPE}@{NAME}:\n  lookups: hit:0 missed:{} lost:0\n  flows: 0\n",
        received(&ports, bridges)
    );
    let numbered: BTreeMap<_, _> =
        ports.values().filter_map(|port| Some((port.number?, port))).collect();
    for (number, port) in numbered {
        text += &match &*kind(port) {
            "system" => format!("  port {number}: {}\n", port.info.name),
            kind => format!("  port {number}: {} ({kind})\n", port.info.name),
        };
        if arguments.iter().any(is_flag) {
            text.extend(stats(port, bridges).map(counters));
        }
    }
    Ok(text)
}
