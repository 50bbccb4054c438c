//! `NXAST_CT` and `NXAST_CT_CLEAR`: moves values between the packet's fields and the connection
//! tracker, and continues with a tracked copy of the packet in another table.

use std::ops::ControlFlow::{Break, Continue};

use flowtable::{Field, Key};

use super::context::{Context, LOOKUP_COST, Nesting, Outcome, Stop};
use super::executor::Executor;
use crate::conntrack::{Masked, Reassembled, Request, Tracked, preview, track};
use crate::frame::{CtRecord, CtState, Packet, address_bits, ether_type};
use crate::port::DropReason;
use crate::{Ct, CtExec, CtZone, TableId, TraceLine};

/// The copy that continues in `ct.table` runs to its end first. The packet itself goes on to the
/// next action translated, but untracked.
pub(super) fn execute<E: Executor>(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    ct: &Ct,
) -> Outcome {
    context.charge_work(LOOKUP_COST + ct.exec.len() as u32)?;
    let (conntrack, request) = (&context.pipeline.conntrack, request(context, packet, ct));
    // A packet that a controller has paused and resumed has kept only its fields.
    if packet.ct.state.is_empty() {
        packet.ct = record_from_fields(packet.key());
    }
    let tracked = if context.is_tracing() {
        let tracked = preview(conntrack, packet, &request);
        context.trace_line(TraceLine::Detail, || {
            format!("the connection table gives ct_state={}", tracked.state.names())
        });
        Some(tracked)
    } else {
        let switch = std::ptr::from_ref(context.pipeline).addr();
        if packet.is_fragment()
            && conntrack.reassemble(packet, request.zone, switch, context.now) == Reassembled::Held
        {
            context.drop_reason = None;
            return Break(Stop::Drop);
        }
        track(conntrack, packet, &request)
    };
    let Some(tracked) = tracked else {
        context.set_drop_reason(DropReason::Nat);
        return Break(Stop::Drop);
    };
    packet.clear_ct_fields();
    match ct.table {
        Some(table) => {
            fork::<E>(context, packet, table, |copy| set_fields(copy, request.zone, &tracked))
        }
        None => Continue(()),
    }
}

/// Commits the connection of a packet that `ofproto/trace -generate` made. The packet stays as it is.
pub(super) fn commit_traced_packet(context: &mut Context<'_>, packet: &Packet<'_>, ct: &Ct) {
    if !packet.is_fragment() {
        let _ = context.with_packet_copy(packet, |context, copy| {
            let request = request(context, copy, ct);
            track(&context.pipeline.conntrack, copy, &request);
        });
    }
}

/// `NXAST_CT_CLEAR`.
pub(super) fn clear(context: &mut Context<'_>, packet: &mut Packet<'_>) {
    if context.is_tracing() && packet.key().get(Field::CtState) != 0 {
        context.trace_datapath(packet, || "ct_clear".to_owned());
    }
    packet.clear_ct_fields();
    packet.ct = CtRecord::default();
}

/// Reads the zone, and executes `exec` on the packet's own fields, which are cleared later anyway.
fn request<'a>(context: &Context<'_>, packet: &mut Packet<'_>, action: &'a Ct) -> Request<'a> {
    let zone = match action.zone {
        CtZone::Value(zone) => zone,
        CtZone::Subfield(from) => context.read(packet, from) as u16,
    };
    let (mut mark, mut label) = (Masked::default(), Masked::default());
    for &exec in &action.exec {
        let (value, mask) = match exec {
            CtExec::SetField { value, mask, .. } => (value, mask),
            CtExec::Load(to, value) => {
                (u128::from(value) << to.offset(), to.max_value() << to.offset())
            }
            CtExec::Move(from, to) => {
                (context.read(packet, from) << to.offset(), to.max_value() << to.offset())
            }
        };
        let field = exec.field();
        packet.set_masked(field, value, mask);
        let change = if field == Field::CtMark { &mut mark } else { &mut label };
        *change = Masked { value: packet.key().get(field), mask: change.mask | mask };
    }
    Request { action, zone, mark, label, now: context.now }
}

