//! Connects bonds and LACP (`bridging/bond`, `bridging/lacp`) to the switch's ports and pipeline.

use std::collections::BTreeMap;

use parking_lot::RwLock;

use super::port_status;
use super::state::ControlState;
use crate::bridging::bond::{Bond, BondSettings, learning_packet};
use crate::bridging::lacp::{Lacp, Negotiation};
use crate::bridging::{OutgoingFrame, PacketVlan};
use crate::frame::Packet;
use crate::link_protocols::LinkProtocols;
use crate::pipeline::Pipeline;
use crate::port::PortInfo;
use crate::{Frame, PortNo, Time};

fn members<'p>(pipeline: &'p Pipeline, bond: &BondSettings) -> Vec<&'p PortInfo> {
    let ports = pipeline.ports.iter().map(|port| &port.info);
    ports.filter(|info| bond.members.contains(&info.name)).collect()
}

/// Starts, stops or updates LACP after a change to the bridge's settings or its ports.
pub(super) fn reconfigure_lacp(lock: &RwLock<Pipeline>, state: &mut ControlState, now: Time) {
    let (pipeline, mut earlier) = (lock.read(), std::mem::take(&mut state.lacp));
    let was_running = !earlier.is_empty();
    for (name, bond) in &pipeline.bridge.settings.bonds {
        let Some(settings) = &bond.lacp else { continue };
        let mut lacp = earlier.remove(name).unwrap_or_default();
        lacp.configure(settings, &members(&pipeline, bond), now);
        state.lacp.insert(name.clone(), lacp);
    }
    drop(pipeline);
    if was_running || !state.lacp.is_empty() {
        apply_lacp(lock, state);
    }
}

/// Starts, stops or updates the bonds, which follow their members' ports and LACP.
pub(super) fn reconfigure(lock: &RwLock<Pipeline>, state: &mut ControlState, now: Time) {
    let (pipeline, mut earlier) = (lock.read(), std::mem::take(&mut state.bonds));
    for (name, settings) in &pipeline.bridge.settings.bonds {
        if settings.has_several_members() {
            let mut bond = earlier.remove(name).unwrap_or_else(|| Bond::new(name));
            let negotiation = state.lacp.get(name).map_or(Negotiation::Off, Lacp::negotiation);
            bond.configure(settings, &members(&pipeline, settings), negotiation, now);
            state.bonds.insert(name.clone(), bond);
        }
    }
    for removed in earlier.values().filter_map(|bond| bond.forwarding().first_member()) {
        pipeline.bridge.flush_port(removed);
    }
    drop(pipeline);
    publish(lock, &state.bonds);
}

pub(super) fn receive_lacp(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    port: PortNo,
    frame: &[u8],
    now: Time,
) {
    for lacp in state.lacp.values_mut() {
        let before = lacp.negotiation();
        lacp.receive(port, frame, now);
        state.has_liveness_changed |= lacp.negotiation() != before;
    }
    apply_lacp(lock, state);
}

pub(super) fn next_deadline(state: &ControlState) -> Option<Time> {
    let lacp = state.lacp.values().filter_map(Lacp::next_deadline);
    lacp.chain(state.bonds.values().filter_map(Bond::next_deadline)).min()
}

/// Runs LACP's timers, and returns the LACPDUs to send.
pub(super) fn tick_lacp(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    now: Time,
) -> Vec<OutgoingFrame> {
    let mut frames = Vec::new();
    for lacp in state.lacp.values_mut() {
        let before = lacp.negotiation();
        lacp.tick(now, &mut frames);
        state.has_liveness_changed |= lacp.negotiation() != before;
    }
    if !state.lacp.is_empty() {
        apply_lacp(lock, state);
    }
    frames
}

/// Runs the timers of the bonds, and returns the learning packets to send.
pub(super) fn tick(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    now: Time,
) -> Vec<OutgoingFrame> {
    for bond in state.bonds.values_mut() {
        bond.tick(now);
    }
    publish(lock, &state.bonds);
    let mut frames = Vec::new();
    for bond in state.bonds.values_mut() {
        if bond.take_learning_request() {
            add_learning_packets(&lock.read(), bond, now, &mut frames);
        }
    }
    frames
}

/// Marks the ports that LACP does not allow to carry traffic.
fn apply_lacp(lock: &RwLock<Pipeline>, state: &mut ControlState) {
    let mut changed = Vec::new();
    for PortInfo { number, faults, .. } in lock.read().ports.iter().map(|port| &port.info) {
        let is_forbidden = state.lacp.values().any(|lacp| lacp.forbids(*number));
        if is_forbidden != faults.contains(LinkProtocols::LACP) {
            changed.push(*number);
        }
    }
    for number in changed {
        port_status::update(lock, state, number, |info| info.faults.toggle(LinkProtocols::LACP));
    }
}

/// Gives the pipeline what the bonds have decided, if that has changed.
pub(super) fn publish(lock: &RwLock<Pipeline>, bonds: &BTreeMap<String, Bond>) {
    // Both lists are in the order of the bonds' names.
    for (index, new) in bonds.values().map(Bond::forwarding).enumerate() {
        if lock.read().bridge.bonds[index] == new {
            continue;
        }
        let bridge = &mut lock.write().bridge;
        let old = &bridge.bonds[index];
        // What was learned for the bond is kept under the number of its first member.
        for &joined in new.members().iter().filter(|port| !old.members().contains(port)) {
            bridge.flush_port(joined);
        }
        if let Some(old_first) = old.first_member().filter(|&port| Some(port) != new.first_member())
        {
            bridge.flush_port(old_first);
        }
        bridge.bonds[index] = new;
    }
}

/// Adds a packet from each address that is behind another port, on the member that now carries it.
fn add_learning_packets(
    pipeline: &Pipeline,
    bond: &Bond,
    now: Time,
    frames: &mut Vec<OutgoingFrame>,
) {
    let bond = bond.forwarding();
    let Some(port) = bond.first_member().and_then(|number| pipeline.port(number)) else { return };
    let settings = &port.bridging.settings;
    for entry in pipeline.bridge.mac_table.entries(now) {
        let vlan = PacketVlan::untagged(entry.vlan);
        if entry.port == port.info.number || !settings.vlans.carries(vlan) {
            continue;
        }
        let mut frame = Frame::new(&learning_packet(entry.address));
        let Some(mut packet) = Packet::new(&mut frame, entry.port) else { continue };
        let tag = settings.vlans.output_tag(vlan, None, settings.priority_tags);
        packet.change_tag(None, tag);
        if let Some(choice) = bond.choose(&mut packet, tag) {
            bond.record(choice, 0);
            frames.push(OutgoingFrame { port: choice.member, frame: frame.bytes().to_vec() });
        }
    }
}
