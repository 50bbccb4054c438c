//! Where each rule of an EvPort may be, so that every packet is forwarded as it would be without
//! delegation. The paper leaves this open, because its application's rules do not overlap.
//!
//! A packet makes the detour unless it matches a rule above the eviction rule. Therefore:
//!
//! - A rule for the EvPort alone is delegated, unless it overlaps a lower rule that stays on the
//!   delegation switch above the eviction rule.
//! - If such a rule stays, and is not above the eviction rule, its priority is raised to just above
//!   it. That is possible only if it passes no rule that it overlaps.
//! - A rule that also matches other packets stays. If it is below the eviction rule, as the
//!   table-miss rule is, the extension switch gets a duplicate. `shared_rules.rs` has the exceptions.
//!
//! OpenFlow does not define which of two overlapping rules with the same priority matches. Among
//! such rules of one port, the proxy does not preserve the choice.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use controller::headers::{IPV4, LLDP};
use flowtable::{Field, Match, Priority};
use switch::{Action, PortNo};

use super::proxy_rules::{eviction_rules, flooding_backflow_rule};
use super::shared_rules;
use super::view::View;
use crate::eviction::Eviction;
use crate::ids::{RuleId, SwitchId, in_port_of};
use crate::rewrite::{
    DELEGATED_BASE, actions, can_annotate, delegated_priority, floods, matches_untagged,
    returns_to_first_table,
};
use crate::settings::MetadataTransport;
use crate::tables::{Location, MAX_PRIORITY, Pin, Rule};

/// How many priorities are tried for an eviction rule.
const PRIORITIES_TRIED: usize = 8;
/// The Ethernet types of LLDP and BDDP, which controllers match with their highest rules.
const DISCOVERY_TYPES: [u128; 2] = [LLDP as u128, 0x8942];

/// An eviction, and the locations of all rules that its packets can match.
pub(super) struct Placement {
    pub(super) eviction: Eviction,
    /// For a rule that also matches other packets, `Delegated` stands for a duplicate.
    pub(super) locations: Vec<(RuleId, Location)>,
    pub(super) delegated_rules: usize,
    duplicates: usize,
    /// The entries that must be added to the extension switch.
    pub(super) new_entries: usize,
    /// Whether some rules stay only because the extension switch is full.
    pub(super) is_es_full: bool,
}

impl Placement {
    pub(super) fn empty(eviction: Eviction) -> Self {
        Self {
            eviction,
            locations: Vec::new(),
            delegated_rules: 0,
            duplicates: 0,
            new_entries: 0,
            is_es_full: false,
        }
    }
}

fn above(priority: Priority) -> Priority {
    Priority(priority.0.saturating_add(1))
}

/// Returns the rules in a range of priorities that the packets of an EvPort can match.
fn reachable_rules<'a>(
    view: &View<'a>,
    ev_port: PortNo,
    priorities: RangeInclusive<Priority>,
) -> impl Iterator<Item = (RuleId, &'a Rule)> {
    let (ds, rules, packets) =
        (view.ds, &view.tables.rules, view.transport.evicted_packets(ev_port));
    [None, Some(ev_port)]
        .into_iter()
        .flat_map(move |in_port| rules.in_range(ds, in_port, priorities.clone()))
        .filter(move |(_, rule)| rule.info.matcher.overlaps(&packets))
}

/// Returns whether a rule, taken alone, would work on the extension switch.
fn can_delegate(view: &View, rule: &Rule, eviction: &Eviction) -> bool {
    let can_rewrite =
        rule.can_delegate.get().unwrap_or_else(|| eviction.detour.can_delegate(&rule.info));
    if in_port_of(&rule.info.matcher).is_some() {
        rule.can_delegate.set(Some(can_rewrite));
    }
    let has_backflow_rule = |action: &Action| match *action {
        Action::Output(port, _) if port.is_assignable() => {
            view.topology.ports(view.ds).contains_key(&port)
        }
        _ => true,
    };
    can_rewrite
        && rule.pin != Some(Pin::Permanent)
        && (eviction.distinguishes_untagged
            || !matches_untagged(&rule.info.matcher)
            || view.transport == MetadataTransport::Dscp)
        && actions(&rule.info.instructions).all(has_backflow_rule)
}

/// Returns whether, on the extension switch, a rule would have the same priority as a lower rule
/// that it overlaps.
fn would_lose_priority(view: &View, ev_port: PortNo, rule: &Rule) -> bool {
    let priority = rule.info.priority;
    let merged = (0..priority.0)
        .rev()
        .map(Priority)
        .take_while(|&lower| delegated_priority(lower) == delegated_priority(priority));
    merged.last().is_some_and(|lowest| {
        reachable_rules(view, ev_port, lowest..=Priority(priority.0 - 1))
            .any(|(_, lower)| lower.info.matcher.overlaps(&rule.info.matcher))
    })
}

