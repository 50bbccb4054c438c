//! What the switches say, and what of it their controllers get to hear.

use flowtable::Field;
use ofagent::Role;
use ofagent::controller::{FromSwitch, Kind, Message, PacketIn, Statistics};
use switch::{Count, FlowInfo, RemovalReason, TableId};

use super::fixtures::{Job, MISS_COOKIE};
use super::guest::Detour;
use super::line::{Purpose, Question};
use super::requests::Topic;
use super::rule::{CopyId, State};
use super::slots::{Departure, Holder, Key};
use super::{Proxy, Sw};
use controller::process::Channels;

/// How many buffered packets' ports are remembered.
const BUFFERS: usize = 1024;

impl Proxy {
    pub(super) fn hear(&mut self, sw: Sw, message: Message, io: &mut Channels) {
        let (switch, xid) = (&mut self.switches[sw], message.xid());
        switch.line.silent_since = None;
        let controller = switch.controller;
        let is_event = matches!(message.kind(), Kind::PacketIn | Kind::FlowRemoved);
        let passed = match switch.line.find(xid) {
            Some((_, Purpose::Passed(theirs, from))) if !is_event => {
                Some((*theirs, *from == controller))
            }
            _ => None,
        };
        match (passed.is_none() || message.kind() == Kind::Other)
            .then(|| message.from_switch())
            .flatten()
        {
            Some(FromSwitch::PacketIn(packet)) => return self.packet_in(sw, &message, packet, io),
            Some(FromSwitch::FlowRemoved(info, reason)) if info.table == TableId::FIRST => {
                return self.flow_removed(sw, info, reason, io);
            }
            Some(FromSwitch::FlowRemoved(mut info, reason)) => {
                info.settings.flags = switch::FlowFlags::REPORT_REMOVAL;
                return self.report_removal(sw, info, reason, io);
            }
            Some(FromSwitch::PortStatus(port, change)) => {
                self.port_status(sw, port, change, io);
                return self.relay(sw, 0, &message, io);
            }
            Some(FromSwitch::Role(role)) => {
                switch.is_slave = role == Role::Slave;
                if switch.is_slave {
                    tracing::warn!(switch = %switch.dpid, "its controller is a slave, so no rules can be moved");
                }
            }
            Some(FromSwitch::Barrier) => return self.confirm(sw, xid, io),
            Some(FromSwitch::Statistics(part, more)) => {
                return self.statistics(sw, xid, part, more, io);
            }
            Some(FromSwitch::Error(failure, _)) => return self.failed(sw, xid, failure, io),
            _ => {}
        }
        match passed {
            Some((theirs, true)) => self.relay(sw, theirs, &message, io),
            // An event with a field that we cannot read is none of ours.
            None if is_event => self.relay(sw, xid, &message, io),
            _ => {}
        }
    }

    fn packet_in(&mut self, sw: Sw, message: &Message, mut packet: PacketIn, io: &mut Channels) {
        if self.prober.is_probe(&packet.frame) {
            return self.hear_probe(sw, packet.in_port(), &packet.frame, io);
        }
        let (switch, carrier) = (&mut self.switches[sw], self.settings.carrier);
        let labelled = (switch.slots.guests > 0).then(|| carrier.strip(&packet.frame)).flatten();
        let guard = labelled
            .as_ref()
            .and_then(|&(port, _)| Detour { carrier, port, entry: packet.in_port() }.guard());
        let owner = match (guard.and_then(|key| switch.slots.get(&key)), labelled) {
            (Some(guard), Some((port, frame))) => {
                let Holder::Fixture(owner) = guard.holder else { return };
                packet.length =
                    packet.length.saturating_sub((packet.frame.len() - frame.len()) as u16);
                (packet.frame, packet.buffer) = (frame, None);
                packet.context.set(Field::InPort, port.0.into(), u128::MAX);
                if packet.cookie == MISS_COOKIE {
                    let miss = self.switches[owner]
                        .index
                        .get(&Key::default())
                        .and_then(|id| self.rules.get(id));
                    (packet.reason, packet.cookie) =
                        (0, miss.map_or(0, |rule| rule.info.settings.cookie));
                }
                owner
            }
            _ => {
                switch.buffers.extend(packet.buffer.map(|buffer| (buffer, packet.in_port())));
                switch.buffers.drain(..switch.buffers.len().saturating_sub(BUFFERS));
                sw
            }
        };
        match self.switches[owner].controller {
            Some(id)
                if io.is_congested(id)
                    || !self.is_wanted(owner, Topic::PacketIn, packet.reason) => {}
            _ if owner == sw => self.relay(sw, message.xid(), message, io),
            _ => self.tell(owner, message.xid(), &FromSwitch::PacketIn(packet), io),
        }
    }

    fn flow_removed(&mut self, sw: Sw, info: FlowInfo, reason: RemovalReason, io: &mut Channels) {
        let key = (info.matcher, info.priority);
        match self.switches[sw].slots.removed(&key, info.age, io.now()) {
            Some(Departure::Superseded(Holder::Rule(copy))) => {
                self.superseded(copy, info.age, info.count, reason, io)
            }
            Some(
                Departure::Expected(Holder::Rule(copy)) | Departure::Unexpected(Holder::Rule(copy)),
            ) => {
                self.rules.entry(copy.0).and_modify(|rule| rule.note_count(copy.1, info.count));
                self.copy_removed(copy, reason, io);
            }
            Some(Departure::Unexpected(Holder::Fixture(owner))) => {
                self.fixture_removed(owner, (sw, key))
            }
            _ => {}
        }
    }

