//! A packet's way through a switch, laid out as `ovs-appctl ofproto/trace` does.

use flowtable::Key;
use serde::{Deserialize, Serialize};
use switch::{PortNo, Switch, Trace, TraceStep};

use super::FlowReport;
use crate::text::{action_out, match_out};

/// A packet's way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceReport {
    /// Its fields at the start.
    pub flow: String,
    /// Each lookup.
    pub tables: Vec<TableVisit>,
    /// Each copy that left. With none, it is dropped.
    pub outputs: Vec<OutputReport>,
    /// Its fields at the end.
    pub final_flow: String,
    /// Every step, for people.
    pub steps: Vec<String>,
}

/// One lookup.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TableVisit {
    /// The table.
    pub table: u8,
    /// The rule that matched, if any.
    pub rule: Option<FlowReport>,
}

/// One copy that left.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OutputReport {
    /// The port's number; 65533 for the controllers.
    pub port: u16,
    /// Its name.
    pub name: String,
    /// The fields that differed from those at the start.
    pub changes: Vec<String>,
}

impl TraceReport {
    pub(crate) fn new(trace: &Trace, switch: &Switch) -> Self {
        let first = match_out::packet_terms(&trace.first);
        let mut report = Self {
            flow: first.join(","),
            tables: Vec::new(),
            outputs: Vec::new(),
            final_flow: match_out::packet_terms(&trace.last).join(","),
            steps: Vec::new(),
        };
        let output = |port: PortNo, key: &Key| OutputReport {
            port: port.narrow(),
            name: switch.port(port).map_or("controller".to_owned(), |info| info.name),
            changes: match_out::packet_terms(key)
                .into_iter()
                .filter(|term| !first.contains(term))
                .collect(),
        };
        for (depth, step) in &trace.steps {
            let mut say = |line: String| report.steps.push("    ".repeat(*depth as usize) + &line);
            match step {
                TraceStep::Hit(info) => {
                    let rule = FlowReport::from(info);
                    let FlowReport { table, priority, cookie, ref matcher, .. } = rule;
                    let matcher =
                        if matcher.is_empty() { String::new() } else { format!("{matcher}, ") };
                    let cookie =
                        if cookie == 0 { String::new() } else { format!(", cookie {cookie:#x}") };
                    say(format!("{table:2}. {matcher}priority {priority}{cookie}"));
                    if let Some(meter) = info.instructions.meter {
                        say(format!("    meter:{}", meter.0));
                    } else if rule.actions == "drop" {
                        say("    drop".to_owned());
                    }
                    report.tables.push(TableVisit { table, rule: Some(rule) });
                }
                TraceStep::Miss(table) => {
                    say(format!("{:2}. No match.", table.get()));
                    report.tables.push(TableVisit { table: table.get(), rule: None });
                }
                TraceStep::Action(action) => say(format!("    {}", action_out::action(action))),
                TraceStep::Instructions(rest) => {
                    action_out::later_instructions(rest).for_each(|text| say(format!("    {text}")))
                }
                TraceStep::Remark(text) => say(format!("     -> {text}")),
                TraceStep::Sent(port, key) => report.outputs.push(output(*port, key)),
                _ => {}
            }
        }
        report
    }

    /// All of it, for people.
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
