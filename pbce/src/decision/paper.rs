//! The heuristic of the paper's prototype (section III), which is `--policy paper`.

use switch::PortNo;

use super::heuristic::{Decision, Heuristic, Outcome};
use crate::eviction::Revocation;

/// Above the delegation threshold, evicts the port with the highest delegation potential. Below the
/// revocation threshold, revokes the delegation of the EvPort with the lowest.
pub(super) struct Paper;

impl Heuristic for Paper {
    fn decide(&mut self, decision: &mut Decision) -> Outcome {
        if decision.is_in_grace_period() {
            return Outcome::Delayed;
        }
        let utilization = decision.switch.table().utilization;
        if utilization > decision.thresholds.delegation {
            let candidates = decision.ev_port_candidates();
            match candidates.iter().find_map(|port| decision.propose(port.number, None)) {
                Some(proposal) => decision.evict(proposal),
                None => return Outcome::CannotEvict,
            }
        } else if utilization < decision.thresholds.revocation {
            let ports = decision.switch.ports();
            let potential = |number: PortNo| {
                let port = ports.iter().find(|port| port.number == number);
                port.map_or(0.0, |port| port.delegation_potential)
            };
            let ev_ports = decision.switch.evictions().into_iter().map(|it| it.ev_port());
            if let Some(port) = ev_ports.min_by(|&a, &b| potential(a).total_cmp(&potential(b))) {
                let cause = "the table is below the revocation threshold";
                decision.revoke(port, Revocation::Voluntary, cause);
            }
        }
        Outcome::Decided
    }
}
