//! The PARD app, which keeps the aggregates and installs the detailed entries.

use std::collections::BTreeMap;
use std::time::Duration;

use flowtable::Priority;
use switch::{Action, Dpid, FlowInfo, PortNo, TableId, Time};

use super::aggregate::{AGGREGATE_COOKIE, Aggregate};
use crate::application::App;
use crate::hash_map::{MAX_APP_ENTRIES, Map};
use crate::headers::Ip;
use crate::network::Network;
use crate::packet::Packet;
use crate::rule::Rule;

const MAX_AGGREGATES: usize = 10_000;
/// This is above the priority of every aggregate entry.
const DETAILED_PRIORITY: Priority = Priority(0x8000);
/// If a flow still causes packet-ins this long after its detailed entry was sent, the entry is sent
/// again.
const REINSTALL_AFTER: Duration = Duration::from_secs(1);

/// Where the aggregates are kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// The paper's reference scenario. Only the controller knows the aggregates, so a flow's first
    /// packets wait for the controller.
    Reactive,
    /// PARD-ST. The aggregate entries are in table 0, at lower priority than the detailed entries.
    #[default]
    SingleTable,
    /// PARD-MT. Each aggregate entry in table 0 leads to a table that holds its detailed entries.
    MultipleTables,
}

crate::named!(Mode: Reactive "reactive", SingleTable "st", MultipleTables "mt");

/// The reason why an aggregate was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AggregateError {
    /// The aggregate of this name matches the same packets on the same switch.
    #[error("{0:?} has the same source and destination")]
    Duplicate(String),
    /// The limit on the number of aggregates has been reached.
    #[error("there are {MAX_AGGREGATES} aggregates already")]
    Full,
}

#[derive(Clone, Copy)]
struct AggregateEntry {
    aggregate: Aggregate,
    /// The table that holds the detailed entries of the aggregate's flows.
    table: TableId,
}

/// A flow at one switch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FlowKey {
    switch: Dpid,
    ip: Ip,
}

/// The rule for one flow at one switch.
#[derive(Clone, Copy)]
struct DetailedEntry {
    port: PortNo,
    table: TableId,
    cookie: u64,
    installed: Time,
}

/// The PARD app. A flow that matches no aggregate is routed reactively along the shortest path.
pub struct Pard {
    mode: Mode,
    idle_timeout: u16,
    aggregates: BTreeMap<String, AggregateEntry>,
    detailed: BTreeMap<FlowKey, DetailedEntry>,
    by_cookie: Map<u64, FlowKey>,
    last_cookie: u64,
}

impl Pard {
    /// Creates the app. `idle_timeout` applies to detailed entries, and is in seconds.
    pub fn new(mode: Mode, idle_timeout: u16) -> Self {
        Self {
            mode,
            idle_timeout,
            aggregates: BTreeMap::new(),
            detailed: BTreeMap::new(),
            by_cookie: Map::default(),
            last_cookie: 0,
        }
    }

    /// Returns the aggregates with their names, in the order of the names.
    pub fn aggregates(&self) -> impl Iterator<Item = (&str, &Aggregate)> {
        self.aggregates.iter().map(|(name, entry)| (&**name, &entry.aggregate))
    }

    /// Adds an aggregate or replaces the one of that name, and returns whether it is new. Flows
    /// that already have a detailed entry keep their output ports.
    pub fn set(
        &mut self,
        network: &mut Network<'_>,
        name: &str,
        new: Aggregate,
    ) -> Result<bool, AggregateError> {
        let is_duplicate = |old: &Aggregate| {
            (old.source, old.destination) == (new.source, new.destination)
                && new.switch.is_none_or(|switch| old.applies_to(switch))
        };
        if let Some((other, _)) =
            self.aggregates().find(|&(other, old)| is_duplicate(old) && other != name)
        {
            return Err(AggregateError::Duplicate(other.to_owned()));
        }
        let table = match self.aggregates.get(name) {
            Some(old) => old.table,
            None if self.aggregates.len() >= MAX_AGGREGATES => return Err(AggregateError::Full),
            None => self.least_used_table(),
        };
        let old = self.aggregates.insert(name.to_owned(), AggregateEntry { aggregate: new, table });
        self.update_switches(network, old.map(|old| old.aggregate), Some(new), table);
        Ok(old.is_none())
    }

    /// Removes an aggregate, and returns whether it existed. Flows that already have a detailed
    /// entry keep their output ports.
    pub fn remove(&mut self, network: &mut Network<'_>, name: &str) -> bool {
        let Some(old) = self.aggregates.remove(name) else { return false };
        self.update_switches(network, Some(old.aggregate), None, old.table);
        true
    }

    fn least_used_table(&self) -> TableId {
        if self.mode != Mode::MultipleTables {
            return TableId::FIRST;
        }
        let mut users = [0; TableId::COUNT as usize];
        for entry in self.aggregates.values() {
            users[usize::from(entry.table.get())] += 1;
        }
        let later_tables = TableId::all().skip(1);
        later_tables.min_by_key(|table| users[usize::from(table.get())]).unwrap_or(TableId::FIRST)
    }

