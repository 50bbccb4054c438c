//! `fdb/*`: the MAC table of the `NORMAL` action.

use flowtable::Notation;
use ofagent::text::show_port;
use switch::port::now;

use super::command::{Command, Outcome, bridge, bridge_or_all};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("fdb/add", "bridge port vlan mac", 4..=4, add),
    Command::new("fdb/del", "bridge vlan mac", 3..=3, delete),
    Command::new("fdb/flush", "[bridge]", 0..=1, flush),
    Command::new("fdb/show", "bridge", 1..=1, show),
    Command::new("fdb/stats-clear", "[bridge]", 0..=1, clear_stats),
    Command::new("fdb/stats-show", "bridge", 1..=1, show_stats),
];

fn show(arguments: &[&str], bridges: &Directory) -> Outcome {
    let entries = bridge(arguments[0], bridges)?.inspect(|agent| agent.switch().mac_entries(now()));
    let lines = entries.iter().map(|entry| {
        let (port, address) = (show_port(entry.port), Notation::Mac.show(entry.address.into()));
        let age =
            if entry.is_static { "static".to_owned() } else { entry.age.as_secs().to_string() };
        format!("{port:>5}  {:4}  {address}  {age:>3}\n", entry.vlan)
    });
    Ok(" port  VLAN  MAC                Age\n".to_owned() + &lines.collect::<String>())
}

fn flush(arguments: &[&str], bridges: &Directory) -> Outcome {
    for (_, service) in bridge_or_all(arguments.first(), bridges)? {
        service.with_agent(|agent| agent.edit(now(), switch::Switch::flush_mac_table));
    }
    Ok("table successfully flushed\n".to_owned())
}

fn vlan(text: &str) -> Result<u16, String> {
    let vlan = text.parse().ok().filter(|&vlan| vlan < 4096);
    vlan.ok_or_else(|| format!("a VLAN is a number from 0 to 4095, not {text:?}"))
}

fn address(text: &str) -> Result<u64, String> {
    let bytes: Option<Vec<_>> =
        text.split(':').map(|byte| u8::from_str_radix(byte, 16).ok()).collect();
    let bytes = bytes.filter(|bytes| bytes.len() == 6).ok_or("bad MAC address")?;
    Ok(bytes.into_iter().fold(0, |address, byte| address << 8 | u64::from(byte)))
}

fn add(arguments: &[&str], bridges: &Directory) -> Outcome {
    let service = bridge(arguments[0], bridges)?;
    let (name, vlan, address) = (arguments[1], vlan(arguments[2])?, address(arguments[3])?);
    let add = |switch: &mut switch::Switch| {
        let port = switch.ports().into_iter().find(|port| port.name == name);
        let port = port.ok_or_else(|| format!("{} has no interface named {name}", arguments[0]))?;
        let mut entries = switch.mac_entries(now()).into_iter();
        let old = entries.find(|entry| entry.vlan == vlan && entry.address == address);
        if !switch.add_static_mac(vlan, address, port.number, now()) {
            return Err("could not add static mac entry: the table is full of them".to_owned());
        }
        Ok(old.filter(|old| !old.is_static || old.port != port.number).map_or(
            String::new(),
            |old| {
                let kind = if old.is_static { "static" } else { "dynamic" };
                format!("Overriding already existing {kind} entry on {}\n", show_port(old.port))
            },
        ))
    };
    service.with_agent(|agent| agent.edit(now(), add))
}

fn delete(arguments: &[&str], bridges: &Directory) -> Outcome {
    let service = bridge(arguments[0], bridges)?;
    let (vlan, address) = (vlan(arguments[1])?, address(arguments[2])?);
    let remove = |switch: &mut switch::Switch| switch.remove_static_mac(vlan, address);
    match service.with_agent(|agent| agent.edit(now(), remove)) {
        true => Ok(String::new()),
        false => Err("could not find static mac entry".to_owned()),
    }
}

fn clear_stats(arguments: &[&str], bridges: &Directory) -> Outcome {
    for (_, service) in bridge_or_all(arguments.first(), bridges)? {
        service.with_agent(|agent| agent.edit(now(), switch::Switch::clear_mac_table_stats));
    }
    Ok("statistics successfully cleared\n".to_owned())
}

fn show_stats(arguments: &[&str], bridges: &Directory) -> Outcome {
    let stats =
        bridge(arguments[0], bridges)?.inspect(|agent| agent.switch().mac_table_stats(now()));
    let rows = [
        ("Current/maximum MAC entries in the table", format!("{}/{}", stats.current, stats.max)),
        ("Current static MAC entries in the table", stats.static_entries.to_string()),
        ("Total number of learned MAC entries", stats.learned.to_string()),
        ("Total number of expired MAC entries", stats.expired.to_string()),
        ("Total number of evicted MAC entries", stats.evicted.to_string()),
        ("Total number of port moved MAC entries", stats.moved.to_string()),
    ];
    let rows = rows.map(|(label, value)| format!("  {label:40}: {value}\n"));
    Ok(format!("Statistics for bridge {:?}:\n{}", arguments[0], rows.concat()))
}
