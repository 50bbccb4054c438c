//! One stage of the pipeline: a flow table with its counters and its behaviour on a miss.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{FlowTable, Key, Limits, Overflow, Rule, Spec, Table, TableStats};
use parking_lot::Mutex;

use crate::flow::Flow;
use crate::{TableId, Time, TokenBucket};

/// What becomes of a packet that no rule of a table matches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Miss {
    /// It goes to those controllers whose protocol expects that, and is otherwise dropped.
    #[default]
    Unset,
    /// It goes to the controllers.
    Controller,
    /// It goes on to the next table.
    Continue,
    /// It is dropped.
    Drop,
}

/// When to report that a table is filling up, and that it has room again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vacancy {
    /// Report when less than this percentage is free.
    pub down: u8,
    /// After that, report when more than this percentage is free.
    pub up: u8,
}

/// A table's set-up and counters.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableInfo {
    /// Which table.
    pub id: TableId,
    /// The name that it was given, if any.
    pub name: Option<String>,
    /// Its backend and limits.
    pub spec: Arc<Spec>,
    /// The most rules that it can hold.
    pub max_rules: usize,
    /// Its behaviour on a miss.
    pub miss: Miss,
    /// Its vacancy thresholds, if any.
    pub vacancy: Option<Vacancy>,
    /// The percentage of its room that is free.
    pub free_percent: u8,
    /// Packets looked up.
    pub lookups: u64,
    /// Packets that matched a rule.
    pub hits: u64,
    /// Packets dropped because spilled rules were over their rate.
    pub spill_drops: u64,
    /// Sizes and history.
    pub stats: TableStats,
}

/// The most rules in a table that has no capacity of its own, or in the spill behind one.
const SOFTWARE_RULES: usize = 1_000_000;

pub(crate) fn max_rules(limits: &Limits) -> usize {
    match (limits.capacity, limits.overflow) {
        (Some(capacity), Overflow::Spill) => capacity.saturating_add(SOFTWARE_RULES),
        (capacity, _) => capacity.unwrap_or(SOFTWARE_RULES),
    }
}

/// Most of a switch's 254 tables never get a rule, so the table itself is made on first use.
#[derive(Default)]
pub(crate) struct Stage {
    pub(crate) table: Option<Box<Table<Flow>>>,
    pub(crate) miss: Miss,
    spill_limit: Option<Box<Mutex<TokenBucket>>>,
    lookups: AtomicU64,
    hits: AtomicU64,
    spill_drops: AtomicU64,
}

impl Stage {
    /// Finds the rule for `key`, and counts `packets` lookups.
    #[inline]
    pub(crate) fn lookup(&self, key: &Key, packets: u64) -> Option<&Rule<Flow>> {
        self.lookups.fetch_add(packets, Relaxed);
        let rule = self.table.as_ref()?.lookup(key)?;
        self.hits.fetch_add(packets, Relaxed);
        Some(rule)
    }

    /// Whether `rule` may handle `packets` more. Only spilled rules have a limit.
    #[inline]
    pub(crate) fn admits(&self, rule: &Rule<Flow>, packets: u64, now: Time) -> bool {
        let (Some(limit), Some(table)) = (&self.spill_limit, &self.table) else { return true };
        let admitted = !table.is_spilled(rule) || limit.lock().take(packets, now);
        if !admitted {
            self.spill_drops.fetch_add(packets, Relaxed);
        }
        admitted
    }

    /// Spilled rules may burst for a tenth of a second.
    pub(crate) fn limit_spill(&mut self, rate: Option<u32>) {
        let bucket = |rate: u32| TokenBucket::new(rate.into(), u64::from(rate / 10).max(1));
        self.spill_limit = rate.map(|rate| Box::new(Mutex::new(bucket(rate))));
    }

    pub(crate) fn free_percent(&self) -> u8 {
        let Some(table) = &self.table else { return 100 };
        let room = max_rules(table.limits());
        let used = table.slots().max(table.len());
        (room.saturating_sub(used) as u128 * 100).checked_div(room as u128).unwrap_or(0) as u8
    }

    pub(crate) fn info(&self, id: TableId, spec: Arc<Spec>) -> TableInfo {
        TableInfo {
            id,
            name: None,
            max_rules: max_rules(&spec.limits),
            spec,
            miss: self.miss,
            vacancy: None,
            free_percent: self.free_percent(),
            lookups: self.lookups.load(Relaxed),
            hits: self.hits.load(Relaxed),
            spill_drops: self.spill_drops.load(Relaxed),
            stats: self.table.as_ref().map(|table| table.stats()).unwrap_or_default(),
        }
    }
}
