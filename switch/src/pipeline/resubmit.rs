//! The actions that look the packet up again: `resubmit`, and an output to `OFPP_TABLE`.

use std::ops::ControlFlow::{Break, Continue};

use super::context::{ActionOrigin, Context, Nesting, Outcome, Stop};
use super::executor::Executor;
use super::output_action;
use crate::frame::Packet;
use crate::{PacketInReason, PortNo, TableId};

/// `OFPAT_OUTPUT`, to any port.
#[inline]
pub(super) fn output<E: Executor>(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    port: PortNo,
    max_len: u16,
    origin: ActionOrigin,
) -> Outcome {
    if port != PortNo::TABLE {
        output_action::output(context, packet, port, max_len, origin);
        return Continue(());
    }
    if origin.reason == PacketInReason::PacketOut {
        return context
            .nested(Nesting::Forward, |context| context.with_packet_copy(packet, E::run_pipeline));
    }
    // In a rule, Open vSwitch takes OFPP_TABLE as a resubmit to table 0 that obeys table misses.
    context.nested(Nesting::Recursive, |context| {
        match E::run_tables(context, packet, TableId::FIRST, None) {
            Continue(_) | Break(Stop::InvalidTtl | Stop::Miss) => Continue(()),
            Break(stop) => Break(stop),
        }
    })
}

/// `NXAST_RESUBMIT` and `NXAST_RESUBMIT_TABLE`.
pub(super) fn resubmit<E: Executor>(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    in_port: Option<PortNo>,
    table: Option<TableId>,
    origin: ActionOrigin,
) -> Outcome {
    let (in_port, table) = (in_port.unwrap_or(packet.in_port()), table.unwrap_or(origin.table));
    let nesting = if table > origin.table { Nesting::Forward } else { Nesting::Recursive };
    context.nested(nesting, |context| match E::run_tables(context, packet, table, Some(in_port)) {
        // An invalid TTL stops only the actions of the rule that the resubmit found. See "The
        // dec_ttl action" in ovs-actions(7).
        Continue(_) | Break(Stop::InvalidTtl) => Continue(()),
        Break(stop) => Break(stop),
    })
}
