//! Planning all of a switch's rules afresh, and making the plan smaller until it fits.

use ofagent::controller::Failure;
use smallvec::SmallVec;
use switch::RemovalReason;

use super::datapath::Step;
use super::fixtures::Job;
use super::plan::{Eviction, Leaving};
use super::rule::{Pin, Place, RuleId};
use super::{Map, Policy, Proxy, Sw};
use controller::process::Channels;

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
        self.forget_promises();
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

    fn forget_promises(&mut self) {
        self.switches.iter_mut().for_each(|switch| switch.promised = 0);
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
    pub(super) fn has_failed(&mut self, sw: Sw) -> bool {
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
        self.forget_promises();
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
}
