//! `NXT_RESUME`: continues the processing of a packet that `controller(pause)` has stopped.

use std::ops::ControlFlow::{Break, Continue};

use super::context::{ActionOrigin, Context, MAX_DEPTH, MAX_STACK, Outcome, Stop};
use super::execute::{execute_applied, execute_writes, finish, run_tables};
use crate::frame::Packet;
use crate::{Action, Continuation, Error, PacketInReason, PausedRule, TableId};

/// Checks a continuation, which has been outside the switch. A group that has been deleted since the
/// pause is no error, and gets no packet.
pub(super) fn check(continuation: &Continuation) -> Result<(), Error> {
    let Continuation { rules, action_set, stack, .. } = continuation;
    if stack.len() > MAX_STACK || rules.len() > MAX_DEPTH as usize + 2 {
        return Err(Error::BadArgument);
    }
    for rule in rules {
        rule.instructions.check_goto(rule.table)?;
        rule.instructions.check_written()?;
    }
    let mut actions = rules.iter().flat_map(|rule| rule.instructions.actions()).chain(action_set);
    actions.try_for_each(Action::check)
}

pub(super) fn run<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    continuation: &'a Continuation,
) {
    context.action_set.write(&continuation.action_set);
    context.stack.extend_from_slice(&continuation.stack);
    context.used_mirrors = continuation.mirrors;
    let mut outcome = Continue(ActionOrigin::without_rule(TableId::FIRST, PacketInReason::Action));
    for rule in &continuation.rules {
        match (outcome, &mut context.paused) {
            // These end only the resubmit that `rule` had made.
            (Continue(_) | Break(Stop::InvalidTtl | Stop::Miss), _) => {
                outcome = run_rule(context, packet, rule)
            }
            (_, Some(paused)) => paused.continuation.rules.push(rule.clone()),
            _ => break,
        }
    }
    finish(context, packet, outcome);
}

fn run_rule<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    rule: &'a PausedRule,
) -> Outcome<ActionOrigin> {
    let reason = rule.cookie.map_or(PacketInReason::PacketOut, |_| PacketInReason::Action);
    let origin = ActionOrigin { table: rule.table, cookie: rule.cookie, rule: None, reason };
    execute_applied(context, packet, &rule.instructions, origin)?;
    execute_writes(context, packet, &rule.instructions)?;
    match rule.instructions.goto {
        Some(table) => run_tables(context, packet, table, None),
        None => Continue(origin),
    }
}
