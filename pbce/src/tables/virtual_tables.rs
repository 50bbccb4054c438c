//! Table 0 of every switch as its controller sees it: all its rules, wherever their copies are.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use flowtable::Priority;
use switch::{FlowFilter, FlowInfo, PortNo, Time};

use super::ingress::{IngressIndex, LowerRule};
use super::proxy_rule::MAX_PRIORITY;
use super::rule::{CopyState, Rule};
use crate::ids::{CopyId, HashMap, Key, PerSwitch, RuleId, SwitchId, in_port_of};

/// The order of the fields is the order in which rules are listed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PortIndexEntry {
    in_port: Option<PortNo>,
    priority: Priority,
    rule: RuleId,
}

impl PortIndexEntry {
    fn new(rule: RuleId, info: &FlowInfo) -> Self {
        Self { in_port: in_port_of(&info.matcher), priority: info.priority, rule }
    }
}

fn is_table_miss(rule: &FlowInfo) -> bool {
    rule.priority == Priority(0) && rule.matcher.is_any()
}

#[derive(Default)]
struct VirtualTable {
    by_key: HashMap<Key, RuleId>,
    by_port: BTreeSet<PortIndexEntry>,
    by_priority: BTreeSet<(Priority, RuleId)>,
    learned: IngressIndex,
    /// The shared rules that stray packets have matched, each with such a packet's port.
    requested_ports: BTreeSet<(RuleId, PortNo)>,
    /// The rules whose copies may differ from the plan.
    outdated: BTreeSet<RuleId>,
    with_retired_copies: BTreeSet<RuleId>,
}

#[derive(Default)]
pub(crate) struct VirtualTables {
    tables: PerSwitch<VirtualTable>,
    rules: HashMap<RuleId, Rule>,
    last_id: u64,
    /// The hard timeouts that the proxy enforces itself. A migrated rule's entry expires up to a
    /// second late, because `hard_timeout` is in whole seconds.
    hard_timeouts: BTreeSet<(Time, RuleId)>,
}

impl VirtualTables {
    pub(super) fn add_switch(&mut self, switch: SwitchId) {
        self.tables.reset(switch);
    }

    pub(super) fn reset_switch(&mut self, switch: SwitchId) {
        self.rules.retain(|_, rule| rule.switch != switch);
        self.tables.reset(switch);
    }

    pub(crate) fn get(&self, id: RuleId) -> Option<&Rule> {
        self.rules.get(&id)
    }

    pub(crate) fn get_mut(&mut self, id: RuleId) -> Option<&mut Rule> {
        self.rules.get_mut(&id)
    }

    /// Returns the rule that was added last, to any switch, unless it has been removed.
    pub(crate) fn newest(&self) -> Option<&Rule> {
        self.get(RuleId(self.last_id))
    }

    pub(crate) fn id_of(&self, switch: SwitchId, key: &Key) -> Option<RuleId> {
        self.tables[switch].by_key.get(key).copied()
    }

    pub(crate) fn find(&self, switch: SwitchId, key: &Key) -> Option<&Rule> {
        self.get(self.id_of(switch, key)?)
    }

    pub(crate) fn len(&self, switch: SwitchId) -> usize {
        self.tables[switch].by_key.len()
    }

    pub(crate) fn keys(&self, switch: SwitchId) -> impl Iterator<Item = &Key> {
        self.tables[switch].by_key.keys()
    }

    fn with_rule(&self, id: RuleId) -> Option<(RuleId, &Rule)> {
        Some((id, self.get(id)?))
    }

    pub(crate) fn all(&self, switch: SwitchId) -> impl Iterator<Item = (RuleId, &Rule)> {
        self.tables[switch].by_port.iter().filter_map(|entry| self.with_rule(entry.rule))
    }

    /// Returns the rules that match one ingress port, or with `None` those that name no port. They
    /// are ordered by rising priority, and then oldest first.
    pub(crate) fn of_port(
        &self,
        switch: SwitchId,
        in_port: Option<PortNo>,
    ) -> impl Iterator<Item = (RuleId, &Rule)> {
        self.in_range(switch, in_port, Priority(0)..=MAX_PRIORITY)
    }

