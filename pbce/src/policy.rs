//! Deciding which ports to evict, to which neighbour, and which to take back.

use switch::{PortNo, Time};

use super::datapath::Datapath;
use super::guest::{self, Detour};
use super::plan::{Arrangement, Eviction, Leaving};
use super::rule::Pin;
use super::{Carrier, Policy, Proxy, Sw};

/// How many cycles ahead the trend is followed.
const HORIZON: isize = 2;

/// What is aimed for below a limit, so that the next few flows do not cross it.
fn margin(limit: usize) -> usize {
    limit - limit / 10
}

impl Datapath {
    /// The room that the rules of a first eviction need.
    pub(super) fn reserve(&self) -> usize {
        4 + if self.evictions.is_empty() { self.ports.len() } else { 0 }
    }

    /// The ports that could be evicted, the heaviest first.
    fn candidates(&self) -> Vec<PortNo> {
        let is_free = |port: &PortNo| {
            !self
                .evictions
                .values()
                .any(|eviction| [eviction.exit, eviction.detour.port].contains(port))
        };
        let mut ports: Vec<_> = self.ports.iter().filter(|(number, _)| is_free(number)).collect();
        ports.sort_by(|a, b| {
            b.1.history
                .weight()
                .total_cmp(&a.1.history.weight())
                .then(b.1.history.peak().cmp(&a.1.history.peak()))
        });
        ports.into_iter().map(|(&number, _)| number).collect()
    }

    /// By how much its table will grow, if the ports that are not evicted go on as they are.
    fn growth(&self) -> usize {
        let local = self.ports.iter().filter(|(number, _)| !self.evictions.contains_key(number));
        (HORIZON * local.map(|(_, port)| port.history.growth()).sum::<isize>()).max(0) as usize
    }
}

impl Proxy {
    /// An eviction of `port` over the least loaded link whose neighbour has room for its rules.
    pub(super) fn propose(
        &self,
        sw: Sw,
        port: PortNo,
        except: Option<Sw>,
        now: Time,
    ) -> Option<(Eviction, Arrangement)> {
        let (switch, carrier) = (&self.switches[sw], self.settings.carrier);
        let mut exits: Vec<_> = switch
            .ports
            .iter()
            .filter(|(exit, _)| **exit != port && !switch.evictions.contains_key(exit))
            .collect();
        exits.retain(|(_, exit)| exit.peer.is_some() && carrier.can_name(port));
        let load =
            |exit: &super::datapath::Port| exit.history.load / f64::from(exit.info.speed.max(1));
        exits.sort_by(|a, b| load(a.1).total_cmp(&load(b.1)));
        let is_split = !exits.is_empty()
            && carrier == Carrier::Vlan
            && switch.index.keys().any(|key| guest::wants_untagged(&key.0));
        exits.into_iter().find_map(|(&exit, _)| {
            let (host, entry) = self
                .is_usable(sw, exit, now)
                .filter(|&(host, _)| Some(host) != except && self.is_welcome(sw, host))?;
            let detour = Detour { carrier, port, entry };
            let eviction =
                Eviction { host, exit, detour, cut: Default::default(), is_split, leaving: None };
            let room = self.switches[host]
                .spare()
                .checked_sub(2)
                .filter(|_| self.is_clear(sw, &eviction))?;
            self.best_cut(sw, &eviction, room).filter(|(_, arrangement)| !arrangement.overflows)
        })
    }

    /// A neighbour that is in need itself takes guests only if its table is the larger one. One
    /// that waits for guests to leave takes none.
    fn is_welcome(&self, sw: Sw, host: Sw) -> bool {
        let neighbour = &self.switches[host];
        let is_in_need =
            neighbour.index.len() > self.settings.threshold || !neighbour.evictions.is_empty();
        (!is_in_need || neighbour.capacity > self.switches[sw].capacity)
            && !neighbour.progress.is_vacated
    }

