//! Simulated links, and the input queues of the switches.
//!
//! Each direction of a link is a FIFO queue that drains at the link's rate. A frame's arrival time
//! is therefore known when it is sent, and one event is enough for it.

use std::time::Duration;

use switch::{Frame, PortNo, Time};

use super::capture::Captured;
use super::scheduler::{Event, InFlight, Scheduler};
use crate::testbed::layout::{Layout, Link, LinkEnd, LinkSetup, Node};

/// The most frames that may wait for a switch to serve them.
const SWITCH_QUEUE_LENGTH: u32 = 4096;

struct Direction {
    from: Node,
    to: LinkEnd,
    link: Link,
    /// The service time of the receiving node. It is zero for a host.
    service_time: Duration,
    is_up: bool,
    /// The time at which the last queued frame has been transmitted.
    busy_until: Time,
}

pub(super) struct Links {
    /// Link `n` has the directions `2n` and `2n + 1`.
    directions: Vec<Direction>,
    /// For each switch, this holds the direction that starts at each of its ports.
    from_switches: Vec<Vec<usize>>,
    /// For each host, this holds the direction that starts there.
    from_hosts: Vec<usize>,
    /// For each switch, this holds the time at which it has served all its queued frames.
    switch_busy_until: Vec<Time>,
    free_frames: Vec<Frame>,
}

impl Links {
    pub(super) fn new(layout: &Layout) -> Self {
        let mut links = Self {
            directions: Vec::new(),
            from_switches: vec![Vec::new(); layout.switches.len()],
            from_hosts: Vec::new(),
            switch_busy_until: vec![Time::ZERO; layout.switches.len()],
            free_frames: Vec::new(),
        };
        for &LinkSetup { ends: [a, b], link } in &layout.links {
            for (from, to) in [(a.node, b), (b.node, a)] {
                match from {
                    Node::Switch(index) => links.from_switches[index].push(links.directions.len()),
                    Node::Host(_) => links.from_hosts.push(links.directions.len()),
                }
                let service_time = match to.node {
                    Node::Switch(index) => layout.switches[index].service,
                    Node::Host(_) => Duration::ZERO,
                };
                let (is_up, busy_until) = (true, Time::ZERO);
                links.directions.push(Direction {
                    from,
                    to,
                    link,
                    service_time,
                    is_up,
                    busy_until,
                });
            }
        }
        links
    }

    /// Takes a link down or brings it up, and returns its two ends.
    pub(super) fn set_up(&mut self, link: usize, is_up: bool) -> [LinkEnd; 2] {
        [2 * link, 2 * link + 1].map(|index| {
            self.directions[index].is_up = is_up;
            self.directions[index].to
        })
    }

    pub(super) fn send_from_host(&mut self, host: usize, bytes: &[u8], scheduler: &mut Scheduler) {
        self.send(self.from_hosts[host], bytes, scheduler);
    }

    /// Returns false if the frame was dropped, because the link is down or its queue is full.
    pub(super) fn send_from_switch(
        &mut self,
        switch: usize,
        port: PortNo,
        bytes: &[u8],
        scheduler: &mut Scheduler,
    ) -> bool {
        self.send(self.from_switches[switch][port.0 as usize - 1], bytes, scheduler)
    }

    fn send(&mut self, index: usize, bytes: &[u8], scheduler: &mut Scheduler) -> bool {
        let (direction, now) = (&mut self.directions[index], scheduler.now);
        let transmission_time = |bytes: u64| {
            Duration::from_nanos(bytes.saturating_mul(8_000_000_000) / direction.link.rate.max(1))
        };
        let backlog = direction.busy_until.since(now);
        if !direction.is_up
            || (!backlog.is_zero() && backlog > transmission_time(direction.link.queue.into()))
        {
            return false;
        }
        direction.busy_until = now + backlog + transmission_time(bytes.len() as u64);
        let mut frame = self.free_frames.pop().unwrap_or_default();
        frame.fill(bytes);
        // The event includes the service time, so that a frame needs no second event if the
        // receiving switch is idle, as it usually is.
        let served = direction.busy_until + direction.link.delay + direction.service_time;
        let in_flight = InFlight { direction: index, frame, has_queued: false };
        scheduler.schedule(served, Event::Frame(in_flight));
        scheduler
            .capture
            .add(now, || Captured::Frame(direction.from, direction.to.node, bytes.to_vec()));
        true
    }

    /// Returns a frame and the port at which it has arrived. Returns `None` if the frame is lost,
    /// or if it must wait for a busy switch, in which case it gets another event.
    pub(super) fn arrive(
        &mut self,
        in_flight: InFlight,
        scheduler: &mut Scheduler,
    ) -> Option<(LinkEnd, Frame)> {
        let Direction { to, service_time, is_up, .. } = self.directions[in_flight.direction];
        if in_flight.has_queued {
            return Some((to, in_flight.frame));
        }
        if !is_up {
            return None;
        }
        if let Node::Switch(switch) = to.node {
            let served = scheduler.now.max(self.switch_busy_until[switch] + service_time);
            if served.since(scheduler.now) > service_time * SWITCH_QUEUE_LENGTH {
                return None;
            }
            self.switch_busy_until[switch] = served;
            if served > scheduler.now {
                scheduler
                    .schedule(served, Event::Frame(InFlight { has_queued: true, ..in_flight }));
                return None;
            }
        }
        Some((to, in_flight.frame))
    }

    /// Keeps a frame's buffer for the next frame that is sent.
    pub(super) fn recycle(&mut self, frame: Frame) {
        self.free_frames.push(frame);
    }
}
