//! Finds the rules that a request is about.
//!
//! One [`RuleIndex`] serves all tables of a switch, so `OFPTT_ALL` costs what one table does. It is
//! not part of the pipeline, so it is searched and built while frames are forwarded.

use flowtable::index::{IndexedRules, ReferenceKind, Relation, RuleFields, RuleIndex, RuleQuery};
use flowtable::{FlowTable, Match, Priority, Rule, StrictKey, Table};
use parking_lot::Mutex;

use super::rule_ref::RuleRef;
use crate::flow::Flow;
use crate::pipeline::Pipeline;
use crate::{Action, FlowFilter, FlowFlags, FlowMod, GroupId, Instructions, MeterId, TableId};

/// The tables that have had a rule: all of them, or only one.
fn tables(pipeline: &Pipeline, only: Option<u8>) -> impl Iterator<Item = (TableId, &Table<Flow>)> {
    let ids = only.map_or(0..TableId::COUNT, |only| only..only + 1).filter_map(TableId::new);
    ids.filter_map(|id| Some((id, pipeline.rules(id)?)))
}

impl IndexedRules for Pipeline {
    type Rule = Rule<Flow>;

    fn scan_cost(&self, table: Option<u8>) -> usize {
        tables(self, table).map(|(_, rules)| rules.scan_cost()).sum()
    }

    fn scan(&self, table: Option<u8>) -> impl Iterator<Item = (u32, &Rule<Flow>)> {
        tables(self, table).flat_map(|(table, rules)| {
            let rules = rules.iter().take(rules.len());
            rules.map(move |rule| (RuleRef { table, id: rule.id() }.number(), rule))
        })
    }

    #[inline]
    fn rule(&self, number: u32) -> Option<&Rule<Flow>> {
        RuleRef::from_number(number).rule(self)
    }

    #[inline]
    fn fields(number: u32, rule: &Rule<Flow>) -> RuleFields<'_> {
        RuleFields {
            table: RuleRef::from_number(number).table.get(),
            priority: rule.priority(),
            matcher: rule.matcher(),
            cookie: rule.value().settings.cookie,
        }
    }

    #[inline]
    fn visit_references(rule: &Rule<Flow>, kind: ReferenceKind, mut visit: impl FnMut(u32)) {
        let Instructions { meter, apply, write, .. } = &*rule.value().instructions;
        if let (ReferenceKind::Meter, Some(meter)) = (kind, meter) {
            visit(meter.0);
        }
        if let Some(actions) = apply {
            visit_references_of(actions, kind, &mut visit);
        }
        if let Some(actions) = write {
            visit_references_of(actions, kind, &mut visit);
        }
    }
}

/// A new tree does this for every rule, and a loop is quicker than `all_actions`.
fn visit_references_of(actions: &[Action], kind: ReferenceKind, visit: &mut impl FnMut(u32)) {
    for action in actions {
        let reference = match kind {
            ReferenceKind::Group => action.group().map(|group| group.0),
            ReferenceKind::Meter => action.meter().map(|meter| meter.0),
            ReferenceKind::Port => action.out_port().map(|port| port.0),
        };
        match reference {
            Some(id) => visit(id),
            None => visit_references_of(action.nested(), kind, visit),
        }
    }
}

/// The query of a filter that is not strict.
fn filter_query(filter: &FlowFilter) -> RuleQuery<'_> {
    RuleQuery {
        table: filter.table.map(TableId::get),
        cookie: filter.cookie,
        cookie_mask: filter.cookie_mask,
        out_port: filter.out_port.map(|port| port.0),
        out_group: filter.out_group.map(|group| group.0),
        ..RuleQuery::within(&filter.matcher)
    }
}

fn overlap_query(table: TableId, matcher: &Match, priority: Priority) -> RuleQuery<'_> {
    let (table, relation) = (Some(table.get()), Relation::Overlaps(priority));
    RuleQuery { table, relation, limit: 1, ..RuleQuery::within(matcher) }
}

/// A group or a meter, whose rules are deleted with it.
#[derive(Clone, Copy)]
pub(super) enum Referent {
    Group(GroupId),
    Meter(MeterId),
}

impl Referent {
    fn query(self, any: &Match) -> RuleQuery<'_> {
        match self {
            Self::Group(id) => RuleQuery { out_group: Some(id.0), ..RuleQuery::within(any) },
            Self::Meter(id) => RuleQuery { meter: Some(id.0), ..RuleQuery::within(any) },
        }
    }
}

