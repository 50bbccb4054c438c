//! Runs the protocols that a switch speaks with its neighbours, such as spanning tree.
//!
//! None of them has I/O or a clock. A forwarding thread takes their frames before the tables and
//! passes them here as tasks. They send only from [`tick`], so a protocol that must answer at once
//! returns a deadline that has passed already.
//!
//! A protocol that finds a link faulty sets its bit in the port's `faults`. The protocols that
//! depend on whether a port is operational are then told.

use parking_lot::RwLock;

use super::bfd::Verdict;
use super::state::ControlState;
use super::{bonds, port_status, spanning_tree};
use crate::Time;
use crate::bridging::OutgoingFrame;
use crate::control_task::LinkFrame;
use crate::link_protocols::LinkProtocols;
use crate::pipeline::Pipeline;

/// Starts, stops or updates the protocols after a change to the bridge's settings or its ports.
pub(super) fn reconfigure(lock: &RwLock<Pipeline>, state: &mut ControlState, now: Time) {
    if state.bfd.are_in_use(&lock.read()) {
        state.bfd.reconfigure(&mut lock.write(), now);
    }
    bonds::reconfigure_lacp(lock, state, now);
    state.has_liveness_changed = true;
    follow_liveness(lock, state, now);
}

pub(super) fn receive(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    received: LinkFrame,
    now: Time,
) {
    let LinkFrame { protocol, port, frame } = received;
    if protocol == LinkProtocols::STP {
        spanning_tree::receive_bpdu(lock, state, port, &frame, now);
    }
    if protocol == LinkProtocols::BFD {
        state.bfd.update(port, |session| session.receive(&frame, now));
    }
    if protocol == LinkProtocols::LACP {
        bonds::receive_lacp(lock, state, port, &frame, now);
    }
    follow_liveness(lock, state, now);
}

/// Runs the timers that are due, and returns the frames to send.
pub(super) fn tick(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    now: Time,
) -> Vec<OutgoingFrame> {
    let mut frames = bonds::tick_lacp(lock, state, now);
    follow_liveness(lock, state, now);
    frames.extend(bonds::tick(lock, state, now));
    frames.extend(spanning_tree::tick(lock, state, now));
    frames
}

pub(super) fn next_deadline(state: &ControlState) -> Option<Time> {
    let deadlines = [
        spanning_tree::next_deadline(state),
        bonds::next_deadline(state),
        state.bfd.next_deadline(),
    ];
    deadlines.into_iter().flatten().min()
}

/// Updates the protocols that depend on which ports are operational, if that has changed.
fn follow_liveness(lock: &RwLock<Pipeline>, state: &mut ControlState, now: Time) {
    for Verdict { port, is_faulty } in std::mem::take(&mut state.bfd.verdicts) {
        port_status::update(lock, state, port, |info| {
            info.faults.set(LinkProtocols::BFD, is_faulty)
        });
    }
    if std::mem::take(&mut state.has_liveness_changed) {
        bonds::reconfigure(lock, state, now);
        spanning_tree::reconfigure(lock, state, now);
    }
}
