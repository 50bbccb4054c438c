//! Builds a simulation from a layout, and dispatches its events.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use controller::runtime::Process;
use ofagent::{Agent, ConnectionSettings, Versions};
use switch::{Scratch, Switch, Time};

use super::capture::Captured;
use super::connections::{Connections, Owner};
use super::controllers::Controllers;
use super::links::Links;
use super::scheduler::{Event, InFlight, Scheduler};
use super::switches::{RECONNECT_DELAY, SimulatedSwitch, Transport};
use crate::host::Hosts;
use crate::testbed::interface::Testbed;
use crate::testbed::layout::{Layout, LinkEnd, LinkSetup, Node, SwitchSetup};

/// A network that runs in simulated time.
pub struct Simulation {
    transport: Transport,
    switches: Vec<SimulatedSwitch>,
    controllers: Controllers,
    hosts: Hosts,
    scratch: Scratch,
}

impl Simulation {
    /// Builds the network. Its switches connect to their controllers at time zero.
    pub fn new(layout: Layout) -> io::Result<Self> {
        layout.check()?;
        let (links, mut scheduler) = (Links::new(&layout), Scheduler::default());
        let mut switches = Vec::new();
        for (index, setup) in layout.switches.into_iter().enumerate() {
            switches.push(SimulatedSwitch::new(index, setup)?);
            scheduler.schedule(Time::ZERO, Event::Connect(index));
        }
        for LinkSetup { ends, link } in &layout.links {
            for end in ends {
                if let Node::Switch(index) = end.node {
                    let add = |switch: &mut Switch| {
                        switch.add_port(end.port_info(link), Arc::new(()), Time::ZERO)
                    };
                    switches[index].agent.edit(Time::ZERO, add).map_err(io::Error::other)?;
                }
            }
        }
        Ok(Self {
            transport: Transport { scheduler, links, connections: Connections::default() },
            switches,
            controllers: Controllers::new(layout.controllers),
            hosts: Hosts::new(layout.flows, layout.schedule, layout.static_arp),
            scratch: Scratch::default(),
        })
    }

    /// Returns the frames and OpenFlow messages that have been sent since the last call, each with
    /// its time. The first call starts the capture, and returns nothing.
    pub fn take_capture(&mut self) -> Vec<(Duration, Captured)> {
        self.transport.scheduler.capture.take()
    }

    /// Sends any frame from a host, at the current time.
    pub fn inject(&mut self, host: usize, frame: &[u8]) {
        self.transport.links.send_from_host(host, frame, &mut self.transport.scheduler);
    }

    /// Calls `work` with a switch's agent and the current time, for example to reconfigure it.
    pub fn with_agent<R>(&mut self, switch: usize, work: impl FnOnce(&mut Agent, Time) -> R) -> R {
        let result = work(&mut self.switches[switch].agent, self.transport.scheduler.now);
        self.switches[switch].flush(&mut self.transport);
        result
    }

    /// Closes a switch's connection to its controller. The switch reconnects after half a second.
    pub fn disconnect_switch(&mut self, switch: usize) {
        self.switches[switch].disconnect(&mut self.transport);
    }

    /// Starts to count the rules in each switch's table 0 after each batch of OpenFlow messages.
    pub(crate) fn record_peaks(&mut self) {
        for switch in &mut self.switches {
            switch.peak_rules = Some(0);
        }
    }

    /// Returns the highest count of each switch since [`Self::record_peaks`].
    pub(crate) fn peaks(&self) -> Vec<usize> {
        self.switches.iter().filter_map(|switch| switch.peak_rules).collect()
    }

    fn connect_switch(&mut self, index: usize) {
        let Transport { scheduler, connections, .. } = &mut self.transport;
        let (switch, now) = (&mut self.switches[index], scheduler.now);
        let SwitchSetup { controller, control_delay, .. } = switch.setup;
        if self.controllers.process(controller).is_none() {
            return scheduler.schedule(now + RECONNECT_DELAY, Event::Connect(index));
        }
        let id = switch.agent.connect(ConnectionSettings::controller(Versions::ALL), now);
        let client = Owner::Switch(index, id);
        let socket = self.controllers.accept(controller, client, control_delay, connections, now);
        switch.connection = socket.map(|socket| (id, socket));
        switch.flush(&mut self.transport);
        self.flush_controller(controller);
    }

