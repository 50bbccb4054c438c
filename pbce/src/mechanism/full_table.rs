//! Freeing an entry for a rule that does not fit, in the least harmful way that is left.
//!
//! In order: deleting entries that no packet needs any more, withdrawing delegated rules, removing
//! a migrated rule that has probably timed out, and deleting a delegated rule. The last never
//! happens unless some switch is overloaded.

use std::cell::LazyCell;
use std::time::Duration;

use switch::{FlowRemovedReason, Time};

use super::accounts::Until;
use super::migration::Migration;
use super::room::has_timeout;
use super::state::Mechanism;
use super::view::View;
use crate::connection::{Io, table_0_dump};
use crate::ids::{RuleId, SwitchId};
use crate::monitoring::Topology;
use crate::scheduler::{Step, WithdrawalCause};
use crate::tables::{Owner, Rule};

/// The longest that a rule waits for room. It then goes to the switch, which may refuse it.
const MAX_WAIT: Duration = Duration::from_secs(2);
/// For how long after that no rule of the switch waits.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(10);
/// For how long a switch counts as overloaded after it last was.
const OVERLOAD_MEMORY: Duration = Duration::from_secs(60);
/// For how long a search or a request stands. A rule that still waits renews it.
const VALIDITY: Duration = Duration::from_millis(50);
/// A search of a large table removes one in this many of the rules that it finds.
const BATCH_SHARE: usize = 256;

/// Whether a switch will have the entries that are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Prospect {
    Free,
    Coming,
    None,
}

pub(super) struct FullTable<'a, 'io> {
    pub(super) mechanism: &'a mut Mechanism,
    pub(super) topology: &'a Topology,
    pub(super) io: &'a mut Io<'io>,
}

