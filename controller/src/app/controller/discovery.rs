//! Finding the links between switches with probes, and following their changes.

use std::time::Duration;

use ofagent::Version;
use ofagent::controller::ToSwitch;
use switch::port::{PortConfig, PortInfo};
use switch::{Dpid, FlowFilter, FlowMod, PortNo};

use super::Controller;
use crate::app::network::TRANSIENT;
use crate::app::view::Port;
use crate::app::{App, End};
use crate::process::Channels;

/// How long a new port is kept out of floods, for a probe to show whether it closes a loop.
pub(super) const HOLD: Duration = Duration::from_millis(400);
pub(super) const PROBING: Duration = Duration::from_secs(5);
/// A link is lost after this many rounds without a probe.
const MISSED_PROBES: u32 = 3;

impl<A: App> Controller<A> {
    /// Forgets what was behind a port, and says whether that was a host.
    pub(super) fn forget(&mut self, end: End, io: &mut Channels) -> bool {
        if let Some((far, _)) =
            self.settings.links.is_none().then(|| self.view.peers.remove(&end)).flatten()
        {
            tracing::warn!(switch = %end.0, "the link from port {} to {} is gone", end.1.0, far.0);
            self.view.peers.remove(&far);
            self.deferred.retain(|packet| ![end, far].contains(&packet.at));
            [end, far].into_iter().for_each(|end| self.hold(end, true, io));
        }
        let before = self.view.hosts.len();
        self.view.hosts.retain(|_, at| *at != end);
        self.view.hosts.len() < before
    }

    fn hold(&mut self, (dpid, number): End, is_draining: bool, io: &mut Channels) {
        let port =
            self.view.switches.get_mut(&dpid).and_then(|switch| switch.ports.get_mut(&number));
        if let Some(port) = port.filter(|port| port.info.is_live() && self.settings.links.is_none())
        {
            (port.held_until, port.is_draining) = (Some(io.now() + HOLD), is_draining);
            self.next_release.get_or_insert(io.now() + HOLD);
            self.ask(dpid, &self.prober.probe(dpid, number), io);
        }
    }

    pub(super) fn port_changed(
        &mut self,
        dpid: Dpid,
        info: PortInfo,
        is_removed: bool,
        io: &mut Channels,
    ) {
        let (end, is_live) = ((dpid, info.number), info.is_live() && !is_removed);
        let Some(switch) =
            self.view.switches.get_mut(&dpid).filter(|_| info.number != PortNo::LOCAL)
        else {
            return;
        };
        let old = switch.ports.remove(&info.number);
        let was_live = old.as_ref().is_some_and(|old| old.info.is_live());
        let (held_until, is_draining) =
            old.map_or((None, false), |old| (old.held_until, old.is_draining));
        let port = Port { info, held_until, is_draining };
        switch.ports.extend((!is_removed).then_some((end.1, port)));
        if is_live && !was_live {
            self.hold(end, false, io);
        } else if was_live && !is_live {
            let had_hosts = self.forget(end, io);
            self.revise(had_hosts, io);
        }
    }

    /// Follows a change of the links or, if `hosts_moved`, of the hosts.
    pub(super) fn revise(&mut self, hosts_moved: bool, io: &mut Channels) {
        if (self.view.survey(&self.settings) || hosts_moved) && std::mem::take(&mut self.has_rules)
        {
            let mut transient = FlowFilter::default();
            (transient.cookie, transient.cookie_mask) = (TRANSIENT, TRANSIENT);
            let command = ToSwitch::Flow(FlowMod::Delete(transient), None);
            self.with_app(io, |app, network| {
                network
                    .switches()
                    .collect::<Vec<_>>()
                    .into_iter()
                    .for_each(|switch| _ = network.ask(switch, &command));
                app.reset(network);
            });
        }
        // A port that forwards nothing sends no probes, so that is only for known links.
        let closes = match self.settings.version {
            Version::V10 => PortConfig::NO_FLOOD,
            _ if A::KEEPS_TO_TREE && self.settings.links.is_some() => PortConfig::NO_FORWARD,
            _ => return,
        };
        let ports = self
            .view
            .switches
            .iter()
            .flat_map(|(&dpid, switch)| switch.ports.values().map(move |port| (dpid, port)));
        let wrong = ports.filter(|(dpid, port)| {
            port.info.is_live()
                && port.info.config.contains(closes) == self.view.floods(*dpid, port)
        });
        for (dpid, mut info) in
            wrong.map(|(dpid, port)| (dpid, port.info.clone())).collect::<Vec<_>>()
        {
            info.config.toggle(closes);
            self.ask(dpid, &ToSwitch::PortMod(info.clone(), closes), io);
            self.port_changed(dpid, info, false, io);
        }
    }

    pub(super) fn hear_probe(&mut self, at: End, frame: &[u8], io: &mut Channels) {
        let is_up = |end| self.view.port(end).is_some_and(|port| port.info.is_live());
        let Some(from) =
            self.prober.origin(frame).filter(|&from| from != at && is_up(from) && is_up(at))
        else {
            return;
        };
        let is_new = self.view.peers.get(&at).is_none_or(|known| known.0 != from);
        let had_hosts = is_new && (self.forget(at, io) | self.forget(from, io));
        self.view.peers.extend([(at, (from, io.now())), (from, (at, io.now()))]);
        if is_new {
            tracing::info!(switch = %from.0, "port {} leads to port {} of {}", from.1.0, at.1.0, at.0);
            self.revise(had_hosts, io);
        }
    }

    /// Forgets the links that have fallen silent, and sends a probe through every port.
    pub(super) fn probe_all(&mut self, io: &mut Channels) {
        let now = io.now();
        let silent = self
            .view
            .peers
            .iter()
            .filter(|(_, (_, heard))| now.since(*heard) > PROBING * MISSED_PROBES);
        silent
            .map(|(&end, _)| end)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|end| _ = self.forget(end, io));
        let ports =
            self.view.switches.iter().flat_map(|(&dpid, switch)| {
                switch.ports.values().map(move |port| (dpid, &port.info))
            });
        for (dpid, port) in ports
            .filter(|port| port.1.is_live())
            .map(|(dpid, port)| (dpid, port.number))
            .collect::<Vec<_>>()
        {
            self.ask(dpid, &self.prober.probe(dpid, port), io);
        }
        self.next_probes = (!self.view.switches.is_empty()).then_some(now + PROBING);
    }
}
