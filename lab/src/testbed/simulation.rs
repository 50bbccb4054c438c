//! A discrete-event network of real switches, agents and programs, which exchange real frames and
//! real OpenFlow bytes. It needs no privilege, and the same layout always does the same.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use ofagent::{Agent, ConnectionId};
use switch::{Forwarder, Frame, Scratch, Switch, Time};

use super::layout::port_info;
use super::pipes::{Mouth, Pipe};
use super::wires::Wires;
use super::{Layout, Node, SwitchSetup, Testbed};
use crate::host::Hosts;
use controller::process::{ChannelId, Process};

/// Something that was sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Passage {
    /// A frame, from the first node to the second.
    Frame(Node, Node, Vec<u8>),
    /// Whole messages, from a switch to its controller.
    FromSwitch(usize, Vec<u8>),
    /// Whole messages, the other way.
    ToSwitch(usize, Vec<u8>),
}

pub(super) enum Event {
    Frame {
        direction: usize,
        frame: Frame,
        is_queued: bool,
    },
    /// Or with `None`, the end of the connection.
    Bytes(Mouth, Option<Vec<u8>>),
    Dial(usize),
    SwitchAlarm(usize),
    ControllerAlarm(usize),
}

/// The earliest time that a node is booked to be woken at.
#[derive(Default)]
pub(super) struct Alarm(Option<Time>);

impl Alarm {
    /// The time to book, if `deadline` is earlier than what is booked.
    pub(super) fn advance(&mut self, deadline: Option<Time>, now: Time) -> Option<Time> {
        let earlier = deadline?.max(now);
        self.0.is_none_or(|booked| earlier < booked).then(|| *self.0.insert(earlier))
    }

    fn rings(&mut self, now: Time) -> bool {
        self.0.take_if(|booked| *booked == now).is_some()
    }
}

pub(super) struct SwitchStation {
    pub(super) setup: SwitchSetup,
    pub(super) agent: Agent,
    forwarder: Forwarder,
    pub(super) connection: Option<(ConnectionId, Mouth)>,
    pub(super) alarm: Alarm,
}

pub(super) struct ControllerStation {
    pub(super) process: Option<Process>,
    pub(super) upstream: Option<usize>,
    pub(super) mouths: BTreeMap<ChannelId, Mouth>,
    pub(super) alarm: Alarm,
}

/// A network in simulated time.
pub struct Simulation {
    pub(super) wires: Wires,
    pub(super) switches: Vec<SwitchStation>,
    pub(super) controllers: Vec<ControllerStation>,
    pub(super) pipes: Vec<Pipe>,
    hosts: Hosts,
    scratch: Scratch,
}

impl Simulation {
    /// The network at time zero, when its switches dial their controllers.
    pub fn new(layout: Layout) -> io::Result<Self> {
        layout.check()?;
        let (mut wires, mut switches) = (Wires::new(&layout), Vec::new());
        for (index, setup) in layout.switches.into_iter().enumerate() {
            let agent = setup.agent(index, Time::ZERO)?;
            switches.push(SwitchStation {
                setup,
                forwarder: agent.switch().forwarder(),
                agent,
                connection: None,
                alarm: Alarm::default(),
            });
            wires.agenda.book(Time::ZERO, Event::Dial(index));
        }
        for (plug, link) in
            layout.links.iter().flat_map(|(plugs, link)| plugs.map(|plug| (plug, link)))
        {
            if let Node::Switch(index) = plug.0 {
                let add = |switch: &mut Switch| {
                    switch.add_port(port_info(plug, link), Arc::new(()), Time::ZERO)
                };
                switches[index].agent.edit(Time::ZERO, add).map_err(io::Error::other)?;
            }
        }
        let station = |(process, upstream)| ControllerStation {
            process: Some(process),
            upstream,
            mouths: BTreeMap::new(),
            alarm: Alarm::default(),
        };
        let (controllers, hosts) = (
            layout.controllers.into_iter().map(station).collect(),
            Hosts::new(layout.flows, layout.static_arp),
        );
        Ok(Self {
            wires,
            switches,
            controllers,
            pipes: Vec::new(),
            hosts,
            scratch: Scratch::default(),
        })
    }