    /// Returns the aggregate of highest priority that matches a flow.
    fn classify(&self, flow: FlowKey) -> Option<AggregateEntry> {
        self.aggregates
            .values()
            .filter(|entry| entry.aggregate.matches(flow.switch, flow.ip.addresses))
            .max_by_key(|entry| entry.aggregate.priority())
            .copied()
    }

    /// Replaces the rules of aggregate `old` with those of `new` in every switch. If that sends an
    /// active flow to another table, its detailed entry is added there first, and deleted from the
    /// former table last.
    fn update_switches(
        &mut self,
        network: &mut Network<'_>,
        old: Option<Aggregate>,
        new: Option<Aggregate>,
        table: TableId,
    ) {
        if self.mode == Mode::Reactive {
            return;
        }
        let affected = self.detailed.iter().filter(|(flow, entry)| {
            entry.table != TableId::FIRST
                && old
                    .iter()
                    .chain(&new)
                    .any(|changed| changed.matches(flow.switch, flow.ip.addresses))
        });
        let mut obsolete = Vec::new();
        for (flow, entry) in Vec::from_iter(affected.map(|(&flow, &entry)| (flow, entry))) {
            let new_table = self.classify(flow).map_or(TableId::FIRST, |found| found.table);
            if new_table != entry.table {
                let rule = self.install_detailed(network, flow, entry.port, new_table);
                obsolete.push((flow.switch, Rule { table: entry.table, ..rule }));
            }
        }
        for switch in Vec::from_iter(network.switches()) {
            let [old, new] = [old, new].map(|one| one.filter(|one| one.applies_to(switch)));
            // A new rule with the same match replaces the old one, so that one is not deleted.
            let deleted = old.filter(|old| new.is_none_or(|new| new.matcher() != old.matcher()));
            network.barrier(switch);
            for rule in new.iter().flat_map(|new| new.rules(table)) {
                network.install_persistent(switch, rule);
            }
            for rule in deleted.iter().flat_map(|old| old.rules(table).rev()) {
                network.remove(switch, &rule);
            }
            network.barrier(switch);
        }
        for (switch, rule) in obsolete {
            network.remove(switch, &rule);
        }
    }

    fn install_detailed(
        &mut self,
        network: &mut Network<'_>,
        flow: FlowKey,
        port: PortNo,
        table: TableId,
    ) -> Rule {
        self.last_cookie += 1;
        let cookie = self.last_cookie;
        let rule = Rule::new(flow.ip.five_tuple(), [Action::Output(port, 0)], self.idle_timeout);
        let rule = Rule { table, priority: DETAILED_PRIORITY, ..rule.with_send_flow_rem(cookie) };
        network.install(flow.switch, rule.clone());
        let entry = DetailedEntry { port, table, cookie, installed: network.now() };
        if let Some(old) = self.detailed.insert(flow, entry) {
            self.by_cookie.remove(&old.cookie);
        }
        self.by_cookie.insert(cookie, flow);
        rule
    }
}

impl App for Pard {
    fn joined(&mut self, network: &mut Network<'_>, switch: Dpid) {
        if self.mode == Mode::Reactive {
            return;
        }
        for entry in self.aggregates.values().filter(|entry| entry.aggregate.applies_to(switch)) {
            for rule in entry.aggregate.rules(entry.table) {
                network.install_persistent(switch, rule);
            }
        }
    }

    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let switch = packet.switch();
        let flow = packet.headers.ip.map(|ip| FlowKey { switch, ip: Ip { dscp: 0, ..ip } });
        let matched = flow.and_then(|flow| self.classify(flow));
        let port = match matched.map(|entry| entry.aggregate.port) {
            // The switch has forwarded this packet already, so only its buffer must be freed.
            port if packet.cookie == AGGREGATE_COOKIE => {
                if packet.buffer.is_some() {
                    network.packet_out(packet, []);
                }
                port
            }
            Some(port) => {
                network.packet_out(packet, [Action::Output(port, 0)]);
                Some(port)
            }
            None => network.forward(packet),
        };
        let Some((flow, port)) = flow.zip(port) else { return };
        // A switch sends no OFPT_FLOW_REMOVED for a rule that it has refused, so the entries could
        // otherwise grow without limit.
        if self.detailed.len() >= MAX_APP_ENTRIES {
            self.reset(network);
        }
        let known = self.detailed.get(&flow);
        if known.is_none_or(|entry| network.now().since(entry.installed) >= REINSTALL_AFTER) {
            let table = matched.map_or(TableId::FIRST, |entry| entry.table);
            self.install_detailed(network, flow, port, table);
        }
    }

    fn removed(&mut self, _: &mut Network<'_>, _: Dpid, rule: &FlowInfo) {
        if let Some(flow) = self.by_cookie.remove(&rule.settings.cookie) {
            self.detailed.remove(&flow);
        }
    }

    fn reset(&mut self, _: &mut Network<'_>) {
        self.detailed = BTreeMap::new();
        self.by_cookie = Map::default();
    }
}
