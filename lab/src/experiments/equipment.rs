//! The parts of a scenario that say how fast links, switches and controllers are.

use std::time::Duration;

use crate::host::{Flow, Protocol};
use crate::testbed::{Layout, Link, Testbed};
use controller::app::{App, Controller, Settings};
use controller::runtime::Process;
use serde::{Deserialize, Serialize};
use switch::Count;

use crate::settings::{self, BitRate, TimeSpan};

/// When traffic starts. By then the switches have connected, and their links are known.
pub(super) const WARM_UP: Duration = Duration::from_secs(1);
/// The most flows in one trial, which take about 300 MB.
pub(super) const MAX_FLOWS: usize = 2_000_000;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Equipment {
    pub(super) link_delay: TimeSpan,
    pub(super) link_rate: BitRate,
    pub(super) link_queue_bytes: settings::Count<0, 1_000_000_000>,
    pub(super) switch_service: TimeSpan,
    /// One way, between a switch and its controller.
    pub(super) control_delay: TimeSpan,
    pub(super) controller_service: TimeSpan,
}

impl Default for Equipment {
    /// Gigabit links within a building. The service times are those that Klein and Jarschel use.
    fn default() -> Self {
        let link = Link::default();
        Self {
            link_delay: TimeSpan(link.delay),
            link_rate: BitRate(link.rate),
            link_queue_bytes: settings::Count(link.queue as usize),
            switch_service: TimeSpan(Duration::from_nanos(9800)),
            control_delay: TimeSpan::micros(250),
            controller_service: TimeSpan::micros(240),
        }
    }
}

impl Equipment {
    pub(super) fn link(&self) -> Link {
        let mut link = Link::default();
        (link.delay, link.rate, link.queue) =
            (self.link_delay.0, self.link_rate.0, self.link_queue_bytes.0 as u32);
        link
    }

    /// A live controller takes the time that it really does: timers cannot add under a millisecond.
    pub(super) fn controller(&self, app: impl App, settings: Settings, is_live: bool) -> Process {
        let service =
            Some(self.controller_service.0).filter(|service| !is_live || service.as_millis() > 0);
        Process::new(Controller::new(app, settings)).with_service_time(service.unwrap_or_default())
    }

    pub(super) fn add_switch(&self, layout: &mut Layout, controller: usize) -> usize {
        let switch = layout.add_switch(controller);
        let setup = &mut layout.switches[switch];
        (setup.service, setup.control_delay) = (self.switch_service.0, self.control_delay.0);
        switch
    }
}

/// What each port of a switch has sent.
pub(super) fn sent(network: &dyn Testbed, switch: usize) -> Vec<Count> {
    network.read_switch(switch, |switch, now| {
        switch.port_stats(None, now).iter().map(|port| port.sent).collect()
    })
}

/// The rules in a switch's first table.
pub(super) fn rules(network: &dyn Testbed, switch: usize) -> usize {
    network.read_switch(switch, |switch, _| switch.table(switch::TableId::FIRST).stats.rules)
}

/// Echo requests of the usual size, one every `interval` from this long after the warm-up.
pub(super) fn ping(hosts: [usize; 2], start: Duration, frames: u32, interval: Duration) -> Flow {
    let mut flow = Flow::default();
    (flow.hosts, flow.protocol, flow.size) = (hosts, Protocol::Ping, 98);
    (flow.start, flow.frames, flow.interval) = (WARM_UP + start, frames, interval);
    flow
}

/// A TCP flow whose ports no flow with another `number` has.
pub(super) fn distinct_flow(number: usize, hosts: [usize; 2], start: Duration) -> Flow {
    let ports = [1024 + number % 64_000, 5000 + number / 64_000].map(|port| port as u16);
    Flow { ports, hosts, start: WARM_UP + start, frames: 1, ..Flow::default() }
}