    fn evict(&mut self, sw: Sw, eviction: Eviction, arrangement: &Arrangement) {
        let (port, neighbour, switch) =
            (eviction.detour.port, self.switches[eviction.host].dpid, &self.switches[sw]);
        tracing::info!(
            switch = %switch.dpid,
            "at {} rules, port {} is evicted: {} rules move to {neighbour}, through port {}",
            switch.own_use(), port.0, arrangement.moved, eviction.exit.0,
        );
        self.switches[eviction.host].promised += arrangement.needs + 1;
        self.switches[sw].evictions.insert(port, eviction);
        self.switches[sw].grace += self.settings.grace;
        self.unsettle(sw);
    }

    fn revoke(&mut self, sw: Sw, port: PortNo, leaving: Leaving, cause: &str) {
        let switch = &mut self.switches[sw];
        tracing::info!(switch = %switch.dpid, "at {} rules, port {} is taken back: {cause}", switch.own_use(), port.0);
        switch.evictions.entry(port).and_modify(|eviction| eviction.leaving = Some(leaving));
        switch.grace += self.settings.grace;
        self.unsettle(sw);
    }

    /// The decision of one cycle.
    pub(super) fn decide(&mut self, sw: Sw, now: Time) {
        let switch = &mut self.switches[sw];
        switch.grace = switch.grace.saturating_sub(1);
        switch.is_unsettled |= !switch.evictions.is_empty() || switch.fixtures.is_empty();
        let is_needy = match self.settings.policy {
            Policy::Paper => self.decide_as_published(sw, now),
            Policy::Trend => self.decide_by_trend(sw, now),
        };
        let is_cramped = self.switches[sw].evictions.values().any(|eviction| {
            self.switches[eviction.host].spare() <= self.switches[eviction.host].capacity / 10
        });
        let switch = &mut self.switches[sw];
        switch.is_overflowing &= is_cramped;
        if !std::mem::replace(&mut switch.is_stuck, is_needy) && is_needy {
            tracing::warn!(switch = %switch.dpid, "at {} rules, no port can be evicted: no neighbour has room, or no rules can move", switch.own_use());
        }
    }

    /// Returns whether the table is over the threshold with nothing to be done about it.
    fn decide_as_published(&mut self, sw: Sw, now: Time) -> bool {
        let switch = &self.switches[sw];
        if switch.grace > 0 {
            return switch.is_stuck;
        }
        if switch.own_use() > self.settings.threshold {
            let Some((eviction, arrangement)) =
                switch.candidates().into_iter().find_map(|port| self.propose(sw, port, None, now))
            else {
                return true;
            };
            self.evict(sw, eviction, &arrangement);
        } else if switch.own_use() < self.settings.revocation {
            let weight =
                |port: &PortNo| switch.ports.get(port).map_or(0.0, |port| port.history.weight());
            if let Some(&port) =
                switch.evictions.keys().min_by(|a, b| weight(a).total_cmp(&weight(b)))
            {
                self.revoke(
                    sw,
                    port,
                    Leaving::Chosen,
                    "the table is below the revocation threshold",
                );
            }
        }
        false
    }

    fn limit(&self, sw: Sw) -> usize {
        let switch = &self.switches[sw];
        self.settings
            .threshold
            .min(switch.capacity.saturating_sub(switch.slots.guests + switch.reserve()))
    }

    fn decide_by_trend(&mut self, sw: Sw, now: Time) -> bool {
        let (switch, limit) = (&self.switches[sw], self.limit(sw));
        let (used, forecast) = (switch.own_use(), switch.own_use() + switch.growth());
        if forecast > limit {
            return !self.shed(sw, forecast - margin(limit), now)
                && used > self.settings.threshold.min(margin(self.switches[sw].capacity));
        }
        let is_low = used
            .saturating_sub(switch.fixtures.keys().filter(|address| address.0 == sw).count())
            < self.settings.revocation.max(1);
        let peak = |port: &PortNo| {
            switch.ports.get(port).map_or(0, |port| {
                port.history.peak().max(self.rules_of(sw, Some(port.info.number)).count())
            })
        };
        let lightest = switch
            .evictions
            .keys()
            .filter(|_| is_low && switch.grace == 0)
            .min_by_key(|port| peak(port));
        if let Some(&port) =
            lightest.filter(|port| peak(port) == 0 || forecast + peak(port) <= margin(limit))
        {
            self.revoke(sw, port, Leaving::Chosen, "its rules fit again");
        }
        false
    }

