//! A switch of a simulation. It joins the real pipeline and OpenFlow agent to the simulated links
//! and to a simulated connection.

use std::io;
use std::time::Duration;

use ofagent::{Agent, ConnectionId};
use switch::port::{DropReason, Port};
use switch::{
    ControlTask, Egress, Forwarder, Frame, PacketIn, PortNo, Scratch, TableId, Time, TxMetadata,
};

use super::connections::Connections;
use super::links::Links;
use super::scheduler::{Event, Scheduler, Socket, Timer};
use crate::testbed::layout::SwitchSetup;

/// How long a switch waits before it tries again to connect to its controller.
pub(super) const RECONNECT_DELAY: Duration = Duration::from_millis(500);

/// What the pipeline has produced for the agent to handle.
#[derive(Default)]
struct Upcalls {
    packet_ins: Vec<PacketIn>,
    tasks: Vec<ControlTask>,
}

/// Everything that carries a switch's frames and messages.
pub(super) struct Transport {
    pub(super) scheduler: Scheduler,
    pub(super) links: Links,
    pub(super) connections: Connections,
}

/// Takes the output of one switch's pipeline.
struct Output<'a> {
    switch: usize,
    transport: &'a mut Transport,
    upcalls: &'a mut Upcalls,
}

impl Egress for Output<'_> {
    fn transmit(&mut self, port: &Port, _: TxMetadata, frame: &Frame) {
        let Transport { links, scheduler, .. } = self.transport;
        if links.send_from_switch(self.switch, port.number(), frame.bytes(), scheduler) {
            port.counters().sent(frame.count());
        } else {
            port.counters().dropped(DropReason::QueueFull, 1);
        }
    }

    fn packet_in(&mut self, packet: PacketIn) {
        self.upcalls.packet_ins.push(packet);
    }

    fn errand(&mut self, task: ControlTask) {
        self.upcalls.tasks.push(task);
    }
}

pub(super) struct SimulatedSwitch {
    index: usize,
    pub(super) setup: SwitchSetup,
    /// Call [`Self::flush`] after changing the agent.
    pub(super) agent: Agent,
    pub(super) connection: Option<(ConnectionId, Socket)>,
    /// The most rules that table 0 has held, if that is being recorded.
    pub(super) peak_rules: Option<usize>,
    forwarder: Forwarder,
    upcalls: Upcalls,
    timer: Timer,
}

impl SimulatedSwitch {
    pub(super) fn new(index: usize, setup: SwitchSetup) -> io::Result<Self> {
        let agent = setup.agent(index, Time::ZERO)?;
        Ok(Self {
            index,
            setup,
            forwarder: agent.switch().forwarder(),
            agent,
            connection: None,
            peak_rules: None,
            upcalls: Upcalls::default(),
            timer: Timer::default(),
        })
    }

    pub(super) fn receive_frame(
        &mut self,
        port: PortNo,
        frame: &mut Frame,
        scratch: &mut Scratch,
        transport: &mut Transport,
    ) {
        let now = transport.scheduler.now;
        let output = &mut Output { switch: self.index, transport, upcalls: &mut self.upcalls };
        self.forwarder.batch(now).receive(port, frame, scratch, output);
        if !self.upcalls.packet_ins.is_empty() || !self.upcalls.tasks.is_empty() {
            self.flush(transport);
        }
    }

    pub(super) fn receive_messages(
        &mut self,
        id: ConnectionId,
        bytes: &[u8],
        transport: &mut Transport,
    ) {
        let now = transport.scheduler.now;
        let output = &mut Output { switch: self.index, transport, upcalls: &mut self.upcalls };
        self.agent.receive(id, bytes, now, output);
        if let Some(peak) = &mut self.peak_rules {
            *peak = self.agent.switch().table(TableId::FIRST).stats.rules.max(*peak);
        }
        self.flush(transport);
    }

    pub(super) fn handle_timer(&mut self, transport: &mut Transport) {
        let now = transport.scheduler.now;
        if self.timer.expire(now) {
            let output = &mut Output { switch: self.index, transport, upcalls: &mut self.upcalls };
            self.agent.tick(now, output);
            self.flush(transport);
        }
    }

    /// Closes the connection to the controller, and schedules the next attempt to connect.
    pub(super) fn disconnect(&mut self, transport: &mut Transport) {
        let Transport { scheduler, connections, .. } = transport;
        if let Some((id, socket)) = self.connection.take() {
            self.agent.disconnect(id, scheduler.now);
            connections.close(socket, scheduler);
            scheduler.schedule(scheduler.now + RECONNECT_DELAY, Event::Connect(self.index));
        }
    }

    /// Passes the pipeline's upcalls to the agent, sends the agent's output, and sets the timer.
    pub(super) fn flush(&mut self, transport: &mut Transport) {
        let now = transport.scheduler.now;
        for task in std::mem::take(&mut self.upcalls.tasks) {
            let output = &mut Output { switch: self.index, transport, upcalls: &mut self.upcalls };
            self.agent.edit(now, |switch| switch.run_task(task, now, output));
        }
        for packet in self.upcalls.packet_ins.drain(..) {
            self.agent.packet_in(&packet, now);
        }
        if let Some((id, socket)) = self.connection {
            let is_closed = self.agent.status(id).is_none_or(|status| status.closed.is_some());
            if let output @ [_, ..] = self.agent.output(id) {
                let bytes = output.to_vec();
                self.agent.sent(id, bytes.len(), now);
                transport.connections.send(socket, bytes, &mut transport.scheduler);
            }
            if is_closed {
                self.disconnect(transport);
            }
        }
        let event = Event::SwitchTimer(self.index);
        self.timer.set(self.agent.next_deadline(), event, &mut transport.scheduler);
    }
}
