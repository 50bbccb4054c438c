//! PARD (Rzepka and others): proactive aggregates forward a flow's first packets at once and
//! tell the controller, which then gives the flow a detailed rule of its own.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use flowtable::{Field, Match, Priority};
pub use ipnet::Ipv4Net;
use switch::{Action, Dpid, FlowInfo, Instructions, PortNo, TableId, Time};

use super::{App, Ip, MAX_REMEMBERED, Network, Packet, Rule};
use crate::Map;
use crate::headers::IPV4;

const MAX_AGGREGATES: usize = 10_000;
/// Above every aggregate.
const DETAILED: Priority = Priority(0x8000);
/// The cookie of the rules whose packets have been forwarded already.
const FORWARDED: u64 = 1 << 62;
/// Enough of a forwarded packet to know its flow.
const HEADERS: u16 = 128;
/// A flow that still comes to the controller after this long has lost its rule.
const SETUP: Duration = Duration::from_secs(1);

/// Where aggregates stand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// In the controller alone, so that a flow's first packets wait for it.
    Reactive,
    /// PARD-ST: in table 0, below the detailed rules.
    #[default]
    SingleTable,
    /// PARD-MT: in table 0, each leading to a table with its detailed rules.
    MultipleTables,
}

crate::named!(Mode: Reactive "reactive", SingleTable "st", MultipleTables "mt");

/// The IPv4 packets between two prefixes, and the port that they take. Where aggregates overlap,
/// the one with the most prefix bits wins, and then the one with the longer destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Aggregate {
    /// The senders.
    pub source: Ipv4Net,
    /// The receivers.
    pub destination: Ipv4Net,
    /// The way out.
    pub port: PortNo,
    /// The switch that it is for, if not for all.
    pub switch: Option<Dpid>,
}

impl Aggregate {
    /// An aggregate for all switches.
    pub fn new(source: Ipv4Net, destination: Ipv4Net, port: PortNo) -> Self {
        Self { source: source.trunc(), destination: destination.trunc(), port, switch: None }
    }

    fn is_for(&self, switch: Dpid) -> bool {
        self.switch.is_none_or(|only| only == switch)
    }

    fn takes(&self, switch: Dpid, [source, destination]: [Ipv4Addr; 2]) -> bool {
        self.is_for(switch)
            && self.source.contains(&source)
            && self.destination.contains(&destination)
    }

    fn priority(&self) -> Priority {
        let [source, destination] =
            [self.source, self.destination].map(|prefix| u16::from(prefix.prefix_len()));
        Priority(1 + (source + destination) * 33 + destination)
    }

    fn matcher(&self) -> Match {
        let prefixes =
            [(Field::Ipv4Src, self.source), (Field::Ipv4Dst, self.destination)].into_iter();
        prefixes.fold(Match::any().with(Field::EthType, IPV4.into()), |matcher, (field, prefix)| {
            matcher.with_masked(
                field,
                prefix.addr().to_bits().into(),
                prefix.netmask().to_bits().into(),
            )
        })
    }

    /// Its rules on a switch, if its flows' detailed rules are in `table`.
    fn rules(&self, table: TableId) -> impl DoubleEndedIterator<Item = Rule> + use<> {
        let mut rule = Rule::new(
            self.matcher(),
            [Action::Output(self.port, 0), Action::Output(PortNo::CONTROLLER, HEADERS)],
            0,
        );
        (rule.table, rule.priority, rule.settings.cookie) = (table, self.priority(), FORWARDED);
        let mut entrance =
            Rule { table: TableId::FIRST, instructions: Instructions::default(), ..rule.clone() };
        entrance.instructions.goto = Some(table);
        [rule].into_iter().chain((table != TableId::FIRST).then_some(entrance))
    }
}

/// Why an aggregate was not taken.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The aggregate of this name is for the same packets on the same switch.
    #[error("{0:?} has the same source and destination")]
    Duplicate(String),
    /// There is no room for another.
    #[error("there are {MAX_AGGREGATES} aggregates already")]
    Full,
}

/// A flow's rule on one switch.
struct Detail {
    port: PortNo,
    table: TableId,
    cookie: u64,
    since: Time,
}

/// The app. A flow that no aggregate takes goes by the shortest path, reactively.
pub struct Pard {
    mode: Mode,
    idle_timeout: u16,
    /// Each with the table of its detailed rules.
    aggregates: BTreeMap<String, (Aggregate, TableId)>,
    details: BTreeMap<(Dpid, Ip), Detail>,
    by_cookie: Map<u64, (Dpid, Ip)>,
    cookies: u64,
}

impl Pard {
    /// Its detailed rules last until they have been idle for this many seconds.
    pub fn new(mode: Mode, idle_timeout: u16) -> Self {
        Self {
            mode,
            idle_timeout,
            aggregates: BTreeMap::new(),
            details: BTreeMap::new(),
            by_cookie: Map::default(),
            cookies: 0,
        }
    }

    /// The aggregates, by name.
    pub fn aggregates(&self) -> impl Iterator<Item = (&str, &Aggregate)> {
        self.aggregates.iter().map(|(name, held)| (&**name, &held.0))
    }

    /// Adds an aggregate, or changes the one of that name, and says whether it is new. Flows that
    /// are running keep their ports.
    pub fn set(
        &mut self,
        network: &mut Network<'_>,
        name: &str,
        new: Aggregate,
    ) -> Result<bool, Refusal> {
        let is_twin = |old: &Aggregate| {
            (old.source, old.destination) == (new.source, new.destination)
                && new.switch.is_none_or(|switch| old.is_for(switch))
        };
        if let Some((twin, _)) =
            self.aggregates().find(|&(other, old)| is_twin(old) && other != name)
        {
            return Err(Refusal::Duplicate(twin.to_owned()));
        }
        let table = match self.aggregates.get(name) {
            Some(old) => old.1,
            None if self.aggregates.len() >= MAX_AGGREGATES => return Err(Refusal::Full),
            None => self.emptiest_table(),
        };
        let old = self.aggregates.insert(name.to_owned(), (new, table));
        self.change(network, old.map(|old| old.0), Some(new), table);
        Ok(old.is_none())
    }

