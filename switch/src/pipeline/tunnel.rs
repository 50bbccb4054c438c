//! What a tunnel port does with a packet: it sets the `tun_*` fields of one that arrives, and
//! chooses the outer headers of one that leaves.

use super::context::Context;
use crate::control_task::Task;
use crate::frame::Packet;
use crate::port::{DropReason, Port};
use crate::tunnel::{Arrival, TunnelHeader, is_looping};
use crate::{ControlTask, Frame};

/// Applies the outer headers to a packet that has arrived on `port`. Returns false, and counts the
/// packet as dropped, if they do not allow it in.
pub(super) fn admit(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    port: &Port,
    arrival: &Arrival,
) -> bool {
    context.tunnel_destination = Some(arrival.destination);
    let tlv_table = &context.pipeline.tlv_table;
    let reason = if arrival.set_fields(tlv_table, packet.pipeline_fields_mut()).is_none() {
        DropReason::TunnelOption
    } else if !arrival.propagate_congestion(packet) {
        DropReason::TunnelCongestion
    } else {
        return true;
    };
    port.counters.dropped(reason, packet.count_on_arrival.packets);
    false
}

/// The outer headers for a packet that is output to `port`. Returns `None`, and counts the packet
/// as dropped, if it cannot be sent.
pub(super) fn header_for(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    port: &Port,
) -> Option<TunnelHeader> {
    let settings = port.netdev.tunnel_settings()?;
    let (key, frame) = packet.key_and_bytes();
    let problem = match TunnelHeader::new(settings, key, &context.pipeline.tlv_table) {
        None => "the tunnel has remote_ip=flow, and the packet has no tun_dst or tun_ipv6_dst",
        // This happens when a packet from one tunnel goes to another, and keeps its `tun_dst`.
        Some(header) if Some(header.destination) == context.tunnel_destination => {
            "Not tunneling to our own address"
        }
        Some(header) if is_looping(key, frame, &header) => {
            "the packet has already been through this tunnel"
        }
        Some(mut header) => {
            context.trace_remark("output to kernel tunnel");
            context.trace_datapath(packet, || header.to_string());
            header.queue = packet.queue;
            return Some(header);
        }
    };
    context.trace_warning(problem);
    port.counters.dropped(DropReason::TunnelRoute, packet.count_on_arrival.packets);
    None
}

pub(super) fn transmit(
    context: &mut Context<'_>,
    port: &Port,
    header: &TunnelHeader,
    frame: &Frame,
) {
    if !context.has_pending_learn {
        return context.egress.transmit_tunnelled(port, header, frame);
    }
    let mut copy = Frame::default();
    copy.copy_from(frame);
    let (port, header) = (port.info.number, Box::new(header.clone()));
    context.egress.errand(ControlTask(Task::TransmitTunnelled { port, header, frame: copy }));
}
