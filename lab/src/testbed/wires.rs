//! A simulation's links. Each direction is a queue that drains at the link's rate, so a frame's
//! arrival is known as soon as it is sent.

use std::time::Duration;

use switch::port::Port;
use switch::{Egress, Errand, Frame, Marks, PacketIn, Time};

use super::agenda::Agenda;
use super::layout::Plug;
use super::simulation::{Event, Passage};
use super::{Layout, Link, Node};

/// The frames that may wait for a switch's service time.
const SWITCH_QUEUE: u32 = 4096;

struct Direction {
    from: Node,
    to: Plug,
    link: Link,
    /// The service time of the node that it leads to.
    service: Duration,
    is_up: bool,
    busy_until: Time,
}

/// The links, the clock and the agenda: all that sending a frame touches.
pub(super) struct Wires {
    pub(super) now: Time,
    pub(super) agenda: Agenda<Event>,
    pub(super) record: Option<Vec<(Duration, Passage)>>,
    /// Two for each link.
    directions: Vec<Direction>,
    /// The direction that starts at each port of each switch, and at each host.
    of_switches: Vec<Vec<usize>>,
    of_hosts: Vec<usize>,
    /// When each switch is done with the frames that it has.
    served_until: Vec<Time>,
    spare: Vec<Frame>,
    /// The switch that is sending, and what it has left for its control side.
    pub(super) sender: usize,
    pub(super) packet_ins: Vec<PacketIn>,
    pub(super) errands: Vec<Errand>,
}

impl Wires {
    pub(super) fn new(layout: &Layout) -> Self {
        let (mut of_switches, mut of_hosts, mut directions) =
            (vec![Vec::new(); layout.switches.len()], Vec::new(), Vec::new());
        for &([a, b], link) in &layout.links {
            for ((from, _), to) in [(a, b), (b, a)] {
                match from {
                    Node::Switch(switch) => of_switches[switch].push(directions.len()),
                    Node::Host(_) => of_hosts.push(directions.len()),
                }
                let service = if let Node::Switch(switch) = to.0 {
                    layout.switches[switch].service
                } else {
                    Duration::ZERO
                };
                directions.push(Direction {
                    from,
                    to,
                    link,
                    service,
                    is_up: true,
                    busy_until: Time::ZERO,
                });
            }
        }
        let (now, agenda, record, spare, sender, packet_ins, errands) = Default::default();
        let served_until = vec![now; layout.switches.len()];
        Self {
            now,
            agenda,
            record,
            directions,
            of_switches,
            of_hosts,
            served_until,
            spare,
            sender,
            packet_ins,
            errands,
        }
    }

    /// Returns the link's two ends.
    pub(super) fn set(&mut self, link: usize, is_up: bool) -> [Plug; 2] {
        [0, 1].map(|way| {
            self.directions[2 * link + way].is_up = is_up;
            self.directions[2 * link + way].to
        })
    }

    pub(super) fn send_from_host(&mut self, host: usize, bytes: &[u8]) {
        self.send(self.of_hosts[host], bytes);
    }

    /// Says whether the link took the frame.
    fn send(&mut self, index: usize, bytes: &[u8]) -> bool {
        let direction = &mut self.directions[index];
        let time_for = |bytes: u64| {
            Duration::from_nanos(bytes.saturating_mul(8_000_000_000) / direction.link.rate.max(1))
        };
        let backlog = direction.busy_until.since(self.now);
        if !direction.is_up
            || (!backlog.is_zero() && backlog > time_for(direction.link.queue.into()))
        {
            return false;
        }
        direction.busy_until = self.now + backlog + time_for(bytes.len() as u64);
        let mut frame = self.spare.pop().unwrap_or_default();
        frame.fill(bytes);
        // An idle switch, the usual case, takes one event for a frame's arrival and service.
        let done = direction.busy_until + direction.link.delay + direction.service;
        self.agenda.book(done, Event::Frame { direction: index, frame, is_queued: false });
        if let Some(record) = &mut self.record {
            record.push((
                self.now.since(Time::ZERO),
                Passage::Frame(direction.from, direction.to.0, bytes.to_vec()),
            ));
        }
        true
    }

    /// Where a frame has arrived, unless it is lost or has yet to wait for others to be served.
    pub(super) fn land(
        &mut self,
        index: usize,
        frame: Frame,
        is_queued: bool,
    ) -> Option<(Plug, Frame)> {
        let Direction { to, service, is_up, .. } = self.directions[index];
        if let (Node::Switch(switch), false, true) = (to.0, is_queued, is_up) {
            let done = self.now.max(self.served_until[switch] + service);
            if done.since(self.now) > service * SWITCH_QUEUE {
                return None;
            }
            self.served_until[switch] = done;
            if done > self.now {
                self.agenda.book(done, Event::Frame { direction: index, frame, is_queued: true });
                return None;
            }
        }
        (is_up || is_queued).then_some((to, frame))
    }

    pub(super) fn recycle(&mut self, frame: Frame) {
        self.spare.push(frame);
    }
}

impl Egress for Wires {
    fn transmit(&mut self, port: &Port, _: Marks, frame: &Frame) {
        if self.send(self.of_switches[self.sender][port.number().0 as usize - 1], frame.bytes()) {
            port.counters().sent(frame.count());
        } else {
            port.counters().lost(switch::port::Loss::QueueFull, 1);
        }
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.packet_ins.push(packet);
    }

    fn errand(&mut self, errand: Errand) {
        self.errands.push(errand);
    }
}
