//! One packet's way through tables and instructions, and the bounds on the work that it causes.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{Field, Rule};

use super::{ActionSet, Egress, FragHandling, PacketInReason, Pipeline, Scratch, TraceStep};
use crate::flow::Flow;
use crate::frame::Packet;
use crate::port::{Loss, Port};
use crate::{Action, FlowInfo, PortNo, TableId, TableMiss, Time};

/// How deeply resubmits and groups may nest.
pub(super) const MAX_DEPTH: u32 = 64;
/// The work that one packet may cause. An action costs one unit, and a nested step this many.
const BUDGET: u32 = 1 << 17;
pub(super) const NESTING_COST: u32 = 32;

/// `Break` means that this copy of the packet is finished with.
pub(super) type Step = ControlFlow<()>;

/// Whose actions are being carried out: what a packet-in reports.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) table: TableId,
    pub(super) cookie: Option<u64>,
    pub(super) reason: PacketInReason,
}

pub(super) struct Walk<'a> {
    pub(super) pipeline: &'a Pipeline,
    pub(super) scratch: &'a mut Scratch,
    pub(super) egress: &'a mut dyn Egress,
    pub(super) now: Time,
    /// Where the steps go, if the packet is only being traced.
    pub(super) trace: Option<&'a mut Vec<(u32, TraceStep)>>,
    /// A bit for each mirror that has had its copy.
    pub(super) mirrored: u32,
    /// Whether a rule learned from this packet is still on its way to its table.
    pub(super) has_taught: bool,
    /// The port that counts the packet if it is lost. What a controller sends has none.
    pub(super) ingress: Option<&'a Port>,
    /// Why it is lost if the walk ends now. `None` once a port or the controllers have had a copy.
    pub(super) loss: Option<Loss>,
    /// Whether it was an exit that broke off the actions.
    pub(super) exited: bool,
    /// Belongs to the copy of the packet that is being worked on.
    set: ActionSet<'a>,
    depth: u32,
    budget: u32,
}

