//! What the mechanism does for a bundle: finding out whether the switch can commit it alone,
//! recording what the switch has committed, and holding the switch's packets if it cannot.

use std::collections::BTreeSet;

use flowtable::{Match, Priority};
use ofagent::controller::{Message, ToSwitch};
use switch::{
    Action, FlowFlags, FlowInfo, FlowMod, FlowRemovedReason, FlowSettings, Instructions, PortNo,
    TableId, Time,
};

use super::migration::Migration;
use super::new_rule::{FlowModSource, Modification};
use super::state::Mechanism;
use super::view::View;
use crate::connection::{Io, Purpose};
use crate::ids::{Address, HashMap, Key, RuleId, SwitchId};
use crate::monitoring::Topology;
use crate::rewrite::{DELEGATED_BASE, can_annotate, raised_instructions, uses_switch_state};
use crate::scheduler::Step;
use crate::tables::{
    CopyState, Entry, HOLD_COOKIE, Location, MAX_PRIORITY, Owner, PROXY_COOKIE, Rule,
};

/// The seconds after which a switch removes the hold rule by itself, in case the proxy has ended.
const HOLD_TIMEOUT: u16 = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ChangeKind {
    Add,
    Modify { resets_counts: bool },
    Delete,
}

/// A change that a bundle makes to one rule.
pub(crate) struct Change {
    pub(crate) kind: ChangeKind,
    /// The rule after the change, or before its deletion.
    pub(crate) rule: FlowInfo,
}

impl Change {
    /// Returns whether a rule can never be delegated.
    pub(crate) fn must_stay(rule: &FlowInfo) -> bool {
        uses_switch_state(&rule.instructions)
    }

    /// Returns the flow-mod that makes this change to a copy at `location`. `plain` makes it to the
    /// controller's rule.
    pub(crate) fn message_for(&self, location: Location, plain: &Message) -> Message {
        let mut settings = self.rule.settings;
        settings.flags = (settings.flags - FlowFlags::CHECK_OVERLAP) | FlowFlags::SEND_FLOW_REM;
        let Location::Raised(priority) = location else {
            return match self.kind {
                ChangeKind::Add => plain.with_flags_and_buffer(settings.flags, None),
                _ => plain.clone(),
            };
        };
        let (key, instructions) =
            (Key { priority, ..Key::of(&self.rule) }, raised_instructions(&self.rule));
        let command = match self.kind {
            ChangeKind::Add => {
                FlowMod::Add(TableId::FIRST, key.matcher, priority, settings, instructions)
            }
            ChangeKind::Modify { resets_counts: reset_counts } => {
                let filter = key.strict_filter();
                FlowMod::Modify { filter, instructions, cookie: None, reset_counts, or_add: None }
            }
            ChangeKind::Delete => FlowMod::Delete(key.strict_filter()),
        };
        Message::encode(plain.xid(), &ToSwitch::Flow(command, None))
    }
}

/// Whether a switch can make all of a bundle's changes in its own table.
pub(crate) enum LocalCommit {
    /// It can, with the rules at these locations.
    Possible(HashMap<Key, Location>),
    /// It may be able to when these rules have migrated backward, for which there is room.
    AfterRecall(Vec<RuleId>),
    Impossible,
}

/// Returns the location of a rule's only live copy, if that is on the rule's own switch. A rule
/// that is away is added to `away`.
fn present_location(id: RuleId, rule: &Rule, away: &mut BTreeSet<RuleId>) -> Option<Location> {
    if rule.is_away() {
        away.insert(id);
        return Some(Location::Original);
    }
    let mut live = rule.copies.iter().filter(|copy| copy.state == CopyState::Live);
    live.next().map(|copy| copy.location).filter(|_| live.next().is_none())
}

