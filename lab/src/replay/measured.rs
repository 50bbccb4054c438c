//! Everything that a replay has measured, before it is laid out as a report.

use super::flows::Totals;
use super::outcome::Outcome;
use super::plan::{Case, Plan};
use crate::trace::Trace;

pub(super) struct Run {
    pub(super) case: Case,
    pub(super) outcome: Outcome,
}

pub(super) struct Measured {
    /// The runs that were asked for, in the order of the plan.
    pub(super) runs: Vec<Run>,
    /// The runs of `optimal` that were made only for the report.
    pub(super) floor: Vec<Run>,
    /// These include the packets that the trace's reader could not use.
    pub(super) totals: Totals,
    pub(super) description: String,
    pub(super) is_model: bool,
    pub(super) has_times: bool,
    /// Why the runs did not reach the end of the trace, if they did not.
    pub(super) stop: Option<String>,
    pub(super) warnings: Vec<String>,
    /// Whether `stop` is an error, such as a lost controller.
    pub(super) has_failed: bool,
}

impl Measured {
    pub(super) fn new(
        plan: &Plan,
        runs: Vec<Run>,
        mut totals: Totals,
        trace: Trace,
        stop: Option<String>,
    ) -> Self {
        let position = |run: &Run| {
            let is_its_case =
                |case: &Case| case.capacity == run.case.capacity && case.policy == run.case.policy;
            plan.cases.iter().position(is_its_case)
        };
        let (mut runs, floor): (Vec<_>, _) =
            runs.into_iter().partition(|run| position(run).is_some());
        runs.sort_by_cached_key(position);
        let (description, is_model, has_times) =
            (trace.description().to_owned(), trace.is_model(), trace.has_times());
        let summary = trace.finish();
        for unused in summary.unused {
            *totals.skipped.entry(unused.reason).or_default() += unused.packets;
        }
        let (stop, warnings) = (stop.or(summary.damage), summary.warnings);
        Self {
            runs,
            floor,
            totals,
            description,
            is_model,
            has_times,
            stop,
            warnings,
            has_failed: false,
        }
    }

    pub(super) fn skipped(&self) -> u64 {
        self.totals.skipped.values().sum()
    }
}
