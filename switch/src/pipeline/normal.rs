//! `OFPP_NORMAL`: forwarding as a MAC learning bridge with VLANs and bonds.
//!
//! OpenFlow does not define it, so this follows "The OVS Normal Pipeline" in ovs-actions(7). The
//! lines that it adds to a trace are Open vSwitch's too.

use flowtable::{Field, Notation};

use super::context::Context;
use super::{multicast, transmit};
use crate::bridging::bond::Admission;
use crate::bridging::{PacketVlan, is_reserved_address};
use crate::frame::{Packet, ether_type};
use crate::port::{DropReason, Port};
use crate::{PortNo, TraceLine, VlanMode};

/// The bit of a MAC address that marks it as multicast.
const MULTICAST: u64 = 1 << 40;
const BROADCAST: u64 = (1 << 48) - 1;

pub(super) fn forward(context: &mut Context<'_>, packet: &mut Packet<'_>) {
    context.set_drop_reason(DropReason::Bridging);
    let Some(vlan) = admit_and_learn(context, packet) else { return };
    let (pipeline, bridge) = (context.pipeline, &context.pipeline.bridge);
    let destination = packet.key().get(Field::EthDst) as u64;
    if let Some(snooping) = &bridge.snooping
        && destination & MULTICAST != 0
        && destination != BROADCAST
        && let Some(group) = multicast::group_of(packet)
    {
        return multicast::forward(context, packet, snooping, group, vlan);
    }
    let recent = &mut context.scratch.recent_destination;
    let learned = bridge.mac_table.lookup_again(recent, vlan.id, destination, context.now);
    match learned.and_then(|number| pipeline.port(number)) {
        Some(port) if transmit::is_ingress(context, packet, port) => {
            context.trace_remark("learned port is input port, dropping")
        }
        Some(port) => {
            context.trace_remark("forwarding to learned port");
            transmit::send_in_vlan(context, packet, port, vlan);
        }
        None => {
            context.trace_remark("no learned MAC for destination, flooding");
            context.has_flooded = true;
            transmit::flood_vlan(context, packet, vlan);
        }
    }
}

/// Returns the packet's VLAN and learns its source address, if the ingress port admits the packet.
#[inline(always)]
pub(super) fn admit_and_learn(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
) -> Option<PacketVlan> {
    let (in_port, bridge) = (packet.in_port(), &context.pipeline.bridge);
    let unchanged = context.ingress.filter(|port| port.info.number == in_port);
    let port = unchanged.or_else(|| context.pipeline.port(in_port));
    let received = PacketVlan::of(packet, bridge.settings.vlan_limit);
    // A packet-out can name one of these, and is then treated as if it came from a trunk.
    if port.is_none() && !matches!(in_port, PortNo::CONTROLLER | PortNo::ANY | PortNo::LOCAL) {
        let number = in_port.0;
        context
            .trace_line(TraceLine::Error, || format!("received packet on unknown port {number}"));
        return warn(context, "no input bundle, dropping");
    }
    if has_partial_vlan_tag(packet) {
        return warn(context, "partial VLAN tag, dropping");
    }
    let mut vlan = received;
    if let Some(port) = port {
        let mode = &port.bridging.settings.vlans;
        let Some(translated) = mode.input_vlan(received) else {
            let explain = || explain_wrong_vlan(bridge.name_of(port), mode, received.id);
            context.trace_line(TraceLine::Error, explain);
            return warn(context, "disallowed VLAN VID for this input port, dropping");
        };
        vlan = translated;
    }
    let destination = packet.key().get(Field::EthDst) as u64;
    if is_reserved_address(destination) && !bridge.settings.forward_bpdus {
        context.trace_remark("packet has reserved destination MAC, dropping");
        return None;
    }
    match port {
        Some(port) if bridge.bonds.is_empty() => learn(context, packet, port, vlan.id),
        Some(port) => admit_and_learn_with_bonds(context, packet, port, vlan.id)?,
        None => {}
    }
    Some(vlan)
}

