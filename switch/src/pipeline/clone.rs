//! `NXAST_CLONE`: executes actions on a copy of the packet.

use super::context::{ActionOrigin, Context, Nesting, Outcome};
use super::executor::Executor;
use crate::Action;
use crate::frame::Packet;

/// As in Open vSwitch, the copy starts with the packet's action set, and executes it at its end.
pub(super) fn execute<'a, E: Executor>(
    context: &mut Context<'a>,
    packet: &Packet<'_>,
    actions: &'a [Action],
    origin: ActionOrigin,
) -> Outcome {
    let action_set = context.action_set.clone();
    context.nested(Nesting::Forward, |context| {
        context.with_packet_copy(packet, |context, copy| {
            context.action_set = action_set;
            E::run_actions(context, copy, actions, origin)
        })
    })
}
