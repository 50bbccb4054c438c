//! Sends a packet through a port, in the port's VLAN if asked, and copies it to mirrors.
//!
//! Mirroring is in this module because sending a packet can mirror it, and a mirror sends.

use flowtable::Field;

use super::context::Context;
use crate::bridging::is_reserved_address;
use crate::control_task::Task;
use crate::frame::{Packet, ether_type};
use crate::port::{DropReason, Port, PortConfig};
use crate::{ControlTask, Frame, MirrorOutput, TxMetadata, VlanMode};

/// The bits of an 802.1Q tag that hold the VLAN id.
const VLAN_ID_MASK: u32 = 0xfff;
/// The bits that hold the priority.
const VLAN_PCP_MASK: u32 = 0xe000;

/// The id in the packet's outer VLAN tag, or 0 if it has no tag.
pub(super) fn outer_vlan_id(packet: &Packet<'_>) -> u16 {
    packet.outer_tag().map_or(0, |tag| (tag & VLAN_ID_MASK) as u16)
}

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
        return context.explain_drop(DropReason::Bridging, "spanning tree blocks the output port");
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
        let text = "the ingress port and the output port are both protected";
        return context.explain_drop(DropReason::Bridging, text);
    }
    context.trace_output(packet, port.info.number);
    context.drop_reason = None;
    let metadata = packet.tx_metadata();
    if packet.kernel_can_segment() {
        transmit_frame(context, port, metadata, packet.frame);
    } else {
        context.for_each_segment(packet, |context, frame| {
            transmit_frame(context, port, metadata, frame)
        });
    }
    mirror(context, packet, port, port.bridging.egress_mirrors);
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

/// Sends a packet of `vlan` with or without a tag, as the VLAN mode of `port` requires. Afterwards
/// the packet has its original tag again.
#[inline]
pub(super) fn send_in_vlan(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    port: &Port,
    vlan: u16,
) {
    const EMPTY_TAG: u32 = (ether_type::VLAN as u32) << 16;
    let old_tag = packet.outer_tag();
    let tag = old_tag.unwrap_or(EMPTY_TAG) & !VLAN_ID_MASK | u32::from(vlan);
    // On a trunk, VLAN 0 has a tag only if that carries a priority, as in Open vSwitch.
    let is_tagged =
        tag & (VLAN_PCP_MASK | VLAN_ID_MASK) != 0 && !port.bridging.settings.vlans.strips_tag(vlan);
    let new_tag = is_tagged.then_some(tag);
    if old_tag == new_tag {
        send(context, packet, port);
    } else if packet.change_tag(old_tag, new_tag) {
        send(context, packet, port);
        packet.change_tag(new_tag, old_tag);
    }
}

/// Sends the packet to each port that carries `vlan` and passes `is_wanted`.
pub(super) fn flood_vlan(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    vlan: u16,
    is_wanted: impl Fn(&Port) -> bool,
) {
    for port in &context.pipeline.ports {
        if is_wanted(port)
            && is_enabled(port)
            && !port.bridging.is_mirror_output
            && port.bridging.settings.vlans.carries(vlan)
        {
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
    let Some(vlan) = vlan_mode.input_vlan(outer_vlan_id(packet)) else { return };
    let pipeline = context.pipeline;
    for (index, mirror) in pipeline.bridge.mirrors.iter().enumerate() {
        let is_due = (mirrors & !context.used_mirrors) >> index & 1 != 0;
        let vlans = &mirror.settings.vlans;
        if !is_due || !(vlans.is_empty() || vlans.contains(&vlan)) {
            continue;
        }
        context.trace_remark("copying to a mirror");
        mirror.counter.add(packet.count_on_arrival);
        context.used_mirrors |= mirror.same_output;
        if let MirrorOutput::Vlan(output_vlan) = mirror.settings.output {
            if output_vlan != vlan && !is_reserved_address(packet.key().get(Field::EthDst) as u64) {
                flood_vlan(context, packet, output_vlan, |_| true);
            }
        } else if let Some(port) = mirror.output_port.and_then(|number| pipeline.port(number)) {
            send_in_vlan(context, packet, port, vlan);
        }
    }
}
