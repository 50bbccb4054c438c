//! How a command holds the pipeline's lock, and how a failed bundle is rolled back.

use parking_lot::{RwLock, RwLockWriteGuard};

use super::state::ControlState;
use super::updater::Updater;
use crate::Time;
use crate::pipeline::Pipeline;

/// How many changes an incremental transaction makes before it lets the forwarding threads run.
const CHANGES_PER_LOCK: usize = 128;

/// Access to the switch for the duration of one command or bundle.
pub(super) struct Transaction<'a> {
    lock: &'a RwLock<Pipeline>,
    /// An atomic transaction holds the write lock from its start to its end.
    write_guard: Option<RwLockWriteGuard<'a, Pipeline>>,
    updater: Updater<'a>,
    /// How many reported changes were waiting at the start. A rollback discards the later ones.
    changes_at_start: usize,
}

impl<'a> Transaction<'a> {
    /// Starts a transaction that takes the write lock only briefly for each change, so that frames
    /// are forwarded while it runs. It cannot be rolled back.
    pub(super) fn incremental(
        lock: &'a RwLock<Pipeline>,
        state: &'a mut ControlState,
        now: Time,
    ) -> Self {
        let changes_at_start = state.changes.len();
        let updater = Updater { state, now, undo_log: None };
        Self { lock, write_guard: None, updater, changes_at_start }
    }

    /// Starts a transaction whose intermediate states no frame sees, and that can be rolled back.
    pub(super) fn atomic(
        lock: &'a RwLock<Pipeline>,
        state: &'a mut ControlState,
        now: Time,
    ) -> Self {
        let mut transaction = Self::incremental(lock, state, now);
        transaction.write_guard = Some(lock.write());
        transaction.updater.undo_log = Some(Vec::new());
        transaction
    }

    pub(super) fn now(&self) -> Time {
        self.updater.now
    }

    pub(super) fn state(&self) -> &ControlState {
        self.updater.state
    }

    pub(super) fn state_mut(&mut self) -> &mut ControlState {
        self.updater.state
    }

    pub(super) fn read<R>(&self, inspect: impl FnOnce(&Pipeline) -> R) -> R {
        match &self.write_guard {
            Some(pipeline) => inspect(pipeline),
            None => inspect(&self.lock.read()),
        }
    }

    pub(super) fn write<R>(
        &mut self,
        change: impl FnOnce(&mut Pipeline, &mut Updater<'a>) -> R,
    ) -> R {
        match &mut self.write_guard {
            Some(pipeline) => change(pipeline, &mut self.updater),
            None => change(&mut self.lock.write(), &mut self.updater),
        }
    }

    /// Calls `is_done` up to `turns` times, until it returns true. Frames are forwarded between the
    /// calls. In an atomic transaction they cannot be, so this does nothing.
    pub(super) fn write_until(
        &mut self,
        turns: usize,
        mut is_done: impl FnMut(&mut Pipeline) -> bool,
    ) {
        if self.write_guard.is_some() {
            return;
        }
        for _ in 0..turns {
            let mut pipeline = self.lock.write();
            if is_done(&mut pipeline) {
                return;
            }
            RwLockWriteGuard::unlock_fair(pipeline);
        }
    }

    /// Calls `change` for each item. An incremental transaction releases the lock now and then.
    pub(super) fn write_each<T: Copy>(
        &mut self,
        items: &[T],
        mut change: impl FnMut(&mut Pipeline, &mut Updater<'a>, T),
    ) {
        if let Some(pipeline) = &mut self.write_guard {
            for &item in items {
                change(pipeline, &mut self.updater, item);
            }
            return;
        }
        for chunk in items.chunks(CHANGES_PER_LOCK) {
            let mut pipeline = self.lock.write();
            for &item in chunk {
                change(&mut pipeline, &mut self.updater, item);
            }
            // An ordinary unlock would let this thread take the lock again before waiting readers.
            if chunk.len() == CHANGES_PER_LOCK {
                RwLockWriteGuard::unlock_fair(pipeline);
            }
        }
    }

    /// Reverses all that an atomic transaction has done. It keeps the lock, and can be used again.
    pub(super) fn roll_back(&mut self) {
        let log = self.updater.undo_log.take().unwrap_or_default();
        self.write(|pipeline, updater| {
            for record in log.into_iter().rev() {
                updater.undo(pipeline, record);
            }
        });
        self.updater.state.learned_rules.forget_orphaned();
        self.updater.state.changes.truncate(self.changes_at_start);
        self.updater.undo_log = Some(Vec::new());
    }
}
