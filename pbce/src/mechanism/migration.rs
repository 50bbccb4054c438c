//! Flow migration (paper, section II-A3): the steps that bring the tables into line with a plan.
//!
//! Forward-migration adds a rule to the extension switch and then deletes it from the delegation
//! switch. Backward-migration does the reverse. The same steps do both: they add what is new before
//! they delete what is old, with a barrier after each step. On the delegation switch, rules are
//! added from the highest priority down and deleted from the lowest up, so that no rule is there
//! without the higher ones that it overlaps. If a switch refuses something, a new plan is made.
//!
//! A *copy* is a flow entry that implements a controller's rule: the original, a delegated rule, or
//! a *raised* copy, whose priority is above the eviction rule's. A rule is *outdated* while its
//! copies differ from the plan. A *retired* entry is no longer planned, and is deleted shortly.

use std::cmp::Reverse;
use std::time::Duration;

use super::proxy_rules::wanted_proxy_rules;
use super::room::DELETE_DELAY;
use super::state::Mechanism;
use crate::connection::Io;
use crate::eviction::{Eviction, Revocation};
use crate::ids::{Address, CopyId, RuleId, SwitchId, in_port_of};
use crate::monitoring::Topology;
use crate::scheduler::MigrationStep;
use crate::tables::{FlowTables, Location, ProxyRule, ProxyRuleKind};

/// After this many plans in a row have failed, the rules that have no place are removed, and the
/// last plan is carried out whatever happens.
pub(super) const MAX_PLAN_ATTEMPTS: u32 = 16;

/// The most windows in which rules go to one switch. Each costs a look at the whole plan.
const MAX_WINDOWS: usize = 512;

/// A planned copy that is missing or out of date.
#[derive(Clone, Copy)]
pub(super) struct PlannedWrite {
    pub(super) rule: RuleId,
    location: Location,
}

impl PlannedWrite {
    /// Returns the switch that gets the write, for a rule of the switch `ds`.
    fn switch(self, ds: SwitchId) -> SwitchId {
        match self.location {
            Location::Delegated { es, .. } => es,
            _ => ds,
        }
    }
}

/// Returns the planned writes to locations that `is_selected` accepts, highest priority first.
fn planned_writes(
    tables: &FlowTables,
    ds: SwitchId,
    is_selected: impl Fn(Location) -> bool,
) -> Vec<PlannedWrite> {
    let mut writes = Vec::new();
    for (id, rule) in tables.rules.outdated(ds) {
        for &location in &rule.planned {
            if is_selected(location) && !rule.is_up_to_date_at(location) {
                writes.push((rule.info.priority, PlannedWrite { rule: id, location }));
            }
        }
    }
    writes.sort_by_key(|&(priority, write)| (Reverse(priority), write.rule));
    writes.into_iter().map(|(_, write)| write).collect()
}

/// Returns the planned writes to the delegation switch itself, highest priority first.
pub(super) fn local_writes(tables: &FlowTables, ds: SwitchId) -> Vec<PlannedWrite> {
    planned_writes(tables, ds, Location::is_local)
}

/// Returns the copies on the delegation switch that others have replaced, lowest priority first.
fn replaced_copies(tables: &FlowTables, ds: SwitchId) -> Vec<CopyId> {
    let mut copies = Vec::new();
    for (id, rule) in tables.rules.outdated(ds).filter(|(_, rule)| rule.has_all_planned_copies()) {
        for copy in rule.unplanned_copies().filter(|copy| copy.location.is_local()) {
            copies.push((rule.info.priority, CopyId { rule: id, serial: copy.serial }));
        }
    }
    copies.sort_by_key(|&(priority, copy)| (priority, Reverse(copy.rule)));
    copies.into_iter().map(|(_, copy)| copy).collect()
}

/// Returns the eviction and backflow rules of forced revocations. No packet needs them.
pub(super) fn rules_of_forced_revocations(mechanism: &Mechanism, ds: SwitchId) -> Vec<Address> {
    let (lost, working): (Vec<Eviction>, Vec<_>) = mechanism
        .delegations
        .of(ds)
        .partition(|eviction| eviction.revocation == Some(Revocation::Forced));
    if lost.is_empty() {
        return Vec::new();
    }
    let is_in_use = |port| working.iter().any(|it| it.d_port == port || it.ev_port() == port);
    let rules = mechanism.tables.proxy_rules(ds).filter(|(address, rule)| {
        address.switch == ds
            && rule.kind != ProxyRuleKind::Discovery
            && !in_port_of(&address.key.matcher).is_some_and(is_in_use)
    });
    rules.map(|(address, _)| address.clone()).collect()
}