    /// Evicts ports until the table will have `excess` rules fewer. Says whether it did anything.
    fn shed(&mut self, sw: Sw, excess: usize, now: Time) -> bool {
        let (mut excess, mut is_changed) = (excess as isize, false);
        let local = |proxy: &Self, port| {
            proxy
                .rules_of(sw, Some(port))
                .filter(|(_, rule)| rule.is_local())
                .map(|(id, _)| id)
                .collect::<Vec<_>>()
        };
        let evicted: Vec<_> = self.switches[sw]
            .evictions
            .values()
            .filter(|eviction| eviction.leaving.is_none())
            .cloned()
            .collect();
        // A port whose neighbour is full may find room on another.
        let crowded = evicted
            .iter()
            .filter(|eviction| self.switches[eviction.host].spare() == 0)
            .map(|eviction| (eviction.detour.port, Some(eviction.host)));
        for (port, except) in crowded
            .chain(self.switches[sw].candidates().into_iter().map(|port| (port, None)))
            .collect::<Vec<_>>()
        {
            if excess <= 0 {
                break;
            }
            let Some((eviction, arrangement)) = self.propose(sw, port, except, now) else {
                continue;
            };
            let switch = &self.switches[sw];
            let growth =
                switch.ports.get(&port).map_or(0, |port| HORIZON * port.history.growth().max(0));
            let gain = arrangement.moved.min(local(self, port).len()) as isize
                - 1
                - isize::from(eviction.is_split);
            if gain > 0 {
                let is_first = !switch.evictions.values().any(|other| other.exit == eviction.exit);
                excess -= gain + growth - if is_first { switch.ports.len() as isize } else { 0 };
                self.evict(sw, eviction, &arrangement);
                is_changed = true;
            }
        }
        // In the end, room in the table matters more than load on the link.
        if !is_changed && self.switches[sw].own_use() > self.limit(sw) {
            for id in evicted
                .iter()
                .flat_map(|eviction| local(self, eviction.detour.port))
                .collect::<Vec<_>>()
            {
                is_changed |= self
                    .rules
                    .get_mut(&id)
                    .and_then(|rule| rule.pin.take_if(|pin| *pin == Pin::Elephant))
                    .is_some();
            }
            self.switches[sw].is_unsettled |= is_changed;
        }
        self.switches[sw].grace = self.switches[sw].grace.min(self.settings.grace);
        is_changed
    }

    /// Evicts between cycles, because the table is about to be full and `more` rules have to
    /// go in. Says whether it did.
    pub(super) fn relieve(&mut self, sw: Sw, more: usize, now: Time) -> bool {
        if self.switches[sw].hopeless == Some(self.cycles) {
            return false;
        }
        let excess = (self.switches[sw].own_use() + more).saturating_sub(margin(self.limit(sw)));
        let is_relieved = self.shed(sw, excess.max(1), now);
        self.switches[sw].hopeless = (!is_relieved).then_some(self.cycles);
        is_relieved
    }

    /// Takes guests off a neighbour that needs their room, or that has a rule in their way.
    pub(super) fn vacate(&mut self, sw: Sw, host: Sw, is_forced: bool, now: Time) {
        let guests = self.switches[sw].evictions.values().filter(|eviction| eviction.host == host);
        let mut ports: Vec<_> = guests
            .map(|eviction| {
                (self.rules_of(sw, Some(eviction.detour.port)).count(), eviction.detour.port)
            })
            .collect();
        ports.sort();
        for (rules, port) in ports {
            let cause = if is_forced {
                "a rule of the neighbour is in the way"
            } else {
                "the neighbour needs the room"
            };
            match self.propose(sw, port, Some(host), now) {
                Some((eviction, arrangement)) => self.evict(sw, eviction, &arrangement),
                None if is_forced => self.revoke(sw, port, Leaving::Displaced, cause),
                None if rules + self.switches[sw].reserve() < self.switches[sw].room() => {
                    self.revoke(sw, port, Leaving::Chosen, cause)
                }
                None => continue,
            }
            if !is_forced {
                return;
            }
        }
    }
}
