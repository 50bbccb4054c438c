//! The switches' ports, and the links between them.

use std::time::Duration;

use ofagent::controller::PortChange;
use switch::port::{PortConfig, PortInfo};
use switch::{PortNo, Time};

use super::datapath::{Phase, Port};
use super::line::Purpose;
use super::{Carrier, Proxy, Sw};
use controller::process::Channels;

/// Known links are probed each second or cycle, whichever is longer, and lost after this many.
const MISSED_PROBES: u32 = 4;
/// How long a neighbour that refused a fixture is left alone.
const SHUNNING: Duration = Duration::from_secs(60);

/// The far end of a link.
pub(super) struct Peer {
    pub(super) sw: Sw,
    port: PortNo,
    /// When a probe last came from there.
    heard: Time,
    shunned_until: Time,
}

impl Peer {
    pub(super) fn shun(&mut self, now: Time) {
        self.shunned_until = now + SHUNNING;
    }
}

impl Proxy {
    pub(super) fn note_port(&mut self, sw: Sw, info: PortInfo) {
        let ports = &mut self.switches[sw].ports;
        match ports.get_mut(&info.number) {
            Some(port) => port.info = info,
            None => {
                _ = ports
                    .insert(info.number, Port { info, peer: None, history: Default::default() })
            }
        }
    }

    pub(super) fn port_status(
        &mut self,
        sw: Sw,
        info: PortInfo,
        change: PortChange,
        io: &mut Channels,
    ) {
        let (number, is_live) = (info.number, info.is_live() && change != PortChange::Removed);
        let is_new = !self.switches[sw].ports.contains_key(&number);
        if !is_live {
            self.part(sw, number, "is down");
        }
        match change {
            PortChange::Removed => _ = self.switches[sw].ports.remove(&number),
            _ => self.note_port(sw, info),
        }
        if is_new {
            self.check_port_count(sw);
        }
        if is_live && self.switches[sw].phase == Phase::Serving {
            self.join_listed_links(io.now());
            self.probe(sw, |port| port.info.number == number, io);
        }
        self.unsettle_around(sw);
    }

    fn has_too_many_ports(&self, sw: Sw) -> bool {
        self.switches[sw].port_count() >= self.settings.carrier.too_many_ports()
    }

    pub(super) fn check_port_count(&self, sw: Sw) {
        if self.has_too_many_ports(sw) {
            tracing::error!(switch = %self.switches[sw].dpid, "refused for delegation: a DSCP cannot name 63 ports or more (use --carrier vlan)");
        }
    }

    pub(super) fn probe(&mut self, sw: Sw, wanted: impl Fn(&Port) -> bool, io: &mut Channels) {
        let switch = &self.switches[sw];
        let ports = switch.ports.values().filter(|port| {
            port.info.is_live() && port.info.number != PortNo::LOCAL && wanted(port)
        });
        let probes = ports
            .filter(|_| self.settings.links.is_none() && !switch.is_slave)
            .map(|port| self.prober.probe(switch.dpid, port.info.number));
        probes
            .collect::<Vec<_>>()
            .iter()
            .for_each(|probe| _ = self.ask(sw, probe, Purpose::Nothing, io));
    }

    pub(super) fn hear_probe(&mut self, sw: Sw, port: PortNo, frame: &[u8], io: &mut Channels) {
        let origin = self
            .prober
            .origin(frame)
            .and_then(|(dpid, port)| Some((*self.by_dpid.get(&dpid)?, port)));
        if let Some(from) = origin.filter(|from| from.0 != sw) {
            self.join((sw, port), from, io.now());
        }
    }

    pub(super) fn join_listed_links(&mut self, now: Time) {
        let end = |(dpid, port): super::End| Some((*self.by_dpid.get(&dpid)?, port));
        let links: Vec<_> =
            self.settings.links.iter().flatten().filter_map(|&[a, b]| end(a).zip(end(b))).collect();
        links.into_iter().for_each(|(a, b)| self.join(a, b, now));
    }

    /// Takes note that frames from `from` come in at `to`.
    pub(super) fn join(&mut self, to: (Sw, PortNo), from: (Sw, PortNo), now: Time) {
        let is_live = |(sw, port): (Sw, PortNo)| {
            self.switches[sw].ports.get(&port).is_some_and(|port| port.info.is_live())
        };
        if !is_live(to) || !is_live(from) {
            return;
        }
        for (near, far) in [(from, to), (to, from)] {
            let dpids = [near.0, far.0].map(|sw| self.switches[sw].dpid);
            let Some(port) = self.switches[near.0].ports.get_mut(&near.1) else { continue };
            match &mut port.peer {
                Some(peer) if (peer.sw, peer.port) == far => {
                    peer.heard = if near == to { now } else { peer.heard }
                }
                peer => {
                    *peer = Some(Peer { sw: far.0, port: far.1, heard: now, shunned_until: now });
                    if near == from {
                        tracing::info!(switch = %dpids[0], "port {} leads to port {} of {}", near.1.0, far.1.0, dpids[1]);
                    }
                }
            }
        }
    }

    /// Forgets the link on a port, at both its ends.
    fn part(&mut self, sw: Sw, port: PortNo, cause: &str) {
        let Some(peer) = self.switches[sw].ports.get_mut(&port).and_then(|port| port.peer.take())
        else {
            return;
        };
        tracing::warn!(switch = %self.switches[sw].dpid, "the link from port {} to {} {cause}", port.0, self.switches[peer.sw].dpid);
        self.switches[peer.sw]
            .ports
            .entry(peer.port)
            .and_modify(|far| _ = far.peer.take_if(|back| back.sw == sw));
        [sw, peer.sw].into_iter().for_each(|end| self.unsettle(end));
    }

    /// Forgets the links over which no probe has come for some time.
    pub(super) fn age_links(&mut self, sw: Sw, now: Time) {
        let patience = self.settings.cycle.max(Duration::from_secs(1)) * MISSED_PROBES;
        let is_silent = |peer: &Peer| {
            self.switches[peer.sw].phase == Phase::Serving && now.since(peer.heard) > patience
        };
        let ports = self.switches[sw].ports.iter().filter(|_| self.settings.links.is_none());
        for number in ports
            .filter(|(_, port)| port.peer.as_ref().is_some_and(is_silent))
            .map(|(&number, _)| number)
            .collect::<Vec<_>>()
        {
            self.part(sw, number, "has fallen silent");
        }
    }

    /// The neighbour and its port, if frames can make a detour through port `exit`.
    pub(super) fn is_usable(&self, sw: Sw, exit: PortNo, now: Time) -> Option<(Sw, PortNo)> {
        let closed = PortConfig::NO_FORWARD | PortConfig::NO_RECEIVE | PortConfig::NO_PACKET_IN;
        let open = |sw: Sw, port| {
            self.switches[sw].ports.get(&port).filter(|port| {
                self.switches[sw].may_take_part()
                    && port.info.is_live()
                    && !port.info.config.intersects(closed)
            })
        };
        let peer = open(sw, exit)?.peer.as_ref().filter(|peer| peer.shunned_until <= now)?;
        open(peer.sw, peer.port)?;
        let mut theirs = self.switches[peer.sw].evictions.values();
        let is_contested = self.settings.carrier == Carrier::Dscp
            && theirs.any(|eviction| eviction.exit == peer.port);
        (!is_contested && !self.has_too_many_ports(sw)).then_some((peer.sw, peer.port))
    }
}
