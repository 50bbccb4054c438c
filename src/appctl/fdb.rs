//! `fdb/*`: the MAC table of the `NORMAL` action.

use flowtable::Notation;
use ofagent::text::show_port;
use switch::port::now;

use super::command::{Command, Outcome, bridge, bridge_or_all};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("fdb/flush", "[bridge]", 0..=1, flush),
    Command::new("fdb/show", "bridge", 1..=1, show),
];

fn show(arguments: &[&str], bridges: &Directory) -> Outcome {
    let entries = bridge(arguments[0], bridges)?.inspect(|agent| agent.switch().mac_entries(now()));
    let lines = entries.iter().map(|entry| {
        let (port, address) = (show_port(entry.port), Notation::Mac.show(entry.address.into()));
        format!("{port:>5}  {:4}  {address}  {:3}\n", entry.vlan, entry.age.as_secs())
    });
    Ok(" port  VLAN  MAC                Age\n".to_owned() + &lines.collect::<String>())
}

fn flush(arguments: &[&str], bridges: &Directory) -> Outcome {
    for (_, service) in bridge_or_all(arguments.first(), bridges)? {
        service.with_agent(|agent| agent.edit(now(), switch::Switch::flush_mac_table));
    }
    Ok("table successfully flushed\n".to_owned())
}
