//! The actions that compute a value and write it to a subfield, and the stack of `push` and `pop`.
//!
//! A trace shows each value that they write, because the action's text does not.

use std::ops::ControlFlow::Continue;

use super::context::{Context, MAX_STACK, Outcome};
use crate::frame::Packet;
use crate::{Multipath, MultipathAlgorithm, PortBundle, PortNo, Subfield, TraceLine};

/// Writes as many of the low bits of `value` as `to` has.
pub(super) fn write(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    to: Subfield,
    value: u128,
) -> Outcome {
    context.enforce_limit(packet.write(to, value & to.max_value()))?;
    context.trace_subfield(packet, to);
    Continue(())
}

/// `NXAST_STACK_PUSH`.
pub(super) fn push(context: &mut Context<'_>, packet: &mut Packet<'_>, from: Subfield) -> Outcome {
    context.enforce_limit(context.stack.len() < MAX_STACK)?;
    let value = context.read(packet, from);
    context.stack.push(value);
    Continue(())
}

/// `NXAST_STACK_POP`. With an empty stack, Open vSwitch goes on with the next action, although its
/// manual page says otherwise.
pub(super) fn pop(context: &mut Context<'_>, packet: &mut Packet<'_>, to: Subfield) -> Outcome {
    match context.stack.pop() {
        Some(value) => write(context, packet, to, value)?,
        None => context.trace_line(TraceLine::Error, || "stack underflow".into()),
    }
    Continue(())
}

/// `NXAST_MULTIPATH`.
pub(super) fn multipath(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    multipath: Multipath,
) -> Outcome {
    if multipath.algorithm == MultipathAlgorithm::Hrw {
        context.charge_work(Multipath::MAX_HRW_LINKS.min(multipath.max_link.into()))?;
    }
    let link = multipath.link(packet.key());
    write(context, packet, multipath.to, link.into())
}

/// `NXAST_BUNDLE` and `NXAST_BUNDLE_LOAD`. Returns the port to output to, if any.
pub(super) fn bundle(
    context: &mut Context<'_>,
    packet: &mut Packet<'_>,
    bundle: &PortBundle,
) -> Outcome<Option<PortNo>> {
    context.charge_work(bundle.members.len() as u32)?;
    let member = bundle.member(packet.key(), |number| match context.pipeline.port(number) {
        Some(port) => port.info.is_operational(),
        None => number >= PortNo::IN_PORT && number != PortNo::LOCAL,
    });
    let Some(to) = bundle.to else { return Continue(Some(member).filter(|&to| to != PortNo::ANY)) };
    write(context, packet, to, member.to_u16().into())?;
    Continue(None)
}