fn record_from_fields(key: &Key) -> CtRecord {
    let state = CtState::from_bits_retain(key.get(Field::CtState) as u8);
    CtRecord {
        connection: None,
        zone: key.get(Field::CtZone) as u16,
        state,
        is_reply: state.contains(CtState::REPLY),
        is_translated: state.intersects(CtState::SRC_NAT | CtState::DST_NAT),
    }
}

fn set_fields(packet: &mut Packet<'_>, zone: u16, tracked: &Tracked) {
    let key = packet.pipeline_key();
    key.set(Field::CtState, tracked.state.bits().into());
    key.set(Field::CtZone, zone.into());
    key.set(Field::CtMark, tracked.mark.into());
    key.set(Field::CtLabel, tracked.label);
    let Some(tuple) = &tracked.original else { return };
    if tuple.src.is_ipv4() {
        key.set(Field::CtNwSrc, address_bits(tuple.src));
        key.set(Field::CtNwDst, address_bits(tuple.dst));
    } else {
        key.set(Field::CtIpv6Src, address_bits(tuple.src));
        key.set(Field::CtIpv6Dst, address_bits(tuple.dst));
    }
    key.set(Field::CtNwProto, tuple.protocol.into());
    let is_icmp = tuple.is_icmp();
    key.set(Field::CtTpSrc, if is_icmp { tuple.icmp_type.into() } else { tuple.src_port.into() });
    key.set(Field::CtTpDst, if is_icmp { tuple.icmp_code.into() } else { tuple.dst_port.into() });
}

/// Processes a copy of the packet from `table` on.
///
/// Copying a GSO frame would cost far more than all the rest. Actions change only its first bytes,
/// so the copy borrows the frame's buffer, and those bytes are put back afterwards.
fn fork<E: Executor>(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    table: TableId,
    prepare: impl FnOnce(&mut Packet<'_>),
) -> Outcome {
    let mut loan = packet.frame.offload.gso.map(|_| packet.frame.lend(context.scratch.take()));
    let outcome = context.nested(Nesting::Recursive, |context| {
        context.with_clone(packet, |context, copy| {
            if let Some(loan) = &mut loan {
                loan.swap(copy.frame);
            }
            copy.show_nat();
            prepare(copy);
            E::run_from_table(context, copy, table);
            if let Some(loan) = &mut loan {
                loan.swap(copy.frame);
            }
        })
    });
    if let Some(loan) = loan {
        context.scratch.put_back(packet.frame.take_back(loan));
    }
    outcome
}

/// Makes the next lookup use the connection's original tuple. Returns false if there is none.
pub(super) fn prepare_resubmit(context: &mut Context<'_>, packet: &mut Packet<'_>) -> bool {
    let has_tuple = packet.get(Field::CtNwProto) != Some(0) && packet.get(Field::IpProto).is_some();
    if !has_tuple {
        let text = "resubmit(ct) with non-tracked or non-IP packet!";
        context.trace_line(TraceLine::Error, || text.to_owned());
    }
    context.swaps_ct_tuple.set(has_tuple);
    has_tuple
}

/// Exchanges the packet's tuple with that of its connection's original direction, for the lookup of
/// `NXAST_RESUBMIT_TABLE_CT`.
pub(super) fn swap_tuples(key: &mut Key) {
    use Field::*;
    let addresses = match key.get(EthType) as u16 {
        ether_type::IPV4 => [[Ipv4Src, CtNwSrc], [Ipv4Dst, CtNwDst]],
        _ => [[Ipv6Src, CtIpv6Src], [Ipv6Dst, CtIpv6Dst]],
    };
    for [own, original] in
        addresses.into_iter().chain([[IpProto, CtNwProto], [TcpSrc, CtTpSrc], [TcpDst, CtTpDst]])
    {
        let value = key.get(own);
        key.set(own, key.get(original));
        key.set(original, value);
    }
}
