//! The `ct` action in `ofproto/trace`. As in Open vSwitch, the trace does not ask the connection
//! tracker, but records the packet, so that the user can choose the state in which it continues.

use super::context::Context;
use super::trace::{TraceStep, TracedCt};
use crate::frame::Packet;
use crate::{Ct, CtExec, CtZone};

/// Records the action, and leaves the packet untracked.
#[cold]
pub(super) fn simulate(context: &mut Context<'_>, packet: &mut Packet<'_>, action: &Ct) {
    let zone = match action.zone {
        CtZone::Value(zone) => zone,
        CtZone::Subfield(from) => packet.read(from) as u16,
    };
    let mut written = Vec::new();
    for &exec in &action.exec {
        let value = match exec {
            CtExec::SetField { value, .. } => value,
            CtExec::Load(_, value) => value.into(),
            CtExec::Move(from, _) => packet.read(from),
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
    };
    context.trace_step(|| TraceStep::Conntrack(traced.into()));
    packet.clear_ct_fields();
}
