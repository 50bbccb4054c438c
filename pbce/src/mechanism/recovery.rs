//! Resuming the delegations that a switch had before it, or the proxy, lost its connection.
//!
//! The proxy connects to the controller for a switch only when it knows all that switch's rules
//! again, so that the controller sees one large table from the start.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use flowtable::Field;
use switch::{Action, Dpid, FlowInfo, PortNo};

use super::errors::confirm_messages;
use super::state::Mechanism;
use super::unclaimed::{adopt_rule, delegation_switch_of, delete_unclaimed};
use crate::connection::{Io, Phase, table_0_dump};
use crate::eviction::Eviction;
use crate::ids::{CopyId, Key, SwitchId, in_port_of};
use crate::monitoring::{SwitchPort, Topology};
use crate::rewrite::{DELEGATED_BASE, Detour, actions};
use crate::scheduler::Step;
use crate::tables::{Location, Owner, PROXY_COOKIE};

/// How long a switch waits for the extension switches that hold its rules. Open vSwitch may take
/// 8 seconds to connect again.
const EXTENSION_SWITCH_TIMEOUT: Duration = Duration::from_secs(10);

/// An eviction rule that a switch had when it connected.
struct FoundEvictionRule {
    entry: FlowInfo,
    es: Dpid,
}

pub(crate) struct Recovery<'a, 'io> {
    pub(crate) mechanism: &'a mut Mechanism,
    pub(crate) topology: &'a mut Topology,
    pub(crate) io: &'a mut Io<'io>,
}

impl Recovery<'_, '_> {
    /// Forgets a switch that has disconnected. The switches that delegated to it are planned again.
    pub(crate) fn forget_switch(&mut self, switch: SwitchId) {
        self.mechanism.tables.forget_unreachable_copies(switch, self.io);
        confirm_messages(self.mechanism, switch, u64::MAX, self.io);
        self.mechanism.replan_with_dependents(switch, self.io);
        self.mechanism.tables.reset_switch(switch);
        self.mechanism.delegations.reset_switch(switch);
        self.mechanism.accounts.reset_switch(switch);
    }

    /// Returns a switch's unclaimed entries, oldest first.
    fn unclaimed_entries(&self, switch: SwitchId) -> Vec<FlowInfo> {
        let mut entries = Vec::new();
        for (_, entry) in self.mechanism.tables.physical[switch].entries() {
            if let Owner::Unclaimed(Some(info)) = &entry.owner {
                entries.push(FlowInfo::clone(info));
            }
        }
        entries.sort_by_key(|entry| Reverse(entry.age));
        entries
    }

    fn found_eviction_rules(&self, ds: SwitchId) -> Vec<FoundEvictionRule> {
        let entries = self.unclaimed_entries(ds).into_iter();
        entries
            .filter(|entry| {
                entry.settings.cookie == PROXY_COOKIE && entry.priority < DELEGATED_BASE
            })
            .filter_map(|entry| {
                let (es, _) = entry.instructions.metadata?;
                Some(FoundEvictionRule { entry, es: Dpid(es) })
            })
            .collect()
    }

    /// Has a switch whose table has been read wait for its extension switches, if it has any.
    pub(crate) fn await_extension_switches(&mut self, ds: SwitchId) {
        let until = self.io.now() + EXTENSION_SWITCH_TIMEOUT;
        self.io.connections.set_phase(ds, Phase::AwaitingExtensionSwitches { until });
        self.start_ready_switches();
    }

    /// Starts recovery for the switches whose extension switches have connected or are overdue.
    pub(crate) fn start_ready_switches(&mut self) {
        for ds in self.io.connections.ids() {
            let Phase::AwaitingExtensionSwitches { until } = self.io.connections.phase(ds) else {
                continue;
            };
            let named: BTreeSet<_> = self.found_eviction_rules(ds).iter().map(|it| it.es).collect();
            let view = self.mechanism.view(ds, self.topology, self.io);
            let known = named.iter().filter_map(|&dpid| view.connections.by_dpid(dpid));
            let ready: Vec<_> = known.filter(|&es| view.can_take_part(es)).collect();
            if ready.len() == named.len() || until <= self.io.now() {
                self.io.connections.set_phase(ds, Phase::Recovering);
                self.io.scheduler.push_steps(ds, &[Step::Recover, Step::Plan, Step::StartServing]);
                for es in ready {
                    self.io.query(es, table_0_dump(), Some(ds));
                }
                self.io.scheduler.wake(ds);
            }
        }
    }

