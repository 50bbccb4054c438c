//! The core of the pipeline: table lookups, instructions, action lists, the action set and groups.
//!
//! These are in one module because they call each other: a rule's actions can resubmit the packet
//! to a table or send it to a group, and a group's buckets hold actions again.

use std::ops::ControlFlow::{Break, Continue};

use flowtable::{Field, Rule};

use super::context::{ActionOrigin, Context, LOOKUP_COST, Nesting, Outcome, Stop};
use super::state::FragHandling;
use super::trace::TraceStep;
use super::{bucket_choice, header_actions, learn, normal, output_action, to_controller};
use crate::flow::Flow;
use crate::frame::Packet;
use crate::group::BucketEntry;
use crate::meter::Meter;
use crate::port::DropReason;
use crate::{Action, FlowInfo, GroupId, GroupType, PacketInReason, PortNo, TableId, TableMiss};

/// Processes a packet from table 0 to the execution of its action set.
pub(super) fn run_pipeline(context: &mut Context<'_>, packet: &mut Packet<'_>) {
    // OFPC_FRAG_DROP
    if packet.is_fragment() && context.pipeline.frag_handling == FragHandling::Drop {
        return context.explain_drop(DropReason::Fragment, "the switch is set to drop fragments");
    }
    if context.pipeline.fail_open {
        context.trace_remark("without its controller, the switch acts as a learning bridge");
        return normal::forward(context, packet);
    }
    let origin = match run_tables(context, packet, TableId::FIRST, None) {
        Continue(origin) => origin,
        Break(Stop::Exit) => ActionOrigin::without_rule(TableId::FIRST, PacketInReason::Action),
        Break(Stop::Drop | Stop::InvalidTtl) => return,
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
    if let Continue(()) | Break(Stop::Exit) = execute_actions(context, packet, actions, origin) {
        execute_action_set(context, packet, origin);
    }
}

/// Looks the packet up in `table`, executes the rule, and follows `OFPIT_GOTO_TABLE` until a rule
/// has none. Returns the last rule's table, cookie and packet-in reason.
///
/// A resubmit passes `resubmit_port`, which replaces `in_port` in the first lookup only.
fn run_tables(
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
            return Break(Stop::Drop);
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
        let origin = ActionOrigin { table, cookie: Some(flow.settings.cookie), reason };
        execute_instructions(context, packet, flow, origin)?;
        match flow.instructions.goto {
            Some(next) => table = next,
            None => return Continue(origin),
        }
    }
}

/// Finds the rule for the packet in `table`, as if it had arrived on `in_port` if that is given.
#[inline]
fn lookup<'a>(
    context: &Context<'a>,
    packet: &mut Packet<'_>,
    table: TableId,
    in_port: Option<PortNo>,
) -> Option<&'a Rule<Flow>> {
    let (table, packets) =
        (&context.pipeline.tables[table.index()], packet.count_on_arrival.packets);
    let hides_ports =
        packet.is_fragment() && context.pipeline.frag_handling == FragHandling::Normal;
    if !hides_ports && in_port.is_none() {
        return table.lookup(packet.key(), packets);
    }
    let mut key = packet.key().clone();
    if let Some(port) = in_port {
        key.set(Field::InPort, port.0.into());
    }
    // OFPC_FRAG_NORMAL. The ports of UDP and SCTP, and ICMP's type and code, share these bits of
    // the key. The TCP flags of a first fragment stay visible, as in Open vSwitch.
    if hides_ports {
        key.set(Field::TcpSrc, 0);
        key.set(Field::TcpDst, 0);
    }
    table.lookup(&key, packets)
}

/// Handles a table miss: no rule of `table` matched, not even a table-miss rule. Returns the table
/// in which to continue, if any.
fn handle_table_miss(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    table: TableId,
) -> Option<TableId> {
    let reason = match context.pipeline.tables[table.index()].miss {
        // OFPTC_TABLE_MISS_CONTINUE. In the last table, it sends the packet to the controllers.
        TableMiss::Continue => match TableId::new(table.get() + 1) {
            Some(next) => return Some(next),
            None => PacketInReason::TableConfig,
        },
        // OFPTC_TABLE_MISS_CONTROLLER
        TableMiss::Controller => PacketInReason::TableConfig,
        TableMiss::Unset if context.pipeline.packet_in_on_miss => PacketInReason::NoRule,
        // OFPTC_TABLE_MISS_DROP, which is also the default from OpenFlow 1.3 on.
        TableMiss::Unset | TableMiss::Drop => return None,
    };
    to_controller::send_table_miss(context, packet, ActionOrigin::without_rule(table, reason));
    None
}