/// Returns the location on the delegation switch at which the eviction rule does not hide a rule.
pub(super) fn local_location(view: &View, rule: &Rule, eviction: &Eviction) -> Option<Location> {
    if rule.info.priority > eviction.priority {
        return Some(Location::Original);
    }
    let raised = above(eviction.priority);
    let mut passed = reachable_rules(view, eviction.ev_port(), above(rule.info.priority)..=raised);
    let can_raise = can_annotate(&rule.info.instructions)
        && !passed.any(|(_, other)| other.info.matcher.overlaps(&rule.info.matcher));
    can_raise.then_some(Location::Raised(raised))
}

/// Returns whether a rule has migrated backward from `delegated`. The copy that it still has there
/// is about to free an entry, and is no reason to delegate the rule again.
fn has_returned(rule: &Rule, delegated: Location) -> bool {
    !rule.planned.contains(&delegated) && !rule.is_away()
}

/// Places all rules that an EvPort's packets can match, with `room` entries on the extension
/// switch. Returns `None` if some rule has no correct location under this eviction.
pub(super) fn place(view: &View, eviction: &Eviction, room: usize) -> Option<Placement> {
    let (ev_port, delegated) = (eviction.ev_port(), Location::delegated(eviction));
    let mut rules: Vec<_> = reachable_rules(view, ev_port, Priority(0)..=MAX_PRIORITY)
        .map(|(id, rule)| (id, rule, eviction.detour.covers(&rule.info.matcher)))
        .collect();
    // If there is room for only some, the newest go, because they are likely to stay the longest.
    rules.sort_by_key(|&(id, rule, is_covered)| (rule.info.priority, is_covered, Reverse(id)));
    let mut placement = Placement::empty(*eviction);
    // The matches that stay above the eviction rule. The first `blocking` of them are lower than
    // the current rule, or also match other packets.
    let mut staying = Vec::<&Match>::new();
    let (mut blocking, mut last_priority) = (0, Priority(0));
    for (id, rule, is_covered) in rules {
        let (priority, matcher) = (rule.info.priority, &rule.info.matcher);
        if std::mem::replace(&mut last_priority, priority) != priority {
            blocking = staying.len();
        }
        let is_tie = !is_covered && priority == eviction.priority;
        let raised = is_tie.then(|| shared_rules::raised_location(view, rule, eviction)).flatten();
        if !is_covered && priority > eviction.priority || raised.is_some() {
            placement.locations.extend(raised.map(|location| (id, location)));
            staying.push(matcher);
            blocking = staying.len();
            continue;
        }
        let may_move = can_delegate(view, rule, eviction)
            && !staying[..blocking].iter().any(|lower| lower.overlaps(matcher))
            && !would_lose_priority(view, ev_port, rule);
        let is_there = rule.copy_at(delegated).is_some();
        let has_room = is_there && !has_returned(rule, delegated) || placement.new_entries < room;
        let location = if !is_covered {
            (may_move && priority < eviction.priority && !rule.is_away()).then_some(delegated)?
        } else if may_move && has_room && rule.pin.is_none() {
            delegated
        } else {
            local_location(view, rule, eviction).or(may_move.then_some(delegated))?
        };
        if location.is_local() {
            placement.is_es_full |= may_move && !has_room;
            staying.push(matcher);
        } else {
            placement.delegated_rules += usize::from(is_covered);
            placement.duplicates += usize::from(!is_covered);
            placement.new_entries += usize::from(!is_there);
        }
        if shared_rules::may_tie(view, rule, eviction) {
            staying.push(matcher);
        }
        placement.locations.push((id, location));
    }
    for (id, rule) in shared_rules::movable_rules(view, eviction) {
        let is_there = rule.copy_at(delegated).is_some();
        if is_there && !has_returned(rule, delegated) || placement.new_entries < room {
            placement.delegated_rules += 1;
            placement.new_entries += usize::from(!is_there);
            placement.locations.push((id, delegated));
        } else {
            placement.is_es_full = true;
        }
    }
    let overwrites_a_rule = || {
        eviction_rules(view, eviction).iter().any(|eviction_rule| {
            let rule = view.tables.rules.find(view.ds, &eviction_rule.address.key);
            rule.is_some_and(|rule| rule.copy_at(Location::Original).is_some())
        })
    };
    let drop_rule = eviction.detour.drop_rule_key();
    let lacks_drop_rule =
        drop_rule.is_some_and(|key| view.tables.physical[eviction.es].get(&key).is_none());
    placement.new_entries += usize::from(lacks_drop_rule);
    let fits = placement.new_entries <= view.unreserved_entries(eviction.es);
    (fits && !overwrites_a_rule()).then_some(placement)
}