    pub(super) fn fixture_removed(&mut self, owner: Sw, address: (Sw, Key)) {
        if self.switches[owner]
            .fixtures
            .remove(&address)
            .is_some_and(|held| held.job != Job::Discovery)
        {
            tracing::warn!(switch = %self.switches[address.0].dpid, "a rule of the proxy's was removed by another hand, and is put back");
        }
        self.unsettle(owner);
    }

    /// A timeout ends the rule, as does its removal from its own switch by another hand. A guest
    /// that is thrown out is placed again.
    pub(super) fn copy_removed(&mut self, id: CopyId, reason: RemovalReason, io: &mut Channels) {
        let Some(rule) = self.rules.get_mut(&id.0) else { return };
        let is_wanted = |place| rule.wanted.contains(&place);
        let ends = rule.copies.iter().find(|copy| copy.serial == id.1).is_some_and(|copy| {
            match (reason, copy.state) {
                (RemovalReason::IdleTimeout | RemovalReason::HardTimeout, State::Live) => {
                    copy.version.additions == rule.version.additions
                }
                (_, State::Live) => copy.place.is_local() && is_wanted(copy.place),
                _ => false,
            }
        });
        if ends {
            rule.drop_copy(id.1);
            self.end(id.0, Some(reason), io);
        } else {
            self.forget_copy(id, io);
        }
    }

    /// Reports the end of a rule that timed out just before the controller added it again.
    fn superseded(
        &mut self,
        id: CopyId,
        age: std::time::Duration,
        count: Count,
        reason: RemovalReason,
        io: &mut Channels,
    ) {
        let Some(rule) = self.rules.get_mut(&id.0) else { return };
        rule.note_count(id.1, count);
        let mut info = rule
            .origin
            .as_ref()
            .and_then(|origin| origin.previous.clone())
            .map_or(rule.info.clone(), |old| old.0);
        (info.age, info.count) = (age, rule.count());
        rule.info.count = Count::default();
        rule.note_count(id.1, Count::default());
        let owner = rule.owner;
        self.report_removal(owner, info, reason, io);
    }

    /// Takes note that all messages up to a barrier have been accepted, unless they were refused.
    fn confirm(&mut self, sw: Sw, xid: u32, io: &mut Channels) {
        let Some((last, _)) = self.switches[sw].line.find(xid) else { return };
        self.close_line(sw, last, io);
    }

    pub(super) fn close_line(&mut self, sw: Sw, last: u64, io: &mut Channels) {
        while let Some((serial, purpose)) = self.switches[sw].line.close_up_to(last) {
            match purpose {
                Purpose::Write(CopyId(id, _), _) => {
                    let Some(rule) = self.rules.get_mut(&id) else { continue };
                    rule.unconfirmed -= 1;
                    if rule.unconfirmed == 0 && rule.is_placed() {
                        rule.origin = None;
                    }
                }
                Purpose::LastReading(copy, _) => self.forget_copy(copy, io),
                Purpose::Sync(asker) => self.answered(asker, sw, serial),
                Purpose::Question(question) => {
                    question.asker.into_iter().for_each(|asker| self.answered(asker, sw, serial))
                }
                _ => {}
            }
        }
    }

    pub(super) fn answered(&mut self, asker: Sw, by: Sw, serial: u64) {
        self.switches[asker].awaited.remove(&(by, serial));
        self.wake(asker);
    }

    fn statistics(&mut self, sw: Sw, xid: u32, part: Statistics, more: bool, io: &mut Channels) {
        let (serial, question) = match (self.switches[sw].line.find(xid), &part) {
            (Some((serial, Purpose::Question(question))), _) => (serial, question),
            (Some((_, &mut Purpose::LastReading(copy, ref key))), Statistics::Flows(entries)) => {
                let mut rules = entries.iter().map(|entry| &entry.info);
                if let Some(info) =
                    rules.find(|info| (&info.matcher, info.priority) == (&key.0, key.1))
                {
                    self.rules.entry(copy.0).and_modify(|rule| rule.note_count(copy.1, info.count));
                }
                return if !more {
                    self.forget_copy(copy, io)
                };
            }
            _ => return,
        };
        question.add(part);
        let Question { asker, is_census, .. } = **question;
        let answer = match question.parts.take_if(|_| !more) {
            None if self.switches[sw].line.is_overgrown() => {
                return self.dismiss(sw, "its answer does not end", io);
            }
            None => return,
            Some(Statistics::Flows(entries)) => {
                Some(Statistics::Flows(self.survey(sw, entries, serial, is_census, io)))
            }
            Some(tables @ Statistics::Tables(_)) => Some(tables),
            Some(other) => {
                self.take_reading(sw, other, io);
                None
            }
        };
        if let Some(asker) = asker {
            if asker == sw && self.switches[sw].progress.is_asked {
                self.switches[sw].progress.answer = answer;
            }
            self.answered(asker, sw, serial);
        }
    }
}
