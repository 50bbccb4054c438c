//! Records the steps of a trace that take more than a line to describe.
//!
//! Each function tests once whether the packet is being traced, and leaves the rest to a cold path.

use std::sync::Arc;

use super::context::{ActionOrigin, Context};
use super::trace::{TraceLine, TraceStep};
use crate::action_set::ActionSet;
use crate::frame::Packet;
use crate::{ControllerOptions, Instructions, PacketInReason, PortNo, Subfield};

impl<'a> Context<'a> {
    /// Whether this is a trace in which `ct` does not ask the connection tracker.
    #[inline]
    pub(super) fn stops_at_conntrack(&self) -> bool {
        self.trace.as_ref().is_some_and(|tracer| tracer.stops_at_conntrack)
    }

    /// Records that the packet is sent through `port`.
    #[inline]
    pub(super) fn trace_output(&mut self, packet: &mut Packet<'_>, port: PortNo) {
        if self.is_tracing() {
            self.trace_step(|| TraceStep::Output(port, packet.snapshot().into()));
            self.trace_step(|| TraceStep::Sent(port, packet.key_after_nat().into()));
        }
    }

    /// Records that the packet is sent to the controllers that `options` names.
    pub(super) fn trace_packet_in(
        &mut self,
        packet: &mut Packet<'_>,
        origin: ActionOrigin,
        options: &ControllerOptions,
    ) {
        let Some(tracer) = &mut self.trace else { return };
        let (id, dont_send) = (tracer.next_recirculation(), u8::from(!tracer.has_side_effects));
        // These are the numbers of Open vSwitch's `enum ofp_packet_in_reason`.
        let reason = match origin.reason {
            PacketInReason::Action | PacketInReason::PacketOut => 1,
            PacketInReason::InvalidTtl => 2,
            PacketInReason::ActionSet => 3,
            PacketInReason::Group => 4,
            PacketInReason::TableMissRule => 6,
            PacketInReason::NoRule | PacketInReason::TableConfig => 7,
        };
        let cookie = match origin.cookie {
            Some(0) => "0".to_owned(),
            cookie => format!("{:#x}", cookie.unwrap_or(u64::MAX)),
        };
        self.trace_step(|| TraceStep::Sent(PortNo::CONTROLLER, packet.key_after_nat().into()));
        // Open vSwitch makes no continuation for a packet that has no side effects.
        if options.pause && dont_send == 1 {
            return;
        }
        self.trace_datapath(packet, || {
            format!(
                "userspace(pid=0,controller(reason={reason},dont_send={dont_send},continuation={},\
                 recirc_id={id},rule_cookie={cookie},controller_id={},max_len={}))",
                u8::from(options.pause),
                options.id,
                options.max_len
            )
        });
    }

    /// Records the value that an action has left in `subfield`.
    #[inline]
    pub(super) fn trace_subfield(&mut self, packet: &mut Packet<'_>, subfield: Subfield) {
        self.trace_step(|| TraceStep::Written(subfield, packet.read(subfield)));
    }

    /// Records why an action did nothing.
    #[inline]
    pub(super) fn trace_warning(&mut self, text: &'static str) {
        self.trace_line(TraceLine::Warning, || text.to_owned());
    }

    /// Records the instructions that follow a rule's applied actions, before they are executed.
    #[cold]
    pub(super) fn trace_instructions(&mut self, instructions: &'a Arc<Instructions>) {
        if instructions.clear || instructions.write.is_some() {
            let before = self.action_set.clone();
            self.trace_step(|| {
                let mut after =
                    if instructions.clear { ActionSet::default() } else { before.clone() };
                after.write(instructions.write.as_deref().unwrap_or_default());
                let list = |set: ActionSet<'_>| set.into_action_list().cloned().collect();
                TraceStep::ActionSetChange { before: list(before), after: list(after) }
            });
        }
        self.trace_step(|| TraceStep::Instructions(instructions.clone()));
    }
}
