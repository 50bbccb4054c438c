//! Turns one bridge's counters into lines, for those that have changed since their last line.
//!
//! A bridge that is created again starts its counters at zero. Its log outlives it and adds what
//! was counted before, so that the totals of a recording never fall.

use std::collections::BTreeMap;
use std::sync::Arc;

use flowtable::{Overflow, Spec};
use lab::recording::{Event, MessageTotals, Peer, TableCounts, TableSample, TableSpec};
use ofagent::{Agent, MessageCounts};
use switch::{Dpid, TableId, TableInfo};

#[derive(Default)]
struct TableLog {
    spec: Option<Arc<Spec>>,
    /// The totals of the earlier bridges of the same name.
    earlier: TableCounts,
    written: Option<TableSample>,
}

#[derive(Default)]
struct MessageLog {
    /// The totals of the earlier bridges of the same name.
    earlier: BTreeMap<String, u64>,
    written: BTreeMap<String, u64>,
    /// The number of messages and dropped packet-ins at the last line, without echoes.
    activity: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Occasion {
    /// Echoes alone do not make a line, so that an idle switch writes nothing.
    Interval,
    /// Every change makes a line, so that the totals are exact.
    Stop,
}

pub(super) struct BridgeLog {
    name: String,
    dpid: Option<Dpid>,
    tables: BTreeMap<TableId, TableLog>,
    messages: BTreeMap<Peer, MessageLog>,
}

fn describe(bridge: &str, id: TableId, spec: &Spec) -> TableSpec {
    let limits = &spec.limits;
    TableSpec {
        bridge: bridge.to_owned(),
        table: id.get(),
        spec: spec.to_string(),
        capacity: limits.capacity.map(|capacity| capacity as u64),
        policy: limits.capacity.map(|_| match limits.overflow {
            Overflow::Evict => limits.policy_name().to_owned(),
            other => other.to_string(),
        }),
    }
}

impl BridgeLog {
    pub(super) fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            dpid: None,
            tables: BTreeMap::new(),
            messages: BTreeMap::new(),
        }
    }

    fn sample_table(&mut self, info: TableInfo, events: &mut Vec<Event>) {
        let log = self.tables.entry(info.id).or_default();
        if log.spec.as_ref() != Some(&info.spec) {
            events.push(Event::Spec(describe(&self.name, info.id, &info.spec)));
            log.spec = Some(info.spec.clone());
        }
        let counts = TableCounts {
            lookups: info.lookups,
            misses: info.misses,
            evictions: info.stats.evictions,
            refusals: info.stats.refusals,
            timeouts: info.timeouts,
            spill_drops: info.spill_drops,
        };
        let earlier_peak = log.written.as_ref().map_or(0, |sample| sample.peak_rules);
        let sample = TableSample {
            bridge: self.name.clone(),
            table: info.id.get(),
            rules: info.stats.rules as u64,
            peak_rules: earlier_peak.max(info.peak_rules as u64),
            spilled_rules: info.stats.spilled_rules as u64,
            has_table_miss_rule: info.has_table_miss_rule,
            counts: log.earlier + counts,
        };
        if log.written.as_ref() != Some(&sample) {
            events.push(Event::Table(sample.clone()));
            log.written = Some(sample);
        }
    }

    fn sample_messages(
        &mut self,
        peer: Peer,
        counts: &MessageCounts,
        dropped_packet_ins: u64,
        occasion: Occasion,
    ) -> Option<Event> {
        let log = self.messages.entry(peer).or_default();
        let activity = counts.without_echoes() + dropped_packet_ins;
        if std::mem::replace(&mut log.activity, activity) == activity && occasion != Occasion::Stop
        {
            return None;
        }
        let others = [
            ("bytes_sent", counts.bytes_sent),
            ("bytes_received", counts.bytes_received),
            ("dropped_packet_ins", dropped_packet_ins),
        ];
        let mut totals = log.earlier.clone();
        for (name, count) in counts.by_type().chain(others.map(|(name, n)| (name.to_owned(), n))) {
            if count > 0 {
                *totals.entry(name).or_default() += count;
            }
        }
        (totals != log.written).then(|| {
            log.written.clone_from(&totals);
            Event::Messages(MessageTotals { bridge: self.name.clone(), peer, counts: totals })
        })
    }

    fn sample_all(&mut self, agent: &Agent, occasion: Occasion) -> Vec<Event> {
        let (dpid, mut events) = (agent.settings().dpid, Vec::new());
        if self.dpid.replace(dpid) != Some(dpid) {
            events.push(Event::Bridge { bridge: self.name.clone(), dpid: dpid.to_string() });
        }
        for id in agent.switch().used_tables() {
            self.sample_table(agent.switch().table(id), &mut events);
        }
        let totals = agent.message_totals();
        let dropped = agent.packet_in_drops().by_cause().map(|(_, count)| count).sum();
        events.extend(self.sample_messages(
            Peer::Controller,
            &totals.controllers,
            dropped,
            occasion,
        ));
        events.extend(self.sample_messages(Peer::Management, &totals.management, 0, occasion));
        events
    }

    pub(super) fn sample(&mut self, agent: &Agent) -> Vec<Event> {
        self.sample_all(agent, Occasion::Interval)
    }

    /// Takes the last samples of a bridge that is deleted, or whose process ends.
    pub(super) fn stop(&mut self, agent: &Agent) -> Vec<Event> {
        let mut events = self.sample_all(agent, Occasion::Stop);
        events.push(Event::BridgeStopped { bridge: self.name.clone() });
        self.dpid = None;
        for log in self.tables.values_mut() {
            if let Some(sample) = &mut log.written {
                (log.earlier, sample.rules) = (sample.counts, 0);
            }
        }
        for log in self.messages.values_mut() {
            (log.earlier, log.activity) = (log.written.clone(), 0);
        }
        events
    }
}

