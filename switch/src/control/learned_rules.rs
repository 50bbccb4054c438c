//! Keeps track of what the options `limit` and `delete_learned` of `learn` actions need to know
//! about the rules.

use std::collections::HashMap;
use std::sync::Arc;

use flowtable::Rule;
use foldhash::fast::FixedState;

use crate::control_task::LearnedFlow;
use crate::flow::Flow;
use crate::learn_limit::{LearnLimits, TableCookie};
use crate::{Action, TableId};

#[derive(Default)]
pub(super) struct LearnedRules {
    /// The forwarding threads share these.
    pub(super) limits: Arc<LearnLimits>,
    /// How many `learn` actions with `delete_learned` name each table and cookie.
    owners: HashMap<TableCookie, usize, FixedState>,
    /// Those that have lost their last such action in the current transaction.
    orphaned: Vec<TableCookie>,
}

/// The rules that are to be deleted with `rule`.
fn owned_by(rule: &Rule<Flow>) -> impl Iterator<Item = TableCookie> {
    rule.value().instructions.all_actions().filter_map(|action| match action {
        Action::Learn(learn) if learn.delete_learned => {
            Some(TableCookie { table: learn.table, cookie: learn.settings.cookie })
        }
        _ => None,
    })
}

impl LearnedRules {
    pub(super) fn add_rule(&mut self, table: TableId, rule: &Rule<Flow>) {
        self.limits.add_rule(table, rule);
        for key in owned_by(rule) {
            *self.owners.entry(key).or_default() += 1;
        }
    }

    pub(super) fn remove_rule(&mut self, table: TableId, rule: &Rule<Flow>) {
        self.limits.remove_rule(table, rule);
        if self.owners.is_empty() {
            return;
        }
        for key in owned_by(rule) {
            match self.owners.get_mut(&key) {
                Some(count) if *count > 1 => *count -= 1,
                _ => self.orphaned.extend(self.owners.remove(&key).map(|_| key)),
            }
        }
    }

    /// Takes a table and cookie whose rules are to be deleted. One whose `learn` action was only
    /// replaced by another is passed over.
    pub(super) fn next_orphaned(&mut self) -> Option<TableCookie> {
        std::iter::from_fn(|| self.orphaned.pop()).find(|key| !self.owners.contains_key(key))
    }

    /// A transaction that is rolled back deletes no learned rules.
    pub(super) fn forget_orphaned(&mut self) {
        self.orphaned.clear();
    }

    /// Whether the `learn` action that made `flow` had `delete_learned`, and has been deleted since.
    pub(super) fn is_orphan(&self, flow: &LearnedFlow) -> bool {
        flow.needs_owner && !self.owners.contains_key(&flow.table_cookie())
    }

    /// Whether the table has as many rules with `flow`'s cookie as its `learn` action allows.
    pub(super) fn is_at_limit(&self, flow: &LearnedFlow) -> bool {
        flow.limit != 0 && self.limits.installed(flow.table_cookie()) >= flow.limit as usize
    }
}
