//! A network of switches that forward with `OFPP_NORMAL`. A port without a link leads to a host.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use crate::port::{Port, PortInfo};
use crate::{
    BridgeSettings, ControlTask, Egress, Frame, PacketIn, PortNo, Scratch, Switch, Time, TxMetadata,
};

pub(super) const BROADCAST: [u8; 6] = [0xff; 6];

/// A port of one of the switches. It is named `p` and its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct End {
    pub(super) switch: usize,
    pub(super) port: u32,
}

pub(super) fn end(switch: usize, port: u32) -> End {
    End { switch, port }
}

pub(super) fn mac(last: u8) -> [u8; 6] {
    [2, 0, 0, 0, 0, last]
}

pub(super) fn ethernet(to: [u8; 6], from: [u8; 6], ether_type: u16, payload: &[u8]) -> Vec<u8> {
    [&to[..], &from, &ether_type.to_be_bytes(), payload].concat()
}

/// A UDP datagram from the transport port `flow`.
pub(super) fn datagram(to: [u8; 6], from: [u8; 6], flow: u8) -> Vec<u8> {
    let ip = [0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2];
    ethernet(to, from, 0x0800, &[&ip[..], &[1, flow, 0, 9, 0, 8, 0, 0]].concat())
}

/// A link with more than two ends is a hub.
pub(super) struct Link {
    pub(super) ends: Vec<End>,
    pub(super) delay: Duration,
    pub(super) is_up: bool,
}

#[derive(Default)]
struct Output {
    frames: Vec<(PortNo, Vec<u8>)>,
    tasks: Vec<ControlTask>,
}

impl Egress for Output {
    fn transmit(&mut self, port: &Port, _: TxMetadata, frame: &Frame) {
        self.frames.push((port.number(), frame.bytes().to_vec()));
    }
    fn packet_in(&mut self, _: PacketIn) {}
    fn errand(&mut self, task: ControlTask) {
        self.tasks.push(task);
    }
}

#[derive(Default)]
pub(super) struct Network {
    pub(super) switches: Vec<Switch>,
    pub(super) links: Vec<Link>,
    /// The ports whose frames are lost, although their links are up.
    pub(super) muted: BTreeSet<End>,
    pub(super) now: Time,
    /// Every frame that a switch has sent.
    pub(super) sent: Vec<(End, Vec<u8>)>,
    in_flight: BTreeMap<(Time, u64), (End, Vec<u8>)>,
    serial: u64,
}

impl Network {
    /// Adds a switch with the ports from 1 to `ports`.
    pub(super) fn add_switch(&mut self, ports: u32, settings: BridgeSettings) {
        let mut switch = Switch::default();
        switch.set_fail_open(true);
        switch.configure_bridge(settings, self.now);
        self.switches.push(switch);
        for port in 1..=ports {
            self.add_port(end(self.switches.len() - 1, port));
        }
    }

    pub(super) fn add_port(&mut self, at: End) {
        let mut info = PortInfo::new(PortNo(at.port), &format!("p{}", at.port));
        info.address = [2, 1, 0, at.switch as u8, 0, at.port as u8];
        self.switches[at.switch].add_port(info, Arc::new(()), self.now).unwrap();
    }

    pub(super) fn reconfigure(&mut self, switch: usize, change: impl FnOnce(&mut BridgeSettings)) {
        let mut settings = self.switches[switch].pipeline.read().bridge.settings.clone();
        change(&mut settings);
        self.switches[switch].configure_bridge(settings, self.now);
    }

    pub(super) fn connect(&mut self, ends: &[End]) {
        self.links.push(Link {
            ends: ends.to_vec(),
            delay: Duration::from_micros(50),
            is_up: true,
        });
    }

