//! The decision engine alone, on a switch that is only a set of figures.

use std::collections::BTreeMap;
use std::time::Duration;

use flowtable::Priority;
use switch::{Dpid, PortNo};

use super::heuristic::Outcome;
use super::*;
use crate::eviction::{Eviction, Revocation};
use crate::ids::SwitchId;
use crate::rewrite::Detour;
use crate::settings::{MetadataTransport, Policy, Settings};

/// Ports 1 to 4 lead to hosts. Ports 5 and 6 lead to the extension switches 1 and 2.
struct FakeSwitch {
    table: TableStatus,
    ports: BTreeMap<u32, PortStatus>,
    rules: BTreeMap<u32, usize>,
    links: Vec<Link>,
    neighbours: [NeighbourStatus; 3],
    evictions: BTreeMap<u32, Eviction>,
    has_elephants: bool,
    /// What the decision has asked for.
    actions: Vec<String>,
}

impl FakeSwitch {
    /// Ports 1, 2 and so on have these numbers of rules, and as much delegation potential.
    fn new(rules: &[usize]) -> Self {
        let rules: BTreeMap<_, _> = (1..).zip(rules.iter().copied()).collect();
        let port = |number| {
            let rules = rules.get(&number).copied().unwrap_or(0);
            let delegation_potential = rules as f64;
            PortStatus {
                number: PortNo(number),
                arrivals: 0,
                delegation_potential,
                growth: 0,
                peak_rules: rules,
            }
        };
        let link = |d_port, es| Link { d_port, es, ex_port: PortNo(1), utilization: 0.0 };
        let (utilization, capacity) = (rules.values().sum(), 1000);
        Self {
            table: TableStatus { utilization, capacity, ..Default::default() },
            ports: (1..=6).map(|number| (number, port(number))).collect(),
            rules,
            links: vec![link(PortNo(5), 1), link(PortNo(6), 2)],
            neighbours: [NeighbourStatus { capacity, spare_capacity: 900, ..Default::default() };
                3],
            evictions: BTreeMap::new(),
            has_elephants: false,
            actions: Vec::new(),
        }
    }

    /// Starts with these ports already evicted to extension switch 1.
    fn with_evicted(mut self, ports: &[u32]) -> Self {
        for &port in ports {
            self.evict(self.propose(PortNo(port), &self.links[0]).unwrap());
        }
        self.migrate();
        self
    }

    fn port(&mut self, number: u32) -> &mut PortStatus {
        self.ports.get_mut(&number).unwrap()
    }

    /// Moves the rules as the mechanism would, and returns the actions since the last call.
    fn migrate(&mut self) -> Vec<String> {
        self.evictions.retain(|_, eviction| eviction.is_active());
        self.table.utilization = (1..=6).map(|port| self.local_rule_count(PortNo(port))).sum();
        std::mem::take(&mut self.actions)
    }

    fn cycle(&mut self, engine: &mut DecisionEngine) -> Vec<String> {
        engine.start_cycle();
        engine.decide(self);
        self.migrate()
    }
}

impl DelegationSwitch for FakeSwitch {
    fn id(&self) -> SwitchId {
        0
    }

    fn dpid(&self) -> Dpid {
        Dpid(1)
    }

    fn now(&self) -> Duration {
        Duration::ZERO
    }

    fn table(&self) -> TableStatus {
        TableStatus { free: self.table.capacity - self.table.utilization, ..self.table }
    }

    fn ports(&self) -> Vec<PortStatus> {
        self.ports.values().copied().collect()
    }

    fn links(&self) -> Vec<Link> {
        self.links.clone()
    }

    fn neighbour(&self, es: SwitchId) -> NeighbourStatus {
        self.neighbours[es]
    }

    fn evictions(&self) -> Vec<Eviction> {
        self.evictions.values().copied().collect()
    }

    fn rule_count(&self, port: PortNo) -> usize {
        self.rules.get(&port.0).copied().unwrap_or(0)
    }

    fn local_rule_count(&self, port: PortNo) -> usize {
        if self.evictions.contains_key(&port.0) { 0 } else { self.rule_count(port) }
    }