    /// What has been sent since the last call, and when. The first call starts the record.
    pub fn take_record(&mut self) -> Vec<(Duration, Passage)> {
        self.wires.record.replace(Vec::new()).unwrap_or_default()
    }

    /// Has a host send a frame of the caller's making, now.
    pub fn inject(&mut self, host: usize, frame: &[u8]) {
        self.wires.send_from_host(host, frame);
    }

    /// Works on a switch's agent, as its operator would.
    pub fn with_agent<R>(&mut self, switch: usize, work: impl FnOnce(&mut Agent, Time) -> R) -> R {
        let result = work(&mut self.switches[switch].agent, self.wires.now);
        self.flush_switch(switch);
        result
    }

    fn happen(&mut self, event: Event) {
        let now = self.wires.now;
        match event {
            Event::Frame { direction, frame, is_queued } => {
                let Some(((node, port), mut frame)) = self.wires.land(direction, frame, is_queued)
                else {
                    return;
                };
                match node {
                    Node::Host(host) => {
                        self.hosts.receive(host, frame.bytes(), now, &mut |host, bytes| {
                            self.wires.send_from_host(host, bytes)
                        })
                    }
                    Node::Switch(index) => {
                        self.wires.sender = index;
                        self.switches[index].forwarder.batch(now).receive(
                            port,
                            &mut frame,
                            &mut self.scratch,
                            &mut self.wires,
                        );
                        if !self.wires.packet_ins.is_empty() || !self.wires.errands.is_empty() {
                            self.flush_switch(index);
                        }
                    }
                }
                self.wires.recycle(frame);
            }
            Event::Bytes(mouth, bytes) => self.deliver(mouth, bytes),
            Event::Dial(switch) => self.dial(switch),
            Event::SwitchAlarm(index) if self.switches[index].alarm.rings(now) => {
                self.wires.sender = index;
                self.switches[index].agent.tick(now, &mut self.wires);
                self.flush_switch(index);
            }
            Event::ControllerAlarm(index) if self.controllers[index].alarm.rings(now) => {
                self.with_controller(index, &mut |process, now| process.tick(now))
            }
            Event::SwitchAlarm(_) | Event::ControllerAlarm(_) => {}
        }
    }
}

impl Testbed for Simulation {
    fn run_until(&mut self, time: Duration) {
        let end = Time::ZERO + time;
        loop {
            let (event, hosts) = (self.wires.agenda.next_time(), self.hosts.next_deadline());
            let Some(next) = event.into_iter().chain(hosts).min().filter(|&next| next <= end)
            else {
                break;
            };
            self.wires.now = self.wires.now.max(next);
            match (event == Some(next)).then(|| self.wires.agenda.pop()).flatten() {
                Some(event) => self.happen(event),
                None => self.hosts.tick(self.wires.now, &mut |host, bytes| {
                    self.wires.send_from_host(host, bytes)
                }),
            }
        }
        self.wires.now = self.wires.now.max(end);
    }

    fn hosts(&self) -> &Hosts {
        &self.hosts
    }

    fn with_switch(&self, switch: usize, look: &mut dyn FnMut(&Switch, Time)) {
        look(self.switches[switch].agent.switch(), self.wires.now);
    }

    fn with_controller(&mut self, controller: usize, work: &mut dyn FnMut(&mut Process, Time)) {
        self.controllers[controller]
            .process
            .iter_mut()
            .for_each(|process| work(process, self.wires.now));
        self.flush_controller(controller);
    }

    fn replace_controller(&mut self, controller: usize, process: Option<Process>) {
        self.close_pipes_of(controller);
        self.controllers[controller].process = process;
    }

    fn set_link(&mut self, link: usize, is_up: bool) {
        for (node, port) in self.wires.set(link, is_up) {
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
