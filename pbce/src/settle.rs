//! Bringing the tables into line with the plan, in an order that keeps each frame's fate.
//!
//! What is new is added before what is old is deleted, with a barrier between. On their own
//! switch, rules are added from the highest down and deleted from the lowest up, so that no rule
//! stands there without the higher ones that it overlaps. If a switch refuses something,
//! planning starts over.

use std::collections::BTreeSet;
use std::time::Duration;

use super::carrier::port_of;
use super::fixtures::Job;
use super::plan::Leaving;
use super::rule::{CopyId, Place, RuleId, State};
use super::slots::Key;
use super::{Proxy, Sw};
use controller::process::Channels;

/// How long what is no longer needed stays, for frames that are still on the detour.
const LINGER: Duration = Duration::from_millis(100);

impl Proxy {
    /// The rules that are to be added to their own switch, from the highest down.
    pub(super) fn homeless(&self, sw: Sw) -> Vec<(RuleId, Place)> {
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

    /// The fixtures on the switch itself that a broken detour leaves behind. No frame needs them.
    pub(super) fn obsolete(&self, sw: Sw) -> Vec<(Sw, Key)> {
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
        own.filter(|((_, key), _)| !is_in_use(port_of(&key.0)))
            .map(|(address, _)| address.clone())
            .collect()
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
        let is_former = |key: &Key| {
            let eviction = port_of(&key.0).and_then(|port| switch.evictions.get(&port));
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
