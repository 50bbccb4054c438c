//! A program with its channels and its queue of messages.
//!
//! The hidden methods are for whatever carries the bytes, which is the server or the simulator.
//! They are not a stable interface.

use std::any::Any;
use std::collections::VecDeque;
use std::time::Duration;

use ofagent::controller::{Message, MessageType};
use switch::Time;

use super::channels::{ChannelId, Channels, Direction, Traffic};
use super::program::{Event, Program};

/// How often the channels are checked for peers that have been silent for too long.
const INACTIVITY_CHECK_INTERVAL: Duration = Duration::from_secs(5);
/// When this many messages are waiting for a slow program, further packet-ins are dropped.
const PACKET_IN_BACKLOG: usize = 10_000;
/// Other messages are never dropped. When this many are waiting, the sockets are not read.
const MAX_QUEUE_LENGTH: usize = 2 * PACKET_IN_BACKLOG;

struct QueuedMessage {
    /// The time at which the message's service ends and the program handles it.
    due: Time,
    channel: ChannelId,
    message: Message,
}

/// A [`Program`] with its channels. It can model a controller's service time for each packet-in.
pub struct Process {
    program: Box<dyn Program>,
    channels: Channels,
    service_time: Duration,
    queue: VecDeque<QueuedMessage>,
    next_inactivity_check: Option<Time>,
}

impl Process {
    /// Creates a process that handles each message at once.
    pub fn new(program: impl Program) -> Self {
        let channels = Channels::new(program.version());
        Self {
            program: Box::new(program),
            channels,
            service_time: Duration::ZERO,
            queue: VecDeque::new(),
            next_inactivity_check: None,
        }
    }

    /// Makes the process serve packet-ins one at a time, and take `service_time` for each.
    #[must_use]
    pub fn with_service_time(self, service_time: Duration) -> Self {
        Self { service_time, ..self }
    }

    /// Calls `work` with the program and its channels. Returns `None` if the program is not a `P`.
    pub fn edit<P: Program, R>(
        &mut self,
        now: Time,
        work: impl FnOnce(&mut P, &mut Channels) -> R,
    ) -> Option<R> {
        self.channels.now = now;
        Some(work((&mut *self.program as &mut dyn Any).downcast_mut()?, &mut self.channels))
    }

    /// Counts the messages between the program and all switches that have connected to it.
    pub fn traffic(&self) -> Traffic {
        self.channels.traffic()
    }

    fn deliver(&mut self, event: Event, now: Time) {
        self.channels.now = now;
        self.program.handle(event, &mut self.channels);
    }

    /// Opens a channel for a connection that a switch has made.
    #[doc(hidden)]
    pub fn accept(&mut self, now: Time) -> ChannelId {
        self.channels.now = now;
        self.next_inactivity_check.get_or_insert(now + INACTIVITY_CHECK_INTERVAL);
        self.channels.open(Direction::Accepted)
    }

    /// Returns whether a channel's socket should be read. A peer that is left unread does not count
    /// as silent.
    #[doc(hidden)]
    pub fn wants_input(&mut self, id: ChannelId, now: Time) -> bool {
        let wanted = self.queue.len() < MAX_QUEUE_LENGTH && self.program.wants_input(id);
        if let Some(channel) = self.channels.get_unmarked(id).filter(|_| !wanted) {
            channel.reset_inactivity_probe(now);
        }
        wanted
    }

    /// Takes bytes that have arrived on a channel, and handles or queues each whole message.
    #[doc(hidden)]
    pub fn receive(&mut self, id: ChannelId, bytes: &[u8], now: Time) {
        let Some(channel) = self.channels.get_unmarked(id) else { return };
        let mut was_open = channel.is_open();
        channel.receive(bytes, now);
        while let Some(channel) = self.channels.get_unmarked(id) {
            let message = channel.next_message();
            if channel.is_open() && !std::mem::replace(&mut was_open, true) {
                self.deliver(Event::Opened(id), now);
            }
            match message {
                Some(message) => self.enqueue(id, message, now),
                None => break,
            }
        }
        // The channel may have answered an OFPT_HELLO or an OFPT_ECHO_REQUEST by itself.
        self.channels.mark_changed(id);
    }

