//! The core of the pipeline: the way through the tables, instructions, action lists and the action
//! set.
//!
//! These are in one module because they call each other: a rule's actions can resubmit the packet
//! to a table. An action that holds actions has a module of its own, which gets [`Recursion`].

use std::ops::ControlFlow::{Break, Continue};

use flowtable::Field;

use super::context::{ActionOrigin, Context, Nesting, Outcome, Stop};
use super::ct;
use super::executor::Executor;
use super::lookup::{handle_table_miss, lookup};
use super::metering::apply_meter;
use super::resubmit::{output, resubmit};
use super::state::FragHandling;
use super::trace::TraceStep;
use super::trace_ct;
use super::ttl::decrement_ttl;
use super::{
    clone, controller_action, field_actions, group_action, header_actions, learn, normal,
    output_action, sample,
};
use crate::frame::Packet;
use crate::port::DropReason;
use crate::{
    Action, ControllerOptions, FlowInfo, Instructions, PacketInReason, PortNo, TableId, TraceLine,
};

/// This module, as the modules that it calls see it.
struct Recursion;

impl Executor for Recursion {
    fn run_pipeline(context: &mut Context<'_>, packet: &mut Packet<'_>) {
        run_pipeline(context, packet)
    }

    fn run_tables(
        context: &mut Context<'_>,
        packet: &mut Packet<'_>,
        table: TableId,
        resubmit_port: Option<PortNo>,
    ) -> Outcome<ActionOrigin> {
        run_tables(context, packet, table, resubmit_port)
    }

    fn run_from_table(context: &mut Context<'_>, packet: &mut Packet<'_>, table: TableId) {
        run_from_table(context, packet, table)
    }

    #[inline]
    fn execute_actions<'a>(
        context: &mut Context<'a>,
        packet: &mut Packet<'_>,
        actions: &'a [Action],
        origin: ActionOrigin,
    ) -> Outcome {
        execute_actions(context, packet, actions, origin)
    }

    fn run_actions<'a>(
        context: &mut Context<'a>,
        packet: &mut Packet<'_>,
        actions: &'a [Action],
        origin: ActionOrigin,
    ) {
        run_actions(context, packet, actions, origin)
    }
}

/// Processes a packet from table 0 to the execution of its action set.
pub(super) fn run_pipeline(context: &mut Context<'_>, packet: &mut Packet<'_>) {
    // OFPC_FRAG_DROP
    if packet.is_fragment() && context.pipeline.frag_handling == FragHandling::Drop {
        context.trace_step(|| TraceStep::FragmentDropped);
        return context.set_drop_reason(DropReason::Fragment);
    }
    match &context.pipeline.in_band {
        Some(rules) => super::in_band::forward(context, packet, rules, run_visible_rules),
        None => run_visible_rules(context, packet),
    }
}

/// Processes a packet that no hidden rule has taken.
#[inline]
fn run_visible_rules(context: &mut Context<'_>, packet: &mut Packet<'_>) {
    if context.pipeline.fail_open {
        context.trace_remark("without its controller, the switch acts as a learning bridge");
        return normal::forward(context, packet);
    }
    run_from_table(context, packet, TableId::FIRST)
}

/// Processes a packet from `table` to the execution of its action set.
#[inline]
pub(super) fn run_from_table(context: &mut Context<'_>, packet: &mut Packet<'_>, table: TableId) {
    let outcome = run_tables(context, packet, table, None);
    finish(context, packet, outcome);
}

/// Ends the processing of a packet whose way through the tables had this `outcome`.
#[inline]
pub(super) fn finish(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    outcome: Outcome<ActionOrigin>,
) {
    let origin = match outcome {
        Continue(_) if context.action_set.is_empty() => return,
        Continue(origin) => origin,
        Break(Stop::Exit) => ActionOrigin::without_rule(TableId::FIRST, PacketInReason::Action),
        Break(Stop::Pause) => return context.send_paused(),
        Break(Stop::Drop | Stop::InvalidTtl | Stop::Miss) => return,
    };
    execute_action_set(context, packet, origin);
}

/// Executes the actions of a packet-out or a bucket, and then the action set, which a resubmit
/// among them may have filled.
pub(super) fn run_actions<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    actions: &'a [Action],
    origin: ActionOrigin,
) {
    match execute_actions(context, packet, actions, origin) {
        Continue(()) | Break(Stop::Exit) => execute_action_set(context, packet, origin),
        Break(_) => context.send_paused(),
    }
}