impl<'a> Walk<'a> {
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
            trace: None,
            mirrored: 0,
            has_taught: false,
            ingress: None,
            loss: Some(Loss::NoOutput),
            exited: false,
            set: ActionSet::default(),
            depth: 0,
            budget: BUDGET,
        }
    }

    #[inline]
    pub(super) fn record(&mut self, step: impl FnOnce() -> TraceStep) {
        if let Some(trace) = &mut self.trace {
            trace.push((self.depth, step()));
        }
    }

    #[inline]
    pub(super) fn remark(&mut self, text: &'static str) {
        self.record(|| TraceStep::Remark(text));
    }

    /// Notes why this copy of the packet goes no further.
    #[inline]
    pub(super) fn blame(&mut self, cause: Loss) {
        self.loss = self.loss.and(Some(cause));
    }

    /// The same, with words for a trace.
    pub(super) fn refuse(&mut self, cause: Loss, text: &'static str) {
        self.blame(cause);
        self.remark(text);
    }

    pub(super) fn count_lost(&self, cause: Loss, packets: u64) {
        if let Some(port) = self.ingress.filter(|_| packets > 0) {
            port.counters.lost(cause, packets);
        }
    }

    /// Takes a packet through the whole pipeline.
    pub(super) fn start(&mut self, packet: &mut Packet<'_>) {
        if packet.is_fragment() && self.pipeline.fragments == FragHandling::Drop {
            return self.refuse(Loss::Fragment, "the switch is set to drop fragments");
        }
        if self.pipeline.fail_open {
            self.remark("without its controller, the switch acts as a learning bridge");
            return self.normal(packet);
        }
        match self.tables(packet, TableId::FIRST, None) {
            Continue(origin) => self.finish(packet, origin),
            Break(()) if std::mem::take(&mut self.exited) => self.finish(
                packet,
                Origin { table: TableId::FIRST, cookie: None, reason: PacketInReason::Action },
            ),
            Break(()) => {}
        }
    }

    pub(super) fn packet_out(&mut self, packet: &mut Packet<'_>, actions: &'a [Action]) {
        let origin =
            Origin { table: TableId::FIRST, cookie: None, reason: PacketInReason::PacketOut };
        if self.apply(packet, actions, origin).is_continue() || std::mem::take(&mut self.exited) {
            self.finish(packet, origin);
        }
    }

    /// Carries out the action set.
    #[inline]
    pub(super) fn finish(&mut self, packet: &mut Packet<'_>, mut origin: Origin) {
        if !self.set.is_empty() {
            self.remark("carrying out the action set");
            if origin.reason != PacketInReason::TableMissRule {
                origin = Origin { cookie: None, reason: PacketInReason::ActionSet, ..origin };
            }
            let program = std::mem::take(&mut self.set).into_program();
            let _ = self.apply(packet, program, origin);
        }
    }

    /// Follows goto-table from `table` on, and returns the last rule's origin. A resubmit
    /// names the port to match on in its own table, where a miss does nothing.
    pub(super) fn tables(
        &mut self,
        packet: &mut Packet<'_>,
        mut table: TableId,
        mut resubmit: Option<PortNo>,
    ) -> ControlFlow<(), Origin> {
        let nested = resubmit.is_some();
        loop {
            let stage = &self.pipeline.stages[table.index()];
            let count = packet.arrived;
            let as_port = resubmit.take();
            let Some(rule) = self.lookup(packet, table, as_port, count.packets) else {
                self.record(|| TraceStep::Miss(table));
                let origin = |reason| Origin { table, cookie: None, reason };
                match (stage.miss, TableId::new(table.get() + 1)) {
                    _ if as_port.is_some() => {}
                    (TableMiss::Continue, Some(next)) => {
                        table = next;
                        continue;
                    }
                    // After the last table, only the controllers are left to go on to.
                    (TableMiss::Controller | TableMiss::Continue, _) => {
                        self.punt(packet, origin(PacketInReason::TableConfig), None, 0)
                    }
                    (TableMiss::Unset, _) if self.pipeline.packet_in_on_miss => {
                        self.punt(packet, origin(PacketInReason::NoRule), None, 0);
                    }
                    _ => {}
                }
                if nested {
                    return Continue(origin(PacketInReason::NoRule));
                }
                self.blame(Loss::TableMiss);
                return Break(());
            };
            let now = self.now;
            self.record(|| TraceStep::Hit(FlowInfo::new(table, rule, now)));
            if !stage.admits(rule, count.packets, self.now) {
                self.blame(Loss::SpillRate);
                return Break(());
            }
            let flow = rule.value();
            flow.count(count, self.now);
            let reason = if rule.is_table_miss() {
                PacketInReason::TableMissRule
            } else {
                PacketInReason::Action
            };
            let origin = Origin { table, cookie: Some(flow.settings.cookie), reason };
            self.instructions(packet, flow, origin)?;
            match flow.instructions.goto {
                Some(next) => table = next,
                None => return Continue(origin),
            }
        }
    }

    #[inline]
    fn lookup(
        &self,
        packet: &mut Packet<'_>,
        table: TableId,
        as_port: Option<PortNo>,
        packets: u64,
    ) -> Option<&'a Rule<Flow>> {
        let stage = &self.pipeline.stages[table.index()];
        let hide_ports = packet.is_fragment() && self.pipeline.fragments == FragHandling::Normal;
        if !hide_ports && as_port.is_none() {
            return stage.lookup(packet.key(), packets);
        }
        let mut key = packet.key().clone();
        if let Some(port) = as_port {
            key.set(Field::InPort, port.0.into());
        }
        if hide_ports {
            [Field::TcpSrc, Field::TcpDst, Field::TcpFlags]
                .into_iter()
                .for_each(|field| key.set(field, 0));
        }
        stage.lookup(&key, packets)
    }

    #[inline]
    fn instructions(&mut self, packet: &mut Packet<'_>, flow: &'a Flow, origin: Origin) -> Step {
        let instructions = &*flow.instructions;
        let meter = instructions.meter.and_then(|id| self.pipeline.meters.get(&id));
        if let Some(meter) = meter.filter(|_| self.trace.is_none()) {
            let offered = packet.arrived.packets;
            let is_admitted = meter.admit(packet, self.now);
            self.count_lost(Loss::Meter, offered.saturating_sub(packet.arrived.packets));
            if !is_admitted {
                self.blame(Loss::Meter);
                return Break(());
            }
        }
        if let Some(actions) = &instructions.apply {
            self.apply(packet, actions, origin)?;
        }
        self.record(|| TraceStep::Instructions(flow.instructions.clone()));
        if instructions.clear {
            self.set.clear();
        }
        if let Some(actions) = &instructions.write {
            self.set.write(actions);
        }
        if let Some((value, mask)) = instructions.metadata {
            packet.set_masked(Field::Metadata, value.into(), mask.into());
        }
        Continue(())
    }

    /// Runs `work` on a copy of the packet, which has an action set of its own.
    pub(super) fn on_copy(
        &mut self,
        packet: &Packet<'_>,
        work: impl FnOnce(&mut Self, &mut Packet<'_>),
    ) -> Step {
        let mut spare = self.scratch.0.pop().unwrap_or_default();
        let set = std::mem::take(&mut self.set);
        work(self, &mut packet.copy_into(&mut spare));
        (self.set, self.exited) = (set, false);
        self.scratch.0.push(spare);
        if self.budget == 0 { Break(()) } else { Continue(()) }
    }

    pub(super) fn nested(&mut self, work: impl FnOnce(&mut Self) -> Step) -> Step {
        self.require(self.depth < MAX_DEPTH)?;
        self.spend(NESTING_COST)?;
        self.depth += 1;
        let step = work(self);
        self.depth -= 1;
        step
    }

    #[inline]
    pub(super) fn spend(&mut self, cost: u32) -> Step {
        self.require(self.budget > cost)?;
        self.budget -= cost;
        Continue(())
    }

    /// Past a limit the whole walk is abandoned, and counted once.
    #[inline]
    pub(super) fn require(&mut self, within_limit: bool) -> Step {
        if within_limit {
            return Continue(());
        }
        self.refuse(Loss::Overrun, "dropped for looping too long, or for too many tags");
        if std::mem::take(&mut self.budget) > 0 && self.trace.is_none() {
            self.pipeline.overruns.fetch_add(1, Relaxed);
        }
        Break(())
    }
}
