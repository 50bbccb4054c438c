//! The lookup of a packet in one table, and what happens if no rule matches.

use flowtable::{Field, FlowTable, Key, Rule};

use super::context::{ActionOrigin, Context};
use super::state::FragHandling;
use super::{ct, to_controller};
use crate::flow::Flow;
use crate::frame::Packet;
use crate::{PacketInReason, PortNo, TableId, TableMiss};

/// Finds the rule for the packet in `table`, as if it had arrived on `in_port` if that is given.
#[inline]
pub(super) fn lookup<'a>(
    context: &Context<'a>,
    packet: &mut Packet<'_>,
    table: TableId,
    in_port: Option<PortNo>,
) -> Option<&'a Rule<Flow>> {
    let (id, packets) = (table, packet.count_on_arrival.packets);
    let table = &context.pipeline.tables[id.index()];
    let hides_ports =
        packet.is_fragment() && context.pipeline.frag_handling == FragHandling::Normal;
    if !hides_ports && in_port.is_none() && !table.matches_actset_output {
        return find_and_count(context, id, packet.key(), packets);
    }
    let mut key = packet.key().clone();
    if context.swaps_ct_tuple.take() {
        ct::swap_tuples(&mut key);
    }
    if let Some(port) = in_port {
        key.set(Field::InPort, port.0.into());
    }
    if table.matches_actset_output {
        key.set(Field::ActsetOutput, context.action_set.output().0.into());
    }
    // OFPC_FRAG_NORMAL. The ports of UDP and SCTP, and ICMP's type and code, share these bits of
    // the key. The TCP flags of a first fragment stay visible, as in Open vSwitch.
    if hides_ports {
        key.set(Field::TcpSrc, 0);
        key.set(Field::TcpDst, 0);
    }
    find_and_count(context, id, &key, packets)
}

/// Finds the rule for `key`, unless that was done in advance, and counts `packets` lookups.
#[inline(always)]
fn find_and_count<'a>(
    context: &Context<'a>,
    id: TableId,
    key: &Key,
    packets: u64,
) -> Option<&'a Rule<Flow>> {
    let table = &context.pipeline.tables[id.index()];
    let mut predictions = context.predictions.iter();
    let predicted = predictions.find(|prediction| prediction.table == id && prediction.key == *key);
    let best = table.rules.as_deref().and_then(|rules| match predicted {
        Some(prediction) => rules.get(prediction.best?),
        None => rules.lookup(key),
    });
    table.finish_lookup(key, best, packets)
}

/// Handles a table miss: no rule of `table` matched, not even a table-miss rule. Returns the table
/// in which to continue, if any.
pub(super) fn handle_table_miss(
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
