//! The switches' ports, and the links between them, which are discovered with LLDP or listed.

use std::collections::BTreeMap;
use std::time::Duration;

use controller::ConnectPoint;
use controller::lldp::Prober;
use flowtable::Match;
use switch::port::PortInfo;
use switch::{PortNo, Time};

use super::port_history::PortHistory;
use crate::connection::{Connections, Io, Purpose};
use crate::ids::{PerSwitch, SwitchId, in_port_of};
use crate::settings::Settings;

/// A known link is probed once a second or once a cycle, whichever is longer. It is lost after this
/// many probes have not arrived.
const MISSED_PROBES: u32 = 4;
/// How long a link is not used after a switch has refused a proxy rule for it.
const SUSPENSION: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SwitchPort {
    pub(crate) switch: SwitchId,
    pub(crate) port: PortNo,
}

/// The link on a port.
struct Link {
    peer: SwitchPort,
    last_probe: Time,
    suspended_until: Time,
    /// How long a recent fast probe took, from the proxy over the link and back to the proxy.
    probe_delay: Option<Duration>,
}

pub(crate) struct Port {
    pub(crate) info: PortInfo,
    pub(crate) history: PortHistory,
    link: Option<Link>,
    probe_sent_at: Option<Time>,
}

impl Port {
    pub(crate) fn has_link(&self) -> bool {
        self.link.is_some()
    }

    /// Returns the other end of the port's link, unless the link is suspended.
    pub(crate) fn peer(&self, now: Time) -> Option<SwitchPort> {
        self.link.as_ref().filter(|link| link.suspended_until <= now).map(|link| link.peer)
    }

    /// Returns a time that is longer than a packet takes over the link, if probes have measured one.
    pub(crate) fn probe_delay(&self) -> Option<Duration> {
        self.link.as_ref()?.probe_delay
    }

    pub(crate) fn link_utilization(&self) -> f64 {
        self.history.bits_per_second() / f64::from(self.info.speed.max(1))
    }
}

/// A link from [`Settings::links`].
struct ListedLink {
    ends: [ConnectPoint; 2],
    /// Whether the link has been up, or a warning has said that it has not.
    is_accounted_for: bool,
}

pub(crate) struct Topology {
    ports: PerSwitch<BTreeMap<PortNo, Port>>,
    prober: Prober,
    /// With `None`, links are discovered.
    listed_links: Option<Vec<ListedLink>>,
    probe_timeout: Duration,
}

impl Topology {
    pub(super) fn new(settings: &Settings) -> Self {
        let listed = |&ends| ListedLink { ends, is_accounted_for: false };
        Self {
            ports: PerSwitch::default(),
            prober: Prober::new(1, settings.token),
            listed_links: settings.links.as_ref().map(|links| links.iter().map(listed).collect()),
            probe_timeout: settings.cycle.max(Duration::from_secs(1)) * MISSED_PROBES,
        }
    }

    pub(super) fn add_switch(&mut self, switch: SwitchId) {
        self.ports.reset(switch);
    }

    /// Forgets a switch's ports, and all links to them.
    pub(super) fn reset_switch(&mut self, switch: SwitchId) {
        self.ports.reset(switch);
        for port in self.ports.iter_mut().flat_map(BTreeMap::values_mut) {
            port.link.take_if(|link| link.peer.switch == switch);
        }
    }

    pub(crate) fn ports(&self, switch: SwitchId) -> &BTreeMap<PortNo, Port> {
        &self.ports[switch]
    }

    /// Returns the number of a switch's ports, not counting `OFPP_LOCAL`.
    pub(crate) fn port_count(&self, switch: SwitchId) -> usize {
        self.ports[switch].len() - usize::from(self.ports[switch].contains_key(&PortNo::LOCAL))
    }

