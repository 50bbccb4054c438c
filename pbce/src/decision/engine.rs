//! The decision engine (paper, section II-A2), which runs a heuristic for each switch.

use switch::{Dpid, PortNo};

use super::delegation_switch::{DelegationSwitch, Proposal};
use super::heuristic::{Decision, Heuristic, Outcome, select_d_port};
use super::paper::Paper;
use super::trend::Trend;
use crate::eviction::Revocation;
use crate::ids::{PerSwitch, SwitchId};
use crate::settings::{Policy, Settings};

pub(crate) fn heuristic_for(policy: Policy) -> Box<dyn Heuristic> {
    match policy {
        Policy::Trend => Box::new(Trend),
        Policy::Paper => Box::new(Paper),
    }
}

/// Returns the ports that are evicted to an extension switch, the one with the fewest rules first.
fn ev_ports_on(switch: &dyn DelegationSwitch, es: SwitchId) -> Vec<PortNo> {
    let evictions = switch.evictions().into_iter().filter(|eviction| eviction.es == es);
    let mut ev_ports: Vec<_> = evictions.map(|eviction| eviction.ev_port()).collect();
    ev_ports.sort_by_cached_key(|&port| switch.rule_count(port));
    ev_ports
}

#[derive(Default)]
struct SwitchState {
    /// The counter of the grace period.
    grace: u32,
    /// Whether `make_room` has failed in this decision cycle. It is not tried again for each rule.
    has_failed_to_make_room: bool,
    has_logged_unreachable_threshold: bool,
    has_logged_held_elephant: bool,
}

pub(crate) struct DecisionEngine {
    settings: Settings,
    heuristic: Box<dyn Heuristic>,
    switches: PerSwitch<SwitchState>,
}

impl DecisionEngine {
    pub(crate) fn new(settings: Settings, heuristic: Box<dyn Heuristic>) -> Self {
        Self { settings, heuristic, switches: PerSwitch::default() }
    }

    pub(crate) fn reset_switch(&mut self, switch: SwitchId) {
        self.switches.reset(switch);
    }

    pub(crate) fn start_cycle(&mut self) {
        for state in self.switches.iter_mut() {
            state.has_failed_to_make_room = false;
        }
    }

    /// Makes the decision of one decision cycle for one switch.
    pub(crate) fn decide(&mut self, switch: &mut dyn DelegationSwitch) -> Outcome {
        let state = &mut self.switches[switch.id()];
        state.grace = state.grace.saturating_sub(1);
        let mut decision = Decision::new(switch, &self.settings, &mut state.grace);
        self.heuristic.decide(&mut decision)
    }

    pub(crate) fn evicts_between_cycles(&self) -> bool {
        self.heuristic.evicts_between_cycles()
    }

    /// Lets the heuristic evict ports between cycles, because `new_rules` more rules must go into a
    /// table that is about to be full. Returns whether it did anything.
    pub(crate) fn make_room(
        &mut self,
        switch: &mut dyn DelegationSwitch,
        new_rules: usize,
    ) -> bool {
        let state = &mut self.switches[switch.id()];
        if !self.heuristic.evicts_between_cycles() || state.has_failed_to_make_room {
            return false;
        }
        let mut decision = Decision::new(switch, &self.settings, &mut state.grace);
        let has_acted = self.heuristic.make_room(&mut decision, new_rules);
        state.has_failed_to_make_room = !has_acted;
        has_acted
    }

    /// Finds another DPort for an EvPort whose detour through `old_es` no longer works.
    pub(crate) fn select_d_port(
        &self,
        switch: &dyn DelegationSwitch,
        ev_port: PortNo,
        old_es: SwitchId,
    ) -> Option<Proposal> {
        select_d_port(switch, &self.settings, ev_port, Some(old_es))
    }

    /// Moves the smallest port that it can from a full extension switch to another one. Returns
    /// whether there was such a port.
    pub(crate) fn move_port(&mut self, switch: &mut dyn DelegationSwitch, es: SwitchId) -> bool {
        let mut ev_ports = ev_ports_on(switch, es);
        ev_ports.retain(|&port| switch.delegated_rule_count(port) > 0);
        let grace = &mut self.switches[switch.id()].grace;
        let mut decision = Decision::new(switch, &self.settings, grace);
        let proposal = ev_ports.into_iter().find_map(|port| decision.propose(port, Some(es)));
        proposal.map(|proposal| decision.evict(proposal)).is_some()
    }

    /// Takes all ports off an extension switch that is getting a conflicting rule. Each moves to
    /// another one, or its delegation is revoked.
    pub(crate) fn leave(&mut self, switch: &mut dyn DelegationSwitch, es: SwitchId) {
        let ev_ports = ev_ports_on(switch, es);
        let grace = &mut self.switches[switch.id()].grace;
        let mut decision = Decision::new(switch, &self.settings, grace);
        for port in ev_ports {
            match decision.propose(port, Some(es)) {
                Some(proposal) => decision.evict(proposal),
                None => {
                    let cause = "a rule of the extension switch would match its redirected packets";
                    decision.revoke(port, Revocation::ExtensionSwitchConflict, cause);
                }
            }
        }
    }

    /// Returns whether an elephant flow may migrate backward to a table with this utilization.
    pub(crate) fn allows_backward_migration(
        &mut self,
        switch: SwitchId,
        dpid: Dpid,
        utilization: usize,
        capacity: usize,
    ) -> bool {
        let thresholds = self.settings.thresholds(capacity);
        let is_allowed = self.heuristic.allows_backward_migration(utilization, thresholds);
        let has_logged = &mut self.switches[switch].has_logged_held_elephant;
        if !is_allowed && !std::mem::replace(has_logged, true) {
            tracing::warn!(
                switch = %dpid,
                "elephant flows stay on the extension switch while table 0 has {utilization} \
                 rules, because the policy migrates them backward only below the delegation \
                 threshold"
            );
        }
        is_allowed
    }

    /// Logs, once for each connection, that a table is too small to reach the delegation threshold.
    pub(crate) fn check_threshold(&mut self, switch: SwitchId, dpid: Dpid, capacity: usize) {
        let threshold = self.settings.thresholds(capacity).delegation;
        let has_logged = &mut self.switches[switch].has_logged_unreachable_threshold;
        if capacity > threshold || std::mem::replace(has_logged, true) {
            return;
        }
        let effect = if self.heuristic.evicts_between_cycles() {
            "delegates when the table is nearly full"
        } else {
            "never delegates"
        };
        tracing::warn!(
            switch = %dpid,
            "table 0 holds {capacity} rules and cannot exceed the delegation threshold of \
             {threshold}, so this switch {effect} (lower the threshold)"
        );
    }
}
