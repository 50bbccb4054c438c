//! Sends packets to the controllers (`OFPT_PACKET_IN`).

use bytes::Bytes;

use super::context::{ActionOrigin, Context};
use crate::frame::Packet;
use crate::port::PortConfig;
use crate::{PacketIn, PacketInReason};

/// Sends the packet to the controllers that have the id `controller`.
pub(super) fn send(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    origin: ActionOrigin,
    max_len: Option<u16>,
    controller: u16,
) {
    context.drop_reason = None;
    context.trace_packet_in(packet, origin, max_len, controller);
    context.for_each_segment(packet, |context, frame| {
        context.egress.packet_in(PacketIn {
            frame: Bytes::copy_from_slice(frame.bytes()),
            in_port: packet.in_port(),
            reason: origin.reason,
            table: origin.table,
            cookie: origin.cookie,
            context: packet.pipeline_fields(),
            controller,
            max_len,
        });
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
) {
    let drop_reason = context.drop_reason;
    send(context, packet, ActionOrigin { reason: PacketInReason::InvalidTtl, ..origin }, None, 0);
    context.drop_reason = drop_reason;
}
