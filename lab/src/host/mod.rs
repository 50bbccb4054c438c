//! Hosts that do ARP, ping and flows, with no I/O and no clock.
//!
//! Each frame carries its flow, its number and the time at which it was sent. So its receiver
//! knows its delay, and can build the frame that it should have been and compare.

mod frames;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::net::Ipv4Addr;
use std::time::Duration;

use frames::Stamp;
use serde::{Deserialize, Serialize};
use switch::Time;

use crate::Map;
use controller::headers::{Headers, Mac};

/// As in Linux: the wait for an ARP reply, and how often a request is sent.
const ARP_WAIT: Duration = Duration::from_secs(1);
const ARP_TRIES: u32 = 3;
/// The frames that wait for one address.
const ARP_QUEUE: usize = 256;

/// What a flow's frames are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Protocol {
    /// Segments that go one way, with no handshake and no acknowledgements.
    #[default]
    Tcp,
    /// Datagrams.
    Udp,
    /// Echo requests. What is measured is their replies.
    Ping,
}

/// Frames from one host to another, at even intervals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// The sender and the receiver.
    pub hosts: [usize; 2],
    /// What its frames are.
    pub protocol: Protocol,
    /// Their source and destination port. A ping's id is the first.
    pub ports: [u16; 2],
    /// Their DSCP.
    pub dscp: u8,
    /// Their length from the Ethernet header on, if that is enough for what they must carry.
    pub size: u16,
    /// When the first is sent.
    pub start: Duration,
    /// The time between them.
    pub interval: Duration,
    /// How many there are.
    pub frames: u32,
}

/// What has become of a flow's frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// Those that were sent, or that waited in vain for ARP.
    pub sent: u32,
    /// Those that arrived.
    pub received: u32,
    /// Of those, the ones that came after a later one, or a second time.
    pub late: u32,
    /// Of those, the ones that were not as they had been sent.
    pub altered: u32,
    /// The delay of the first frame. For a ping, all delays are there and back.
    pub first_delay: Option<Duration>,
    /// The delays of all that arrived, added up.
    pub total_delay: Duration,
    /// The longest delay of any but the first.
    pub worst_later_delay: Duration,
    expected: u32,
}

/// The Ethernet address of the host with this index.
pub fn mac(host: usize) -> Mac {
    let [_, a, b, c] = (host as u32).wrapping_add(1).to_be_bytes();
    Mac([2, 0, 0, a, b, c])
}

/// Its IPv4 address. The first host's is 10.0.0.1.
pub fn address(host: usize) -> Ipv4Addr {
    Ipv4Addr::from((host as u32).wrapping_add(0x0a00_0001))
}

fn index(address: Ipv4Addr) -> usize {
    address.to_bits().wrapping_sub(0x0a00_0001) as usize
}

enum Neighbour {
    Known,
    /// With the requests so far, and the frames that wait.
    Sought(u32, Vec<Stamp>),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Send(u32),
    Seek([usize; 2]),
}

/// Where hosts put their frames: the host, and the frame.
pub(crate) type Wire<'a> = &'a mut dyn FnMut(usize, &[u8]);

/// All the hosts of a network.
pub struct Hosts {
    flows: Vec<Flow>,
    outcomes: Vec<Outcome>,
    /// The flows that have not begun, the next one last.
    unborn: Vec<u32>,
    agenda: BinaryHeap<Reverse<(Time, Task)>>,
    /// Without one, every host knows every address.
    neighbours: Option<Map<[usize; 2], Neighbour>>,
    round_trips: Vec<(usize, u32, Duration)>,
    buffer: Vec<u8>,
}

impl Hosts {
    pub(crate) fn new(flows: Vec<Flow>, static_arp: bool) -> Self {
        let mut unborn: Vec<_> =
            (0..flows.len() as u32).filter(|&flow| flows[flow as usize].frames > 0).collect();
        unborn.sort_by_key(|&flow| Reverse((flows[flow as usize].start, flow)));
        let (outcomes, neighbours) =
            (vec![Outcome::default(); flows.len()], (!static_arp).then(Map::default));
        Self {
            flows,
            outcomes,
            unborn,
            agenda: BinaryHeap::new(),
            neighbours,
            round_trips: Vec::new(),
            buffer: Vec::new(),
        }
    }

    /// The flows, as they were given.
    pub fn flows(&self) -> &[Flow] {
        &self.flows
    }

    /// What has become of each so far.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }

    /// For each answered ping: its flow, its number from 0, and its round-trip time.
    pub fn round_trips(&self) -> &[(usize, u32, Duration)] {
        &self.round_trips
    }

    fn next_birth(&self) -> Option<Time> {
        self.unborn.last().map(|&flow| Time::ZERO + self.flows[flow as usize].start)
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        self.agenda.peek().map(|task| task.0.0).into_iter().chain(self.next_birth()).min()
    }

    pub(crate) fn tick(&mut self, now: Time, wire: Wire<'_>) {
        while let Some(due) = self.next_deadline().filter(|&due| due <= now) {
            let is_birth = self.next_birth() == Some(due);
            match if is_birth {
                self.unborn.pop().map(Task::Send)
            } else {
                self.agenda.pop().map(|task| task.0.1)
            } {
                Some(Task::Send(flow)) => {
                    let (Flow { frames, interval, .. }, outcome) =
                        (self.flows[flow as usize], &mut self.outcomes[flow as usize]);
                    let stamp = Stamp { flow, number: outcome.sent, time: now, is_reply: false };
                    outcome.sent += 1;
                    self.agenda.extend(
                        (outcome.sent < frames)
                            .then(|| Reverse((due + interval, Task::Send(flow)))),
                    );
                    self.send(stamp, now, wire);
                }
                Some(Task::Seek(pair)) => self.seek(pair, now, wire),
                None => {}
            }
        }
    }

    fn send(&mut self, stamp: Stamp, now: Time, wire: Wire<'_>) {
        let flow = &self.flows[stamp.flow as usize];
        let pair = stamp.hosts(flow);
        match self
            .neighbours
            .as_mut()
            .map(|all| all.entry(pair).or_insert(Neighbour::Sought(0, Vec::new())))
        {
            Some(Neighbour::Sought(tries, waiting)) => {
                waiting.extend((waiting.len() < ARP_QUEUE).then_some(stamp));
                if *tries == 0 {
                    self.seek(pair, now, wire);
                }
            }
            _ => wire(pair[0], frames::data(&mut self.buffer, flow, stamp)),
        }
    }

    fn seek(&mut self, pair: [usize; 2], now: Time, wire: Wire<'_>) {
        let Some(neighbours) = &mut self.neighbours else { return };
        match neighbours.get_mut(&pair) {
            Some(Neighbour::Sought(ARP_TRIES, _)) => _ = neighbours.remove(&pair),
            Some(Neighbour::Sought(tries, _)) => {
                *tries += 1;
                self.agenda.push(Reverse((now + ARP_WAIT, Task::Seek(pair))));
                wire(pair[0], frames::arp(&mut self.buffer, pair, true));
            }
            _ => {}
        }
    }

    pub(crate) fn receive(&mut self, host: usize, frame: &[u8], now: Time, wire: Wire<'_>) {
        let Some(headers) = Headers::read(frame) else { return };
        if let Some(arp) = headers.arp.filter(|arp| arp.addresses[1] == address(host)) {
            let pair = [host, index(arp.addresses[0])];
            if arp.is_request {
                wire(host, frames::arp(&mut self.buffer, pair, false));
            }
            if let Some(Neighbour::Sought(_, waiting)) =
                self.neighbours.as_mut().and_then(|all| all.insert(pair, Neighbour::Known))
            {
                waiting.into_iter().for_each(|stamp| self.send(stamp, now, wire));
            }
        } else if headers.destination == mac(host)
            && let Some(stamp) = Stamp::read(frame)
            && let Some(flow) = self.flows.get(stamp.flow as usize)
        {
            let outcome = &mut self.outcomes[stamp.flow as usize];
            outcome.altered += u32::from(frames::data(&mut self.buffer, flow, stamp) != frame);
            if flow.protocol == Protocol::Ping && !stamp.is_reply {
                return self.send(Stamp { is_reply: true, ..stamp }, now, wire);
            }
            let delay = now.since(stamp.time);
            (outcome.received, outcome.total_delay) =
                (outcome.received + 1, outcome.total_delay + delay);
            outcome.late += u32::from(stamp.number < outcome.expected);
            outcome.expected = outcome.expected.max(stamp.number.saturating_add(1));
            match stamp.number {
                0 => _ = outcome.first_delay.get_or_insert(delay),
                _ => outcome.worst_later_delay = outcome.worst_later_delay.max(delay),
            }
            self.round_trips.extend(stamp.is_reply.then_some((
                stamp.flow as usize,
                stamp.number,
                delay,
            )));
        }
    }
}
