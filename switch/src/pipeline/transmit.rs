//! Sends a packet through a port, in the port's VLAN if asked, and copies it to mirrors.
//!
//! Mirroring is in this module because sending a packet can mirror it, and a mirror sends.

use flowtable::Field;

use super::context::Context;
use super::state::Pipeline;
use super::trace::TraceLine;
use super::tunnel;
use crate::bridging::{PacketVlan, is_reserved_address};
use crate::control_task::Task;
use crate::frame::Packet;
use crate::port::{DropReason, Port, PortConfig};
use crate::{ControlTask, Frame, MirrorOutput, TxMetadata, VlanMode};

/// Whether the port has neither `OFPPC_NO_FWD` nor `OFPPC_PORT_DOWN`. Floods skip other ports.
#[inline]
pub(super) fn is_enabled(port: &Port) -> bool {
    !port.info.config.intersects(PortConfig::NO_FORWARD | PortConfig::DOWN)
}

/// Sends the packet through `port`, unless the port's configuration or state forbids that.
#[inline]
pub(super) fn send(context: &mut Context<'_>, packet: &mut Packet<'_>, port: &Port) {
    // OFPPS_BLOCKED
    if port.info.is_blocked() {
        let is_rapid = context.pipeline.bridge.settings.rapid_spanning_tree.is_some();
        let protocol = if is_rapid { "RSTP" } else { "STP" };
        context.set_drop_reason(DropReason::Bridging);
        let explain = || format!("{protocol} not in forwarding state, skipping output");
        return context.trace_line(TraceLine::Warning, explain);
    }
    send_ignoring_stp(context, packet, port);
}

/// Like [`send`], but also through a port that spanning tree blocks.
#[inline]
pub(super) fn send_ignoring_stp(context: &mut Context<'_>, packet: &mut Packet<'_>, port: &Port) {
    // OFPPC_NO_FWD. The output port counts this drop, so the ingress port must not.
    if port.info.config.contains(PortConfig::NO_FORWARD) {
        port.counters.dropped(DropReason::NoForward, packet.count_on_arrival.packets);
        context.drop_reason = None;
        return context.trace_remark("OFPPC_NO_FWD set, skipping output");
    }
    let is_protected = |port: &Port| port.bridging.settings.protected;
    if is_protected(port) && context.pipeline.port(packet.in_port()).is_some_and(is_protected) {
        context.set_drop_reason(DropReason::Bridging);
        return context.trace_warning("Flow is between protected ports, skipping output.");
    }
    if port.is_tunnel {
        return send_to_tunnel(context, packet, port);
    }
    context.trace_output(packet, port.info.number);
    context.drop_reason = None;
    context.has_sent_to_local |= port.info.number == crate::PortNo::LOCAL;
    let is_whole = packet.kernel_can_segment() && context.truncate_to.is_none();
    if is_whole && !context.has_pending_learn {
        // The metadata is built in its place here. A copy of it would stall the CPU.
        context.egress.transmit(port, packet.tx_metadata(), packet.frame);
    } else if is_whole {
        transmit_frame(context, port, packet.tx_metadata(), packet.frame);
    } else {
        let metadata = packet.tx_metadata();
        for_each_truncated_segment(context, packet, |context, frame| {
            transmit_frame(context, port, metadata, frame)
        });
    }
    mirror(context, packet, port, port.bridging.egress_mirrors);
}

/// Calls `send` with each segment, after cutting it to the `max_len` of an output that has one.
fn for_each_truncated_segment<'a>(
    context: &mut Context<'a>,
    packet: &Packet<'_>,
    mut send: impl FnMut(&mut Context<'a>, &Frame),
) {
    // Mirrors get the whole packet.
    let max_len = context.truncate_to.take().map_or(usize::MAX, |length| length as usize);
    context.for_each_segment(packet, |context, frame| {
        frame.set_len(frame.len().min(max_len));
        send(context, frame)
    });
}

#[inline(never)]
fn send_to_tunnel(context: &mut Context<'_>, packet: &mut Packet<'_>, port: &Port) {
    context.drop_reason = None;
    if let Some(header) = tunnel::header_for(context, packet, port) {
        context.trace_output(packet, port.info.number);
        if context.truncate_to.is_none() {
            tunnel::transmit(context, port, &header, packet.frame);
        } else {
            for_each_truncated_segment(context, packet, |context, frame| {
                tunnel::transmit(context, port, &header, frame)
            });
        }
        mirror(context, packet, port, port.bridging.egress_mirrors);
    }
}

#[inline]
fn transmit_frame(context: &mut Context<'_>, port: &Port, metadata: TxMetadata, frame: &Frame) {
    if !context.has_pending_learn {
        return context.egress.transmit(port, metadata, frame);
    }
    let mut copy = Frame::default();
    copy.copy_from(frame);
    let task = Task::Transmit { port: port.info.number, metadata, frame: copy };
    context.egress.errand(ControlTask(task));
}

