//! Adding, modifying, deleting, expiring and listing rules.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Duration;

use flowtable::{FlowTable, Match, Priority, Rule, RuleId, Table};
use foldhash::fast::FixedState;

use super::Switch;
use super::edit::Edit;
use crate::flow::Flow;
use crate::pipeline::Pipeline;
use crate::stage::max_rules;
use crate::{
    Actions, Error, FlowFilter, FlowFlags, FlowInfo, FlowMod, FlowRemovedReason, FlowSettings,
    Instructions, TableId, Time,
};

/// How many timers one call serves, so that messages are not kept waiting.
const EXPIRIES_AT_ONCE: usize = 2048;

/// Remembers recent instructions, so that the many rules that do the same share one copy.
#[derive(Default)]
pub(super) struct Interner(Vec<Option<Arc<Instructions>>>);

impl Interner {
    const SLOTS: usize = 256;

    fn share(&mut self, mut instructions: Instructions) -> Arc<Instructions> {
        self.0.resize(Self::SLOTS, None);
        match &mut self.0[FixedState::default().hash_one(&instructions) as usize % Self::SLOTS] {
            Some(known) if **known == instructions => known.clone(),
            slot => {
                instructions
                    .apply
                    .iter_mut()
                    .chain(&mut instructions.write)
                    .for_each(Actions::shrink_to_fit);
                slot.insert(Arc::new(instructions)).clone()
            }
        }
    }
}

impl Pipeline {
    pub(super) fn rules<'a>(
        &'a self,
        filter: &'a FlowFilter,
    ) -> impl Iterator<Item = (TableId, &'a Rule<Flow>)> {
        let range = filter.table.map_or(0..TableId::COUNT, |only| only.get()..only.get() + 1);
        range
            .filter_map(|number| TableId::new(number).and_then(|id| Some((id, self.table(id)?))))
            .flat_map(|(id, table)| table.select(filter.selector()).map(move |rule| (id, rule)))
            .filter(|(_, rule)| {
                filter.accepts_contents(rule.value().settings.cookie, &rule.value().instructions)
            })
    }

    fn check_instructions(
        &self,
        instructions: &Instructions,
        matcher: &Match,
    ) -> Result<(), Error> {
        self.check(instructions.actions(), false)?;
        if instructions.meter.is_some_and(|meter| !self.meters.contains_key(&meter)) {
            return Err(Error::UnknownMeter);
        }
        instructions.check_against(matcher)
    }
}

fn check_goto(from: TableId, instructions: &Instructions) -> Result<(), Error> {
    if instructions.goto.is_some_and(|to| to <= from) { Err(Error::BackwardGoto) } else { Ok(()) }
}

impl Switch {
    /// The most rules in all its tables.
    pub const MAX_RULES: usize = 4_000_000;

    /// Calls `visit` with each rule that passes `filter`, by table and then by falling priority.
    /// Forwarding goes on meanwhile.
    pub fn flows(&self, filter: &FlowFilter, now: Time, mut visit: impl FnMut(FlowInfo)) {
        let pipeline = self.pipeline.read();
        let mut rules: Vec<_> =
            pipeline.rules(filter).map(|(table, rule)| (table, rule.priority(), rule)).collect();
        rules.sort_by_key(|&(table, priority, _)| (table, std::cmp::Reverse(priority)));
        rules.into_iter().for_each(|(table, _, rule)| visit(FlowInfo::new(table, rule, now)));
    }

    /// The table that `command` adds a rule to, and the time that its emulated hardware needs
    /// for it, if any. The caller lets that time pass before it applies the command.
    pub fn insert_time(&self, command: &FlowMod) -> Option<(TableId, Duration)> {
        let (table, matcher, priority) = match command {
            FlowMod::Add(table, matcher, priority, ..) => (*table, matcher, *priority),
            FlowMod::Modify { filter, or_add: Some((priority, _)), .. }
                if self.pipeline.read().rules(filter).next().is_none() =>
            {
                (filter.table.unwrap_or_default(), &filter.matcher, *priority)
            }
            _ => return None,
        };
        let time = match self.pipeline.read().table(table) {
            Some(rules) => rules.insert_time(matcher, priority),
            None => Table::<Flow>::new(self.spec(table)).insert_time(matcher, priority),
        };
        (!time.is_zero()).then_some((table, time))
    }
}

