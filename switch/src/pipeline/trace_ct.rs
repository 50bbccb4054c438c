//! The `ct` action in `ofproto/trace`. As in Open vSwitch, the trace does not ask the connection
//! tracker, but records the packet, so that the user can choose the state in which it continues.

use super::context::Context;
use super::ct;
use super::trace::{TraceStep, TracedCt};
use crate::frame::Packet;
use crate::{Ct, CtExec, CtZone};

/// Records the action, and leaves the packet untracked.
#[cold]
pub(super) fn simulate(context: &mut Context<'_>, packet: &mut Packet<'_>, action: &Ct) {
    if action.commit && context.has_side_effects() {
        ct::commit_traced_packet(context, packet, action);
    }
    let zone = match action.zone {
        CtZone::Value(zone) => zone,
        CtZone::Subfield(from) => context.read(packet, from) as u16,
    };
    let mut written = Vec::new();
    for &exec in &action.exec {
        let value = match exec {
            CtExec::SetField { value, .. } => value,
            CtExec::Load(_, value) => value.into(),
            CtExec::Move(from, _) => context.read(packet, from),
        };
        match exec {
            CtExec::SetField { field, mask, .. } => packet.set_masked(field, value, mask),
            CtExec::Load(to, _) | CtExec::Move(_, to) => _ = packet.write(to, value),
        }
        written.push(value);
    }
    let tracer = context.trace.as_mut().filter(|_| action.table.is_some());
    let recirculation = tracer.map(|tracer| tracer.next_recirculation());
    let traced = TracedCt {
        action: action.clone(),
        zone,
        packet: packet.snapshot(),
        written,
        recirculation,
        action_set: context.action_set.actions().cloned().collect(),
        stack: context.stack.to_vec(),
    };
    context.trace_step(|| TraceStep::Conntrack(traced.into()));
    packet.clear_ct_fields();
}
