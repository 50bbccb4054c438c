//! The state of one packet's processing, and the limits on the work that one packet may cause.

use std::cell::Cell;
use std::net::IpAddr;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{Field, RuleId};
use smallvec::SmallVec;

use super::lookahead::{Lookahead, Prediction};
use super::state::Pipeline;
use super::trace::{TraceLine, TraceStep, Tracer};
use crate::action_set::ActionSet;
use crate::bridging::RecentAddress;
use crate::frame::Packet;
use crate::port::{DropReason, Port};
use crate::{
    Action, Continuation, Egress, Frame, Operand, PacketIn, PacketInReason, Subfield, TableId, Time,
};

/// How deeply groups, and resubmits to the same or an earlier table, may nest. Open vSwitch has the
/// same limit ("Recursion too deep" in ovs-actions(7)).
pub(super) const MAX_RECURSION: u32 = 64;
/// How deeply all groups and resubmits may nest. It bounds the use of the thread's stack, and
/// leaves room for a resubmit from each table to the next.
pub(super) const MAX_DEPTH: u32 = MAX_RECURSION + TableId::COUNT as u32;
/// The work that one packet may cause. Executing or writing an action costs one unit.
const MAX_WORK: u32 = 1 << 17;
/// The most values on the stack of `push` and `pop`. Open vSwitch's 64 kB hold as many of one byte.
pub(super) const MAX_STACK: usize = 32_768;
/// The cost of a resubmit, a group or a `learn` action.
pub(super) const LOOKUP_COST: u32 = 32;

/// Buffers for the copies of a frame that groups and segmentation need. A caller that keeps one
/// `Scratch` for all its frames forwards them without allocating memory.
#[derive(Debug, Default)]
pub struct Scratch {
    frames: Vec<Frame>,
    pub(super) lookahead: Lookahead,
    pub(super) recent_source: RecentAddress,
    pub(super) recent_destination: RecentAddress,
}

impl Scratch {
    pub(super) fn take(&mut self) -> Frame {
        self.frames.pop().unwrap_or_default()
    }

    pub(super) fn put_back(&mut self, frame: Frame) {
        self.frames.push(frame);
    }
}

/// Why the execution of actions stops early.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    /// This copy of the packet is dropped.
    Drop,
    /// An `exit` action was executed. The action set is still to be executed.
    Exit,
    /// A TTL could not be decremented. The packet is dropped, unless a resubmit led here.
    InvalidTtl,
    /// No rule matched. The packet is dropped, unless a rule's output to `OFPP_TABLE` led here.
    Miss,
    /// A `controller` action has paused this copy. Each list of actions adds its remaining ones to
    /// [`Context::paused`].
    Pause,
}

/// Whether the execution of actions continues.
pub(super) type Outcome<T = ()> = ControlFlow<Stop, T>;

/// Whether a nested step could be part of an endless loop.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Nesting {
    /// A resubmit to a later table, or a list of actions within an action, which cannot.
    Forward,
    /// A group, or a resubmit to the same or an earlier table.
    Recursive,
}

/// Where the actions that are being executed come from, as a packet-in reports it.
#[derive(Clone, Copy)]
pub(super) struct ActionOrigin {
    pub(super) table: TableId,
    pub(super) cookie: Option<u64>,
    pub(super) rule: Option<RuleId>,
    pub(super) reason: PacketInReason,
}

impl ActionOrigin {
    pub(super) fn without_rule(table: TableId, reason: PacketInReason) -> Self {
        Self { table, cookie: None, rule: None, reason }
    }
}

/// The packet-ins of a paused packet, while their continuation is being collected.
pub(super) struct Paused {
    pub(super) packet_ins: Vec<PacketIn>,
    pub(super) continuation: Continuation,
    /// The packet's queue, until an action in the continuation sets it.
    pub(super) queue: u32,
}

