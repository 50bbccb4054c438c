//! The state of all hosts: their flows, their timers and their ARP caches.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use controller::Headers;
use pnet::packet::arp::ArpOperations;
use switch::Time;

use super::addresses::{address, host_with_address, mac};
use super::flow::{Flow, Outcome, Protocol, ScheduledFrame};
use super::frames::{self, HostPair, Trailer};

// These two are the defaults of Linux's `retrans_time_ms` and `mcast_solicit`.
const ARP_RETRANSMIT_TIME: Duration = Duration::from_secs(1);
const MAX_ARP_REQUESTS: u32 = 3;
/// The most frames that may wait for one address to be resolved.
const MAX_UNRESOLVED_FRAMES: usize = 256;

/// An entry of a host's ARP cache. The states have the names that `ip neighbour` shows.
enum Neighbour {
    Reachable,
    Incomplete { requests: u32, waiting: Vec<Trailer> },
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    SendFrame { flow: u32 },
    SendArpRequest(HostPair),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Timer {
    due: Time,
    task: Task,
}

/// Puts a frame on a host's link. Its arguments are the host's index and the frame.
pub(crate) type Transmit<'a> = &'a mut dyn FnMut(usize, &[u8]);

/// All the hosts of a network.
pub struct Hosts {
    flows: Vec<Flow>,
    outcomes: Vec<Outcome>,
    /// The flows that have not started, with the next to start at the end.
    unstarted: Vec<u32>,
    timers: BinaryHeap<Reverse<Timer>>,
    /// These are in the order of their times.
    schedule: Arc<[ScheduledFrame]>,
    /// The number of frames of `schedule` that have been sent.
    scheduled: usize,
    /// The ARP caches of all hosts. If this is `None`, every host knows every address.
    neighbours: Option<HashMap<HostPair, Neighbour, foldhash::fast::FixedState>>,
    round_trips: Vec<(usize, u32, Duration)>,
    buffer: Vec<u8>,
}

impl Hosts {
    pub(crate) fn new(flows: Vec<Flow>, schedule: Arc<[ScheduledFrame]>, static_arp: bool) -> Self {
        let mut unstarted: Vec<_> =
            (0..flows.len() as u32).filter(|&flow| flows[flow as usize].frames > 0).collect();
        unstarted.sort_by_key(|&flow| Reverse((flows[flow as usize].start, flow)));
        Self {
            outcomes: vec![Outcome::default(); flows.len()],
            flows,
            unstarted,
            timers: BinaryHeap::new(),
            schedule,
            scheduled: 0,
            neighbours: (!static_arp).then(HashMap::default),
            round_trips: Vec::new(),
            buffer: Vec::new(),
        }
    }

    /// Returns the flows, in the order of the layout.
    pub fn flows(&self) -> &[Flow] {
        &self.flows
    }

    /// Returns what has been measured so far for each flow.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }

    /// Returns an entry for each echo reply. It holds the index of the flow, the sequence number
    /// (which starts at 0) and the round-trip time.
    pub fn round_trips(&self) -> &[(usize, u32, Duration)] {
        &self.round_trips
    }

    fn next_flow_start(&self) -> Option<Time> {
        self.unstarted.last().map(|&flow| Time::ZERO + self.flows[flow as usize].start)
    }

    /// Returns the time at which [`Self::tick`] must next be called.
    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let next_scheduled = self.schedule.get(self.scheduled).map(|frame| frame.time);
        next_scheduled.into_iter().chain(self.next_task()).min()
    }

    fn next_task(&self) -> Option<Time> {
        let next_timer = self.timers.peek().map(|Reverse(timer)| timer.due);
        next_timer.into_iter().chain(self.next_flow_start()).min()
    }

    /// Sends the frames and the ARP requests that are due.
    pub(crate) fn tick(&mut self, now: Time, transmit: Transmit<'_>) {
        while let Some(&ScheduledFrame { flow, size, .. }) =
            self.schedule.get(self.scheduled).filter(|frame| frame.time <= now)
        {
            self.scheduled += 1;
            self.flows[flow as usize].size = size;
            self.send_next_frame(flow, now, transmit);
        }
        while let Some(due) = self.next_task().filter(|&due| due <= now) {
            let task = if self.next_flow_start() == Some(due) {
                self.unstarted.pop().map(|flow| Task::SendFrame { flow })
            } else {
                self.timers.pop().map(|Reverse(timer)| timer.task)
            };
            match task {
                Some(task @ Task::SendFrame { flow }) => {
                    let Flow { frames, interval, .. } = self.flows[flow as usize];
                    if self.outcomes[flow as usize].sent + 1 < frames {
                        self.timers.push(Reverse(Timer { due: due + interval, task }));
                    }
                    self.send_next_frame(flow, now, transmit);
                }
                Some(Task::SendArpRequest(pair)) => self.send_arp_request(pair, now, transmit),
                None => {}
            }
        }
    }

