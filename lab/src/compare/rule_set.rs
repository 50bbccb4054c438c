//! A file's rules, as a switch would hold them once it had been given them all.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use flowtable::{Field, Match, Priority, backend_names, classbench};
use ofagent::text::Flow;
use switch::{PortNo, Switch, TableId};

use crate::lines;

/// One table's rules in the order of the file.
#[derive(Default)]
pub(super) struct Rules {
    pub(super) matches: Vec<Match>,
    pub(super) priorities: Vec<Priority>,
}

#[derive(Default)]
pub struct RuleSet {
    pub(super) tables: BTreeMap<TableId, Rules>,
    lines: usize,
    /// Rules with the table, match and priority of an earlier one.
    repeats: usize,
}

/// What a file has shown of itself so far.
#[derive(Default)]
struct Reading {
    set: RuleSet,
    is_classbench: Option<bool>,
    seen: HashSet<(TableId, Match, Priority)>,
    port_names: HashMap<String, PortNo>,
}

impl Reading {
    fn line(&mut self, line: &str) -> Result<()> {
        let Some(line) = lines::flow_text(line) else { return Ok(()) };
        self.set.lines += 1;
        if *self.is_classbench.get_or_insert(line.starts_with('@')) {
            let mut matches = classbench::parse_line(line)?.into_iter();
            return matches.try_for_each(|matcher| self.add(TableId::FIRST, matcher, Priority(0)));
        }
        ensure!(
            !line.starts_with('@'),
            "this is a ClassBench rule, but the file began as flow text"
        );
        let flow = Flow::parse(line, &mut |name| {
            // Only the difference between ports matters here.
            let next = PortNo(0x1_0000 + self.port_names.len() as u32);
            Some(*self.port_names.entry(name.to_owned()).or_insert(next))
                .filter(|_| !name.is_empty())
        })?;
        self.add(flow.table.unwrap_or_default(), flow.matcher, flow.priority)
    }

    fn add(&mut self, table: TableId, matcher: Match, priority: Priority) -> Result<()> {
        if !self.seen.insert((table, matcher.clone(), priority)) {
            self.set.repeats += 1;
            return Ok(());
        }
        ensure!(
            self.seen.len() <= Switch::MAX_RULES,
            "a switch holds at most {} rules",
            Switch::MAX_RULES
        );
        let rules = self.set.tables.entry(table).or_default();
        rules.matches.push(matcher);
        rules.priorities.push(priority);
        Ok(())
    }
}

impl RuleSet {
    /// One table's rules, which must differ and be at least one.
    pub(crate) fn of(rules: Vec<(Match, Priority)>) -> Self {
        let (matches, priorities) = rules.into_iter().unzip();
        Self { tables: [(TableId::FIRST, Rules { matches, priorities })].into(), ..Self::default() }
    }

    pub fn read(path: &Path) -> Result<Self> {
        let mut reading = Reading::default();
        lines::each(path, |_, line| reading.line(line))
            .with_context(|| format!("cannot read {}", path.display()))?;
        let mut set = reading.set;
        ensure!(set.len() > 0, "{} has no rules", path.display());
        // In ClassBench earlier lines win. Past 65,536 rules neighbours tie, and the older wins.
        for rules in set.tables.values_mut().filter(|_| reading.is_classbench == Some(true)) {
            let count = rules.matches.len() as u64;
            rules.priorities =
                (0..count).map(|rule| Priority(!((rule << 16) / count) as u16)).collect();
        }
        Ok(set)
    }

    pub(super) fn len(&self) -> usize {
        self.tables.values().map(|rules| rules.matches.len()).sum()
    }

    pub fn summary(&self) -> String {
        let mut text = format!("{} lines make {} rules", self.lines, self.len());
        if self.tables.len() > 1 {
            text += &format!(" in {} tables", self.tables.len());
        }
        if self.repeats > 0 {
            text += &format!(", leaving out {} that repeat others", self.repeats);
        }
        text
    }

    /// Every backend; `patricia` on the address that most rules match.
    pub fn usual_specs(&self) -> Vec<String> {
        use Field::*;
        let rules = || self.tables.values().flat_map(|rules| &rules.matches);
        let uses = |field: Field| {
            rules().filter(|rule| rule.get(field).is_some() && field.is_implied_by(rule)).count()
        };
        let fields = [EthSrc, EthDst, Ipv6Src, Ipv6Dst, Ipv4Src, Ipv4Dst];
        let field = fields.into_iter().max_by_key(|&field| uses(field)).unwrap_or(Ipv4Dst);
        let spec = |name| {
            if name == "patricia" { format!("{name},field={field}") } else { String::from(name) }
        };
        backend_names().map(spec).collect()
    }
}