    /// Resumes the delegation of each port for which a switch has an eviction rule.
    pub(crate) fn recover(&mut self, ds: SwitchId) {
        let mut seen = BTreeSet::new();
        for found in self.found_eviction_rules(ds) {
            let Some(port) = in_port_of(&found.entry.matcher).filter(|&port| seen.insert(port))
            else {
                continue;
            };
            match self.resume_delegation(ds, port, &found) {
                Some(count) => tracing::info!(
                    switch = %self.io.dpid(ds),
                    "port {} was evicted before this connection: recovered its {count} delegated \
                     rules from switch {}",
                    port.0, found.es
                ),
                None => tracing::warn!(
                    switch = %self.io.dpid(ds),
                    "the delegated rules of port {} cannot be recovered from switch {}, so this \
                     switch handles the port's packets again without them",
                    port.0, found.es
                ),
            }
        }
    }

    /// Claims the delegated rules of one EvPort, and returns their number.
    fn resume_delegation(
        &mut self,
        ds: SwitchId,
        ev_port: PortNo,
        found: &FoundEvictionRule,
    ) -> Option<usize> {
        let d_port = actions(&found.entry.instructions).find_map(|action| match *action {
            Action::Output(PortNo::IN_PORT, _) => Some(ev_port),
            Action::Output(port, _) => Some(port),
            _ => None,
        })?;
        let es = self.io.connections.by_dpid(found.es)?;
        let mut entries = self.unclaimed_entries(es);
        entries.retain(|entry| {
            delegation_switch_of(self.mechanism, es, &Key::of(entry), self.io)
                == Some(self.io.dpid(ds))
        });
        let transport = self.mechanism.settings.carrier;
        let detour_of = |entry: &FlowInfo| Detour::of_entry(transport, &entry.matcher);
        let detour = entries.iter().filter_map(detour_of).find(|it| it.ev_port == ev_port)?;

        let (location, mut count) = (Location::Delegated { es, detour }, 0);
        for entry in entries.iter().filter(|entry| detour_of(entry) == Some(detour)) {
            let key = Key::of(entry);
            let rule = detour.original_rule(entry).filter(|rule| {
                let is_duplicate =
                    in_port_of(&rule.matcher).is_none() && rule.priority < found.entry.priority;
                !is_duplicate && detour.delegated_key(rule).as_ref() == Some(&key)
            });
            let Some(copy) = rule.and_then(|rule| self.claim(ds, rule, ev_port, location)) else {
                continue;
            };
            if let Some(entry) = self.mechanism.tables.physical[es].get_mut(&key) {
                entry.owner = Owner::Rule(copy);
                entry.ds = Some(ds);
            }
            count += 1;
        }
        let eviction = Eviction {
            es,
            d_port,
            detour,
            priority: found.entry.priority,
            distinguishes_untagged: found.entry.matcher.get(Field::VlanVid).is_some(),
            revocation: None,
        };
        self.mechanism.delegations.insert(ds, eviction);
        let ex_port = SwitchPort { switch: es, port: detour.ex_port };
        self.topology.add_link(ex_port, SwitchPort { switch: ds, port: d_port }, self.io);
        Some(count)
    }

    /// Adopts a delegated rule, unless the delegation switch has the rule itself. A shared rule has
    /// one for each of its ports.
    fn claim(
        &mut self,
        ds: SwitchId,
        info: FlowInfo,
        ev_port: PortNo,
        location: Location,
    ) -> Option<CopyId> {
        let (rules, is_shared) =
            (&mut self.mechanism.tables.rules, in_port_of(&info.matcher).is_none());
        let copy = match rules.id_of(ds, &Key::of(&info)) {
            None => adopt_rule(self.mechanism, ds, info, location, self.topology, self.io),
            Some(id) => {
                let rule = rules.get_mut(id).filter(|rule| {
                    is_shared && rule.is_away() && rule.info.instructions == info.instructions
                })?;
                let mut planned = rule.planned.clone();
                planned.push(location);
                let serial = rule.add_found_copy(location, info.count);
                rule.planned = planned;
                CopyId { rule: id, serial }
            }
        };
        if is_shared {
            let rules = &mut self.mechanism.tables.rules;
            rules.add_port(copy.rule, ev_port);
            let rule = rules.get_mut(copy.rule)?;
            rule.ingress.moved_instructions = Some(rule.info.instructions.clone());
        }
        Some(copy)
    }

    /// Ends a switch's recovery, and deletes the entries that it has not claimed.
    pub(crate) fn finish(&mut self, ds: SwitchId) {
        self.io.connections.set_phase(ds, Phase::Serving);
        for switch in self.io.connections.ids() {
            if switch == ds || self.mechanism.tables.physical[switch].delegated_entries() > 0 {
                delete_unclaimed(self.mechanism, switch, self.io);
            }
        }
    }
}
