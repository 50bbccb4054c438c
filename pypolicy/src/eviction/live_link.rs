//! The child that serves the tables of real switches, and the thread that talks to it.
//!
//! A table only adds events to a queue, and looks for an answer that has come. So nothing that
//! holds a table's lock ever waits for Python.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::task::Waker;
use std::thread::JoinHandle;

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::ScriptError;
use crate::encoding::{Answer, Batch, TableNumber};
use crate::process::{Clock, IDLE_CHECK_INTERVAL, Process};
use crate::source::Source;

/// A script that is this many full batches behind has failed. They take at most about 300 MB.
const MAX_BACKLOG: usize = 2048;

/// The state of a table's question.
pub(super) enum Choice {
    Asked(Waker),
    Answered(Answer),
}

#[derive(Default)]
pub(super) struct State {
    queue: VecDeque<Batch>,
    pub(super) choices: BTreeMap<TableNumber, Choice>,
    pub(super) failure: Option<ScriptError>,
    next_number: TableNumber,
    is_finished: bool,
}

pub(super) struct LiveLink {
    source: Arc<Source>,
    name: &'static str,
    state: Mutex<State>,
    has_work: Condvar,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl LiveLink {
    /// Starts the thread. The child starts when a table gets its first rule.
    pub(super) fn start(source: Arc<Source>, name: &'static str) -> Arc<Self> {
        let (state, has_work, thread) = Default::default();
        let link = Arc::new(Self { source, name, state, has_work, thread });
        let shared = link.clone();
        let serve = move || shared.serve().unwrap_or_else(|error| shared.fail(error));
        match std::thread::Builder::new().name("policy".to_owned()).spawn(serve) {
            Ok(thread) => *link.thread.lock() = Some(thread),
            Err(error) => link.fail(link.source.error(error)),
        }
        link
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub(super) fn next_number(&self) -> TableNumber {
        let state = &mut *self.state();
        state.next_number += 1;
        state.next_number
    }

    /// Lets `write` add records to the queue, unless the script has failed.
    pub(super) fn record(&self, write: impl FnOnce(&mut Batch)) {
        let mut state = self.state();
        if state.failure.is_some() || state.is_finished {
            return;
        }
        if state.queue.back().is_none_or(Batch::is_full) {
            state.queue.push_back(Batch::default());
        }
        if let Some(batch) = state.queue.back_mut() {
            write(batch);
        }
        let is_too_far_behind = state.queue.len() > MAX_BACKLOG;
        drop(state);
        if is_too_far_behind {
            self.fail(self.source.error("the hooks are two million events behind the switch"));
        }
        self.has_work.notify_one();
    }

    /// Lets the script end by itself, and waits for that. A backlog of hooks is not called.
    pub(super) fn finish(&self) {
        let mut state = self.state();
        state.is_finished = true;
        state.queue.truncate(2);
        drop(state);
        self.has_work.notify_one();
        if let Some(thread) = self.thread.lock().take() {
            let _ = thread.join();
        }
    }

    fn serve(&self) -> Result<(), ScriptError> {
        let mut running: Option<Process> = None;
        loop {
            let mut state = self.state();
            if state.queue.is_empty() && !state.is_finished {
                self.has_work.wait_for(&mut state, IDLE_CHECK_INTERVAL);
            }
            let is_over = state.is_finished || state.failure.is_some();
            let batch = state.queue.pop_front();
            drop(state);
            match (batch, &mut running) {
                (Some(batch), _) if batch.len() == 0 => {}
                (Some(mut batch), Some(process)) => self.deliver(batch.exchange(process)?),
                (Some(mut batch), None) => {
                    let process = running.insert(Process::start(&self.source, Clock::Real)?);
                    self.deliver(batch.exchange(process)?);
                }
                (None, _) if is_over => return running.map_or(Ok(()), Process::finish),
                (None, Some(process)) => process.check()?,
                (None, None) => {}
            }
        }
    }

    fn deliver(&self, answers: Vec<Answer>) {
        for answer in answers {
            let mut state = self.state();
            if let Some(choice) = state.choices.get_mut(&answer.table)
                && let Choice::Asked(waker) = std::mem::replace(choice, Choice::Answered(answer))
            {
                drop(state);
                waker.wake();
            }
        }
    }

    fn fail(&self, error: ScriptError) {
        let mut state = self.state();
        if state.failure.is_some() {
            return;
        }
        state.failure = Some(error.clone());
        state.queue.clear();
        let (choices, is_finished) = (std::mem::take(&mut state.choices), state.is_finished);
        drop(state);
        if is_finished {
            tracing::warn!("{error}");
        } else {
            tracing::warn!(
                "{error}; the tables with policy={} now evict by lru instead",
                self.name
            );
        }
        for choice in choices.into_values() {
            if let Choice::Asked(waker) = choice {
                waker.wake();
            }
        }
    }
}
