//! Finding out why a table stays above the delegation threshold, and saying so.

use std::collections::{BTreeMap, BTreeSet};

use flowtable::{Match, Priority};
use switch::PortNo;

use super::port_eviction::PortEviction;
use super::shared_rules;
use super::state::Mechanism;
use super::view::View;
use crate::connection::Io;
use crate::decision::{DelegationSwitch, Refusal};
use crate::eviction::Eviction;
use crate::ids::{Key, PerSwitch, SwitchId, in_port_of};
use crate::monitoring::Topology;
use crate::obstacle::{Obstacle, Unrelieved};
use crate::rewrite::{Detour, uses_switch_state};
use crate::settings::MetadataTransport;
use crate::tables::{Pin, Rule};

/// The cycles between two counts for a table that stays above the threshold.
const RECOUNT_CYCLES: u64 = 10;
/// A reason for fewer than one in this many of the rules causes no further message.
const MINOR_SHARE: usize = 10;

#[derive(Default)]
struct SwitchState {
    /// The cycles in a row that have found the table too full and no further port evicted.
    cycles: u64,
    evictions: usize,
    /// The main reasons that have been logged since the table was last relieved.
    logged: BTreeSet<Obstacle>,
    report: Option<Unrelieved>,
}

#[derive(Default)]
pub(crate) struct Obstacles {
    switches: PerSwitch<SwitchState>,
}

impl Obstacles {
    pub(crate) fn reset_switch(&mut self, switch: SwitchId) {
        self.switches.reset(switch);
    }

    pub(crate) fn reports(&self) -> impl Iterator<Item = &Unrelieved> {
        self.switches.iter().filter_map(|state| state.report.as_ref())
    }

    /// Looks at a switch before its decision of this cycle.
    pub(crate) fn check(
        &mut self,
        ds: SwitchId,
        mechanism: &mut Mechanism,
        topology: &Topology,
        io: &mut Io,
    ) {
        let (state, table) = (&mut self.switches[ds], &mechanism.tables.physical[ds]);
        let (utilization, settings) = (table.utilization(), &mechanism.settings);
        let limit =
            settings.thresholds(table.capacity).delegation.min(table.capacity.saturating_sub(1));
        let evictions = mechanism.delegations.of(ds).count();
        let has_evicted = evictions > std::mem::replace(&mut state.evictions, evictions);
        state.cycles = if utilization > limit && !has_evicted { state.cycles + 1 } else { 0 };
        // A table that hovers about the threshold gets no message for each crossing.
        if utilization <= limit - limit / MINOR_SHARE
            && !std::mem::take(&mut state.logged).is_empty()
        {
            tracing::info!(switch = %io.dpid(ds), "table 0 is down to {utilization} rules");
        }
        let Some(cycles) = state.cycles.checked_sub(u64::from(settings.grace.max(1)) + 1) else {
            return;
        };
        let report = state.report.get_or_insert_with(|| Unrelieved::new(io.dpid(ds)));
        report.cycles += 1;
        if !cycles.is_multiple_of(RECOUNT_CYCLES) {
            return;
        }
        report.rules = count(ds, mechanism, topology, io);
        let total: usize = report.rules.values().sum();
        let main = report.rules.iter().filter(|&(_, count)| count * MINOR_SHARE >= total);
        let known = state.logged.len();
        state.logged.extend(main.map(|(&obstacle, _)| obstacle));
        if state.logged.len() > known {
            tracing::warn!(
                switch = %io.dpid(ds),
                "table 0 has {utilization} rules, and no port can be evicted. These rules stay: \
                 {report}"
            );
        }
    }
}

