//! Explains `OFPFMFC_TABLE_FULL` where a table's spec does not lead the user to expect it.
//!
//! The error message of OpenFlow has no room for a reason, so the reason goes to the log. A
//! controller may retry thousands of times a second, so each reason is given once for a table,
//! and again only after the table has been given another spec.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use flowtable::{FlowTable, Overflow, Policy, Table, TableStats};

use crate::flow::Flow;
use crate::{Error, TableId};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    PermanentRules,
    NoVictim,
    MemoryLimit,
    LearnedRule,
}

/// Events that a table's own statistics do not include.
#[derive(Default)]
struct StatsCorrection {
    /// Rules that the switch refused before it offered them to the table.
    refusals: u64,
    /// Evictions that were reversed because their bundle failed.
    undone_evictions: u64,
}

#[derive(Default)]
pub(super) struct TableFullLog {
    explained: BTreeSet<(TableId, Reason)>,
    warnings: VecDeque<String>,
    corrections: BTreeMap<TableId, StatsCorrection>,
}

impl TableFullLog {
    /// Records that `table` has refused a rule for lack of room.
    pub(super) fn refused_by_table(&mut self, id: TableId, table: &Table<Flow>) {
        let limits = table.limits();
        let Some(capacity) = limits.capacity.filter(|_| limits.overflow == Overflow::Evict) else {
            return;
        };
        let is_permanent = |rule: &flowtable::Rule<Flow>| {
            !rule.is_table_miss() && rule.value().next_expiry().is_none()
        };
        if limits.policy == Policy::Expiry && table.iter().any(is_permanent) {
            self.warn_once(id, Reason::PermanentRules, || {
                format!(
                    "table {id} is full (capacity={capacity}) and refuses new rules although it \
                     has overflow=evict: the default policy, expiry, never evicts a permanent \
                     rule. Give the rules an idle_timeout or a hard_timeout, or add policy=lru \
                     (or any other policy) to the table's spec"
                )
            });
        } else {
            self.warn_once(id, Reason::NoVictim, || {
                format!(
                    "table {id} refuses a rule although it has overflow=evict: policy={} did not \
                     free enough of its {capacity} slots. The table-miss rule takes a slot and is \
                     never evicted, and with width= a rule may need several. Raise the capacity, \
                     or choose another policy",
                    limits.policy_name()
                )
            });
        }
    }

    /// Records that a rule for table `id` would have exceeded one of the switch's own limits.
    pub(super) fn warn_of_switch_limit(&mut self, id: TableId) {
        self.corrections.entry(id).or_default().refusals += 1;
        self.warn_once(id, Reason::MemoryLimit, || {
            format!(
                "table {id} refuses a rule because of a limit on memory: a table without a \
                 capacity, and the software table of overflow=spill, hold 1,000,000 rules, and a \
                 switch holds 4,000,000 rules and 512 MiB of actions. Delete some rules, or give \
                 the table a larger capacity=N"
            )
        });
    }

    /// Records that the rule of a `learn` action was refused. No controller gets an error for it.
    pub(super) fn learned_rule_refused(&mut self, id: TableId, error: Error) {
        self.warn_once(id, Reason::LearnedRule, || {
            format!("a learn action cannot add its rule to table {id}: {error}")
        });
    }

    /// Records that an evicted rule has been put back.
    pub(super) fn eviction_undone(&mut self, id: TableId) {
        self.corrections.entry(id).or_default().undone_evictions += 1;
    }

    /// Lets the table's refusals be explained again.
    pub(super) fn spec_changed(&mut self, id: TableId) {
        self.explained.retain(|&(table, _)| table != id);
    }

    /// Adds to `stats` the refusals that the table did not see, and subtracts undone evictions.
    pub(super) fn correct(&self, id: TableId, stats: &mut TableStats) {
        if let Some(correction) = self.corrections.get(&id) {
            stats.refusals += correction.refusals;
            stats.evictions -= correction.undone_evictions;
        }
    }

    pub(super) fn next_warning(&mut self) -> Option<String> {
        self.warnings.pop_front()
    }

    fn warn_once(&mut self, id: TableId, reason: Reason, text: impl FnOnce() -> String) {
        if self.explained.insert((id, reason)) {
            self.warnings.push_back(text());
        }
    }
}