/// Everything that the processing of one packet needs, other than the packet. It corresponds to
/// Open vSwitch's `struct xlate_ctx`.
pub(super) struct Context<'a> {
    pub(super) pipeline: &'a Pipeline,
    pub(super) scratch: &'a mut Scratch,
    pub(super) egress: &'a mut dyn Egress,
    pub(super) now: Time,
    /// The lookups that have been made in advance for this packet.
    pub(super) predictions: &'a [Prediction],
    /// Collects the steps if the packet is only being traced.
    pub(super) trace: Option<&'a mut Tracer>,
    /// A bit for each mirror that has already had a copy of the packet.
    pub(super) used_mirrors: u32,
    /// Whether a `learn` action has passed a rule to the control side. Output then waits for it.
    pub(super) has_pending_learn: bool,
    /// Whether the local port has had a copy of the packet.
    pub(super) has_sent_to_local: bool,
    /// Whether the packet has been flooded, which NetFlow reports.
    pub(super) has_flooded: bool,
    /// The port that counts the packet if it is dropped. A packet-out has none.
    pub(super) ingress: Option<&'a Port>,
    /// The reason to count if processing ends now. It is `None` once a copy has been sent to a
    /// port or to the controllers.
    pub(super) drop_reason: Option<DropReason>,
    /// The outer destination address, if the packet has arrived through a tunnel.
    pub(super) tunnel_destination: Option<IpAddr>,
    /// The action set of the copy of the packet that is being processed.
    pub(super) action_set: ActionSet<'a>,
    /// The values that `push` actions have saved.
    pub(super) stack: SmallVec<[u128; 8]>,
    pub(super) paused: Option<Box<Paused>>,
    /// The `max_len` of the output action that is being executed, if it truncates.
    pub(super) truncate_to: Option<u32>,
    /// Whether the next lookup is that of `NXAST_RESUBMIT_TABLE_CT`.
    pub(super) swaps_ct_tuple: Cell<bool>,
    depth: u32,
    recursion: u32,
    work_left: u32,
}

impl<'a> Context<'a> {
    #[inline]
    pub(super) fn new(
        pipeline: &'a Pipeline,
        scratch: &'a mut Scratch,
        egress: &'a mut dyn Egress,
        now: Time,
    ) -> Self {
        Self {
            pipeline,
            scratch,
            egress,
            now,
            predictions: &[],
            trace: None,
            used_mirrors: 0,
            has_pending_learn: false,
            has_sent_to_local: false,
            has_flooded: false,
            ingress: None,
            tunnel_destination: None,
            drop_reason: Some(DropReason::NoOutput),
            action_set: ActionSet::default(),
            stack: SmallVec::new(),
            paused: None,
            truncate_to: None,
            swaps_ct_tuple: Cell::new(false),
            depth: 0,
            recursion: 0,
            work_left: MAX_WORK,
        }
    }

    #[inline]
    pub(super) fn is_tracing(&self) -> bool {
        self.trace.is_some()
    }

    /// Adds a step to the trace. `step` is called only if the packet is being traced.
    #[inline]
    pub(super) fn trace_step(&mut self, step: impl FnOnce() -> TraceStep) {
        if let Some(tracer) = &mut self.trace {
            tracer.record(self.depth, step);
        }
    }

    #[inline]
    pub(super) fn trace_remark(&mut self, text: &'static str) {
        self.trace_step(|| TraceStep::Remark(text));
    }

    /// Adds a line that holds values, or that is not marked as a remark is.
    #[inline]
    pub(super) fn trace_line(&mut self, kind: TraceLine, text: impl FnOnce() -> String) {
        self.trace_step(|| TraceStep::Line(kind, text()));
    }

    /// Adds an action to the trace's `Datapath actions`. Outputs, and changes to fields and tags,
    /// get there by themselves.
    #[inline]
    pub(super) fn trace_datapath(
        &mut self,
        packet: &mut Packet<'_>,
        text: impl FnOnce() -> String,
    ) {
        self.trace_step(|| TraceStep::Datapath(text(), packet.snapshot().into()));
    }

    /// Whether the packet may leave state behind, such as a learned address or rule.
    #[inline]
    pub(super) fn has_side_effects(&self) -> bool {
        self.trace.as_ref().is_none_or(|tracer| tracer.has_side_effects)
    }

    /// Records the reason to count if no copy of the packet is sent in the end.
    #[inline]
    pub(super) fn set_drop_reason(&mut self, reason: DropReason) {
        self.drop_reason = self.drop_reason.and(Some(reason));
    }

    /// Sets the drop reason, and explains it in the trace.
    pub(super) fn explain_drop(&mut self, reason: DropReason, text: &'static str) {
        self.set_drop_reason(reason);
        self.trace_remark(text);
    }

    /// Adds dropped packets to the ingress port's counters.
    pub(super) fn count_dropped(&self, reason: DropReason, packets: u64) {
        if let Some(port) = self.ingress.filter(|_| packets > 0) {
            port.counters.dropped(reason, packets);
        }
    }

