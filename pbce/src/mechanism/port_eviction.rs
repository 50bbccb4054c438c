//! Port eviction and revocation (paper, section II-A3), as the decision engine triggers them.

use std::time::Duration;

use flowtable::Priority;
use switch::{Dpid, PortNo, Time};

use super::full_table::FullTable;
use super::placement::{has_conflicting_rule, place_at_best_priority};
use super::state::Mechanism;
use super::view::View;
use crate::connection::Io;
use crate::decision::{
    DecisionEngine, DelegationSwitch, Link, NeighbourStatus, PortStatus, Proposal, Refusal,
    TableStatus,
};
use crate::eviction::{Eviction, Revocation};
use crate::ids::SwitchId;
use crate::monitoring::Topology;
use crate::rewrite::{Detour, matches_untagged};
use crate::scheduler::Step;
use crate::settings::MetadataTransport;
use crate::tables::Pin;

/// The spare entries of an extension switch that a new eviction leaves unused. The drop rule takes
/// one of them.
const ES_MARGIN: usize = 2;

/// The mechanism as the decision engine sees it, for one delegation switch.
pub(crate) struct PortEviction<'a, 'io> {
    ds: SwitchId,
    mechanism: &'a mut Mechanism,
    topology: &'a Topology,
    io: &'a mut Io<'io>,
}

impl<'a, 'io> PortEviction<'a, 'io> {
    pub(crate) fn new(
        ds: SwitchId,
        mechanism: &'a mut Mechanism,
        topology: &'a Topology,
        io: &'a mut Io<'io>,
    ) -> Self {
        Self { ds, mechanism, topology, io }
    }

    fn view(&self) -> View<'_> {
        self.mechanism.view(self.ds, self.topology, self.io)
    }

    /// Returns how many of the proxy's rules an eviction would add to the delegation switch.
    fn new_proxy_rules(&self, eviction: &Eviction) -> Result<usize, Refusal> {
        let view = self.view();
        let mut evictions: Vec<_> = view.active_evictions().copied().collect();
        let has_backflow_rules = evictions.iter().any(|other| other.d_port == eviction.d_port);
        evictions.retain(|other| other.ev_port() != eviction.ev_port());
        evictions.push(*eviction);
        // With only the headroom as the margin, the eviction would be undone by the next rule.
        if view.exceeds_spare_slots(&evictions, 2 * view.headroom(self.ds)) {
            return Err(Refusal::NoRoomForProxyRules);
        }
        let backflow_rules =
            if has_backflow_rules { 0 } else { self.topology.ports(self.ds).len() };
        Ok(backflow_rules + 1 + usize::from(eviction.distinguishes_untagged))
    }

    /// Has the decision engine make its decision of this cycle.
    pub(crate) fn run_decision_cycle(mut self, engine: &mut DecisionEngine) {
        let ds = self.ds;
        // The plan of each cycle delegates the rules that have become free to move, and installs
        // the discovery rule if there was no room for it before.
        let lacks_proxy_rules = self.mechanism.tables.proxy_rules(ds).next().is_none();
        if self.mechanism.is_delegating(ds) || lacks_proxy_rules {
            self.io.scheduler.replan_running(ds);
        }
        engine.decide(&mut self);
        if self.mechanism.is_delegating(ds) {
            self.io.scheduler.defer(ds, Step::ReduceProxyRules);
        }
        FullTable { mechanism: self.mechanism, topology: self.topology, io: self.io }
            .restore_headroom(ds);
        let has_room = self.mechanism.delegations.of(ds).all(|eviction| {
            let es = self.neighbour(eviction.es);
            es.spare_capacity > es.capacity / 10
        });
        if has_room {
            self.mechanism.delegations.note_es_has_room(ds);
        }
    }
}

impl DelegationSwitch for PortEviction<'_, '_> {
    fn id(&self) -> SwitchId {
        self.ds
    }

    fn dpid(&self) -> Dpid {
        self.io.dpid(self.ds)
    }

    fn now(&self) -> Duration {
        self.io.now().since(Time::ZERO)
    }

    fn table(&self) -> TableStatus {
        let (ds, tables) = (self.ds, &self.mechanism.tables);
        let table = &tables.physical[ds];
        TableStatus {
            rules: tables.rules.len(ds),
            utilization: table.utilization(),
            proxy_rules: tables.proxy_rules(ds).filter(|(address, _)| address.switch == ds).count(),
            delegated_entries: table.delegated_entries(),
            capacity: table.capacity,
            free: self.view().free_entries(ds),
            eviction_reserve: self.view().eviction_reserve(),
        }
    }

    fn ports(&self) -> Vec<PortStatus> {
        let ports = self.topology.ports(self.ds).iter().map(|(&number, port)| PortStatus {
            number,
            arrivals: port.history.arrivals(),
            delegation_potential: port.history.delegation_potential(),
            growth: port.history.growth(),
            peak_rules: port.history.peak_rules(),
        });
        ports.collect()
    }

    fn links(&self) -> Vec<Link> {
        let (view, ports) = (self.view(), self.topology.ports(self.ds).iter());
        let links = ports.filter(|(_, port)| port.has_link()).filter_map(|(&d_port, port)| {
            let peer = view.ex_port_of(d_port)?;
            let utilization = port.link_utilization();
            Some(Link { d_port, es: peer.switch, ex_port: peer.port, utilization })
        });
        links.collect()
    }

