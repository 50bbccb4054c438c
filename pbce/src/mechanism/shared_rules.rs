//! Where a rule may be that names no ingress port: a *shared* rule.
//!
//! The paper assumes that a flow's packets keep to the port of its first packet. The proxy does not
//! rely on that. A shared rule moves only if each of its packets that arrives on another port would
//! reach the table-miss rule, and so the proxy, which then does what the rule says (`strays.rs`).
//! It moves when all its learned ports are evicted, and then has a delegated rule for each.
//!
//! The rules with `OXM_OF_IN_PORT` are placed as if every shared rule stayed, so a shared rule can
//! return at any time. One that stays, and has the eviction rules' priority, is raised by one.

use std::sync::LazyLock;

use flowtable::{Field, Match, Priority};
use smallvec::SmallVec;
use switch::port::PortConfig;
use switch::{Action, FlowInfo, PortNo};

use super::delegations::Delegations;
use super::proxy_rules::flooding_backflow_rule;
use super::view::View;
use crate::eviction::{Eviction, Revocation};
use crate::ids::{Key, RuleId, in_port_of};
use crate::obstacle::Obstacle;
use crate::rewrite::{DELEGATED_BASE, actions, can_annotate, floods, matches_untagged};
use crate::settings::MetadataTransport;
use crate::tables::{Location, MAX_PRIORITY, Rule};

/// The most ports for which one rule has delegated rules. Each takes an entry of a neighbour, and
/// together they free only one.
pub(super) const MAX_LEARNED_PORTS: usize = 4;
/// A packet-in with fewer of a buffered packet's bytes than this may lack some of its headers.
const MIN_PACKET_IN_BYTES: u16 = 128;

/// Returns whether a table-miss rule does nothing but send its packets to the controller.
pub(crate) fn reports_misses(rule: &FlowInfo) -> bool {
    let (instructions, mut all) = (&rule.instructions, actions(&rule.instructions));
    let is_packet_in = matches!(all.next(), Some(&Action::Output(PortNo::CONTROLLER, bytes)) if bytes >= MIN_PACKET_IN_BYTES);
    is_packet_in
        && all.next().is_none()
        && can_annotate(instructions)
        && instructions.meter.is_none()
        && (rule.settings.idle_timeout, rule.settings.hard_timeout) == (0, 0)
}

/// Returns whether the proxy gets every packet that matches no other rule of the switch.
pub(super) fn sees_all_misses(view: &View) -> bool {
    let mut ports = view.topology.ports(view.ds).values();
    view.tables.rules.find(view.ds, &Key::default()).is_some_and(|rule| reports_misses(&rule.info))
        && !ports.any(|port| port.info.config.contains(PortConfig::NO_PACKET_IN))
}

fn matches_pipeline_field(matcher: &Match) -> bool {
    static PIPELINE_BITS: LazyLock<flowtable::Key> = LazyLock::new(|| {
        let fields = Field::ALL.iter().filter(|field| field.is_pipeline_field());
        fields.fold(Default::default(), |key, &field| key.with(field, u128::MAX))
    });
    matcher.all_words().any(|word| word.mask & PIPELINE_BITS.word(word.index) != 0)
}

/// Returns what keeps a shared rule on its switch whichever ports are evicted, apart from its pin
/// and [`sees_all_misses`].
pub(super) fn obstacle(view: &View, rule: &Rule) -> Option<Obstacle> {
    // A packet-out cannot imitate a rule's packet-in, and the proxy knows only a packet's headers.
    let is_packet_in = |action: &Action| matches!(action, Action::Output(PortNo::CONTROLLER, _));
    let is_unsupported = || {
        actions(&rule.info.instructions).any(is_packet_in)
            || matches_pipeline_field(&rule.info.matcher)
    };
    match rule.ingress.ports().count() {
        _ if is_unsupported() => Some(Obstacle::Unsupported),
        0 => Some(Obstacle::UnknownIngressPort),
        count if count > MAX_LEARNED_PORTS => Some(Obstacle::ManyIngressPorts),
        _ if view.tables.rules.overlaps_lower_rule(rule) => Some(Obstacle::Overlap),
        _ => None,
    }
}

