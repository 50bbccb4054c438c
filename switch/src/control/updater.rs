//! Makes single changes to the rules, groups and meters.
//!
//! Every change goes through the [`Updater`], so that the timers, the index, the resource usage,
//! the reported changes and a bundle's undo log always agree with the pipeline.

use std::sync::Arc;

use flowtable::{FlowTable, Match, Priority, Refusal, Rule, Table};

use super::change::Change;
use super::rule_ref::RuleRef;
use super::state::ControlState;
use crate::counter::Counter;
use crate::flow::Flow;
use crate::group::Group;
use crate::meter::Meter;
use crate::pipeline::Pipeline;
use crate::{
    Error, FlowFlags, FlowInfo, FlowRemovedReason, GroupId, Instructions, MeterId, TableId, Time,
};

/// How many rules a controller may add before it sends back the packet that caused the first.
const NEWEST_RULES: usize = 64;

/// The record of one change, with what is needed to reverse it. A rule is recorded by its match and
/// priority, because its id changes if it is removed and restored.
pub(super) enum UndoRecord {
    Added {
        table: TableId,
        matcher: Match,
        priority: Priority,
    },
    Removed {
        table: TableId,
        rule: Rule<Flow>,
    },
    /// Follows the `Removed` of an evicted rule, so that the eviction is no longer counted.
    Evicted {
        table: TableId,
    },
    Modified {
        table: TableId,
        matcher: Match,
        priority: Priority,
        instructions: Arc<Instructions>,
        cookie: u64,
        counter: Counter,
    },
    Group {
        id: GroupId,
        earlier: Option<Group>,
    },
    Meter {
        id: MeterId,
        earlier: Option<Meter>,
    },
}

pub(super) struct Updater<'a> {
    pub(super) state: &'a mut ControlState,
    pub(super) now: Time,
    /// Only an atomic transaction has one.
    pub(super) undo_log: Option<Vec<UndoRecord>>,
}

