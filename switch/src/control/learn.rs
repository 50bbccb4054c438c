//! The changes to rules that packets cause, with the actions `learn` and `fin_timeout`.

use flowtable::Rule;

use super::flow_mod;
use super::rule_ref::RuleRef;
use super::transaction::Transaction;
use crate::control_task::{FinishedFlow, LearnedFlow};
use crate::learn_limit::TableCookie;
use crate::{FlowFilter, FlowMod};

/// Adds the rule of a `learn` action. As in Open vSwitch, this is an `OFPFC_MODIFY_STRICT` that
/// adds the rule if it is missing, and that starts the hard timeout again.
pub(super) fn learn(transaction: &mut Transaction<'_>, learned: LearnedFlow) {
    let cookie = transaction.read(|pipeline| {
        let flow = pipeline.find_rule(learned.table, &learned.matcher, learned.priority)?.value();
        flow.restart_hard_timeout(transaction.now());
        Some(flow.settings.cookie)
    });
    let state = &transaction.state().learned_rules;
    let adds_to_count = cookie != Some(learned.settings.cookie);
    if state.is_orphan(&learned) || (adds_to_count && state.is_at_limit(&learned)) {
        return;
    }
    // The reservation lasts until the rule is in its table.
    let LearnedFlow {
        table, matcher, priority, settings, instructions, reservation: _kept, ..
    } = learned;
    let command = FlowMod::Modify {
        filter: FlowFilter {
            table: Some(table),
            matcher,
            strict: Some(priority),
            ..FlowFilter::default()
        },
        instructions,
        cookie: Some(settings.cookie),
        reset_counts: false,
        or_add: Some((priority, settings)),
    };
    if let Err(error) = flow_mod::execute(transaction, command) {
        transaction.state_mut().table_full.learned_rule_refused(table, error);
    }
}

/// `NX_LEARN_F_DELETE_LEARNED`: deletes the rules whose last `learn` action has gone.
pub(super) fn delete_orphaned(transaction: &mut Transaction<'_>) {
    while let Some(TableCookie { table, cookie }) =
        transaction.state_mut().learned_rules.next_orphaned()
    {
        let filter = FlowFilter {
            table: Some(table),
            cookie,
            cookie_mask: u64::MAX,
            ..FlowFilter::default()
        };
        flow_mod::delete(transaction, &filter);
    }
}

/// `NXAST_FIN_TIMEOUT`: shortens the timeouts of a rule whose TCP connection has ended.
pub(super) fn shorten_timeouts(transaction: &mut Transaction<'_>, finished: &FinishedFlow) {
    let FinishedFlow { table, ref rule, timeouts } = *finished;
    transaction.write(|pipeline, updater| {
        let Some(rules) = pipeline.rules_mut(table) else { return };
        let Some(id) = rules.find(&rule.matcher, rule.priority).map(Rule::id) else { return };
        rules.update(id, |flow| {
            flow.settings = timeouts.shorten(flow.settings);
            let time = flow.next_expiry().map(|expiry| expiry.time);
            updater.state.timers.set(RuleRef { table, id }, time);
        });
    });
}