#[cfg(test)]
mod tests {
    use ofagent::{ConnectionId, ConnectionSettings, Settings, Versions};
    use serde_json::{Value, json};
    use switch::Time;

    use super::*;

    const HELLO: [u8; 8] = [4, 0, 0, 8, 0, 0, 0, 1];
    const ECHO_REQUEST: [u8; 8] = [4, 2, 0, 8, 0, 0, 0, 2];

    fn exchange(agent: &mut Agent, id: ConnectionId, message: &[u8]) {
        let upcalls = Arc::new(switch::port::UpcallQueue::new(|| {}));
        agent.receive(id, message, Time::default(), &mut switch::port::Transmitter::new(upcalls));
        agent.sent(id, agent.output(id).len(), Time::default());
    }

    fn connected_agent() -> (Agent, ConnectionId) {
        let mut agent = Agent::new(Settings::default(), Time::default());
        let id = agent.connect(ConnectionSettings::controller(Versions::ALL), Time::default());
        exchange(&mut agent, id, &HELLO);
        (agent, id)
    }

    fn of_kind(events: &[Event], kind: &str) -> Vec<Value> {
        let values = events.iter().map(|event| json!(event));
        values.filter(|value| value["kind"] == kind).collect()
    }

    #[test]
    fn an_idle_bridge_writes_nothing_and_its_echoes_are_in_the_last_sample() {
        let ((mut agent, id), mut log) = (connected_agent(), BridgeLog::new("s1"));
        assert_eq!(of_kind(&log.sample(&agent), "messages")[0]["hello"], 2);
        exchange(&mut agent, id, &ECHO_REQUEST);
        assert!(log.sample(&agent).is_empty());
        let last = &of_kind(&log.stop(&agent), "messages")[0];
        assert_eq!([&last["echo_request"], &last["echo_reply"]], [1, 1]);
        assert_eq!(last["bytes_received"], 16);
    }

    #[test]
    fn totals_go_on_growing_when_a_bridge_is_created_again() {
        let mut log = BridgeLog::new("s1");
        for round in 1..=2 {
            let (mut agent, _) = connected_agent();
            for request in [
                ofagent::console::Request::DeleteFlows(String::new(), false),
                ofagent::console::Request::SetTables(vec!["0=tcam,capacity=0".to_owned()]),
            ] {
                agent.serve(&request, Time::default()).unwrap();
            }
            let refused = ofagent::console::Request::AddFlow("ip,actions=drop".to_owned());
            agent.serve(&refused, Time::default()).unwrap_err();
            let events = log.stop(&agent);
            assert_eq!(of_kind(&events, "table")[0]["refusals"], round);
            assert_eq!(of_kind(&events, "messages")[0]["hello"], 2 * round);
        }
    }
}
