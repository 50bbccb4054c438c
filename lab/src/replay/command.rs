//! A whole replay, from its flags to its results.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::json;

use super::figures::{self, seconds};
use super::flags::Flags;
use super::measured::{Measured, Run};
use super::plan::{DEFAULT_BACKEND, OPTIMAL, Plan};
use super::progress::Interrupt;
use super::table_run::Timing;
use super::{controller, passes, plots};
use crate::results::Results;
use crate::settings::TimeSpan;
use crate::terminal;
use crate::trace::Trace;

/// A replay whose flags have been checked, and whose Python policies have been loaded.
pub struct Replay<'f> {
    flags: &'f Flags,
    plan: Plan,
}

pub struct Replayed {
    pub results: Results,
    /// The results as text for a terminal.
    pub text: String,
    /// Whether an error ended the replay. The results then cover the time before it.
    pub has_failed: bool,
}

impl<'f> Replay<'f> {
    pub fn new(flags: &'f Flags) -> Result<Self> {
        Ok(Self { flags, plan: Plan::new(flags)? })
    }

    /// Makes the runs. It prints each warning on standard error as soon as it is known.
    pub fn run(&self, interrupt: &Interrupt) -> Result<Replayed> {
        let mut warnings = Vec::new();
        let mut warn = |warning: String| {
            if !warnings.contains(&warning) {
                terminal::note(&warning);
                warnings.push(warning);
            }
        };
        for warning in &self.plan.warnings {
            warn(warning.clone());
        }
        let mut open = |name: &Path| self.open(name, &mut warn);
        let measured = match &self.flags.real.controller {
            Some(target) => controller::run(&self.plan, self.flags, target, &mut open, interrupt)?,
            None => passes::run(
                &self.plan,
                open(&self.flags.trace)?,
                &self.flags.rule_match,
                interrupt,
            )?,
        };
        for warning in measured.warnings.iter().cloned().chain(self.warnings_after(&measured)) {
            warn(warning);
        }
        let (results, text) = self.lay_out(&measured, warnings)?;
        Ok(Replayed { results, text, has_failed: measured.has_failed })
    }

    fn open(&self, name: &Path, warn: &mut dyn FnMut(String)) -> Result<Trace> {
        let mut trace = Trace::open(name, &self.flags.trace_options, self.plan.seed)?;
        for warning in trace.take_warnings() {
            warn(warning);
        }
        if self.flags.seed.is_some() && !trace.is_model() && !self.plan.uses_seed() {
            warn("--seed has no effect: it is for a flow model, and for the policy random".into());
        }
        ensure!(
            trace.has_times() || (self.plan.timing == Timing::default() && !self.plan.has_delay()),
            "timeouts and delays need the packets' times, which this trace does not have"
        );
        Ok(trace)
    }

    fn warnings_after(&self, measured: &Measured) -> impl Iterator<Item = String> {
        let (totals, rule_match) = (&measured.totals, &self.flags.rule_match);
        let prefix = rule_match.short_ipv6_prefix().filter(|_| totals.has_ipv6);
        let reasons = totals.skipped.iter().map(|(reason, count)| format!("{reason}: {count}"));
        let warnings = [
            (totals.without_ports > 0).then(|| {
                format!(
                    "the trace does not show the ports of {} packets, so they count as zero, and \
                     different flows may share a rule",
                    totals.without_ports
                )
            }),
            prefix.map(|length| {
                format!(
                    "--match: IPv6 addresses are also cut to {length} bits (to give them a length \
                     of their own, write /{length}/48, say)"
                )
            }),
            (totals.packets == 0).then(|| match measured.skipped() {
                0 => "the trace has no packets".to_owned(),
                _ => format!(
                    "--match {rule_match} applies to no packet of the trace ({})",
                    Vec::from_iter(reasons).join("; ")
                ),
            }),
            measured
                .stop
                .as_ref()
                .map(|cause| format!("the results are for only a part of the trace: {cause}")),
        ];
        warnings.into_iter().flatten()
    }

