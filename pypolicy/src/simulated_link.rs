//! The child of one simulated run, which all the run's tables share.
//!
//! Events are collected in a batch, which is sent when it is full or has a question. So a run takes
//! one round trip for each eviction, and the child calls hooks while the run goes on.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::ScriptError;
use crate::encoding::{Batch, TableNumber};
use crate::process::{Clock, Process};
use crate::source::Source;

pub(crate) struct SimulatedLink {
    source: Arc<Source>,
    state: Mutex<State>,
    next_number: AtomicU64,
    failure: OnceLock<ScriptError>,
}

#[derive(Default)]
struct State {
    /// It starts with the first request.
    process: Option<Process>,
    batch: Batch,
    /// Whether the script has failed, or the run has finished.
    is_over: bool,
}

impl SimulatedLink {
    pub(crate) fn new(source: Arc<Source>) -> Self {
        Self { source, state: Mutex::default(), next_number: 0.into(), failure: OnceLock::new() }
    }

    pub(crate) fn next_number(&self) -> TableNumber {
        self.next_number.fetch_add(1, Relaxed)
    }

    pub(crate) fn failure(&self) -> Option<&ScriptError> {
        self.failure.get()
    }

    /// Lets `write` add records to the batch.
    #[inline]
    pub(crate) fn record(&self, write: impl FnOnce(&mut Batch)) {
        let state = &mut *self.state.lock();
        if !state.is_over {
            write(&mut state.batch);
            if state.batch.is_full() {
                self.with_process(state, |process, batch| batch.send(process));
            }
        }
    }

    /// Lets `work` talk to the child. The result is `None` if the script fails or has failed.
    pub(crate) fn request<R>(
        &self,
        work: impl FnOnce(&mut Process, &mut Batch) -> Result<R, ScriptError>,
    ) -> Option<R> {
        self.with_process(&mut self.state.lock(), work)
    }

    /// Waits for the remaining hooks, and ends the child.
    pub(crate) fn finish(&self) {
        let state = &mut *self.state.lock();
        if state.process.is_some() || state.batch.len() > 0 {
            self.with_process(state, |process, batch| batch.exchange(process));
        }
        state.is_over = true;
        if let Some(Err(error)) = state.process.take().map(Process::finish) {
            self.failure.get_or_init(|| error);
        }
    }

    fn with_process<R>(
        &self,
        state: &mut State,
        work: impl FnOnce(&mut Process, &mut Batch) -> Result<R, ScriptError>,
    ) -> Option<R> {
        if state.is_over {
            return None;
        }
        let process = match &mut state.process {
            Some(process) => Ok(process),
            none => Process::start(&self.source, Clock::Simulated).map(|new| none.insert(new)),
        };
        match process.and_then(|process| work(process, &mut state.batch)) {
            Ok(result) => Some(result),
            Err(error) => {
                *state = State { is_over: true, ..State::default() };
                self.failure.get_or_init(|| error);
                None
            }
        }
    }
}
