//! Checks and times one backend after another, on the same rules and the same packets.
//!
//! The measurements cover whole tables, as the switch uses them: a lookup includes fetching the
//! rule, and the memory includes the rules. Each table of the file gets its own backend.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use flowtable::{FlowTable, Key, Selector, Spec, Table, trace};
use serde::Serialize;

use super::rule_set::{RuleSet, TableRules};

/// The number of packets to look up. It is too large for a branch predictor to learn.
const TRACE_LENGTH: usize = 1 << 16;
/// Each figure is the median of this many rounds, of about this length.
const ROUNDS: usize = 7;
const ROUND: Duration = Duration::from_millis(40);
/// The number of operations between two readings of the clock.
const BATCH: usize = 128;

/// The results for one backend.
#[derive(Serialize)]
pub struct Measurement {
    backend: &'static str,
    pub spec: String,
    pub rules: usize,
    pub side_rules: usize,
    pub ns_per_lookup: f64,
    pub ns_per_update: f64,
    pub bytes_per_rule: f64,
    /// The number of lookups that were compared with a linear scan.
    pub checked: usize,
    pub mismatches: usize,
}

/// A packet to look up.
struct Lookup {
    /// The position of its table.
    table: usize,
    key: Key,
}

/// A number of operations, and the time that they took.
struct Timed {
    operations: usize,
    elapsed: Duration,
}

/// Rules, packets to look up in them, and the right answers.
pub struct Benchmark<'r> {
    tables: Vec<&'r TableRules>,
    trace: Vec<Lookup>,
    /// For each of the first packets, the position of the rule that must win.
    answers: Vec<Option<usize>>,
    seed: u64,
}

/// Calls `batch` repeatedly, and returns the median nanoseconds of one of its operations.
fn time(mut batch: impl FnMut() -> Timed) -> f64 {
    let mut rounds = [(); ROUNDS].map(|()| {
        let (mut operations, mut spent) = (0, Duration::ZERO);
        while spent < ROUND {
            let timed = batch();
            operations += timed.operations;
            spent += timed.elapsed;
        }
        spent.as_nanos() as f64 / operations as f64
    });
    rounds.sort_by(f64::total_cmp);
    (rounds[ROUNDS / 2] * 10.0).round() / 10.0
}

impl<'r> Benchmark<'r> {
    /// Draws the packets, and finds the right answers by a linear scan. `budget` limits the
    /// comparisons of that scan, and so the number of packets that are checked in a large set.
    pub fn new(set: &'r RuleSet, seed: u64, budget: usize) -> Self {
        let tables: Vec<_> = set.tables.iter().collect();
        let mut trace = Vec::new();
        for (table, rules) in tables.iter().enumerate() {
            let share = (TRACE_LENGTH * rules.matches.len()).div_ceil(set.len());
            trace.extend(
                trace::keys(&rules.matches, seed).take(share).map(|key| Lookup { table, key }),
            );
        }
        fastrand::Rng::with_seed(seed).shuffle(&mut trace);
        // The scan goes in order of priority, and then of age.
        let in_order = |rules: &&TableRules| {
            let mut order: Vec<_> = rules.matches.iter().cloned().enumerate().collect();
            order.sort_by_key(|&(position, _)| std::cmp::Reverse(rules.priorities[position]));
            order
        };
        let lists: Vec<_> = tables.iter().map(in_order).collect();
        let scan = |Lookup { table, key }: &Lookup| {
            lists[*table]
                .iter()
                .find(|(_, matcher)| matcher.matches(key))
                .map(|&(position, _)| position)
        };
        let answers = trace.iter().take((budget / set.len()).max(1000)).map(scan).collect();
        Self { tables, trace, answers, seed }
    }

    /// Measures the backend that the spec `text` describes.
    pub fn run(&self, text: &str) -> Result<Measurement> {
        let spec: Spec = text.parse()?;
        let mut tables = Vec::new();
        for rules in &self.tables {
            let mut table = Table::new(&spec);
            for (position, matcher) in rules.matches.iter().enumerate() {
                let inserted =
                    table.insert(matcher.clone(), rules.priorities[position], position)?;
                ensure!(inserted.evicted.is_empty(), "the rules do not fit in its capacity");
            }
            tables.push(table);
        }
        let lookup =
            |Lookup { table, key }: &Lookup| tables[*table].lookup(key).map(|rule| *rule.value());
        let mismatches = self
            .trace
            .iter()
            .zip(&self.answers)
            .filter(|(key, right)| lookup(key) != **right)
            .count();
        let mut batches = self.trace.chunks(BATCH).cycle();
        let ns_per_lookup = time(|| {
            let (keys, start) = (batches.next().unwrap_or_default(), Instant::now());
            for key in keys {
                black_box(lookup(key));
            }
            Timed { operations: keys.len(), elapsed: start.elapsed() }
        });
        let stats: Vec<_> = tables.iter().map(Table::stats).collect();
        let rules = stats.iter().map(|stats| stats.rules).sum();
        let memory: usize = tables.iter().map(Table::memory).sum();
        Ok(Measurement {
            backend: spec.backend(),
            spec: text.to_owned(),
            rules,
            side_rules: stats.iter().map(|stats| stats.side_rules).sum(),
            ns_per_lookup,
            ns_per_update: self.time_updates(&mut tables),
            bytes_per_rule: (memory as f64 / rules as f64).round(),
            checked: self.answers.len(),
            mismatches,
        })
    }

    /// Deletes random rules and inserts each again at once. Each of the two counts as an update.
    fn time_updates(&self, tables: &mut [Table<usize>]) -> f64 {
        let mut random = fastrand::Rng::with_seed(self.seed);
        time(|| {
            let batch = [(); BATCH].map(|()| {
                let table = self.trace[random.usize(..self.trace.len())].table;
                let rules = self.tables[table];
                let position = random.usize(..rules.matches.len());
                (table, rules.matches[position].clone(), rules.priorities[position], position)
            });
            let start = Instant::now();
            for (table, matcher, priority, position) in batch {
                tables[table].delete(Selector::Strict(&matcher, priority));
                black_box(tables[table].insert(matcher, priority, position).is_ok());
            }
            Timed { operations: 2 * BATCH, elapsed: start.elapsed() }
        })
    }
}
