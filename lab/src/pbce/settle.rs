//! Bringing the tables into line with the plan, in an order that keeps each frame's fate.
//!
//! What is new is added before what is old is deleted, with a barrier between. On their own
//! switch, rules are added from the highest down and deleted from the lowest up, so that no rule
//! stands there without the higher ones that it overlaps. If a switch refuses something,
//! planning starts over.

use std::collections::BTreeSet;
use std::time::Duration;

use ofagent::controller::Failure;
use smallvec::SmallVec;
use switch::RemovalReason;

use super::datapath::Step;
use super::fixtures::Job;
use super::plan::{Eviction, Leaving};
use super::rule::{CopyId, Pin, Place, RuleId, State};
use super::{Map, Policy, Proxy, Sw};
use crate::process::Channels;

/// How long what is no longer needed stays, for frames that are still on the detour.
const LINGER: Duration = Duration::from_millis(100);
/// After this many fresh starts all detours are given up, and after twice as many, the rules
/// that are still without a place.
const PATIENCE: u32 = 8;

impl Proxy {
    /// Chooses each rule's places, and lines up the steps that get it there.
    pub(super) fn plan(&mut self, sw: Sw, io: &mut Channels) {
        let switch = &mut self.switches[sw];
        (switch.attempts, switch.is_unsettled) = (switch.attempts + 1, false);
        if switch.is_slave {
            return;
        }
        self.switches
            .iter_mut()
            .filter(|other| other.promised > 0)
            .for_each(|other| other.promised = 0);
        self.choose_places(sw, io);
        let shortfall = self.shortfall(sw);
        if shortfall > 0 || self.switches[sw].attempts > 2 * PATIENCE {
            self.cut_back(sw, shortfall, io);
            if self.switches[sw].attempts <= 2 * PATIENCE {
                return self.start_over(sw);
            }
        }
        let (switch, wanted) = (&self.switches[sw], self.wanted_fixtures(sw));
        let held = switch.fixtures.values().filter(|held| held.retired.is_none()).count();
        let is_leaving = switch.evictions.values().any(|eviction| eviction.leaving.is_some());
        if !switch.work.is_empty()
            || is_leaving
            || held != wanted.len()
            || !wanted.iter().all(|fixture| self.holds(sw, fixture))
        {
            let steps = [Step::Prepare, Step::Copy, Step::Divert, Step::Release, Step::Finish];
            let steps = steps.into_iter().flat_map(|step| [step, Step::Sync]);
            steps.rev().for_each(|step| self.switches[sw].steps.push_front(step));
        }
    }

    fn start_over(&mut self, sw: Sw) {
        let steps = &mut self.switches[sw].steps;
        steps.retain(|step| {
            !matches!(step, Step::Copy | Step::Divert | Step::Release | Step::Finish)
        });
        steps.push_front(Step::Plan);
        steps.push_front(Step::Sync);
    }

    /// Starts over if something has gone against the plan, and says whether it has.
    fn has_failed(&mut self, sw: Sw) -> bool {
        let failed = self.switches[sw].is_unsettled && self.switches[sw].attempts <= 2 * PATIENCE;
        if failed {
            self.start_over(sw);
        }
        failed
    }

    fn choose_places(&mut self, sw: Sw, io: &mut Channels) {
        let mut wanted = Map::<RuleId, SmallVec<[Place; 1]>>::default();
        let evictions: Vec<_> = self.switches[sw].evictions.values().cloned().collect();
        for eviction in &evictions {
            for (id, place) in self.revise(sw, eviction.clone(), io) {
                let is_inside = self.rules.get(&id).is_some_and(|rule| {
                    self.settings.carrier.scope(eviction.detour.port).covers(&rule.info.matcher)
                });
                wanted
                    .entry(id)
                    .or_insert_with(|| SmallVec::from_iter((!is_inside).then_some(Place::Home)))
                    .push(place);
            }
        }
        self.switches
            .iter_mut()
            .filter(|other| other.promised > 0)
            .for_each(|other| other.promised = 0);
        let ports = evictions
            .iter()
            .map(|eviction| Some(eviction.detour.port))
            .chain(evictions.first().map(|_| None));
        let mut ids: Vec<_> =
            ports.flat_map(|port| self.rules_of(sw, port)).map(|(id, _)| id).collect();
        ids.extend(std::mem::take(&mut self.switches[sw].work));
        for id in ids {
            let Some(rule) = self.rules.get_mut(&id).filter(|rule| rule.ended.is_none()) else {
                continue;
            };
            rule.wanted = wanted.get(&id).cloned().unwrap_or([Place::Home].into());
            if !rule.is_placed() || rule.surplus().next().is_some() {
                self.switches[sw].work.insert(id);
            }
        }
    }

