//! `NXAST_CLONE`: executes actions on a copy of the packet.

use std::ops::ControlFlow::{Break, Continue};

use super::context::{ActionOrigin, Context, Nesting, Outcome, Stop};
use super::executor::Executor;
use crate::Action;
use crate::frame::Packet;

/// As in Open vSwitch, the copy starts with the packet's action set and executes it at its end, and
/// an `exit` ends the original's actions too.
pub(super) fn execute<'a, E: Executor>(
    context: &mut Context<'a>,
    packet: &Packet<'_>,
    actions: &'a [Action],
    origin: ActionOrigin,
) -> Outcome {
    let mut outcome = Continue(());
    context.nested(Nesting::Forward, |context| {
        context.with_clone(packet, |context, copy| {
            match E::execute_actions(context, copy, actions, origin) {
                Continue(()) => E::run_actions(context, copy, &[], origin),
                Break(Stop::Exit) => outcome = Break(Stop::Exit),
                Break(_) => {}
            }
        })
    })?;
    outcome
}
