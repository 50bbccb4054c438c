//! Connects spanning tree, rapid or not (`bridging/stp`), to the switch's ports and MAC table.

use parking_lot::RwLock;

use super::port_status;
use super::state::ControlState;
use crate::bridging::OutgoingFrame;
use crate::bridging::stp::{RapidSpanningTree, SpanningTree};
use crate::pipeline::Pipeline;
use crate::port::PortConfig;
use crate::{PortNo, StpState, Time};

/// Starts, stops or updates spanning tree after a change to the bridge's settings or its ports.
pub(super) fn reconfigure(lock: &RwLock<Pipeline>, state: &mut ControlState, now: Time) {
    let pipeline = lock.read();
    let rapid = pipeline.bridge.settings.rapid_spanning_tree;
    let classic = pipeline.bridge.settings.spanning_tree.as_ref().filter(|_| rapid.is_none());
    let was_running = state.rapid_spanning_tree.is_some() || state.spanning_tree.is_some();
    // OFPPC_NO_STP takes a port out of the tree (OpenFlow 1.0, 5.2.1).
    let ports = (pipeline.ports.iter())
        .filter(|port| !port.info.config.contains(PortConfig::NO_STP))
        .map(|port| (&port.info, &port.bridging.settings));
    state.spanning_tree = classic.map(|settings| {
        let earlier = state.spanning_tree.take();
        let mut tree = earlier.unwrap_or_else(|| SpanningTree::new(settings.clone(), now));
        let ports =
            ports.clone().filter_map(|(info, own)| Some((info, own.spanning_tree.as_ref()?)));
        tree.configure(settings, ports, now);
        tree
    });
    state.rapid_spanning_tree = rapid.map(|settings| {
        let earlier = state.rapid_spanning_tree.take();
        let mut tree = earlier.unwrap_or_else(|| RapidSpanningTree::new(settings, now));
        let ports = ports.filter_map(|(info, own)| Some((info, own.rapid_spanning_tree?)));
        tree.configure(settings, &Vec::from_iter(ports));
        tree
    });
    let is_running = rapid.is_some() || classic.is_some();
    drop(pipeline);
    if was_running || is_running {
        apply_to_ports(lock, state);
    }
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
    }
    if let Some(tree) = &mut state.rapid_spanning_tree {
        tree.receive(port, frame);
    }
    apply_to_ports(lock, state);
}

pub(super) fn announce_topology_change(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    now: Time,
) {
    if let Some(tree) = &mut state.spanning_tree {
        tree.handle_topology_change(now);
    }
    if let Some(tree) = &mut state.rapid_spanning_tree {
        tree.announce_topology_change();
    }
    apply_to_ports(lock, state);
}

pub(super) fn next_deadline(state: &ControlState) -> Option<Time> {
    let rapid = state.rapid_spanning_tree.as_ref().map(RapidSpanningTree::next_deadline);
    rapid.or_else(|| state.spanning_tree.as_ref()?.next_deadline())
}

/// Runs the timers that are due, and returns the BPDUs to send.
pub(super) fn tick(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    now: Time,
) -> Vec<OutgoingFrame> {
    if next_deadline(state).is_none_or(|deadline| now < deadline) {
        return Vec::new();
    }
    let rapid = state.rapid_spanning_tree.as_mut().map(|tree| tree.tick(now));
    let bpdus = rapid.or_else(|| Some(state.spanning_tree.as_mut()?.tick(now)));
    apply_to_ports(lock, state);
    bpdus.unwrap_or_default()
}

/// Gives each port the state that spanning tree has chosen, and forgets what a topology change
/// has made wrong.
fn apply_to_ports(lock: &RwLock<Pipeline>, state: &mut ControlState) {
    let mut changes = Vec::new();
    for port in &lock.read().ports {
        let number = port.info.number;
        let rapid = state.rapid_spanning_tree.as_ref().and_then(|tree| tree.state(number));
        let stp_state = rapid.or_else(|| state.spanning_tree.as_ref()?.state(number));
        if port.info.spanning_tree != stp_state {
            changes.push((number, stp_state));
        }
    }
    // Ports stop forwarding before others start, so that there is no loop in between.
    changes.sort_by_key(|&(_, stp_state)| stp_state == Some(StpState::Forwarding));
    for &(number, stp_state) in &changes {
        port_status::update(lock, state, number, |info| info.spanning_tree = stp_state);
    }
    let bridge = &lock.read().bridge;
    if state.spanning_tree.as_mut().is_some_and(SpanningTree::take_flush_request) {
        bridge.mac_table.flush_learned(|_| true);
        if let Some(snooping) = &bridge.snooping {
            snooping.flush();
        }
    }
    let Some(tree) = &mut state.rapid_spanning_tree else { return };
    let stale = tree.take_flush_requests();
    if !stale.is_empty() {
        bridge.mac_table.flush_learned(|port| stale.binary_search(&port).is_ok());
    }
    // Groups are reported rarely, so they are kept for every port that is still in the tree.
    for port in stale.into_iter().filter(|&port| tree.state(port) == Some(StpState::Discarding)) {
        if let Some(snooping) = &bridge.snooping {
            snooping.flush_port(port);
        }
    }
}