    fn flush_controller(&mut self, index: usize) {
        let Transport { scheduler, connections, .. } = &mut self.transport;
        self.controllers.flush(index, connections, scheduler);
    }

    fn deliver_frame(&mut self, in_flight: InFlight) {
        let Transport { scheduler, links, .. } = &mut self.transport;
        let Some((LinkEnd { node, port }, mut frame)) = links.arrive(in_flight, scheduler) else {
            return;
        };
        match node {
            Node::Host(host) => {
                self.hosts.receive(host, frame.bytes(), scheduler.now, &mut |host, bytes| {
                    links.send_from_host(host, bytes, scheduler)
                })
            }
            Node::Switch(index) => self.switches[index].receive_frame(
                port,
                &mut frame,
                &mut self.scratch,
                &mut self.transport,
            ),
        }
        self.transport.links.recycle(frame);
    }

    fn handle(&mut self, event: Event) {
        let now = self.transport.scheduler.now;
        match event {
            Event::Frame(in_flight) => self.deliver_frame(in_flight),
            Event::Data(socket, bytes) => match self.transport.connections.owner(socket) {
                Some(Owner::Switch(index, id)) => {
                    self.switches[index].receive_messages(id, &bytes, &mut self.transport)
                }
                Some(Owner::Controller(index, id)) => self
                    .with_controller(index, &mut |process, now| process.receive(id, &bytes, now)),
                None => {}
            },
            Event::PeerClosed(socket) => match self.transport.connections.peer_closed(socket) {
                Some(Owner::Switch(index, _)) => self.disconnect_switch(index),
                Some(Owner::Controller(index, id)) => {
                    self.controllers.disconnect(index, id, "the peer closed the connection", now);
                    self.flush_controller(index);
                }
                None => {}
            },
            Event::Connect(index) => self.connect_switch(index),
            Event::SwitchTimer(index) => self.switches[index].handle_timer(&mut self.transport),
            Event::ControllerTimer(index) => {
                if self.controllers.timer(index).expire(now) {
                    self.with_controller(index, &mut |process, now| process.tick(now));
                }
            }
        }
    }
}

impl Testbed for Simulation {
    fn run_until(&mut self, time: Duration) {
        let end = Time::ZERO + time;
        loop {
            let Transport { scheduler, links, .. } = &mut self.transport;
            let next_event = scheduler.next_time();
            let next = next_event.into_iter().chain(self.hosts.next_deadline()).min();
            let Some(next) = next.filter(|&next| next <= end) else {
                scheduler.now = scheduler.now.max(end);
                return;
            };
            scheduler.now = scheduler.now.max(next);
            if next_event == Some(next)
                && let Some(event) = scheduler.pop()
            {
                self.handle(event);
            } else {
                self.hosts.tick(scheduler.now, &mut |host, bytes| {
                    links.send_from_host(host, bytes, scheduler)
                });
            }
        }
    }

    fn hosts(&self) -> &Hosts {
        &self.hosts
    }

    fn with_switch(&self, switch: usize, read: &mut dyn FnMut(&Switch, Time)) {
        read(self.switches[switch].agent.switch(), self.transport.scheduler.now);
    }

    fn with_controller(&mut self, controller: usize, work: &mut dyn FnMut(&mut Process, Time)) {
        if let Some(process) = self.controllers.process(controller) {
            work(process, self.transport.scheduler.now);
        }
        self.flush_controller(controller);
    }

    fn replace_controller(&mut self, controller: usize, process: Option<Process>) {
        let Transport { scheduler, connections, .. } = &mut self.transport;
        self.controllers.replace(controller, process, connections, scheduler);
    }

    fn set_link(&mut self, link: usize, is_up: bool) {
        for LinkEnd { node, port } in self.transport.links.set_up(link, is_up) {
            if let Node::Switch(switch) = node {
                self.with_agent(switch, |agent, now| {
                    agent.edit(now, |switch| {
                        switch.update_port(port, now, |info| info.carrier = is_up)
                    })
                });
            }
        }
    }
}
