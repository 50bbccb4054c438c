//! What each action does to a packet.

use std::ops::ControlFlow::{Break, Continue};

use flowtable::{Field, Rule};

use super::errand::{ControlTask, Task};
use super::walk::{NESTING_COST, Origin, Step, Walk};
use super::{PacketInReason, TraceStep};
use crate::frame::Packet;
use crate::port::Loss;
use crate::{Action, FlowMod, Learn, PortNo, Subfield};

impl<'a> Walk<'a> {
    #[inline]
    pub(super) fn apply(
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
            Action::SetField(field, value) | Action::SetFieldIfPresent(field, value) => {
                packet.set(field, value)
            }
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
            // OpenFlow 1.0 keeps ICMP's type and code in the places of the ports.
            Action::SetTransportSrc(port) => {
                packet.set_port([Field::TcpSrc, Field::UdpSrc, Field::SctpSrc], port);
                packet.set(Field::Icmpv4Type, port.into());
                packet.set(Field::Icmpv6Type, port.into());
            }
            Action::SetTransportDst(port) => {
                packet.set_port([Field::TcpDst, Field::UdpDst, Field::SctpDst], port);
                packet.set(Field::Icmpv4Code, port.into());
                packet.set(Field::Icmpv6Code, port.into());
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
            Action::CopyTtlOut => packet.copy_ttl_out(),
            Action::CopyTtlIn => packet.copy_ttl_in(),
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
        let known = self.pipeline.table(table).and_then(|rules| rules.find(&matcher, priority));
        match known.map(Rule::value) {
            Some(flow) if flow.settings == settings && *flow.instructions == instructions => {
                flow.renew(self.now)
            }
            _ => {
                let command = FlowMod::Add(table, matcher, priority, settings, instructions);
                self.egress.errand(ControlTask(Task::Learn(command.into())));
                self.has_taught = true;
            }
        }
    }

    fn decrement(&mut self, packet: &mut Packet<'_>, field: Field, origin: Origin) -> Step {
        if packet.decrement(field) {
            return Continue(());
        }
        self.refuse(Loss::Ttl, "the TTL has run out");
        // Telling the controllers does not make it less lost.
        let loss = self.loss;
        self.punt(packet, Origin { reason: PacketInReason::InvalidTtl, ..origin }, None, 0);
        self.loss = loss;
        Break(())
    }
}