impl Edit<'_> {
    pub(super) fn flow_mod(&mut self, command: FlowMod) -> Result<(), Error> {
        match command {
            FlowMod::Add(table, matcher, priority, settings, instructions) => {
                self.add(table, matcher, priority, settings, instructions)
            }
            FlowMod::Modify { filter, instructions, cookie, reset_counts, or_add } => {
                self.read(|pipeline| pipeline.check_instructions(&instructions, &filter.matcher))?;
                let selected = self.select(&filter, |_| true);
                if let Some((priority, settings)) = or_add.filter(|_| selected.is_empty()) {
                    let table = filter.table.unwrap_or_default();
                    return self.add(table, filter.matcher, priority, settings, instructions);
                }
                let last_table = selected.last().map(|rule| rule.0).or(filter.table);
                check_goto(last_table.unwrap_or_default(), &instructions)?;
                let freed = || {
                    self.read(|pipeline| {
                        pipeline
                            .rules(&filter)
                            .map(|(_, rule)| rule.value().instructions.footprint())
                            .sum()
                    })
                };
                if !self
                    .ledger
                    .books
                    .census
                    .has_room(instructions.footprint().saturating_mul(selected.len()), freed)
                {
                    return Err(Error::TableFull);
                }
                let instructions = self.ledger.books.shared_instructions.share(instructions);
                self.write_each(&selected, |pipeline, ledger, &(table, id)| {
                    ledger.modify(pipeline, table, id, |flow| {
                        flow.instructions = instructions.clone();
                        flow.settings.cookie = cookie.unwrap_or(flow.settings.cookie);
                        if reset_counts {
                            flow.counter = Default::default();
                        }
                    });
                });
                Ok(())
            }
            FlowMod::Delete(filter) => {
                self.delete(&filter, |_| true, FlowRemovedReason::Delete);
                Ok(())
            }
        }
    }

    fn select(
        &self,
        filter: &FlowFilter,
        also: impl Fn(&Instructions) -> bool,
    ) -> Vec<(TableId, RuleId)> {
        self.read(|pipeline| {
            let rules = pipeline.rules(filter).filter(|(_, rule)| also(&rule.value().instructions));
            rules.map(|(table, rule)| (table, rule.id())).collect()
        })
    }

    pub(super) fn delete(
        &mut self,
        filter: &FlowFilter,
        also: impl Fn(&Instructions) -> bool,
        reason: FlowRemovedReason,
    ) {
        let selected = self.select(filter, also);
        self.write_each(&selected, |pipeline, ledger, &(table, id)| {
            ledger.remove(pipeline, table, id, reason)
        });
    }

    fn add(
        &mut self,
        table: TableId,
        matcher: Match,
        priority: Priority,
        settings: FlowSettings,
        instructions: Instructions,
    ) -> Result<(), Error> {
        check_goto(table, &instructions)?;
        let switch_is_full = self.ledger.books.rules >= Switch::MAX_RULES;
        let checked = self.read(|pipeline| {
            pipeline.check_instructions(&instructions, &matcher)?;
            let replaced = || pipeline.table(table)?.find(&matcher, priority);
            let is_new = || replaced().is_none();
            let freed = || replaced().map_or(0, |rule| rule.value().instructions.footprint());
            if (switch_is_full && is_new())
                || !self.ledger.books.census.has_room(instructions.footprint(), freed)
            {
                return Err(Error::TableFull);
            }
            let Some(rules) = pipeline.table(table) else { return Ok(()) };

            let overlaps = |rule: &Rule<Flow>| {
                rule.priority() == priority && rule.matcher().overlaps(&matcher)
            };
            if settings.flags.contains(FlowFlags::CHECK_OVERLAP)
                && is_new()
                && rules.iter().any(overlaps)
            {
                return Err(Error::Overlap);
            }
            // A table enforces its own capacity; these are the bounds on memory beyond that.
            let most = max_rules(rules.limits());
            let unbounded_is_full = rules.len() >= most && rules.limits().capacity != Some(most);
            if unbounded_is_full && is_new() { Err(Error::TableFull) } else { Ok(()) }
        });
        if checked == Err(Error::TableFull) {
            self.ledger.books.table_full.refused_by_switch(table);
        }
        checked?;
        let instructions = self.ledger.books.shared_instructions.share(instructions);
        let flow = Flow::new(settings, instructions, self.ledger.now);
        self.write(|pipeline, ledger| ledger.insert(pipeline, table, matcher, priority, flow))
    }

    pub(super) fn trim(&mut self, table: TableId) {
        self.write(|pipeline, ledger| {
            let rules = pipeline.stages[table.index()].table.iter_mut();
            for rule in rules.flat_map(|rules| rules.trim()) {
                ledger.removed(table, rule, FlowRemovedReason::Eviction);
            }
        });
    }

    pub(super) fn expire(&mut self) {
        let due: Vec<_> =
            self.ledger.books.timers.due(self.ledger.now).take(EXPIRIES_AT_ONCE).collect();
        self.write_each(&due, |pipeline, ledger, &(table, id)| {
            match pipeline.table(table).and_then(|rules| rules.get(id)?.value().deadline()) {
                Some((time, reason)) if time <= ledger.now => {
                    ledger.remove(pipeline, table, id, reason)
                }
                later => ledger.books.timers.set(table, id, later.map(|deadline| deadline.0)),
            }
        });
    }
}
