//! The trace of a packet through one switch, for `flowswitch trace`. Its steps are printed as by
//! `ovs-appctl ofproto/trace`, and its outputs by the ports' names.

use flowtable::Key;
use serde::{Deserialize, Serialize};
use switch::{PortNo, Switch, Trace, TraceStep};

use super::flows::FlowReport;
use crate::text::packet_terms;
use crate::trace::{flow_line, lines_of_one_switch};

/// What a switch would do with a packet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceReport {
    /// The packet's fields on arrival.
    pub flow: String,
    /// The port on which it arrives; 65535 if none was given. An earlier release does not say.
    #[serde(default)]
    pub in_port: Option<u16>,
    /// The table lookups, in order.
    pub tables: Vec<TableLookup>,
    /// The copies of the packet that are output. If there are none, the packet is dropped.
    pub outputs: Vec<OutputReport>,
    /// The packet's fields after the last action.
    pub final_flow: String,
    /// A line of text for each lookup, action and instruction.
    pub steps: Vec<String>,
}

/// One lookup in a flow table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TableLookup {
    /// The table.
    pub table: u8,
    /// The rule that matched, if any.
    pub rule: Option<FlowReport>,
}

/// One copy of the packet that is output.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OutputReport {
    /// The port's number; 65533 for the controllers.
    pub port: u16,
    /// The port's name.
    pub name: String,
    /// The fields whose values differ from those on arrival.
    pub changes: Vec<String>,
}

impl TraceReport {
    pub(crate) fn new(trace: &Trace, switch: &Switch) -> Self {
        let initial_terms = packet_terms(&trace.first);
        let mut report = Self {
            flow: flow_line(&trace.first_packet, 0),
            in_port: Some(trace.first_packet.in_port().to_u16()),
            tables: Vec::new(),
            outputs: Vec::new(),
            final_flow: flow_line(&trace.last_packet, 0),
            steps: lines_of_one_switch(trace),
        };
        let output = |port: PortNo, key: &Key| OutputReport {
            port: port.to_u16(),
            name: switch.port(port).map_or("controller".to_owned(), |info| info.name),
            changes: packet_terms(key)
                .into_iter()
                .filter(|term| !initial_terms.contains(term))
                .collect(),
        };
        for (_, step) in &trace.steps {
            match step {
                TraceStep::Hit(info) => report
                    .tables
                    .push(TableLookup { table: info.table.get(), rule: Some(info.into()) }),
                TraceStep::Miss(table) => {
                    report.tables.push(TableLookup { table: table.get(), rule: None })
                }
                TraceStep::Sent(port, key) => report.outputs.push(output(*port, key)),
                _ => {}
            }
        }
        report
    }

    /// The whole trace as text, for the bridge with this name.
    pub fn text(&self, bridge: &str) -> String {
        let heading = format!("bridge({bridge:?})");
        let last = if self.final_flow == self.flow { "unchanged" } else { &self.final_flow };
        let output = |output: &OutputReport| match output.changes[..] {
            [] => output.name.escape_debug().to_string(),
            _ => format!("{}({})", output.name.escape_debug(), output.changes.join(",")),
        };
        let outputs: Vec<_> = self.outputs.iter().map(output).collect();
        format!(
            "Flow: {}\n\n{heading}\n{}\n{}\n\nFinal flow: {last}\nDatapath actions: {}",
            self.flow,
            "-".repeat(heading.len()),
            self.steps.join("\n"),
            if outputs.is_empty() { "drop".to_owned() } else { outputs.join(",") },
        )
    }
}
