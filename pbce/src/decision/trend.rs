//! The default heuristic, `--policy trend`, which acts before the delegation threshold is crossed.
//!
//! It extrapolates the table's growth, evicts as many ports at once as that requires, and revokes
//! a delegation only if the port's rules will fit. The grace period delays only its revocations.

use switch::PortNo;

use super::delegation_switch::{PortStatus, TableStatus};
use super::heuristic::{Decision, Heuristic, Outcome};
use super::pooling::{revoke_unprofitable, use_any_room};
use crate::eviction::{Eviction, Revocation};
use crate::ids::SwitchId;
use crate::settings::Thresholds;

/// For how many decision cycles the growth is extrapolated.
const FORECAST_CYCLES: isize = 2;

pub(super) struct Trend;

impl Heuristic for Trend {
    fn decide(&mut self, decision: &mut Decision) -> Outcome {
        let (table, thresholds) = (decision.switch.table(), decision.thresholds);
        let (ports, evictions) = (decision.switch.ports(), decision.switch.evictions());
        let limit = limit(&table, thresholds);
        let forecast = table.utilization + growth(&ports, &evictions);
        if forecast > limit {
            let is_over =
                table.utilization > thresholds.delegation.min(with_margin(table.capacity));
            let has_acted = reduce_utilization(decision, forecast, with_margin(limit));
            if !has_acted && forecast > usable(&table) {
                revoke_unprofitable(decision);
            }
            return if is_over && !has_acted { Outcome::CannotEvict } else { Outcome::Decided };
        }
        let controller_rules = table.utilization.saturating_sub(table.proxy_rules);
        if controller_rules >= thresholds.revocation.max(1) || decision.is_in_grace_period() {
            return Outcome::Decided;
        }
        let peak_rules = |number: PortNo| {
            let port = ports.iter().find(|port| port.number == number);
            port.map_or(0, |port| port.peak_rules.max(decision.switch.rule_count(number)))
        };
        if let Some(port) = evictions.iter().map(Eviction::ev_port).min_by_key(|&it| peak_rules(it))
            && (peak_rules(port) == 0 || forecast + peak_rules(port) <= with_margin(limit))
        {
            decision.revoke(port, Revocation::Voluntary, "its rules fit in the table again");
        }
        Outcome::Decided
    }

    fn evicts_between_cycles(&self) -> bool {
        true
    }

    fn make_room(&mut self, decision: &mut Decision, new_rules: usize) -> bool {
        let table = decision.switch.table();
        let target = with_margin(limit(&table, decision.thresholds));
        reduce_utilization(decision, table.utilization + new_rules, target)
    }

    fn allows_backward_migration(&self, utilization: usize, thresholds: Thresholds) -> bool {
        utilization < thresholds.delegation
    }
}

/// Returns the delegation threshold, lowered if needed to leave room for eviction and backflow rules.
fn limit(table: &TableStatus, thresholds: Thresholds) -> usize {
    thresholds.delegation.min(usable(table))
}

/// Returns the utilization at which the table has room only for eviction and backflow rules.
fn usable(table: &TableStatus) -> usize {
    table.capacity.saturating_sub(table.delegated_entries + table.eviction_reserve)
}

/// Returns the utilization to aim for below a limit, so that the next few flows do not cross it.
fn with_margin(limit: usize) -> usize {
    limit - limit / 10
}

/// Returns by how much the table will grow, if the ports that are not evicted keep their trend.
fn growth(ports: &[PortStatus], evictions: &[Eviction]) -> usize {
    let is_evicted = |port: &PortStatus| evictions.iter().any(|it| it.ev_port() == port.number);
    let growth: isize = ports.iter().filter(|port| !is_evicted(port)).map(|port| port.growth).sum();
    (FORECAST_CYCLES * growth).max(0) as usize
}

/// A port that may be evicted, or moved away from its present extension switch.
struct Candidate {
    port: PortNo,
    present_es: Option<SwitchId>,
}

/// Evicts ports until the utilization, which would reach `forecast`, will be at `target`. Returns
/// whether it did anything.
fn reduce_utilization(decision: &mut Decision, forecast: usize, target: usize) -> bool {
    let (table, excess) = (decision.switch.table(), forecast.saturating_sub(target).max(1));
    // A table that is about to be full needs room more than it needs the least loaded link.
    let is_pressed = table.utilization >= usable(&table);
    let has_acted = is_pressed && use_any_room(decision, excess as isize)
        || !is_pressed && evict_whole_ports(decision, excess)
        || delegate_elephants(decision);
    // Evictions that are made together count as one for the grace period.
    *decision.grace = decision.settings.grace.min(*decision.grace);
    has_acted
}

/// Evicts ports as the paper does, until the table will have `excess` fewer entries. Returns whether
/// it did anything.
fn evict_whole_ports(decision: &mut Decision, excess: usize) -> bool {
    let (ports, mut active) = (decision.switch.ports(), decision.switch.evictions());
    active.retain(Eviction::is_active);
    // An EvPort whose extension switch is full may find room on another one.
    let on_full_switches = active
        .iter()
        .filter(|eviction| decision.switch.neighbour(eviction.es).spare_capacity == 0)
        .map(|eviction| Candidate { port: eviction.ev_port(), present_es: Some(eviction.es) });
    let not_evicted = decision.ev_port_candidates().into_iter();
    let candidates: Vec<_> = on_full_switches
        .chain(not_evicted.map(|port| Candidate { port: port.number, present_es: None }))
        .collect();

    let (mut excess, mut has_acted) = (excess as isize, false);
    for Candidate { port, present_es } in candidates {
        if excess <= 0 {
            break;
        }
        let Some(proposal) = decision.propose(port, present_es) else { continue };
        let migrated = proposal.delegated_rules.min(decision.switch.local_rule_count(port));
        let eviction_rules = 1 + isize::from(proposal.eviction.distinguishes_untagged);
        let freed = migrated as isize - eviction_rules;
        if freed <= 0 {
            continue;
        }
        let status = ports.iter().find(|status| status.number == port);
        let avoided_growth = status.map_or(0, |status| FORECAST_CYCLES * status.growth.max(0));
        let has_backflow_rules =
            decision.switch.evictions().iter().any(|it| it.d_port == proposal.eviction.d_port);
        let backflow_rules = if has_backflow_rules { 0 } else { ports.len() as isize };
        excess -= freed + avoided_growth - backflow_rules;
        decision.evict(proposal);
        has_acted = true;
    }
    has_acted
}

/// As a last resort, room in the table matters more than load on the link.
fn delegate_elephants(decision: &mut Decision) -> bool {
    let (table, mut has_acted) = (decision.switch.table(), false);
    if table.utilization > limit(&table, decision.thresholds) {
        for eviction in decision.switch.evictions().iter().filter(|it| it.is_active()) {
            has_acted |= decision.switch.delegate_elephants(eviction.ev_port());
        }
    }
    has_acted
}