    /// Does the same as [`Self::of_port`] for a range of priorities, which may be empty.
    pub(crate) fn in_range(
        &self,
        switch: SwitchId,
        in_port: Option<PortNo>,
        priorities: RangeInclusive<Priority>,
    ) -> impl Iterator<Item = (RuleId, &Rule)> {
        let bound = |priority, id| PortIndexEntry { in_port, priority, rule: RuleId(id) };
        let range = bound(*priorities.start(), 0)..=bound(*priorities.end(), u64::MAX);
        let entries = (!priorities.is_empty()).then(|| self.tables[switch].by_port.range(range));
        entries.into_iter().flatten().filter_map(|entry| self.with_rule(entry.rule))
    }

    /// Returns the rules of all ports in a range of priorities, which may be empty.
    pub(crate) fn with_priorities(
        &self,
        switch: SwitchId,
        priorities: RangeInclusive<Priority>,
    ) -> impl Iterator<Item = (RuleId, &Rule)> {
        let range = (*priorities.start(), RuleId(0))..=(*priorities.end(), RuleId(u64::MAX));
        let entries =
            (!priorities.is_empty()).then(|| self.tables[switch].by_priority.range(range));
        entries.into_iter().flatten().filter_map(|&(_, id)| self.with_rule(id))
    }

    /// Returns the shared rules that have a learned port, oldest first.
    pub(crate) fn learned_at(
        &self,
        switch: SwitchId,
        port: PortNo,
    ) -> impl Iterator<Item = (RuleId, &Rule)> {
        let rules = self.tables[switch].learned.of_port(port).filter_map(|id| self.with_rule(id));
        rules.filter(move |(_, rule)| rule.ingress.has_port(port))
    }

    /// Returns the rules that name a port, and then those that have learned it.
    pub(crate) fn belonging_to(
        &self,
        switch: SwitchId,
        port: PortNo,
    ) -> impl Iterator<Item = (RuleId, &Rule)> {
        self.of_port(switch, Some(port)).chain(self.learned_at(switch, port))
    }

    pub(crate) fn has_learned_ports(&self, switch: SwitchId) -> bool {
        !self.tables[switch].learned.is_empty()
    }

    /// Adds a learned port to a shared rule.
    pub(crate) fn add_port(&mut self, id: RuleId, port: PortNo) {
        if let Some(rule) = self.rules.get_mut(&id).filter(|rule| rule.removal.is_none()) {
            let index = &mut self.tables[rule.switch].learned;
            index.add_port(id, &rule.info.matcher, &mut rule.ingress, port);
        }
    }

    pub(crate) fn request_port(&mut self, switch: SwitchId, id: RuleId, port: PortNo) {
        self.tables[switch].requested_ports.insert((id, port));
    }

    pub(crate) fn take_requested_ports(&mut self, switch: SwitchId) -> BTreeSet<(RuleId, PortNo)> {
        std::mem::take(&mut self.tables[switch].requested_ports)
    }

    /// Returns the highest rule that matches a packet, among the shared rules that have ever moved.
    pub(crate) fn moved_rule_for(
        &self,
        switch: SwitchId,
        packet: &flowtable::Key,
    ) -> Option<RuleId> {
        let rules =
            self.tables[switch].learned.matching(packet).filter_map(|id| self.with_rule(id));
        let moved = rules.filter(|(_, rule)| rule.ingress.moved_instructions.is_some());
        moved.max_by_key(|&(id, rule)| (rule.info.priority, id)).map(|(id, _)| id)
    }

