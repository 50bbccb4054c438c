//! Table misses that only the proxy has caused.
//!
//! A rule can be in force later than it would be without the proxy: its flow-mod may wait for room
//! or for a migration, or go to an extension switch that is slower to reach. Meanwhile the flow's
//! next packet, or a packet-out that another switch has sent on, may miss the table. The controller
//! would not have seen that packet. So the proxy keeps it, and sends it through the table again when
//! the rule is in force.

use std::collections::VecDeque;
use std::time::Duration;

use flowtable::Field;
use ofagent::controller::{FromSwitch, Message, PacketIn, PacketOut, ToSwitch};
use switch::{Action, FlowMod, PortNo, TableId, Time};

use crate::connection::{Io, Purpose};
use crate::ids::{Key, SwitchId};
use crate::mechanism::Mechanism;
use crate::tables::{FlowTables, Location};

/// For how long after its flow-mod has been handled a rule counts as late.
const LATE_TIME: Duration = Duration::from_millis(500);
/// The most late rules of one switch that are remembered, and the most packets that are kept.
const MAX_LATE_RULES: usize = 2048;
const MAX_KEPT_PACKETS: usize = 1024;
/// After this time a packet goes to the controller, though its rule is not in force yet.
const MAX_KEEP_TIME: Duration = Duration::from_secs(3);

struct LateRule {
    key: Key,
    /// The number of its flow-mod among the controller's messages.
    number: u64,
    handled_at: Option<Time>,
    /// Whether it was written at once to a switch that takes no part in delegation. Such a rule is
    /// late only until the switch has confirmed it.
    is_prompt: bool,
}

struct KeptPacket {
    packet: PacketIn,
    rule: Key,
    /// The number of the rule's flow-mod, unless the rule is an old one.
    number: Option<u64>,
    kept_at: Time,
}

/// The late rules of one switch, in the order of their flow-mods.
#[derive(Default)]
pub(super) struct LateRules {
    rules: VecDeque<LateRule>,
    /// The number of the first message that has not been looked at.
    next_number: u64,
    /// The number of the last waiting message that no packet-out may pass.
    last_obstacle: Option<u64>,
    /// The numbers of the waiting packet-outs that have been forwarded.
    forwarded: VecDeque<u64>,
    packets: VecDeque<KeptPacket>,
    /// How many packets have been sent through the table again.
    pub(super) resubmitted: u64,
}

impl LateRules {
    fn push(&mut self, rule: LateRule) {
        if self.rules.len() == MAX_LATE_RULES {
            self.rules.pop_front();
        }
        self.rules.push_back(rule);
    }

    /// Takes in the messages that must wait. The first of them has the number `first`.
    ///
    /// A packet-out that only new rules are ahead of is forwarded at once, unless it uses the table.
    /// So a rule that waits for room delays no other flow's first packet.
    pub(super) fn note_waiting(
        &mut self,
        switch: SwitchId,
        waiting: &VecDeque<Message>,
        first: u64,
        io: &mut Io,
    ) {
        let seen = (self.next_number.saturating_sub(first) as usize).min(waiting.len());
        for (number, message) in (first + seen as u64..).zip(waiting.range(seen..)) {
            let uses_table = |action: &Action| matches!(action, Action::Output(PortNo::TABLE, _));
            let can_be_passed = match message.to_switch() {
                Some(ToSwitch::Flow(
                    FlowMod::Add(TableId::FIRST, matcher, priority, ..),
                    buffer,
                )) => {
                    let key = Key { matcher, priority };
                    if key != Key::default() {
                        self.push(LateRule { key, number, handled_at: None, is_prompt: false });
                    }
                    buffer.is_none()
                }
                Some(ToSwitch::PacketOut(packet))
                    if self.last_obstacle.is_none_or(|obstacle| obstacle < first)
                        && number > first
                        && !packet.actions.iter().any(uses_table)
                        && !io.is_switch_congested(switch) =>
                {
                    io.forward(switch, message);
                    self.forwarded.push_back(number);
                    true
                }
                _ => false,
            };
            if !can_be_passed {
                self.last_obstacle = Some(number);
            }
        }
        self.next_number = first + waiting.len() as u64;
    }

    /// Returns whether the oldest message is a packet-out that has been forwarded already.
    pub(super) fn take_forwarded(&mut self, number: u64) -> bool {
        self.forwarded.front() == Some(&number) && self.forwarded.pop_front().is_some()
    }

