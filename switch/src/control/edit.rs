//! A change in progress: how it holds the lock, and how it is undone.

use std::sync::Arc;

use flowtable::{Match, Priority, Rule};
use parking_lot::{RwLock, RwLockWriteGuard};

use super::{Books, Command};
use crate::flow::Flow;
use crate::group::Group;
use crate::meter::Meter;
use crate::pipeline::Pipeline;
use crate::token_bucket::Counter;
use crate::{Error, GroupId, Instructions, MeterId, TableId, Time};

/// How many rules are changed before forwarding gets a turn.
const SLICE: usize = 128;

/// What it takes to reverse one step.
pub(super) enum Undo {
    Added(TableId, Match, Priority),
    Removed(TableId, Rule<Flow>),
    Modified(TableId, Match, Priority, Arc<Instructions>, u64, Counter),
    Group(GroupId, Option<Group>),
    Meter(MeterId, Option<Meter>),
}

/// All that a step needs besides the pipeline.
pub(super) struct Ledger<'a> {
    pub(super) books: &'a mut Books,
    pub(super) now: Time,
    /// Kept only by an atomic edit.
    journal: Option<Vec<Undo>>,
}

impl Ledger<'_> {
    pub(super) fn record(&mut self, undo: impl FnOnce() -> Undo) {
        if let Some(journal) = &mut self.journal {
            journal.push(undo());
        }
    }
}

pub(super) struct Edit<'a> {
    lock: &'a RwLock<Pipeline>,
    /// Held throughout by an atomic edit.
    held: Option<RwLockWriteGuard<'a, Pipeline>>,
    pub(super) ledger: Ledger<'a>,
    earlier_changes: usize,
}

impl<'a> Edit<'a> {
    pub(super) fn piecewise(lock: &'a RwLock<Pipeline>, books: &'a mut Books, now: Time) -> Self {
        let earlier_changes = books.changes.len();
        Self { lock, held: None, ledger: Ledger { books, now, journal: None }, earlier_changes }
    }

    pub(super) fn atomic(lock: &'a RwLock<Pipeline>, books: &'a mut Books, now: Time) -> Self {
        let mut edit = Self::piecewise(lock, books, now);
        edit.held = Some(lock.write());
        edit.ledger.journal = Some(Vec::new());
        edit
    }

    pub(super) fn apply(&mut self, command: Command) -> Result<(), Error> {
        match command {
            Command::Flow(command) => self.flow_mod(command),
            Command::Group(command) => self.group_mod(command),
            Command::Meter(command) => self.meter_mod(command),
            Command::Check(actions) => self.read(|pipeline| pipeline.check(&actions, true)),
        }
    }

    pub(super) fn read<R>(&self, look: impl FnOnce(&Pipeline) -> R) -> R {
        match &self.held {
            Some(pipeline) => look(pipeline),
            None => look(&self.lock.read()),
        }
    }

    pub(super) fn write<R>(&mut self, step: impl FnOnce(&mut Pipeline, &mut Ledger<'a>) -> R) -> R {
        match &mut self.held {
            Some(pipeline) => step(pipeline, &mut self.ledger),
            None => step(&mut self.lock.write(), &mut self.ledger),
        }
    }

    /// Takes one step for each item, and hands the lock to waiting threads now and then.
    pub(super) fn write_each<T>(
        &mut self,
        items: &[T],
        mut step: impl FnMut(&mut Pipeline, &mut Ledger<'a>, &T),
    ) {
        if let Some(pipeline) = &mut self.held {
            return items.iter().for_each(|item| step(pipeline, &mut self.ledger, item));
        }
        for slice in items.chunks(SLICE) {
            let mut pipeline = self.lock.write();
            slice.iter().for_each(|item| step(&mut pipeline, &mut self.ledger, item));
            if slice.len() == SLICE {
                RwLockWriteGuard::unlock_fair(pipeline);
            }
        }
    }

    pub(super) fn roll_back(mut self) {
        let journal = self.ledger.journal.take().unwrap_or_default();
        self.write(|pipeline, ledger| {
            for undo in journal.into_iter().rev() {
                match undo {
                    Undo::Group(id, Some(group)) => drop(pipeline.groups.insert(id, group)),
                    Undo::Group(id, None) => drop(pipeline.groups.remove(&id)),
                    Undo::Meter(id, Some(meter)) => drop(pipeline.meters.insert(id, meter)),
                    Undo::Meter(id, None) => drop(pipeline.meters.remove(&id)),
                    Undo::Added(table, matcher, priority) => {
                        ledger.take_back(pipeline, table, &matcher, priority)
                    }
                    Undo::Removed(table, rule) => ledger.restore(pipeline, table, rule),
                    Undo::Modified(table, matcher, priority, instructions, cookie, counter) => {
                        let Some(table) = &mut pipeline.stages[table.index()].table else {
                            continue;
                        };
                        let Some(id) = table.find(&matcher, priority).map(Rule::id) else {
                            continue;
                        };
                        table.update(id, |flow| {
                            (flow.instructions, flow.settings.cookie, flow.counter) =
                                (instructions, cookie, counter);
                        });
                    }
                }
            }
        });
        self.ledger.books.changes.truncate(self.earlier_changes);
    }
}