    /// Checks an eviction, mends or ends it if need be, and returns its rules' places.
    fn revise(
        &mut self,
        sw: Sw,
        mut eviction: Eviction,
        io: &mut Channels,
    ) -> Vec<(RuleId, Place)> {
        let (port, dpid, was_leaving) =
            (eviction.detour.port, self.switches[sw].dpid, eviction.leaving);
        let mut result = None;
        if self.switches[sw].attempts > PATIENCE || !self.switches[sw].ports.contains_key(&port) {
            eviction.leaving = Some(Leaving::Broken);
        } else if matches!(eviction.leaving, None | Some(Leaving::Conflict)) {
            let (is_usable, room) = (
                self.is_usable(sw, eviction.exit, io.now())
                    == Some((eviction.host, eviction.detour.entry)),
                self.switches[eviction.host].spare(),
            );
            eviction.leaving = None;
            if is_usable && self.is_clear(sw, &eviction) {
                let as_it_is = self
                    .arrange(sw, &eviction, room)
                    .map(|arrangement| (eviction.clone(), arrangement));
                result = as_it_is.or_else(|| self.best_cut(sw, &eviction, room));
            }
            result = result.or_else(|| self.propose(sw, port, Some(eviction.host), io.now()));
            let cause = if is_usable { "a rule is in the way of" } else { "it has lost" };
            let neighbour = self.switches[eviction.host].dpid;
            match &result {
                Some((new, _)) if new.exit == eviction.exit => {}
                Some((new, _)) => {
                    let to = self.switches[new.host].dpid;
                    tracing::warn!(switch = %dpid, "{cause} its detour through {neighbour}: the rules of port {} move to {to}", port.0)
                }
                None => {
                    eviction.leaving =
                        Some(if is_usable { Leaving::Conflict } else { Leaving::Broken });
                    if was_leaving.is_none() {
                        tracing::warn!(switch = %dpid, "{cause} its detour through {neighbour}: the rules of port {} come back", port.0)
                    }
                }
            }
        }
        let (eviction, arrangement) = result.unwrap_or((eviction, Default::default()));
        self.switches[eviction.host].promised += arrangement.needs;
        if arrangement.overflows {
            self.note_overflow(sw, eviction.host);
        }
        self.switches[sw].evictions.insert(port, eviction);
        arrangement.places
    }

    pub(super) fn note_overflow(&mut self, sw: Sw, host: Sw) {
        if !std::mem::replace(&mut self.switches[sw].is_overflowing, true) {
            let (switch, neighbour) = (self.switches[sw].dpid, self.switches[host].dpid);
            tracing::warn!(%switch, "its neighbour {neighbour} is full: new rules of evicted ports stay here");
        }
    }

    /// The rules that are to be added to their own switch, from the highest down.
    fn homeless(&self, sw: Sw) -> Vec<(RuleId, Place)> {
        let rules = self.switches[sw].work.iter().filter_map(|id| Some((*id, self.rules.get(id)?)));
        let mut all: Vec<_> = rules
            .filter_map(|(id, rule)| {
                let place = rule
                    .wanted
                    .iter()
                    .find(|&&place| place.is_local() && !rule.is_current_at(place))?;
                Some((std::cmp::Reverse(rule.info.priority), id, *place))
            })
            .collect();
        all.sort_by_key(|&(priority, id, _)| (priority, id));
        all.into_iter().map(|(_, id, place)| (id, place)).collect()
    }