/// Counts the rules that are on their own switch, by the reason for that. The table-miss rule is
/// left out.
fn count(
    ds: SwitchId,
    mechanism: &mut Mechanism,
    topology: &Topology,
    io: &mut Io,
) -> BTreeMap<Obstacle, usize> {
    let mut counts = BTreeMap::new();
    let ports_with_rules = mechanism.tables.rules.count_by_port(ds);
    let switch = PortEviction::new(ds, mechanism, topology, io);
    let by_port: BTreeMap<_, _> =
        ports_with_rules.into_keys().map(|port| (port, port_obstacle(&switch, port))).collect();
    let view = mechanism.view(ds, topology, io);
    let sees_all_misses = shared_rules::sees_all_misses(&view);
    // The rules that stay whichever ports are evicted, by rising priority.
    let mut fixed = Vec::<(Priority, &Match)>::new();
    let all = view.tables.rules.with_priorities(ds, Priority(0)..=Priority(u16::MAX));
    for (_, rule) in all.filter(|(_, rule)| rule.is_local()) {
        let (priority, matcher) = (rule.info.priority, &rule.info.matcher);
        let named = in_port_of(matcher);
        let mut lower = fixed.iter().take_while(|(lower, _)| *lower < priority);
        let own = match named {
            _ if uses_switch_state(&rule.info.instructions) => Some(Obstacle::GroupMeterOrTable),
            _ if rule.pin == Some(Pin::Permanent) => Some(Obstacle::NotMovable),
            None if !rule.ingress.is_known() => Some(Obstacle::UnknownIngressPort),
            _ if !can_be_rewritten(&view, rule) => Some(Obstacle::Unsupported),
            Some(_) => lower.any(|(_, other)| other.overlaps(matcher)).then_some(Obstacle::Overlap),
            None => shared_rules::obstacle(&view, rule)
                .or((!sees_all_misses).then_some(Obstacle::NoTableMissRule)),
        };
        // The extension switch can get a duplicate of the other shared rules.
        let can_be_duplicated =
            own == Some(Obstacle::UnknownIngressPort) && rule.info.settings.idle_timeout == 0;
        if own.is_some() && !can_be_duplicated {
            fixed.push((priority, matcher));
        }
        if Key::of(&rule.info) == Key::default() {
            continue;
        }
        let ports = named.into_iter().chain(rule.ingress.ports());
        let of_ports = ports.filter_map(|port| by_port.get(&port).copied().flatten()).min();
        let of_pin =
            if rule.pin == Some(Pin::Elephant) { Obstacle::Elephant } else { Obstacle::NoRoom };
        *counts.entry(own.or(of_ports).unwrap_or(of_pin)).or_default() += 1;
    }
    counts
}

/// Returns whether a rule would work on an extension switch for all its ports.
fn can_be_rewritten(view: &View, rule: &Rule) -> bool {
    let named = in_port_of(&rule.info.matcher);
    named.into_iter().chain(rule.ingress.ports()).all(|ev_port| {
        let detour = Detour { transport: view.transport, ev_port, ex_port: PortNo(1) };
        let eviction = view.delegations.get(view.ds, ev_port).copied().unwrap_or(Eviction {
            es: view.ds,
            d_port: detour.ex_port,
            detour,
            priority: Priority::default(),
            distinguishes_untagged: view.transport == MetadataTransport::Vlan,
            revocation: None,
        });
        shared_rules::works_on_detour(view, rule, &eviction)
    })
}

/// Returns why a port is not evicted, or `None` if it is.
fn port_obstacle(switch: &PortEviction, port: PortNo) -> Option<Obstacle> {
    let (links, evictions) = (switch.links(), switch.evictions());
    if evictions.iter().any(|eviction| eviction.ev_port() == port) {
        return None;
    } else if links.is_empty() {
        return Some(Obstacle::NoLink);
    } else if evictions.iter().any(|eviction| eviction.d_port == port) {
        return Some(Obstacle::OnDelegationPort);
    }
    let is_free = |d_port| d_port != port && evictions.iter().all(|it| it.ev_port() != d_port);
    let obstacles = links.iter().filter(|link| is_free(link.d_port)).map(|link| {
        let is_short_of_room = switch.neighbour(link.es).is_delegating;
        match switch.propose(port, link) {
            Ok(_) if is_short_of_room => Obstacle::NoRoom,
            Ok(_) => Obstacle::Policy,
            Err(Refusal::ConflictingRule | Refusal::RulesCannotMove) => Obstacle::ConflictingRule,
            Err(Refusal::PortNumberTooHigh | Refusal::NoSuchPort) => Obstacle::Unsupported,
            Err(Refusal::NoLink) => Obstacle::NoLink,
            Err(_) => Obstacle::NoRoom,
        }
    });
    Some(obstacles.max().unwrap_or(Obstacle::OnDelegationPort))
}
