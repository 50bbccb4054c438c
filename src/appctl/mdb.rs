//! `mdb/*`: the groups and routers that multicast snooping has learned.

use ofagent::text::show_port;
use switch::Switch;
use switch::port::now;

use super::command::{Command, Outcome, bridge, bridge_or_all};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("mdb/flush", "[bridge]", 0..=1, flush),
    Command::new("mdb/show", "bridge", 1..=1, show),
];

const DISABLED: &str = "multicast snooping is disabled";

fn show(arguments: &[&str], bridges: &Directory) -> Outcome {
    let service = bridge(arguments[0], bridges)?;
    let mut text = " port  VLAN  GROUP                Age\n".to_owned();
    for entry in service.inspect(|agent| agent.switch().snooping_entries(now())).ok_or(DISABLED)? {
        let group = entry.group.map_or("querier    ".to_owned(), |group| group.to_string());
        let (port, age) = (show_port(entry.port), entry.age.as_secs());
        text += &format!("{port:>5}  {:4}  {group}         {age:3}\n", entry.vlan);
    }
    Ok(text)
}

fn flush(arguments: &[&str], bridges: &Directory) -> Outcome {
    for (_, service) in bridge_or_all(arguments.first(), bridges)? {
        let is_enabled =
            service.with_agent(|agent| agent.edit(now(), Switch::flush_snooping_table));
        if !is_enabled && !arguments.is_empty() {
            return Err(DISABLED.to_owned());
        }
    }
    Ok("table successfully flushed\n".to_owned())
}
