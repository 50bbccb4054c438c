//! The flags of `flowswitch lab pbce`, and the trials that it runs.

use std::path::Path;

use anyhow::Result;
use pypolicy::Script;

use super::point::Point;
use super::responses::{self, Costs};
use super::scenario::{Part, Scenario};
use super::trial::Baseline;
use super::tuning::{RuleCount, TuningFlags};
use super::{comparison, delay, example, overhead, peaks, polling, sweep, thresholds, traffic};
use crate::experiments::claims::Claims;
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::runner::{Runner, SeedCount};
use crate::experiments::warnings::Warnings;
use crate::results::Results;
use crate::settings::{Between, FlowRate, TimeSpan};
use crate::testbed::RunMode;

/// The settings that only the comparison of the responses uses.
const RESPONSE_SETTINGS: &[&str] = &[
    "switch[0].capacity --capacity",
    "switch.capacity",
    "spill_rate",
    "pbce.threshold --threshold",
    "pbce.revocation --revocation",
    "pbce.policy --policy",
];

/// Compare the responses to a full table, among them PBCE, which moves rules to a neighbour
#[derive(clap::Args)]
pub(crate) struct Flags {
    /// The capacity of both tables, or of the first if the scenario has its own switches [default:
    /// 500, with a threshold of 200]
    #[arg(long, value_name = "N")]
    capacity: Option<RuleCount>,

    /// New flows a second in the first [[traffic]]: one rate, or a range for bursts [default:
    /// 57, and 130 from 150s to 200s]
    #[arg(long, value_name = "N[-N]")]
    rate: Option<Between<FlowRate>>,

    /// How long new flows arrive [default: 400s]
    #[arg(long, value_name = "TIME")]
    duration: Option<TimeSpan>,

    /// How many seeds each case is run with [default: 5, and 3 in the sweep]
    #[arg(long, value_name = "N")]
    seeds: Option<SeedCount>,

    /// Run only these parts [default: the responses, and each part whose claims apply]
    #[arg(long, value_name = "PART,PART", value_delimiter = ',')]
    parts: Option<Vec<Part>>,

    /// Also run both policies with thresholds from 50 to 1600 and five ranges of rates
    #[arg(long)]
    pub(crate) sweep: bool,

    #[command(flatten)]
    tuning: TuningFlags,
}

impl Experiment for Flags {
    const CITATION: &str =
        "Bauer and Zitterbart, \u{201c}Port Based Capacity Extensions (PBCEs)\u{201d}, 2016";
    type Scenario = Scenario;

    fn apply_flags(&self, scenario: &mut Scenario) {
        if let Some(capacity) = self.capacity {
            scenario.set_capacity(capacity);
        }
        if let Some(rate) = self.rate {
            scenario.set_rate(rate);
        }
        apply_flag(&mut scenario.seeds, &self.seeds.map(Some));
        apply_flag(&mut scenario.sweep.seeds, &self.seeds);
        apply_flag(&mut scenario.parts, &self.parts.clone().map(Some));
        apply_flag(&mut scenario.duration, &self.duration);
        self.tuning.adjust(&mut scenario.pbce);
    }

    /// A shard runs only its part of the sweep, and the sweep is always simulated.
    fn can_run_live(&self, runner: &Runner) -> bool {
        runner.shard.is_none()
    }

    fn warn(&self, scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
        let lacks = |part| scenario.parts.as_ref().is_some_and(|parts| !parts.contains(&part));
        // `--seeds` sets both counts, of which a run may need only one.
        if scenario.seeds == Some(scenario.sweep.seeds) {
            warnings.accept(if runner.shard.is_some() { "seeds" } else { "sweep.seeds" });
        }
        if runner.shard.is_some() {
            warnings.if_chosen(
                &[
                    "switch[0].capacity --capacity",
                    "switch.capacity",
                    "spill_rate",
                    "seeds",
                    "parts --parts",
                    "traffic[0].rate --rate",
                    "pbce.threshold --threshold",
                    "pbce.revocation --revocation",
                    "pbce.policy --policy",
                ],
                "ignored, because --shard runs only the sweep, which has unlimited tables, both \
                 policies, and the thresholds and rates of [sweep]",
            );
        } else {
            if !self.sweep {
                warnings.if_chosen(&["sweep"], "ignored without --sweep or --shard");
            }
            if lacks(Part::Responses) {
                warnings.if_chosen(RESPONSE_SETTINGS, "ignored without the part responses");
                if runner.mode == RunMode::Live && lacks(Part::Delay) {
                    warnings.add("--live: ignored, because only responses and delay run live");
                }
            }
            if !self.sweep {
                warn_of_unused_settings(scenario, runner, warnings);
            }
            if !lacks(Part::Responses)
                && scenario.switches.iter().all(|switch| switch.capacity.is_none())
            {
                warnings
                    .add("no switch has a capacity, so refuse, evict and spill never take effect");
            }
        }
        if let Some(file) = self.tuning.policy_file().map(Path::display) {
            if runner.shard.is_some() || lacks(Part::Responses) {
                warnings.add(format!("--policy {file}: ignored without the part responses"));
            } else if self.tuning.has_grace() {
                warnings.add(format!("--grace: it has no effect on the decisions of {file}"));
            }
        }
        scenario.equipment.warn(runner.mode, "equipment.controller_service", warnings);
        if scenario.links().is_empty() {
            warnings.add("the scenario has no link between switches, so PBCE cannot delegate");
        }
        let has_sweep = self.sweep || runner.shard.is_some();
        traffic::warn(scenario, has_sweep, warnings);
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, results: &mut Results) -> Result<()> {
        let script = self.tuning.policy_file().map(Script::load_decision).transpose()?;
        let scenario = &Scenario { script, ..scenario.clone() };
        let (mut claims, mut points) = (Claims::new(scenario, runner)?, Points::default());
        if !runner.is_sharded() {
            points = run_parts(scenario, runner, &mut claims, results)?;
        }
        let has_sweep = self.sweep || runner.is_sharded();
        if has_sweep {
            points = Points { own: Vec::new(), series: sweep::run(scenario, &runner.simulated())? };
        }
        // A full neighbour prolongs peaks, so those trials do not belong in a table with the others.
        // Version 1 has them there.
        if !points.series.is_empty() && !scenario.is_version_1 {
            points.own.clear();
        }
        let series = Vec::from_iter(&points.series);
        let mut usual = series.clone();
        usual.retain(|point| point.poll == scenario.pbce.poll.0);
        peaks::report(&Vec::from_iter(points.own.iter().chain(usual.iter().copied())), results);
        overhead::report(&series, results);
        if !series.is_empty() {
            let inputs = if has_sweep { &sweep::INPUTS } else { &thresholds::POINT_INPUTS };
            claims.add(inputs, peaks::claims(&usual));
            claims.add(inputs, overhead::claims(&series));
        }
        claims.finish(results);
        Ok(())
    }
}