/// Whether the packet came from `port`, or from another member of its bond.
#[inline]
pub(super) fn is_ingress(context: &Context<'_>, packet: &Packet<'_>, port: &Port) -> bool {
    let (in_port, bond) = (packet.in_port(), context.pipeline.bridge.bond_of(port));
    port.info.number == in_port || bond.is_some_and(|bond| bond.members().contains(&in_port))
}

/// Sends a packet of `vlan` with or without a tag, as the VLAN mode of `port` requires. If the port
/// is in a bond, the bond chooses the member. Afterwards the packet has its original tag again.
#[inline]
pub(super) fn send_in_vlan<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    mut port: &'a Port,
    vlan: PacketVlan,
) {
    let (pipeline, settings) = (context.pipeline, &port.bridging.settings);
    let old_tag = vlan.own_tag;
    let new_tag = settings.vlans.output_tag(vlan, packet.outer_tag(), settings.priority_tags);
    if let Some(bond) = pipeline.bridge.bond_of(port) {
        let Some(choice) = bond.choose(packet, new_tag) else { return };
        let Some(member) = pipeline.port(choice.member) else { return };
        if context.has_side_effects() {
            bond.record(choice, packet.count_on_arrival.bytes);
        }
        port = member;
    }
    if vlan.customer_tag.is_some() && matches!(settings.vlans, VlanMode::Access(_)) {
        // An access port removes the customer's tag too.
        _ = context.with_packet_copy(packet, |context, copy| {
            copy.change_tag(old_tag, None);
            copy.change_tag(copy.outer_tag(), new_tag);
            send(context, copy, port);
        });
    } else if old_tag == new_tag {
        send(context, packet, port);
    } else if packet.change_tag(old_tag, new_tag) {
        send(context, packet, port);
        packet.change_tag(new_tag, old_tag);
    }
}

/// The ports through which the bridge can send packets of `vlan`. A bond's first member stands
/// for it.
pub(super) fn ports_in_vlan(pipeline: &Pipeline, vlan: PacketVlan) -> impl Iterator<Item = &Port> {
    pipeline.ports.iter().filter(move |port| {
        let is_usable = match pipeline.bridge.bond_of(port) {
            Some(bond) => bond.first_member() == Some(port.info.number),
            None => is_enabled(port) && !port.info.is_blocked(),
        };
        is_usable && !port.bridging.is_mirror_output && port.bridging.settings.vlans.carries(vlan)
    })
}

/// Sends the packet to each port of `vlan` but the one that it came from.
pub(super) fn flood_vlan(context: &mut Context<'_>, packet: &mut Packet<'_>, vlan: PacketVlan) {
    let pipeline = context.pipeline;
    // OFPPC_NO_FLOOD on one member applies to its whole bond.
    let has_no_flood = |port: &Port| port.info.config.contains(PortConfig::NO_FLOOD);
    for port in ports_in_vlan(pipeline, vlan) {
        let is_left_out = match pipeline.bridge.bond_of(port) {
            Some(bond) => bond.members().iter().filter_map(|&n| pipeline.port(n)).any(has_no_flood),
            None => has_no_flood(port),
        };
        if !is_left_out && !is_ingress(context, packet, port) {
            send_in_vlan(context, packet, port, vlan);
        }
    }
}

/// Copies a packet that passes through `port` to those of `mirrors` that have had no copy yet.
/// `mirrors` has a bit for each mirror.
#[inline]
pub(super) fn mirror(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    port: &Port,
    mirrors: u32,
) {
    if mirrors & !context.used_mirrors != 0 {
        // A packet that only a mirror gets still counts as dropped.
        let drop_reason = context.drop_reason;
        copy_to_mirrors(context, packet, &port.bridging.settings.vlans, mirrors);
        context.drop_reason = drop_reason;
    }
}

fn copy_to_mirrors(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    vlan_mode: &VlanMode,
    mirrors: u32,
) {
    let pipeline = context.pipeline;
    let received = PacketVlan::of(packet, pipeline.bridge.settings.vlan_limit);
    let Some(vlan) = vlan_mode.input_vlan(received) else { return };
    for (index, mirror) in pipeline.bridge.mirrors.iter().enumerate() {
        let is_due = (mirrors & !context.used_mirrors) >> index & 1 != 0;
        let vlans = &mirror.settings.vlans;
        if !is_due || !(vlans.is_empty() || vlans.contains(&vlan.id)) {
            continue;
        }
        mirror.counter.add(packet.count_on_arrival);
        context.used_mirrors |= mirror.same_output;
        if let MirrorOutput::Vlan(output_vlan) = mirror.settings.output {
            let destination = packet.key().get(Field::EthDst) as u64;
            if output_vlan != vlan.id && !is_reserved_address(destination) {
                let vlan = vlan.with_id(output_vlan);
                for port in ports_in_vlan(pipeline, vlan) {
                    send_in_vlan(context, packet, port, vlan);
                }
            }
        } else if let Some(port) = mirror.output_port.and_then(|number| pipeline.port(number)) {
            send_in_vlan(context, packet, port, vlan);
        }
    }
}