/// Returns a location on its own switch at which a new rule is right without moving any rule but
/// those that it adds to `away`.
fn new_location(view: &View, new: &FlowInfo, away: &mut BTreeSet<RuleId>) -> Option<Location> {
    let (ds, rules, table) = (view.ds, &view.tables.rules, &view.tables.physical[view.ds]);
    let is_free = |priority| table.get(&Key { priority, ..Key::of(new) }).is_none();
    let is_delegating = view.delegations.is_delegating(ds);
    if new.priority >= DELEGATED_BASE && (is_delegating || table.delegated_entries() > 0) {
        return None;
    }
    let evictions = view.delegations.of(ds);
    let met =
        evictions.filter(|it| view.transport.evicted_packets(it.ev_port()).overlaps(&new.matcher));
    let Some(highest) = view.delegations.of(ds).map(|eviction| eviction.priority).max() else {
        return is_free(new.priority).then_some(Location::Original);
    };
    let (above, overlaps) = (Priority(new.priority.0 + 1), |(_, rule): &(RuleId, &Rule)| {
        rule.info.matcher.overlaps(&new.matcher)
    });
    let mut is_passing = false;
    for (id, rule) in rules.with_priorities(ds, above..=MAX_PRIORITY).filter(overlaps) {
        away.extend(rule.is_away().then_some(id));
        is_passing |= rule.info.priority == above;
    }
    let is_raised_over = |(_, rule): (RuleId, &Rule)| {
        rule.info.priority < new.priority
            && rule
                .copies
                .iter()
                .any(|it| matches!(it.location, Location::Raised(to) if to >= new.priority))
    };
    if new.priority.0 <= highest.0 + 1
        && rules.with_priorities(ds, Priority(0)..=highest).filter(overlaps).any(is_raised_over)
    {
        return None;
    }
    match met.map(|eviction| eviction.priority).max() {
        Some(eviction) if eviction > new.priority => None,
        Some(eviction) if eviction == new.priority => {
            (!is_passing && is_free(above)).then_some(Location::Raised(above))
        }
        _ => is_free(new.priority).then_some(Location::Original),
    }
}

impl Mechanism {
    pub(crate) fn plan_local_commit(
        &self,
        switch: SwitchId,
        changes: &[&Change],
        topology: &Topology,
        io: &Io,
    ) -> LocalCommit {
        let (view, rules) = (self.view(switch, topology, io), &self.tables.rules);
        let (mut locations, mut away) = (HashMap::<Key, Location>::default(), BTreeSet::new());
        let (mut exists, mut added, mut peak) = (HashMap::<Key, bool>::default(), 0isize, 0);
        let (mut priorities, mut raised) = (BTreeSet::new(), BTreeSet::new());
        for change in changes {
            let key = Key::of(&change.rule);
            let old = rules.id_of(switch, &key).and_then(|id| Some((id, rules.get(id)?)));
            let location = locations.get(&key).copied().or_else(|| match old {
                Some((id, rule)) => present_location(id, rule, &mut away),
                None => new_location(&view, &change.rule, &mut away),
            });
            match location {
                Some(Location::Raised(priority)) if can_annotate(&change.rule.instructions) => {
                    raised.insert(priority);
                }
                Some(Location::Original) => {}
                _ => return LocalCommit::Impossible,
            }
            priorities.insert(key.priority);
            locations.extend(location.map(|location| (key.clone(), location)));
            let remains = change.kind != ChangeKind::Delete;
            let existed = exists.insert(key, remains).unwrap_or(old.is_some());
            added += isize::from(remains) - isize::from(existed);
            peak = peak.max(added);
        }
        // A switch that has no neighbour says itself which rule does not fit.
        let has_link = topology.ports(switch).values().any(|port| port.has_link());
        let room = view.free_entries(switch).saturating_sub(view.eviction_reserve());
        if !raised.is_disjoint(&priorities) || has_link && peak as usize + away.len() > room {
            LocalCommit::Impossible
        } else if away.is_empty() {
            LocalCommit::Possible(locations)
        } else {
            LocalCommit::AfterRecall(away.into_iter().collect())
        }
    }

    /// Returns whether a rule that a bundle deletes has only just migrated backward. Its packets
    /// must not meet its old delegated rule after the commit, or be taken for strays.
    pub(crate) fn waits_for_old_copies(
        &mut self,
        ds: SwitchId,
        changes: &[&Change],
        topology: &Topology,
        io: &mut Io,
    ) -> bool {
        let (rules, mut must_wait) = (&mut self.tables.rules, false);
        for change in changes.iter().filter(|change| change.kind == ChangeKind::Delete) {
            match rules.id_of(ds, &Key::of(&change.rule)).and_then(|id| rules.get_mut(id)) {
                Some(rule) if rule.copies.iter().any(|copy| !copy.location.is_local()) => {
                    must_wait = true
                }
                Some(rule) => rule.ingress.moved_instructions = None,
                None => {}
            }
        }
        if must_wait {
            Migration { ds, mechanism: self, topology, io }.delete_retired_rules_early();
        }
        must_wait
    }

