//! A flow table's part in the pipeline: its rules, its counters, and its table-miss behaviour.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{
    Backend, Field, FieldSupport, FlowTable, Key, Limits, Match, Overflow, Priority, Rule, Spec,
    Table, TableStats,
};
use parking_lot::Mutex;

use crate::flow::Flow;
use crate::{TableId, Time, TokenBucket, conjunction_lookup};

/// What happens to a packet that no rule of a table matches (`OFPTC_TABLE_MISS_MASK`).
///
/// A table-miss rule, which has priority 0 and an empty match, matches every packet. So this has no
/// effect in a table that has one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableMiss {
    /// The default of each OpenFlow version applies: controllers that use a version before 1.3 get
    /// a packet-in, and otherwise the packet is dropped.
    #[default]
    Unset,
    /// The packet is sent to the controllers (`OFPTC_TABLE_MISS_CONTROLLER`).
    Controller,
    /// The packet is looked up in the next table (`OFPTC_TABLE_MISS_CONTINUE`).
    Continue,
    /// The packet is dropped (`OFPTC_TABLE_MISS_DROP`).
    Drop,
}

/// The thresholds for a table's vacancy events (`OFPTMPT_VACANCY`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vacancy {
    /// `vacancy_down`: an event is sent when less than this percentage of the table is free.
    pub down: u8,
    /// `vacancy_up`: after that, an event is sent when more than this percentage is free.
    pub up: u8,
}

/// A copy of a table's configuration and counters.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableInfo {
    /// The table's id.
    pub id: TableId,
    /// The table's name, if it was given one.
    pub name: Option<String>,
    /// The table's backend and limits.
    pub spec: Arc<Spec>,
    /// The most rules that the table can hold: OpenFlow's `max_entries`.
    pub max_rules: usize,
    /// What happens to a packet that matches no rule.
    pub miss: TableMiss,
    /// The vacancy thresholds, if vacancy events are on.
    pub vacancy: Option<Vacancy>,
    /// The percentage of the table's capacity that is free: OpenFlow's `vacancy`.
    pub free_percent: u8,
    /// Packets looked up: OpenFlow's `lookup_count`.
    pub lookups: u64,
    /// Packets that matched any rule, even the table-miss rule: OpenFlow's `matched_count`.
    pub hits: u64,
    /// Packets that matched no rule, or only the table-miss rule.
    pub misses: u64,
    /// Packets that matched a spilled rule, and were dropped for exceeding `spill_rate`.
    pub spill_drops: u64,
    /// Rules that their idle or hard timeout has removed.
    pub timeouts: u64,
    /// The most rules that the table has held at once.
    pub peak_rules: usize,
    /// Whether one of its rules is a table-miss rule.
    pub has_table_miss_rule: bool,
    /// The numbers of rules and slots, and the counts of evictions and refusals.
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

/// The most rules in a table that has no capacity of its own, and in the software table
/// that `overflow=spill` adds to one that has.
const MAX_SOFTWARE_RULES: usize = 1_000_000;

pub(crate) fn max_rules(limits: &Limits) -> usize {
    match (limits.capacity, limits.overflow) {
        (Some(capacity), Overflow::Spill) => capacity.saturating_add(MAX_SOFTWARE_RULES),
        (capacity, _) => capacity.unwrap_or(MAX_SOFTWARE_RULES),
    }
}

/// One of the pipeline's flow tables.
#[derive(Default)]
pub(crate) struct PipelineTable {
    /// Most of a switch's 254 tables never get a rule, so this is created on first use.
    pub(crate) rules: Option<Box<Table<Flow>>>,
    pub(crate) miss: TableMiss,
    /// Whether a rule has matched `actset_output` since the table was last empty. Only then do
    /// lookups fill in that field.
    pub(crate) matches_actset_output: bool,
    spill_limit: Option<Box<Mutex<TokenBucket>>>,
    /// A lookup adds to exactly one of these three counters. They are kept here, so that no
    /// change of rules or of the backend affects them.
    matched_other_rule: AtomicU64,
    matched_table_miss_rule: AtomicU64,
    matched_no_rule: AtomicU64,
    spill_drops: AtomicU64,
}

impl PipelineTable {
    /// Call this before a rule with `matcher` is inserted.
    pub(crate) fn prepare_for(&mut self, matcher: &flowtable::Match) {
        self.matches_actset_output &= self.rules.as_ref().is_some_and(|rules| !rules.is_empty());
        self.matches_actset_output |= matcher.get(flowtable::Field::ActsetOutput).is_some();
    }

    /// Returns the rule for `key`, given the `best` one that the backend has, and counts `packets`
    /// lookups.
    #[inline]
    pub(crate) fn finish_lookup<'a>(
        &'a self,
        key: &Key,
        best: Option<&'a Rule<Flow>>,
        packets: u64,
    ) -> Option<&'a Rule<Flow>> {
        let rule = self.rules.as_ref().and_then(|table| match best {
            Some(best) if table.may_have_conjunctions() => {
                conjunction_lookup::resolve(table, key, best)
            }
            best => best,
        });
        let counter = match rule {
            Some(rule) if rule.is_table_miss() => &self.matched_table_miss_rule,
            Some(_) => &self.matched_other_rule,
            None => &self.matched_no_rule,
        };
        counter.fetch_add(packets, Relaxed);
        rule
    }

    /// Whether `packets` more may use `rule` now. Only spilled rules have a rate limit.
    #[inline]
    pub(crate) fn is_within_spill_rate(&self, rule: &Rule<Flow>, packets: u64, now: Time) -> bool {
        let (Some(limit), Some(table)) = (&self.spill_limit, &self.rules) else { return true };
        let admitted = !table.is_spilled(rule) || limit.lock().take(packets, now);
        if !admitted {
            self.spill_drops.fetch_add(packets, Relaxed);
        }
        admitted
    }

    /// Limits the packets a second that may use spilled rules.
    pub(crate) fn set_spill_rate(&mut self, rate: Option<u32>) {
        let bucket = rate.map(TokenBucket::for_spilled_rules);
        self.spill_limit = bucket.map(|bucket| Box::new(Mutex::new(bucket)));
    }

    pub(crate) fn is_used(&self) -> bool {
        self.rules.is_some() || self.matched_no_rule.load(Relaxed) > 0
    }

    pub(crate) fn free_percent(&self) -> u8 {
        let Some(table) = &self.rules else { return 100 };
        let capacity = max_rules(table.limits());
        let used = table.slots().max(table.len());
        (capacity.saturating_sub(used) as u128 * 100).checked_div(capacity as u128).unwrap_or(0)
            as u8
    }

    fn restricted_fields(&self, spec: &Spec) -> Vec<(Field, FieldSupport)> {
        let of_backend = |backend: &dyn Backend| {
            let fields = Field::ALL.iter().map(|&field| (field, backend.field_support(field)));
            fields.filter(|&(_, support)| support != FieldSupport::Optional).collect()
        };
        match &self.rules {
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
            timeouts: 0,
            peak_rules: 0,
            has_table_miss_rule: (self.rules.as_ref())
                .is_some_and(|table| table.find(&Match::any(), Priority(0)).is_some()),
            stats: self.rules.as_ref().map(|table| table.stats()).unwrap_or_default(),
        }
    }
}
