//! The simulated clock and the event queue. Events that have the same time happen in the order in
//! which they were scheduled.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use slab::Slab;
use switch::{Frame, Time};

use super::capture::Capture;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    /// The side that made the connection.
    Client,
    /// The side that accepted it.
    Server,
}

/// One end of a simulated TCP connection.
#[derive(Clone, Copy)]
pub(super) struct Socket {
    pub(super) connection: usize,
    pub(super) side: Side,
}

impl Socket {
    pub(super) fn peer(self) -> Self {
        Self { side: if self.side == Side::Client { Side::Server } else { Side::Client }, ..self }
    }
}

/// A frame on its way over a link.
pub(super) struct InFlight {
    /// The index of the link's direction.
    pub(super) direction: usize,
    pub(super) frame: Frame,
    /// Whether the frame has already waited in the input queue of the receiving switch.
    pub(super) has_queued: bool,
}

pub(super) enum Event {
    /// A frame arrives at a host, or a switch has finished serving it.
    Frame(InFlight),
    /// Bytes arrive at a socket.
    Data(Socket, Vec<u8>),
    /// A socket learns that its peer has closed the connection.
    PeerClosed(Socket),
    /// The switch with this index tries to connect to its controller.
    Connect(usize),
    SwitchTimer(usize),
    ControllerTimer(usize),
}

/// The heap holds these small keys and not the events, so that reordering it moves little data.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    time: Time,
    sequence: u64,
    slot: usize,
}

#[derive(Default)]
pub(super) struct Scheduler {
    pub(super) now: Time,
    pub(super) capture: Capture,
    order: BinaryHeap<Reverse<Key>>,
    events: Slab<Event>,
    last_sequence: u64,
}

impl Scheduler {
    pub(super) fn schedule(&mut self, time: Time, event: Event) {
        self.last_sequence += 1;
        let slot = self.events.insert(event);
        self.order.push(Reverse(Key { time, sequence: self.last_sequence, slot }));
    }

    pub(super) fn next_time(&self) -> Option<Time> {
        self.order.peek().map(|Reverse(key)| key.time)
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        self.order.pop().map(|Reverse(key)| self.events.remove(key.slot))
    }
}

/// The timer of a switch or a controller. Events cannot be cancelled, so when the timer is moved
/// earlier, the old event stays in the queue. It is ignored, unless the timer is set for its time
/// again. A controller's timer returns to the same distant time after each packet-in, and a new
/// event for each would make the queue long and slow.
#[derive(Default)]
pub(super) struct Timer {
    due: Option<Time>,
    /// The times of this timer's events in the queue.
    queued: Vec<Time>,
}

impl Timer {
    /// Schedules `event` for `deadline`, unless the timer is set for that time or an earlier one.
    pub(super) fn set(&mut self, deadline: Option<Time>, event: Event, scheduler: &mut Scheduler) {
        if let Some(time) = deadline.map(|deadline| deadline.max(scheduler.now))
            && self.due.is_none_or(|due| time < due)
        {
            self.due = Some(time);
            if !self.queued.contains(&time) {
                self.queued.push(time);
                scheduler.schedule(time, event);
            }
        }
    }

    /// Takes one of the timer's events. If the timer is set for `now`, this clears it and returns
    /// true.
    pub(super) fn expire(&mut self, now: Time) -> bool {
        self.queued.retain(|&time| time != now);
        self.due.take_if(|due| *due == now).is_some()
    }
}
