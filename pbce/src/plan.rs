//! Where each rule of an evicted port may stand without changing any frame's fate.
//!
//! The eviction rule's priority is the *cut*. A frame goes on the detour unless a rule above the
//! cut takes it first. So:
//!
//! - A rule for that port alone moves, unless a lower rule that overlaps it stays in front.
//! - If it stays, and is not above the cut, it is lifted just above it. That is possible only if
//!   it passes no rule that it overlaps.
//! - A rule for other frames too stays. If it is below the cut, as the table-miss rule is, the
//!   neighbour gets a duplicate.
//!
//! Among rules for one port that overlap at the same priority, OpenFlow names no winner, and
//! neither does this.

use flowtable::{Field, Match, Priority};
use switch::{Action, PortNo};

use super::carrier::port_of;
use super::fixtures::TOP;
use super::guest::{self, BAND, Detour};
use super::rule::{Pin, Place, Rule, RuleId};
use super::{Carrier, Proxy, Sw};
use controller::headers::{IPV4, LLDP};

/// How many cuts are tried.
const CUTS: usize = 8;
/// The Ethernet types of link discovery, which controllers catch with their highest rules.
const DISCOVERY: [u128; 2] = [LLDP as u128, 0x8942];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Leaving {
    /// By choice, so it may yet stay.
    Chosen,
    /// For a rule that cannot be placed. It stays if that rule is refused.
    Conflict,
    /// For a neighbour's rule that is to come. The detour works until then.
    Displaced,
    /// The detour is no longer there.
    Broken,
}

#[derive(Clone, Debug)]
pub(super) struct Eviction {
    pub(super) host: Sw,
    /// The delegation port.
    pub(super) exit: PortNo,
    pub(super) detour: Detour,
    pub(super) cut: Priority,
    /// Whether untagged frames get a label of their own, which takes a second eviction rule.
    pub(super) is_split: bool,
    pub(super) leaving: Option<Leaving>,
}

#[derive(Default)]
pub(super) struct Arrangement {
    /// For a rule that is not for this port alone, `Away` stands for a duplicate.
    pub(super) places: Vec<(RuleId, Place)>,
    pub(super) moved: usize,
    pub(super) duplicates: usize,
    /// The room that it takes on the neighbour, beyond what is taken already.
    pub(super) needs: usize,
    /// Whether rules stay just because the neighbour is full.
    pub(super) overflows: bool,
}

fn above(priority: Priority) -> Priority {
    Priority(priority.0.saturating_add(1))
}

impl Proxy {
    /// The rules that a port's frames may match, in a range of priorities.
    fn in_scope(
        &self,
        sw: Sw,
        port: PortNo,
        lowest: Priority,
        highest: Priority,
    ) -> impl Iterator<Item = (RuleId, &Rule)> {
        let scope = self.settings.carrier.scope(port);
        let both = [None, Some(port)]
            .into_iter()
            .flat_map(move |port| self.rules_between(sw, port, lowest, highest));
        both.filter(move |(_, rule)| rule.info.matcher.overlaps(&scope))
    }

    fn is_inside(&self, rule: &Rule) -> bool {
        let matcher = &rule.info.matcher;
        port_of(matcher).is_some_and(|port| self.settings.carrier.scope(port).covers(matcher))
    }

    fn can_go(&self, sw: Sw, rule: &Rule, eviction: &Eviction) -> bool {
        let is_admitted =
            rule.is_movable.get().unwrap_or_else(|| eviction.detour.admits(&rule.info));
        if port_of(&rule.info.matcher).is_some() {
            rule.is_movable.set(Some(is_admitted));
        }
        let has_backflow = |action: &Action| match *action {
            Action::Output(port, _) if port.is_ordinary() => {
                self.switches[sw].ports.contains_key(&port)
            }
            _ => true,
        };
        is_admitted
            && rule.pin != Some(Pin::Fixed)
            && (eviction.is_split
                || !guest::wants_untagged(&rule.info.matcher)
                || eviction.detour.carrier == Carrier::Dscp)
            && guest::actions(&rule.info.instructions).all(has_backflow)
    }

