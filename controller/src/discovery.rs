//! Link discovery. The controller sends an LLDP probe out of every port, and a probe that comes
//! back in a packet-in from another port shows a link.
//!
//! A port that has just come up might close a loop. It therefore has a hold-down, in which nothing
//! is flooded to it and its packet-ins wait. If the settings list the links, there are no probes
//! and no hold-downs.

use std::collections::VecDeque;
use std::time::Duration;

use switch::port::PortInfo;
use switch::{Dpid, PortNo, Time};

use crate::lldp::Prober;
use crate::network::Network;
use crate::packet::{ConnectPoint, Packet};
use crate::settings::Settings;
use crate::topology::{HoldDown, HoldDownCause, Port, Topology};

const HOLD_DOWN: Duration = Duration::from_millis(400);
const PROBE_INTERVAL: Duration = Duration::from_secs(5);
/// A link is removed when no probe has crossed it for this many intervals.
const MISSED_PROBES: u32 = 3;
/// The most packet-ins that may wait for hold-downs to end. Further ones are dropped.
const MAX_DEFERRED: usize = 4096;
/// The last byte of the source address of the controller's probes.
const PROBE_TAG: u8 = 2;

/// Whether a change has made the known location of any host wrong.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum HostLocations {
    Unchanged,
    Stale,
}

pub(crate) struct LinkDiscovery {
    is_enabled: bool,
    prober: Prober,
    /// All packet-ins wait until this time after a switch connects, because a flood would not yet
    /// reach all hosts.
    new_switch_until: Option<Time>,
    /// The packet-ins that wait for a hold-down to end.
    deferred: VecDeque<Packet>,
    next_hold_down_end: Option<Time>,
    next_probes: Option<Time>,
}