/// Looks the packet up in `table`, executes the rule, and follows `OFPIT_GOTO_TABLE` until a rule
/// has none. Returns the last rule's table, cookie and packet-in reason.
///
/// A resubmit passes `resubmit_port`, which replaces `in_port` in the first lookup only.
pub(super) fn run_tables(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    mut table: TableId,
    mut resubmit_port: Option<PortNo>,
) -> Outcome<ActionOrigin> {
    let is_resubmit = resubmit_port.is_some();
    loop {
        let in_port = resubmit_port.take();
        let Some(rule) = lookup(context, packet, table, in_port) else {
            context.trace_step(|| TraceStep::Miss(table));
            // A resubmit that finds no rule does nothing, whatever the table's configuration.
            if in_port.is_none()
                && let Some(next) = handle_table_miss(context, packet, table)
            {
                table = next;
                continue;
            }
            if is_resubmit {
                return Continue(ActionOrigin::without_rule(table, PacketInReason::NoRule));
            }
            context.set_drop_reason(DropReason::TableMiss);
            return Break(Stop::Miss);
        };
        let (count, now) = (packet.count_on_arrival, context.now);
        context.trace_step(|| TraceStep::Hit(FlowInfo::new(table, rule, now)));
        if !context.pipeline.tables[table.index()].is_within_spill_rate(rule, count.packets, now) {
            context.set_drop_reason(DropReason::SpillRate);
            return Break(Stop::Drop);
        }
        let flow = rule.value();
        flow.count(count, now);
        let reason = match rule.is_table_miss() {
            true => PacketInReason::TableMissRule,
            false => PacketInReason::Action,
        };
        let origin = ActionOrigin {
            table,
            cookie: Some(flow.settings.cookie),
            rule: Some(rule.id()),
            reason,
        };
        execute_applied(context, packet, &flow.instructions, origin)?;
        if context.is_tracing() {
            context.trace_instructions(&flow.instructions);
        }
        execute_writes(context, packet, &flow.instructions)?;
        match flow.instructions.goto {
            Some(next) => table = next,
            None => return Continue(origin),
        }
    }
}

/// Executes a rule's first two instructions, in the order that OpenFlow fixes.
#[inline]
pub(super) fn execute_applied<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    instructions: &'a Instructions,
    origin: ActionOrigin,
) -> Outcome {
    // OFPIT_METER
    if let Some(meter) = instructions.meter.and_then(|id| context.pipeline.meters.get(&id)) {
        apply_meter(context, packet, meter)?;
    }
    // OFPIT_APPLY_ACTIONS
    if let Some(actions) = &instructions.apply
        && let Break(stop) = execute_actions(context, packet, actions, origin)
    {
        controller_action::keep_instructions(context, instructions);
        return Break(stop);
    }
    Continue(())
}

/// Executes the instructions between `OFPIT_APPLY_ACTIONS` and `OFPIT_GOTO_TABLE`.
#[inline]
pub(super) fn execute_writes<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    instructions: &'a Instructions,
) -> Outcome {
    // OFPIT_CLEAR_ACTIONS
    if instructions.clear {
        context.action_set.clear();
    }
    // OFPIT_WRITE_ACTIONS. The limit on work also bounds the size of the action set.
    if let Some(actions) = &instructions.write {
        context.charge_work(actions.len() as u32)?;
        context.action_set.write(actions);
    }
    // OFPIT_WRITE_METADATA
    if let Some((value, mask)) = instructions.metadata {
        packet.set_masked(Field::Metadata, value.into(), mask.into());
    }
    Continue(())
}

/// Executes the action set, at the end of the pipeline.
#[inline]
fn execute_action_set(context: &mut Context<'_>, packet: &mut Packet<'_>, origin: ActionOrigin) {
    if context.action_set.is_empty() {
        return;
    }
    context.trace_step(|| TraceStep::ActionSet);
    let origin = match origin.reason {
        PacketInReason::TableMissRule => origin,
        _ => ActionOrigin::without_rule(origin.table, PacketInReason::ActionSet),
    };
    let actions = std::mem::take(&mut context.action_set).into_action_list();
    if execute_actions(context, packet, actions, origin) == Break(Stop::Pause) {
        context.send_paused();
    }
}

#[inline]
fn execute_actions<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    actions: impl IntoIterator<Item = &'a Action>,
    origin: ActionOrigin,
) -> Outcome {
    let mut actions = actions.into_iter();
    while let Some(action) = actions.next() {
        if let Break(stop) = execute_action(context, packet, action, &origin) {
            controller_action::keep_actions(context, actions, origin);
            return Break(stop);
        }
    }
    Continue(())
}

/// Executes the commonest action itself, because the whole list of actions is too long to inline.
#[inline(always)]
fn execute_action<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    action: &'a Action,
    origin: &ActionOrigin,
) -> Outcome {
    context.charge_work(1)?;
    context.trace_step(|| TraceStep::Action(action.clone()));
    match *action {
        Action::Output(PortNo::NORMAL, _) => normal::forward(context, packet),
        Action::Output(port, _) if port.is_assignable() && port != packet.in_port() => {
            output_action::output_to_number(context, packet, port)
        }
        _ => execute_other_action(context, packet, action, *origin)?,
    }
    Continue(())
}

