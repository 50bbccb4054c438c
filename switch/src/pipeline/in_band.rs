//! Applies the hidden rules of in-band control, which come before table 0.

use super::context::Context;
use super::trace::TraceLine;
use super::{normal, transmit};
use crate::PortNo;
use crate::frame::Packet;
use crate::in_band::{InBand, is_dhcp_reply};

/// Forwards the packet by its hidden rule. If it has none, `run_tables` processes it.
#[inline(never)]
pub(super) fn forward<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    in_band: &InBand,
    run_tables: fn(&mut Context<'a>, &mut Packet<'_>),
) {
    if let Some(rule) = in_band.lookup(packet.key()) {
        context.trace_line(TraceLine::Detail, || {
            format!("a hidden rule of in-band control matches, priority {}", rule.priority)
        });
        rule.counter.add(packet.count_on_arrival);
        packet.queue = in_band.settings.queue.unwrap_or(packet.queue);
        return normal::forward(context, packet);
    }
    if packet.in_port() == PortNo::LOCAL || !is_dhcp_reply(packet.key()) {
        return run_tables(context, packet);
    }
    // A DHCP reply may be for any host, so the tables forward it. The local port gets it as it
    // arrived, unless the tables have sent it there.
    if context.with_packet_copy(packet, run_tables).is_continue()
        && !context.has_sent_to_local
        && let Some(local) = context.pipeline.port(PortNo::LOCAL)
    {
        context.trace_remark("outputting DHCP packet to local port for in-band control");
        transmit::send(context, packet, local);
    }
}
