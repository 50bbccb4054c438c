//! Control-plane programs with no I/O and no clock: controllers and proxies.
//!
//! A [`Program`] hears of messages and writes to its [`Channels`]. A [`Process`] wraps one for
//! whoever moves its bytes: the simulator, or a [`Server`] on real sockets.

mod channels;
mod server;

use std::any::Any;
use std::collections::VecDeque;
use std::time::Duration;

pub use channels::{ChannelId, Channels, Traffic};
use ofagent::Version;
use ofagent::controller::{Kind, Message};
pub use server::Server;
use switch::{PortNo, Time};

/// How often silent peers are looked for.
const SWEEP: Duration = Duration::from_secs(5);
/// The packet-ins that may wait for a slow program. More are dropped, as by a full socket.
const BACKLOG: usize = 10_000;
/// Other messages are never dropped. With this many waiting, they stay in the sockets.
const LONGEST_QUEUE: usize = 2 * BACKLOG;
/// The most ports that a program takes a switch to have, and what it says to one with more.
///
/// For the workspace's own crates. It is not a stable interface.
#[doc(hidden)]
pub const MAX_PORTS: usize = PortNo::MAX.0 as usize + 1;
/// For the workspace's own crates. It is not a stable interface.
#[doc(hidden)]
pub const TOO_MANY_PORTS: &str = "it reports more ports than a switch can have";

/// What happens to a [`Program`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A channel's hellos are through.
    Opened(ChannelId),
    /// A message came.
    Message(ChannelId, Message),
    /// A channel that was congested is so no longer.
    Drained(ChannelId),
    /// A channel ended, or could not be opened, for this cause.
    Closed(ChannelId, String),
    /// The program's deadline has come.
    Tick,
}

/// Something that switches connect to.
pub trait Program: Any + Send {
    /// The version that it speaks: 1.0 or 1.3.
    fn version(&self) -> Version {
        Version::V13
    }

    /// Acts on an event.
    fn handle(&mut self, event: Event, channels: &mut Channels);

    /// When it next wants an [`Event::Tick`].
    fn next_deadline(&self) -> Option<Time>;

    /// Whether it has room for more from a channel.
    fn wants_input(&self, _: ChannelId) -> bool {
        true
    }
}

/// A [`Program`] with its channels, and the time that it takes over each packet-in.
pub struct Process {
    program: Box<dyn Program>,
    channels: Channels,
    service: Duration,
    /// Messages, each with the time at which it has been served.
    queue: VecDeque<(Time, ChannelId, Message)>,
    sweep: Option<Time>,
}

impl Process {
    /// A process that takes no time.
    pub fn new(program: impl Program) -> Self {
        let channels = Channels::new(program.version());
        Self {
            program: Box::new(program),
            channels,
            service: Duration::ZERO,
            queue: VecDeque::new(),
            sweep: None,
        }
    }

    /// Makes it take `service` over each packet-in, one at a time.
    #[must_use]
    pub fn with_service_time(self, service: Duration) -> Self {
        Self { service, ..self }
    }

    /// Works on the program, if it is a `P`.
    pub fn edit<P: Program, R>(
        &mut self,
        now: Time,
        work: impl FnOnce(&mut P, &mut Channels) -> R,
    ) -> Option<R> {
        self.channels.now = now;
        Some(work((&mut *self.program as &mut dyn Any).downcast_mut()?, &mut self.channels))
    }

    /// All that has passed between it and the switches that connected to it.
    pub fn traffic(&self) -> Traffic {
        self.channels.traffic()
    }

    fn deliver(&mut self, event: Event, now: Time) {
        self.channels.now = now;
        self.program.handle(event, &mut self.channels);
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn accept(&mut self, now: Time) -> ChannelId {
        self.channels.now = now;
        self.sweep.get_or_insert(now + SWEEP);
        self.channels.open(false)
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn wants_input(&mut self, id: ChannelId, now: Time) -> bool {
        let wanted = self.queue.len() < LONGEST_QUEUE && self.program.wants_input(id);
        if let Some(channel) = self.channels.quietly(id).filter(|_| !wanted) {
            channel.note_life(now);
        }
        wanted
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn receive(&mut self, id: ChannelId, bytes: &[u8], now: Time) {
        let Some(channel) = self.channels.quietly(id) else { return };
        let mut was_open = channel.is_open();
        channel.receive(bytes, now);
        while let Some(channel) = self.channels.quietly(id) {
            let message = channel.next_message();
            if channel.is_open() && !std::mem::replace(&mut was_open, true) {
                self.deliver(Event::Opened(id), now);
            }
            match message {
                Some(message) => self.enqueue(id, message, now),
                None => break,
            }
        }
        self.channels.get(id);
    }

    fn enqueue(&mut self, id: ChannelId, message: Message, now: Time) {
        let service = if message.kind() == Kind::PacketIn { self.service } else { Duration::ZERO };
        match self.queue.back() {
            None if service.is_zero() => self.deliver(Event::Message(id, message), now),
            Some(_) if self.queue.len() >= BACKLOG && !service.is_zero() => {}
            last => self.queue.push_back((last.map_or(now, |last| last.0) + service, id, message)),
        }
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn sent(&mut self, id: ChannelId, length: usize, now: Time) {
        let Some(channel) = self.channels.quietly(id) else { return };
        let was_congested = channel.is_congested();
        channel.sent(length);
        let has_drained = was_congested && !channel.is_congested();
        self.channels.recount(id);
        if has_drained {
            self.deliver(Event::Drained(id), now);
        }
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn disconnect(&mut self, id: ChannelId, cause: &str, now: Time) {
        if self.channels.remove(id) {
            self.queue.retain(|waiting| waiting.1 != id);
            self.deliver(Event::Closed(id, cause.to_owned()), now);
        }
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn channels(&mut self) -> &mut Channels {
        &mut self.channels
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn next_deadline(&self) -> Option<Time> {
        let served = self.queue.front().map(|waiting| waiting.0);
        [self.program.next_deadline(), served, self.sweep].into_iter().flatten().min()
    }

    /// For the workspace's own crates. It is not a stable interface.
    #[doc(hidden)]
    pub fn tick(&mut self, now: Time) {
        while self.queue.front().is_some_and(|waiting| waiting.0 <= now)
            && let Some((_, id, message)) = self.queue.pop_front()
        {
            self.deliver(Event::Message(id, message), now);
        }
        if self.program.next_deadline().is_some_and(|deadline| deadline <= now) {
            self.deliver(Event::Tick, now);
        }
        if self.sweep.is_some_and(|sweep| sweep <= now) {
            self.sweep = self.channels.sweep(now).then_some(now + SWEEP);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::app::{Controller, Hub, Settings};

    #[test]
    fn a_slow_program_leaves_in_the_socket_what_it_may_not_drop() {
        let [hello, packet_in, flow_removed] = [0, 10, 11].map(|kind| [4, kind, 0, 8, 0, 0, 0, 0]);
        let (program, service) =
            (Controller::new(Hub, Settings::default()), Duration::from_secs(1));
        let mut process = Process::new(program).with_service_time(service);
        let id = process.accept(Time::ZERO);
        process.receive(id, &[hello, packet_in].concat(), Time::ZERO);
        process.receive(id, &flow_removed.repeat(BACKLOG), Time::ZERO);
        assert!(process.wants_input(id, Time::ZERO));
        process.receive(id, &flow_removed.repeat(BACKLOG), Time::ZERO);
        assert!(!process.wants_input(id, Time::ZERO));
        process.tick(Time::ZERO + service);
        assert!(process.wants_input(id, Time::ZERO + service));
    }
}
