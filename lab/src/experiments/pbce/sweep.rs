//! Both policies over thresholds and arrival rates, with tables that have no limit.

use anyhow::Result;
use pbce::Policy;

use super::scenario::Scenario;
use super::traffic;
use super::trial::{Response, Trial};
use crate::experiments::findings::{Plot, Series, Stroke, Table, row};
use crate::experiments::statistics::{most, percent};
use crate::experiments::{Findings, Runner};
use crate::settings::{Between, FlowRate, SettingsFile};

const POLICIES: [Policy; 2] = [Policy::Paper, Policy::Trend];

/// What is kept of one trial.
pub(super) struct Point {
    policy: Policy,
    threshold: usize,
    rate: Between<FlowRate>,
    seed: u64,
    mean: f64,
    peak: f64,
    peak_lengths: Vec<usize>,
    flows_lost: usize,
}

impl Point {
    pub(super) fn of(trial: &Trial, scenario: &Scenario, seed: u64) -> Option<Self> {
        let Response::Pbce(tuning) = trial.response else { return None };
        let (threshold, flows_lost) = (
            tuning.threshold.0,
            trial.outcomes.iter().filter(|flow| flow.received < flow.sent).count(),
        );
        Some(Self {
            policy: tuning.policy,
            threshold,
            rate: scenario.traffic[0].rate,
            seed,
            mean: trial.mean(),
            peak: trial.peak(),
            peak_lengths: trial.peak_lengths(threshold),
            flows_lost,
        })
    }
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
    for (variant, seed) in variants.iter().flat_map(|variant| {
        (0..scenario.sweep.seeds.0 as u64)
            .map(move |offset| (variant, runner.seed.wrapping_add(offset)))
    }) {
        cases
            .extend(scenario.sweep.thresholds.iter().map(|threshold| (variant, seed, threshold.0)));
    }
    let cases: Vec<_> = runner
        .share(cases)
        .into_iter()
        .flat_map(|case| POLICIES.map(|policy| (case, policy)))
        .collect();
    let points = runner.each("sweep", &cases, |&((variant, seed, threshold), policy)| {
        let trial = Trial::run(
            variant,
            traffic::flows(variant, seed),
            Response::Pbce(variant.pbce.with(policy, threshold)),
            false,
        )?;
        Ok(Point::of(&trial, variant, seed))
    })?;
    Ok(points.into_iter().flatten().collect())
}

fn lengths(points: &[Point], policy: Policy) -> impl Iterator<Item = usize> {
    points
        .iter()
        .filter(move |point| point.policy == policy)
        .flat_map(|point| point.peak_lengths.iter().copied())
}

/// The percentage of peaks that ended within this many cycles.
pub(super) fn ended_within(points: &[Point], policy: Policy, cycles: usize) -> f64 {
    percent(
        lengths(points, policy).filter(|&length| length <= cycles).count(),
        lengths(points, policy).count(),
    )
}

pub(super) fn report(points: &[Point], findings: &mut Findings) {
    let of = |policy| points.iter().filter(move |point| point.policy == policy);
    let summary = |policy: Policy| {
        row![
            policy.to_string(),
            of(policy).count(),
            lengths(points, policy).count(),
            ended_within(points, policy, 2),
            ended_within(points, policy, 6),
            lengths(points, policy).max()
        ]
    };
    findings.tables.push(Table::new(
        "peaks",
        "Peaks over the threshold, and how soon they end",
        "policy trials peaks percent_in_2_cycles percent_in_6_cycles longest_cycles",
        POLICIES.map(summary),
    ));
    let rows = points.iter().map(|point| {
        let (lengths, is_brief) = (&point.peak_lengths, |limit| {
            point.peak_lengths.iter().filter(|&&length| length <= limit).count()
        });
        row![
            point.policy.to_string(),
            point.rate.to_string(),
            point.threshold,
            point.seed.to_string(),
            point.mean,
            point.peak as usize,
            lengths.len(),
            is_brief(2),
            is_brief(6),
            point.flows_lost
        ]
    });
    findings.tables.push(Table::new("sweep", "Each trial of PBCE", "policy rate threshold seed mean_rules peak_rules peaks peaks_in_2_cycles peaks_in_6_cycles flows_lost", rows).detail());

    let mut thresholds: Vec<_> = points.iter().map(|point| point.threshold).collect();
    thresholds.sort();
    thresholds.dedup();
    let highest = |policy| {
        Series::new(
            policy,
            Stroke::Marked,
            thresholds.iter().map(|&threshold| {
                (
                    threshold as f64,
                    most(
                        of(policy)
                            .filter(|point| point.threshold == threshold)
                            .map(|point| point.mean),
                    ),
                )
            }),
        )
    };
    let diagonal = Series::new(
        "threshold",
        Stroke::Guide,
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
            Stroke::Steps,
            (0..=longest).map(|cycles| (cycles as f64, ended_within(points, policy, cycles))),
        )
    };
    findings.plots.extend([
        Plot::lines(
            "The highest mean table use at each threshold (as figure 8)",
            ["threshold", "rules"],
            POLICIES.map(highest).into_iter().chain([diagonal]),
        ),
        Plot::lines(
            "Peaks that have ended (as figure 8)",
            ["cycles", "percent"],
            POLICIES.map(cumulative),
        ),
    ]);
}