    /// Takes a link down if it is up, and up if it is down.
    pub(super) fn toggle(&mut self, link: usize) {
        let Link { ends, is_up, .. } = &mut self.links[link];
        *is_up ^= true;
        self.in_flight.retain(|_, (to, _)| !ends.contains(to));
        for end in ends {
            let switch = &mut self.switches[end.switch];
            switch.update_port(PortNo(end.port), self.now, |info| info.carrier = *is_up);
        }
    }

    pub(super) fn info(&self, at: End) -> PortInfo {
        self.switches[at.switch].port(PortNo(at.port)).unwrap()
    }

    pub(super) fn run(&mut self, milliseconds: u64) {
        self.run_checking(milliseconds, |_| {});
    }

    /// Calls `check` after each step that has changed a port.
    pub(super) fn run_checking(&mut self, milliseconds: u64, mut check: impl FnMut(&Self)) {
        let finish = self.now + Duration::from_millis(milliseconds);
        let mut deadlines = Vec::from_iter(self.switches.iter().map(Switch::next_deadline));
        for _ in 0..1_000_000 {
            let numbered = deadlines.iter().enumerate();
            let timer = numbered.filter_map(|(index, &deadline)| Some((deadline?, index))).min();
            let arrival = self.in_flight.first_key_value().map(|(&(time, _), _)| time);
            let next = timer.map(|(time, _)| time).into_iter().chain(arrival).min();
            let Some(next) = next.filter(|&next| next <= finish) else {
                self.now = finish;
                return;
            };
            self.now = self.now.max(next);
            let index = match timer.filter(|&(time, _)| time == next) {
                Some((_, index)) => {
                    let mut output = Output::default();
                    self.switches[index].tick(self.now, &mut output);
                    self.deliver(index, output);
                    index
                }
                None => {
                    let (_, (at, frame)) = self.in_flight.pop_first().unwrap();
                    self.receive(at, &frame);
                    at.switch
                }
            };
            deadlines[index] = self.switches[index].next_deadline();
            if std::iter::from_fn(|| self.switches[index].next_change()).count() > 0 {
                check(self);
            }
        }
        panic!("frames circulate, or a switch never comes to rest");
    }

    pub(super) fn receive(&mut self, at: End, frame: &[u8]) {
        let (mut output, scratch) = (Output::default(), &mut Scratch::default());
        let (switch, frame) = (&mut self.switches[at.switch], &mut Frame::new(frame));
        switch.forwarder().batch(self.now).receive(PortNo(at.port), frame, scratch, &mut output);
        for task in std::mem::take(&mut output.tasks) {
            switch.run_task(task, self.now, &mut output);
        }
        self.deliver(at.switch, output);
    }

    fn deliver(&mut self, switch: usize, output: Output) {
        for (port, frame) in output.frames {
            let from = end(switch, port.0);
            let link = self.links.iter().find(|link| link.is_up && link.ends.contains(&from));
            if let Some(link) = link.filter(|_| !self.muted.contains(&from)) {
                for &to in link.ends.iter().filter(|&&to| to != from) {
                    self.serial += 1;
                    self.in_flight
                        .insert((self.now + link.delay, self.serial), (to, frame.clone()));
                }
            }
            self.sent.push((from, frame));
        }
    }

    /// Gives a port a frame, and returns the ports of all switches that send it on.
    pub(super) fn route(&mut self, from: End, frame: &[u8]) -> Vec<End> {
        self.sent.clear();
        self.receive(from, frame);
        self.run(2);
        let copies = self.sent.iter().filter(|(_, sent)| sent[..12] == frame[..12]);
        let mut ends = Vec::from_iter(copies.map(|&(end, _)| end));
        ends.sort();
        ends
    }

    /// Like [`route`](Self::route), but only the ports that lead to hosts.
    pub(super) fn receivers(&mut self, from: End, frame: &[u8]) -> Vec<End> {
        let mut ends = self.route(from, frame);
        ends.retain(|end| !self.links.iter().any(|link| link.ends.contains(end)));
        ends
    }
}
