//! Reading `OFPMP_FLOW` replies. They bring the rules' counters, which reveal the elephant flows
//! for backward-migration (paper, section II-A3), and they show changes that others have made.

use ofagent::controller::FlowStats;
use switch::{Count, FlowFlags, FlowInfo, FlowRemovedReason, Instructions, TableId};

use super::state::Mechanism;
use super::unclaimed::{adopt_rule, delete_unclaimed};
use crate::connection::{Io, Phase, RequestInfo};
use crate::decision::DecisionEngine;
use crate::ids::{Address, CopyId, Key, SwitchId, in_port_of};
use crate::monitoring::Topology;
use crate::rewrite::{Annotation, DELEGATED_BASE};
use crate::tables::{Entry, HOLD_COOKIE, Location, Owner, PROXY_COOKIE, Pin};

/// Compares one switch's flow statistics with the record of its physical table.
pub(crate) struct FlowStatsReader<'a, 'io> {
    pub(crate) switch: SwitchId,
    pub(crate) mechanism: &'a mut Mechanism,
    pub(crate) engine: &'a mut DecisionEngine,
    pub(crate) topology: &'a mut Topology,
    pub(crate) io: &'a mut Io<'io>,
}

impl FlowStatsReader<'_, '_> {
    /// Takes in a reply. Returns the entries that the proxy does not store: those of other tables,
    /// and those that it cannot decode.
    pub(crate) fn read(
        mut self,
        mut entries: Vec<FlowStats>,
        request: RequestInfo,
    ) -> Vec<FlowStats> {
        let switch = self.switch;
        let suspects = match request.is_table_0_dump {
            true => self.mechanism.tables.physical[switch].mark_missing(request.serial),
            false => Vec::new(),
        };
        let is_in_table_0 = |entry: &FlowStats| entry.info.table == TableId::FIRST;
        for entry in entries.extract_if(.., |entry| entry.is_whole && is_in_table_0(entry)) {
            self.read_entry(entry.info, request.serial);
        }
        for key in suspects {
            self.remove_if_missing(key);
        }

        let table = &mut self.mechanism.tables.physical[switch];
        if !entries.iter().any(is_in_table_0) {
            table.has_unknown_entry &= !request.is_table_0_dump;
        } else if !std::mem::replace(&mut table.has_unknown_entry, true) {
            tracing::warn!(
                switch = %self.io.dpid(switch),
                "table 0 has a rule with a field or an action that the proxy does not know, so \
                 this switch takes no part in delegation until that rule is removed"
            );
            self.mechanism.replan_with_dependents(switch, self.io);
        }
        if request.is_table_0_dump {
            delete_unclaimed(self.mechanism, switch, self.io);
        }
        entries
    }

    fn remove_if_missing(&mut self, key: Key) {
        let table = &mut self.mechanism.tables.physical[self.switch];
        if !table.get(&key).is_some_and(|entry| entry.is_missing) {
            return;
        }
        match table.remove(&key).map(|entry| entry.owner) {
            Some(Owner::Rule(copy)) => {
                self.mechanism.copy_removed(copy, FlowRemovedReason::Delete, self.io);
            }
            Some(Owner::Proxy(ds)) => {
                let address = Address { switch: self.switch, key };
                self.mechanism.proxy_rule_removed(ds, &address, self.io);
            }
            _ => {}
        }
    }

    fn read_entry(&mut self, info: FlowInfo, serial: u64) {
        let (key, table) = (Key::of(&info), &mut self.mechanism.tables.physical[self.switch]);
        if table.has_changed_since(&key, serial) {
            return;
        }
        let Some(entry) = table.get_mut(&key) else { return self.add_found_entry(key, info) };
        entry.is_missing = false;
        match &mut entry.owner {
            &mut Owner::Rule(copy) => self.read_counters(copy, info.count),
            Owner::Unclaimed(known) => *known = Some(info.into()),
            Owner::Proxy(_) => {}
        }
    }

    /// Records an entry that the proxy did not write on this connection.
    fn add_found_entry(&mut self, key: Key, info: FlowInfo) {
        let (switch, annotation) = (self.switch, Annotation::read(&info.instructions));
        let sends_flow_removed = info.settings.flags.contains(FlowFlags::SEND_FLOW_REM);
        let is_proxy_rule = [PROXY_COOKIE, HOLD_COOKIE].contains(&info.settings.cookie);
        let is_delegated = annotation.is_some_and(|annotation| !annotation.is_raised())
            || (is_proxy_rule && info.priority == DELEGATED_BASE);
        let (location, rule) = match annotation.filter(|annotation| annotation.is_raised()) {
            Some(annotation) => {
                let rule = annotation.restore(&info, Instructions::clone(&info.instructions));
                (Location::Raised(info.priority), rule)
            }
            None => (Location::Original, info.clone()),
        };
        let is_known = self.mechanism.tables.rules.id_of(switch, &Key::of(&rule)).is_some();
        let owner = if is_delegated || is_proxy_rule || is_known {
            Owner::Unclaimed(Some(info.into()))
        } else {
            // A rule that someone adds directly stays where they will look for it. A rule that can
            // time out without a flow-removed stays too, because migration might add it again.
            let has_timeout = rule.settings.idle_timeout != 0 || rule.settings.hard_timeout != 0;
            let is_pinned = self.io.connections.phase(switch) != Phase::Loading
                || (has_timeout && !sends_flow_removed);
            let copy = adopt_rule(self.mechanism, switch, rule, location, self.topology, self.io);
            if let Some(rule) = self.mechanism.tables.rules.get_mut(copy.rule) {
                rule.pin = is_pinned.then_some(Pin::Permanent);
            }
            Owner::Rule(copy)
        };
        let entry = Entry {
            owner,
            is_delegated,
            ds: None,
            sends_flow_removed,
            added_at: None,
            is_missing: false,
        };
        self.mechanism.tables.physical[switch].insert(key, entry, 0);
    }

    /// Stores a copy's counters. A flow becomes an elephant flow at the configured rate, and stops
    /// being one below half of it. Its rule is pinned, so that the next plan migrates it backward.
    fn read_counters(&mut self, copy: CopyId, count: Count) {
        let Mechanism { tables, settings, .. } = self.mechanism;
        let Some(rule) = tables.rules.get_mut(copy.rule) else { return };
        rule.read_count(copy.serial, count, self.io.now());
        if rule.has_expired() {
            let reason = Some(FlowRemovedReason::IdleTimeout);
            return self.mechanism.remove_rule(copy.rule, reason, self.io);
        }
        if in_port_of(&rule.info.matcher).is_none() && !rule.ingress.is_known() {
            return;
        }
        let Some(rate) = rule.measure_rate(settings.cycle / 2, self.io.now()) else { return };
        let (ds, elephant_rate) = (rule.switch, settings.elephant as f64);
        let (dpid, utilization) = (self.io.dpid(ds), tables.physical[ds].utilization());
        let capacity = tables.physical[ds].capacity;
        match rule.pin {
            Some(Pin::Elephant) if rate < elephant_rate / 2.0 => rule.pin = None,
            Some(_) => {}
            None if rate < elephant_rate || rate.is_nan() => {}
            None if rule.is_local() => rule.pin = Some(Pin::Elephant),
            None if self.engine.allows_backward_migration(ds, dpid, utilization, capacity) => {
                rule.pin = Some(Pin::Elephant);
                tracing::info!(
                    switch = %dpid,
                    "an elephant flow of {:.0} kb/s is migrated back to this switch: {}",
                    rate / 1e3, rule.info.matcher
                );
                self.io.scheduler.replan(ds);
            }
            None => {}
        }
    }
}
