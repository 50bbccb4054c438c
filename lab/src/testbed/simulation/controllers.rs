//! The controllers and proxies of a simulation, and their ends of the OpenFlow connections.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use controller::runtime::{ChannelId, Process};
use foldhash::fast::FixedState;
use switch::Time;

use super::connections::{Connections, Owner};
use super::scheduler::{Event, Scheduler, Socket, Timer};
use crate::testbed::layout::ControllerSetup;

struct SimulatedController {
    /// This is `None` while the controller is stopped.
    process: Option<Process>,
    upstream: Option<usize>,
    sockets: HashMap<ChannelId, Socket, FixedState>,
    timer: Timer,
}

pub(super) struct Controllers(Vec<SimulatedController>);

impl Controllers {
    pub(super) fn new(setups: Vec<ControllerSetup>) -> Self {
        let start = |ControllerSetup { process, upstream }| SimulatedController {
            process: Some(process),
            upstream,
            sockets: HashMap::default(),
            timer: Timer::default(),
        };
        Self(setups.into_iter().map(start).collect())
    }

    /// Returns a controller's process, unless it is stopped. Call [`Self::flush`] after using it.
    pub(super) fn process(&mut self, index: usize) -> Option<&mut Process> {
        self.0[index].process.as_mut()
    }

    /// Accepts a connection and returns the client's socket, unless the controller is stopped.
    pub(super) fn accept(
        &mut self,
        index: usize,
        client: Owner,
        delay: Duration,
        connections: &mut Connections,
        now: Time,
    ) -> Option<Socket> {
        let channel = self.process(index)?.accept(now);
        let socket = connections.open(client, Owner::Controller(index, channel), delay);
        self.0[index].sockets.insert(channel, socket.peer());
        Some(socket)
    }

    /// Tells a controller that one of its connections has ended.
    pub(super) fn disconnect(&mut self, index: usize, channel: ChannelId, cause: &str, now: Time) {
        self.0[index].sockets.remove(&channel);
        if let Some(process) = self.process(index) {
            process.disconnect(channel, cause, now);
        }
    }

    /// Closes all connections of a controller, and replaces its process.
    pub(super) fn replace(
        &mut self,
        index: usize,
        process: Option<Process>,
        connections: &mut Connections,
        scheduler: &mut Scheduler,
    ) {
        for socket in BTreeMap::from_iter(self.0[index].sockets.drain()).into_values() {
            connections.close(socket, scheduler);
        }
        self.0[index].process = process;
    }

    pub(super) fn timer(&mut self, index: usize) -> &mut Timer {
        &mut self.0[index].timer
    }

    /// Connects a proxy to its controller.
    fn connect_upstream(
        &mut self,
        index: usize,
        channel: ChannelId,
        connections: &mut Connections,
        scheduler: &mut Scheduler,
    ) {
        let (client, now) = (Owner::Controller(index, channel), scheduler.now);
        let upstream = self.0[index].upstream.filter(|&upstream| upstream != index);
        match upstream.and_then(|to| self.accept(to, client, Duration::ZERO, connections, now)) {
            Some(socket) => _ = self.0[index].sockets.insert(channel, socket),
            None => self.disconnect(index, channel, "connection refused", now),
        }
        if let Some(upstream) = upstream {
            self.flush(upstream, connections, scheduler);
        }
    }

    /// Makes the connections that a controller has asked for, sends its output, and sets its timer.
    pub(super) fn flush(
        &mut self,
        index: usize,
        connections: &mut Connections,
        scheduler: &mut Scheduler,
    ) {
        while let SimulatedController { process: Some(process), sockets, timer, .. } =
            &mut self.0[index]
        {
            if let Some(id) = process.channels().next_connect_request() {
                self.connect_upstream(index, id, connections, scheduler);
                continue;
            }
            let Some(id) = process.channels().next_changed() else {
                return timer.set(
                    process.next_deadline(),
                    Event::ControllerTimer(index),
                    scheduler,
                );
            };
            let Some((channel, &socket)) =
                process.channels().get_unmarked(id).zip(sockets.get(&id))
            else {
                continue;
            };
            let (bytes, closed) = (channel.output().to_vec(), channel.closed().map(str::to_owned));
            process.sent(id, bytes.len(), scheduler.now);
            if !bytes.is_empty() {
                connections.send(socket, bytes, scheduler);
            }
            if let Some(cause) = closed {
                self.disconnect(index, id, &cause, scheduler.now);
                connections.close(socket, scheduler);
            }
        }
    }
}
