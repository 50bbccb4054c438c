//! The flags of `flowswitch lab pbce`, and the trials that it runs.

use anyhow::Result;
use pbce::Policy;

use super::scenario::Scenario;
use super::sweep::{self, Point};
use super::trial::{Response, Trial};
use super::tuning::{RuleCount, TuningFlags};
use super::{paper, responses, traffic};
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::runner::Runner;
use crate::experiments::warnings::Warnings;
use crate::results::Results;
use crate::settings::{Between, FlowRate, TimeSpan};
use crate::testbed::RunMode;

/// Compare five responses to a full table, among them PBCE, which moves rules to a neighbour
#[derive(clap::Args)]
pub(crate) struct Flags {
    /// The capacity of the first switch's table [default: 500, with a threshold of 200]
    #[arg(long, value_name = "N")]
    capacity: Option<RuleCount>,

    /// New flows a second in the first [[traffic]]: one rate, or a range for bursts [default:
    /// 50-350]
    #[arg(long, value_name = "N[-N]")]
    rate: Option<Between<FlowRate>>,

    /// How long new flows arrive [default: 400s]
    #[arg(long, value_name = "TIME")]
    duration: Option<TimeSpan>,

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
        apply_flag(&mut scenario.switches[0].capacity, &self.capacity.map(Some));
        apply_flag(&mut scenario.traffic[0].rate, &self.rate);
        apply_flag(&mut scenario.duration, &self.duration);
        self.tuning.adjust(&mut scenario.pbce);
    }

    /// A shard runs only its part of the sweep, and the sweep is always simulated.
    fn can_run_live(&self, runner: &Runner) -> bool {
        runner.shard.is_none()
    }

    fn warn(&self, scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
        if runner.shard.is_some() {
            warnings.if_chosen(
                &[
                    "switch[0].capacity --capacity",
                    "switch.capacity",
                    "spill_rate",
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
            if scenario.switches.iter().all(|switch| switch.capacity.is_none()) {
                warnings
                    .add("no switch has a capacity, so refuse, evict and spill never take effect");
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
        let mut points = Vec::new();
        if runner.shard.is_none() {
            points = compare_responses(scenario, runner, results)?;
        }
        if self.sweep || runner.shard.is_some() {
            points = sweep::run(scenario, &runner.simulated())?;
        }
        results.claims.push(paper::peak_claim(&points));
        sweep::report(&points, results);
        Ok(())
    }
}

/// Runs the five responses, and the paper's policy at its three thresholds, all on the same flows.
fn compare_responses(
    scenario: &Scenario,
    runner: &Runner,
    results: &mut Results,
) -> Result<Vec<Point>> {
    let (flows, unlimited) = (traffic::flows(scenario, runner.seed), scenario.without_limits());
    let run = |runner: &Runner, cases: &[(&Scenario, Response)]| {
        runner.run_trials("trials", cases, |&(scenario, response)| {
            Trial::run(scenario, flows.clone(), response, runner.mode)
        })
    };
    let response_cases = [
        Response::Unlimited,
        Response::Refuse,
        Response::Evict,
        Response::Spill,
        Response::Pbce(scenario.pbce),
    ]
    .map(|response| (scenario, response));
    let paper_cases = paper::FIGURE_7.map(|published| {
        (&unlimited, Response::Pbce(scenario.pbce.with(Policy::Paper, published.threshold)))
    });
    let trials = run(&runner.simulated(), &[&response_cases[..], &paper_cases].concat())?;
    let (simulated, paper_trials) = trials.split_at(response_cases.len());
    if runner.mode == RunMode::Live {
        let live = run(runner, &response_cases)?;
        responses::report(scenario, &live, results);
        responses::compare_live_with_simulated(&live, simulated, results);
    } else {
        responses::report(scenario, simulated, results);
    }
    results.claims.extend(paper::figure_3()?);
    paper::report(scenario, &simulated[0], paper_trials, results);
    Ok(trials.iter().filter_map(|trial| Point::of(trial, scenario, runner.seed)).collect())
}