    fn neighbour(&self, es: SwitchId) -> NeighbourStatus {
        let view = self.view();
        NeighbourStatus {
            dpid: self.io.dpid(es),
            capacity: view.tables.physical[es].capacity,
            spare_capacity: view.spare_capacity(es),
            rules: view.tables.rules.len(es),
            is_delegating: view.delegations.is_delegating(es),
            needs_withdrawal: view.delegations.needs_withdrawal(es),
        }
    }

    fn evictions(&self) -> Vec<Eviction> {
        self.mechanism.delegations.of(self.ds).copied().collect()
    }

    fn rule_count(&self, port: PortNo) -> usize {
        self.mechanism.tables.rules.belonging_to(self.ds, port).count()
    }

    fn local_rule_count(&self, port: PortNo) -> usize {
        let rules = self.mechanism.tables.rules.belonging_to(self.ds, port);
        rules.filter(|(_, rule)| rule.is_local()).count()
    }

    fn propose(&self, ev_port: PortNo, link: &Link) -> Result<Proposal, Refusal> {
        let view = self.view();
        let transport = view.transport;
        if !transport.can_encode(ev_port) {
            return Err(Refusal::PortNumberTooHigh);
        }
        if view.delegates_to(link.es, self.ds) {
            return Err(Refusal::Cycle);
        }
        let room = view.spare_capacity(link.es).checked_sub(ES_MARGIN);
        let room = room.ok_or(Refusal::NeighbourFull)?;
        let eviction = Eviction {
            es: link.es,
            d_port: link.d_port,
            detour: Detour { transport, ev_port, ex_port: link.ex_port },
            priority: Priority::default(),
            distinguishes_untagged: transport == MetadataTransport::Vlan
                && view.tables.rules.keys(self.ds).any(|key| matches_untagged(&key.matcher)),
            revocation: None,
        };
        if has_conflicting_rule(&view, &eviction) {
            return Err(Refusal::ConflictingRule);
        }
        let proxy_rules = self.new_proxy_rules(&eviction)?;
        let placement =
            place_at_best_priority(&view, &eviction, room).ok_or(Refusal::RulesCannotMove)?;
        if placement.is_es_full && placement.delegated_rules == 0 {
            return Err(Refusal::NeighbourFull);
        }
        // In a full table, the proxy's rules take the entries of rules that have just migrated, whose
        // packets miss the table for that moment. Only an overloaded switch is worth that.
        let is_new = view.delegations.get(self.ds, ev_port).is_none();
        let freed =
            if is_new && view.is_overloaded(self.ds) { placement.delegated_rules } else { 0 };
        if proxy_rules > view.free_entries(self.ds).saturating_add(freed) {
            return Err(Refusal::NoRoomForProxyRules);
        }
        Ok(Proposal {
            eviction: placement.eviction,
            delegated_rules: placement.delegated_rules,
            new_entries: placement.new_entries,
            proxy_rules,
            is_whole: !placement.is_es_full,
        })
    }

    fn can_revoke(&self, ev_port: PortNo) -> bool {
        self.delegated_rule_count(ev_port) <= self.view().free_entries(self.ds)
    }

    fn evict(&mut self, proposal: Proposal) {
        let Proposal { eviction, delegated_rules, new_entries, proxy_rules, .. } = proposal;
        tracing::info!(
            switch = %self.dpid(),
            "table 0 has {} rules, and port {} is evicted: {delegated_rules} rules are delegated \
             to switch {} through port {}",
            self.table().utilization, eviction.ev_port().0, self.io.dpid(eviction.es),
            eviction.d_port.0
        );
        self.mechanism.accounts.reserve(self.ds, eviction.es, new_entries);
        self.mechanism.accounts.reserve(self.ds, self.ds, proxy_rules);
        self.mechanism.delegations.insert(self.ds, eviction);
        self.io.scheduler.replan(self.ds);
    }

    fn revoke(&mut self, ev_port: PortNo, revocation: Revocation, cause: &str) {
        tracing::info!(
            switch = %self.dpid(),
            "table 0 has {} rules, and the delegation of port {} is revoked: {cause}",
            self.table().utilization, ev_port.0
        );
        let rules = self.mechanism.tables.rules.belonging_to(self.ds, ev_port);
        // The entries of withdrawn rules have been reserved already.
        let returning = rules.filter(|(_, it)| !it.is_local() && it.pin != Some(Pin::Withdrawn));
        self.mechanism.accounts.reserve(self.ds, self.ds, returning.count());
        self.mechanism.delegations.revoke(self.ds, ev_port, revocation);
        self.io.scheduler.replan(self.ds);
    }

    fn delegate_elephants(&mut self, ev_port: PortNo) -> bool {
        let rules = &mut self.mechanism.tables.rules;
        let local = rules.belonging_to(self.ds, ev_port).filter(|(_, rule)| rule.is_local());
        let mut elephants = 0;
        for id in local.map(|(id, _)| id).collect::<Vec<_>>() {
            elephants +=
                usize::from(rules.get_mut(id).is_some_and(|rule| rule.cancel_backward_migration()));
        }
        if elephants > 0 {
            tracing::info!(
                switch = %self.dpid(),
                "{elephants} elephant flows of port {} are delegated, because the table needs the \
                 room",
                ev_port.0
            );
            self.io.scheduler.replan_running(self.ds);
        }
        elephants > 0
    }
}