/// Executes all of a rule's instructions but `OFPIT_GOTO_TABLE`, in the order that OpenFlow fixes.
#[inline]
fn execute_instructions<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    flow: &'a Flow,
    origin: ActionOrigin,
) -> Outcome {
    let instructions = &*flow.instructions;
    // OFPIT_METER
    if let Some(meter) = instructions.meter.and_then(|id| context.pipeline.meters.get(&id)) {
        apply_meter(context, packet, meter)?;
    }
    // OFPIT_APPLY_ACTIONS
    if let Some(actions) = &instructions.apply {
        execute_actions(context, packet, actions, origin)?;
    }
    context.trace_step(|| TraceStep::Instructions(flow.instructions.clone()));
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

fn apply_meter(context: &mut Context<'_>, packet: &mut Packet<'_>, meter: &Meter) -> Outcome {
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

/// Executes the action set, at the end of the pipeline.
#[inline]
fn execute_action_set(context: &mut Context<'_>, packet: &mut Packet<'_>, origin: ActionOrigin) {
    if context.action_set.is_empty() {
        return;
    }
    context.trace_remark("executing the action set");
    let origin = match origin.reason {
        PacketInReason::TableMissRule => origin,
        _ => ActionOrigin::without_rule(origin.table, PacketInReason::ActionSet),
    };
    let actions = std::mem::take(&mut context.action_set).into_action_list();
    // Nothing follows the action set, so it does not matter whether it stops early.
    let _ = execute_actions(context, packet, actions, origin);
}

#[inline]
fn execute_actions<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    actions: impl IntoIterator<Item = &'a Action>,
    origin: ActionOrigin,
) -> Outcome {
    for action in actions {
        execute_action(context, packet, action, origin)?;
    }
    Continue(())
}

fn execute_action(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    action: &Action,
    origin: ActionOrigin,
) -> Outcome {
    context.charge_work(1)?;
    context.trace_step(|| TraceStep::Action(action.clone()));
    match *action {
        // OFPP_TABLE
        Action::Output(PortNo::TABLE, _) => context.with_packet_copy(packet, run_pipeline)?,
        Action::Output(port, max_len) => {
            output_action::output(context, packet, port, max_len, origin)
        }
        Action::Enqueue(port, queue) => {
            output_action::enqueue(context, packet, port, queue, origin)
        }
        Action::OutputTo(from, max_len) => match PortNo::from_subfield_value(packet.read(from)) {
            Some(port) => output_action::output(context, packet, port, max_len, origin),
            None => context.trace_remark("the subfield does not hold a valid output port"),
        },
        Action::Controller { id, reason, max_len } => {
            // As with an output to OFPP_CONTROLLER, a table-miss rule gives its own reason.
            let reason = match (reason, origin.reason) {
                (PacketInReason::Action, PacketInReason::TableMissRule) => origin.reason,
                _ => reason,
            };
            let origin = ActionOrigin { reason, ..origin };
            to_controller::send(context, packet, origin, Some(max_len), id)
        }
        Action::SetQueue(queue) => packet.queue = queue,
        Action::PopQueue => packet.queue = 0,
        Action::Group(id) => context
            .nested(Nesting::Recursive, |context| execute_group(context, packet, id, origin))?,
        Action::Resubmit(in_port, table) => resubmit(context, packet, in_port, table, origin)?,
        Action::Learn(ref learn) => {
            context.charge_work(LOOKUP_COST)?;
            learn::execute(context, packet, learn)
        }
        Action::Ct(_) | Action::CtClear | Action::ResubmitCt(..) => return Break(Stop::Drop),
        Action::Note(_) => {}
        Action::Exit => return Break(Stop::Exit),
        Action::DecMplsTtl => decrement_ttl(context, packet, Field::MplsTtl, origin)?,
        Action::DecIpTtl => decrement_ttl(context, packet, Field::IpTtl, origin)?,
        Action::SetField(..)
        | Action::SetFieldIfPresent(..)
        | Action::SetOperand(..)
        | Action::Load(..)
        | Action::Move(..)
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

/// `NXAST_RESUBMIT` and `NXAST_RESUBMIT_TABLE`.
fn resubmit(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    in_port: Option<PortNo>,
    table: Option<TableId>,
    origin: ActionOrigin,
) -> Outcome {
    let (in_port, table) = (in_port.unwrap_or(packet.in_port()), table.unwrap_or(origin.table));
    let nesting = if table > origin.table { Nesting::Forward } else { Nesting::Recursive };
    context.nested(nesting, |context| match run_tables(context, packet, table, Some(in_port)) {
        // An invalid TTL stops only the actions of the rule that the resubmit found. See "The
        // dec_ttl action" in ovs-actions(7).
        Continue(_) | Break(Stop::InvalidTtl) => Continue(()),
        Break(stop) => Break(stop),
    })
}

/// `OFPAT_DEC_NW_TTL` and `OFPAT_DEC_MPLS_TTL`.
fn decrement_ttl(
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

/// `OFPAT_GROUP`.
fn execute_group(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    id: GroupId,
    origin: ActionOrigin,
) -> Outcome {
    let Some(group) = context.pipeline.groups.get(&id) else { return Continue(()) };
    group.counter.add(packet.count_on_arrival);
    let origin = ActionOrigin::without_rule(origin.table, PacketInReason::Group);
    let chosen = match group.kind {
        // OFPGT_ALL, and OFPGT_INDIRECT, which has exactly one bucket.
        GroupType::All | GroupType::Indirect => {
            for bucket in &group.buckets {
                execute_bucket(context, packet, bucket, origin)?;
            }
            return Continue(());
        }
        GroupType::Select => bucket_choice::select(context, packet, id, group),
        GroupType::FastFailover => bucket_choice::first_live(context, group),
    };
    let Some(bucket) = chosen else {
        context.trace_remark("the group has no live bucket");
        return Continue(());
    };
    execute_bucket(context, packet, bucket, origin)
}

/// Executes a bucket. Its changes to the packet are not seen by other buckets or later actions.
fn execute_bucket<'a>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    bucket: &'a BucketEntry,
    origin: ActionOrigin,
) -> Outcome {
    context.charge_work(1)?;
    bucket.counter.add(packet.count_on_arrival);
    if !bucket.modifies_packet {
        return execute_actions(context, packet, &bucket.action_list, origin);
    }
    context.with_packet_copy(packet, |context, copy| {
        run_actions(context, copy, &bucket.action_list, origin)
    })
}