/// Does the same as [`place`], with the eviction rule's priority chosen to delegate the most rules.
pub(super) fn place_at_best_priority(
    view: &View,
    eviction: &Eviction,
    room: usize,
) -> Option<Placement> {
    let packets = view.transport.evicted_packets(eviction.ev_port());
    let wide_rules = reachable_rules(view, eviction.ev_port(), Priority(0)..=DELEGATED_BASE)
        .filter(|(_, rule)| rule.info.matcher == packets || !packets.covers(&rule.info.matcher));
    let priorities: BTreeSet<_> =
        wide_rules.map(|(_, rule)| above(rule.info.priority)).chain([Priority(1)]).collect();
    priorities
        .into_iter()
        .filter(|&priority| above(priority) < DELEGATED_BASE)
        .take(PRIORITIES_TRIED)
        .filter_map(|priority| place(view, &Eviction { priority, ..*eviction }, room))
        .min_by_key(|placement| (Reverse(placement.delegated_rules), placement.duplicates))
}

/// Returns the location of a new rule, if that can be found without placing other rules again.
pub(super) fn place_alone(view: &View, rule: &Rule) -> Option<Location> {
    let (ds, rules) = (view.ds, &view.tables.rules);
    let (matcher, priority) = (&rule.info.matcher, rule.info.priority);
    if !view.delegations.is_delegating(ds) {
        return Some(Location::Original);
    }
    if returns_to_first_table(&rule.info.instructions) {
        return None;
    }
    let Some(port) = in_port_of(matcher) else { return shared_rules::place_alone(view, rule) };
    if priority == MAX_PRIORITY
        || shared_rules::meets_raised_rule(view, &rule.info)
        || shared_rules::meets_moving_rule(view, &rule.info)
    {
        return None;
    }
    let Some(eviction) = view.delegations.get(ds, port) else { return Some(Location::Original) };
    let below = Priority(priority.0.checked_sub(1)?);
    let overlaps_another = rules
        .in_range(ds, Some(port), Priority(0)..=below)
        .chain(rules.in_range(ds, Some(port), above(priority)..=MAX_PRIORITY))
        .chain(rules.in_range(ds, None, eviction.priority..=priority))
        .any(|(_, other)| other.info.matcher.overlaps(matcher));
    if overlaps_another || !eviction.detour.covers(matcher) || would_lose_priority(view, port, rule)
    {
        return None;
    }
    let delegated = Location::delegated(eviction);
    let has_room =
        view.can_write_delegated(&rule.info, eviction) || rule.copy_at(delegated).is_some();
    if !has_room || rule.pin.is_some() || !can_delegate(view, rule, eviction) {
        return local_location(view, rule, eviction);
    }
    let has_backflow_rules = !floods(&rule.info.instructions)
        || flooding_backflow_rule(view, eviction)
            .is_some_and(|backflow| view.tables.is_installed(ds, &backflow));
    has_backflow_rules.then_some(delegated)
}

/// Returns whether a high-priority rule, on either switch, could match the delegation switch's
/// redirected packets where they arrive on `port`. Link discovery packets are safe if a rule of the
/// delegation switch takes them before they are redirected.
pub(super) fn matches_redirected_packets(view: &View, matcher: &Match, port: PortNo) -> bool {
    let eth_type = matcher.exact(Field::EthType);
    let is_taken_earlier = || {
        let mut high = view.tables.rules.in_range(view.ds, None, DELEGATED_BASE..=MAX_PRIORITY);
        high.any(|(_, rule)| rule.info.matcher.covers(matcher))
    };
    let excludes_metadata = match view.transport {
        MetadataTransport::Vlan => {
            let is_discovery = eth_type.is_some_and(|kind| DISCOVERY_TYPES.contains(&kind));
            matches_untagged(matcher)
                || (is_discovery && matcher.get(Field::VlanVid).is_none() && is_taken_earlier())
        }
        MetadataTransport::Dscp => eth_type.is_some_and(|kind| kind != IPV4.into()),
    };
    in_port_of(matcher).is_none_or(|only| only == port) && !excludes_metadata
}

/// Returns whether a rule would take packets before the backflow rules or the delegated rules do,
/// or would send packets to the eviction rule that are not meant for it.
pub(super) fn has_conflicting_rule(view: &View, eviction: &Eviction) -> bool {
    let has_conflict = |switch: SwitchId, port: PortNo, lowest: Priority| {
        [None, Some(port)]
            .into_iter()
            .flat_map(|in_port| view.tables.rules.in_range(switch, in_port, lowest..=MAX_PRIORITY))
            .any(|(_, rule)| matches_redirected_packets(view, &rule.info.matcher, port))
    };
    has_conflict(view.ds, eviction.d_port, MAX_PRIORITY)
        || has_conflict(eviction.es, eviction.detour.ex_port, DELEGATED_BASE)
        || view
            .tables
            .rules
            .all(view.ds)
            .any(|(_, rule)| returns_to_first_table(&rule.info.instructions))
}
