//! Passes a packet through a meter, and counts what the meter drops.

use std::ops::ControlFlow::{Break, Continue};

use super::context::{Context, Outcome, Stop};
use crate::frame::Packet;
use crate::meter::Meter;
use crate::port::DropReason;

/// `OFPIT_METER` and `OFPAT_METER`.
pub(super) fn apply_meter(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    meter: &Meter,
) -> Outcome {
    // A trace must not use up the meter's tokens.
    if context.is_tracing() {
        return Continue(());
    }
    let offered = packet.count_on_arrival.packets;
    let is_admitted = meter.admit(packet, context.now);
    // The meter may have dropped only some segments of an offloaded frame.
    context
        .count_dropped(DropReason::Meter, offered.saturating_sub(packet.count_on_arrival.packets));
    if is_admitted {
        return Continue(());
    }
    context.set_drop_reason(DropReason::Meter);
    Break(Stop::Drop)
}