    /// Takes in a message that has been handled. Any rule that it adds may be late: it may go to a
    /// neighbour, or wait in the switch behind the proxy's own requests or rules that have waited.
    pub(super) fn note_handled(
        &mut self,
        switch: SwitchId,
        number: u64,
        tables: &FlowTables,
        is_involved: impl FnOnce() -> bool,
        now: Time,
    ) {
        while self
            .rules
            .front()
            .and_then(|it| it.handled_at)
            .is_some_and(|time| now.since(time) > LATE_TIME)
        {
            self.rules.pop_front();
        }
        if number < self.next_number {
            if let Ok(index) = self.rules.binary_search_by_key(&number, |rule| rule.number) {
                self.rules[index].handled_at = Some(now);
            }
        } else if let Some(rule) = tables.rules.newest()
            && rule.switch == switch
            && rule.pending.as_ref().is_some_and(|pending| pending.number == number)
            && Key::of(&rule.info) != Key::default()
        {
            let (key, is_prompt) = (Key::of(&rule.info), !is_involved());
            self.push(LateRule { key, number, handled_at: Some(now), is_prompt });
        }
    }

    /// Keeps a packet that has missed the table, if it matches a late rule or one that a migration
    /// has interrupted. Returns whether it does.
    pub(super) fn keep(
        &mut self,
        switch: SwitchId,
        packet: &PacketIn,
        headers: &flowtable::Key,
        mechanism: &Mechanism,
        io: &mut Io,
    ) -> bool {
        let (now, tables) = (io.now(), mechanism.tables());
        let is_whole = packet.buffer.is_some() || packet.frame.len() >= packet.length.into();
        if !is_whole || self.packets.len() == MAX_KEPT_PACKETS {
            return false;
        }
        let headers = headers.clone().with(Field::InPort, packet.in_port().0.into());
        let is_late = |rule: &LateRule| {
            rule.handled_at.is_none_or(|time| {
                let written = || tables.rules.find(switch, &rule.key);
                now.since(time) <= LATE_TIME
                    && written().is_some_and(|it| !rule.is_prompt || it.unconfirmed_writes > 0)
            })
        };
        let late = self.rules.iter().find(|it| it.key.matcher.matches(&headers) && is_late(it));
        let rule = late.map(|rule| rule.key.clone());
        let Some(rule) = rule.or_else(|| mechanism.interrupted_rule(switch, &headers, now)) else {
            return false;
        };
        let (packet, number) = (packet.clone(), late.map(|rule| rule.number));
        self.packets.push_back(KeptPacket { packet, rule, number, kept_at: now });
        io.scheduler.wake(switch);
        true
    }

    /// Sends on the packets whose rules are in force. If a rule has been refused or removed, the
    /// controller gets its packets. `handled` is the number of messages that have been handled.
    pub(super) fn release(
        &mut self,
        switch: SwitchId,
        handled: u64,
        tables: &FlowTables,
        io: &mut Io,
    ) {
        let now = io.now();
        for kept in std::mem::take(&mut self.packets) {
            let is_handled = kept.number.is_none_or(|number| number < handled);
            let rule = tables.rules.find(switch, &kept.rule).filter(|_| is_handled);
            let is_overdue = now.since(kept.kept_at) > MAX_KEEP_TIME;
            match rule {
                Some(rule) if rule.unconfirmed_writes == 0 && rule.has_all_planned_copies() => {
                    let PacketIn { buffer, frame, .. } = kept.packet.clone();
                    let message = ToSwitch::PacketOut(PacketOut {
                        buffer,
                        in_port: kept.packet.in_port(),
                        actions: [Action::Output(PortNo::TABLE, 0)].into_iter().collect(),
                        frame: if buffer.is_some() { Default::default() } else { frame },
                    });
                    io.send(switch, &message, Purpose::NoReply);
                    self.resubmitted += 1;
                }
                _ if is_overdue || (rule.is_none() && is_handled) => {
                    io.send_to_controller(switch, 0, &FromSwitch::PacketIn(kept.packet));
                }
                _ => {
                    for copy in rule.iter().flat_map(|rule| &rule.copies) {
                        let to = match copy.location {
                            Location::Delegated { es, .. } => es,
                            _ => switch,
                        };
                        if io.connections.switch_mut(to).needs_barrier() {
                            io.send(to, &ToSwitch::Barrier, Purpose::NoReply);
                        }
                    }
                    self.packets.push_back(kept);
                    io.scheduler.wake_soon(switch, now);
                }
            }
        }
    }
}
