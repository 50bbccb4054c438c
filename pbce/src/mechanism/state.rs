//! The state that the delegation mechanism owns.

use switch::PortNo;

use super::delegations::Delegations;
use super::view::View;
use crate::connection::Io;
use crate::ids::SwitchId;
use crate::monitoring::Topology;
use crate::settings::Settings;
use crate::tables::FlowTables;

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
}

impl Mechanism {
    pub(crate) fn new(settings: Settings) -> Self {
        Self { settings, tables: FlowTables::default(), delegations: Delegations::default() }
    }

    pub(crate) fn add_switch(&mut self, switch: SwitchId) {
        self.tables.add_switch(switch);
        self.delegations.reset_switch(switch);
    }

    pub(crate) fn tables(&self) -> &FlowTables {
        &self.tables
    }

    pub(crate) fn set_capacity(&mut self, switch: SwitchId, capacity: usize) {
        self.tables.physical[switch].capacity = capacity;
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
            topology,
            connections: io.connections,
            now: io.now(),
        }
    }
}