/// Performs the steps of migration for one delegation switch.
pub(crate) struct Migration<'a, 'io> {
    pub(crate) ds: SwitchId,
    pub(crate) mechanism: &'a mut Mechanism,
    pub(crate) topology: &'a Topology,
    pub(crate) io: &'a mut Io<'io>,
}

impl Migration<'_, '_> {
    fn wanted_proxy_rules(&self) -> Vec<ProxyRule> {
        wanted_proxy_rules(&self.mechanism.view(self.ds, self.topology, self.io))
    }

    /// Performs a step, or asks for a new plan if this one has failed.
    pub(crate) fn run(&mut self, step: MigrationStep) {
        let scheduler = &mut *self.io.scheduler;
        let has_failed =
            scheduler.needs_plan(self.ds) && scheduler.plan_attempts(self.ds) <= MAX_PLAN_ATTEMPTS;
        match step {
            MigrationStep::InstallBackflowRules => self.install_backflow_rules(),
            _ if has_failed => scheduler.restart_plan(self.ds),
            MigrationStep::CopyRules => self.copy_rules(),
            MigrationStep::InstallEvictionRules => self.install_eviction_rules(),
            MigrationStep::DeleteMigratedRules => self.delete_migrated_rules(),
            MigrationStep::DeleteEvictionRules => self.delete_eviction_rules(),
            MigrationStep::Finish => self.finish(),
        }
        match step {
            MigrationStep::DeleteEvictionRules => {}
            MigrationStep::DeleteMigratedRules | MigrationStep::Finish => {
                // New rules must leave the entry in which raised rules get their priority back.
                let is_revoking = !self.mechanism.delegations.of(self.ds).all(Eviction::is_active);
                let entries = usize::from(self.io.scheduler.needs_plan(self.ds) || is_revoking);
                self.mechanism.accounts.release(self.ds);
                self.mechanism.accounts.reserve(self.ds, self.ds, entries);
            }
            _ => self.reserve_entries(),
        }
    }

    /// Step 1 installs the backflow rules and the drop rules, as far as there is room.
    fn install_backflow_rules(&mut self) {
        let lost = rules_of_forced_revocations(self.mechanism, self.ds);
        self.mechanism.tables.uninstall(self.ds, |address, _| lost.contains(address), self.io);
        for rule in self.wanted_proxy_rules() {
            if matches!(rule.kind, ProxyRuleKind::Backflow | ProxyRuleKind::Drop)
                && self.mechanism.tables.has_room_for(&rule.address)
            {
                self.mechanism.tables.install(self.ds, rule, self.io);
            }
        }
    }

    /// Reserves the entries that the remaining steps will add.
    fn reserve_entries(&mut self) {
        let (ds, wanted) = (self.ds, self.wanted_proxy_rules());
        let Mechanism { tables, accounts, .. } = self.mechanism;
        accounts.release(ds);
        let mut replaces_copies = false;
        for (_, rule) in tables.rules.outdated(ds) {
            for &location in rule.planned.iter().filter(|&&it| rule.copy_at(it).is_none()) {
                match location {
                    Location::Delegated { es, .. } => accounts.reserve(ds, es, 1),
                    _ if rule.unplanned_copies().any(|copy| copy.location.is_local()) => {
                        replaces_copies = true
                    }
                    _ => accounts.reserve(ds, ds, 1),
                }
            }
        }
        for ProxyRule { address, kind, .. } in wanted {
            if kind != ProxyRuleKind::Discovery
                && tables.physical[address.switch].get(&address.key).is_none()
            {
                accounts.reserve(ds, address.switch, 1);
            }
        }
        if replaces_copies && accounts.reserved_by_itself(ds) == 0 {
            accounts.reserve(ds, ds, 1);
        }
    }