/// Returns whether a rule would work on the extension switch for one EvPort's packets.
pub(super) fn works_on_detour(view: &View, rule: &Rule, eviction: &Eviction) -> bool {
    let mut narrowed = rule.info.clone();
    narrowed.matcher.set(Field::InPort, eviction.ev_port().0.into(), u128::MAX);
    let has_backflow_rule = |action: &Action| match *action {
        Action::Output(port, _) if port.is_assignable() => {
            view.topology.ports(view.ds).contains_key(&port)
        }
        _ => true,
    };
    eviction.detour.covers(&narrowed.matcher)
        && (eviction.distinguishes_untagged
            || !matches_untagged(&narrowed.matcher)
            || view.transport == MetadataTransport::Dscp)
        && actions(&narrowed.instructions).all(has_backflow_rule)
        // The delegated rule of a controller's rule with this match would be the same entry.
        && (narrowed.matcher == rule.info.matcher
            || view.tables.rules.id_of(view.ds, &Key::of(&narrowed)).is_none())
        && eviction.detour.can_delegate(&narrowed)
}

/// Returns whether a shared rule may move, if `eviction` is added to the switch's evictions.
fn may_move(view: &View, rule: &Rule, eviction: &Eviction) -> bool {
    let eviction_of = |port| match port == eviction.ev_port() {
        true => Some(eviction),
        false => view.delegations.get(view.ds, port),
    };
    let is_served = |port| {
        eviction_of(port).is_some_and(|eviction| {
            matches!(eviction.revocation, None | Some(Revocation::Conflict))
                && eviction.priority <= rule.info.priority
                && works_on_detour(view, rule, eviction)
        })
    };
    rule.pin.is_none()
        && others(view, eviction).all(|other| other.priority <= rule.info.priority)
        && obstacle(view, rule).is_none()
        && rule.ingress.ports().all(is_served)
}

/// Returns the switch's evictions of other ports.
fn others<'a>(view: &View<'a>, eviction: &Eviction) -> impl Iterator<Item = &'a Eviction> {
    let ev_port = eviction.ev_port();
    view.delegations.of(view.ds).filter(move |other| other.ev_port() != ev_port)
}

/// Returns the shared rules that may move if `eviction` is added to the switch's evictions.
pub(super) fn movable_rules<'a>(
    view: &'a View,
    eviction: &'a Eviction,
) -> impl Iterator<Item = (RuleId, &'a Rule)> {
    let sees_all_misses = sees_all_misses(view);
    let rules = view.tables.rules.learned_at(view.ds, eviction.ev_port());
    rules.filter(move |(_, rule)| sees_all_misses && may_move(view, rule, eviction))
}

/// Returns the location just above an eviction rule for a shared rule of the same priority, if it
/// passes no rule there that it overlaps.
pub(super) fn raised_location(view: &View, rule: &Rule, eviction: &Eviction) -> Option<Location> {
    let (rules, matcher) = (&view.tables.rules, &rule.info.matcher);
    let raised = Priority(eviction.priority.0.checked_add(1)?);
    // A raised rule keeps the higher rules that it overlaps from being delegated. A higher eviction
    // rule is better then, unless there are shared rules that may move, which it would prevent.
    let highest = if rules.has_learned_ports(view.ds) { raised } else { MAX_PRIORITY };
    let can_raise = in_port_of(matcher).is_none()
        && can_annotate(&rule.info.instructions)
        && others(view, eviction).all(|other| other.priority != raised)
        && !rules.with_priorities(view.ds, raised..=highest).any(|(_, other)| {
            (other.info.priority == raised || in_port_of(&other.info.matcher).is_some())
                && other.info.matcher.overlaps(matcher)
        });
    can_raise.then_some(Location::Raised(raised))
}

/// Returns whether a rule just below an eviction rule may have been raised to its priority for the
/// sake of another eviction. It may then take packets before the eviction rule does.
pub(super) fn may_tie(view: &View, rule: &Rule, eviction: &Eviction) -> bool {
    let priority = rule.info.priority;
    priority.0.checked_add(1) == Some(eviction.priority.0)
        && in_port_of(&rule.info.matcher).is_none()
        && (rule.copy_at(Location::Raised(eviction.priority)).is_some()
            || others(view, eviction).any(|other| other.priority == priority))
}

