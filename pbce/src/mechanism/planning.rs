//! Planning the locations of all rules of a switch, and reducing the plan until it fits.

use ofagent::controller::ErrorCode;
use smallvec::SmallVec;
use switch::FlowRemovedReason;

use super::full_table::{FullTable, Prospect};
use super::migration::{MAX_PLAN_ATTEMPTS, local_writes, rules_of_forced_revocations};
use super::placement::{
    Placement, has_conflicting_rule, local_location, place, place_at_best_priority,
};
use super::port_eviction::PortEviction;
use super::proxy_rules::{eviction_rules, wanted_proxy_rules};
use super::shared_rules;
use super::state::Mechanism;
use super::view::View;
use crate::connection::Io;
use crate::decision::DecisionEngine;
use crate::eviction::{Eviction, Revocation};
use crate::ids::{HashMap, Key, RuleId, SwitchId, in_port_of};
use crate::monitoring::{SwitchPort, Topology};
use crate::rewrite::floods;
use crate::tables::{Location, Pin, ProxyRuleKind};

/// After this many plans in a row have failed, all delegations of the switch are revoked.
const MAX_ATTEMPTS_WITH_DELEGATION: u32 = MAX_PLAN_ATTEMPTS / 2;

/// After this many, the policy is no longer asked, so that it cannot use up the attempts.
const MAX_ATTEMPTS_WITH_POLICY: u32 = MAX_ATTEMPTS_WITH_DELEGATION / 2;

/// Returns the placement for a revocation. A raised rule gets its own priority back only in the next
/// plan. Until the eviction rule is gone, it would need both entries.
fn keep_raised_rules(view: &View, eviction: Eviction) -> Placement {
    let mut placement = Placement::empty(eviction);
    let rules = &view.tables.rules;
    for (id, rule) in
        rules.of_port(view.ds, Some(eviction.ev_port())).chain(rules.of_port(view.ds, None))
    {
        let location = match in_port_of(&rule.info.matcher) {
            Some(_) => local_location(view, rule, &eviction),
            None if rule.info.priority != eviction.priority => None,
            None => shared_rules::raised_location(view, rule, &eviction),
        };
        if let Some(raised @ Location::Raised(_)) = location
            && rule.copy_at(raised).is_some()
        {
            placement.locations.push((id, raised));
        }
    }
    placement
}

/// Makes a plan for one delegation switch.
pub(crate) struct Planner<'a, 'io> {
    pub(crate) ds: SwitchId,
    pub(crate) mechanism: &'a mut Mechanism,
    /// The engine is asked to evict more ports if the plan does not fit.
    pub(crate) engine: &'a mut DecisionEngine,
    pub(crate) topology: &'a Topology,
    pub(crate) io: &'a mut Io<'io>,
}

