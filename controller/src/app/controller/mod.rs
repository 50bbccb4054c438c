//! The part of a controller that all apps share.

mod discovery;

use std::collections::{BTreeMap, VecDeque};

use discovery::{HOLD, PROBING};
use flowtable::{Match, Priority};
use ofagent::Version;
use ofagent::controller::{FromSwitch, PacketIn, PortChange, Query, Statistics, ToSwitch};
use switch::port::PortInfo;
use switch::{Action, Dpid, FlowFilter, FlowMod, PortNo, Time};

use super::network::TRANSIENT;
use super::view::{MAX_HOSTS, Port, Switch, View};
use super::{App, End, Headers, Network, Packet, Rule, Tree};
use crate::headers::LLDP;
use crate::probe::Prober;
use crate::process::{ChannelId, Channels, Event, MAX_PORTS, Program, TOO_MANY_PORTS};

/// The packets that may wait for ports to be told apart.
const MAX_DEFERRED: usize = 4096;

/// The settings of a [`Controller`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// OpenFlow 1.3, or for apps that need no more, 1.0.
    pub version: Version,
    /// The links, each with its cost. If they are not given, they are discovered and cost alike.
    pub links: Option<Vec<([End; 2], u64)>>,
    /// The root of the spanning tree. By default, the lowest datapath id.
    pub root: Option<Dpid>,
    /// How the tree is built.
    pub tree: Tree,
    /// How much of a packet a switch that has buffers sends. By default, all of it.
    pub miss_length: u16,
    /// Tells this controller's discovery frames from those of others.
    pub token: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            version: Version::V13,
            links: None,
            root: None,
            tree: Tree::default(),
            miss_length: u16::MAX,
            token: 0,
        }
    }
}

/// An [`App`] with all that it takes to be a controller.
pub struct Controller<A> {
    app: A,
    settings: Settings,
    prober: Prober,
    view: View,
    xid: u32,
    /// Each channel's switch, and its ports while they are still being listed.
    channels: BTreeMap<ChannelId, (Dpid, Vec<PortInfo>)>,
    /// Until then a switch is new, and floods would not reach all hosts.
    settling: Option<Time>,
    deferred: VecDeque<Packet>,
    next_release: Option<Time>,
    next_probes: Option<Time>,
    has_rules: bool,
}

impl<A: App> Controller<A> {
    /// A controller with no switches yet.
    pub fn new(app: A, settings: Settings) -> Self {
        let mut view = View::default();
        for &([a, b], _) in settings.links.iter().flatten() {
            view.peers.extend([(a, (b, Time::ZERO)), (b, (a, Time::ZERO))]);
        }
        let (prober, (channels, settling, deferred, next_release, next_probes)) =
            (Prober::new(2, settings.token), Default::default());
        Self {
            app,
            settings,
            prober,
            view,
            xid: 0,
            channels,
            settling,
            deferred,
            next_release,
            next_probes,
            has_rules: false,
        }
    }

