//! Switches that come and go, and taking up the delegations that they had before.
//!
//! A switch's controller is dialled only when all its rules are known again, so that the first
//! thing that the controller sees is already one large table.

use std::collections::BTreeSet;
use std::time::Duration;

use flowtable::Field;
use ofagent::controller::Query;
use switch::{Action, Dpid, FlowInfo};

use super::carrier::port_of;
use super::datapath::{Datapath, Phase, Step};
use super::fixtures::COOKIE;
use super::guest::{self, BAND, Detour};
use super::plan::Eviction;
use super::rule::Place;
use super::slots::{Holder, Key};
use super::survey::census;
use super::{MAX_SWITCHES, Proxy, Sw};
use controller::process::{ChannelId, Channels};

/// How long a switch waits for the neighbours that hold its rules. Open vSwitch may take 8
/// seconds to connect again.
const PATIENCE: Duration = Duration::from_secs(10);

impl Proxy {
    pub(super) fn admit(&mut self, dpid: Dpid, channel: ChannelId, io: &mut Channels) {
        if self.switches.len() >= MAX_SWITCHES && !self.by_dpid.contains_key(&dpid) {
            tracing::warn!(switch = %dpid, "turned away: the proxy has served {MAX_SWITCHES} switches");
            return io.close(channel, "there are too many switches");
        }
        let sw = *self.by_dpid.entry(dpid).or_insert(self.switches.len());
        self.switches.resize_with(self.switches.len().max(sw + 1), Datapath::default);
        if self.switches[sw].phase != Phase::Offline {
            self.dismiss(sw, "another connection has the same datapath id", io);
        }
        self.by_channel.insert(channel, sw);
        let switch = &mut self.switches[sw];
        (switch.dpid, switch.phase, switch.line.channel) = (dpid, Phase::Loading, Some(channel));
        (switch.capacity, switch.capacity_due) = (usize::MAX, u64::MAX);
        switch.steps.push_back(Step::Loaded);
        [Query::Ports, Query::Capacities, census()]
            .into_iter()
            .for_each(|query| self.query(sw, query, Some(sw), io));
        self.schedule_cycle(io.now());
    }

    /// Forgets a switch. Its guests stay on their hosts, where they go on forwarding.
    pub(super) fn dismiss(&mut self, sw: Sw, cause: &str, io: &mut Channels) {
        let dpid = self.switches[sw].dpid;
        tracing::warn!(switch = %dpid, "disconnected: {cause}");
        for id in [self.switches[sw].line.channel.take(), self.switches[sw].controller]
            .into_iter()
            .flatten()
        {
            self.by_channel.remove(&id);
            io.close(id, cause);
        }
        let guests = self.switches[sw].slots.tenants().filter(|(_, tenant, _)| tenant.is_guest);
        for holder in guests.map(|(_, tenant, _)| tenant.holder.clone()).collect::<Vec<_>>() {
            if let Holder::Rule(copy) = holder {
                self.forget_copy(copy, io);
            }
        }
        let dying = self.switches[sw].slots.overdue(io.now() + PATIENCE);
        self.mourn(dying, io);
        self.close_line(sw, u64::MAX, io);
        self.unsettle_around(sw);
        self.rules.retain(|_, rule| rule.owner != sw);
        self.switches[sw] = Datapath { dpid, ..Datapath::default() };
        for (other, switch) in self.switches.iter_mut().enumerate() {
            switch.fixtures.retain(|address, _| address.0 != sw);
            switch.visitors.remove(&sw);
            self.runnable.extend(switch.hosts_for.remove(&sw).then_some(other));
            switch.ports.values_mut().for_each(|port| _ = port.peer.take_if(|peer| peer.sw == sw));
            let guests =
                (switch.slots.guests > 0).then(|| switch.slots.tenants()).into_iter().flatten();
            guests
                .filter(|(_, tenant, _)| tenant.guest_of == Some(sw))
                .for_each(|(_, tenant, _)| tenant.holder = Holder::Orphan(None));
        }
    }

    /// Has a switch planned again, and all that delegate to it.
    pub(super) fn unsettle_around(&mut self, sw: Sw) {
        for other in 0..self.switches.len() {
            if other == sw
                || self.switches[other].evictions.values().any(|eviction| eviction.host == sw)
            {
                self.unsettle(other);
            }
        }
    }

    fn orphans(&mut self, sw: Sw) -> Vec<(Key, FlowInfo)> {
        let orphans =
            self.switches[sw].slots.tenants().filter_map(|(key, tenant, _)| match &tenant.holder {
                Holder::Orphan(Some(info)) => Some((key.clone(), FlowInfo::clone(info))),
                _ => None,
            });
        let mut orphans: Vec<_> = orphans.collect();
        orphans.sort_by_key(|(_, info)| std::cmp::Reverse(info.age));
        orphans
    }

    /// The eviction rules that a switch was found with, and the neighbour that each names.
    fn old_evictions(&mut self, sw: Sw) -> Vec<(FlowInfo, Dpid)> {
        let own = self
            .orphans(sw)
            .into_iter()
            .filter(|(_, info)| info.settings.cookie == COOKIE && info.priority < BAND);
        own.filter_map(|(_, info)| {
            info.instructions.metadata.map(|metadata| (info, Dpid(metadata.0)))
        })
        .collect()
    }