    /// The copies on their own switch that others have replaced, from the lowest up.
    fn replaced(&self, sw: Sw) -> Vec<CopyId> {
        let rules = self.switches[sw].work.iter().filter_map(|id| Some((*id, self.rules.get(id)?)));
        let mut all: Vec<_> = rules
            .filter(|(_, rule)| rule.is_placed())
            .flat_map(|(id, rule)| {
                rule.surplus()
                    .filter(|copy| copy.place.is_local())
                    .map(move |copy| (rule.info.priority, CopyId(id, copy.serial)))
            })
            .collect();
        all.sort_by_key(|&(priority, copy)| (priority, std::cmp::Reverse(copy.0)));
        all.into_iter().map(|(_, copy)| copy).collect()
    }

    /// By how much the plan exceeds the switch's own table.
    fn shortfall(&self, sw: Sw) -> usize {
        let switch = &self.switches[sw];
        let is_new = |key: &_| switch.slots.get(key).is_none();
        let (mut added, mut freed) = (0, 0);
        for rule in switch.work.iter().filter_map(|id| self.rules.get(id)) {
            added += rule
                .wanted
                .iter()
                .filter(|&&place| place.is_local() && is_new(&rule.address(place).1))
                .count();
            freed += rule.surplus().filter(|copy| copy.place.is_local()).count();
        }
        let fixtures = self.wanted_fixtures(sw);
        added += fixtures
            .iter()
            .filter(|new| new.on == sw && new.job != Job::Discovery && is_new(&new.key))
            .count();
        added.saturating_sub(freed + switch.room() + self.obsolete(sw).len())
    }

    /// The fixtures on the switch itself that a broken detour leaves behind. No frame needs them.
    fn obsolete(&self, sw: Sw) -> Vec<(Sw, super::slots::Key)> {
        let switch = &self.switches[sw];
        if !switch.evictions.values().any(|eviction| eviction.leaving == Some(Leaving::Broken)) {
            return Vec::new();
        }
        let is_in_use = |port| {
            switch.evictions.values().any(|eviction| {
                eviction.leaving != Some(Leaving::Broken)
                    && [Some(eviction.exit), Some(eviction.detour.port)].contains(&port)
            })
        };
        let own = switch
            .fixtures
            .iter()
            .filter(|((on, _), held)| *on == sw && held.job != Job::Discovery);
        own.filter(|((_, key), _)| !is_in_use(super::carrier::port_of(&key.0)))
            .map(|(address, _)| address.clone())
            .collect()
    }

    /// Makes the plan smaller, in the least harmful way that is left.
    fn cut_back(&mut self, sw: Sw, shortfall: usize, io: &mut Channels) {
        let (homeless, dpid) = (self.homeless(sw), self.switches[sw].dpid);
        let mut is_changed = false;
        for eviction in self.switches[sw].evictions.values_mut() {
            is_changed |= eviction.leaving.take_if(|leaving| *leaving == Leaving::Chosen).is_some();
        }
        for (id, _) in &homeless {
            is_changed |= self
                .rules
                .get_mut(id)
                .and_then(|rule| rule.pin.take_if(|pin| *pin == Pin::Elephant))
                .is_some();
        }
        let is_hopeful = self.switches[sw].attempts <= PATIENCE;
        if is_hopeful
            && (is_changed
                || (self.settings.policy == Policy::Trend && self.relieve(sw, shortfall, io.now())))
        {
            return;
        }
        let changed = self.switches[sw]
            .work
            .iter()
            .filter(|id| self.rules.get(id).is_some_and(|rule| rule.origin.is_some()));
        let changed: Vec<_> = changed.copied().collect();
        if !changed.is_empty() {
            return changed.into_iter().for_each(|id| self.refuse(id, Failure::TABLE_FULL, io));
        }
        let count = if self.switches[sw].attempts > 2 * PATIENCE {
            homeless.len()
        } else {
            shortfall.min(homeless.len())
        };
        if count == 0 {
            // What does not fit is a detour's own rules.
            let has_rules = |eviction: &Eviction| {
                self.eviction_rules(sw, eviction).iter().all(|rule| self.holds(sw, rule))
            };
            let new: Vec<_> = self.switches[sw]
                .evictions
                .iter()
                .filter(|(_, eviction)| !has_rules(eviction))
                .map(|(&port, _)| port)
                .collect();
            let evictions = self.switches[sw]
                .evictions
                .iter_mut()
                .filter(|(port, _)| new.is_empty() || new.contains(port));
            return evictions.for_each(|(_, eviction)| eviction.leaving = Some(Leaving::Broken));
        }
        tracing::warn!(switch = %dpid, "{count} rules fit nowhere any more, and are removed");
        homeless
            .iter()
            .rev()
            .take(count)
            .for_each(|&(id, _)| self.end(id, Some(RemovalReason::Delete), io));
    }

