//! The sweep of the paper's figure 8. It runs both policies over thresholds and arrival rates, with
//! tables that have no limit.

use anyhow::Result;
use pbce::Policy;

use super::scenario::Scenario;
use super::traffic;
use super::trial::{Response, Trial};
use crate::experiments::runner::Runner;
use crate::experiments::statistics::{max, percent};
use crate::results::{Plot, Results, Series, Style, Table, row};
use crate::settings::{Between, Count, FlowRate, SettingsFile};
use crate::testbed::RunMode;

const POLICIES: [Policy; 2] = [Policy::Paper, Policy::Trend];

/// The summary of one trial with PBCE.
pub(super) struct Point {
    policy: Policy,
    threshold: usize,
    rate: Between<FlowRate>,
    seed: u64,
    mean_rules: f64,
    peak_rules: f64,
    peak_lengths: Vec<usize>,
    flows_lost: usize,
}

impl Point {
    pub(super) fn of(trial: &Trial, scenario: &Scenario, seed: u64) -> Option<Self> {
        let Response::Pbce(tuning) = trial.response else { return None };
        let threshold = tuning.threshold.0;
        let flows_lost = trial.outcomes.iter().filter(|flow| flow.received < flow.sent).count();
        Some(Self {
            policy: tuning.policy,
            threshold,
            rate: scenario.traffic[0].rate,
            seed,
            mean_rules: trial.mean_rules(),
            peak_rules: trial.peak_rules(),
            peak_lengths: trial.peak_lengths(threshold),
            flows_lost,
        })
    }
}

struct Case<'s> {
    scenario: &'s Scenario,
    seed: u64,
    threshold: usize,
}

pub(super) fn run(scenario: &Scenario, runner: &Runner) -> Result<Vec<Point>> {
    let mut variants = Vec::new();
    for &rate in &scenario.sweep.rates {
        let mut variant = scenario.without_limits();
        variant.traffic[0].rate = rate;
        variant.check()?;
        variants.push(variant);
    }
    let mut cases = Vec::new();
    for variant in &variants {
        for seed in
            (0..scenario.sweep.seeds.0 as u64).map(|offset| runner.seed.wrapping_add(offset))
        {
            for &Count(threshold) in &scenario.sweep.thresholds {
                cases.push(Case { scenario: variant, seed, threshold });
            }
        }
    }
    // Both policies of a case are in the same shard.
    let cases = runner.select(cases);
    let runs: Vec<_> =
        cases.iter().flat_map(|case| POLICIES.map(|policy| (case, policy))).collect();
    let points =
        runner.run_trials("sweep", &runs, |&(&Case { scenario, seed, threshold }, policy)| {
            let response = Response::Pbce(scenario.pbce.with(policy, threshold));
            let trial =
                Trial::run(scenario, traffic::flows(scenario, seed), response, RunMode::Simulated)?;
            Ok(Point::of(&trial, scenario, seed))
        })?;
    Ok(points.into_iter().flatten().collect())
}

fn peak_lengths(points: &[Point], policy: Policy) -> impl Iterator<Item = usize> {
    points
        .iter()
        .filter(move |point| point.policy == policy)
        .flat_map(|point| point.peak_lengths.iter().copied())
}

/// Returns the percentage of peaks over the threshold that ended within `cycles` cycles.
pub(super) fn percent_ended_within(points: &[Point], policy: Policy, cycles: usize) -> f64 {
    percent(
        peak_lengths(points, policy).filter(|&length| length <= cycles).count(),
        peak_lengths(points, policy).count(),
    )
}

pub(super) fn report(points: &[Point], results: &mut Results) {
    let with_policy = |policy| points.iter().filter(move |point| point.policy == policy);
    let summary = |policy: Policy| {
        row![
            policy.to_string(),
            with_policy(policy).count(),
            peak_lengths(points, policy).count(),
            percent_ended_within(points, policy, 2),
            percent_ended_within(points, policy, 6),
            peak_lengths(points, policy).max()
        ]
    };
    results.tables.push(Table::new(
        "peaks",
        "Peaks over the threshold, and how soon they end",
        "policy trials peaks percent_in_2_cycles percent_in_6_cycles longest_cycles",
        POLICIES.map(summary),
    ));
    let rows = points.iter().map(|point| {
        let lengths = &point.peak_lengths;
        let peaks_within = |cycles| lengths.iter().filter(|&&length| length <= cycles).count();
        row![
            point.policy.to_string(),
            point.rate.to_string(),
            point.threshold,
            point.seed.to_string(),
            point.mean_rules,
            point.peak_rules as usize,
            lengths.len(),
            peaks_within(2),
            peaks_within(6),
            point.flows_lost
        ]
    });
    results.tables.push(
        Table::new(
            "sweep",
            "Each trial of PBCE",
            "policy rate threshold seed mean_rules peak_rules peaks peaks_in_2_cycles \
         peaks_in_6_cycles flows_lost",
            rows,
        )
        .detail(),
    );

    let mut thresholds: Vec<_> = points.iter().map(|point| point.threshold).collect();
    thresholds.sort();
    thresholds.dedup();
    let highest = |policy| {
        Series::new(
            policy,
            Style::LineAndDots,
            thresholds.iter().map(|&threshold| {
                (
                    threshold as f64,
                    max(with_policy(policy)
                        .filter(|point| point.threshold == threshold)
                        .map(|point| point.mean_rules)),
                )
            }),
        )
    };
    let diagonal = Series::new(
        "threshold",
        Style::Reference,
        thresholds.iter().map(|&threshold| (threshold as f64, threshold as f64)),
    );
    let longest = points
        .iter()
        .flat_map(|point| point.peak_lengths.iter().copied())
        .max()
        .unwrap_or(0)
        .clamp(10, 30);
    let cumulative = |policy| {
        Series::new(
            policy,
            Style::Steps,
            (0..=longest)
                .map(|cycles| (cycles as f64, percent_ended_within(points, policy, cycles))),
        )
    };
    results.plots.extend([
        Plot::lines(
            "sweep",
            "The highest mean table use at each threshold",
            ["threshold (rules)", "table use (rules)"],
            POLICIES.map(highest).into_iter().chain([diagonal]),
        )
        .as_in_paper("figure 8"),
        Plot::lines(
            "peak_lengths",
            "Peaks that have ended",
            ["length of a peak (cycles)", "peaks ended (%)"],
            POLICIES.map(cumulative),
        )
        .as_in_paper("figure 8"),
    ]);
}