    fn send_next_frame(&mut self, flow: u32, now: Time, transmit: Transmit<'_>) {
        let sent = &mut self.outcomes[flow as usize].sent;
        let trailer = Trailer { flow, sequence: *sent, sent_at: now, is_echo_reply: false };
        *sent += 1;
        self.send(trailer, now, transmit);
    }

    /// Sends a flow's frame, or queues it until its destination has been resolved.
    fn send(&mut self, trailer: Trailer, now: Time, transmit: Transmit<'_>) {
        let flow = &self.flows[trailer.flow as usize];
        let pair = trailer.hosts(flow);
        let neighbour = self.neighbours.as_mut().map(|cache| {
            cache.entry(pair).or_insert(Neighbour::Incomplete { requests: 0, waiting: Vec::new() })
        });
        let Some(Neighbour::Incomplete { requests, waiting }) = neighbour else {
            return transmit(pair.from, frames::ipv4(&mut self.buffer, flow, trailer));
        };
        if waiting.len() < MAX_UNRESOLVED_FRAMES {
            waiting.push(trailer);
        }
        if *requests == 0 {
            self.send_arp_request(pair, now, transmit);
        }
    }

    /// Sends the next ARP request for an unresolved address. After the last request has gone
    /// unanswered, this drops the waiting frames.
    fn send_arp_request(&mut self, pair: HostPair, now: Time, transmit: Transmit<'_>) {
        let Some(cache) = &mut self.neighbours else { return };
        let Some(Neighbour::Incomplete { requests, .. }) = cache.get_mut(&pair) else { return };
        if *requests == MAX_ARP_REQUESTS {
            cache.remove(&pair);
            return;
        }
        *requests += 1;
        let retry = Timer { due: now + ARP_RETRANSMIT_TIME, task: Task::SendArpRequest(pair) };
        self.timers.push(Reverse(retry));
        transmit(pair.from, frames::arp(&mut self.buffer, pair, ArpOperations::Request));
    }

    /// Handles a frame that has arrived at a host.
    pub(crate) fn receive(&mut self, host: usize, frame: &[u8], now: Time, transmit: Transmit<'_>) {
        let Some(headers) = Headers::read(frame) else { return };
        if let Some(arp) = headers.arp
            && let [sender, target] = arp.addresses
            && target == address(host)
        {
            let pair = HostPair { from: host, to: host_with_address(sender) };
            if arp.is_request {
                transmit(host, frames::arp(&mut self.buffer, pair, ArpOperations::Reply));
            }
            let old =
                self.neighbours.as_mut().and_then(|cache| cache.insert(pair, Neighbour::Reachable));
            if let Some(Neighbour::Incomplete { waiting, .. }) = old {
                for trailer in waiting {
                    self.send(trailer, now, transmit);
                }
            }
        } else if headers.destination == mac(host)
            && let Some(trailer) = Trailer::read(frame)
            && let Some(flow) = self.flows.get(trailer.flow as usize)
        {
            let outcome = &mut self.outcomes[trailer.flow as usize];
            // Scheduled frames differ in size. One whose length has changed still counts as
            // altered, because its IPv4 header has the old length.
            let size = if flow.frames == 0 { frame.len() as u16 } else { flow.size };
            let original = frames::ipv4(&mut self.buffer, &Flow { size, ..*flow }, trailer);
            outcome.altered += u32::from(original != frame);
            if flow.protocol == Protocol::Ping && !trailer.is_echo_reply {
                return self.send(Trailer { is_echo_reply: true, ..trailer }, now, transmit);
            }
            let delay = now.since(trailer.sent_at);
            outcome.record_arrival(trailer.sequence, delay);
            if trailer.is_echo_reply {
                self.round_trips.push((trailer.flow as usize, trailer.sequence, delay));
            }
        }
    }
}