impl Updater<'_> {
    /// Adds a rule, or replaces the one with the same match and priority. A full table may evict
    /// other rules.
    pub(super) fn insert_rule(
        &mut self,
        pipeline: &mut Pipeline,
        table: TableId,
        matcher: Match,
        priority: Priority,
        flow: Flow,
    ) -> Result<(), Error> {
        let spec = &self.state.specs[table.index()];
        pipeline.prepare_for(table, &matcher);
        let rules =
            pipeline.tables[table.index()].rules.get_or_insert_with(|| Box::new(Table::new(spec)));
        let (expiry, flags) = (flow.next_expiry(), flow.settings.flags);
        // The new rule takes over the counters, unless it has OFPFF_RESET_COUNTS. It gets them
        // before the eviction policy sees it, which would otherwise take them for new packets.
        if !flags.contains(FlowFlags::RESET_COUNTS)
            && let Some(earlier) = rules.find(&matcher, priority)
        {
            flow.counter.add(earlier.value().counter.get());
        }
        let inserted = rules.insert(matcher, priority, flow);
        if matches!(inserted, Err(Refusal::Full)) {
            self.state.table_full.refused_by_table(table, rules);
        }
        let inserted = inserted?;
        self.state.table_histories.rule_added(table, rules.len());
        for rule in inserted.evicted {
            self.finish_removal(table, rule, FlowRemovedReason::Eviction);
            self.log_undo(|| UndoRecord::Evicted { table });
        }
        self.state.timers.set(RuleRef { table, id: inserted.id }, expiry.map(|expiry| expiry.time));
        self.state.selection.rule_changed(RuleRef { table, id: inserted.id });
        let Some(rule) = rules.get(inserted.id) else { return Ok(()) };
        self.state.usage.add_rule(&rule.value().instructions);
        self.state.learned_rules.add_rule(table, rule);
        let mut earlier_instructions = None;
        if let Some(replaced) = inserted.replaced {
            let earlier = replaced.value();
            self.state.usage.remove_rule(&earlier.instructions);
            self.state.learned_rules.remove_rule(table, &replaced);
            earlier_instructions = Some(earlier.instructions.clone());
            self.log_undo(|| UndoRecord::Removed { table, rule: replaced });
        } else {
            if rules.reports_uses() {
                if self.state.newest_rules.len() == NEWEST_RULES {
                    self.state.newest_rules.pop_front();
                }
                self.state.newest_rules.push_back(RuleRef { table, id: inserted.id });
            }
            self.log_undo(|| UndoRecord::Added {
                table,
                matcher: rule.matcher().clone(),
                priority,
            });
        }
        if self.state.report_all_flows {
            let info = FlowInfo { earlier_instructions, ..FlowInfo::new(table, rule, self.now) };
            self.state.changes.push_back(Change::FlowAdded(info));
        }
        Ok(())
    }

    /// Lets `change` modify a rule's instructions, cookie and counter.
    pub(super) fn modify_rule(
        &mut self,
        pipeline: &mut Pipeline,
        RuleRef { table, id }: RuleRef,
        change: impl FnOnce(&mut Flow),
    ) {
        let Some(rules) = pipeline.rules_mut(table) else { return };
        let Some(rule) = rules.get(id) else { return };
        let flow = rule.value();
        self.log_undo(|| UndoRecord::Modified {
            table,
            matcher: rule.matcher().clone(),
            priority: rule.priority(),
            instructions: flow.instructions.clone(),
            cookie: flow.settings.cookie,
            counter: flow.counter.clone(),
        });
        let earlier_instructions = self.state.report_all_flows.then(|| flow.instructions.clone());
        self.update_flow(rules, RuleRef { table, id }, change);
        if self.state.report_all_flows
            && let Some(rule) = rules.get(id)
        {
            let info = FlowInfo { earlier_instructions, ..FlowInfo::new(table, rule, self.now) };
            self.state.changes.push_back(Change::FlowModified(info));
        }
    }

    pub(super) fn remove_rule(
        &mut self,
        pipeline: &mut Pipeline,
        RuleRef { table, id }: RuleRef,
        reason: FlowRemovedReason,
    ) {
        let Some(rules) = pipeline.rules_mut(table) else { return };
        rules.set_time(self.now.0);
        if let Some(rule) = rules.remove(id) {
            self.finish_removal(table, rule, reason);
        }
    }

    /// Does the rest of the work for a rule that has been taken out of its table.
    pub(super) fn finish_removal(
        &mut self,
        table: TableId,
        rule: Rule<Flow>,
        reason: FlowRemovedReason,
    ) {
        self.state.usage.remove_rule(&rule.value().instructions);
        self.state.learned_rules.remove_rule(table, &rule);
        self.state.timers.set(RuleRef { table, id: rule.id() }, None);
        self.state.selection.rule_removed(RuleRef { table, id: rule.id() });
        self.state.table_histories.rule_removed(table, reason);
        // OFPFF_SEND_FLOW_REM
        if rule.value().settings.flags.contains(FlowFlags::SEND_FLOW_REM)
            || self.state.report_all_flows
        {
            let info = FlowInfo::new(table, &rule, self.now);
            self.state.changes.push_back(Change::FlowRemoved(info, reason));
        }
        self.log_undo(|| UndoRecord::Removed { table, rule });
    }

    /// Adds or replaces a group, or removes it if `group` is `None`.
    pub(super) fn set_group(&mut self, pipeline: &mut Pipeline, id: GroupId, group: Option<Group>) {
        let earlier = match group {
            Some(group) => {
                self.state.usage.add_group(&group);
                pipeline.groups.insert(id, group)
            }
            None => pipeline.groups.remove(&id),
        };
        if let Some(earlier) = &earlier {
            self.state.usage.remove_group(earlier);
        }
        self.log_undo(|| UndoRecord::Group { id, earlier });
    }

    /// Adds or replaces a meter, or removes it if `meter` is `None`.
    pub(super) fn set_meter(&mut self, pipeline: &mut Pipeline, id: MeterId, meter: Option<Meter>) {
        let earlier = match meter {
            Some(meter) => pipeline.meters.insert(id, meter),
            None => pipeline.meters.remove(&id),
        };
        self.log_undo(|| UndoRecord::Meter { id, earlier });
    }

    /// Reverses one change. The caller discards the [`Change`]s that this reports.
    pub(super) fn undo(&mut self, pipeline: &mut Pipeline, record: UndoRecord) {
        match record {
            UndoRecord::Group { id, earlier } => self.set_group(pipeline, id, earlier),
            UndoRecord::Meter { id, earlier } => self.set_meter(pipeline, id, earlier),
            UndoRecord::Added { table, matcher, priority } => {
                self.remove_exact(pipeline, table, &matcher, priority)
            }
            UndoRecord::Removed { table, rule } => self.restore_rule(pipeline, table, rule),
            UndoRecord::Evicted { table } => self.state.table_full.eviction_undone(table),
            UndoRecord::Modified { table, matcher, priority, instructions, cookie, counter } => {
                let Some(rules) = pipeline.rules_mut(table) else { return };
                let Some(id) = rules.find(&matcher, priority).map(Rule::id) else { return };
                self.update_flow(rules, RuleRef { table, id }, |flow| {
                    flow.instructions = instructions;
                    flow.settings.cookie = cookie;
                    flow.counter = counter;
                });
            }
        }
    }

    fn remove_exact(
        &mut self,
        pipeline: &mut Pipeline,
        table: TableId,
        matcher: &Match,
        priority: Priority,
    ) {
        if let Some(id) = pipeline.find_rule(table, matcher, priority).map(Rule::id) {
            self.remove_rule(pipeline, RuleRef { table, id }, FlowRemovedReason::Delete);
        }
    }

    /// Puts a removed rule back, in place of the rule that replaced it, if one did.
    fn restore_rule(&mut self, pipeline: &mut Pipeline, table: TableId, rule: Rule<Flow>) {
        self.remove_exact(pipeline, table, rule.matcher(), rule.priority());
        pipeline.prepare_for(table, rule.matcher());
        self.state.learned_rules.add_rule(table, &rule);
        let Some(rules) = pipeline.rules_mut(table) else { return };
        self.state.usage.add_rule(&rule.value().instructions);
        let time = rule.value().next_expiry().map(|expiry| expiry.time);
        let restored = RuleRef { table, id: rules.restore(rule) };
        self.state.timers.set(restored, time);
        self.state.selection.rule_changed(restored);
    }

    fn update_flow(
        &mut self,
        rules: &mut Table<Flow>,
        RuleRef { table, id }: RuleRef,
        change: impl FnOnce(&mut Flow),
    ) {
        if let Some(rule) = rules.get(id) {
            self.state.learned_rules.remove_rule(table, rule);
        }
        rules.update(id, |flow| {
            self.state.usage.remove_rule(&flow.instructions);
            change(flow);
            self.state.usage.add_rule(&flow.instructions);
        });
        self.state.selection.rule_changed(RuleRef { table, id });
        if let Some(rule) = rules.get(id) {
            self.state.learned_rules.add_rule(table, rule);
        }
    }

    fn log_undo(&mut self, record: impl FnOnce() -> UndoRecord) {
        if let Some(log) = &mut self.undo_log {
            log.push(record());
        }
    }
}