impl FullTable<'_, '_> {
    fn view(&self, switch: SwitchId) -> View<'_> {
        self.mechanism.view(switch, self.topology, self.io)
    }

    fn missing(&self, switch: SwitchId, wanted: usize) -> usize {
        wanted.saturating_sub(self.view(switch).free_entries(switch))
    }

    /// Records that a switch is overloaded, if one more rule leaves it fewer than the spare slots,
    /// and that it is overfull, if that rule would not fit without the proxy either.
    pub(super) fn note_new_rule(&mut self, switch: SwitchId) {
        let (view, now) = (self.view(switch), self.io.now());
        let (rules, capacity) = (&view.tables.rules, view.tables.physical[switch].capacity);
        // A rule that may have timed out without the proxy does not count.
        let certain =
            LazyCell::new(|| rules.all(switch).filter(|(_, it)| !it.is_in_doubt(now)).count());
        let reaches = |limit, earlier: Until| {
            rules.len(switch) >= limit && (earlier.holds(now) || *certain >= limit)
        };
        let covered = capacity.saturating_sub(view.spare_slots(switch));
        let is_overloaded = reaches(covered, view.accounts[switch].overloaded);
        let is_overfull = reaches(capacity, view.accounts[switch].overfull);
        let account = &mut self.mechanism.accounts[switch];
        if is_overloaded {
            account.overloaded.set(now, OVERLOAD_MEMORY);
        }
        if is_overfull {
            account.overfull.set(now, OVERLOAD_MEMORY);
        }
    }

    /// Has delegated rules withdrawn from a switch that is short of room, before any rule waits.
    pub(super) fn restore_headroom(&mut self, es: SwitchId) {
        let view = self.view(es);
        if view.tables.physical[es].delegated_entries() == 0 || !view.is_short_of_room(es) {
            return;
        }
        for ds in view.delegation_switches(es) {
            if !self.mechanism.accounts[ds].had_no_room.holds(self.io.now()) {
                self.request_withdrawal(ds, es);
            }
        }
    }

    fn request_withdrawal(&mut self, ds: SwitchId, es: SwitchId) {
        self.io.scheduler.defer(ds, Step::Withdraw { es, cause: WithdrawalCause::TableFull });
    }

    /// Tries to have `wanted` entries of a switch free. After [`Prospect::Coming`], the caller must
    /// wait a little and call this again.
    pub(super) fn make_room(&mut self, switch: SwitchId, wanted: usize) -> Prospect {
        match self.make_room_harmlessly(switch, wanted, &mut Vec::new()) {
            Prospect::Free => return Prospect::Free,
            Prospect::Coming if self.may_wait(switch) => return Prospect::Coming,
            _ => {}
        }
        self.delete_delegated_rules(switch, wanted, |_, _| true);
        if self.missing(switch, wanted) == 0 { Prospect::Free } else { Prospect::None }
    }

    /// Returns whether a switch's rule may go on waiting.
    pub(super) fn may_wait(&mut self, switch: SwitchId) -> bool {
        let (account, now) = (&mut self.mechanism.accounts[switch], self.io.now());
        if !account.does_not_wait.holds(now)
            && now.since(*account.waiting_since.get_or_insert(now)) > MAX_WAIT
        {
            account.does_not_wait.set(now, PAUSE_AFTER_FAILURE);
            tracing::warn!(
                switch = %self.io.dpid(switch),
                "a rule has waited {MAX_WAIT:?} for delegated rules to be withdrawn, so new rules \
                 do not wait for the next {PAUSE_AFTER_FAILURE:?}, and may be refused (check that \
                 the neighbours answer the proxy in time)"
            );
        }
        !account.does_not_wait.holds(now)
    }

    /// `visited` has the switches that have been asked already.
    pub(super) fn make_room_harmlessly(
        &mut self,
        switch: SwitchId,
        wanted: usize,
        visited: &mut Vec<SwitchId>,
    ) -> Prospect {
        let now = self.io.now();
        visited.push(switch);
        if self.missing(switch, wanted) > 0 {
            self.delete_retired_entries(switch);
        }
        // Between overloaded switches, a withdrawal would only hand the shortage on, one entry at a
        // time, while ever more flow-mods wait.
        self.delete_delegated_rules(switch, wanted, |view, ds| {
            let is_overfull = view.tables.rules.len(ds) > view.tables.physical[ds].capacity
                && view.accounts[ds].overfull.holds(now);
            view.is_overloaded(ds)
                && (is_overfull || view.is_overloaded(switch))
                && view.free_entries(ds) <= view.headroom(ds)
        });
        if self.missing(switch, wanted) == 0 {
            return Prospect::Free;
        }
        let account = &mut self.mechanism.accounts[switch];
        account.demand = wanted;
        account.is_demanded.set(now, VALIDITY);

        let mut is_coming =
            self.view(switch).leaving_entries(switch) > 0 || self.is_being_left(switch);
        for ds in self.view(switch).delegation_switches(switch) {
            if visited.contains(&ds) || self.mechanism.accounts[ds].cannot_withdraw.holds(now) {
                continue;
            }
            let has_empty_port = self
                .mechanism
                .evicted_ports(ds)
                .any(|it| it.es == switch && it.delegated_rules == 0);
            let prospect = match has_empty_port || self.io.scheduler.is_busy(ds) {
                true => Prospect::Free,
                false => self.make_room_harmlessly(ds, 1, visited),
            };
            if prospect == Prospect::Free {
                self.request_withdrawal(ds, switch);
            }
            is_coming |= prospect != Prospect::None;
        }
        if is_coming { Prospect::Coming } else { self.remove_expired_rules(switch, wanted) }
    }

    /// Returns whether a neighbour has moved its ports to another extension switch, and has yet to
    /// plan or finish the migration of their rules.
    fn is_being_left(&self, es: SwitchId) -> bool {
        let view = self.view(es);
        view.neighbours(es).into_iter().any(|ds| {
            self.io.scheduler.is_busy(ds)
                && view.delegations.of(ds).all(|eviction| eviction.es != es)
                && view.tables.proxy_rules(ds).any(|(address, _)| address.switch == es)
        })
    }

    /// Deletes a switch's retired entries as soon as no packet can be on its way to them.
    fn delete_retired_entries(&mut self, switch: SwitchId) {
        for ds in self.view(switch).neighbours(switch).into_iter().chain([switch]) {
            if self.mechanism.accounts[ds].has_retired_entries.holds(self.io.now()) {
                let Self { mechanism, topology, io } = self;
                Migration { ds, mechanism, topology, io }.delete_retired_rules_early();
            }
        }
    }

    /// Returns the rules that have an entry on a switch, and no other.
    fn rules_on(&self, switch: SwitchId) -> impl Iterator<Item = (RuleId, &Rule)> {
        let tables = &self.mechanism.tables;
        tables.physical[switch].entries().filter_map(|(_, entry)| match entry.owner {
            Owner::Rule(copy) => Some((copy.rule, tables.rules.get(copy.rule)?))
                .filter(|(_, rule)| rule.removal.is_none() && rule.copies.len() == 1),
            _ => None,
        })
    }

    /// Removes the rules that have been idle the longest, to have `wanted` entries free.
    fn remove_idlest(
        &mut self,
        switch: SwitchId,
        wanted: usize,
        mut rules: Vec<(Time, RuleId)>,
        reason: FlowRemovedReason,
    ) -> usize {
        let count = self.missing(switch, wanted).max(rules.len() / BATCH_SHARE).min(rules.len());
        if count < rules.len() {
            rules.select_nth_unstable(count);
        }
        for &(_, id) in &rules[..count] {
            self.mechanism.remove_rule(id, Some(reason), self.io);
        }
        count
    }

    /// Removes migrated rules that may have timed out if they had not been migrated.
    fn remove_expired_rules(&mut self, switch: SwitchId, wanted: usize) -> Prospect {
        let (now, is_overloaded) = (self.io.now(), self.view(switch).is_overloaded(switch));
        if is_overloaded && self.mechanism.accounts[switch].has_no_expired_rule.holds(now) {
            return Prospect::None;
        }
        let (mut rules, mut has_unread) = (Vec::new(), false);
        for (id, rule) in self.rules_on(switch).filter(|(_, rule)| rule.may_have_expired(now)) {
            match rule.may_have_expired(rule.last_use.read_at) {
                true => rules.push((rule.last_use.latest, id)),
                false => has_unread = true,
            }
        }
        self.remove_idlest(switch, wanted, rules, FlowRemovedReason::IdleTimeout);
        if self.missing(switch, wanted) == 0 {
            return Prospect::Free;
        }
        // The last use of a rule that has just returned is known once its old copy has reported.
        let mut own = self.mechanism.tables.rules.all(switch);
        has_unread |=
            !is_overloaded && own.any(|(_, it)| it.copies.len() > 1 && it.is_in_doubt(now));
        drop(own);
        let account = &mut self.mechanism.accounts[switch];
        if !has_unread || is_overloaded {
            account.has_no_expired_rule.set(now, 4 * VALIDITY);
            return Prospect::None;
        }
        if !account.is_being_read.holds(now) {
            account.is_being_read.set(now, VALIDITY);
            self.io.query(switch, table_0_dump(), None);
        }
        Prospect::Coming
    }

    /// Deletes rules that an extension switch holds for the switches that `is_selected` accepts.
    fn delete_delegated_rules(
        &mut self,
        es: SwitchId,
        wanted: usize,
        is_selected: impl Fn(&View, SwitchId) -> bool,
    ) {
        let view = self.view(es);
        if self.missing(es, wanted) == 0 || view.tables.physical[es].delegated_entries() == 0 {
            return;
        }
        let mut switches = view.delegation_switches(es);
        switches.retain(|&mut ds| is_selected(&view, ds));
        if switches.is_empty() {
            return;
        }
        let rules = self.rules_on(es).filter(|(_, rule)| {
            switches.contains(&rule.switch) && has_timeout(&rule.info) && !rule.is_local()
        });
        let rules = rules.map(|(id, rule)| (rule.last_use.latest, id)).collect();
        let count = self.remove_idlest(es, wanted, rules, FlowRemovedReason::Delete);
        let total = &mut self.mechanism.deleted_rules;
        if count > 0 && std::mem::replace(total, *total + count as u64) == 0 {
            tracing::warn!(
                switch = %self.io.dpid(es),
                "table 0 is full, and holds delegated rules that fit nowhere else, so the proxy \
                 deletes those that have been idle the longest to make room for its own (this is \
                 logged once)"
            );
        }
    }
}