    /// Step 2 writes the delegated rules to the extension switches, and then the rules that migrate
    /// backward or are raised, as far as there is room. It repeats itself for each window of rules.
    fn copy_rules(&mut self) {
        let (ds, now) = (self.ds, self.io.now());
        if let Some(switch) = self.mechanism.accounts[ds].paced_switch.take() {
            self.mechanism.accounts[switch].pace.note_barrier_reply(now);
        }
        let mut writes = planned_writes(&self.mechanism.tables, ds, |it| !it.is_local());
        writes.sort_by_key(|write| write.switch(ds));
        writes.extend(local_writes(&self.mechanism.tables, ds));
        let is_last_attempt = self.io.scheduler.plan_attempts(ds) > MAX_PLAN_ATTEMPTS;
        let has_waited = self.mechanism.accounts[ds].planned_at != Some(now) && !is_last_attempt;
        for writes in writes.chunk_by(|a, b| a.switch(ds) == b.switch(ds)) {
            let switch = writes[0].switch(ds);
            let window =
                self.mechanism.accounts[switch].pace.window().max(writes.len() / MAX_WINDOWS);
            for (index, &write) in writes.iter().enumerate() {
                if index == window && !is_last_attempt {
                    self.mechanism.accounts[switch].pace.note_full_window(now);
                    self.mechanism.accounts[ds].paced_switch = Some(switch);
                    return self.io.scheduler.repeat_step(ds, MigrationStep::CopyRules);
                }
                let view = self.mechanism.view(ds, self.topology, self.io);
                let Some(rule) = view.tables.rules.get(write.rule) else { continue };
                if switch == ds {
                    if !view.tables.has_room_for(&rule.address(write.location)) {
                        return;
                    }
                    self.write_local_copy(write);
                } else if has_waited
                    && view.is_short_of_room(switch)
                    && rule.copy_at(write.location).is_none()
                {
                    // The extension switch's own rules have taken the room since the plan was made.
                    self.io.scheduler.discount_plan(ds);
                    return self.io.scheduler.restart_plan(ds);
                } else {
                    self.mechanism.tables.write_copy(write.rule, write.location, None, self.io);
                }
            }
        }
    }

    /// Returns the copy on the delegation switch that can be deleted as soon as `write` is done,
    /// because no eviction rule hides the new one.
    fn copy_replaced_by(&self, write: PlannedWrite) -> Option<CopyId> {
        let tables = &self.mechanism.tables;
        let rule = tables.rules.get(write.rule)?;
        let old = rule.unplanned_copies().find(|copy| copy.location.is_local())?;
        let key = rule.address(write.location).key;
        let is_hidden = tables.proxy_rules(self.ds).any(|(address, installed)| {
            installed.kind == ProxyRuleKind::Eviction
                && address.key.priority >= key.priority
                && address.key.matcher.overlaps(&key.matcher)
        });
        (!is_hidden).then_some(CopyId { rule: write.rule, serial: old.serial })
    }

    /// Writes a copy to the delegation switch. All rules that only change their priority need one
    /// free entry together, because each old copy is deleted right after the new one is written.
    fn write_local_copy(&mut self, write: PlannedWrite) {
        let old = self.copy_replaced_by(write);
        self.mechanism.tables.write_copy(write.rule, write.location, None, self.io);
        if let Some(old) = old {
            self.mechanism.tables.delete_copy(old, self.io);
        }
    }

    /// Step 3 installs the remaining backflow rules, and then the eviction rules. In a full table
    /// some migrated rules must be deleted first, and their packets miss the table for that moment.
    fn install_eviction_rules(&mut self) {
        let (ds, mut rules) = (self.ds, self.wanted_proxy_rules());
        rules.retain(|rule| rule.kind != ProxyRuleKind::Discovery);
        rules.sort_by_key(|rule| rule.kind == ProxyRuleKind::Eviction);
        let mut replaced = replaced_copies(&self.mechanism.tables, ds).into_iter();
        let mut unraised = local_writes(&self.mechanism.tables, ds);
        self.mechanism.note_interrupted(ds, unraised.iter().map(|it| it.rule), self.io.now());
        for rule in rules {
            let tables = &mut self.mechanism.tables;
            while rule.address.switch == ds
                && !tables.has_room_for(&rule.address)
                && let Some(copy) = replaced.next()
            {
                tables.delete_copy(copy, self.io);
            }
            if tables.physical[ds].free_entries() > 0 {
                for write in std::mem::take(&mut unraised) {
                    if self.copy_replaced_by(write).is_some() {
                        self.write_local_copy(write);
                    }
                }
            }
            self.mechanism.tables.install(ds, rule, self.io);
        }
    }

    /// Step 4 deletes the rules that have migrated forward, and then adds the rules that needed
    /// their entries. A raised copy is kept if there is room, because an old eviction rule may
    /// still have a higher priority than the copy that replaces it.
    fn delete_migrated_rules(&mut self) {
        self.delete_replaced_eviction_rules();
        let tables = &mut self.mechanism.tables;
        let (mut raised, migrated): (Vec<_>, _) = replaced_copies(tables, self.ds)
            .into_iter()
            .partition(|copy| tables.rules.get(copy.rule).is_some_and(|rule| rule.is_local()));
        for copy in migrated {
            tables.delete_copy(copy, self.io);
        }
        for PlannedWrite { rule: id, location } in local_writes(tables, self.ds) {
            if tables.physical[self.ds].free_entries() == 0 {
                let old = tables.rules.get(id).and_then(|rule| {
                    let copy = rule.unplanned_copies().find(|copy| copy.location.is_local())?;
                    Some(CopyId { rule: id, serial: copy.serial })
                });
                if let Some(copy) = old.or_else(|| raised.pop()) {
                    tables.delete_copy(copy, self.io);
                }
            }
            tables.write_copy(id, location, None, self.io);
        }
    }