    /// Whether on the neighbour it would have the same priority as a lower rule that it overlaps.
    fn is_squeezed(&self, sw: Sw, port: PortNo, rule: &Rule) -> bool {
        let priority = rule.info.priority;
        let peers = (0..priority.0)
            .rev()
            .map(Priority)
            .take_while(|&lower| guest::in_band(lower) == guest::in_band(priority));
        peers.last().is_some_and(|lowest| {
            self.in_scope(sw, port, lowest, Priority(priority.0 - 1))
                .any(|(_, lower)| lower.info.matcher.overlaps(&rule.info.matcher))
        })
    }

    fn can_lift(&self, sw: Sw, rule: &Rule, eviction: &Eviction) -> bool {
        let mut passed =
            self.in_scope(sw, eviction.detour.port, above(rule.info.priority), above(eviction.cut));
        guest::can_mark(&rule.info.instructions)
            && !passed.any(|(_, other)| other.info.matcher.overlaps(&rule.info.matcher))
    }

    /// Places all rules that the port's frames may match, with `room` on the neighbour.
    pub(super) fn arrange(&self, sw: Sw, eviction: &Eviction, room: usize) -> Option<Arrangement> {
        let (port, cut, away) = (eviction.detour.port, eviction.cut, eviction.place());
        let mut rules: Vec<_> = self
            .in_scope(sw, port, Priority(0), TOP)
            .map(|(id, rule)| (id, rule, self.is_inside(rule)))
            .collect();
        rules.sort_by_key(|&(_, rule, is_inside)| (rule.info.priority, is_inside));
        let (mut result, mut in_front) = (Arrangement::default(), Vec::<&Match>::new());
        // Those of `in_front` that are lower than the rule in hand, or are for other ports too.
        let (mut blocking, mut level) = (0, Priority(0));
        for (id, rule, is_inside) in rules {
            let (priority, matcher) = (rule.info.priority, &rule.info.matcher);
            if std::mem::replace(&mut level, priority) != priority {
                blocking = in_front.len();
            }
            if !is_inside && priority > cut {
                in_front.push(matcher);
                blocking = in_front.len();
                continue;
            }
            let may_go = self.can_go(sw, rule, eviction)
                && !in_front[..blocking].iter().any(|lower| lower.overlaps(matcher))
                && !self.is_squeezed(sw, port, rule);
            let is_there = rule.copy_at(away).is_some();
            let has_room = is_there || result.needs < room;
            let place = match () {
                _ if !is_inside => Some(away).filter(|_| may_go && priority < cut)?,
                _ if may_go && has_room && rule.pin.is_none() => away,
                _ if priority > cut => Place::Home,
                _ if self.can_lift(sw, rule, eviction) => Place::Lifted(above(cut)),
                _ => Some(away).filter(|_| may_go)?,
            };
            if place.is_local() {
                result.overflows |= may_go && !has_room;
                in_front.push(matcher);
            } else {
                *if is_inside { &mut result.moved } else { &mut result.duplicates } += 1;
                result.needs += usize::from(!is_there);
            }
            result.places.push((id, place));
        }
        let is_taken = |fixture: &super::fixtures::Fixture| {
            let id = self.switches[sw].index.get(&fixture.key);
            id.and_then(|id| self.rules.get(id))
                .is_some_and(|rule| rule.copy_at(Place::Home).is_some())
        };
        let is_possible = result.needs <= self.switches[eviction.host].room();
        (is_possible && !self.eviction_rules(sw, eviction).iter().any(is_taken)).then_some(result)
    }