    pub(super) fn histories(
        &mut self,
        switch: SwitchId,
    ) -> impl Iterator<Item = (PortNo, &mut PortHistory)> {
        self.ports[switch].iter_mut().map(|(&number, port)| (number, &mut port.history))
    }

    pub(super) fn history(&mut self, switch: SwitchId, port: PortNo) -> Option<&mut PortHistory> {
        self.ports[switch].get_mut(&port).map(|port| &mut port.history)
    }

    /// Counts a new rule as a flow arrival on the ingress port that it matches.
    pub(crate) fn note_flow_arrival(&mut self, switch: SwitchId, matcher: &Match) {
        if let Some(history) = in_port_of(matcher).and_then(|port| self.history(switch, port)) {
            history.note_flow_arrival();
        }
    }

    pub(super) fn update_port(&mut self, switch: SwitchId, info: PortInfo) {
        match self.ports[switch].get_mut(&info.number) {
            Some(port) => port.info = info,
            None => {
                let port =
                    Port { info, history: PortHistory::default(), link: None, probe_sent_at: None };
                self.ports[switch].insert(port.info.number, port);
            }
        }
    }

    pub(super) fn remove_port(&mut self, switch: SwitchId, port: PortNo) {
        self.ports[switch].remove(&port);
    }

    /// Returns the match of the discovery rule, or `None` if the links are listed.
    pub(crate) fn discovery_match(&self) -> Option<Match> {
        self.listed_links.is_none().then(|| self.prober.matcher())
    }

    /// Sends an LLDP probe out of each live port that `is_due` accepts, if links are discovered.
    pub(crate) fn send_probes(
        &mut self,
        switch: SwitchId,
        is_due: impl Fn(&Port) -> bool,
        io: &mut Io,
    ) {
        if self.listed_links.is_some() || io.connections.controller(switch).is_slave() {
            return;
        }
        for (&number, port) in &mut self.ports[switch] {
            if port.info.is_live() && number != PortNo::LOCAL && is_due(port) {
                port.probe_sent_at = Some(io.now());
                io.send(switch, &self.prober.probe(io.dpid(switch), number), Purpose::NoReply);
            }
        }
    }

    pub(crate) fn is_probe(&self, frame: &[u8]) -> bool {
        self.prober.is_probe(frame)
    }

    pub(crate) fn receive_probe(&mut self, to: SwitchPort, frame: &[u8], io: &Io) {
        let from = self.prober.origin(frame).and_then(|end| resolve(end, io.connections));
        if let Some(from) = from.filter(|from| from.switch != to.switch) {
            self.add_link(from, to, io);
            let sent_at = self.ports[from.switch].get(&from.port).and_then(|it| it.probe_sent_at);
            let Some(delay) = sent_at.map(|time| io.now().since(time)) else { return };
            for end in [from, to] {
                let port = self.ports[end.switch].get_mut(&end.port);
                if let Some(link) = port.and_then(|port| port.link.as_mut()) {
                    // A probe is slow if the proxy is busy, as when many switches connect at once.
                    // The link's own delay shows in the fast ones.
                    link.probe_delay = Some(delay.min(link.probe_delay.map_or(delay, |it| it * 2)));
                }
            }
        }
    }

    /// Adds the listed links whose switches are connected and whose ports are up.
    pub(super) fn add_listed_links(&mut self, io: &Io) {
        let Some(mut links) = self.listed_links.take() else { return };
        for link in &mut links {
            if let [Some(to), Some(from)] = link.ends.map(|end| resolve(end, io.connections)) {
                link.is_accounted_for |= self.is_live(to) && self.is_live(from);
                self.add_link(from, to, io);
            }
        }
        self.listed_links = Some(links);
    }

