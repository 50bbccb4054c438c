//! The trace of a packet through a switch, in the format of `ovs-appctl ofproto/trace`.

use flowtable::Key;
use serde::{Deserialize, Serialize};
use switch::{PortNo, Switch, Trace, TraceStep};

use super::flows::FlowReport;
use crate::text::{later_instructions, packet_terms, show_action};

/// What a switch would do with a packet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceReport {
    /// The packet's fields on arrival.
    pub flow: String,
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

/// Formats the rule that a lookup found, as in ` 0. tcp, priority 32768`.
fn hit_line(rule: &FlowReport) -> String {
    let FlowReport { table, priority, cookie, matcher, .. } = rule;
    let matcher = if matcher.is_empty() { String::new() } else { format!("{matcher}, ") };
    let cookie = if *cookie == 0 { String::new() } else { format!(", cookie {cookie:#x}") };
    format!("{table:2}. {matcher}priority {priority}{cookie}")
}

impl TraceReport {
    pub(crate) fn new(trace: &Trace, switch: &Switch) -> Self {
        let initial_terms = packet_terms(&trace.first);
        let mut report = Self {
            flow: initial_terms.join(","),
            tables: Vec::new(),
            outputs: Vec::new(),
            final_flow: packet_terms(&trace.last).join(","),
            steps: Vec::new(),
        };
        let output = |port: PortNo, key: &Key| OutputReport {
            port: port.to_u16(),
            name: switch.port(port).map_or("controller".to_owned(), |info| info.name),
            changes: packet_terms(key)
                .into_iter()
                .filter(|term| !initial_terms.contains(term))
                .collect(),
        };
        for (depth, step) in &trace.steps {
            let mut add_line =
                |line: String| report.steps.push("    ".repeat(*depth as usize) + &line);
            match step {
                TraceStep::Hit(info) => {
                    let rule = FlowReport::from(info);
                    add_line(hit_line(&rule));
                    if let Some(meter) = info.instructions.meter {
                        add_line(format!("    meter:{}", meter.0));
                    } else if rule.actions == "drop" {
                        add_line("    drop".to_owned());
                    }
                    report.tables.push(TableLookup { table: rule.table, rule: Some(rule) });
                }
                TraceStep::Miss(table) => {
                    add_line(format!("{:2}. No match.", table.get()));
                    report.tables.push(TableLookup { table: table.get(), rule: None });
                }
                TraceStep::Action(action) => add_line(format!("    {}", show_action(action))),
                TraceStep::Instructions(instructions) => {
                    for instruction in later_instructions(instructions) {
                        add_line(format!("    {instruction}"));
                    }
                }
                TraceStep::Remark(text) => add_line(format!("     -> {text}")),
                TraceStep::Line(_, text) => add_line(format!("     -> {text}")),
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
