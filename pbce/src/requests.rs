//! The controller's messages, one at a time and in order.
//!
//! A message that needs something done first asks for that, and is looked at again afterwards.

use bytes::Bytes;
use ofagent::controller::{
    Failure, FlowEntry, FromSwitch, Kind, Message, Query, Statistics, ToSwitch,
};
use switch::{Action, FlowFilter, PortNo, TableId};

use super::carrier::{on_port, port_of};
use super::datapath::{Step, USUAL_SUBSCRIPTIONS};
use super::line::Purpose;
use super::{Proxy, Sw};
use controller::process::Channels;

/// The kinds of unsolicited message, in OpenFlow's order.
#[derive(Clone, Copy)]
pub(super) enum Topic {
    PacketIn = 0,
    FlowRemoved = 2,
}

/// What has been done so far for the message at the head of the inbox.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) is_synced: bool,
    pub(super) is_asked: bool,
    pub(super) is_vacated: bool,
    pub(super) is_relieved: bool,
    /// Its rules are entered, and only its buffered packet is left.
    pub(super) is_entered: bool,
    /// The switch's answer to the question that was asked for it.
    pub(super) answer: Option<Statistics>,
}

/// Whether a message is dealt with. If not, it is looked at again.
pub(super) type Done = bool;

impl Proxy {
    pub(super) fn controller_connected(&mut self, sw: Sw) {
        let switch = &mut self.switches[sw];
        (switch.is_heard, switch.complaint, switch.subscriptions) =
            (true, None, USUAL_SUBSCRIPTIONS);
        tracing::info!(switch = %switch.dpid, "connected to the controller");
    }

    /// The switch stays connected, so that its delegations go on. The next cycle dials again.
    pub(super) fn controller_lost(&mut self, sw: Sw, cause: &str) {
        let switch = &mut self.switches[sw];
        (switch.controller, switch.is_heard) = (None, false);
        if switch.complaint.replace(cause.to_owned()).as_deref() != Some(cause) {
            tracing::warn!(switch = %switch.dpid, "no connection to the controller: {cause}");
        }
    }

    pub(super) fn is_wanted(&self, sw: Sw, topic: Topic, reason: u8) -> bool {
        let switch = &self.switches[sw];
        switch.subscriptions[topic as usize][usize::from(switch.is_slave)]
            .checked_shr(reason.into())
            .is_some_and(|bits| bits & 1 != 0)
    }

    /// Works on the controller's next message, and says whether there was one to work on.
    pub(super) fn serve_controller(&mut self, sw: Sw, io: &mut Channels) -> bool {
        let switch = &mut self.switches[sw];
        let is_congested = [switch.controller, switch.line.channel]
            .into_iter()
            .flatten()
            .any(|id| io.is_congested(id));
        if is_congested || !switch.hosts_for.is_empty() {
            return false;
        }
        let Some(message) = switch.inbox.pop_front() else { return false };
        if self.request(sw, &message, io) {
            let switch = &mut self.switches[sw];
            (switch.progress, switch.served) = (Progress::default(), switch.served + 1);
        } else {
            self.switches[sw].inbox.push_front(message);
        }
        true
    }

    /// Whether all that was written for the switch is in force. If not, that is seen to.
    pub(super) fn is_synced(&mut self, sw: Sw) -> bool {
        let switch = &mut self.switches[sw];
        let is_synced =
            std::mem::replace(&mut switch.progress.is_synced, true) || switch.dirty.is_empty();
        switch.steps.extend((!is_synced).then_some(Step::Sync));
        is_synced
    }

    /// Passes a message on, and its answers back.
    pub(super) fn forward(&mut self, sw: Sw, message: &Message, io: &mut Channels) -> Done {
        self.pass(sw, message, Purpose::Passed(message.xid(), self.switches[sw].controller), io);
        true
    }

    pub(super) fn reject(
        &mut self,
        sw: Sw,
        message: &Message,
        failure: Failure,
        io: &mut Channels,
    ) -> Done {
        self.tell(
            sw,
            message.xid(),
            &FromSwitch::Error(failure, Bytes::copy_from_slice(message.bytes())),
            io,
        );
        true
    }