    /// Records a change that the switch has made in a bundle, which it was told to commit at `time`.
    /// Returns the rule if it is a new one.
    pub(crate) fn record_change(
        &mut self,
        switch: SwitchId,
        change: &Change,
        location: Location,
        source: FlowModSource,
        time: Time,
        io: &mut Io,
    ) -> Option<RuleId> {
        let existing = self.tables.rules.id_of(switch, &Key::of(&change.rule));
        let id = match change.kind {
            ChangeKind::Add => self.record_add(switch, existing, change.rule.clone(), source, time),
            _ => existing?,
        };
        io.connections.switch_mut(switch).is_replaying = true;
        if let ChangeKind::Modify { resets_counts } = change.kind {
            let instructions = change.rule.instructions.clone();
            self.modify_rule(id, &Modification { instructions, resets_counts }, source, io);
        }
        if change.kind == ChangeKind::Delete {
            self.remove_rule(id, Some(FlowRemovedReason::Delete), io);
        } else if let Some(rule) = self.tables.rules.get_mut(id) {
            rule.planned = [location].into();
            let key = rule.address(location).key;
            self.tables.write_copy(id, location, None, io);
            let entry = self.tables.physical[switch].get_mut(&key);
            if let Some(entry) = entry.filter(|_| change.kind == ChangeKind::Add) {
                entry.added_at = Some(time);
            }
        }
        io.connections.switch_mut(switch).is_replaying = false;
        if self.is_delegating(switch) {
            io.scheduler.defer(switch, Step::PlanAgain);
        }
        existing.is_none().then_some(id)
    }

    /// Returns the key with a match and the first of `priorities` that no entry has.
    fn free_key(
        &self,
        switch: SwitchId,
        matcher: &Match,
        priorities: impl Iterator<Item = u16>,
    ) -> Option<Key> {
        let mut keys = priorities
            .map(|priority| Key { matcher: matcher.clone(), priority: Priority(priority) });
        keys.find(|key| self.tables.physical[switch].get(key).is_none())
    }

    /// Returns flow-mods that together change nothing, and that fail if the switch would refuse a
    /// rule's match or instructions.
    pub(crate) fn trial_of(&self, switch: SwitchId, rule: &FlowInfo) -> Vec<FlowMod> {
        let Some(key) = self.free_key(switch, &rule.matcher, 1..DELEGATED_BASE.0) else {
            return Vec::new();
        };
        let mut settings = FlowSettings::default();
        settings.cookie = PROXY_COOKIE;
        let (delete, instructions) =
            (FlowMod::Delete(key.strict_filter()), Instructions::clone(&rule.instructions));
        vec![
            FlowMod::Add(TableId::FIRST, key.matcher, key.priority, settings, instructions),
            delete,
        ]
    }

    /// Installs the *hold rule*, which sends a switch's packets to the proxy before any rule up to
    /// the priority `highest` takes them. Where it can, it lies below other switches' delegated
    /// rules, and it always lies below the backflow rules.
    pub(crate) fn hold_packets(
        &mut self,
        switch: SwitchId,
        highest: Priority,
        io: &mut Io,
    ) -> Option<Address> {
        let lowest = highest.0.saturating_add(1).clamp(DELEGATED_BASE.0 - 1, MAX_PRIORITY.0 - 1);
        let key = self.free_key(
            switch,
            &Match::any(),
            (lowest..MAX_PRIORITY.0).chain((1..lowest).rev()),
        )?;
        let mut settings = FlowSettings::default();
        (settings.cookie, settings.hard_timeout) = (HOLD_COOKIE, HOLD_TIMEOUT);
        let instructions =
            Instructions::apply_actions([Action::Output(PortNo::CONTROLLER, u16::MAX)]);
        let command =
            FlowMod::Add(TableId::FIRST, Match::any(), key.priority, settings, instructions);
        let serial =
            io.send(switch, &ToSwitch::Flow(command, None), Purpose::Bundled { position: Some(0) });
        let entry = Entry {
            owner: Owner::Proxy(switch),
            is_delegated: false,
            ds: None,
            sends_flow_removed: false,
            added_at: Some(io.now()),
            is_missing: false,
        };
        self.tables.physical[switch].insert(key.clone(), entry, serial);
        Some(Address { switch, key })
    }

    /// Forgets a hold rule that the switch has refused.
    pub(crate) fn forget_hold_rule(&mut self, address: Option<Address>) {
        if let Some(Address { switch, key }) = address {
            self.tables.physical[switch].remove(&key);
        }
    }

    pub(crate) fn delete_hold_rule(&mut self, address: &Address, io: &mut Io) {
        self.tables.delete_entry(address, io);
    }
}
