//! A simulation's control connections: bytes in order, after a fixed delay.

use std::time::Duration;

use ofagent::{ConnectionId, ConnectionSettings, Versions};
use switch::Time;

use super::simulation::{Event, Passage, Simulation};
use controller::process::ChannelId;

/// How long a switch waits before it dials again.
const REDIAL: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Switch(usize, ConnectionId),
    Controller(usize, ChannelId),
}

/// The side that dialled is the first.
#[derive(Clone, Copy)]
pub(super) struct Pipe {
    ends: [End; 2],
    delay: Duration,
    /// Whether each end is still there.
    is_open: [bool; 2],
}

/// A pipe's number, and one of its two ends.
pub(super) type Mouth = (usize, usize);

impl Simulation {
    fn lay_pipe(&mut self, from: End, to: usize, delay: Duration) -> Option<Mouth> {
        let station = &mut self.controllers[to];
        let channel = station.process.as_mut()?.accept(self.wires.now);
        station.mouths.insert(channel, (self.pipes.len(), 1));
        self.pipes.push(Pipe {
            ends: [from, End::Controller(to, channel)],
            delay,
            is_open: [true; 2],
        });
        Some((self.pipes.len() - 1, 0))
    }

    pub(super) fn dial(&mut self, index: usize) {
        let (switch, now) = (&mut self.switches[index], self.wires.now);
        let (controller, delay) = (switch.setup.controller, switch.setup.control_delay);
        if self.controllers[controller].process.is_none() {
            return self.wires.agenda.book(now + REDIAL, Event::Dial(index));
        }
        let id = switch.agent.connect(ConnectionSettings::controller(Versions::ALL), now);
        self.switches[index].connection =
            self.lay_pipe(End::Switch(index, id), controller, delay).map(|mouth| (id, mouth));
        self.flush_switch(index);
        self.flush_controller(controller);
    }

    /// Sends bytes, or with `None` the news that this end has closed.
    fn pour(&mut self, (number, side): Mouth, bytes: Option<Vec<u8>>) {
        let (pipe, now) = (&mut self.pipes[number], self.wires.now);
        pipe.is_open[side] &= bytes.is_some();
        if let (Some(record), Some(bytes), End::Switch(switch, _)) =
            (&mut self.wires.record, &bytes, pipe.ends[0])
        {
            let passage = [Passage::FromSwitch, Passage::ToSwitch][side](switch, bytes.clone());
            record.push((now.since(Time::ZERO), passage));
        }
        self.wires.agenda.book(now + pipe.delay, Event::Bytes((number, 1 - side), bytes));
    }

    pub(super) fn deliver(&mut self, (number, side): Mouth, bytes: Option<Vec<u8>>) {
        let (pipe, now) = (&mut self.pipes[number], self.wires.now);
        if !pipe.is_open[side] {
            return;
        }
        pipe.is_open[side] = bytes.is_some();
        match (pipe.ends[side], bytes) {
            (End::Switch(index, id), Some(bytes)) => {
                self.wires.sender = index;
                self.switches[index].agent.receive(id, &bytes, now, &mut self.wires);
                self.flush_switch(index);
            }
            (End::Switch(index, _), None) => self.hang_up(index),
            (End::Controller(index, id), bytes) => {
                let station = &mut self.controllers[index];
                match (&mut station.process, bytes) {
                    (Some(process), Some(bytes)) => process.receive(id, &bytes, now),
                    (Some(process), None) => {
                        station.mouths.remove(&id);
                        process.disconnect(id, "the peer closed the connection", now);
                    }
                    (None, _) => {}
                }
                self.flush_controller(index);
            }
        }
    }

    /// Ends a switch's connection to its controller. It dials again half a second later.
    pub fn hang_up(&mut self, switch: usize) {
        if let Some((id, mouth)) = self.switches[switch].connection.take() {
            self.switches[switch].agent.disconnect(id, self.wires.now);
            self.pour(mouth, None);
            self.wires.agenda.book(self.wires.now + REDIAL, Event::Dial(switch));
        }
    }

    /// Passes on what a switch has to say, and books its next deadline.
    pub(super) fn flush_switch(&mut self, index: usize) {
        let (switch, now) = (&mut self.switches[index], self.wires.now);
        self.wires.sender = index;
        for errand in std::mem::take(&mut self.wires.errands) {
            switch.agent.edit(now, |switch| switch.run_errand(errand, now, &mut self.wires));
        }
        self.wires.packet_ins.drain(..).for_each(|packet| switch.agent.packet_in(&packet, now));
        if let Some((id, mouth)) = switch.connection {
            let is_closed = switch.agent.status(id).is_none_or(|status| status.closed.is_some());
            if let output @ [_, ..] = switch.agent.output(id) {
                let bytes = output.to_vec();
                switch.agent.sent(id, bytes.len(), now);
                self.pour(mouth, Some(bytes));
            }
            if is_closed {
                self.hang_up(index);
            }
        }
        let switch = &mut self.switches[index];
        if let Some(deadline) = switch.alarm.advance(switch.agent.next_deadline(), now) {
            self.wires.agenda.book(deadline, Event::SwitchAlarm(index));
        }
    }

    /// The same for a controller.
    pub(super) fn flush_controller(&mut self, index: usize) {
        let now = self.wires.now;
        while let station = &mut self.controllers[index]
            && let Some(process) = &mut station.process
        {
            if let Some(id) = process.channels().next_connect_request() {
                let upstream = station.upstream.filter(|&upstream| upstream != index);
                let mouth = upstream
                    .and_then(|to| self.lay_pipe(End::Controller(index, id), to, Duration::ZERO));
                let station = &mut self.controllers[index];
                match mouth {
                    Some(mouth) => _ = station.mouths.insert(id, mouth),
                    None => station
                        .process
                        .iter_mut()
                        .for_each(|process| process.disconnect(id, "connection refused", now)),
                }
                upstream.inspect(|&upstream| self.flush_controller(upstream));
            } else if let Some(id) = process.channels().next_changed() {
                let (Some(channel), Some(&mouth)) =
                    (process.channels().get_unmarked(id), station.mouths.get(&id))
                else {
                    continue;
                };
                let (bytes, cause) =
                    (channel.output().to_vec(), channel.closed().map(str::to_owned));
                process.sent(id, bytes.len(), now);
                if let Some(cause) = &cause {
                    station.mouths.remove(&id);
                    process.disconnect(id, cause, now);
                }
                (!bytes.is_empty()).then(|| self.pour(mouth, Some(bytes)));
                cause.inspect(|_| self.pour(mouth, None));
            } else {
                if let Some(deadline) = station.alarm.advance(process.next_deadline(), now) {
                    self.wires.agenda.book(deadline, Event::ControllerAlarm(index));
                }
                return;
            }
        }
    }

    pub(super) fn close_pipes_of(&mut self, controller: usize) {
        std::mem::take(&mut self.controllers[controller].mouths)
            .into_values()
            .for_each(|mouth| self.pour(mouth, None));
    }
}
