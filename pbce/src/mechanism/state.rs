//! The state that the delegation mechanism owns.

use std::time::Duration;

use switch::{PortNo, Time};

use super::accounts::Accounts;
use super::delegations::Delegations;
use super::view::View;
use crate::connection::Io;
use crate::ids::{Key, RuleId, SwitchId};
use crate::monitoring::Topology;
use crate::settings::Settings;
use crate::tables::FlowTables;

/// For how long after a migration its interrupted rules are remembered, and how many of them.
const INTERRUPTION_MEMORY: Duration = Duration::from_millis(500);
const MAX_INTERRUPTED_RULES: usize = 2048;

/// An EvPort, and the number of its rules that are on the extension switch.
pub(crate) struct EvictedPort {
    pub(crate) ev_port: PortNo,
    pub(crate) es: SwitchId,
    pub(crate) delegated_rules: usize,
}

/// The delegations, and the flow tables that they change. Other parts can only read them.
pub(crate) struct Mechanism {
    pub(super) settings: Settings,
    pub(super) tables: FlowTables,
    pub(super) delegations: Delegations,
    pub(super) accounts: Accounts,
    /// How many delegated rules have been deleted to make room for an extension switch's own.
    pub(super) deleted_rules: u64,
}

impl Mechanism {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            settings,
            tables: FlowTables::default(),
            delegations: Delegations::default(),
            accounts: Accounts::default(),
            deleted_rules: 0,
        }
    }

    pub(crate) fn add_switch(&mut self, switch: SwitchId) {
        self.tables.add_switch(switch);
        self.delegations.reset_switch(switch);
        self.accounts.reset_switch(switch);
    }

    pub(crate) fn tables(&self) -> &FlowTables {
        &self.tables
    }

    pub(crate) fn set_capacity(&mut self, switch: SwitchId, capacity: usize) {
        self.tables.physical[switch].capacity = capacity;
    }

    pub(crate) fn deleted_rules(&self) -> u64 {
        self.deleted_rules
    }

    /// Returns whether a switch's flow statistics are needed: to find elephant flows, or to know
    /// the idle times of rules that may be migrated and then compete for room.
    pub(crate) fn needs_flow_stats(&self, switch: SwitchId, topology: &Topology, io: &Io) -> bool {
        let (view, table) = (self.view(switch, topology, io), &self.tables.physical[switch]);
        let threshold = self.settings.thresholds(table.capacity).delegation;
        self.takes_part(switch)
            || table.has_unknown_entry
            || table.utilization() > threshold - threshold / 4
            || view.is_limited(switch)
                && view.neighbours(switch).iter().any(|&it| view.is_limited(it))
    }

    /// Returns whether a switch is a delegation switch or an extension switch.
    pub(crate) fn takes_part(&self, switch: SwitchId) -> bool {
        self.is_delegating(switch) || self.tables.physical[switch].delegated_entries() > 0
    }

    pub(crate) fn is_delegating(&self, ds: SwitchId) -> bool {
        self.delegations.is_delegating(ds)
    }

    pub(crate) fn evicted_ports(&self, ds: SwitchId) -> impl Iterator<Item = EvictedPort> {
        self.delegations.of(ds).map(move |eviction| {
            let rules = self.tables.rules.belonging_to(ds, eviction.ev_port());
            let delegated_rules = rules.filter(|(_, rule)| !rule.is_local()).count();
            EvictedPort { ev_port: eviction.ev_port(), es: eviction.es, delegated_rules }
        })
    }

    /// Records the rules that get their entry on the delegation switch only after its eviction rules
    /// have changed, because it has no room for them before.
    pub(super) fn note_interrupted(
        &mut self,
        ds: SwitchId,
        rules: impl ExactSizeIterator<Item = RuleId>,
        now: Time,
    ) {
        if rules.len() > 0 {
            let account = &mut self.accounts[ds];
            account.interrupted_rules = rules.take(MAX_INTERRUPTED_RULES).collect();
            account.is_interrupted.set(now, INTERRUPTION_MEMORY);
        }
    }

    /// Returns the rule that a packet would have matched, if a migration has just interrupted it.
    pub(crate) fn interrupted_rule(
        &self,
        ds: SwitchId,
        headers: &flowtable::Key,
        now: Time,
    ) -> Option<Key> {
        let account = Some(&self.accounts[ds]).filter(|it| it.is_interrupted.holds(now))?;
        let mut rules =
            account.interrupted_rules.iter().filter_map(|&id| self.tables.rules.get(id));
        let rule = rules.find(|rule| rule.info.matcher.matches(headers))?;
        Some(Key::of(&rule.info)).filter(|key| *key != Key::default())
    }

    /// Has a switch planned again, and also every switch that delegates to it.
    pub(crate) fn replan_with_dependents(&self, switch: SwitchId, io: &mut Io) {
        self.delegations.replan_with_dependents(switch, io);
    }

    pub(super) fn view<'a>(&'a self, ds: SwitchId, topology: &'a Topology, io: &'a Io) -> View<'a> {
        View {
            ds,
            transport: self.settings.carrier,
            tables: &self.tables,
            delegations: &self.delegations,
            accounts: &self.accounts,
            topology,
            connections: io.connections,
            now: io.now(),
        }
    }
}
