//! What has happened to each table's rules, as far as the table's own statistics do not tell.

use std::collections::BTreeMap;

use crate::{FlowRemovedReason, TableId, TableInfo};

#[derive(Clone, Copy, Default)]
struct History {
    peak_rules: usize,
    timeouts: u64,
}

/// Only the tables that have had a rule have an entry.
#[derive(Default)]
pub(super) struct TableHistories(BTreeMap<TableId, History>);

impl TableHistories {
    /// Records that a rule was added to a table, which now has `rules`.
    pub(super) fn rule_added(&mut self, id: TableId, rules: usize) {
        let history = self.0.entry(id).or_default();
        history.peak_rules = history.peak_rules.max(rules);
    }

    pub(super) fn rule_removed(&mut self, id: TableId, reason: FlowRemovedReason) {
        if matches!(reason, FlowRemovedReason::IdleTimeout | FlowRemovedReason::HardTimeout) {
            self.0.entry(id).or_default().timeouts += 1;
        }
    }

    pub(super) fn complete(&self, info: &mut TableInfo) {
        let History { peak_rules, timeouts } = self.0.get(&info.id).copied().unwrap_or_default();
        (info.peak_rules, info.timeouts) = (peak_rules, timeouts);
    }
}
