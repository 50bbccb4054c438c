//! `OFPP_NORMAL`: forwarding as a MAC learning bridge with VLANs.
//!
//! OpenFlow does not define it, so this follows "The OVS Normal Pipeline" in ovs-actions(7).

use flowtable::Field;

use super::context::Context;
use super::transmit::{self, outer_vlan_id};
use crate::PortNo;
use crate::bridging::is_reserved_address;
use crate::frame::{Packet, ether_type};
use crate::port::{DropReason, PortConfig};

/// The bit of a MAC address that marks it as multicast.
const MULTICAST: u64 = 1 << 40;

pub(super) fn forward(context: &mut Context<'_>, packet: &mut Packet<'_>) {
    context.set_drop_reason(DropReason::Bridging);
    let (pipeline, in_port) = (context.pipeline, packet.in_port());
    let destination = packet.key().get(Field::EthDst) as u64;
    if is_reserved_address(destination) && !pipeline.bridge.settings.forward_bpdus {
        return context.trace_remark("the destination is a reserved address (see forward-bpdu)");
    }
    if has_partial_vlan_tag(packet) {
        return context.trace_remark("the frame ends inside its VLAN tag");
    }
    let Some(vlan) = admit_and_learn(context, packet) else { return };
    let learned = pipeline.bridge.mac_table.lookup(vlan, destination, context.now);
    match learned.and_then(|number| pipeline.port(number)) {
        Some(port) if port.info.number == in_port => {
            context.trace_remark("the destination was learned on the ingress port")
        }
        Some(port) => {
            context.trace_remark("forwarding to learned port");
            transmit::send_in_vlan(context, packet, port, vlan);
        }
        None => {
            context.trace_remark("no learned MAC for destination, flooding");
            // OFPPC_NO_FLOOD
            transmit::flood_vlan(context, packet, vlan, |port| {
                port.info.number != in_port && !port.info.config.contains(PortConfig::NO_FLOOD)
            });
        }
    }
}

fn has_partial_vlan_tag(packet: &Packet<'_>) -> bool {
    let tag_types = [ether_type::VLAN, ether_type::VLAN_SERVICE].map(u16::to_be_bytes);
    let is_tag_type = |bytes: &[u8]| tag_types.iter().any(|tag_type| bytes == tag_type);
    packet.frame.bytes().get(12..14).is_some_and(is_tag_type) && packet.outer_tag().is_none()
}

/// Returns the packet's VLAN and learns its source address, if the ingress port admits the packet.
pub(super) fn admit_and_learn(context: &mut Context<'_>, packet: &mut Packet<'_>) -> Option<u16> {
    let Some(port) = context.pipeline.port(packet.in_port()) else {
        // A packet-out can name one of these, and is then treated as if it came from a trunk.
        if let PortNo::CONTROLLER | PortNo::ANY | PortNo::LOCAL = packet.in_port() {
            return Some(outer_vlan_id(packet));
        }
        context.trace_remark("in_port is not a port of this switch");
        return None;
    };
    let Some(vlan) = port.bridging.settings.vlans.input_vlan(outer_vlan_id(packet)) else {
        context.trace_remark("the ingress port does not carry this VLAN");
        return None;
    };
    let (source, bridge) = (packet.key().get(Field::EthSrc) as u64, &context.pipeline.bridge);
    if source & MULTICAST == 0
        && !context.is_tracing()
        && !bridge.settings.flood_vlans.contains(&vlan)
    {
        bridge.mac_table.learn(vlan, source, port.info.number, context.now);
    }
    Some(vlan)
}
