//! The configuration and counters of flow tables, including those that `OFPMP_TABLE` lacks.

use flowtable::{Overflow, TableStats};
use serde::{Deserialize, Serialize};
use switch::{Switch, TableId, TableInfo};

/// One flow table's configuration and counters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TableReport {
    /// Its number.
    pub table: u8,
    /// Its name, if it has one.
    pub name: Option<String>,
    /// Its backend.
    pub backend: String,
    /// How many rules it holds.
    pub rules: usize,
    /// How many slots it has, if they are limited.
    pub capacity: Option<usize>,
    /// How many slots are taken.
    pub slots: usize,
    /// What it does with a new rule when it is full, such as `refuse` or `evict`.
    pub overflow: String,
    /// How it chooses a rule to evict, if it evicts.
    pub policy: Option<String>,
    /// A message for the user, if the policy is a script that has failed or could not be asked.
    #[serde(default)]
    pub policy_warning: Option<String>,
    /// Rules that do not fit the backend, and so are in its general side table.
    pub side_rules: usize,
    /// Rules that did not fit its capacity, and so are in a software table (`overflow=spill`).
    pub spilled_rules: usize,
    /// Packets dropped because they exceeded that software table's rate limit.
    pub spill_drops: u64,
    /// Packets looked up.
    pub lookups: u64,
    /// Packets that matched any rule, even the table-miss rule.
    pub hits: u64,
    /// Packets that matched no rule, or only the table-miss rule.
    #[serde(default)]
    pub misses: u64,
    /// Rules refused because the table was full, or because it is `strict`.
    pub refusals: u64,
    /// Rules evicted.
    pub evictions: u64,
    /// Entries that a TCAM moved to keep them in order of priority.
    pub moves: u64,
    /// Bytes allocated for the rules and the backend.
    pub memory: usize,
}

impl TableReport {
    fn new(info: TableInfo, switch: &Switch) -> Self {
        let (limits, stats) = (&info.spec.limits, info.stats);
        Self {
            table: info.id.get(),
            name: info.name,
            backend: info.spec.backend().to_owned(),
            rules: stats.rules,
            capacity: limits.capacity,
            slots: stats.slots,
            overflow: limits.overflow.to_string(),
            policy: (limits.overflow == Overflow::Evict).then(|| limits.policy_name().to_owned()),
            policy_warning: switch.policy_warning(info.id),
            side_rules: stats.side_rules,
            spilled_rules: stats.spilled_rules,
            spill_drops: info.spill_drops,
            lookups: info.lookups,
            hits: info.hits,
            misses: info.misses,
            refusals: stats.refusals,
            evictions: stats.evictions,
            moves: stats.moves,
            memory: switch.table_memory(info.id),
        }
    }
}

/// Reports table 0, and the tables that have been used or configured. If most of the 254 tables
/// share one spec, the unused ones among them are left out, except for the first.
pub(crate) fn table_reports(switch: &Switch) -> Vec<TableReport> {
    let first = switch.spec(TableId::FIRST);
    let last = TableId::all().last().map_or(first, |id| switch.spec(id));
    let is_shared = TableId::all().filter(|&id| switch.spec(id) == last).count()
        > usize::from(TableId::COUNT / 2);
    let shared = if is_shared { last.clone() } else { Default::default() };
    let first_with_shared = TableId::all().find(|&id| *switch.spec(id) == shared);
    let example = first_with_shared.filter(|_| shared != Default::default());
    let is_reported = |info: &TableInfo| {
        let used = info.lookups > 0 || info.stats != TableStats::default();
        let configured = info.name.is_some() || info.spec != shared || Some(info.id) == example;
        info.id == TableId::FIRST || used || configured
    };
    TableId::all()
        .map(|id| switch.table(id))
        .filter(is_reported)
        .map(|info| TableReport::new(info, switch))
        .collect()
}