impl LinkDiscovery {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            is_enabled: settings.links.is_none(),
            prober: Prober::new(PROBE_TAG, settings.token),
            new_switch_until: None,
            deferred: VecDeque::new(),
            next_hold_down_end: None,
            next_probes: None,
        }
    }

    pub(crate) fn switch_connected(&mut self, now: Time) {
        if self.is_enabled {
            self.new_switch_until = Some(now + HOLD_DOWN);
            self.next_hold_down_end.get_or_insert(now + HOLD_DOWN);
            self.next_probes.get_or_insert(now + PROBE_INTERVAL);
        }
    }

    /// Records a new or changed port. Returns `Some` if the port has gone down, which means that
    /// the routes must be updated.
    pub(crate) fn update_port(
        &mut self,
        network: &mut Network<'_>,
        dpid: Dpid,
        info: PortInfo,
    ) -> Option<HostLocations> {
        let (number, is_live) = (info.number, info.is_live());
        let switch =
            network.topology.switches.get_mut(&dpid).filter(|_| number != PortNo::LOCAL)?;
        let old = switch.ports.get(&number);
        let was_live = old.is_some_and(|old| old.info.is_live());
        let hold_down = old.and_then(|old| old.hold_down);
        switch.ports.insert(number, Port { info, hold_down });
        if is_live && !was_live {
            self.start_hold_down(network, (dpid, number), HoldDownCause::PortUp);
        }
        (was_live && !is_live).then(|| self.remove_attachments(network, (dpid, number)))
    }

    /// Removes a port. Returns `Some` if the port was up, which means that the routes must be
    /// updated.
    pub(crate) fn remove_port(
        &mut self,
        network: &mut Network<'_>,
        (dpid, number): ConnectPoint,
    ) -> Option<HostLocations> {
        let old = network.topology.switches.get_mut(&dpid)?.ports.remove(&number)?;
        old.info.is_live().then(|| self.remove_attachments(network, (dpid, number)))
    }

    /// Removes from the topology the link or the hosts that were attached to a port.
    pub(crate) fn remove_attachments(
        &mut self,
        network: &mut Network<'_>,
        point: ConnectPoint,
    ) -> HostLocations {
        if self.is_enabled
            && let Some(peer) = network.topology.peers.remove(&point)
        {
            let ((dpid, port), (peer_dpid, _)) = (point, peer.point);
            tracing::warn!(switch = %dpid, "the link from port {} to {peer_dpid} is gone", port.0);
            network.topology.peers.remove(&peer.point);
            let ends = [point, peer.point];
            self.deferred.retain(|packet| !ends.contains(&packet.at));
            for end in ends {
                self.start_hold_down(network, end, HoldDownCause::LinkLost);
            }
        }
        let hosts = &mut network.topology.hosts;
        let before = hosts.len();
        hosts.retain(|_, location| *location != point);
        if hosts.len() < before { HostLocations::Stale } else { HostLocations::Unchanged }
    }

    fn start_hold_down(
        &mut self,
        network: &mut Network<'_>,
        point: ConnectPoint,
        cause: HoldDownCause,
    ) {
        let until = network.now() + HOLD_DOWN;
        if self.is_enabled
            && let Some(port) = network.topology.port_mut(point)
            && port.info.is_live()
        {
            port.hold_down = Some(HoldDown { until, cause });
            self.next_hold_down_end.get_or_insert(until);
            self.send_probe(network, point);
        }
    }

    fn send_probe(&self, network: &mut Network<'_>, (dpid, port): ConnectPoint) {
        network.send_message(dpid, &self.prober.probe(dpid, port));
    }

    /// Handles the packet-in of an LLDP frame. Returns `Some` if the frame shows a new link, which
    /// means that the routes must be updated.
    pub(crate) fn receive_probe(
        &mut self,
        network: &mut Network<'_>,
        packet: &Packet,
    ) -> Option<HostLocations> {
        let (from, to) = (self.prober.origin(&packet.frame)?, packet.at);
        let is_up = |point| network.topology.port(point).is_some_and(|port| port.info.is_live());
        if from == to || !is_up(from) || !is_up(to) {
            return None;
        }
        let is_new = network.topology.peers.get(&to).is_none_or(|peer| peer.point != from);
        let change = is_new.then(|| {
            let hosts = self.remove_attachments(network, to).max(self.remove_attachments(network, from));
            let ((from_dpid, from_port), (to_dpid, to_port)) = (from, to);
            tracing::info!(switch = %from_dpid, "port {} leads to port {} of {to_dpid}", from_port.0, to_port.0);
            hosts
        });
        let now = network.now();
        network.topology.add_link([to, from], now);
        change
    }

    /// Returns the packet if the app may handle it now. Otherwise the packet is deferred or
    /// dropped.
    pub(crate) fn admit(&mut self, topology: &Topology, packet: Packet) -> Option<Packet> {
        let port = topology.port(packet.at).filter(|port| port.info.is_live())?;
        match port.hold_down.map(|hold_down| hold_down.cause) {
            None if self.new_switch_until.is_none() => return Some(packet),
            Some(HoldDownCause::LinkLost) => {}
            _ if self.deferred.len() < MAX_DEFERRED => self.deferred.push_back(packet),
            _ => {}
        }
        None
    }

    /// Takes the deferred packets, which must go through [`Self::admit`] again.
    pub(crate) fn take_deferred(&mut self) -> VecDeque<Packet> {
        std::mem::take(&mut self.deferred)
    }

    /// Sends the probes that are due, and ends the hold-downs that have expired.
    pub(crate) fn tick(&mut self, network: &mut Network<'_>) {
        let now = network.now();
        if self.next_probes.take_if(|due| *due <= now).is_some() {
            self.expire_links(network);
            let ports = network.topology.live_ports().map(|(dpid, port)| (dpid, port.info.number));
            for point in Vec::from_iter(ports) {
                self.send_probe(network, point);
            }
            self.next_probes =
                (!network.topology.switches.is_empty()).then_some(now + PROBE_INTERVAL);
        }
        self.new_switch_until.take_if(|until| *until <= now);
        let mut ends = Vec::from_iter(self.new_switch_until);
        for port in
            network.topology.switches.values_mut().flat_map(|switch| switch.ports.values_mut())
        {
            port.hold_down.take_if(|hold_down| hold_down.until <= now);
            ends.extend(port.hold_down.map(|hold_down| hold_down.until));
        }
        self.next_hold_down_end = ends.into_iter().min();
    }

    fn expire_links(&mut self, network: &mut Network<'_>) {
        let now = network.now();
        let peers = network.topology.peers.iter();
        let expired =
            peers.filter(|(_, peer)| now.since(peer.last_seen) > PROBE_INTERVAL * MISSED_PROBES);
        for point in Vec::from_iter(expired.map(|(&point, _)| point)) {
            self.remove_attachments(network, point);
        }
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        self.next_hold_down_end.into_iter().chain(self.next_probes).min()
    }
}
