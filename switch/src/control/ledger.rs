//! The single steps of a change. Each keeps the timers, the counts, the reports and the journal
//! in step, and can be undone.

use std::sync::Arc;

use flowtable::{FlowTable, Match, Priority, Refusal, Rule, RuleId, Table};

use super::census::{COMES, GOES};
use super::{Books, Change};
use crate::counter::Counter;
use crate::flow::Flow;
use crate::group::Group;
use crate::meter::Meter;
use crate::pipeline::Pipeline;
use crate::{
    Error, FlowFlags, FlowInfo, FlowRemovedReason, GroupId, Instructions, MeterId, TableId, Time,
};

/// What it takes to reverse one step.
pub(super) enum Undo {
    Added(TableId, Match, Priority),
    Removed(TableId, Rule<Flow>),
    /// Follows the `Removed` of an evicted rule, so that the eviction is no longer counted.
    Evicted(TableId),
    Modified(TableId, Match, Priority, Arc<Instructions>, u64, Counter),
    Group(GroupId, Option<Group>),
    Meter(MeterId, Option<Meter>),
}

/// All that a step needs besides the pipeline.
pub(super) struct Ledger<'a> {
    pub(super) books: &'a mut Books,
    pub(super) now: Time,
    /// Kept only by an atomic edit.
    pub(super) journal: Option<Vec<Undo>>,
}