    /// Goes on from a switch's first dump.
    pub(super) fn loaded(&mut self, sw: Sw, io: &mut Channels) {
        let switch = &mut self.switches[sw];
        switch.phase = Phase::Waiting(io.now() + PATIENCE);
        let (ports, rules) = (switch.port_count(), switch.index.len());
        tracing::info!(switch = %switch.dpid, "connected, with {ports} ports and {rules} rules in a table for {}", switch.capacity);
        self.check_port_count(sw);
        self.join_listed_links(io.now());
        self.resume_waiting(io);
    }

    /// Lets the switches recover whose neighbours are here, or will not come.
    pub(super) fn resume_waiting(&mut self, io: &mut Channels) {
        for sw in 0..self.switches.len() {
            let Phase::Waiting(until) = self.switches[sw].phase else { continue };
            let named: BTreeSet<_> =
                self.old_evictions(sw).into_iter().map(|(_, dpid)| dpid).collect();
            let known = named.iter().filter_map(|dpid| self.by_dpid.get(dpid).copied());
            let hosts: Vec<_> = known.filter(|&host| self.switches[host].may_take_part()).collect();
            if hosts.len() == named.len() || until <= io.now() {
                self.switches[sw].phase = Phase::Recovering;
                self.switches[sw].steps.extend([Step::Recover, Step::Plan, Step::Open]);
                hosts.into_iter().for_each(|host| self.query(host, census(), Some(sw), io));
                self.wake(sw);
            }
        }
    }

    /// Claims the guests that a switch has on its neighbours.
    pub(super) fn recover(&mut self, sw: Sw, io: &mut Channels) {
        let (dpid, carrier, mut seen) =
            (self.switches[sw].dpid, self.settings.carrier, BTreeSet::new());
        for (rule, neighbour) in self.old_evictions(sw) {
            let Some(port) = port_of(&rule.matcher).filter(|&port| seen.insert(port)) else {
                continue;
            };
            let exit = guest::actions(&rule.instructions).find_map(|action| {
                if let Action::Output(exit, _) = *action { Some(exit) } else { None }
            });
            let host = self.by_dpid.get(&neighbour).copied();
            let mut guests = host.map(|host| self.orphans(host)).unwrap_or_default();
            guests.retain(|(key, _)| host.and_then(|host| self.parent(host, key)) == Some(dpid));
            let detour = guests
                .iter()
                .filter_map(|(key, _)| Detour::of(carrier, &key.0))
                .find(|detour| detour.port == port);
            let (Some(exit), Some(host), Some(detour)) = (exit, host, detour) else {
                tracing::warn!(switch = %dpid, "the rules of port {} were on {neighbour}, and are not to be had: its frames are handled here again", port.0);
                continue;
            };
            let before = self.switches[sw].index.len();
            for (key, guest) in
                guests.into_iter().filter(|(key, _)| Detour::of(carrier, &key.0) == Some(detour))
            {
                let is_new = |rule: &FlowInfo| {
                    !self.switches[sw].index.contains_key(&(rule.matcher.clone(), rule.priority))
                };
                let is_faithful = |rule: &FlowInfo| {
                    detour.matcher(&rule.matcher).zip(Some(guest::in_band(rule.priority))).as_ref()
                        == Some(&key)
                };
                let Some(original) = detour.original(&guest).filter(is_new).filter(is_faithful)
                else {
                    continue;
                };
                let copy = self.adopt(sw, original, Place::Away(host, detour), io);
                if let Some(tenant) = self.switches[host].slots.get_mut(&key) {
                    (tenant.holder, tenant.guest_of) = (Holder::Rule(copy), Some(sw));
                }
            }
            let is_split = rule.matcher.get(Field::VlanVid).is_some();
            self.switches[sw].evictions.insert(
                port,
                Eviction { host, exit, detour, cut: rule.priority, is_split, leaving: None },
            );
            self.join((sw, exit), (host, detour.entry), io.now());
            let count = self.switches[sw].index.len() - before;
            tracing::info!(switch = %dpid, "port {} was evicted before this connection: took up its {count} rules on {neighbour}", port.0);
        }
    }

    /// Clears away what was not claimed, and starts to serve.
    pub(super) fn open(&mut self, sw: Sw, io: &mut Channels) {
        self.switches[sw].phase = Phase::Serving;
        let with_orphans =
            (0..self.switches.len()).filter(|&on| on == sw || self.switches[on].slots.guests > 0);
        with_orphans.collect::<Vec<_>>().into_iter().for_each(|on| self.sweep(on, io));
        self.probe(sw, |_| true, io);
        self.dial(sw, io);
    }

    pub(super) fn dial(&mut self, sw: Sw, io: &mut Channels) {
        let switch = &mut self.switches[sw];
        if switch.controller.is_none() && switch.inbox.is_empty() {
            self.by_channel.insert(*switch.controller.insert(io.dial()), sw);
        }
    }
}
