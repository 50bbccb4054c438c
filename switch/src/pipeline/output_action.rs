//! The output action (`OFPAT_OUTPUT`), and the meaning of each reserved port.

use super::context::{ActionOrigin, Context};
use super::{normal, to_controller, transmit};
use crate::frame::Packet;
use crate::port::{Port, PortConfig};
use crate::{PortNo, Subfield, TraceLine};

/// Sends the packet to the port `to`. The caller handles `OFPP_TABLE`, because that recurses.
#[inline]
pub(super) fn output(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    to: PortNo,
    max_len: u16,
    origin: ActionOrigin,
) {
    match to {
        // OFPP_IN_PORT
        PortNo::IN_PORT => output_to_number(context, packet, packet.in_port()),
        // OFPP_NORMAL
        PortNo::NORMAL => normal::forward(context, packet),
        // OFPP_FLOOD leaves out ports with OFPPC_NO_FLOOD, and those that spanning tree blocks.
        PortNo::FLOOD => {
            context.has_flooded = true;
            for port in other_ports(context, packet) {
                if !port.info.config.contains(PortConfig::NO_FLOOD) {
                    transmit::send(context, packet, port);
                }
            }
        }
        // OFPP_ALL includes both kinds.
        PortNo::ALL => {
            context.has_flooded = true;
            for port in other_ports(context, packet) {
                transmit::send_ignoring_stp(context, packet, port);
            }
        }
        // OFPP_CONTROLLER
        PortNo::CONTROLLER => to_controller::send(context, packet, origin, Some(max_len), 0),
        // OpenFlow sends a packet back through its ingress port only for OFPP_IN_PORT.
        _ if to == packet.in_port() => context.trace_warning("skipping output to input port"),
        _ => output_to_number(context, packet, to),
    }
}

/// The port that `NXAST_OUTPUT_REG` outputs to, if the subfield holds one.
pub(super) fn port_in_subfield(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    from: Subfield,
) -> Option<PortNo> {
    let value = context.read(packet, from);
    let is_possible = |port: &PortNo| value <= u16::MAX.into() || *port >= PortNo::IN_PORT;
    let port = PortNo::from_subfield_value(value).filter(is_possible);
    match port {
        Some(_) => context.trace_line(TraceLine::Detail, || format!("output port is {value}")),
        None => context
            .trace_line(TraceLine::Warning, || format!("output port {value} is out of range")),
    }
    port
}

/// `OFPAT_ENQUEUE`: an output through `queue`, which does not affect later outputs.
pub(super) fn enqueue(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    to: PortNo,
    queue: u32,
    origin: ActionOrigin,
) {
    let earlier_queue = std::mem::replace(&mut packet.queue, queue);
    output(context, packet, to, u16::MAX, origin);
    packet.queue = earlier_queue;
}

/// `NXAST_OUTPUT_TRUNC`: sends at most `max_len` bytes of each segment of the packet.
pub(super) fn output_truncated(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    to: PortNo,
    max_len: u32,
    origin: ActionOrigin,
) {
    if !to.is_assignable() && to != PortNo::IN_PORT && to != PortNo(0) {
        return context.trace_warning("output_trunc does not support reserved ports");
    }
    if to == PortNo::IN_PORT || (to != packet.in_port() && context.pipeline.port(to).is_some()) {
        context.trace_datapath(packet, || format!("trunc({max_len})"));
    }
    context.truncate_to = Some(max_len);
    output(context, packet, to, 0, origin);
    context.truncate_to = None;
}

#[inline]
pub(super) fn output_to_number(context: &mut Context<'_>, packet: &mut Packet<'_>, to: PortNo) {
    match context.pipeline.port(to) {
        Some(port) => transmit::send(context, packet, port),
        None => context.trace_warning("Nonexistent output port"),
    }
}

/// Every port but the ingress port and those with `OFPPC_NO_FWD` or `OFPPC_PORT_DOWN`.
fn other_ports<'a>(
    context: &Context<'a>,
    packet: &Packet<'_>,
) -> impl Iterator<Item = &'a Port> + use<'a> {
    let in_port = packet.in_port();
    let ports = context.pipeline.ports.iter();
    ports.filter(move |port| port.info.number != in_port && transmit::is_enabled(port))
}