impl Ledger<'_> {
    pub(super) fn insert(
        &mut self,
        pipeline: &mut Pipeline,
        table: TableId,
        matcher: Match,
        priority: Priority,
        flow: Flow,
    ) -> Result<(), Error> {
        let spec = &self.books.specs[table.index()];
        let rules =
            pipeline.stages[table.index()].table.get_or_insert_with(|| Box::new(Table::new(spec)));
        let (deadline, flags) = (flow.deadline(), flow.settings.flags);
        let inserted = rules.insert(matcher, priority, flow);
        if matches!(inserted, Err(Refusal::Full)) {
            self.books.table_full.refused_by_table(table, rules);
        }
        let inserted = inserted?;
        for rule in inserted.evicted {
            self.removed(table, rule, FlowRemovedReason::Eviction);
            self.record(|| Undo::Evicted(table));
        }
        self.books.timers.set(table, inserted.id, deadline.map(|deadline| deadline.0));
        let Some(rule) = rules.get(inserted.id) else { return Ok(()) };
        self.books.census.rule(&rule.value().instructions, COMES);
        if let Some(replaced) = inserted.replaced {
            self.books.census.rule(&replaced.value().instructions, GOES);
            if !flags.contains(FlowFlags::RESET_COUNTS) {
                rule.value().counter.add(replaced.value().counter.get());
            }
            self.record(|| Undo::Removed(table, replaced));
        } else {
            self.books.rules += 1;
            self.record(|| Undo::Added(table, rule.matcher().clone(), priority));
        }
        if self.books.report_all_flows {
            self.books.changes.push_back(Change::FlowAdded(FlowInfo::new(table, rule, self.now)));
        }
        Ok(())
    }

    pub(super) fn modify(
        &mut self,
        pipeline: &mut Pipeline,
        table: TableId,
        id: RuleId,
        change: impl FnOnce(&mut Flow),
    ) {
        let Some(rules) = &mut pipeline.stages[table.index()].table else { return };
        let Some(rule) = rules.get(id) else { return };
        self.record(|| {
            let Flow { instructions, settings, counter, .. } = rule.value();
            Undo::Modified(
                table,
                rule.matcher().clone(),
                rule.priority(),
                instructions.clone(),
                settings.cookie,
                counter.clone(),
            )
        });
        self.update(rules, id, change);
        if let Some(rule) = rules.get(id).filter(|_| self.books.report_all_flows) {
            self.books
                .changes
                .push_back(Change::FlowModified(FlowInfo::new(table, rule, self.now)));
        }
    }

    pub(super) fn remove(
        &mut self,
        pipeline: &mut Pipeline,
        table: TableId,
        id: RuleId,
        reason: FlowRemovedReason,
    ) {
        if let Some(rule) =
            pipeline.stages[table.index()].table.as_mut().and_then(|rules| rules.remove(id))
        {
            self.removed(table, rule, reason);
        }
    }

    pub(super) fn removed(&mut self, table: TableId, rule: Rule<Flow>, reason: FlowRemovedReason) {
        self.books.rules -= 1;
        self.books.census.rule(&rule.value().instructions, GOES);
        self.books.timers.set(table, rule.id(), None);
        if self.books.report_all_flows
            || rule.value().settings.flags.contains(FlowFlags::SEND_FLOW_REM)
        {
            self.books
                .changes
                .push_back(Change::FlowRemoved(FlowInfo::new(table, &rule, self.now), reason));
        }
        self.record(|| Undo::Removed(table, rule));
    }

    fn take_back(
        &mut self,
        pipeline: &mut Pipeline,
        table: TableId,
        matcher: &Match,
        priority: Priority,
    ) {
        if let Some(id) =
            pipeline.table(table).and_then(|rules| rules.find(matcher, priority)).map(Rule::id)
        {
            self.remove(pipeline, table, id, FlowRemovedReason::Delete);
        }
    }

    fn restore(&mut self, pipeline: &mut Pipeline, table: TableId, rule: Rule<Flow>) {
        self.take_back(pipeline, table, rule.matcher(), rule.priority());
        let Some(rules) = &mut pipeline.stages[table.index()].table else { return };
        self.books.census.rule(&rule.value().instructions, COMES);
        let deadline = rule.value().deadline().map(|deadline| deadline.0);
        self.books.timers.set(table, rules.restore(rule), deadline);
        self.books.rules += 1;
    }

    fn update(&mut self, rules: &mut Table<Flow>, id: RuleId, change: impl FnOnce(&mut Flow)) {
        rules.update(id, |flow| {
            self.books.census.rule(&flow.instructions, GOES);
            change(flow);
            self.books.census.rule(&flow.instructions, COMES);
        });
    }

    /// Adds, replaces or removes a group.
    pub(super) fn set_group(&mut self, pipeline: &mut Pipeline, id: GroupId, group: Option<Group>) {
        if let Some(group) = &group {
            self.books.census.group(group, COMES);
        }
        let old = match group {
            Some(group) => pipeline.groups.insert(id, group),
            None => pipeline.groups.remove(&id),
        };
        if let Some(old) = &old {
            self.books.census.group(old, GOES);
        }
        self.record(|| Undo::Group(id, old));
    }

    /// Adds, replaces or removes a meter.
    pub(super) fn set_meter(&mut self, pipeline: &mut Pipeline, id: MeterId, meter: Option<Meter>) {
        let old = match meter {
            Some(meter) => pipeline.meters.insert(id, meter),
            None => pipeline.meters.remove(&id),
        };
        self.record(|| Undo::Meter(id, old));
    }

    fn record(&mut self, undo: impl FnOnce() -> Undo) {
        if let Some(journal) = &mut self.journal {
            journal.push(undo());
        }
    }

    pub(super) fn undo(&mut self, pipeline: &mut Pipeline, undo: Undo) {
        match undo {
            Undo::Group(id, group) => self.set_group(pipeline, id, group),
            Undo::Meter(id, meter) => self.set_meter(pipeline, id, meter),
            Undo::Added(table, matcher, priority) => {
                self.take_back(pipeline, table, &matcher, priority)
            }
            Undo::Removed(table, rule) => self.restore(pipeline, table, rule),
            Undo::Evicted(table) => self.books.table_full.eviction_undone(table),
            Undo::Modified(table, matcher, priority, instructions, cookie, counter) => {
                let Some(rules) = &mut pipeline.stages[table.index()].table else { return };
                let Some(id) = rules.find(&matcher, priority).map(Rule::id) else { return };
                self.update(rules, id, |flow| {
                    (flow.instructions, flow.settings.cookie, flow.counter) =
                        (instructions, cookie, counter);
                });
            }
        }
    }
}