    fn propose(&self, ev_port: PortNo, link: &Link) -> Result<Proposal, Refusal> {
        let rules = self.rule_count(ev_port);
        let eviction = Eviction {
            es: link.es,
            d_port: link.d_port,
            detour: Detour { transport: MetadataTransport::Vlan, ev_port, ex_port: link.ex_port },
            priority: Priority(1),
            distinguishes_untagged: false,
            revocation: None,
        };
        let moved = rules.min(self.neighbours[link.es].spare_capacity.saturating_sub(1));
        let has_backflow_rules = self.evictions.values().any(|it| it.d_port == link.d_port);
        let proposal = Proposal {
            eviction,
            delegated_rules: moved,
            new_entries: moved,
            proxy_rules: 1 + if has_backflow_rules { 0 } else { self.ports.len() },
            is_whole: moved == rules,
        };
        (moved > 0 || rules == 0).then_some(proposal).ok_or(Refusal::NeighbourFull)
    }

    fn can_revoke(&self, ev_port: PortNo) -> bool {
        self.delegated_rule_count(ev_port) <= self.table().free
    }

    fn evict(&mut self, Proposal { eviction, .. }: Proposal) {
        self.actions.push(format!("evict {} through {}", eviction.ev_port().0, eviction.d_port.0));
        self.evictions.insert(eviction.ev_port().0, eviction);
    }

    fn revoke(&mut self, ev_port: PortNo, revocation: Revocation, _: &str) {
        self.actions.push(format!("revoke {}", ev_port.0));
        self.evictions.get_mut(&ev_port.0).unwrap().revocation = Some(revocation);
    }

    fn delegate_elephants(&mut self, ev_port: PortNo) -> bool {
        self.actions.extend(self.has_elephants.then(|| format!("elephants of {}", ev_port.0)));
        self.has_elephants
    }
}

/// The delegation threshold is 100, and the revocation threshold is 50.
fn engine_with_grace(policy: Policy, grace: u32) -> DecisionEngine {
    let mut engine =
        DecisionEngine::new(Settings { grace, ..Settings::new(100) }, heuristic_for(policy));
    engine.reset_switch(0);
    engine
}

fn engine(policy: Policy) -> DecisionEngine {
    engine_with_grace(policy, 1)
}

const NOTHING: [&str; 0] = [];

#[test]
fn the_paper_evicts_the_port_with_the_highest_potential_only_above_the_threshold() {
    assert_eq!(FakeSwitch::new(&[60, 40]).cycle(&mut engine(Policy::Paper)), NOTHING);
    let mut switch = FakeSwitch::new(&[60, 41]);
    switch.port(2).delegation_potential = 61.0;
    assert_eq!(switch.cycle(&mut engine(Policy::Paper)), ["evict 2 through 5"]);
}

#[test]
fn the_grace_period_delays_the_next_eviction() {
    let (mut switch, mut engine) =
        (FakeSwitch::new(&[200, 190, 180]), engine_with_grace(Policy::Paper, 3));
    assert_eq!([(); 7].map(|()| switch.cycle(&mut engine).len()), [1, 0, 0, 1, 0, 0, 1]);
}

#[test]
fn the_paper_revokes_the_port_with_the_lowest_potential_below_the_revocation_threshold() {
    for (local, expected) in [(50, &NOTHING[..]), (49, &["revoke 2"])] {
        let mut switch = FakeSwitch::new(&[300, 200, local]).with_evicted(&[1, 2]);
        assert_eq!(switch.cycle(&mut engine(Policy::Paper)), expected);
    }
}

#[test]
fn the_d_port_has_the_lowest_link_utilization_and_a_neighbour_that_can_take_the_rules() {
    let d_port_is = |expected: &str, change: fn(&mut NeighbourStatus)| {
        let mut switch = FakeSwitch::new(&[150]);
        switch.links[0].utilization = 0.5;
        change(&mut switch.neighbours[2]);
        let expected = format!("evict 1 through {expected}");
        assert_eq!(switch.cycle(&mut engine(Policy::Paper)), [expected]);
    };
    d_port_is("6", |_| {});
    d_port_is("5", |es| es.spare_capacity = 100);
    d_port_is("5", |es| es.rules = 101);
    d_port_is("5", |es| es.is_delegating = true);
    d_port_is("5", |es| es.needs_withdrawal = true);
    d_port_is("6", |es| (es.is_delegating, es.capacity) = (true, 1001));
}

