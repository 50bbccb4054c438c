//! A table that is used as a cache of numbered flows, and traces to run through it.

use std::cell::Cell;

use flowtable::{Field, FlowTable, Match, Priority, Rule, RuleId, Spec, Table, Usage};

pub(crate) const QUEUE_POLICIES: [&str; 5] = ["clock", "sieve", "s3-fifo", "arc", "tinylfu"];

#[derive(Debug)]
pub(crate) struct Counters {
    pub(crate) flow: u32,
    pub(crate) hits: Cell<u64>,
    last_used: Cell<u64>,
}

impl Usage for Counters {
    fn hits(&self) -> u64 {
        self.hits.get()
    }

    fn last_used(&self) -> u64 {
        self.last_used.get()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    /// Each packet is reported, and a rule counts the packet that installs it.
    Replay,
    /// Packets only raise the counters, which start at 0.
    Live,
}

pub(crate) struct Cache {
    pub(crate) table: Table<Counters>,
    mode: Mode,
    now: u64,
}

pub(crate) fn spec(policy: &str, capacity: usize) -> Spec {
    format!("hash,capacity={capacity},overflow=evict,policy={policy}").parse().unwrap()
}

/// The flows below 1,000,000 arrive at port 0, and each further million at the next port.
pub(crate) fn matcher(flow: u32) -> Match {
    Match::any().with(Field::InPort, (flow / 1_000_000).into()).with(Field::EthDst, flow.into())
}

impl Cache {
    pub(crate) fn new(policy: &str, capacity: usize, mode: Mode) -> Self {
        Self::with_table(Table::new(&spec(policy, capacity)), mode)
    }

    pub(crate) fn with_table(mut table: Table<Counters>, mode: Mode) -> Self {
        if mode == Mode::Replay {
            table.rely_on_reports();
        }
        Self { table, mode, now: 0 }
    }

    pub(crate) fn id(&self, flow: u32) -> Option<RuleId> {
        self.table.find(&matcher(flow), Priority(1)).map(Rule::id)
    }

    fn counters(&self, flow: u32) -> Counters {
        let hits = u64::from(self.mode == Mode::Replay);
        Counters { flow, hits: hits.into(), last_used: self.now.into() }
    }

    pub(crate) fn add_table_miss_rule(&mut self) {
        self.table.insert(Match::any(), Priority(0), self.counters(u32::MAX)).unwrap();
    }

    /// Handles one packet, and returns the rule that it evicts.
    pub(crate) fn packet(&mut self, flow: u32) -> Option<Rule<Counters>> {
        self.now += 1;
        let Some(id) = self.id(flow) else {
            let inserted = self.table.insert(matcher(flow), Priority(1), self.counters(flow));
            return inserted.unwrap().evicted.pop();
        };
        let counters = self.table.get(id).unwrap().value();
        counters.hits.set(counters.hits.get() + 1);
        counters.last_used.set(self.now);
        if self.mode == Mode::Replay {
            self.table.report_use(id);
        }
        None
    }

    /// Handles packets, and returns the flows that they evict.
    pub(crate) fn run(&mut self, trace: impl IntoIterator<Item = u32>) -> Vec<u32> {
        trace.into_iter().filter_map(|flow| Some(self.packet(flow)?.value().flow)).collect()
    }
}

/// Returns packets of `flows` flows, whose popularity follows Zipf's law.
pub(crate) fn zipf(packets: usize, flows: u32, seed: u64) -> Vec<u32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..packets).map(|_| f64::from(flows + 1).powf(random.f64()) as u32 - 1).collect()
}

/// Returns traces that make a table of `capacity` rules evict: popular flows, popular flows that
/// change, popular flows between scans, a loop, and flows of equal popularity.
pub(crate) fn traces(capacity: usize) -> Vec<Vec<u32>> {
    let (size, packets) = (capacity as u32, 1000 + 20 * capacity);
    let popular = || (0u32..).zip(zipf(packets, 8 * size, size.into()));
    let mut random = fastrand::Rng::with_seed(1);
    vec![
        popular().map(|(_, flow)| flow).collect(),
        popular().map(|(time, flow)| flow + time / 7).collect(),
        popular()
            .map(|(time, flow)| if time / size % 4 == 3 { 9000 + time } else { flow })
            .collect(),
        (0..=size + size / 4).cycle().take(packets).collect(),
        (0..packets).map(|_| random.u32(..=2 * size)).collect(),
    ]
}
