//! Sends packets to the controllers (`OFPT_PACKET_IN`).

use bytes::Bytes;

use super::context::{ActionOrigin, Context};
use crate::frame::Packet;
use crate::port::PortConfig;
use crate::{ControllerOptions, PacketIn, PacketInReason};

/// Sends the packet to the controllers that have the id `controller`.
pub(super) fn send(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    origin: ActionOrigin,
    max_len: Option<u16>,
    controller: u16,
) {
    let length = max_len.unwrap_or(u16::MAX);
    let options = ControllerOptions { id: controller, max_len: length, ..Default::default() };
    context.trace_packet_in(packet, origin, &options);
    for_each_packet_in(context, packet, origin, |context, packet_in| {
        context.egress.packet_in(PacketIn { controller, max_len, ..packet_in })
    });
}

/// Calls `send` with a packet-in for each segment of the packet.
pub(super) fn for_each_packet_in(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    origin: ActionOrigin,
    mut send: impl FnMut(&mut Context<'_>, PacketIn),
) {
    context.drop_reason = None;
    context.for_each_segment(packet, |context, frame| {
        let packet_in = PacketIn {
            frame: Bytes::copy_from_slice(frame.bytes()),
            in_port: packet.in_port(),
            reason: origin.reason,
            table: origin.table,
            cookie: origin.cookie,
            context: packet.pipeline_fields(),
            controller: 0,
            max_len: None,
            userdata: Bytes::new(),
            continuation: None,
        };
        send(context, packet_in);
    });
}

/// `OFPR_NO_MATCH`: sends a packet that matched no rule.
///
/// `OFPPC_NO_PACKET_IN` suppresses only these packet-ins. As in Open vSwitch, a rule that outputs
/// to the controllers still takes effect.
pub(super) fn send_table_miss(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    origin: ActionOrigin,
) {
    let ingress = context.pipeline.port(packet.in_port());
    if ingress.is_some_and(|port| port.info.config.contains(PortConfig::NO_PACKET_IN)) {
        return context.trace_remark("the ingress port has NO_PACKET_IN, so no packet-in is sent");
    }
    send(context, packet, origin, None, 0);
}

/// `OFPR_INVALID_TTL`: reports a packet whose TTL has expired. It still counts as dropped.
pub(super) fn send_invalid_ttl(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    origin: ActionOrigin,
    controller: u16,
) {
    let drop_reason = context.drop_reason;
    send(
        context,
        packet,
        ActionOrigin { reason: PacketInReason::InvalidTtl, ..origin },
        None,
        controller,
    );
    context.drop_reason = drop_reason;
}