impl Planner<'_, '_> {
    fn view(&self) -> View<'_> {
        self.mechanism.view(self.ds, self.topology, self.io)
    }

    fn attempts(&self) -> u32 {
        self.io.scheduler.plan_attempts(self.ds)
    }

    /// Chooses each rule's locations, and queues the steps of migration if anything must change.
    pub(crate) fn plan(mut self) {
        self.io.scheduler.begin_plan(self.ds);
        self.mechanism.accounts.release(self.ds);
        self.mechanism.accounts[self.ds].planned_at = Some(self.io.now());
        if self.io.connections.controller(self.ds).is_slave() {
            return;
        }
        self.choose_locations();
        let (missing, is_last_attempt) =
            (self.missing_entries(), self.attempts() > MAX_PLAN_ATTEMPTS);
        if missing > 0 || is_last_attempt {
            self.reduce_plan(missing);
            if !is_last_attempt {
                return self.io.scheduler.restart_plan(self.ds);
            }
        }
        let rules = &mut self.mechanism.tables.rules;
        for id in Vec::from_iter(rules.outdated(self.ds).map(|(id, _)| id)) {
            if let Some(rule) = rules.get_mut(id) {
                rule.pin.take_if(|pin| *pin == Pin::Withdrawn);
            }
        }
        if !self.io.scheduler.holds_messages(self.ds) {
            self.mechanism.accounts[self.ds].waiting_since = None;
        }
        if self.differs_from_tables() {
            self.io.scheduler.start_migration(self.ds);
        } else {
            self.mechanism.delegations.settle(self.ds);
        }
    }

    fn differs_from_tables(&self) -> bool {
        let (ds, view) = (self.ds, self.view());
        let wanted = wanted_proxy_rules(&view);
        let installed = view.tables.proxy_rules(ds).filter(|(_, rule)| rule.retired.is_none());
        view.tables.rules.has_outdated(ds)
            || !view.delegations.of(ds).all(Eviction::is_active)
            || installed.count() != wanted.len()
            || !wanted.iter().all(|rule| view.tables.is_installed(ds, rule))
    }

    fn choose_locations(&mut self) {
        let ds = self.ds;
        let evictions: Vec<_> = self.mechanism.delegations.of(ds).copied().collect();
        let mut planned = HashMap::<RuleId, SmallVec<[Location; 1]>>::default();
        // Each EvPort reserves entries on its extension switch, so that later EvPorts see less room.
        self.mechanism.delegations.clear_waiting_rules(ds);
        for &eviction in &evictions {
            let placement = self.place_or_revoke(eviction);
            let Mechanism { tables, delegations, accounts, .. } = self.mechanism;
            accounts.reserve(ds, placement.eviction.es, placement.new_entries);
            if placement.is_es_full && !delegations.is_draining(ds, eviction.ev_port()) {
                delegations.note_es_full(ds, &placement.eviction, self.io);
            }
            delegations.insert(ds, placement.eviction);
            for (id, location) in placement.locations {
                let locations = planned.entry(id).or_default();
                let rule = tables.rules.get(id);
                if !location.is_local() && rule.is_some_and(|it| floods(&it.info.instructions)) {
                    delegations.note_flooding(ds, eviction.ev_port());
                }
                let is_duplicate = !rule.is_some_and(|it| eviction.detour.covers(&it.info.matcher));
                if is_duplicate && locations.is_empty() {
                    locations.push(Location::Original);
                }
                locations.push(location);
            }
        }
        self.mechanism.accounts.release(ds);

        let rules = &mut self.mechanism.tables.rules;
        let mut ids = Vec::from_iter(rules.take_outdated(ds));
        let ev_ports = evictions.iter().map(|eviction| Some(eviction.ev_port()));
        for in_port in ev_ports.chain((!evictions.is_empty()).then_some(None)) {
            ids.extend(rules.of_port(ds, in_port).map(|(id, _)| id));
        }
        for id in ids {
            let Some(rule) = rules.get_mut(id).filter(|rule| rule.removal.is_none()) else {
                continue;
            };
            rule.planned = planned.get(&id).cloned().unwrap_or([Location::Original].into());
            shared_rules::settle(rule, &self.mechanism.delegations);
            if !rule.is_local() {
                rule.pin.take_if(|pin| *pin == Pin::Withdrawn);
            }
            if !rule.has_all_planned_copies() || rule.unplanned_copies().next().is_some() {
                rules.mark_outdated(ds, id);
            }
        }
    }

    /// Places the rules of an EvPort. If the eviction no longer works as it is, the eviction rule
    /// gets another priority, or the port another extension switch, or the delegation is revoked.
    fn place_or_revoke(&mut self, old: Eviction) -> Placement {
        let (ev_port, view) = (old.ev_port(), self.view());
        let revoked = |why| Placement::empty(Eviction { revocation: Some(why), ..old });
        let has_port = self.topology.ports(self.ds).contains_key(&ev_port);
        if self.attempts() > MAX_ATTEMPTS_WITH_DELEGATION || !has_port {
            if old.is_active() {
                let cause = if has_port {
                    "switches keep refusing its rules"
                } else {
                    "the port has been removed"
                };
                tracing::warn!(
                    switch = %self.io.dpid(self.ds),
                    "the delegation of port {} is revoked: {cause}", ev_port.0
                );
            }
            return revoked(Revocation::Forced);
        }
        if old.revocation == Some(Revocation::Voluntary) {
            return keep_raised_rules(&view, old);
        }
        if !matches!(old.revocation, None | Some(Revocation::Conflict)) {
            return Placement::empty(old);
        }
        let eviction = Eviction { revocation: None, ..old };
        let ex_port = SwitchPort { switch: old.es, port: old.detour.ex_port };
        let is_link_usable = view.ex_port_of(old.d_port) == Some(ex_port);
        if is_link_usable && !has_conflicting_rule(&view, &eviction) {
            let room = view.room_for(&eviction);
            let placement = place(&view, &eviction, room)
                .or_else(|| place_at_best_priority(&view, &eviction, room));
            if let Some(placement) = placement {
                return placement;
            }
        }

        let placement = self.place_on_another_switch(&old);
        let (dpid, es) = (self.io.dpid(self.ds), self.io.dpid(old.es));
        let cause = if is_link_usable {
            format!("a rule conflicts with the detour through switch {es}")
        } else {
            format!("the detour through switch {es} is lost")
        };
        match &placement {
            Some(new) => tracing::warn!(
                switch = %dpid,
                "{cause}, so the rules of port {} move to switch {}",
                ev_port.0, self.io.dpid(new.eviction.es)
            ),
            None if old.is_active() => tracing::warn!(
                switch = %dpid,
                "{cause}, so the delegation of port {} is revoked", ev_port.0
            ),
            None => {}
        }
        let why = if is_link_usable { Revocation::Conflict } else { Revocation::Forced };
        placement.unwrap_or_else(|| revoked(why))
    }

    fn place_on_another_switch(&mut self, old: &Eviction) -> Option<Placement> {
        let ds = PortEviction::new(self.ds, self.mechanism, self.topology, self.io);
        let proposal = self.engine.select_d_port(&ds, old.ev_port(), old.es)?;
        // The proposal shows that the extension switch has room for every rule that can move.
        place(&self.view(), &proposal.eviction, usize::MAX)
    }

    /// Returns by how many entries the plan exceeds the delegation switch's own table.
    fn missing_entries(&self) -> usize {
        let (ds, view) = (self.ds, self.view());
        let table = &view.tables.physical[ds];
        let is_new = |key: &Key| table.get(key).is_none();
        let (mut added, mut freed) = (0, rules_of_forced_revocations(self.mechanism, ds).len());
        for (_, rule) in view.tables.rules.outdated(ds) {
            let local = rule.planned.iter().filter(|location| location.is_local());
            added += local.filter(|&&location| is_new(&rule.address(location).key)).count();
            freed += rule.unplanned_copies().filter(|copy| copy.location.is_local()).count();
        }
        for rule in wanted_proxy_rules(&view) {
            let is_needed = rule.address.switch == ds && rule.kind != ProxyRuleKind::Discovery;
            added += usize::from(is_needed && is_new(&rule.address.key));
        }
        added.saturating_sub(table.free_entries().saturating_add(freed))
    }

    /// Makes the plan smaller, in the least harmful way that is left. In order, it cancels
    /// revocations and backward-migrations, evicts more ports, cancels evictions, has other switches
    /// withdraw their rules, refuses new rules, and removes old rules.
    fn reduce_plan(&mut self, missing: usize) {
        let ds = self.ds;
        let unplaced = local_writes(&self.mechanism.tables, ds);
        let mut has_changed = false;
        for eviction in self.mechanism.delegations.of_mut(ds) {
            has_changed |= eviction.revocation.take_if(|it| *it == Revocation::Voluntary).is_some();
        }
        for write in &unplaced {
            let rule = self.mechanism.tables.rules.get_mut(write.rule);
            has_changed |= rule.is_some_and(|rule| rule.cancel_backward_migration());
        }
        let attempts = self.attempts();
        if attempts <= MAX_ATTEMPTS_WITH_DELEGATION {
            let mut port_eviction = PortEviction::new(ds, self.mechanism, self.topology, self.io);
            let may_ask = attempts <= MAX_ATTEMPTS_WITH_POLICY;
            if has_changed || may_ask && self.engine.make_room(&mut port_eviction, missing) {
                return;
            }
            if self.cancel_new_evictions() || self.has_room_made(missing) {
                return;
            }
        }

        let outdated = self.mechanism.tables.rules.outdated(ds);
        let refusable: Vec<_> =
            outdated.filter(|(_, rule)| rule.pending.is_some()).map(|(id, _)| id).collect();
        if !refusable.is_empty() {
            for id in refusable {
                self.mechanism.refuse_rule(id, ErrorCode::TABLE_FULL, self.io);
            }
            return;
        }

        let is_last_attempt = self.attempts() > MAX_PLAN_ATTEMPTS;
        let count = if is_last_attempt { unplaced.len() } else { missing.min(unplaced.len()) };
        if count == 0 {
            return self.revoke_evictions_that_do_not_fit();
        }
        tracing::warn!(
            switch = %self.io.dpid(ds),
            "{count} rules fit neither on this switch nor on an extension switch, and are removed"
        );
        for write in unplaced.iter().rev().take(count) {
            self.mechanism.remove_rule(write.rule, Some(FlowRemovedReason::Delete), self.io);
        }
    }

    /// Cancels the evictions that redirect no packets yet, and would free fewer entries than their
    /// rules take. Returns whether there were any.
    fn cancel_new_evictions(&mut self) -> bool {
        let (ds, view) = (self.ds, self.view());
        let is_in_force = |port| {
            view.tables.proxy_rules(ds).any(|(address, rule)| {
                rule.kind == ProxyRuleKind::Eviction
                    && in_port_of(&address.key.matcher) == Some(port)
            })
        };
        let (old, new): (Vec<Eviction>, Vec<_>) =
            view.active_evictions().partition(|eviction| is_in_force(eviction.ev_port()));
        let ports = self.mechanism.evicted_ports(ds).filter(|port| !is_in_force(port.ev_port));
        let freed: usize = ports.map(|port| port.delegated_rules).sum();
        if freed >= view.proxy_entries(&[&old[..], &new].concat()) - view.proxy_entries(&old) {
            return false;
        }
        for eviction in new {
            self.mechanism.delegations.revoke(ds, eviction.ev_port(), Revocation::Forced);
        }
        true
    }

    /// Returns whether the missing entries have been freed, or the plan is to wait until they are.
    fn has_room_made(&mut self, missing: usize) -> bool {
        let (ds, now) = (self.ds, self.io.now());
        self.mechanism.accounts.release(ds);
        let wanted = self.mechanism.tables.physical[ds].free_entries() + missing;
        let mut table =
            FullTable { mechanism: self.mechanism, topology: self.topology, io: self.io };
        let prospect = table.make_room(ds, wanted);
        if prospect == Prospect::Coming {
            self.io.scheduler.discount_plan(ds);
            self.io.scheduler.pause(ds, now);
        }
        prospect != Prospect::None
    }

    /// Is called when only eviction and backflow rules do not fit. It revokes the delegations whose
    /// eviction rules are not installed yet. If all are installed, it revokes all delegations.
    fn revoke_evictions_that_do_not_fit(&mut self) {
        let (ds, view) = (self.ds, self.view());
        let is_installed = |eviction: &Eviction| {
            eviction_rules(&view, eviction).iter().all(|rule| view.tables.is_installed(ds, rule))
        };
        let (installed, new): (Vec<Eviction>, _) =
            view.delegations.of(ds).partition(|eviction| is_installed(eviction));
        for eviction in if new.is_empty() { installed } else { new } {
            if eviction.is_active() {
                tracing::warn!(
                    switch = %self.io.dpid(ds),
                    "the delegation of port {} is revoked: its eviction and backflow rules do not \
                     fit in table 0",
                    eviction.ev_port().0
                );
            }
            self.mechanism.delegations.revoke(ds, eviction.ev_port(), Revocation::Forced);
        }
    }
}