    /// Works on the app.
    pub fn with_app<R>(
        &mut self,
        channels: &mut Channels,
        work: impl FnOnce(&mut A, &mut Network<'_>) -> R,
    ) -> R {
        work(
            &mut self.app,
            &mut Network {
                view: &mut self.view,
                channels,
                version: self.settings.version,
                xid: &mut self.xid,
            },
        )
    }

    fn ask(&mut self, switch: Dpid, message: &ToSwitch, io: &mut Channels) {
        self.with_app(io, |_, network| network.ask(switch, message));
    }

    fn join(&mut self, channel: ChannelId, dpid: Dpid, ports: Vec<PortInfo>, io: &mut Channels) {
        tracing::info!(switch = %dpid, "connected");
        let old = self.view.switches.insert(dpid, Switch { channel, ports: BTreeMap::new() });
        if let Some(old) = &old {
            self.channels.remove(&old.channel);
            io.close(old.channel, "another connection has the same datapath id");
        }
        self.ask(dpid, &ToSwitch::Flow(FlowMod::Delete(FlowFilter::default()), None), io);
        self.ask(dpid, &ToSwitch::MissLength(self.settings.miss_length), io);
        if self.settings.version >= Version::V13 {
            let mut miss = Rule::new(
                Match::any(),
                [Action::Output(PortNo::CONTROLLER, self.settings.miss_length)],
                0,
            );
            miss.priority = Priority(0);
            self.with_app(io, |_, network| network.install_lasting(dpid, miss));
        }
        ports.into_iter().for_each(|port| self.port_changed(dpid, port, false, io));
        if self.settings.links.is_none() {
            self.settling = Some(io.now() + HOLD);
            self.next_release.get_or_insert(io.now() + HOLD);
            self.next_probes.get_or_insert(io.now() + PROBING);
        }
        self.with_app(io, |app, network| app.joined(network, dpid));
        self.revise(old.is_some(), io);
    }

    fn leave(&mut self, dpid: Dpid, cause: &str, io: &mut Channels) {
        let Some(switch) = self.view.switches.remove(&dpid) else { return };
        tracing::warn!(switch = %dpid, "disconnected: {cause}");
        switch.ports.into_keys().for_each(|port| _ = self.forget((dpid, port), io));
        self.revise(true, io);
    }

    fn packet_in(&mut self, dpid: Dpid, packet: PacketIn, io: &mut Channels) {
        let (at, Some(headers)) = ((dpid, packet.in_port()), Headers::read(&packet.frame)) else {
            return;
        };
        let PacketIn { frame, buffer, table, cookie, .. } = packet;
        match headers.ether_type {
            LLDP => self.hear_probe(at, &frame, io),
            _ => self.consider(Packet { at, headers, frame, buffer, table, cookie }, io),
        }
    }

    fn consider(&mut self, packet: Packet, io: &mut Channels) {
        // The last frames over a lost link would place their senders at its end.
        let is_open = |port: &&Port| port.info.is_live() && !port.is_draining;
        let Some(port) = self.view.port(packet.at).filter(is_open) else { return };
        if self.settling.is_some() || port.held_until.is_some() {
            return self.deferred.extend((self.deferred.len() < MAX_DEFERRED).then_some(packet));
        }
        let Headers { source, ip, arp, .. } = packet.headers;
        if !source.is_multicast() && !self.view.peers.contains_key(&packet.at) {
            if self.view.hosts.len().max(self.view.addresses.len()) >= MAX_HOSTS {
                (self.view.hosts, self.view.addresses) = Default::default();
            }
            self.view.addresses.extend(
                arp.map(|arp| arp.addresses)
                    .or(ip.map(|ip| ip.addresses))
                    .map(|both| (both[0], source)),
            );
            if self.view.hosts.insert(source, packet.at).is_some_and(|old| old != packet.at) {
                self.revise(true, io);
            }
        }
        self.has_rules = true;
        self.with_app(io, |app, network| app.packet(network, &packet));
    }

    fn tick(&mut self, io: &mut Channels) {
        let now = io.now();
        if self.next_probes.take_if(|due| *due <= now).is_some() {
            self.probe_all(io);
        }
        self.settling.take_if(|until| *until <= now);
        let ports = self.view.switches.values_mut().flat_map(|switch| switch.ports.values_mut());
        let held = ports.filter_map(|port| {
            port.held_until.take_if(|until| *until <= now);
            port.is_draining &= port.held_until.is_some();
            port.held_until
        });
        self.next_release = held.chain(self.settling).min();
        self.revise(false, io);
        std::mem::take(&mut self.deferred).into_iter().for_each(|packet| self.consider(packet, io));
    }

    fn hear(&mut self, id: ChannelId, xid: u32, report: FromSwitch, io: &mut Channels) {
        match (report, self.channels.get_mut(&id)) {
            (FromSwitch::Features(dpid, ports), None) => {
                self.channels.insert(id, (dpid, Vec::new()));
                match self.settings.version {
                    Version::V10 => self.join(id, dpid, ports, io),
                    _ => io
                        .get(id)
                        .into_iter()
                        .for_each(|channel| channel.ask(0, &ToSwitch::Query(Query::Ports))),
                }
            }
            (FromSwitch::Statistics(Statistics::Ports(part), more), Some((dpid, ports))) => {
                ports.extend(part);
                if ports.len() > MAX_PORTS {
                    io.close(id, TOO_MANY_PORTS);
                } else if !more
                    && self.view.switches.get(dpid).is_none_or(|switch| switch.channel != id)
                {
                    let (dpid, ports) = (*dpid, std::mem::take(ports));
                    self.join(id, dpid, ports, io);
                }
            }
            (FromSwitch::PacketIn(packet), Some(&mut (dpid, _))) => {
                self.packet_in(dpid, packet, io)
            }
            (FromSwitch::PortStatus(port, change), Some(&mut (dpid, _))) => {
                self.port_changed(dpid, port, change == PortChange::Removed, io);
                self.revise(false, io);
                if self
                    .view
                    .switches
                    .get(&dpid)
                    .is_some_and(|switch| switch.ports.len() > MAX_PORTS)
                {
                    io.close(id, TOO_MANY_PORTS);
                }
            }
            (FromSwitch::FlowRemoved(mut rule, _), Some(&mut (dpid, _))) => {
                rule.settings.cookie &= !TRANSIENT;
                self.with_app(io, |app, network| app.removed(network, dpid, &rule));
            }
            (FromSwitch::Barrier, Some(_)) => {
                self.with_app(io, |app, network| app.done(network, xid))
            }
            (FromSwitch::Error(failure, _), Some((dpid, _))) => {
                tracing::debug!(switch = %dpid, "refused a message: {failure:?}")
            }
            _ => {}
        }
    }
}

impl<A: App> Program for Controller<A> {
    fn version(&self) -> Version {
        self.settings.version
    }

    fn handle(&mut self, event: Event, io: &mut Channels) {
        match event {
            Event::Opened(id) => {
                io.get(id).into_iter().for_each(|channel| channel.ask(0, &ToSwitch::Features))
            }
            Event::Message(id, message) => message
                .from_switch()
                .into_iter()
                .for_each(|report| self.hear(id, message.xid(), report, io)),
            Event::Closed(id, cause) => match self.channels.remove(&id) {
                Some((dpid, _))
                    if self.view.switches.get(&dpid).is_some_and(|switch| switch.channel == id) =>
                {
                    self.leave(dpid, &cause, io)
                }
                _ => tracing::info!("a peer left before it became a switch: {cause}"),
            },
            Event::Tick => self.tick(io),
            Event::Drained(_) => {}
        }
    }

    fn next_deadline(&self) -> Option<Time> {
        self.next_release.into_iter().chain(self.next_probes).min()
    }
}
