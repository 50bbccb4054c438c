//! A policy that never waits for its script, for a switch that forwards real frames.
//!
//! A flow-mod asks ahead, through [`ExternalPolicy::poll_victim`], and is postponed until the answer
//! has come. An eviction that has not asked ahead cannot wait, and is chosen by LRU.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::task::{Poll, Waker};

use flowtable::{
    Candidates, EvictionPolicy, ExternalPolicy, Limits, RemovalCause, RuleId, RuleView,
};
use parking_lot::Mutex;

use super::fallback::Fallback;
use super::live_link::{Choice, LiveLink};
use super::mirror::{Mirror, UseReports, chosen};
use crate::encoding::TableNumber;
use crate::{Script, ScriptError};

/// A script that the tables of real switches can name in their specs.
pub struct LiveScript(Arc<Shared>);

struct Shared {
    script: Script,
    /// The child that new tables use.
    link: Mutex<Option<Arc<LiveLink>>>,
    has_warned_of_bypass: AtomicBool,
}

impl LiveScript {
    /// Makes `policy=NAME` valid in specs.
    pub fn register(script: &Script) -> Result<Self, ScriptError> {
        let (link, has_warned_of_bypass) = Default::default();
        let shared = Arc::new(Shared { script: script.clone(), link, has_warned_of_bypass });
        let registered = Self(shared.clone());
        let build = move |limits: &Limits| Box::new(LivePolicy::new(shared.clone(), limits)) as _;
        let result = flowtable::register_policy(script.name(), build);
        result.map(|()| registered).map_err(|error| script.source.error(error))
    }

    /// Lets the script end by itself, so that its files are closed and its `atexit` functions run.
    pub fn finish(&self) {
        let link = self.0.link.lock().clone();
        if let Some(link) = link {
            link.finish();
        }
    }
}

impl Shared {
    /// After a failure a new table starts a new child, so that a daemon need not be restarted.
    fn working_link(&self) -> Arc<LiveLink> {
        let mut link = self.link.lock();
        link.take_if(|link| link.state().failure.is_some());
        let start = || LiveLink::start(self.script.source.clone(), self.script.name());
        link.get_or_insert_with(start).clone()
    }
}

struct LivePolicy {
    shared: Arc<Shared>,
    link: Arc<LiveLink>,
    number: TableNumber,
    mirror: Mutex<Mirror>,
    use_reports: UseReports,
    now: AtomicU64,
    fallback: Fallback,
    fallback_evictions: u64,
}

impl LivePolicy {
    fn new(shared: Arc<Shared>, limits: &Limits) -> Self {
        let (link, use_reports) = (shared.working_link(), shared.script.use_reports());
        let number = link.next_number();
        Self {
            shared,
            link,
            number,
            mirror: Mutex::new(Mirror::new(number, limits, use_reports)),
            use_reports,
            now: AtomicU64::new(0),
            fallback: Fallback::default(),
            fallback_evictions: 0,
        }
    }
}

const BYPASS_CAUSE: &str =
    "a bundle, a learn action or a lowered capacity cannot wait for a script";

impl EvictionPolicy for LivePolicy {
    fn installed(&mut self, rule: &RuleView<'_>) {
        self.fallback.insert(rule);
        self.link.record(|batch| self.mirror.get_mut().installed(rule, batch));
    }

    fn wants_uses(&self) -> bool {
        true
    }

    fn used(&mut self, rule: &RuleView<'_>, _packets: u64) {
        self.link.record(|batch| self.mirror.get_mut().used(rule, batch));
    }

    fn modified(&mut self, rule: &RuleView<'_>) {
        self.fallback.insert(rule);
        self.link.record(|batch| self.mirror.get_mut().modified(rule, batch));
    }

    fn removed(&mut self, rule: &RuleView<'_>, cause: RemovalCause) {
        self.fallback.remove(rule.id);
        let now = *self.now.get_mut();
        self.link.record(|batch| self.mirror.get_mut().removed(rule, cause, now, batch));
    }

    fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
        let mut state = self.link.state();
        if let Some(&Choice::Answered(answer)) = state.choices.get(&self.number) {
            state.choices.remove(&self.number);
            if let Some(id) = chosen(answer, candidates) {
                return Some(id);
            }
        }
        let has_failed = state.failure.is_some();
        drop(state);
        if !has_failed && !self.shared.has_warned_of_bypass.swap(true, Relaxed) {
            tracing::warn!(
                "{}: a rule was evicted by lru instead, because {BYPASS_CAUSE} (`flowswitch \
                 tables` counts such evictions)",
                self.shared.script.path()
            );
        }
        self.fallback_evictions += 1;
        self.fallback.victim(candidates)
    }

    fn as_external(&self) -> Option<&dyn ExternalPolicy> {
        Some(self)
    }
}

impl ExternalPolicy for LivePolicy {
    fn set_time(&self, now: u64) {
        self.now.store(now, Relaxed);
    }

    fn needs_uses_in_order(&self) -> bool {
        self.use_reports == UseReports::EachUse
    }

    fn is_asynchronous(&self) -> bool {
        true
    }

    fn ignores_uses(&self) -> bool {
        let state = self.link.state();
        state.failure.is_some() || state.choices.contains_key(&self.number)
    }

    fn poll_victim(&self, candidates: &Candidates<'_>, waker: &Waker) -> Poll<()> {
        let mut state = self.link.state();
        match state.choices.get(&self.number) {
            _ if state.failure.is_some() => return Poll::Ready(()),
            Some(Choice::Asked(_)) => return Poll::Pending,
            Some(&Choice::Answered(answer)) if chosen(answer, candidates).is_some() => {
                return Poll::Ready(());
            }
            // The rule that the script chose has timed out or been deleted meanwhile.
            Some(Choice::Answered(_)) | None => {}
        }
        state.choices.insert(self.number, Choice::Asked(waker.clone()));
        drop(state);
        self.link.record(|batch| self.mirror.lock().ask(candidates, self.now.load(Relaxed), batch));
        Poll::Pending
    }

    fn warning(&self) -> Option<String> {
        let count = self.fallback_evictions;
        match &self.link.state().failure {
            Some(error) => Some(format!(
                "it evicts by lru instead ({count} so far), because its script has failed: {error}"
            )),
            None if count > 0 => {
                Some(format!("lru made {count} of its evictions, because {BYPASS_CAUSE}"))
            }
            None => None,
        }
    }
}

impl Drop for LivePolicy {
    fn drop(&mut self) {
        self.link.record(|batch| self.mirror.get_mut().close(batch));
        let choice = self.link.state().choices.remove(&self.number);
        if let Some(Choice::Asked(waker)) = choice {
            waker.wake();
        }
    }
}
