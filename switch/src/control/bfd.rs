//! Connects the BFD sessions (`bfd/`) to the switch's ports.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use parking_lot::RwLock;

use crate::bfd::{BfdStatus, Session};
use crate::link_protocols::LinkProtocols;
use crate::pipeline::Pipeline;
use crate::{Egress, Frame, PortNo, Time, TxMetadata};

/// Whether BFD finds a port's link faulty.
pub(super) struct Verdict {
    pub(super) port: PortNo,
    pub(super) is_faulty: bool,
}

#[derive(Default)]
pub(super) struct Sessions {
    by_port: BTreeMap<PortNo, Session>,
    /// No session has work to do before this.
    deadline: Option<Time>,
    /// The verdicts that have changed, and that the ports are yet to be given.
    pub(super) verdicts: Vec<Verdict>,
}

impl Sessions {
    /// Starts, updates and ends sessions to match the ports' settings.
    pub(super) fn reconfigure(&mut self, pipeline: &mut Pipeline, now: Time) {
        let mut earlier = std::mem::take(&mut self.by_port);
        for port in &mut pipeline.ports {
            let (info, settings) = (&port.info, port.bridging.settings.bfd.as_deref());
            port.bridging.link_protocols.set(LinkProtocols::BFD, settings.is_some());
            let session = settings.map(|settings| {
                let mut session = earlier.remove(&info.number).unwrap_or_else(|| {
                    let hash = FixedState::default().hash_one((&info.name, info.address, now));
                    Session::new(settings.clone(), (hash as u32).max(1), now)
                });
                if session.settings() != settings {
                    session.configure(settings.clone(), now);
                }
                session
            });
            let is_faulty = session.as_ref().is_some_and(|session| !session.is_forwarding());
            if is_faulty != info.faults.contains(LinkProtocols::BFD) {
                self.verdicts.push(Verdict { port: info.number, is_faulty });
            }
            self.by_port.extend(session.map(|session| (info.number, session)));
        }
        self.deadline = self.by_port.values().filter_map(Session::next_deadline).min();
    }

    /// Whether [`reconfigure`](Self::reconfigure) has anything to do.
    pub(super) fn are_in_use(&self, pipeline: &Pipeline) -> bool {
        !self.by_port.is_empty()
            || pipeline.ports.iter().any(|port| port.bridging.settings.bfd.is_some())
    }

    /// Lets `change` work on the session of `port`, if there is one, and reports what results.
    pub(super) fn update(&mut self, port: PortNo, change: impl FnOnce(&mut Session)) {
        let Some(session) = self.by_port.get_mut(&port) else { return };
        let was_forwarding = session.is_forwarding();
        change(session);
        if session.is_forwarding() != was_forwarding {
            self.verdicts.push(Verdict { port, is_faulty: was_forwarding });
        }
        self.deadline = self.deadline.into_iter().chain(session.next_deadline()).min();
    }

    /// Runs the timers that are due, and sends the sessions' packets.
    pub(super) fn tick(&mut self, lock: &RwLock<Pipeline>, now: Time, egress: &mut dyn Egress) {
        let is_due = |deadline: Option<Time>| deadline.is_some_and(|deadline| deadline <= now);
        if !is_due(self.deadline) {
            return;
        }
        let pipeline = lock.read();
        let due = self.by_port.iter().filter(|(_, session)| is_due(session.next_deadline()));
        for port in Vec::from_iter(due.filter_map(|(&number, _)| pipeline.port(number))) {
            self.update(port.number(), |session| {
                let Some(packet) = session.run(port.counters.received_packets(), now) else {
                    return;
                };
                let frame = Frame::new(&packet.to_frame(session.settings(), port.info.address));
                let metadata =
                    TxMetadata { is_oam: session.settings().oam, ..TxMetadata::default() };
                egress.transmit(port, metadata, &frame);
            });
        }
        self.deadline = self.by_port.values().filter_map(Session::next_deadline).min();
    }

    pub(super) fn next_deadline(&self) -> Option<Time> {
        self.deadline
    }

    pub(super) fn status(&self, port: PortNo) -> Option<BfdStatus> {
        self.by_port.get(&port).map(Session::status)
    }
}
