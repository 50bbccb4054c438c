//! What the ingress port does with a packet before the flow tables see it.

use super::context::Context;
use super::{execute, link_protocols, normal, transmit};
use crate::bridging::stp;
use crate::frame::Packet;
use crate::port::{DropReason, Port, PortConfig};
use crate::{StpState, Time};

/// Applies the port's ingress policing, and returns whether any of the packet is left. A policer
/// may drop only some segments of an offloaded frame.
#[inline]
pub(super) fn police(packet: &mut Packet<'_>, port: &Port, now: Time) -> bool {
    let offered = packet.count_on_arrival.packets;
    let is_admitted = port.bridging.policers.iter().all(|policer| policer.admit(packet, now));
    let passed = if is_admitted { packet.count_on_arrival.packets } else { 0 };
    if passed < offered {
        port.counters.dropped(DropReason::Policed, offered - passed);
    }
    is_admitted
}

/// Processes a packet that arrived on `port`, and counts it as dropped if no copy of it is sent.
#[inline]
pub(super) fn receive<'a>(context: &mut Context<'a>, packet: &mut Packet<'_>, port: &'a Port) {
    context.ingress = Some(port);
    let accepts_everything = port.info.spanning_tree.is_none()
        && port.bridging.link_protocols.is_empty()
        && !port.info.config.intersects(PortConfig::NO_RECEIVE | PortConfig::NO_RECEIVE_STP);
    if port.bridging.is_mirror_output {
        context.explain_drop(DropReason::Bridging, "the ingress port is a mirror's output port");
    } else if accepts_everything || admit(context, packet, port) {
        transmit::mirror(context, packet, port, port.bridging.ingress_mirrors);
        execute::run_pipeline(context, packet);
    }
    if let Some(reason) = context.drop_reason {
        context.count_dropped(reason, packet.count_on_arrival.packets);
    }
}

/// Whether the port's configuration and its spanning tree state let the packet reach the tables.
fn admit(context: &mut Context<'_>, packet: &mut Packet<'_>, port: &Port) -> bool {
    if link_protocols::take(context, packet, port) {
        return false;
    }
    // OFPPC_NO_RECV_STP applies to BPDUs, and OFPPC_NO_RECV to all other packets.
    let is_bpdu = packet.frame.bytes().starts_with(&stp::BPDU_ADDRESS);
    let flag = if is_bpdu { PortConfig::NO_RECEIVE_STP } else { PortConfig::NO_RECEIVE };
    if port.info.config.contains(flag) {
        context.explain_drop(DropReason::NoReceive, "the ingress port has NO_RECV or NO_RECV_STP");
        return false;
    }
    match port.info.spanning_tree {
        None | Some(StpState::Forwarding) => return true,
        Some(StpState::Learning) => _ = normal::admit_and_learn(context, packet),
        Some(_) => {}
    }
    context.explain_drop(DropReason::Bridging, "spanning tree blocks the ingress port");
    false
}