    /// Returns whether a shared rule overlaps a lower rule other than the table-miss rule.
    pub(crate) fn overlaps_lower_rule(&self, rule: &Rule) -> bool {
        match rule.ingress.lower_rule.get() {
            LowerRule::None => return false,
            LowerRule::Some(id) if self.get(id).is_some_and(|it| it.removal.is_none()) => {
                return true;
            }
            _ => {}
        }
        let Some(below) = rule.info.priority.0.checked_sub(1) else { return true };
        let found =
            self.with_priorities(rule.switch, Priority(0)..=Priority(below)).find(|(_, lower)| {
                !is_table_miss(&lower.info) && lower.info.matcher.overlaps(&rule.info.matcher)
            });
        if rule.ingress.is_known() {
            rule.ingress
                .lower_rule
                .set(found.map_or(LowerRule::None, |(id, _)| LowerRule::Some(id)));
        }
        found.is_some()
    }

    /// Keeps the results of [`Self::overlaps_lower_rule`] right when a rule is added.
    fn note_lower_rule(&self, switch: SwitchId, id: RuleId, new: &FlowInfo) {
        let Some(above) = new.priority.0.checked_add(1) else { return };
        if is_table_miss(new) || !self.has_learned_ports(switch) {
            return;
        }
        for (_, higher) in self.in_range(switch, None, Priority(above)..=MAX_PRIORITY) {
            if higher.info.matcher.overlaps(&new.matcher) {
                higher.ingress.lower_rule.set(LowerRule::Some(id));
            }
        }
    }

    /// Returns the rules that a flow-mod's filter selects, oldest first.
    pub(crate) fn select(&self, switch: SwitchId, filter: &FlowFilter) -> Vec<RuleId> {
        let mut ids: Vec<_> = match (Key::of_strict(filter), in_port_of(&filter.matcher)) {
            (Some(key), _) => self.id_of(switch, &key).into_iter().collect(),
            (None, port @ Some(_)) => self.of_port(switch, port).map(|(id, _)| id).collect(),
            (None, None) => self.tables[switch].by_port.iter().map(|entry| entry.rule).collect(),
        };
        ids.retain(|&id| self.get(id).is_some_and(|rule| filter.accepts(&rule.info)));
        ids.sort();
        ids
    }

    /// Returns whether `OFPFF_CHECK_OVERLAP` would refuse a new rule.
    pub(crate) fn has_overlap(&self, switch: SwitchId, new: &FlowInfo) -> bool {
        let entries = self.tables[switch].by_port.iter();
        entries
            .filter(|entry| entry.priority == new.priority)
            .filter_map(|entry| self.get(entry.rule))
            .any(|rule| rule.info.matcher.overlaps(&new.matcher))
    }

    pub(crate) fn count_by_port(&self, switch: SwitchId) -> BTreeMap<PortNo, usize> {
        let mut counts = BTreeMap::new();
        for port in self.tables[switch].by_port.iter().filter_map(|entry| entry.in_port) {
            *counts.entry(port).or_default() += 1;
        }
        for (port, id) in self.tables[switch].learned.entries() {
            let has_port = self.get(id).is_some_and(|rule| rule.ingress.has_port(port));
            *counts.entry(port).or_default() += usize::from(has_port);
        }
        counts
    }

    /// Adds a new rule, which has no copy yet.
    pub(crate) fn insert(
        &mut self,
        switch: SwitchId,
        info: FlowInfo,
        now: Time,
    ) -> (RuleId, &mut Rule) {
        self.last_id += 1;
        let id = RuleId(self.last_id);
        self.tables[switch].by_key.insert(Key::of(&info), id);
        self.tables[switch].by_port.insert(PortIndexEntry::new(id, &info));
        self.tables[switch].by_priority.insert((info.priority, id));
        self.note_lower_rule(switch, id, &info);
        (id, self.rules.entry(id).or_insert(Rule::new(switch, info, now)))
    }

    /// Takes a rule out of its table. [`Self::get`] still finds it until [`Self::purge`].
    pub(super) fn unlist(&mut self, id: RuleId) {
        self.cancel_hard_timeout(id);
        let Some(rule) = self.rules.get(&id) else { return };
        let table = &mut self.tables[rule.switch];
        table.by_key.remove(&Key::of(&rule.info));
        table.by_port.remove(&PortIndexEntry::new(id, &rule.info));
        table.by_priority.remove(&(rule.info.priority, id));
        table.learned.remove(id, &rule.info.matcher, &rule.ingress);
        table.outdated.remove(&id);
    }

