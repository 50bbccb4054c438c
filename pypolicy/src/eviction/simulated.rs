//! A policy that waits for its script, for a table that runs in simulated time.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use flowtable::{
    Candidates, EvictionPolicy, ExternalPolicy, Limits, RemovalCause, RuleId, RuleView,
};

use super::mirror::{Mirror, UseReports, chosen};
use crate::simulated_link::SimulatedLink;

pub(crate) struct SimulatedPolicy {
    link: Arc<SimulatedLink>,
    mirror: Mirror,
    use_reports: UseReports,
    now: AtomicU64,
}

impl SimulatedPolicy {
    pub(crate) fn new(link: Arc<SimulatedLink>, limits: &Limits, use_reports: UseReports) -> Self {
        let mirror = Mirror::new(link.next_number(), limits, use_reports);
        Self { link, mirror, use_reports, now: AtomicU64::new(0) }
    }
}

impl EvictionPolicy for SimulatedPolicy {
    fn installed(&mut self, rule: &RuleView<'_>) {
        self.link.record(|batch| self.mirror.installed(rule, batch));
    }

    fn wants_uses(&self) -> bool {
        true
    }

    fn used(&mut self, rule: &RuleView<'_>, _packets: u64) {
        self.link.record(|batch| self.mirror.used(rule, batch));
    }

    fn modified(&mut self, rule: &RuleView<'_>) {
        self.link.record(|batch| self.mirror.modified(rule, batch));
    }

    fn removed(&mut self, rule: &RuleView<'_>, cause: RemovalCause) {
        self.link.record(|batch| self.mirror.removed(rule, cause, *self.now.get_mut(), batch));
    }

    /// After a failure any rule will do, because the run stops and its results are not used.
    fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
        let choice = self.link.request(|process, batch| {
            self.mirror.ask(candidates, *self.now.get_mut(), batch);
            let answer = batch.exchange(process)?.pop();
            answer.and_then(|answer| chosen(answer, candidates)).ok_or_else(|| process.corrupted())
        });
        choice.or_else(|| candidates.iter().next().map(|rule| rule.id))
    }

    fn as_external(&self) -> Option<&dyn ExternalPolicy> {
        Some(self)
    }
}

impl ExternalPolicy for SimulatedPolicy {
    fn set_time(&self, now: u64) {
        self.now.store(now, Relaxed);
    }

    fn needs_uses_in_order(&self) -> bool {
        self.use_reports == UseReports::EachUse
    }
}

impl Drop for SimulatedPolicy {
    fn drop(&mut self) {
        self.link.record(|batch| self.mirror.close(batch));
    }
}
