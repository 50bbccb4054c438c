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
const ROUND: Duration = Duration::from_millis(30);
/// The number of operations between two readings of the clock.
const BATCH: usize = 128;
/// The most packets in a batched lookup, which is the most that the switch reads from a port at once.
const MAX_BATCHED: usize = 64;

/// The results for one backend.
#[derive(Serialize)]
pub struct Measurement {
    backend: &'static str,
    pub spec: String,
    pub rules: usize,
    pub side_rules: usize,
    pub ns_per_lookup: f64,
    pub ns_per_batched_lookup: f64,
    pub ns_per_update: f64,
    pub bytes_per_rule: f64,
    /// The number of lookups that were compared with a linear scan.
    pub checked: usize,
    /// The number of packets for which the single or the batched lookup gave a wrong answer.
    pub mismatches: usize,
}

/// A packet to look up.
struct Lookup {
    /// The position of its table.
    table: usize,
    key: Key,
}

/// Packets of one table, for one batched lookup.
struct LookupBatch<'t> {
    table: usize,
    keys: Vec<&'t Key>,
    /// The position of each packet in the trace.
    positions: Vec<usize>,
}

impl LookupBatch<'_> {
    /// Passes what each packet's rule holds to `receive`, in order.
    #[inline]
    fn look_up(&self, tables: &[Table<usize>], mut receive: impl FnMut(Option<usize>)) {
        let found = &mut [None; MAX_BATCHED][..self.keys.len()];
        tables[self.table].lookup_batch(&self.keys, found);
        for rule in found {
            receive(rule.map(|rule| *rule.value()));
        }
    }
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
        let lookup_batches = self.lookup_batches();
        let mut batched = vec![None; self.trace.len()];
        for batch in lookup_batches.iter().flatten() {
            let mut positions = batch.positions.iter();
            batch.look_up(&tables, |answer| {
                if let Some(&position) = positions.next() {
                    batched[position] = answer;
                }
            });
        }
        let is_wrong = |&position: &usize| {
            [lookup(&self.trace[position]), batched[position]] != [self.answers[position]; 2]
        };
        let mismatches = (0..self.answers.len()).filter(is_wrong).count();
        let mut batches = self.trace.chunks(BATCH).cycle();
        let ns_per_lookup = time(|| {
            let (keys, start) = (batches.next().unwrap_or_default(), Instant::now());
            for key in keys {
                black_box(lookup(key));
            }
            Timed { operations: keys.len(), elapsed: start.elapsed() }
        });
        let mut parts = lookup_batches.iter().cycle();
        let ns_per_batched_lookup = time(|| {
            let (part, start) = (parts.next().map_or(&[][..], Vec::as_slice), Instant::now());
            for batch in part {
                batch.look_up(&tables, |answer| _ = black_box(answer));
            }
            let elapsed = start.elapsed();
            Timed { operations: part.iter().map(|batch| batch.keys.len()).sum(), elapsed }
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
            ns_per_batched_lookup,
            ns_per_update: self.time_updates(&mut tables),
            bytes_per_rule: (memory as f64 / rules as f64).round(),
            checked: self.answers.len(),
            mismatches,
        })
    }

    /// Divides the trace into parts of [`BATCH`] packets, as for single lookups, and the packets
    /// that each table has in a part into batches.
    fn lookup_batches(&self) -> Vec<Vec<LookupBatch<'_>>> {
        let table_of = |&position: &usize| self.trace[position].table;
        let batch = |positions: &[usize]| LookupBatch {
            table: table_of(&positions[0]),
            keys: positions.iter().map(|&position| &self.trace[position].key).collect(),
            positions: positions.to_vec(),
        };
        let divide = |part: &mut [usize]| {
            part.sort_by_key(table_of);
            let by_table = part.chunk_by(|a, b| table_of(a) == table_of(b));
            by_table.flat_map(|positions| positions.chunks(MAX_BATCHED)).map(batch).collect()
        };
        Vec::from_iter(0..self.trace.len()).chunks_mut(BATCH).map(divide).collect()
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
