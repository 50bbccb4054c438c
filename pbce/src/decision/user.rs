//! Runs a user's [`DecisionPolicy`] as a heuristic: it takes the snapshot, and checks each request.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::panic::AssertUnwindSafe;

use switch::{Dpid, PortNo};

use super::heuristic::{Decision, Heuristic, Outcome};
use super::policy::{DecisionPolicy, Refusal, Request};
use super::snapshot::{
    DelegationSnapshot, LinkSnapshot, Occasion, PortSnapshot, Snapshot, TableSnapshot,
};
use crate::eviction::Revocation;

pub(crate) struct UserPolicy {
    /// The proxy does not catch a policy's panic, so it never uses a policy that has panicked.
    policy: AssertUnwindSafe<Box<dyn DecisionPolicy>>,
    /// It decides once the policy has failed.
    fallback: Box<dyn Heuristic>,
    logged: BTreeSet<(Dpid, Refusal)>,
}

impl UserPolicy {
    pub(crate) fn new(policy: Box<dyn DecisionPolicy>, fallback: Box<dyn Heuristic>) -> Self {
        Self { policy: AssertUnwindSafe(policy), fallback, logged: BTreeSet::new() }
    }

    /// Asks the policy and carries out its requests. Returns whether any had an effect.
    fn ask(&mut self, decision: &mut Decision, occasion: Occasion) -> bool {
        let (dpid, mut has_acted) = (decision.switch.dpid(), false);
        for request in self.policy.decide(&snapshot(decision, occasion)) {
            let result = match request {
                Request::Evict { port, through } => evict(decision, port, through),
                Request::Revoke { port } => revoke(decision, port),
            };
            match result {
                Ok(has_effect) => has_acted |= has_effect,
                Err(reason) => {
                    if self.logged.insert((dpid, reason)) {
                        tracing::warn!(
                            switch = %dpid,
                            "the policy's request to {request} is refused: {reason} (further \
                             refusals for this reason are not logged)"
                        );
                    }
                    self.policy.refused(dpid, request, reason);
                }
            }
        }
        has_acted
    }
}

impl Heuristic for UserPolicy {
    fn decide(&mut self, decision: &mut Decision) -> Outcome {
        if self.policy.has_failed() {
            return self.fallback.decide(decision);
        }
        self.ask(decision, Occasion::Cycle);
        Outcome::Decided
    }

    fn evicts_between_cycles(&self) -> bool {
        true
    }

    fn make_room(&mut self, decision: &mut Decision, new_rules: usize) -> bool {
        if self.policy.has_failed() {
            return self.fallback.make_room(decision, new_rules);
        }
        self.ask(decision, Occasion::TableNearlyFull)
    }
}

fn snapshot(decision: &Decision, occasion: Occasion) -> Snapshot {
    let (switch, table) = (&*decision.switch, decision.switch.table());
    let limit = |capacity| Some(capacity).filter(|&capacity| capacity != usize::MAX);
    let ports = switch.ports().into_iter().map(|port| PortSnapshot {
        number: port.number,
        rules: switch.rule_count(port.number),
        local_rules: switch.local_rule_count(port.number),
        arrivals: port.arrivals,
        delegation_potential: port.delegation_potential,
        growth: port.growth,
    });
    let links = switch.links().into_iter().map(|link| {
        let neighbour = switch.neighbour(link.es);
        LinkSnapshot {
            port: link.d_port,
            neighbour: neighbour.dpid,
            utilization: link.utilization,
            room: neighbour.spare_capacity,
            neighbour_rules: neighbour.rules,
            neighbour_capacity: limit(neighbour.capacity),
        }
    });
    let active = switch.evictions().into_iter().filter(|eviction| eviction.is_active());
    let delegations = active.map(|eviction| DelegationSnapshot {
        port: eviction.ev_port(),
        through: eviction.d_port,
        neighbour: switch.neighbour(eviction.es).dpid,
        rules: switch.delegated_rule_count(eviction.ev_port()),
    });
    Snapshot {
        dpid: switch.dpid(),
        now: switch.now(),
        occasion,
        threshold: decision.thresholds.delegation,
        revocation: decision.thresholds.revocation,
        table: TableSnapshot {
            capacity: limit(table.capacity),
            rules: table.rules,
            utilization: table.utilization,
            proxy_rules: table.proxy_rules,
            held_entries: table.delegated_entries,
            free: table.free,
        },
        ports: ports.collect(),
        links: links.collect(),
        delegations: delegations.collect(),
    }
}

/// Returns whether the request has changed anything.
fn evict(decision: &mut Decision, port: PortNo, through: Option<PortNo>) -> Result<bool, Refusal> {
    let switch = &mut *decision.switch;
    if !switch.ports().iter().any(|status| status.number == port) {
        return Err(Refusal::NoSuchPort);
    }
    let is_asked_for = |d_port| through.is_none_or(|through| through == d_port);
    let mut evictions = switch.evictions().into_iter();
    if evictions.any(|it| it.ev_port() == port && it.is_active() && is_asked_for(it.d_port)) {
        return Ok(false);
    }
    let mut links = switch.links();
    links.retain(|link| is_asked_for(link.d_port));
    links.sort_by_key(|link| Reverse(switch.neighbour(link.es).spare_capacity));
    let mut first_refusal = None;
    for link in &links {
        match switch.propose(port, link) {
            Ok(proposal) => {
                switch.evict(proposal);
                return Ok(true);
            }
            Err(refusal) => _ = first_refusal.get_or_insert(refusal),
        }
    }
    Err(first_refusal.unwrap_or(Refusal::NoLink))
}

/// Returns whether the request has changed anything.
fn revoke(decision: &mut Decision, port: PortNo) -> Result<bool, Refusal> {
    let switch = &mut *decision.switch;
    let eviction = switch.evictions().into_iter().find(|eviction| eviction.ev_port() == port);
    if !eviction.ok_or(Refusal::NotEvicted)?.is_active() {
        return Ok(false);
    }
    if !switch.can_revoke(port) {
        return Err(Refusal::RulesDoNotFit);
    }
    switch.revoke(port, Revocation::Voluntary, "the policy has asked for that");
    Ok(true)
}
