//! The `controller` action (`NXAST_CONTROLLER` and `NXAST_CONTROLLER2`), which can pause a packet.
//!
//! A pause ends the processing with [`Stop::Pause`]. On the way out, each list of actions adds what
//! it has not executed to the continuation. The packet-in is sent when that reaches the start of
//! the pipeline, a `clone` or a bucket. What follows a `clone` or a group does not wait.

use std::ops::ControlFlow::{Break, Continue};

use super::context::{ActionOrigin, Context, Outcome, Paused, Stop};
use super::metering::apply_meter;
use super::to_controller;
use crate::frame::Packet;
use crate::{
    Action, Actions, Continuation, ControllerOptions, Instructions, PacketIn, PacketInReason,
    PausedRule,
};

pub(super) fn execute(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    options: &ControllerOptions,
    origin: ActionOrigin,
) -> Outcome {
    // As with an output to OFPP_CONTROLLER, a table-miss rule gives its own reason.
    let reason = match (options.reason, origin.reason) {
        (PacketInReason::Action, PacketInReason::TableMissRule) => origin.reason,
        _ => options.reason,
    };
    let (origin, mut packet_ins) = (ActionOrigin { reason, ..origin }, Vec::new());
    let mut send = |context: &mut Context<'_>, packet: &mut Packet<'_>| {
        context.trace_packet_in(packet, origin, options);
        to_controller::for_each_packet_in(context, packet, origin, |context, packet_in| {
            let packet_in = PacketIn {
                controller: options.id,
                max_len: Some(options.max_len),
                userdata: options.userdata.clone(),
                ..packet_in
            };
            if options.pause {
                packet_ins.push(packet_in)
            } else {
                context.egress.packet_in(packet_in)
            }
        });
    };
    match options.meter.and_then(|id| context.pipeline.meters.get(&id)) {
        // The meter applies only to the controllers' copy.
        Some(meter) => context.with_packet_copy(packet, |context, copy| {
            if apply_meter(context, copy, meter).is_continue() {
                send(context, copy);
            }
        })?,
        None => send(context, packet),
    }
    if !options.pause {
        return Continue(());
    }
    let continuation = Continuation {
        rules: Vec::new(),
        action_set: context.action_set.actions().cloned().collect(),
        stack: context.stack.to_vec(),
        mirrors: context.used_mirrors,
    };
    context.paused = Some(Paused { packet_ins, continuation, queue: packet.queue }.into());
    Break(Stop::Pause)
}

/// Adds the actions that follow the one in which the packet paused, if it has, to its continuation.
#[cold]
pub(super) fn keep_actions<'a>(
    context: &mut Context<'_>,
    actions: impl Iterator<Item = &'a Action>,
    origin: ActionOrigin,
) {
    let Some(paused) = &mut context.paused else { return };
    // A packet-in has no field for the queue, so an action restores it.
    let queue = Some(std::mem::take(&mut paused.queue)).filter(|&queue| queue != 0);
    let actions: Actions =
        queue.map(Action::SetQueue).into_iter().chain(actions.cloned()).collect();
    let apply = Some(actions).filter(|actions| !actions.is_empty());
    let instructions = Instructions { apply, ..Instructions::default() };
    let ActionOrigin { table, cookie, .. } = origin;
    paused.continuation.rules.push(PausedRule { table, cookie, instructions });
}

/// Adds the instructions that follow those applied actions.
#[cold]
pub(super) fn keep_instructions(context: &mut Context<'_>, instructions: &Instructions) {
    let rules = context.paused.as_mut().map(|paused| &mut paused.continuation.rules);
    if let Some(rule) = rules.and_then(|rules| rules.last_mut()) {
        let apply = rule.instructions.apply.take();
        rule.instructions = Instructions { meter: None, apply, ..instructions.clone() };
    }
}
