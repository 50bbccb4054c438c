//! A change in progress: how it holds the lock, and how it is undone.

use parking_lot::{RwLock, RwLockWriteGuard};

use super::ledger::Ledger;
use super::{Books, Command};
use crate::pipeline::Pipeline;
use crate::{Error, Time};

/// How many rules are changed before forwarding gets a turn.
const SLICE: usize = 128;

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

    /// Undoes all that an atomic edit has done. It keeps the lock, and can start again.
    pub(super) fn roll_back(&mut self) {
        let journal = self.ledger.journal.take().unwrap_or_default();
        self.write(|pipeline, ledger| {
            journal.into_iter().rev().for_each(|undo| ledger.undo(pipeline, undo))
        });
        self.ledger.books.changes.truncate(self.earlier_changes);
        self.ledger.journal = Some(Vec::new());
    }
}