    /// Adds the backflow rules and guards that there is room for.
    pub(super) fn prepare(&mut self, sw: Sw, io: &mut Channels) {
        self.obsolete(sw).into_iter().for_each(|address| self.uninstall(sw, address, io));
        for fixture in self.wanted_fixtures(sw) {
            if fixture.job == Job::Support && self.fits(fixture.on, &fixture.key) {
                self.install(sw, fixture, io);
            }
        }
    }

    /// Writes rules to the neighbours, and to their own switch as far as there is room.
    pub(super) fn copy(&mut self, sw: Sw, io: &mut Channels) {
        if self.has_failed(sw) {
            return;
        }
        let rules = self.switches[sw].work.iter().filter_map(|id| Some((*id, self.rules.get(id)?)));
        let mut guests: Vec<_> = rules
            .flat_map(|(id, rule)| {
                let places = rule
                    .wanted
                    .iter()
                    .filter(|&&place| !place.is_local() && !rule.is_current_at(place));
                places.map(move |&place| (std::cmp::Reverse(rule.info.priority), id, place))
            })
            .collect();
        guests.sort_by_key(|&(priority, id, _)| (priority, id));
        guests.into_iter().for_each(|(_, id, place)| self.write(id, place, None, io));
        for (id, place) in self.homeless(sw) {
            if !self.rules.get(&id).is_some_and(|rule| self.fits(sw, &rule.address(place).1)) {
                break;
            }
            self.write(id, place, None, io);
        }
    }

    /// Sends frames on their detours. In a full table, some moved rules must go first, and their
    /// frames miss for that moment.
    pub(super) fn divert(&mut self, sw: Sw, io: &mut Channels) {
        if self.has_failed(sw) {
            return;
        }
        let (mut fixtures, mut replaced) =
            (self.wanted_fixtures(sw), self.replaced(sw).into_iter());
        fixtures.retain(|fixture| fixture.job != Job::Discovery);
        fixtures.sort_by_key(|fixture| fixture.job == Job::Divert);
        for fixture in fixtures {
            while fixture.on == sw
                && !self.fits(sw, &fixture.key)
                && let Some(copy) = replaced.next()
            {
                self.delete_copy(copy, io);
            }
            self.install(sw, fixture, io);
        }
    }

    /// Deletes the rules that have moved out, and adds those that waited for their room. A lifted
    /// copy stays if it can, as an old eviction rule may still hide the one that replaces it.
    pub(super) fn release(&mut self, sw: Sw, io: &mut Channels) {
        if self.has_failed(sw) {
            return;
        }

        self.end_former_detours(sw, io);
        let (mut lifted, moved): (Vec<_>, _) = self
            .replaced(sw)
            .into_iter()
            .partition(|copy| self.rules.get(&copy.0).is_some_and(|rule| rule.is_local()));
        moved.into_iter().for_each(|copy| self.delete_copy(copy, io));
        for (id, place) in self.homeless(sw) {
            if self.switches[sw].room() == 0 {
                let own = self
                    .rules
                    .get(&id)
                    .and_then(|rule| rule.surplus().find(|copy| copy.place.is_local()));
                let spare = own.map(|copy| CopyId(id, copy.serial)).or_else(|| lifted.pop());
                spare.into_iter().for_each(|copy| self.delete_copy(copy, io));
            }
            self.write(id, place, None, io);
        }
    }

