//! Connects the spanning tree protocol (`bridging/stp`) to the switch's ports and MAC table.

use parking_lot::RwLock;

use super::port_status;
use super::state::ControlState;
use crate::bridging::OutgoingFrame;
use crate::bridging::stp::SpanningTree;
use crate::pipeline::Pipeline;
use crate::port::PortConfig;
use crate::{PortNo, Time};

/// Starts, stops or updates spanning tree after a change to the bridge's settings or its ports.
pub(super) fn reconfigure(lock: &RwLock<Pipeline>, state: &mut ControlState, now: Time) {
    let pipeline = lock.read();
    match &pipeline.bridge.settings.spanning_tree {
        Some(settings) => {
            // OFPPC_NO_STP takes a port out of the tree (OpenFlow 1.0, 5.2.1).
            let ports = (pipeline.ports.iter())
                .filter(|port| !port.info.config.contains(PortConfig::NO_STP))
                .filter_map(|port| {
                    Some((&port.info, port.bridging.settings.spanning_tree.as_ref()?))
                });
            let tree =
                state.spanning_tree.get_or_insert_with(|| SpanningTree::new(settings.clone(), now));
            tree.configure(settings, ports, now);
        }
        None if state.spanning_tree.is_none() => return,
        None => state.spanning_tree = None,
    }
    drop(pipeline);
    apply_to_ports(lock, state);
}

pub(super) fn receive_bpdu(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    port: PortNo,
    frame: &[u8],
    now: Time,
) {
    if let Some(tree) = &mut state.spanning_tree {
        tree.receive(port, frame, now);
        apply_to_ports(lock, state);
    }
}

/// Runs the timers that are due, and returns the BPDUs to send.
pub(super) fn tick(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    now: Time,
) -> Vec<OutgoingFrame> {
    match &mut state.spanning_tree {
        Some(tree) if tree.next_deadline().is_some_and(|deadline| deadline <= now) => {
            let bpdus = tree.tick(now);
            apply_to_ports(lock, state);
            bpdus
        }
        _ => Vec::new(),
    }
}

/// Gives each port the state that spanning tree has chosen, and flushes the MAC table after a
/// topology change.
fn apply_to_ports(lock: &RwLock<Pipeline>, state: &mut ControlState) {
    let pipeline = lock.read();
    if state.spanning_tree.as_mut().is_some_and(SpanningTree::take_flush_request) {
        pipeline.bridge.mac_table.flush();
    }
    let mut changes = Vec::new();
    for port in &pipeline.ports {
        let stp_state = state.spanning_tree.as_ref().and_then(|tree| tree.state(port.info.number));
        if port.info.spanning_tree != stp_state {
            changes.push((port.info.number, stp_state));
        }
    }
    drop(pipeline);
    for (number, stp_state) in changes {
        port_status::update(lock, state, number, |info| info.spanning_tree = stp_state);
    }
}