/// Every list of rules that this returns is in the order of their tables, and then of their ids.
#[derive(Default)]
pub(super) struct Selection {
    /// A search changes the index, and statistics are read through a shared reference.
    index: Mutex<RuleIndex>,
}

impl Selection {
    /// Records that a rule has been added, replaced or modified.
    pub(super) fn rule_changed(&mut self, rule: RuleRef) {
        self.index.get_mut().rule_changed(rule.number());
    }

    pub(super) fn rule_removed(&mut self, rule: RuleRef) {
        self.index.get_mut().rule_removed(rule.number());
    }

    /// Call this after each transaction, without the pipeline's write lock.
    pub(super) fn discard_old_trees(&mut self) {
        self.index.get_mut().discard_old_trees();
    }

    fn select(&self, pipeline: &Pipeline, query: &RuleQuery<'_>) -> Vec<RuleRef> {
        let numbers = self.index.lock().select(pipeline, query);
        numbers.into_iter().map(RuleRef::from_number).collect()
    }

    /// The rules that `filter` selects.
    pub(super) fn rules(&self, pipeline: &Pipeline, filter: &FlowFilter) -> Vec<RuleRef> {
        let Some(priority) = filter.strict else {
            return self.select(pipeline, &filter_query(filter));
        };
        let key = StrictKey::new(&filter.matcher, priority);
        let found =
            tables(pipeline, filter.table.map(TableId::get)).filter_map(|(table, rules)| {
                let rule = rules.find_by(key)?;
                let Flow { settings, instructions, .. } = rule.value();
                let is_accepted = filter.accepts_cookie_and_outputs(settings.cookie, instructions);
                is_accepted.then(|| RuleRef { table, id: rule.id() })
            });
        found.collect()
    }

    /// Whether `filter` selects no rule.
    pub(super) fn is_empty(&self, pipeline: &Pipeline, filter: &FlowFilter) -> bool {
        match filter.strict {
            Some(_) => self.rules(pipeline, filter).is_empty(),
            None => {
                self.select(pipeline, &RuleQuery { limit: 1, ..filter_query(filter) }).is_empty()
            }
        }
    }

    /// The rules that at least one of `filters` selects.
    pub(super) fn rules_of_any(
        &self,
        pipeline: &Pipeline,
        filters: &[&FlowFilter],
    ) -> Vec<RuleRef> {
        union(filters.iter().map(|filter| self.rules(pipeline, filter)))
    }

    /// The rules that use at least one of these groups or meters.
    pub(super) fn users_of(
        &self,
        pipeline: &Pipeline,
        referents: impl Iterator<Item = Referent>,
    ) -> Vec<RuleRef> {
        union(referents.map(|referent| self.select(pipeline, &referent.query(&Match::any()))))
    }

    /// Whether one packet could match both `matcher` and a rule of this table and priority.
    pub(super) fn has_overlap(
        &self,
        pipeline: &Pipeline,
        table: TableId,
        matcher: &Match,
        priority: Priority,
    ) -> bool {
        !self.select(pipeline, &overlap_query(table, matcher, priority)).is_empty()
    }

    /// Builds the part of the index that `command` needs, before its bundle takes the write lock.
    pub(super) fn prepare(&mut self, pipeline: &Pipeline, command: &FlowMod) {
        let query = match command {
            FlowMod::Add(table, matcher, priority, settings, _)
                if settings.flags.contains(FlowFlags::CHECK_OVERLAP) =>
            {
                overlap_query(*table, matcher, *priority)
            }
            FlowMod::Modify { filter, .. } | FlowMod::Delete(filter) if filter.strict.is_none() => {
                filter_query(filter)
            }
            _ => return,
        };
        self.index.get_mut().prepare(pipeline, &query);
    }

    /// Does what [`prepare`](Self::prepare) does, for the deletion of a group or a meter.
    pub(super) fn prepare_users_of(&mut self, pipeline: &Pipeline, referent: Referent) {
        self.index.get_mut().prepare(pipeline, &referent.query(&Match::any()));
    }
}

/// Merges sorted lists. It takes memory for a few times the result, however much they overlap.
fn union(mut lists: impl Iterator<Item = Vec<RuleRef>>) -> Vec<RuleRef> {
    let mut rules = lists.next().unwrap_or_default();
    let mut merged = rules.len();
    let mut lists = lists.peekable();
    while let Some(mut list) = lists.next() {
        rules.append(&mut list);
        if rules.len() > 2 * merged || lists.peek().is_none() {
            rules.sort();
            rules.dedup();
            merged = rules.len();
        }
    }
    rules
}
