//! The actions that decrement a TTL. Unlike other changes to a header, they can drop the packet.

use std::ops::ControlFlow::{Break, Continue};

use flowtable::Field;

use super::context::{ActionOrigin, Context, Outcome, Stop};
use super::to_controller;
use crate::frame::Packet;
use crate::port::DropReason;

/// `OFPAT_DEC_NW_TTL` and `OFPAT_DEC_MPLS_TTL`.
pub(super) fn decrement_ttl(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    field: Field,
    origin: ActionOrigin,
) -> Outcome {
    if packet.decrement(field) {
        return Continue(());
    }
    context.explain_drop(DropReason::Ttl, "the TTL has expired");
    to_controller::send_invalid_ttl(context, packet, origin);
    Break(Stop::InvalidTtl)
}
