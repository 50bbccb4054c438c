//! The commands about the process as a whole.

use super::command::{Command, Outcome};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] =
    &[Command::new("memory/show", "", 0..=0, memory), Command::new("version", "", 0..=0, version)];

fn version(_: &[&str], _: &Directory) -> Outcome {
    Ok(concat!("flowswitch ", env!("CARGO_PKG_VERSION"), "\n").to_owned())
}

/// Counts the things that take memory. As in Open vSwitch, a count of zero is left out.
fn memory(_: &[&str], bridges: &Directory) -> Outcome {
    let (mut connections, mut ports, mut rules, mut bytes) = (0, 0, 0, 0);
    for (_, service) in bridges.all() {
        service.inspect(|agent| {
            let switch = agent.switch();
            connections += agent.connection_count();
            ports += switch.ports().len();
            for table in switch.used_tables() {
                rules += switch.table(table).stats.rules;
                bytes += switch.table_memory(table);
            }
        });
    }
    let counts =
        [("ofconns", connections), ("ports", ports), ("rules", rules), ("table-bytes", bytes)];
    let counts = counts.into_iter().filter(|&(_, count)| count > 0);
    Ok(counts.map(|(name, count)| format!("{name}:{count}")).collect::<Vec<_>>().join(" ") + "\n")
}
