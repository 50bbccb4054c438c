//! The trait that a policy implements, and the parts of a decision that all policies share.

use std::panic::UnwindSafe;

use switch::PortNo;

use super::delegation_switch::{DelegationSwitch, PortStatus, Proposal};
use crate::eviction::Revocation;
use crate::ids::SwitchId;
use crate::settings::{Settings, Thresholds};

/// The result of one decision cycle for one switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The table needed nothing, or something has been done for it.
    Decided,
    /// The grace period delayed the decision.
    Delayed,
    /// The table is above the delegation threshold, and no port can be evicted.
    CannotEvict,
}

/// A heuristic for the decision process (paper, section II-A2). One value serves all switches.
pub(crate) trait Heuristic: Send + UnwindSafe {
    /// Makes the decision of one decision cycle for one switch.
    fn decide(&mut self, decision: &mut Decision) -> Outcome;

    /// Returns whether [`Self::make_room`] is to be called when a table is about to be full.
    fn evicts_between_cycles(&self) -> bool {
        false
    }

    /// Evicts ports at once, so that `new_rules` more rules fit. Returns whether it did anything.
    fn make_room(&mut self, _decision: &mut Decision, _new_rules: usize) -> bool {
        false
    }

    /// Returns whether an elephant flow may migrate backward to a table with this utilization.
    fn allows_backward_migration(&self, _utilization: usize, _thresholds: Thresholds) -> bool {
        true
    }
}

/// A decision in progress for one switch. Its evictions and revocations start the grace period.
pub(crate) struct Decision<'a> {
    pub(crate) switch: &'a mut dyn DelegationSwitch,
    pub(crate) settings: &'a Settings,
    pub(crate) thresholds: Thresholds,
    /// The counter of the grace period (paper, section III).
    pub(crate) grace: &'a mut u32,
}

impl<'a> Decision<'a> {
    pub(super) fn new(
        switch: &'a mut dyn DelegationSwitch,
        settings: &'a Settings,
        grace: &'a mut u32,
    ) -> Self {
        Self { thresholds: settings.thresholds(switch.table().capacity), switch, settings, grace }
    }

    pub(crate) fn is_in_grace_period(&self) -> bool {
        *self.grace > 0
    }

    /// Returns the ports that are neither EvPorts nor DPorts, by falling delegation potential. This
    /// is the first step of the paper's decision process.
    pub(crate) fn ev_port_candidates(&self) -> Vec<PortStatus> {
        let (evictions, mut ports) = (self.switch.evictions(), self.switch.ports());
        ports.retain(|port| {
            !evictions.iter().any(|used| [used.d_port, used.ev_port()].contains(&port.number))
        });
        ports.sort_by(|a, b| {
            let by_potential = b.delegation_potential.total_cmp(&a.delegation_potential);
            by_potential.then(b.peak_rules.cmp(&a.peak_rules))
        });
        ports
    }

    /// Calls [`select_d_port`] for this switch.
    pub(crate) fn propose(&self, ev_port: PortNo, except: Option<SwitchId>) -> Option<Proposal> {
        select_d_port(self.switch, self.settings, ev_port, except)
    }

    /// Triggers the delegation mechanism, which is the third step of the decision process.
    pub(crate) fn evict(&mut self, proposal: Proposal) {
        self.switch.evict(proposal);
        *self.grace += self.settings.grace;
    }

    pub(crate) fn revoke(&mut self, ev_port: PortNo, revocation: Revocation, cause: &str) {
        self.switch.revoke(ev_port, revocation, cause);
        *self.grace += self.settings.grace;
    }
}

/// Maps an EvPort to a DPort, which is the second step of the decision process. It takes the link
/// with the lowest utilization whose extension switch can take the port's rules and is not the
/// switch `except`.
pub(super) fn select_d_port(
    switch: &dyn DelegationSwitch,
    settings: &Settings,
    ev_port: PortNo,
    except: Option<SwitchId>,
) -> Option<Proposal> {
    let (mut links, evictions) = (switch.links(), switch.evictions());
    let rules = switch.delegated_rule_count(ev_port);
    links.retain(|link| {
        link.d_port != ev_port
            && !evictions.iter().any(|eviction| eviction.ev_port() == link.d_port)
            && Some(link.es) != except
            && switch.neighbour(link.es).spare_capacity > rules
            && accepts_delegation(switch, link.es, settings)
    });
    links.sort_by(|a, b| a.utilization.total_cmp(&b.utilization));
    links.iter().find_map(|link| switch.propose(ev_port, link).ok().filter(|it| it.is_whole))
}

/// A neighbour that is short of room itself takes delegated rules only if its table is the larger
/// one. A neighbour that waits for delegated rules to be withdrawn takes none.
fn accepts_delegation(switch: &dyn DelegationSwitch, es: SwitchId, settings: &Settings) -> bool {
    let neighbour = switch.neighbour(es);
    let is_short_of_room = neighbour.rules > settings.thresholds(neighbour.capacity).delegation
        || neighbour.is_delegating;
    (!is_short_of_room || neighbour.capacity > switch.table().capacity)
        && !neighbour.needs_withdrawal
}