    fn request(&mut self, sw: Sw, message: &Message, io: &mut Channels) -> Done {
        // Bundles, monitors and other formats could change or show table 0 behind our back.
        if message.is_extension() {
            return self.reject(sw, message, Failure::UNKNOWN_EXTENSION, io);
        }
        let switch = &self.switches[sw];
        if message.kind() == Kind::PacketOut && switch.evictions.is_empty() {
            return self.forward(sw, message, io);
        }
        match message.to_switch() {
            Some(ToSwitch::Flow(command, buffer)) if !switch.is_slave => {
                self.flow_mod(sw, message, command, buffer, io)
            }
            Some(ToSwitch::PacketOut(packet)) => {
                let uses_table = packet
                    .actions
                    .iter()
                    .any(|action| matches!(action, Action::Output(PortNo::TABLE, _)));
                (!uses_table || self.is_synced(sw)) && self.forward(sw, message, io)
            }
            Some(ToSwitch::Barrier) => {
                self.switches[sw].dirty.insert(sw);
                let is_done = self.is_synced(sw);
                if is_done {
                    self.tell(sw, message.xid(), &FromSwitch::Barrier, io);
                }
                is_done
            }
            Some(ToSwitch::Query(query)) => self.answer(sw, message, query, io),
            Some(ToSwitch::SetAsync(mut masks)) => {
                self.switches[sw].subscriptions = masks;
                for topic in [Topic::PacketIn, Topic::FlowRemoved] {
                    masks[topic as usize][0] |= USUAL_SUBSCRIPTIONS[topic as usize][0];
                }
                let purpose = Purpose::Passed(message.xid(), self.switches[sw].controller);
                self.ask(sw, &ToSwitch::SetAsync(masks), purpose, io);
                true
            }
            Some(ToSwitch::GetAsync) => {
                self.tell(sw, message.xid(), &FromSwitch::Async(switch.subscriptions), io);
                true
            }
            _ => {
                self.forward(sw, message, io);
                // If the switch takes a rule that we cannot read, a dump shows it.
                if message.table_written() == Some(TableId::FIRST) {
                    self.query(sw, super::survey::census(), Some(sw), io);
                }
                true
            }
        }
    }

    /// Reads the rules within `filter` afresh, wherever they stand, and returns those that the
    /// proxy does not keep: of other tables, or unreadable.
    pub(super) fn refresh(
        &mut self,
        sw: Sw,
        filter: &FlowFilter,
        with_guests: bool,
        io: &mut Channels,
    ) -> Option<Vec<FlowEntry>> {
        if !self.is_synced(sw) {
            return None;
        }
        if std::mem::replace(&mut self.switches[sw].progress.is_asked, true) {
            let Some(Statistics::Flows(entries)) = self.switches[sw].progress.answer.take() else {
                return Some(Vec::new());
            };
            return Some(entries);
        }
        let guards = self.switches[sw].fixtures.keys().filter(|(on, _)| with_guests && *on != sw);
        let entries: std::collections::BTreeSet<_> =
            guards.filter_map(|(host, key)| Some((*host, port_of(&key.0)?))).collect();
        for (host, entry) in entries {
            let mut guests = FlowFilter::default();
            (guests.table, guests.matcher) = (Some(TableId::FIRST), on_port(entry));
            self.query(host, Query::Flows(guests), Some(sw), io);
        }
        self.query(sw, Query::Flows(filter.clone()), Some(sw), io);
        None
    }

    fn answer(&mut self, sw: Sw, message: &Message, query: Query, io: &mut Channels) -> Done {
        let statistics = match &query {
            Query::Flows(filter) | Query::Aggregate(filter)
                if filter.table.is_none_or(|table| table == TableId::FIRST) =>
            {
                let Some(others) = self.refresh(sw, filter, true, io) else { return false };
                let mut rules: Vec<_> = self.switches[sw]
                    .index
                    .values()
                    .filter_map(|id| Some((*id, self.rules.get(id)?)))
                    .collect();
                rules.retain(|(_, rule)| filter.accepts(&rule.info));
                rules.sort_by_key(|(id, rule)| (std::cmp::Reverse(rule.info.priority), *id));
                let entries = rules
                    .into_iter()
                    .map(|(_, rule)| FlowEntry::from(rule.snapshot(io.now())))
                    .chain(others);
                match query {
                    Query::Flows(_) => Statistics::Flows(entries.collect()),
                    _ => {
                        let counts: Vec<_> = entries.map(|entry| entry.info.count).collect();
                        Statistics::Aggregate(counts.iter().copied().sum(), counts.len())
                    }
                }
            }
            Query::Tables if !std::mem::replace(&mut self.switches[sw].progress.is_asked, true) => {
                self.query(sw, Query::Tables, Some(sw), io);
                return false;
            }
            Query::Tables => {
                let switch = &mut self.switches[sw];
                let Some(Statistics::Tables(mut tables)) = switch.progress.answer.take() else {
                    return self.forward(sw, message, io);
                };
                for (_, [rules, ..]) in tables.iter_mut().filter(|table| table.0 == TableId::FIRST)
                {
                    *rules = (*rules + switch.index.len() as u64)
                        .saturating_sub(switch.slots.taken as u64);
                }
                Statistics::Tables(tables)
            }
            _ => return self.forward(sw, message, io),
        };
        self.tell(sw, message.xid(), &FromSwitch::Statistics(statistics, false), io);
        true
    }
}
