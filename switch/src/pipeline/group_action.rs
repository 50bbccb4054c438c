//! Sends a packet to a group, and executes the buckets that the group's type chooses.

use std::ops::ControlFlow::Continue;

use super::bucket_choice;
use super::context::{ActionOrigin, Context, Outcome};
use super::executor::Executor;
use crate::frame::Packet;
use crate::group::BucketEntry;
use crate::{GroupId, GroupType, PacketInReason, TraceLine, TraceStep};

/// `OFPAT_GROUP`.
pub(super) fn execute<E: Executor>(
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
                context.trace_step(|| TraceStep::Bucket(group.bucket_id(bucket)));
                execute_bucket::<E>(context, packet, bucket, origin)?;
            }
            return Continue(());
        }
        GroupType::Select => bucket_choice::select(context, packet, id, group),
        GroupType::FastFailover => bucket_choice::first_live(context, group),
    };
    let Some(bucket) = chosen else {
        context.trace_remark("no live bucket");
        return Continue(());
    };
    context.trace_line(TraceLine::Detail, || format!("using bucket {}", group.bucket_id(bucket)));
    context.trace_step(|| TraceStep::Bucket(group.bucket_id(bucket)));
    execute_bucket::<E>(context, packet, bucket, origin)
}

/// Executes a bucket. Its changes to the packet are not seen by other buckets or later actions.
fn execute_bucket<'a, E: Executor>(
    context: &mut Context<'a>,
    packet: &mut Packet<'_>,
    bucket: &'a BucketEntry,
    origin: ActionOrigin,
) -> Outcome {
    context.charge_work(1)?;
    bucket.counter.add(packet.count_on_arrival);
    if !bucket.modifies_packet {
        return E::execute_actions(context, packet, &bucket.action_list, origin);
    }
    context.with_packet_copy(packet, |context, copy| {
        E::run_actions(context, copy, &bucket.action_list, origin)
    })
}