#[test]
fn a_d_port_is_never_evicted_and_an_ev_port_is_never_a_d_port() {
    let mut switch = FakeSwitch::new(&[10, 20, 0, 0, 500]).with_evicted(&[1]);
    assert_eq!(switch.cycle(&mut engine(Policy::Paper)), ["evict 2 through 5"]);
    let mut switch = FakeSwitch::new(&[200, 0, 0, 0, 0, 10]).with_evicted(&[6]);
    switch.links[0].utilization = 0.5;
    assert_eq!(switch.cycle(&mut engine(Policy::Paper)), ["evict 1 through 5"]);
}

#[test]
fn both_policies_report_a_table_that_they_cannot_relieve() {
    for policy in [Policy::Paper, Policy::Trend] {
        let mut switch = FakeSwitch::new(&[150]);
        switch.links.clear();
        assert_eq!(engine(policy).decide(&mut switch), Outcome::CannotEvict, "{policy}");
    }
}

#[test]
fn trend_evicts_before_the_threshold_if_two_cycles_of_growth_would_cross_it() {
    for (growth, expected) in [(10, &NOTHING[..]), (11, &["evict 1 through 5"])] {
        let mut switch = FakeSwitch::new(&[60, 20]);
        switch.port(1).growth = growth;
        assert_eq!(switch.cycle(&mut engine(Policy::Trend)), expected);
    }
}

#[test]
fn trend_evicts_as_many_ports_as_it_needs_in_one_cycle() {
    let actions = FakeSwitch::new(&[10, 150, 120, 30]).cycle(&mut engine(Policy::Trend));
    assert_eq!(actions, ["evict 2 through 5", "evict 3 through 5"]);
}

#[test]
fn trend_revokes_only_if_the_rules_fit_with_a_margin() {
    for (delegated, expected) in [(71, &NOTHING[..]), (70, &["revoke 1"])] {
        let mut switch = FakeSwitch::new(&[delegated, 20]).with_evicted(&[1]);
        assert_eq!(switch.cycle(&mut engine(Policy::Trend)), expected);
    }
}

#[test]
fn trend_delegates_elephant_flows_when_no_port_can_be_evicted() {
    let mut switch = FakeSwitch::new(&[10, 950]).with_evicted(&[1]);
    switch.has_elephants = true;
    assert_eq!(switch.cycle(&mut engine(Policy::Trend)), ["elephants of 1"]);
}

#[test]
fn only_trend_makes_room_between_cycles_and_after_a_failure_it_waits_for_the_next() {
    let mut switch = FakeSwitch::new(&[150]);
    assert!(!engine(Policy::Paper).make_room(&mut switch, 1));
    let (mut engine, links) = (engine(Policy::Trend), std::mem::take(&mut switch.links));
    assert!(!engine.make_room(&mut switch, 1));
    switch.links = links;
    assert!(!engine.make_room(&mut switch, 1));
    engine.start_cycle();
    assert!(engine.make_room(&mut switch, 1));
    assert_eq!(switch.migrate(), ["evict 1 through 5"]);
}

#[test]
fn a_full_extension_switch_loses_the_smallest_port_and_one_with_a_conflict_loses_all() {
    for (other_es_room, moved, left) in [
        (900, &["evict 2 through 6"][..], ["evict 2 through 6", "evict 1 through 6"]),
        (250, &["evict 2 through 6"], ["evict 2 through 6", "revoke 1"]),
        (0, &[], ["revoke 2", "revoke 1"]),
    ] {
        let [mut full, mut conflicting] = [(); 2].map(|()| {
            let mut switch = FakeSwitch::new(&[300, 200]).with_evicted(&[1, 2]);
            switch.neighbours[2].spare_capacity = other_es_room;
            switch
        });
        assert_eq!(engine(Policy::Trend).move_port(&mut full, 1), !moved.is_empty());
        assert_eq!(full.migrate(), moved);
        engine(Policy::Trend).leave(&mut conflicting, 1);
        assert_eq!(conflicting.migrate(), left);
    }
}

#[test]
fn a_threshold_in_percent_follows_each_tables_capacity() {
    let settings = Settings { threshold_percent: Some(80), ..Settings::new(1000) };
    let thresholds = [100, 2000, usize::MAX].map(|capacity| settings.thresholds(capacity));
    assert_eq!(
        thresholds.map(|it| [it.delegation, it.revocation]),
        [[80, 40], [1000, 500], [1000, 500]]
    );
}
