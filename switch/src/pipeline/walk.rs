//! One packet's way through tables, instructions, actions and groups.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{Field, Rule};

use super::errand::{Errand, Task};
use super::{ActionSet, Egress, Fragments, Pipeline, PuntReason, Scratch, TraceStep};
use crate::flow::Flow;
use crate::frame::Packet;
use crate::group::{Branch, Group};
use crate::{
    Action, Bucket, FlowInfo, FlowMod, GroupId, GroupKind, Learn, Miss, PortNo, Subfield, TableId,
    Time,
};

/// How deeply resubmits and groups may nest.
const MAX_DEPTH: u32 = 64;
/// The work that one packet may cause. An action costs one unit, and a nested step this many.
const BUDGET: u32 = 1 << 17;
const NESTING_COST: u32 = 32;

/// `Break` means that this copy of the packet is finished with.
pub(super) type Step = ControlFlow<()>;

/// Whose actions are being carried out: what a packet-in reports.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) table: TableId,
    pub(super) cookie: Option<u64>,
    pub(super) reason: PuntReason,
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
    /// Whether it was an exit that broke off the actions.
    exited: bool,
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

    /// Takes a packet through the whole pipeline.
    pub(super) fn start(&mut self, packet: &mut Packet<'_>) {
        if packet.is_fragment() && self.pipeline.fragments == Fragments::Drop {
            return self.remark("the switch is set to drop fragments");
        }
        if self.pipeline.fail_open {
            self.remark("without its controller, the switch acts as a learning bridge");
            return self.normal(packet);
        }
        match self.tables(packet, TableId::FIRST, None) {
            Continue(origin) => self.finish(packet, origin),
            Break(()) if std::mem::take(&mut self.exited) => self.finish(
                packet,
                Origin { table: TableId::FIRST, cookie: None, reason: PuntReason::Action },
            ),
            Break(()) => {}
        }
    }

    pub(super) fn inject(&mut self, packet: &mut Packet<'_>, actions: &'a [Action]) {
        let origin = Origin { table: TableId::FIRST, cookie: None, reason: PuntReason::PacketOut };
        if self.apply(packet, actions, origin).is_continue() {
            self.finish(packet, origin);
        }
    }

    /// Carries out the action set.
    #[inline]
    fn finish(&mut self, packet: &mut Packet<'_>, mut origin: Origin) {
        if !self.set.is_empty() {
            self.remark("carrying out the action set");
            if origin.reason != PuntReason::TableMissRule {
                origin = Origin { cookie: None, reason: PuntReason::ActionSet, ..origin };
            }
            let program = std::mem::take(&mut self.set).into_program();
            let _ = self.apply(packet, program, origin);
        }
    }

    /// Follows goto-table from `table` on, and returns the last rule's origin. A resubmit
    /// names the port to match on in its own table, where a miss does nothing.
    fn tables(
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
                    (Miss::Continue, Some(next)) => {
                        table = next;
                        continue;
                    }
                    (Miss::Controller, _) => {
                        self.punt(packet, origin(PuntReason::TableConfig), None, 0)
                    }
                    (Miss::Unset, _) if self.pipeline.punt_misses => {
                        self.punt(packet, origin(PuntReason::NoRule), None, 0);
                    }
                    _ => {}
                }
                return if nested { Continue(origin(PuntReason::NoRule)) } else { Break(()) };
            };
            let now = self.now;
            self.record(|| TraceStep::Hit(FlowInfo::new(table, rule, now)));
            if !stage.admits(rule, count.packets, self.now) {
                return Break(());
            }
            let flow = rule.value();
            flow.count(count, self.now);
            let reason =
                if rule.is_table_miss() { PuntReason::TableMissRule } else { PuntReason::Action };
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
        let hide_ports = packet.is_fragment() && self.pipeline.fragments == Fragments::Normal;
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
        if meter.is_some_and(|meter| self.trace.is_none() && !meter.admit(packet, self.now)) {
            return Break(());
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

    #[inline]
    fn apply(
        &mut self,
        packet: &mut Packet<'_>,
        actions: impl IntoIterator<Item = &'a Action>,
        origin: Origin,
    ) -> Step {
        actions.into_iter().try_for_each(|action| self.act(packet, action, origin))
    }

    fn act(&mut self, packet: &mut Packet<'_>, action: &Action, origin: Origin) -> Step {
        self.spend(1)?;
        self.record(|| TraceStep::Action(action.clone()));
        match *action {
            Action::Output(PortNo::TABLE, _) => {
                self.on_copy(packet, |walk, copy| walk.start(copy))?
            }
            Action::Output(port, max_len) => self.output(packet, port, max_len, origin),
            Action::Enqueue(port, queue) => {
                let earlier = std::mem::replace(&mut packet.queue, queue);
                self.output(packet, port, u16::MAX, origin);
                packet.queue = earlier;
            }
            Action::SetQueue(queue) => packet.queue = queue,
            Action::Group(id) => self.nested(|walk| walk.group(packet, id, origin))?,
            Action::Resubmit(port, table) => self.nested(|walk| {
                let port = port.unwrap_or(packet.in_port());
                walk.tables(packet, table.unwrap_or(origin.table), Some(port)).map_continue(drop)
            })?,
            Action::SetField(field, value) => packet.set(field, value),
            Action::SetOperand(operand, value) => {
                self.require(packet.write(Subfield::whole(operand), value.into()))?
            }
            Action::Load(to, value) => self.require(packet.write(to, value.into()))?,
            Action::Move(from, to) => {
                let value = packet.read(from);
                self.require(packet.write(to, value))?
            }
            Action::OutputTo(from, max_len) => match PortNo::held_in(packet.read(from)) {
                Some(port) => self.output(packet, port, max_len, origin),
                None => self.remark("that is no port"),
            },
            Action::Controller { id, reason, max_len } => {
                self.punt(packet, Origin { reason, ..origin }, Some(max_len), id)
            }
            Action::Learn(ref learn) => {
                self.spend(NESTING_COST)?;
                self.learn(packet, learn)
            }
            Action::Note(_) => {}
            Action::PopQueue => packet.queue = 0,
            Action::Exit => {
                self.exited = true;
                return Break(());
            }
            Action::SetTransportSrc(port) => {
                packet.set_port([Field::TcpSrc, Field::UdpSrc, Field::SctpSrc], port)
            }
            Action::SetTransportDst(port) => {
                packet.set_port([Field::TcpDst, Field::UdpDst, Field::SctpDst], port)
            }
            Action::SetVlanVid(id) => self.require(packet.set_vlan(Field::VlanVid, id.into()))?,
            Action::SetVlanPcp(level) => {
                self.require(packet.set_vlan(Field::VlanPcp, level.into()))?
            }
            Action::PushVlan(kind) => self.require(packet.push_vlan(kind))?,
            Action::PushMpls(kind) => self.require(packet.push_mpls(kind))?,
            Action::PushPbb(kind) => self.require(packet.push_pbb(kind))?,
            Action::PopVlan => packet.pop_vlan(),
            Action::PopMpls(kind) => packet.pop_mpls(kind),
            Action::PopPbb => packet.pop_pbb(),
            Action::CopyTtlOut => packet.copy_ttl(false),
            Action::CopyTtlIn => packet.copy_ttl(true),
            Action::SetMplsTtl(ttl) => packet.set(Field::MplsTtl, ttl.into()),
            Action::SetIpTtl(ttl) => packet.set(Field::IpTtl, ttl.into()),
            Action::DecMplsTtl => self.decrement(packet, Field::MplsTtl, origin)?,
            Action::DecIpTtl => self.decrement(packet, Field::IpTtl, origin)?,
        }
        Continue(())
    }

    /// A rule that is there already is renewed on the spot. A new one takes the control side.
    fn learn(&mut self, packet: &mut Packet<'_>, learn: &Learn) {
        if self.trace.is_some() {
            return self.remark("a trace learns nothing");
        }
        let Learn { table, priority, settings, .. } = *learn;
        let (matcher, instructions) = learn.rule(packet);
        let known = self.pipeline.stages[table.index()]
            .table
            .as_ref()
            .and_then(|rules| rules.find(&matcher, priority));
        match known.map(Rule::value) {
            Some(flow) if flow.settings == settings && *flow.instructions == instructions => {
                flow.renew(self.now)
            }
            _ => {
                let command = FlowMod::Add(table, matcher, priority, settings, instructions);
                self.egress.errand(Errand(Task::Learn(command.into())));
                self.has_taught = true;
            }
        }
    }

    fn decrement(&mut self, packet: &mut Packet<'_>, field: Field, origin: Origin) -> Step {
        if packet.decrement(field) {
            return Continue(());
        }
        self.remark("the TTL has run out");
        self.punt(packet, Origin { reason: PuntReason::InvalidTtl, ..origin }, None, 0);
        Break(())
    }

    fn group(&mut self, packet: &mut Packet<'_>, id: GroupId, origin: Origin) -> Step {
        let Some(group) = self.pipeline.groups.get(&id) else { return Continue(()) };
        group.counter.add(packet.arrived);
        let origin = Origin { cookie: None, reason: PuntReason::Group, ..origin };
        let chosen = match group.kind {
            GroupKind::All | GroupKind::Indirect => {
                return group
                    .branches
                    .iter()
                    .try_for_each(|branch| self.branch(packet, branch, origin));
            }
            GroupKind::Select => {
                group.select(id, packet.key(), |bucket| self.is_live(group, bucket, 0))
            }
            GroupKind::FastFailover => {
                group.branches.iter().find(|b| self.is_live(group, &b.bucket, 0))
            }
        };
        chosen.map_or(Continue(()), |branch| self.branch(packet, branch, origin))
    }

    fn branch(&mut self, packet: &mut Packet<'_>, branch: &'a Branch, origin: Origin) -> Step {
        self.spend(1)?;
        branch.counter.add(packet.arrived);
        if !branch.rewrites {
            return self.apply(packet, &branch.program, origin);
        }
        self.on_copy(packet, |walk, copy| {
            if walk.apply(copy, &branch.program, origin).is_continue() {
                walk.finish(copy, origin);
            }
        })
    }

    fn is_live(&mut self, group: &Group, bucket: &Bucket, depth: u32) -> bool {
        // Apps that leave the watch fields of a select bucket at zero mean no watch by it.
        let watch_port = bucket.watch_port.filter(|port| port.0 != 0);
        let watch_group =
            bucket.watch_group.filter(|id| id.0 != 0 || group.kind == GroupKind::FastFailover);
        let watches = matches!(group.kind, GroupKind::Select | GroupKind::FastFailover);
        if !watches || (watch_port.is_none() && watch_group.is_none()) {
            return true;
        }
        let pipeline = self.pipeline;
        watch_port.and_then(|number| pipeline.port(number)).is_some_and(|port| port.info.is_live())
            || watch_group.and_then(|id| pipeline.groups.get(&id)).is_some_and(|watched| {
                watched.branches.iter().any(|branch| {
                    depth < MAX_DEPTH
                        && self.spend(1).is_continue()
                        && self.is_live(watched, &branch.bucket, depth + 1)
                })
            })
    }

    /// Runs `work` on a copy of the packet, which has an action set of its own.
    fn on_copy(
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

    fn nested(&mut self, work: impl FnOnce(&mut Self) -> Step) -> Step {
        self.require(self.depth < MAX_DEPTH)?;
        self.spend(NESTING_COST)?;
        self.depth += 1;
        let step = work(self);
        self.depth -= 1;
        step
    }

    #[inline]
    fn spend(&mut self, cost: u32) -> Step {
        self.require(self.budget > cost)?;
        self.budget -= cost;
        Continue(())
    }

    /// Past a limit the whole walk is abandoned, and counted once.
    #[inline]
    fn require(&mut self, within_limit: bool) -> Step {
        if within_limit {
            return Continue(());
        }
        self.remark("dropped for looping too long, or for too many tags");
        if std::mem::take(&mut self.budget) > 0 && self.trace.is_none() {
            self.pipeline.overruns.fetch_add(1, Relaxed);
        }
        Break(())
    }
}
