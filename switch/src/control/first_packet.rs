//! Keeps the packet that caused a rule from counting as a hit in the rule's eviction policy.
//!
//! A controller may send that packet back through the tables, with a flow-mod's `buffer_id` or a
//! packet-out to `OFPP_TABLE`. The new rule then counts it, as OpenFlow requires. But a policy such
//! as ARC would take every rule for one that has been used again, and keep the wrong rules.
//!
//! Forwarding does not say which rules a packet has matched. So the counters of the newest rules
//! are read before and after such a packet.

use flowtable::Usage;

use super::rule_ref::RuleRef;
use super::transaction::Transaction;
use crate::pipeline::Pipeline;
use crate::{Action, PortNo};

fn is_used(pipeline: &Pipeline, rule: RuleRef) -> bool {
    rule.rule(pipeline).is_some_and(|rule| rule.value().hits() > 0)
}

/// Runs `send`, which executes `actions` on a packet from a controller.
pub(super) fn send<R>(
    transaction: &mut Transaction<'_>,
    actions: &[Action],
    send: impl FnOnce(&Transaction<'_>) -> R,
) -> R {
    let is_to_table = |action: &Action| matches!(action, Action::Output(PortNo::TABLE, _));
    if transaction.state().newest_rules.is_empty() || !actions.iter().any(is_to_table) {
        return send(transaction);
    }
    let mut unused = std::mem::take(&mut transaction.state_mut().newest_rules);
    transaction.read(|pipeline| unused.retain(|&rule| !is_used(pipeline, rule)));
    let result = send(transaction);
    let matched: Vec<_> = transaction
        .read(|pipeline| unused.iter().copied().filter(|&rule| is_used(pipeline, rule)).collect());
    transaction.write_each(&matched, |pipeline, _, RuleRef { table, id }| {
        if let Some(rules) = pipeline.rules_mut(table) {
            rules.skip_first_use(id);
        }
    });
    transaction.state_mut().newest_rules = unused;
    result
}