    /// Forgets and returns a rule, unless it still has copies.
    pub(super) fn purge(&mut self, id: RuleId) -> Option<Rule> {
        self.get(id).filter(|rule| rule.copies.is_empty())?;
        self.rules.remove(&id)
    }

    /// Records that the next plan must look at a rule.
    pub(crate) fn mark_outdated(&mut self, switch: SwitchId, id: RuleId) {
        self.tables[switch].outdated.insert(id);
    }

    pub(crate) fn has_outdated(&self, switch: SwitchId) -> bool {
        !self.tables[switch].outdated.is_empty()
    }

    /// Returns the rules whose copies may differ from the plan, oldest first.
    pub(crate) fn outdated(&self, switch: SwitchId) -> impl Iterator<Item = (RuleId, &Rule)> {
        self.tables[switch].outdated.iter().filter_map(|&id| self.with_rule(id))
    }

    pub(crate) fn take_outdated(&mut self, switch: SwitchId) -> BTreeSet<RuleId> {
        std::mem::take(&mut self.tables[switch].outdated)
    }

    /// Retires a rule's live copies that the plan does not want. Returns whether there were any.
    pub(crate) fn retire_unplanned_copies(&mut self, id: RuleId, now: Time) -> bool {
        let Some(rule) = self.rules.get_mut(&id) else { return false };
        let mut has_retired = false;
        for copy in &mut rule.copies {
            if copy.state == CopyState::Live && !rule.planned.contains(&copy.location) {
                copy.state = CopyState::Retired(now);
                self.tables[rule.switch].with_retired_copies.insert(id);
                has_retired = true;
            }
        }
        has_retired
    }

    pub(crate) fn with_retired_copies(&self, switch: SwitchId) -> impl Iterator<Item = &Rule> {
        self.tables[switch].with_retired_copies.iter().filter_map(|&id| self.get(id))
    }

    pub(super) fn has_retired_copies(&self, switch: SwitchId) -> bool {
        !self.tables[switch].with_retired_copies.is_empty()
    }

    /// Takes the retired copies whose time of retirement `is_due` accepts.
    pub(crate) fn take_retired_copies(
        &mut self,
        switch: SwitchId,
        is_due: impl Fn(Time) -> bool,
    ) -> Vec<CopyId> {
        let mut due = Vec::new();
        let ids = &mut self.tables[switch].with_retired_copies;
        for rule in std::mem::take(ids) {
            for copy in self.rules.get(&rule).into_iter().flat_map(|rule| &rule.copies) {
                match copy.state {
                    CopyState::Retired(time) if is_due(time) => {
                        due.push(CopyId { rule, serial: copy.serial });
                    }
                    CopyState::Retired(_) => _ = ids.insert(rule),
                    _ => {}
                }
            }
        }
        due
    }

    pub(crate) fn enforce_hard_timeout(&mut self, id: RuleId) {
        if let Some(deadline) = self.get(id).and_then(Rule::hard_deadline) {
            self.hard_timeouts.insert((deadline, id));
        }
    }

    pub(crate) fn cancel_hard_timeout(&mut self, id: RuleId) {
        if let Some(deadline) = self.get(id).and_then(Rule::hard_deadline) {
            self.hard_timeouts.remove(&(deadline, id));
        }
    }

    pub(crate) fn next_hard_timeout(&self) -> Option<Time> {
        self.hard_timeouts.first().map(|&(deadline, _)| deadline)
    }

    /// Takes the next rule whose hard timeout has expired.
    pub(crate) fn pop_expired(&mut self, now: Time) -> Option<RuleId> {
        while self.next_hard_timeout()? <= now {
            let (_, id) = self.hard_timeouts.pop_first()?;
            if self.get(id).and_then(Rule::hard_deadline).is_some_and(|deadline| deadline <= now) {
                return Some(id);
            }
        }
        None
    }
}