    /// `eviction` with the cut that moves most, and the places that go with it.
    pub(super) fn best_cut(
        &self,
        sw: Sw,
        eviction: &Eviction,
        room: usize,
    ) -> Option<(Eviction, Arrangement)> {
        let scope = self.settings.carrier.scope(eviction.detour.port);
        let wide = self
            .in_scope(sw, eviction.detour.port, Priority(0), BAND)
            .filter(|(_, rule)| rule.info.matcher == scope || !self.is_inside(rule));
        let cuts: std::collections::BTreeSet<_> =
            wide.map(|(_, rule)| above(rule.info.priority)).chain([Priority(1)]).collect();
        let tries =
            cuts.into_iter().filter(|&cut| above(cut) < BAND).take(CUTS).filter_map(|cut| {
                let eviction = Eviction { cut, ..eviction.clone() };
                self.arrange(sw, &eviction, room).map(|arrangement| (eviction, arrangement))
            });
        tries.min_by_key(|(_, arrangement)| {
            (std::cmp::Reverse(arrangement.moved), arrangement.duplicates)
        })
    }

    /// The place of a new rule, if that can be told without looking at the others again.
    pub(super) fn obvious_place(&self, sw: Sw, rule: &Rule) -> Option<Place> {
        let (switch, matcher, priority) =
            (&self.switches[sw], &rule.info.matcher, rule.info.priority);
        if switch.evictions.is_empty() {
            return Some(Place::Home);
        }
        let port = port_of(matcher).filter(|_| priority < TOP)?;
        let Some(eviction) = switch.evictions.get(&port) else { return Some(Place::Home) };
        let others = [(Priority(0), Priority(priority.0.checked_sub(1)?)), (above(priority), TOP)];
        let own = others
            .into_iter()
            .flat_map(|(lowest, highest)| self.rules_between(sw, Some(port), lowest, highest));
        let mut rivals = own.chain(self.rules_between(sw, None, eviction.cut, priority));
        let has_rival = rivals.any(|(_, other)| other.info.matcher.overlaps(matcher));
        if has_rival || !self.is_inside(rule) || self.is_squeezed(sw, port, rule) {
            return None;
        }
        let has_room =
            self.switches[eviction.host].spare() > 0 || rule.copy_at(eviction.place()).is_some();
        if has_room && rule.pin.is_none() && self.can_go(sw, rule, eviction) {
            let needs =
                guest::floods(&rule.info.instructions).then(|| self.flood_backflow(sw, eviction));
            needs
                .is_none_or(|flood| flood.is_some_and(|flood| self.holds(sw, &flood)))
                .then(|| eviction.place())
        } else if priority > eviction.cut {
            Some(Place::Home)
        } else {
            self.can_lift(sw, rule, eviction).then_some(Place::Lifted(above(eviction.cut)))
        }
    }

    /// Whether a rule, on either switch, could take frames of `sw` off their detour, where they
    /// come in by `port`. Link discovery frames are safe if a rule of `sw` has them first.
    pub(super) fn intercepts(&self, sw: Sw, matcher: &Match, port: PortNo) -> bool {
        let is_discovery =
            matcher.exact(Field::EthType).is_some_and(|kind| DISCOVERY.contains(&kind));
        let is_caught = || {
            self.rules_between(sw, None, BAND, TOP)
                .any(|(_, rule)| rule.info.matcher.covers(matcher))
        };
        let has_no_label = match self.settings.carrier {
            Carrier::Vlan => {
                guest::wants_untagged(matcher)
                    || (is_discovery && matcher.get(Field::VlanVid).is_none() && is_caught())
            }
            Carrier::Dscp => matcher.exact(Field::EthType).is_some_and(|kind| kind != IPV4.into()),
        };
        port_of(matcher).is_none_or(|only| only == port) && !has_no_label
    }

    /// Whether no rule of either switch stands in the way of the detour.
    pub(super) fn is_clear(&self, sw: Sw, eviction: &Eviction) -> bool {
        [(sw, eviction.exit, TOP), (eviction.host, eviction.detour.entry, BAND)].into_iter().all(
            |(on, port, lowest)| {
                let mut high = [None, Some(port)]
                    .into_iter()
                    .flat_map(|only| self.rules_between(on, only, lowest, TOP));
                !high.any(|(_, rule)| self.intercepts(sw, &rule.info.matcher, port))
            },
        )
    }
}