    /// Deletes the old eviction rule of each port that has a new one. The old rule leads to an
    /// extension switch that has no copies of the rules that this step deletes.
    fn delete_replaced_eviction_rules(&mut self) {
        let (ds, wanted) = (self.ds, self.wanted_proxy_rules());
        let Mechanism { tables, delegations, .. } = self.mechanism;
        let is_replaced = |address: &Address| {
            let port = in_port_of(&address.key.matcher);
            port.and_then(|port| delegations.get(ds, port)).is_some_and(|it| it.is_active())
                && !wanted.iter().any(|rule| rule.address == *address)
        };
        tables.uninstall(
            ds,
            |address, rule| rule.kind == ProxyRuleKind::Eviction && is_replaced(address),
            self.io,
        );
    }

    /// Step 5 completes each revocation by deleting its eviction rule.
    fn delete_eviction_rules(&mut self) {
        let wanted = self.wanted_proxy_rules();
        let is_unwanted = |address: &Address| !wanted.iter().any(|rule| rule.address == *address);
        self.mechanism.tables.uninstall(
            self.ds,
            |address, rule| rule.kind == ProxyRuleKind::Eviction && is_unwanted(address),
            self.io,
        );
    }

    /// Step 6 retires the delegated rules and backflow rules that are no longer planned. No packet
    /// starts a detour to them any more, but some may be on their way.
    fn finish(&mut self) {
        let (ds, wanted) = (self.ds, self.wanted_proxy_rules());
        // Over a slow link, the time of retirement is put off by what `DELETE_DELAY` does not cover.
        let detour_time = self.mechanism.view(ds, self.topology, self.io).detour_time();
        let now = self.io.now() + detour_time.saturating_sub(DELETE_DELAY);
        let tables = &mut self.mechanism.tables;
        let mut has_retired = tables.retire_proxy_rules(ds, &wanted, now);
        for copy in replaced_copies(tables, ds) {
            tables.delete_copy(copy, self.io);
        }
        for id in tables.rules.take_outdated(ds) {
            if let Some(rule) = tables.rules.get_mut(id).filter(|it| it.unconfirmed_writes == 0) {
                rule.pending = None;
            }
            has_retired |= tables.rules.retire_unplanned_copies(id, now);
        }
        let revoked = self.mechanism.delegations.of(ds).filter(|eviction| !eviction.is_active());
        for ev_port in revoked.map(Eviction::ev_port).collect::<Vec<_>>() {
            let rules =
                tables.rules.of_port(ds, Some(ev_port)).chain(tables.rules.of_port(ds, None));
            let raised =
                rules.filter(|(_, rule)| matches!(rule.planned[..], [Location::Raised(_), ..]));
            for id in raised.map(|(id, _)| id).collect::<Vec<_>>() {
                tables.replan_rule(ds, id, self.io);
            }
        }
        self.mechanism.delegations.remove_revoked(ds);
        self.mechanism.delegations.settle(ds);
        if has_retired {
            // The deletion may have to wait for another migration.
            self.mechanism.accounts[ds].has_retired_entries.set(now, 100 * DELETE_DELAY);
            self.io.scheduler.delete_retired_rules_at(ds, now + DELETE_DELAY);
        }
        for rule in wanted {
            if rule.kind == ProxyRuleKind::Discovery && tables.has_room_for(&rule.address) {
                tables.install(ds, rule, self.io);
            }
        }
    }

    /// Deletes the copies and the proxy rules that have been retired for long enough.
    pub(crate) fn delete_retired_rules(&mut self) {
        self.delete_retired_after(DELETE_DELAY);
    }

    /// Does the same as soon as the packets on the detour can have returned, for a rule that waits.
    pub(super) fn delete_retired_rules_early(&mut self) {
        let detour_time = self.mechanism.view(self.ds, self.topology, self.io).detour_time();
        self.delete_retired_after(detour_time.min(DELETE_DELAY));
    }

    fn delete_retired_after(&mut self, delay: Duration) {
        let (tables, now) = (&mut self.mechanism.tables, self.io.now());
        let is_due = |retired| now >= retired + delay;
        for copy in tables.rules.take_retired_copies(self.ds, is_due) {
            tables.delete_copy(copy, self.io);
        }
        tables.uninstall(self.ds, |_, rule| rule.retired.is_some_and(is_due), self.io);
    }
}