/// The summaries of the trials with PBCE.
#[derive(Default)]
struct Points {
    /// Those with the scenario's own tables, threshold and policy. No claim rests on them.
    own: Vec<Point>,
    /// Those with unlimited tables, over a series of thresholds.
    series: Vec<Point>,
}

/// Returns the parts that the scenario names. If it names none, they are the responses, and each
/// other part whose claims apply.
fn parts(scenario: &Scenario, claims: &mut Claims) -> Vec<Part> {
    if let Some(parts) = &scenario.parts {
        return parts.clone();
    }
    let mut parts = vec![Part::Responses];
    for (part, inputs) in [
        (Part::Example, &example::INPUTS),
        (Part::Thresholds, &thresholds::INPUTS),
        (Part::Polling, &polling::INPUTS),
        (Part::Delay, &delay::INPUTS),
    ] {
        // In version 1, every scenario's traffic ran at the paper's thresholds.
        if claims.apply(inputs) || (part == Part::Thresholds && scenario.is_version_1) {
            parts.push(part);
        }
    }
    parts
}

/// Names the settings that none of the parts uses, in a run without the sweep.
fn warn_of_unused_settings(scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
    let Ok(mut claims) = Claims::new(scenario, runner) else { return };
    let parts = parts(scenario, &mut claims);
    if !parts.contains(&Part::Thresholds) {
        warnings.if_chosen(&["polls"], "ignored without the part thresholds (see --parts)");
        if !parts.contains(&Part::Responses) {
            warnings.if_chosen(
                &["traffic[0].rate --rate", "traffic", "switch", "link"],
                "ignored, because these parts have switches and traffic of their own",
            );
            if !parts.contains(&Part::Polling) {
                warnings.if_chosen(
                    &["seeds --seeds"],
                    "ignored, because nothing in this run is random",
                );
                warnings.seed_is_unused();
            }
        }
    }
}

fn run_parts(
    scenario: &Scenario,
    runner: &Runner,
    claims: &mut Claims,
    results: &mut Results,
) -> Result<Points> {
    let parts = parts(scenario, claims);
    let has = |part| parts.contains(&part);
    let (simulated, mut points, mut baselines) = (runner.simulated(), Points::default(), vec![]);
    if has(Part::Responses) || has(Part::Thresholds) {
        baselines = Baseline::run_all(scenario, &simulated)?;
    }
    if has(Part::Responses) {
        points.own = compare_responses(scenario, &baselines, runner, results)?;
    }
    if has(Part::Example) {
        example::run(scenario, claims, results)?;
    }
    if has(Part::Thresholds) {
        points.series = thresholds::run(scenario, &baselines, &simulated, claims, results)?;
    }
    if has(Part::Polling) {
        polling::run(scenario, &simulated, claims, results)?;
    }
    if has(Part::Delay) {
        delay::run(scenario, runner, claims, results)?;
    }
    Ok(points)
}

/// Returns the points of the scenario's own policy.
fn compare_responses(
    scenario: &Scenario,
    baselines: &[Baseline],
    runner: &Runner,
    results: &mut Results,
) -> Result<Vec<Point>> {
    let all = responses::run(scenario, baselines, &runner.simulated())?;
    comparison::report(scenario, &all, &runner.seeds(scenario.seeds), results);
    if let Some(script) = &scenario.script {
        results.notes.push(format!(
            "The policy {} runs only in the comparison of the responses. A scenario file never \
             names code, so to repeat this run give --policy {} again.",
            script.name(),
            script.path()
        ));
    }
    let find = |response| all.iter().find(|seeds| seeds[0].trial.response.is(response));
    let chosen = Vec::from_iter(responses::one_of_each(scenario).into_iter().filter_map(find));
    let simulated: Vec<&Costs> = chosen.iter().map(|seeds| &seeds[0]).collect();
    if runner.mode == RunMode::Live {
        let live = responses::run_live(scenario, runner)?;
        let live = Vec::from_iter(&live);
        let mut table = responses::summary_table(scenario, &live);
        table.title = format!("Live. {}", table.title);
        results.tables.extend([table, responses::twins_table(&live, &simulated)]);
        responses::report_over_time(scenario, &live, results);
        let note = "Five responses were run live, with the first seed. The tables of responses \
                    over all seeds are simulated.";
        results.notes.push(note.to_owned());
    } else {
        results.tables.push(responses::summary_table(scenario, &simulated).detail());
        responses::report_over_time(scenario, &simulated, results);
    }
    Ok(chosen.into_iter().flatten().filter_map(|costs| costs.point.clone()).collect())
}
