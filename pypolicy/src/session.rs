//! One simulated run of a script, such as a replay at one capacity, or one trial of a study.
//!
//! A table that names a policy in its spec gets it from the registry of the whole process, but runs
//! go on side by side, each with its own child. So the registered constructor uses the session that
//! the current thread has entered.

use std::cell::RefCell;
use std::sync::Arc;

use flowtable::{EvictionPolicy, Limits};
use pbce::DecisionPolicy;

use crate::delegation::SimulatedDecision;
use crate::eviction::SimulatedPolicy;
use crate::simulated_link::SimulatedLink;
use crate::{Script, ScriptError};

thread_local! {
    /// The sessions that this thread has entered, the latest last.
    static ENTERED: RefCell<Vec<Session>> = const { RefCell::new(Vec::new()) };
}

/// One run of a script in simulated time, with one child for all its tables.
///
/// If the script fails, its tables go on with arbitrary choices. So the caller must discard the
/// results unless [`finish`](Self::finish) succeeds.
#[derive(Clone)]
pub struct Session {
    script: Script,
    link: Arc<SimulatedLink>,
}

impl Session {
    /// Starts a run. The child starts when it is first needed.
    pub fn new(script: &Script) -> Self {
        Self { script: script.clone(), link: Arc::new(SimulatedLink::new(script.source.clone())) }
    }

    /// Makes `policy=NAME` valid in specs. A table with that policy must get its first rule within
    /// [`enter`](Self::enter).
    pub fn register(script: &Script) -> Result<(), ScriptError> {
        let name = script.name();
        let build = move |limits: &Limits| Self::entered(name).policy(limits);
        flowtable::register_policy(name, build).map_err(|error| script.source.error(error))
    }

    fn entered(name: &str) -> Self {
        let is_named = |session: &&Self| session.script.name() == name;
        let session = ENTERED.with_borrow(|entered| entered.iter().rfind(is_named).cloned());
        session.expect("a simulation with a registered script runs within Session::enter")
    }

    /// Returns the policy for one table, with state of its own. The script's `now` is what
    /// [`Table::set_time`](flowtable::Table::set_time) was last given. That time, and those of
    /// [`Usage`](flowtable::Usage), are in nanoseconds.
    pub fn policy(&self, limits: &Limits) -> Box<dyn EvictionPolicy> {
        Box::new(SimulatedPolicy::new(self.link.clone(), limits, self.script.use_reports()))
    }

    /// Returns the decision for the run's proxy. `seed` seeds the script's module `random`.
    pub fn decision(&self, seed: u64) -> Box<dyn DecisionPolicy> {
        Box::new(SimulatedDecision::new(self.link.clone(), seed))
    }

    /// Calls `run`. The tables that it makes on this thread with `policy=NAME` use this session.
    pub fn enter<R>(&self, run: impl FnOnce() -> R) -> R {
        ENTERED.with_borrow_mut(|entered| entered.push(self.clone()));
        let result = run();
        ENTERED.with_borrow_mut(Vec::pop);
        result
    }

    /// Whether the script is known to have failed. This is cheap enough to ask for every packet.
    #[inline]
    pub fn has_failed(&self) -> bool {
        self.link.failure().is_some()
    }

    /// Waits for the remaining hooks, ends the child, and returns the script's failure if it had one.
    pub fn finish(&self) -> Result<(), ScriptError> {
        self.link.finish();
        self.link.failure().cloned().map_or(Ok(()), Err)
    }
}
