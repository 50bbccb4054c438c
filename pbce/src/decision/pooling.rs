//! What the default policy does for a table that is about to be full, and not merely above the
//! threshold: it uses any room that a neighbour has, where that frees more entries than it takes.
//!
//! Unlike the paper's decision, this takes neighbours that are above the threshold themselves,
//! delegates only some of a port's rules if no more fit, and evicts ports that are DPorts. The last
//! matters for a transit switch, all of whose ports lead to other switches.

use std::cmp::Reverse;

use switch::PortNo;

use super::delegation_switch::{Link, Proposal};
use super::heuristic::Decision;
use crate::eviction::{Eviction, Revocation};

/// The entries that an evicted port takes beside its rules: the eviction rule, and on the extension
/// switch the drop rule and the duplicate of the table-miss rule.
const ENTRIES_PER_PORT: usize = 3;

fn active_evictions(decision: &Decision) -> Vec<Eviction> {
    decision.switch.evictions().into_iter().filter(Eviction::is_active).collect()
}

/// Returns the eviction of a port, or its move to another link, that frees the most entries.
/// `movable` is the number of the switch's rules that could share a new DPort's backflow rules.
fn best_eviction(decision: &Decision, port: PortNo, movable: usize) -> Option<Proposal> {
    let (switch, evictions) = (&*decision.switch, active_evictions(decision));
    let present = evictions.iter().find(|eviction| eviction.ev_port() == port);
    let (rules, backflow_rules) = (switch.rule_count(port), switch.ports().len());
    let room = |link: &Link| switch.neighbour(link.es).spare_capacity;
    let cost = |link: &Link| match evictions.iter().any(|it| it.d_port == link.d_port) {
        true => 0,
        false => backflow_rules,
    };
    // A move migrates every rule of the port, so it must gain much.
    let least = match present {
        Some(_) => switch.delegated_rule_count(port) + ENTRIES_PER_PORT + rules / 4,
        None => ENTRIES_PER_PORT,
    };
    let mut links = switch.links();
    links.retain(|link| {
        present.is_none_or(|eviction| eviction.es != link.es)
            && !switch.neighbour(link.es).needs_withdrawal
            && room(link).min(rules) >= least
            && room(link).min(movable) >= least + cost(link) + cost(link) / 2
    });
    // The port may grow, so room for twice its rules counts.
    links.sort_by_key(|link| {
        Reverse((room(link).min(2 * rules) as isize - cost(link) as isize, room(link)))
    });
    let mut proposals = links.iter().filter_map(|link| switch.propose(port, link).ok());
    proposals.find(|proposal| proposal.delegated_rules >= least)
}

/// Evicts or moves ports until the table will have `excess` fewer entries. Returns whether it did.
pub(super) fn use_any_room(decision: &mut Decision, mut excess: isize) -> bool {
    let evictions = active_evictions(decision);
    let switch = &*decision.switch;
    let has_room = |port| {
        evictions
            .iter()
            .any(|it| it.ev_port() == port && switch.neighbour(it.es).spare_capacity > 0)
    };
    let ports = switch.ports().into_iter().map(|port| port.number).filter(|&port| !has_room(port));
    let mut ports: Vec<_> = ports.map(|port| (switch.local_rule_count(port), port)).collect();
    ports.sort_by_key(|&(rules, _)| Reverse(rules));
    let (movable, mut has_acted) = (ports.iter().map(|(rules, _)| rules).sum(), false);
    for (_, port) in ports {
        if excess <= 0 {
            break;
        }
        let Some(proposal) = best_eviction(decision, port, movable) else { continue };
        let freed =
            proposal.delegated_rules.saturating_sub(decision.switch.delegated_rule_count(port));
        excess -= freed as isize - proposal.proxy_rules as isize;
        decision.evict(proposal);
        has_acted = true;
    }
    has_acted
}

/// Revokes the delegations of a DPort whose neighbour is full, if their eviction and backflow rules
/// take more entries than their delegated rules would.
pub(super) fn revoke_unprofitable(decision: &mut Decision) {
    let evictions = active_evictions(decision);
    for link in decision.switch.links() {
        let switch = &*decision.switch;
        let of_link = evictions.iter().filter(|eviction| eviction.d_port == link.d_port);
        let ports: Vec<_> = of_link.map(Eviction::ev_port).collect();
        let rules: usize = ports.iter().map(|&port| switch.delegated_rule_count(port)).sum();
        if switch.neighbour(link.es).spare_capacity + rules < switch.ports().len() + ports.len()
            && rules <= switch.table().free
        {
            for port in ports {
                decision.revoke(port, Revocation::Voluntary, "it takes more entries than it frees");
            }
        }
    }
}
