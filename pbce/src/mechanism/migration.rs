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
use super::state::Mechanism;
use crate::connection::Io;
use crate::eviction::{Eviction, Revocation};
use crate::ids::{Address, CopyId, RuleId, SwitchId, in_port_of};
use crate::monitoring::Topology;
use crate::scheduler::MigrationStep;
use crate::tables::{FlowTables, Location, ProxyRule, ProxyRuleKind};

/// How long a rule that is no longer planned stays, for packets that are still on the detour.
const DELETE_DELAY: Duration = Duration::from_millis(100);
/// After this many plans in a row have failed, the rules that have no place are removed, and the
/// last plan is carried out whatever happens.
pub(super) const MAX_PLAN_ATTEMPTS: u32 = 16;

/// A planned copy that is missing or out of date.
#[derive(Clone, Copy)]
pub(super) struct PlannedWrite {
    pub(super) rule: RuleId,
    location: Location,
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
            MigrationStep::Finish => self.finish(),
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

    /// Step 2 writes the delegated rules to the extension switches, and the rules that migrate
    /// backward to the delegation switch as far as there is room.
    fn copy_rules(&mut self) {
        let tables = &mut self.mechanism.tables;
        for write in planned_writes(tables, self.ds, |location| !location.is_local()) {
            tables.write_copy(write.rule, write.location, None, self.io);
        }
        for write in local_writes(tables, self.ds) {
            let rule = tables.rules.get(write.rule);
            if !rule.is_some_and(|rule| tables.has_room_for(&rule.address(write.location))) {
                break;
            }
            tables.write_copy(write.rule, write.location, None, self.io);
        }
    }

    /// Step 3 installs the remaining backflow rules, and then the eviction rules. In a full table
    /// some migrated rules must be deleted first, and their packets miss the table for that moment.
    fn install_eviction_rules(&mut self) {
        let mut rules = self.wanted_proxy_rules();
        rules.retain(|rule| rule.kind != ProxyRuleKind::Discovery);
        rules.sort_by_key(|rule| rule.kind == ProxyRuleKind::Eviction);
        let tables = &mut self.mechanism.tables;
        let mut replaced = replaced_copies(tables, self.ds).into_iter();
        for rule in rules {
            while rule.address.switch == self.ds
                && !tables.has_room_for(&rule.address)
                && let Some(copy) = replaced.next()
            {
                tables.delete_copy(copy, self.io);
            }
            tables.install(self.ds, rule, self.io);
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

    /// Step 5 completes each revocation by deleting its eviction rule, and retires the delegated
    /// rules and backflow rules that are no longer planned.
    fn finish(&mut self) {
        let (ds, now, wanted) = (self.ds, self.io.now(), self.wanted_proxy_rules());
        let tables = &mut self.mechanism.tables;
        let mut has_retired = tables.retire_proxy_rules(ds, &wanted, now);
        tables.uninstall(
            ds,
            |_, rule| rule.kind == ProxyRuleKind::Eviction && rule.retired.is_some(),
            self.io,
        );
        for copy in replaced_copies(tables, ds) {
            tables.delete_copy(copy, self.io);
        }
        for id in tables.rules.take_outdated(ds) {
            if let Some(rule) = tables.rules.get_mut(id).filter(|it| it.unconfirmed_writes == 0) {
                rule.pending = None;
            }
            has_retired |= tables.rules.retire_unplanned_copies(id, now);
        }
        self.mechanism.delegations.remove_revoked(ds);
        if has_retired {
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
        let (tables, now) = (&mut self.mechanism.tables, self.io.now());
        let is_due = |retired| now.since(retired) >= DELETE_DELAY;
        for copy in tables.rules.take_retired_copies(self.ds, is_due) {
            tables.delete_copy(copy, self.io);
        }
        tables.uninstall(self.ds, |_, rule| rule.retired.is_some_and(is_due), self.io);
    }
}