    /// Describes the trace and the settings in a few sentences.
    fn introduction(&self, measured: &Measured) -> Vec<String> {
        let (totals, timing) = (&measured.totals, self.plan.timing);
        let duration = Duration::from_millis(totals.duration.div_ceil(1_000_000));
        let over = measured.has_times.then(|| format!(", over {} s", duration.as_secs_f64()));
        let mut sentences = vec![
            format!("The trace is {} ({}).", self.flags.trace.display(), measured.description),
            format!(
                "It has {} packets in {} flows by {}{}.",
                totals.packets,
                totals.flows,
                self.flags.rule_match,
                over.unwrap_or_default()
            ),
        ];
        let controller = self.flags.real.controller.as_ref();
        let times = [
            ("The idle timeout", timing.idle_timeout, controller.is_none()),
            ("The hard timeout", timing.hard_timeout, controller.is_none()),
            ("The controller's delay", timing.controller_delay, true),
        ];
        for (name, nanos, _) in
            times.into_iter().filter(|&(_, nanos, applies)| applies && nanos > 0)
        {
            sentences.push(format!("{name} is {}.", TimeSpan(Duration::from_nanos(nanos))));
        }
        sentences.extend(self.flags.table.as_ref().map(|spec| format!("The table is {spec}.")));
        sentences.extend(controller.map(|target| format!("The controller is at {target}.")));
        sentences
    }

    /// Says what the optimum does and does not bound.
    fn note_on_optimum(&self, measured: &Measured) -> Option<String> {
        let is_shown = self.plan.has(OPTIMAL) || !measured.floor.is_empty();
        let refuses = |run: &Run| run.outcome.timeline.counts.refusals > 0;
        match self.plan.no_bound {
            Some(reason) if is_shown => {
                Some(format!("optimal is no lower bound here, because {reason}."))
            }
            Some(reason) if self.flags.out.is_some() && !self.flags.no_optimum => {
                Some(format!("The optimum is not drawn: it is no lower bound when {reason}."))
            }
            None if is_shown && (self.plan.has("spill") || measured.runs.iter().any(refuses)) => Some(
                "optimal is a lower bound only for a table that installs every rule by evicting \
                 another. One that refuses or spills rules can miss less."
                    .to_owned(),
            ),
            _ => None,
        }
    }

    fn lay_out(&self, measured: &Measured, warnings: Vec<String>) -> Result<(Results, String)> {
        let (flags, totals, timing) = (self.flags, &measured.totals, self.plan.timing);
        let mut results = Results::new("replay", "flowswitch replay");
        let introduction = self.introduction(measured).join(" ");
        results.introduce(&introduction);
        let time = |nanos: u64| (nanos > 0).then(|| seconds(nanos));
        let is_modelled = flags.real.controller.is_none();
        let trace = json!({
            "name": flags.trace.to_string_lossy(),
            "description": measured.description,
            "packets": totals.packets,
            "flows": totals.flows,
            "seconds": measured.has_times.then(|| seconds(totals.duration)),
        });
        let settings = json!({
            "match": flags.rule_match.to_string(),
            "table": flags.table.as_deref().unwrap_or(DEFAULT_BACKEND),
            "idle_timeout": time(timing.idle_timeout).filter(|_| is_modelled),
            "hard_timeout": time(timing.hard_timeout).filter(|_| is_modelled),
            "controller_delay": time(timing.controller_delay),
            "controller": flags.real.controller.as_ref().map(ToString::to_string),
            "seed": (measured.is_model || self.plan.uses_seed()).then_some(self.plan.seed),
        });
        let runs =
            figures::all_figures("runs", "Every figure of each run", &measured.runs, measured);
        results.set("program_version", &env!("CARGO_PKG_VERSION"))?;
        results.set("trace", &trace)?;
        results.set("settings", &settings)?;
        results.set("complete", &measured.stop.is_none())?;
        results.set("skipped", &measured.skipped())?;
        results.set("runs", &runs)?;

        let (summary, skipped) = (figures::summary(&runs), figures::skipped(measured));
        let note = self.note_on_optimum(measured);
        let wrap = |text: &str| textwrap::fill(&terminal::plain(text), 100);
        let mut parts = vec![wrap(&introduction), summary.text()];
        parts.extend((!skipped.rows.is_empty()).then(|| skipped.text()));
        parts.extend(note.as_deref().map(wrap));

        let floor = figures::all_figures("optimum", "The optimum", &measured.floor, measured);
        results.tables = vec![summary, skipped, runs, floor, figures::occupancy(measured)];
        results.plots = plots::plots(&self.plan, measured);
        results.notes = warnings.into_iter().chain(note).collect();
        results.remove_empty_parts();
        Ok((results, parts.join("\n\n")))
    }
}