/// Returns whether a rule with `OXM_OF_IN_PORT` would tie with a raised shared rule.
pub(super) fn meets_raised_rule(view: &View, rule: &FlowInfo) -> bool {
    let Some(below) = rule.priority.0.checked_sub(1).map(Priority) else { return false };
    let mut shared = view.tables.rules.in_range(view.ds, None, below..=below);
    view.delegations.of(view.ds).any(|eviction| eviction.priority == below)
        && shared.any(|(_, other)| other.info.matcher.overlaps(&rule.matcher))
}

/// Returns whether a new rule would take the stray packets of a shared rule that is about to move.
pub(super) fn meets_moving_rule(view: &View, rule: &FlowInfo) -> bool {
    let (rules, above) = (&view.tables.rules, Priority(rule.priority.0.saturating_add(1)));
    rules.has_learned_ports(view.ds)
        && rules
            .in_range(view.ds, None, above..=MAX_PRIORITY)
            .any(|(_, other)| !other.is_local() && other.info.matcher.overlaps(&rule.matcher))
}

/// Reduces the locations that the EvPorts' placements give a shared rule, beside
/// [`Location::Original`], to those at which it is to be.
pub(super) fn settle(rule: &mut Rule, delegations: &Delegations) {
    if in_port_of(&rule.info.matcher).is_some() || rule.planned.len() < 2 {
        return;
    }
    let replaces_rule = |location: &Location| match location {
        Location::Delegated { detour, .. } => delegations
            .get(rule.switch, detour.ev_port)
            .is_some_and(|eviction| eviction.priority <= rule.info.priority),
        _ => false,
    };
    let all = rule.planned.iter().copied();
    let (moved, duplicates): (SmallVec<[Location; 1]>, SmallVec<[Location; 1]>) =
        all.clone().filter(|location| !location.is_local()).partition(replaces_rule);
    let raised = all.clone().find(|location| matches!(location, Location::Raised(_)));
    let moves =
        duplicates.is_empty() && !moved.is_empty() && moved.len() == rule.ingress.ports().count();
    rule.planned = match moves {
        true => moved,
        false => [raised.unwrap_or(Location::Original)].into_iter().chain(duplicates).collect(),
    };
}

/// Returns the location of a new shared rule on a switch that delegates, if that can be found
/// without placing other rules again.
pub(super) fn place_alone(view: &View, rule: &Rule) -> Option<Location> {
    let (ds, rules, priority) = (view.ds, &view.tables.rules, rule.info.priority);
    let mut local = Location::Original;
    for eviction in view.delegations.of(ds) {
        if !eviction.is_active() || priority < eviction.priority || priority >= DELEGATED_BASE {
            return None;
        } else if priority == eviction.priority && local == Location::Original {
            local = raised_location(view, rule, eviction)?;
        }
    }
    let mut higher = rules.with_priorities(ds, Priority(priority.0 + 1)..=MAX_PRIORITY);
    let hides_a_rule = higher
        .any(|(_, other)| !other.is_local() && other.info.matcher.overlaps(&rule.info.matcher));
    if hides_a_rule || rules.overlaps_lower_rule(rule) {
        return None;
    }
    let mut ports = rule.ingress.ports();
    let eviction = ports.next().and_then(|port| view.delegations.get(ds, port));
    let Some(eviction) = eviction.filter(|it| sees_all_misses(view) && may_move(view, rule, it))
    else {
        return Some(local);
    };
    let delegated = Location::delegated(eviction);
    let has_backflow_rules = !floods(&rule.info.instructions)
        || flooding_backflow_rule(view, eviction)
            .is_some_and(|backflow| view.tables.is_installed(ds, &backflow));
    if ports.next().is_some() || !has_backflow_rules {
        return None;
    }
    let has_room =
        view.can_write_delegated(&rule.info, eviction) || rule.copy_at(delegated).is_some();
    Some(if has_room { delegated } else { local })
}
