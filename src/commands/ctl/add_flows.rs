//! `flowswitch ctl add-flows`: checks a whole file, and then sends its commands in order.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use flowtable::{Field, Match, classbench};
use lab::rule_file::{self, INTERNAL_RULE_WARNING, RuleLine, Warnings, classbench_priority};
use ofagent::Version;
use ofagent::console::{Request, StatusReport};
use ofagent::text::{FlowLine, Names, show_match};
use switch::{PortNo, Switch, TableId};

use crate::remote::Remote;
use crate::report;

/// TCP, UDP and SCTP.
const PROTOCOLS_WITH_PORTS: [u128; 3] = [6, 17, 132];
/// The limit on the names of other switches that an error lists.
const MAX_LISTED: usize = 10;

struct SwitchNames(StatusReport);

impl Names for SwitchNames {
    fn port(&mut self, name: &str) -> Option<PortNo> {
        self.0.ports.iter().find(|port| port.name == name).map(|port| PortNo::from_u16(port.port))
    }

    fn table(&mut self, name: &str) -> Option<TableId> {
        TableId::new(self.0.tables.iter().find(|table| table.name.as_deref() == Some(name))?.table)
    }
}

/// A command to send, and the line of the file that it came from.
struct Line {
    number: u64,
    text: String,
}

/// Appends a line, unless there are more than a switch could hold.
fn push(lines: &mut Vec<Line>, number: u64, text: String) -> Result<()> {
    ensure!(lines.len() < Switch::MAX_RULES, "a switch holds at most {} rules", Switch::MAX_RULES);
    lines.push(Line { number, text });
    Ok(())
}

/// The lines that have been checked and are ready to send.
struct CheckedFile {
    names: SwitchNames,
    version: Version,
    lines: Vec<Line>,
    warnings: Warnings,
    is_classbench: bool,
    /// The first line that has no actions.
    first_without_actions: Option<u64>,
    /// Whether every line so far is a list of `FIELD=VALUE`, as ClassBench-ng writes them.
    has_only_fields: bool,
    /// Whether a line has a space after a comma, as ClassBench-ng's lines do.
    has_spaced_commas: bool,
}

/// ClassBench matches ports whatever the protocol. OpenFlow needs a rule for each protocol.
fn split_by_protocol(matcher: Match) -> Vec<Match> {
    if matcher.get(Field::TcpSrc).or(matcher.get(Field::TcpDst)).is_none() {
        return vec![matcher];
    }
    let (value, mask) = matcher.get(Field::IpProto).unwrap_or_default();
    let protocols = PROTOCOLS_WITH_PORTS.into_iter().filter(|protocol| protocol & mask == value);
    protocols.map(|protocol| matcher.clone().with(Field::IpProto, protocol)).collect()
}

impl CheckedFile {
    fn add_classbench(&mut self, number: u64, text: &str) -> Result<()> {
        self.is_classbench = true;
        self.warnings.add(number, "ClassBench rules have no actions, so they drop");
        let matches = classbench::parse_line(text)?.into_iter().flat_map(split_by_protocol);
        let before = self.lines.len();
        for matcher in matches {
            push(&mut self.lines, number, show_match(&matcher))?;
        }
        if self.lines.len() == before {
            self.warnings.add(number, "the rule's protocol has no ports, so it is left out");
        }
        Ok(())
    }

    fn add_flow(&mut self, number: u64, text: &str) -> Result<()> {
        let read = FlowLine::parse(text, self.version, &mut self.names)?;
        if let Some(error) = read.unsupported {
            return Err(error.into());
        }
        self.has_only_fields &= read.is_match_only
            && text.split(',').all(|term| term.contains('=') && !term.contains("priority"));
        self.has_spaced_commas |= text.contains(", ");
        if read.is_match_only {
            ensure!(self.has_only_fields, "a rule needs actions=");
            self.first_without_actions.get_or_insert(number);
            self.warnings.add(number, "ClassBench-ng's rules have no actions, so they drop");
        }
        for warning in read.warnings {
            self.warnings.add(number, &warning);
        }
        if read.flow_mod.is_none() {
            self.warnings.add(number, INTERNAL_RULE_WARNING);
            return Ok(());
        }
        push(&mut self.lines, number, text.to_owned())
    }

    /// Reads the rules of the file that are meant for `bridge`.
    fn read(&mut self, file: &Path, bridge: &str) -> Result<()> {
        // Mininet's `dpctl dump-flows` prints every switch under a heading. If the file has only
        // one heading, its rules are added whatever the name of the bridge.
        let (mut others, mut first_other_lines, mut has_own_heading) =
            (BTreeSet::new(), Vec::new(), false);
        rule_file::read(file, |RuleLine { number, switch, is_classbench, text }| match switch {
            _ if is_classbench => self.add_classbench(number, text),
            Some(other) if other != bridge => {
                if others.len() < MAX_LISTED && !others.contains(other) {
                    others.insert(other.to_owned());
                }
                if others.len() == 1 {
                    push(&mut first_other_lines, number, text.to_owned())
                } else {
                    Ok(())
                }
            }
            _ => {
                has_own_heading |= switch.is_some();
                self.add_flow(number, text)
            }
        })?;
        let in_line = |number| format!("cannot read {}: line {number}", file.display());
        let others = Vec::from_iter(others);
        match others.len() {
            0 => {}
            _ if has_own_heading => {
                report::note(format!("only the rules under the heading {bridge} are added"))
            }
            1 => {
                for Line { number, text } in first_other_lines {
                    self.add_flow(number, &text).with_context(|| in_line(number))?;
                }
            }
            _ => bail!(
                "{} has rules for several switches ({}), and none for {bridge}: remove all but one \
                 switch from the file",
                file.display(),
                others.join(", ")
            ),
        }
        // Outside a ClassBench-ng file, a rule without actions is a mistake.
        match self.first_without_actions {
            Some(number) if !(self.has_only_fields && self.has_spaced_commas) => {
                bail!("{}: a rule needs actions=", in_line(number))
            }
            _ => Ok(()),
        }
    }

    /// Turns ClassBench's matches into rules that drop. Earlier lines get higher priorities.
    fn assign_priorities(&mut self) {
        let mut seen = BTreeSet::new();
        self.lines.retain(|line| seen.insert(line.text.clone()));
        let count = self.lines.len();
        for (position, line) in self.lines.iter_mut().enumerate() {
            let priority = classbench_priority(position, count).0;
            line.text = format!("priority={priority},{},actions=drop", line.text);
        }
    }
}

pub(super) async fn add_flows(
    remote: &mut Remote,
    bridge: &str,
    file: &Path,
    version: Version,
) -> Result<()> {
    let mut checked = CheckedFile {
        names: SwitchNames(remote.status().await?),
        version,
        lines: Vec::new(),
        warnings: Warnings::default(),
        is_classbench: false,
        first_without_actions: None,
        has_only_fields: true,
        has_spaced_commas: false,
    };
    checked.read(file, bridge)?;
    if checked.is_classbench {
        checked.assign_priorities();
    }
    for warning in checked.warnings.messages() {
        report::note(format!("{}, {warning}", file.display()));
    }
    if checked.lines.is_empty() {
        report::note(format!("{} has no rules, so nothing changes", file.display()));
    }
    for (sent, Line { number, text }) in checked.lines.into_iter().enumerate() {
        let earlier = if sent > 0 { " (the rules before it took effect)" } else { "" };
        let refused = || format!("{}, line {number}{earlier}", file.display());
        let request = Request::FlowLine { text, version: version.to_string() };
        remote.ask(request).await.with_context(refused)?;
    }
    Ok(())
}