    /// Runs `work` on a copy of the packet, which has an empty action set of its own. Whatever
    /// happens to the copy, the original continues, unless the copy exceeded a limit.
    pub(super) fn with_packet_copy(
        &mut self,
        packet: &Packet<'_>,
        work: impl FnOnce(&mut Self, &mut Packet<'_>),
    ) -> Outcome {
        let mut buffer = self.scratch.take();
        let action_set = std::mem::take(&mut self.action_set);
        work(self, &mut packet.copy_into(&mut buffer));
        self.send_paused();
        self.action_set = action_set;
        self.scratch.put_back(buffer);
        if self.work_left == 0 { Break(Stop::Drop) } else { Continue(()) }
    }

    /// Like [`with_packet_copy`](Self::with_packet_copy), but the copy starts with the packet's
    /// action set, and has a stack of its own.
    pub(super) fn with_clone(
        &mut self,
        packet: &Packet<'_>,
        work: impl FnOnce(&mut Self, &mut Packet<'_>),
    ) -> Outcome {
        let size = self.stack.len() + self.action_set.actions().len();
        self.charge_work(size as u32)?;
        let (action_set, stack) = (self.action_set.clone(), self.stack.clone());
        let outcome = self.with_packet_copy(packet, |context, copy| {
            context.action_set = action_set;
            work(context, copy)
        });
        self.stack = stack;
        outcome
    }

    /// Sends the packet-ins of the copy that has paused, if it has.
    pub(super) fn send_paused(&mut self) {
        let Some(paused) = self.paused.take() else { return };
        let Paused { packet_ins, continuation, .. } = *paused;
        if self.charge_work((continuation.footprint() / size_of::<Action>()) as u32).is_break() {
            return;
        }
        let continuation = Some(Arc::new(continuation));
        for packet_in in packet_ins {
            self.egress.packet_in(PacketIn { continuation: continuation.clone(), ..packet_in });
        }
    }

    /// Reads a subfield for an action. The key does not hold `actset_output`, because most
    /// pipelines would keep that up to date in vain.
    pub(super) fn read(&self, packet: &mut Packet<'_>, from: Subfield) -> u128 {
        if from.operand() != Operand::Field(Field::ActsetOutput) {
            return packet.read(from);
        }
        u128::from(self.action_set.output().0) >> from.offset() & from.max_value()
    }

    /// Calls `send` with each frame that a wire would carry for `packet`. Segmentation and
    /// checksums that the sender left to offloads are done here.
    pub(super) fn for_each_segment(
        &mut self,
        packet: &Packet<'_>,
        mut send: impl FnMut(&mut Self, &mut Frame),
    ) {
        let mut segment = self.scratch.take();
        let mut index = 0;
        while packet.wire_frame_into(index, &mut segment) {
            send(self, &mut segment);
            index += 1;
        }
        self.scratch.put_back(segment);
    }

    /// Runs `work`, which is a group or a resubmit, one level deeper.
    pub(super) fn nested(
        &mut self,
        nesting: Nesting,
        work: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        self.enforce_limit(self.depth < MAX_DEPTH && self.recursion < MAX_RECURSION)?;
        self.charge_work(LOOKUP_COST)?;
        let recursion = u32::from(nesting == Nesting::Recursive);
        self.depth += 1;
        self.recursion += recursion;
        let outcome = work(self);
        self.depth -= 1;
        self.recursion -= recursion;
        outcome
    }

    /// Counts `cost` towards [`MAX_WORK`], the limit on the work for one packet.
    #[inline]
    pub(super) fn charge_work(&mut self, cost: u32) -> Outcome {
        self.enforce_limit(self.work_left > cost)?;
        self.work_left -= cost;
        Continue(())
    }

    /// Ends the processing of the packet and all its copies unless `is_within_limit`. The packet is
    /// counted as one overrun.
    #[inline]
    pub(super) fn enforce_limit(&mut self, is_within_limit: bool) -> Outcome {
        if is_within_limit {
            return Continue(());
        }
        self.set_drop_reason(DropReason::Overrun);
        if std::mem::take(&mut self.work_left) > 0 {
            self.report_overrun();
        }
        Break(Stop::Drop)
    }

    #[cold]
    fn report_overrun(&mut self) {
        if !self.is_tracing() {
            self.pipeline.overruns.fetch_add(1, Relaxed);
        }
        let is_too_deep = self.recursion >= MAX_RECURSION;
        self.trace_line(TraceLine::Error, || match is_too_deep {
            true => format!("over max translation depth {MAX_RECURSION}"),
            false => "over the limit on resubmits, groups, actions or pushed tags".to_owned(),
        });
        let limit = if is_too_deep { "Recursion too deep" } else { "Too much work for one packet" };
        self.trace_step(|| TraceStep::Overrun(limit));
    }
}
