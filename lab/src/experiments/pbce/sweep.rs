//! The sweep behind the paper's figures 8 to 10. It runs both policies over thresholds and arrival
//! rates, with tables that have no limit.

use anyhow::Result;
use pbce::Policy;

use super::point::{ControlBytes, Point};
use super::scenario::Scenario;
use super::trial::{Response, Trial};
use super::tuning::Tuning;
use crate::experiments::claims::Inputs;
use crate::experiments::runner::Runner;
use crate::settings::{Count, SettingsFile};
use crate::testbed::RunMode;

pub(super) const INPUTS: Inputs = Inputs {
    subject: "figures 8 to 10",
    all_but: &[
        "parts",
        "spill_rate",
        "switch.capacity",
        "pbce.threshold",
        "pbce.revocation",
        "pbce.policy",
        "sweep.seeds",
    ],
};

/// The flows of one rate and one seed.
#[derive(Clone, Copy)]
struct Load<'s> {
    scenario: &'s Scenario,
    seed: u64,
}

impl Load<'_> {
    fn key(&self) -> String {
        format!("rate {}, seed {}", self.scenario.traffic[0].rate, self.seed)
    }

    fn run(&self, response: Response) -> Result<Trial> {
        Trial::with_seed(self.scenario, self.seed, response, RunMode::Simulated)
    }
}

/// Returns both policies with the scenario's own polling, and the paper's with each other one.
fn tunings(scenario: &Scenario, threshold: usize) -> Vec<Tuning> {
    let [paper, trend] = [Policy::Paper, Policy::Trend].map(|it| scenario.pbce.with(it, threshold));
    let others = scenario.polls().into_iter().filter(|&poll| poll != paper.poll.0);
    [paper, trend].into_iter().chain(others.map(|poll| paper.with_poll(poll))).collect()
}

pub(super) fn run(scenario: &Scenario, runner: &Runner) -> Result<Vec<Point>> {
    let mut variants = Vec::new();
    for &rate in &scenario.sweep.rates {
        let mut variant = scenario.without_limits();
        variant.set_rate(rate);
        variant.check()?;
        variants.push(variant);
    }
    let mut cases = Vec::new();
    for variant in &variants {
        for seed in runner.seeds(scenario.sweep.seeds) {
            for &Count(threshold) in &scenario.sweep.thresholds {
                cases.push((Load { scenario: variant, seed }, threshold));
            }
        }
    }
    // All trials of a case are in the same shard.
    let cases = runner.select(cases);
    let runs = Vec::from_iter(cases.iter().flat_map(|&(load, threshold)| {
        tunings(scenario, threshold).into_iter().map(move |tuning| (load, tuning))
    }));
    let mut points = runner.run_stored(
        "sweep",
        &runs,
        |(load, Tuning { policy, threshold, poll, .. })| {
            format!("{}, {policy}, threshold {threshold}, poll {poll}", load.key())
        },
        |(load, tuning)| {
            Ok(Point::of(&load.run(Response::Pbce(*tuning))?, tuning, load.scenario, load.seed))
        },
    )?;
    if !scenario.polls().is_empty() {
        let by_load = Vec::from_iter(runs.chunk_by(|(a, _), (b, _)| a.key() == b.key()));
        let baselines = runner.run_stored(
            "baselines",
            &by_load,
            |runs| runs[0].0.key(),
            |runs| Ok(ControlBytes::of(&runs[0].0.run(Response::Unlimited)?)),
        )?;
        let for_each_point =
            by_load.iter().zip(baselines).flat_map(|(runs, baseline)| vec![baseline; runs.len()]);
        for (point, baseline) in points.iter_mut().zip(for_each_point) {
            point.baseline = Some(baseline);
        }
    }
    Ok(points)
}
