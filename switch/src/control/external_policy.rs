//! Serves an eviction policy that runs in another process, such as a user's Python file.
//!
//! The policy has a copy of the table's counters, which must be brought up to date before it
//! chooses. Its choice may take any time, so a flow-mod waits for it with no lock held.

use std::task::{Poll, Waker, ready};

use flowtable::{Match, Priority, Table};

use super::transaction::Transaction;
use crate::flow::Flow;
use crate::{FlowRemovedReason, TableId};

/// The table and the place in it that a new rule is for.
#[derive(Clone, Copy)]
pub(super) struct NewRule<'a> {
    pub(super) table: TableId,
    pub(super) matcher: &'a Match,
    pub(super) priority: Priority,
}

impl NewRule<'_> {
    /// Whether the table's policy must choose a victim before this rule can be inserted.
    pub(super) fn must_wait(self, rules: &Table<Flow>) -> bool {
        rules.external_policy().is_some_and(|policy| policy.is_asynchronous())
            && rules.would_evict(self.matcher, self.priority)
    }
}

/// Tells the policy the time, and the uses that it must know of before `rule` is inserted. Finding
/// the uses reads every rule of the table, while frames are forwarded.
pub(super) fn report_uses(transaction: &mut Transaction<'_>, rule: NewRule<'_>) {
    let used = transaction.read(|pipeline| {
        let rules = pipeline.rules(rule.table)?;
        let policy = rules.external_policy()?;
        policy.set_time(transaction.now().0);
        let is_needed =
            policy.needs_uses_in_order() || rules.would_evict(rule.matcher, rule.priority);
        (is_needed && !policy.ignores_uses()).then(|| rules.used_rules())
    });
    let Some(used) = used else { return };
    transaction.write_each(&used, |pipeline, _, id| {
        if let Some(rules) = pipeline.rules_mut(rule.table) {
            rules.report_use(id);
        }
    });
}

/// Evicts the rules that the policy has chosen. The result is ready once `rule` fits.
pub(super) fn poll_room(
    transaction: &mut Transaction<'_>,
    rule: NewRule<'_>,
    waker: &Waker,
) -> Poll<()> {
    loop {
        report_uses(transaction, rule);
        let choice = transaction.read(|pipeline| {
            let rules = pipeline.rules(rule.table).filter(|rules| rule.must_wait(rules))?;
            Some(rules.poll_victim(rule.matcher, waker))
        });
        let Some(choice) = choice else { return Poll::Ready(()) };
        ready!(choice);
        let needs_more = transaction.write(|pipeline, updater| {
            let rules = pipeline.rules_mut(rule.table)?;
            let victim = rules.evict_for(rule.matcher, rule.priority)?;
            updater.finish_removal(rule.table, victim, FlowRemovedReason::Eviction);
            Some(rule.must_wait(rules))
        });
        if needs_more != Some(true) {
            return Poll::Ready(());
        }
    }
}
