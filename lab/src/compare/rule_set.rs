//! A file's rules, as a switch would hold them after it had been given the whole file.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use flowtable::{Field, Match, Priority, backend_names, classbench};
use ofagent::Version;
use ofagent::text::FlowLine;
use switch::{Action, Command, Error, FlowFilter, FlowMod, Instructions, Switch, TableId, Time};

use super::flow_mods::{InstalledRules, RuleKey};
use super::names::PlaceholderNumbers;
use crate::rule_file::{self, INTERNAL_RULE_WARNING, RuleLine, Warnings, classbench_priority};

/// The limit on the switches of one dump.
const MAX_SWITCHES: usize = 5000;

/// One table's rules in the order of the file.
#[derive(Default)]
pub(super) struct TableRules {
    pub(super) matches: Vec<Match>,
    pub(super) priorities: Vec<Priority>,
}

/// The rules to compare backends on.
#[derive(Default)]
pub struct RuleSet {
    /// Each table that has rules, of each switch.
    pub(super) tables: Vec<TableRules>,
    switches: usize,
    lines: usize,
    replaced: usize,
    deleted: usize,
    warnings: Warnings,
}

/// Applies the lines of a file one after another.
#[derive(Default)]
struct Reader {
    set: RuleSet,
    /// The rules of each switch by the name in its heading, which is empty in a file that has no headings.
    switches: BTreeMap<String, InstalledRules>,
    /// The number of rules in all switches.
    rules: usize,
    is_classbench: bool,
    /// The first line that adds a rule without actions, and whether any other line has actions.
    first_without_actions: Option<u64>,
    has_actions: bool,
    names: PlaceholderNumbers,
    /// An empty switch, which is asked whether it would accept a rule's actions.
    checker: Switch,
}

impl Reader {
    /// Why a switch would refuse the instructions of `flow_mod`, if it would.
    fn refusal(&mut self, flow_mod: &FlowMod) -> Option<Error> {
        let (FlowMod::Add(.., instructions) | FlowMod::Modify { instructions, .. }) = flow_mod
        else {
            return None;
        };
        let is_output =
            |action: &Action| matches!(action, Action::Output(port, _) if port.is_assignable());
        let mut actions = instructions.apply.iter().chain(&instructions.write).flatten();
        if instructions.goto.is_none() && actions.all(is_output) {
            return None;
        }
        let outcome = self.checker.apply(Command::Flow(flow_mod.clone()), Time::ZERO);
        let clear = FlowMod::Delete(FlowFilter::default());
        self.checker.apply(Command::Flow(clear), Time::ZERO).ok()?;
        while self.checker.next_change().is_some() {}
        match outcome.err()? {
            // A file of rules cannot add groups or meters, and named tables have no known order.
            Error::BadOutGroup | Error::UnknownMeter => None,
            Error::BackwardGoto if self.names.has_table_names() => None,
            error => Some(error),
        }
    }

    fn parse_flow(&mut self, line: &RuleLine<'_>, version: Version) -> Result<Option<FlowMod>> {
        let read = FlowLine::parse(line.text, version, &mut self.names)?;
        if read.is_match_only {
            self.first_without_actions.get_or_insert(line.number);
        } else {
            self.has_actions = true;
        }
        let mut warnings = read.warnings;
        for name in self.names.used_as_actions.drain(..) {
            warnings.push(format!("{name} is not an action, so it is read as the name of a port"));
        }
        match (&read.flow_mod, read.unsupported) {
            (None, _) => warnings.push(INTERNAL_RULE_WARNING.to_owned()),
            (_, Some(error)) => warnings.push(format!("{error}; only the rule's match is used")),
            (Some(flow_mod), None) => {
                let refusal = self.refusal(flow_mod);
                warnings
                    .extend(refusal.map(|why| format!("a switch would refuse this rule: {why}")));
            }
        }
        for warning in warnings {
            self.set.warnings.add(line.number, &warning);
        }
        Ok(read.flow_mod)
    }

