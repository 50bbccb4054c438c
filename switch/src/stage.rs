//! One stage of the pipeline: a flow table with its counters and its behaviour on a miss.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{
    Backend, Field, FieldSupport, FlowTable, Key, Limits, Overflow, Rule, Spec, Table, TableStats,
};
use parking_lot::Mutex;

use crate::flow::Flow;
use crate::{TableId, Time, TokenBucket};

/// What happens to a packet that no rule of a table matches (`OFPTC_TABLE_MISS_MASK`).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableMiss {
    /// It goes to those controllers whose protocol expects that, and is otherwise dropped.
    #[default]
    Unset,
    /// It goes to the controllers (`OFPTC_TABLE_MISS_CONTROLLER`).
    Controller,
    /// It goes on to the next table (`OFPTC_TABLE_MISS_CONTINUE`).
    Continue,
    /// It is dropped (`OFPTC_TABLE_MISS_DROP`).
    Drop,
}

/// When to report that a table is filling up, and that it has room again (`OFPTMPT_VACANCY`).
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
    pub miss: TableMiss,
    /// Its vacancy thresholds, if any.
    pub vacancy: Option<Vacancy>,
    /// The percentage of its room that is free.
    pub free_percent: u8,
    /// Packets looked up: OpenFlow's `lookup_count`.
    pub lookups: u64,
    /// Packets that matched any rule, even the table-miss rule: OpenFlow's `matched_count`.
    pub hits: u64,
    /// Packets that matched no rule, or only the table-miss rule.
    pub misses: u64,
    /// Packets dropped because spilled rules were over their rate.
    pub spill_drops: u64,
    /// Sizes and history.
    pub stats: TableStats,
    /// The fields that a `strict` table restricts. Any other table has none.
    restricted_fields: Vec<(Field, FieldSupport)>,
}

impl TableInfo {
    /// How the table's rules may use `field`. Only a `strict` table restricts this.
    pub fn field_support(&self, field: Field) -> FieldSupport {
        let restriction = self.restricted_fields.iter().find(|(other, _)| *other == field);
        restriction.map_or(FieldSupport::Optional, |&(_, support)| support)
    }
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
    pub(crate) miss: TableMiss,
    spill_limit: Option<Box<Mutex<TokenBucket>>>,
    /// A lookup adds to exactly one of these three counters. They belong to the stage, so no
    /// change of rules or of the backend affects them.
    matched_other_rule: AtomicU64,
    matched_table_miss_rule: AtomicU64,
    matched_no_rule: AtomicU64,
    spill_drops: AtomicU64,
}

impl Stage {
    /// Finds the rule for `key`, and counts `packets` lookups.
    #[inline]
    pub(crate) fn lookup(&self, key: &Key, packets: u64) -> Option<&Rule<Flow>> {
        let rule = self.table.as_ref().and_then(|table| table.lookup(key));
        let counter = match rule {
            Some(rule) if rule.is_table_miss() => &self.matched_table_miss_rule,
            Some(_) => &self.matched_other_rule,
            None => &self.matched_no_rule,
        };
        counter.fetch_add(packets, Relaxed);
        rule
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

    /// Limits the packets a second of spilled rules, with a burst of a tenth of a second.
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

    fn restricted_fields(&self, spec: &Spec) -> Vec<(Field, FieldSupport)> {
        let of_backend = |backend: &dyn Backend| {
            let fields = Field::ALL.iter().map(|&field| (field, backend.field_support(field)));
            fields.filter(|&(_, support)| support != FieldSupport::Optional).collect()
        };
        match &self.table {
            _ if !spec.limits.strict => Vec::new(),
            Some(table) => of_backend(table.backend()),
            None => of_backend(&*spec.build()),
        }
    }

    pub(crate) fn info(&self, id: TableId, spec: Arc<Spec>) -> TableInfo {
        let other_rule = self.matched_other_rule.load(Relaxed);
        let table_miss_rule = self.matched_table_miss_rule.load(Relaxed);
        let no_rule = self.matched_no_rule.load(Relaxed);
        TableInfo {
            id,
            name: None,
            max_rules: max_rules(&spec.limits),
            restricted_fields: self.restricted_fields(&spec),
            spec,
            miss: self.miss,
            vacancy: None,
            free_percent: self.free_percent(),
            lookups: other_rule + table_miss_rule + no_rule,
            hits: other_rule + table_miss_rule,
            misses: table_miss_rule + no_rule,
            spill_drops: self.spill_drops.load(Relaxed),
            stats: self.table.as_ref().map(|table| table.stats()).unwrap_or_default(),
        }
    }
}