    /// Removes an aggregate, and says whether there was one. Running flows keep their ports.
    pub fn remove(&mut self, network: &mut Network<'_>, name: &str) -> bool {
        self.aggregates
            .remove(name)
            .map(|(old, table)| self.change(network, Some(old), None, table))
            .is_some()
    }

    fn emptiest_table(&self) -> TableId {
        let mut users = [0; TableId::COUNT as usize];
        self.aggregates.values().for_each(|held| users[usize::from(held.1.get())] += 1);
        let others = TableId::all().skip(1).filter(|_| self.mode == Mode::MultipleTables);
        others.min_by_key(|table| users[usize::from(table.get())]).unwrap_or(TableId::FIRST)
    }

    fn classify(&self, switch: Dpid, ip: &Ip) -> Option<(Aggregate, TableId)> {
        self.aggregates
            .values()
            .filter(|held| held.0.takes(switch, ip.addresses))
            .max_by_key(|held| held.0.priority())
            .copied()
    }

    /// Tells the switches of a change. Where it leads running flows to another table, their
    /// detailed rules go there first.
    fn change(
        &mut self,
        network: &mut Network<'_>,
        old: Option<Aggregate>,
        new: Option<Aggregate>,
        table: TableId,
    ) {
        if self.mode == Mode::Reactive {
            return;
        }
        let is_affected = |&(&(switch, ip), detail): &(&(Dpid, Ip), &Detail)| {
            detail.table != TableId::FIRST
                && old.iter().chain(&new).any(|one| one.takes(switch, ip.addresses))
        };
        let mut left = Vec::new();
        for ((switch, ip), port, from) in Vec::from_iter(
            self.details
                .iter()
                .filter(is_affected)
                .map(|(&key, detail)| (key, detail.port, detail.table)),
        ) {
            let to = self.classify(switch, &ip).map_or(TableId::FIRST, |held| held.1);
            if to != from {
                left.push((
                    switch,
                    Rule { table: from, ..self.add_detail(network, switch, ip, port, to) },
                ));
            }
        }
        for switch in Vec::from_iter(network.switches()) {
            let [old, new] = [old, new].map(|one| one.filter(|one| one.is_for(switch)));
            let gone = old.filter(|old| new.is_none_or(|new| new.matcher() != old.matcher()));
            network.barrier(switch);
            new.iter()
                .flat_map(|new| new.rules(table))
                .for_each(|rule| network.install_lasting(switch, rule));
            gone.iter()
                .flat_map(|old| old.rules(table).rev())
                .for_each(|rule| network.remove(switch, &rule));
            network.barrier(switch);
        }
        left.iter().for_each(|(switch, rule)| network.remove(*switch, rule));
    }

    fn add_detail(
        &mut self,
        network: &mut Network<'_>,
        switch: Dpid,
        ip: Ip,
        port: PortNo,
        table: TableId,
    ) -> Rule {
        self.cookies += 1;
        let rule = Rule {
            table,
            priority: DETAILED,
            ..Rule::new(ip.five_tuple(), [Action::Output(port, 0)], self.idle_timeout)
                .reported(self.cookies)
        };
        network.install(switch, rule.clone());
        let old = self.details.insert(
            (switch, ip),
            Detail { port, table, cookie: self.cookies, since: network.now() },
        );
        old.inspect(|old| _ = self.by_cookie.remove(&old.cookie));
        self.by_cookie.insert(self.cookies, (switch, ip));
        rule
    }
}

impl App for Pard {
    fn joined(&mut self, network: &mut Network<'_>, switch: Dpid) {
        let own = self
            .aggregates
            .values()
            .filter(|held| self.mode != Mode::Reactive && held.0.is_for(switch));
        own.flat_map(|(aggregate, table)| aggregate.rules(*table))
            .for_each(|rule| network.install_lasting(switch, rule));
    }

    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        let (switch, ip) = (packet.at.0, packet.headers.ip.map(|ip| Ip { dscp: 0, ..ip }));
        let aggregate = ip.and_then(|ip| self.classify(switch, &ip));
        let port = match aggregate {
            _ if packet.cookie == FORWARDED => {
                packet.buffer.inspect(|_| network.send(packet, []));
                aggregate.map(|held| held.0.port)
            }
            Some((Aggregate { port, .. }, _)) => {
                network.send(packet, [Action::Output(port, 0)]);
                Some(port)
            }
            None => network.forward(packet),
        };
        let Some((ip, port)) = ip.zip(port) else { return };
        // A rule that a switch has refused is never reported as removed.
        if self.details.len() >= MAX_REMEMBERED {
            self.reset(network);
        }
        if self
            .details
            .get(&(switch, ip))
            .is_none_or(|detail| network.now().since(detail.since) >= SETUP)
        {
            self.add_detail(
                network,
                switch,
                ip,
                port,
                aggregate.map_or(TableId::FIRST, |held| held.1),
            );
        }
    }

    fn removed(&mut self, _: &mut Network<'_>, _: Dpid, rule: &FlowInfo) {
        self.by_cookie.remove(&rule.settings.cookie).inspect(|key| _ = self.details.remove(key));
    }

    fn reset(&mut self, _: &mut Network<'_>) {
        (self.details, self.by_cookie) = Default::default();
    }
}