    fn add_line(&mut self, line: &RuleLine<'_>, version: Version) -> Result<()> {
        self.set.lines += 1;
        self.is_classbench = line.is_classbench;
        let flow_mod = if line.is_classbench { None } else { self.parse_flow(line, version)? };
        let installed =
            self.switches.entry(line.switch.unwrap_or_default().to_owned()).or_default();
        self.rules -= installed.len();
        if let Some(flow_mod) = flow_mod {
            installed.apply(flow_mod);
        } else if line.is_classbench {
            // The priorities are given at the end, when the number of rules is known.
            for matcher in classbench::parse_line(line.text)? {
                let key = RuleKey { table: TableId::FIRST, matcher, priority: Priority(0) };
                installed.add(key, 0, Instructions::default());
            }
        }
        self.rules += installed.len();
        ensure!(
            self.rules <= Switch::MAX_RULES,
            "a switch holds at most {} rules",
            Switch::MAX_RULES
        );
        ensure!(self.switches.len() <= MAX_SWITCHES, "a dump has at most {MAX_SWITCHES} switches");
        Ok(())
    }

    fn finish(self) -> RuleSet {
        let mut set = self.set;
        if let Some(line) = self.first_without_actions.filter(|_| self.has_actions) {
            set.warnings.add(line, "this rule has no actions=, which a switch would need");
        }
        for installed in self.switches.into_values() {
            set.replaced += installed.replaced;
            set.deleted += installed.deleted;
            set.switches += usize::from(installed.len() > 0);
            let (count, mut tables) = (installed.len(), BTreeMap::<TableId, TableRules>::new());
            for (position, key) in installed.into_keys().enumerate() {
                let rules = tables.entry(key.table).or_default();
                rules.matches.push(key.matcher);
                rules.priorities.push(if self.is_classbench {
                    classbench_priority(position, count)
                } else {
                    key.priority
                });
            }
            set.tables.extend(tables.into_values());
        }
        set
    }
}

impl RuleSet {
    /// One table's rules. There must be at least one, and no two may be the same.
    pub(crate) fn of(rules: Vec<(Match, Priority)>) -> Self {
        let (matches, priorities) = rules.into_iter().unzip();
        Self { tables: vec![TableRules { matches, priorities }], ..Self::default() }
    }

    /// Reads a file as `ovs-ofctl add-flows` does by default, or standard input if `path` is `-`.
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_in_version(path, Version::V10)
    }

    /// Reads a file as `ovs-ofctl -O VERSION add-flows` does.
    pub fn read_in_version(path: &Path, version: Version) -> Result<Self> {
        let mut reader = Reader::default();
        rule_file::read(path, |line| reader.add_line(&line, version))?;
        let set = reader.finish();
        ensure!(set.len() > 0 || set.deleted == 0, "{} deletes all of its rules", path.display());
        ensure!(set.len() > 0, "{} has no rules", path.display());
        Ok(set)
    }

    pub(super) fn len(&self) -> usize {
        self.tables.iter().map(|rules| rules.matches.len()).sum()
    }

    /// A message for each place where the file does not mean what it says.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.messages()
    }

    /// A sentence that says how many rules the file's lines became.
    pub fn summary(&self) -> String {
        let mut text = format!("{} lines make {} rules", self.lines, self.len());
        if self.tables.len() > 1 {
            text += &format!(" in {} tables", self.tables.len());
        }
        if self.switches > 1 {
            text += &format!(" of {} switches", self.switches);
        }
        if self.replaced > 0 {
            text += &format!(", leaving out {} that repeat others", self.replaced);
        }
        if self.deleted > 0 {
            text += &format!(", after deleting {}", self.deleted);
        }
        text
    }

    /// A spec for every backend. The one for `patricia` names the address that most rules match.
    pub fn default_specs(&self) -> Vec<String> {
        use Field::*;
        let rules = || self.tables.iter().flat_map(|rules| &rules.matches);
        let uses = |field: Field| {
            rules()
                .filter(|rule| rule.get(field).is_some() && field.prerequisites_met_by(rule))
                .count()
        };
        let fields = [EthSrc, EthDst, Ipv6Src, Ipv6Dst, Ipv4Src, Ipv4Dst];
        let field = fields.into_iter().max_by_key(|&field| uses(field)).unwrap_or(Ipv4Dst);
        let spec = |name| {
            if name == "patricia" { format!("{name},field={field}") } else { String::from(name) }
        };
        backend_names().map(spec).collect()
    }
}
