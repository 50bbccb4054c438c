//! One line of a file for `ovs-ofctl add-flows`: a command, a match and actions.

use switch::{FlowFlags, FlowMod, FlowSettings, Instructions};

use super::context::{Context, Names};
use super::error::{ParseError, fail};
use super::flow::{Flow, Reading};
use super::instruction_in::instructions;
use super::tokens::{Pairs, is_separator};
use crate::Version;

/// `enum ofp_flow_mod_command`.
#[derive(Clone, Copy, PartialEq)]
enum Command {
    Add,
    Delete,
    DeleteStrict,
    Modify,
    ModifyStrict,
}

/// `ovs-ofctl` accepts any start of these words, and takes the first that fits.
const COMMANDS: [(&str, Command); 5] = [
    ("add", Command::Add),
    ("delete", Command::Delete),
    ("delete_strict", Command::DeleteStrict),
    ("modify", Command::Modify),
    ("modify_strict", Command::ModifyStrict),
];

/// A line of a file for `ovs-ofctl add-flows`, or of a dump of flows.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowLine {
    /// What it asks for. It is `None` for a rule that Open vSwitch keeps for its own use, which
    /// `ovs-appctl bridge/dump-flows` prints among the others.
    pub flow_mod: Option<FlowMod>,
    /// Whether it adds a rule and has no `actions=`, as in ClassBench-ng's files. Such a rule
    /// drops, and its fields imply their protocol.
    pub is_match_only: bool,
    /// Where its meaning differs from what it says.
    pub warnings: Vec<String>,
    /// An action of Open vSwitch that this switch does not have. It is missing from `flow_mod`,
    /// which is then good only for its match.
    pub unsupported: Option<ParseError>,
}

/// Whether a line of a dump shows an internal table or a hidden rule of in-band control.
fn is_internal(text: &str) -> bool {
    let is_hidden = |priority: &str| priority.parse().is_ok_and(|number: u32| number > 0xffff);
    (text.starts_with("table_id=") || text.starts_with("duration="))
        && Pairs::new(text).any(|pair| match (pair.name, pair.value) {
            ("table_id", Some(table)) => table == "254",
            ("priority", Some(priority)) => is_hidden(priority),
            _ => false,
        })
}

/// `OFPFC_MODIFY` and `OFPFC_MODIFY_STRICT`, as `ovs-ofctl` sends them in `version`.
fn modification(
    reading: Reading<'_>,
    command: Command,
    version: Version,
    instructions: Instructions,
) -> Result<FlowMod, ParseError> {
    let Reading { flow, has_cookie, .. } = reading;
    let (priority, settings, mut filter) = (flow.priority, flow.settings, flow.choice);
    if filter.out_port.is_some() || filter.out_group.is_some() {
        return Err(fail!("out_port and out_group choose rules only for delete"));
    }
    filter.matcher = flow.matcher;
    filter.strict = (command == Command::ModifyStrict).then_some(priority);
    let reset_counts = settings.flags.contains(FlowFlags::RESET_COUNTS);
    if version > Version::V10 {
        // It changes one table, never the cookie, and never adds (OpenFlow 1.3.5, 6.4).
        filter.table = Some(flow.table.unwrap_or_default());
        return Ok(FlowMod::Modify {
            filter,
            instructions,
            cookie: None,
            reset_counts,
            or_add: None,
        });
    }
    // Unless it chooses by cookie, it sets the cookie and adds a missing rule (OpenFlow 1.0, 4.6).
    filter.table = flow.table;
    let is_by_cookie = filter.cookie_mask != 0;
    let cookie = (has_cookie || !is_by_cookie).then_some(settings.cookie);
    let or_add = (!is_by_cookie).then_some((priority, settings));
    Ok(FlowMod::Modify { filter, instructions, cookie, reset_counts, or_add })
}

fn deletion(reading: Reading<'_>, command: Command) -> Result<FlowMod, ParseError> {
    let is_strict = command == Command::DeleteStrict;
    if reading.has_priority && !is_strict {
        return Err(fail!("delete ignores the priority (use delete_strict)"));
    }
    let mut others = reading.flow.settings;
    others.cookie = 0;
    if others != FlowSettings::default() {
        return Err(fail!("timeouts, importance and flags cannot choose the rules to delete"));
    }
    Ok(FlowMod::Delete(reading.flow.filter(is_strict)?))
}

impl FlowLine {
    /// Reads a line that has no comment. `version` is the one that `ovs-ofctl` would speak, which
    /// matters only to `modify` and `modify_strict`.
    pub fn parse(text: &str, version: Version, names: &mut dyn Names) -> Result<Self, ParseError> {
        let text = text.trim_start();
        let word = text.split(is_separator).next().unwrap_or_default();
        let (command, text) = match COMMANDS.iter().find(|(name, _)| name.starts_with(word)) {
            Some(&(_, command)) => (command, &text[word.len()..]),
            None => (Command::Add, text),
        };
        let mut context = Context::lenient(names);
        let mut is_match_only = false;
        let flow_mod = match command {
            _ if is_internal(text) => None,
            Command::Add => {
                let reading = Reading::of_addition(text, &mut context)?;
                is_match_only = reading.flow.actions.is_none();
                let flow = Flow { actions: reading.flow.actions.or(Some("")), ..reading.flow };
                Some(flow.addition_in(&mut context)?)
            }
            Command::Modify | Command::ModifyStrict => {
                let reading = Reading::of(text, &mut context)?;
                let actions = reading.flow.actions.ok_or_else(|| fail!("modify needs actions="))?;
                if reading.has_cookie && version > Version::V10 {
                    context.warnings.push(format!("modify does not set the cookie in {version}"));
                }
                Some(modification(reading, command, version, instructions(actions, &mut context)?)?)
            }
            Command::Delete | Command::DeleteStrict => {
                Some(deletion(Reading::of(text, &mut context)?, command)?)
            }
        };
        let Context { warnings, unsupported, .. } = context;
        Ok(Self { flow_mod, is_match_only, warnings, unsupported })
    }
}