    /// Logs each listed link that has never been up, once.
    pub(crate) fn warn_of_unused_links(&mut self, connections: &Connections) {
        for link in self.listed_links.iter_mut().flatten() {
            if std::mem::replace(&mut link.is_accounted_for, true) {
                continue;
            }
            let problem = |(dpid, number): ConnectPoint| {
                let Some(switch) = connections.by_dpid(dpid) else {
                    return Some(format!("switch {dpid} has not connected"));
                };
                match self.ports[switch].get(&number) {
                    None => Some(format!("switch {dpid} has reported no port {}", number.0)),
                    Some(port) if port.info.is_live() => None,
                    Some(_) => Some(format!("port {} of switch {dpid} is down", number.0)),
                }
            };
            let cause = link.ends.into_iter().find_map(problem);
            let [first, second] = link.ends.map(|(dpid, port)| format!("{dpid}:{}", port.0));
            tracing::warn!(
                "the listed link from {first} to {second} is not used: {} (check the list of \
                 links)",
                cause.as_deref().unwrap_or("its switches have not both been ready")
            );
        }
    }

    fn is_live(&self, end: SwitchPort) -> bool {
        self.ports[end.switch].get(&end.port).is_some_and(|port| port.info.is_live())
    }

    /// Records that packets which leave by `from` arrive at `to`, if both ports are up.
    pub(crate) fn add_link(&mut self, from: SwitchPort, to: SwitchPort, io: &Io) {
        if !self.is_live(to) || !self.is_live(from) {
            return;
        }
        let now = io.now();
        for (near, peer) in [(from, to), (to, from)] {
            let Some(port) = self.ports[near.switch].get_mut(&near.port) else { continue };
            if let Some(link) = port.link.as_mut().filter(|link| link.peer == peer) {
                if near == to {
                    link.last_probe = now;
                }
                continue;
            }
            port.link =
                Some(Link { peer, last_probe: now, suspended_until: now, probe_delay: None });
            if near == from {
                tracing::info!(
                    switch = %io.dpid(from.switch),
                    "port {} has a link to port {} of switch {}",
                    from.port.0, to.port.0, io.dpid(to.switch)
                );
            }
        }
    }

    /// Forgets the link on a port at both its ends, and has both switches planned again.
    pub(super) fn remove_link(&mut self, end: SwitchPort, cause: &str, io: &mut Io) {
        let link = self.ports[end.switch].get_mut(&end.port).and_then(|port| port.link.take());
        let Some(Link { peer, .. }) = link else { return };
        tracing::warn!(
            switch = %io.dpid(end.switch),
            "the link from port {} to switch {} is lost: {cause}",
            end.port.0, io.dpid(peer.switch)
        );
        if let Some(port) = self.ports[peer.switch].get_mut(&peer.port) {
            port.link.take_if(|link| link.peer.switch == end.switch);
        }
        io.scheduler.replan(end.switch);
        io.scheduler.replan(peer.switch);
    }

    /// Forgets a switch's discovered links over which no probe has arrived for some time.
    pub(super) fn expire_links(&mut self, switch: SwitchId, io: &mut Io) {
        let is_expired = |link: &Link| {
            self.listed_links.is_none()
                && io.connections.is_serving(link.peer.switch)
                && io.now().since(link.last_probe) > self.probe_timeout
        };
        let ports = self.ports[switch].values();
        let expired = ports.filter(|port| port.link.as_ref().is_some_and(is_expired));
        for port in expired.map(|port| port.info.number).collect::<Vec<_>>() {
            self.remove_link(SwitchPort { switch, port }, "no LLDP probes arrive over it", io);
        }
    }

    /// Keeps a link from being used for detours for a while.
    pub(crate) fn suspend_link(&mut self, end: SwitchPort, now: Time) {
        let port = self.ports[end.switch].get_mut(&end.port);
        if let Some(link) = port.and_then(|port| port.link.as_mut()) {
            link.suspended_until = now + SUSPENSION;
        }
    }
}

fn resolve((dpid, port): ConnectPoint, connections: &Connections) -> Option<SwitchPort> {
    Some(SwitchPort { switch: connections.by_dpid(dpid)?, port })
}