    fn enqueue(&mut self, channel: ChannelId, message: Message, now: Time) {
        let service_time = if message.kind() == MessageType::PacketIn {
            self.service_time
        } else {
            Duration::ZERO
        };
        match self.queue.back() {
            None if service_time.is_zero() => self.deliver(Event::Message(channel, message), now),
            Some(_) if self.queue.len() >= PACKET_IN_BACKLOG && !service_time.is_zero() => {}
            last => {
                let due = last.map_or(now, |last| last.due) + service_time;
                self.queue.push_back(QueuedMessage { due, channel, message });
            }
        }
    }

    /// Records that `length` bytes of a channel's output have been written to its socket.
    #[doc(hidden)]
    pub fn sent(&mut self, id: ChannelId, length: usize, now: Time) {
        let Some(channel) = self.channels.get_unmarked(id) else { return };
        let was_congested = channel.is_congested();
        channel.sent(length);
        let has_drained = was_congested && !channel.is_congested();
        self.channels.update_unsent(id);
        if has_drained {
            self.deliver(Event::Drained(id), now);
        }
    }

    /// Removes a channel whose connection has ended, and tells the program the cause.
    #[doc(hidden)]
    pub fn disconnect(&mut self, id: ChannelId, cause: &str, now: Time) {
        if self.channels.remove(id) {
            self.queue.retain(|queued| queued.channel != id);
            self.deliver(Event::Closed(id, cause.to_owned()), now);
        }
    }

    /// Returns the channels, so that their output can be sent.
    #[doc(hidden)]
    pub fn channels(&mut self) -> &mut Channels {
        &mut self.channels
    }

    /// Returns the time at which [`Self::tick`] must next be called.
    #[doc(hidden)]
    pub fn next_deadline(&self) -> Option<Time> {
        let first_due = self.queue.front().map(|queued| queued.due);
        [self.program.next_deadline(), first_due, self.next_inactivity_check]
            .into_iter()
            .flatten()
            .min()
    }

    /// Handles the queued messages and the timers that are due.
    #[doc(hidden)]
    pub fn tick(&mut self, now: Time) {
        while self.queue.front().is_some_and(|queued| queued.due <= now)
            && let Some(queued) = self.queue.pop_front()
        {
            self.deliver(Event::Message(queued.channel, queued.message), now);
        }
        if self.program.next_deadline().is_some_and(|deadline| deadline <= now) {
            self.deliver(Event::Tick, now);
        }
        if self.next_inactivity_check.is_some_and(|due| due <= now) {
            self.channels.check_inactivity(now);
            self.next_inactivity_check =
                (!self.channels.is_empty()).then_some(now + INACTIVITY_CHECK_INTERVAL);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct IgnoreAll;

    impl Program for IgnoreAll {
        fn handle(&mut self, _: Event, _: &mut Channels) {}

        fn next_deadline(&self) -> Option<Time> {
            None
        }
    }

    #[test]
    fn a_slow_program_stops_reading_rather_than_drop_other_messages_than_packet_ins() {
        let [hello, packet_in, flow_removed] = [0, 10, 11].map(|kind| [4, kind, 0, 8, 0, 0, 0, 0]);
        let service = Duration::from_secs(1);
        let mut process = Process::new(IgnoreAll).with_service_time(service);
        let id = process.accept(Time::ZERO);
        process.receive(id, &[hello, packet_in].concat(), Time::ZERO);
        process.receive(id, &flow_removed.repeat(PACKET_IN_BACKLOG), Time::ZERO);
        assert!(process.wants_input(id, Time::ZERO));
        process.receive(id, &flow_removed.repeat(PACKET_IN_BACKLOG), Time::ZERO);
        assert!(!process.wants_input(id, Time::ZERO));
        process.tick(Time::ZERO + service);
        assert!(process.wants_input(id, Time::ZERO + service));
    }
}