fn warn<T>(context: &mut Context<'_>, text: &'static str) -> Option<T> {
    context.trace_warning(text);
    None
}

fn explain_wrong_vlan(port: &str, mode: &VlanMode, id: u16) -> String {
    let cause = match mode {
        VlanMode::Access(tag) => {
            format!("tagged packet received on port {port} configured as VLAN {tag} access port")
        }
        VlanMode::Dot1qTunnel { .. } => {
            format!("packet received on dot1q-tunnel port {port} that excludes this VLAN")
        }
        _ => format!("packet received on port {port} not configured for trunking VLAN {id}"),
    };
    format!("dropping VLAN {id} {cause}")
}

fn has_partial_vlan_tag(packet: &Packet<'_>) -> bool {
    let tag_types = [ether_type::VLAN, ether_type::VLAN_SERVICE].map(u16::to_be_bytes);
    let is_tag_type = |bytes: &[u8]| tag_types.iter().any(|tag_type| bytes == tag_type);
    packet.frame.bytes().get(12..14).is_some_and(is_tag_type) && packet.outer_tag().is_none()
}

#[inline]
fn learn(context: &mut Context<'_>, packet: &mut Packet<'_>, port: &Port, vlan: u16) {
    let (source, bridge) = (packet.key().get(Field::EthSrc) as u64, &context.pipeline.bridge);
    if source & MULTICAST == 0
        && context.has_side_effects()
        && !bridge.settings.flood_vlans.contains(&vlan)
        && bridge.mac_table.learn_again(
            &mut context.scratch.recent_source,
            vlan,
            source,
            bridge.number_of(port),
            context.now,
        )
    {
        context.trace_line(TraceLine::Detail, || {
            let (address, name) = (Notation::Mac.show(source.into()), bridge.name_of(port));
            format!("learned that {address} is on port {name} in VLAN {vlan}")
        });
    }
}

/// The neighbour of a bond without LACP floods our own packets back to us through the other
/// members. They are known by their source address, which was learned on another port. The
/// exception is a gratuitous ARP, by which a host says that it has moved, unless that ARP is itself
/// one that we have just sent.
fn admit_and_learn_with_bonds(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    port: &Port,
    vlan: u16,
) -> Option<()> {
    let (bridge, now) = (&context.pipeline.bridge, context.now);
    let (source, is_announcement) =
        (packet.key().get(Field::EthSrc) as u64, is_gratuitous_arp(packet));
    let Some(bond) = bridge.bond_of(port) else {
        learn(context, packet, port, vlan);
        if is_announcement && context.has_side_effects() {
            bridge.mac_table.lock(vlan, source, now);
        }
        return Some(());
    };
    let is_reflection = is_announcement && bridge.mac_table.is_locked(vlan, source, now);
    let is_learned_elsewhere = || {
        let learned = bridge.mac_table.lookup(vlan, source, now);
        learned.is_some_and(|learned| learned != bridge.number_of(port))
    };
    match bond.admission(port.info.number, packet) {
        Admission::Drop => context.trace_remark("bonding refused admissibility, dropping"),
        Admission::DropIfLearnedElsewhere
            if (!is_announcement || is_reflection) && is_learned_elsewhere() =>
        {
            context.trace_remark("SLB bond thinks this packet looped back, dropping")
        }
        _ if is_reflection => return Some(()),
        _ => {
            learn(context, packet, port, vlan);
            return Some(());
        }
    }
    None
}

/// A broadcast ARP reply, or a request for the sender's own address.
fn is_gratuitous_arp(packet: &mut Packet<'_>) -> bool {
    const REQUEST: u128 = 1;
    const REPLY: u128 = 2;
    let key = packet.key();
    let is_for_itself = || key.get(Field::ArpSpa) == key.get(Field::ArpTpa);
    key.get(Field::EthType) == ether_type::ARP.into()
        && key.get(Field::EthDst) == BROADCAST.into()
        && (key.get(Field::ArpOp) == REPLY || (key.get(Field::ArpOp) == REQUEST && is_for_itself()))
}