fn execute_other_action<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    action: &'a Action,
    origin: ActionOrigin,
) -> Outcome {
    match *action {
        Action::Output(port, max_len) => {
            output::<Recursion>(context, packet, port, max_len, origin)?
        }
        Action::OutputTruncated(port, max_len) => {
            output_action::output_truncated(context, packet, port, max_len, origin)
        }
        Action::Enqueue(port, queue) => {
            output_action::enqueue(context, packet, port, queue, origin)
        }
        Action::OutputTo(from, max_len) => {
            if let Some(port) = output_action::port_in_subfield(context, packet, from) {
                output::<Recursion>(context, packet, port, max_len, origin)?
            }
        }
        Action::Bundle(ref bundle) => {
            if let Some(port) = field_actions::bundle(context, packet, bundle)? {
                output::<Recursion>(context, packet, port, 0, origin)?
            }
        }
        Action::Controller { id, reason, max_len } => {
            let options = ControllerOptions { id, reason, max_len, ..ControllerOptions::default() };
            controller_action::execute(context, packet, &options, origin)?
        }
        Action::Controller2(ref options) => {
            controller_action::execute(context, packet, options, origin)?
        }
        Action::Meter(id) => {
            if let Some(meter) = context.pipeline.meters.get(&id) {
                apply_meter(context, packet, meter)?;
            }
        }
        Action::SetQueue(queue) => packet.queue = queue,
        Action::PopQueue if packet.queue != 0 => {
            packet.queue = 0;
            context.trace_remark("queue = 0");
        }
        Action::PopQueue => {}
        Action::Ct(ref ct) if context.stops_at_conntrack() => {
            trace_ct::simulate(context, packet, ct)
        }
        Action::Group(id) => context.nested(Nesting::Recursive, |context| {
            group_action::execute::<Recursion>(context, packet, id, origin)
        })?,
        Action::Clone(ref actions) => {
            clone::execute::<Recursion>(context, packet, actions, origin)?
        }
        Action::Resubmit(in_port, table) => {
            resubmit::<Recursion>(context, packet, in_port, table, origin)?
        }
        Action::Sample(ref action) => sample::execute(context, packet, action)?,
        Action::Learn(ref learn) => learn::execute(context, packet, learn, origin)?,
        Action::FinTimeout(timeouts) => learn::fin_timeout(context, packet, timeouts, origin),
        Action::Move(from, to) => {
            let value = context.read(packet, from);
            field_actions::write(context, packet, to, value)?
        }
        Action::StackPush(from) => field_actions::push(context, packet, from)?,
        Action::StackPop(to) => field_actions::pop(context, packet, to)?,
        Action::Multipath(multipath) => field_actions::multipath(context, packet, multipath)?,
        Action::CheckPktLarger(length, to) => {
            let is_larger = packet.length_without_tag() > length.into();
            field_actions::write(context, packet, to, is_larger.into())?
        }
        Action::DeleteField(field) => {
            packet.pipeline_fields_mut().remove(field);
            context.trace_line(TraceLine::Detail, || format!("delete {}", field.name()))
        }
        Action::Ct(ref action) => ct::execute::<Recursion>(context, packet, action)?,
        Action::CtClear => ct::clear(context, packet),
        Action::ResubmitCt(in_port, table) => {
            if ct::prepare_resubmit(context, packet) {
                resubmit::<Recursion>(context, packet, in_port, table, origin)?
            }
        }
        Action::Note(_) | Action::Conjunction(_) => {}
        Action::Exit => return Break(Stop::Exit),
        Action::DecMplsTtl => decrement_ttl(context, packet, Field::MplsTtl, &[0], origin)?,
        Action::DecIpTtl => decrement_ttl(context, packet, Field::IpTtl, &[0], origin)?,
        Action::DecIpTtlIds(ref ids) => decrement_ttl(context, packet, Field::IpTtl, ids, origin)?,
        Action::SetField(..)
        | Action::SetFieldIfPresent(..)
        | Action::SetOperand(..)
        | Action::Load(..)
        | Action::SetMasked(_)
        | Action::SetTransportSrc(_)
        | Action::SetTransportDst(_)
        | Action::SetVlanVid(_)
        | Action::SetVlanPcp(_)
        | Action::PushVlan(_)
        | Action::PushMpls(_)
        | Action::PushPbb(_)
        | Action::PopVlan
        | Action::PopMpls(_)
        | Action::PopPbb
        | Action::CopyTtlOut
        | Action::CopyTtlIn
        | Action::SetMplsTtl(_)
        | Action::SetIpTtl(_) => context.enforce_limit(header_actions::execute(packet, action))?,
    }
    Continue(())
}