    /// Where a port has a new eviction rule, the old one would lead to a neighbour that lacks
    /// the rules which are about to be deleted.
    fn end_former_detours(&mut self, sw: Sw, io: &mut Channels) {
        let (switch, wanted) = (&self.switches[sw], self.wanted_fixtures(sw));
        let is_former = |key: &super::slots::Key| {
            let eviction =
                super::carrier::port_of(&key.0).and_then(|port| switch.evictions.get(&port));
            eviction.is_some_and(|eviction| eviction.leaving.is_none())
                && !wanted.iter().any(|fixture| (fixture.on, &fixture.key) == (sw, key))
        };
        let former = switch
            .fixtures
            .iter()
            .filter(|(address, held)| held.job == Job::Divert && is_former(&address.1));
        for address in former.map(|(address, _)| address.clone()).collect::<Vec<_>>() {
            self.uninstall(sw, address, io);
        }
    }

    /// Ends the detours that are no longer wanted, and retires what served them.
    pub(super) fn finish(&mut self, sw: Sw, io: &mut Channels) {
        if self.has_failed(sw) {
            return;
        }
        let (now, wanted) = (io.now(), self.wanted_fixtures(sw));
        let (mut diverting, mut has_retired) = (Vec::new(), false);
        for (address, held) in
            self.switches[sw].fixtures.iter_mut().filter(|(_, held)| held.retired.is_none())
        {
            if !wanted.iter().any(|fixture| (fixture.on, &fixture.key) == (address.0, &address.1)) {
                (held.retired, has_retired) = (Some(now), true);
                diverting.extend((held.job == Job::Divert).then(|| address.clone()));
            }
        }
        diverting.into_iter().for_each(|address| self.uninstall(sw, address, io));
        self.replaced(sw).into_iter().for_each(|copy| self.delete_copy(copy, io));
        for id in std::mem::take(&mut self.switches[sw].work) {
            let Some(rule) = self.rules.get_mut(&id) else { continue };
            rule.origin.take_if(|_| rule.unconfirmed == 0);
            for copy in rule
                .copies
                .iter_mut()
                .filter(|copy| copy.state == State::Live && !rule.wanted.contains(&copy.place))
            {
                (copy.state, has_retired) = (State::Retired(now), true);
                self.switches[sw].lingering.insert(id);
            }
        }
        self.switches[sw].evictions.retain(|_, eviction| eviction.leaving.is_none());
        self.alarms.extend(has_retired.then_some((now + LINGER, sw)));
        for fixture in wanted.into_iter().filter(|fixture| fixture.job == Job::Discovery) {
            if self.fits(sw, &fixture.key) {
                self.install(sw, fixture, io);
            }
        }
    }

    /// Deletes what has lingered long enough.
    pub(super) fn tidy(&mut self, sw: Sw, io: &mut Channels) {
        let now = io.now();
        let is_due = |retired| now.since(retired) >= LINGER;
        let (mut due, mut left) = (Vec::new(), BTreeSet::new());
        for &id in &self.switches[sw].lingering {
            for copy in self.rules.get(&id).into_iter().flat_map(|rule| &rule.copies) {
                match copy.state {
                    State::Retired(time) if is_due(time) => due.push(CopyId(id, copy.serial)),
                    State::Retired(_) => _ = left.insert(id),
                    _ => {}
                }
            }
        }
        self.switches[sw].lingering = left;
        due.into_iter().for_each(|copy| self.delete_copy(copy, io));
        let fixtures =
            self.switches[sw].fixtures.iter().filter(|(_, held)| held.retired.is_some_and(is_due));
        for address in fixtures.map(|(address, _)| address.clone()).collect::<Vec<_>>() {
            self.uninstall(sw, address, io);
        }
    }
}
