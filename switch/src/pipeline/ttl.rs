//! The actions that decrement a TTL. Unlike other changes to a header, they can drop the packet.

use std::ops::ControlFlow::{Break, Continue};

use flowtable::Field;

use super::context::{ActionOrigin, Context, Outcome, Stop};
use super::to_controller;
use crate::TraceLine;
use crate::frame::{Packet, ether_type};
use crate::port::DropReason;

/// `OFPAT_DEC_NW_TTL` and `OFPAT_DEC_MPLS_TTL`. A packet whose TTL expires is reported to the
/// controllers that have the ids `controllers`.
pub(super) fn decrement_ttl(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    field: Field,
    controllers: &[u16],
    origin: ActionOrigin,
) -> Outcome {
    if packet.decrement(field) {
        return Continue(());
    }
    context.set_drop_reason(DropReason::Ttl);
    for &controller in controllers {
        context.charge_work(1)?;
        to_controller::send_invalid_ttl(context, packet, origin, controller);
    }
    context.trace_line(TraceLine::Warning, || {
        let header = match packet.key().get(Field::EthType) as u16 {
            ether_type::IPV4 => "IPv4",
            ether_type::IPV6 => "IPv6",
            _ => "MPLS",
        };
        format!("{header} decrement TTL exception")
    });
    Break(Stop::InvalidTtl)
}
