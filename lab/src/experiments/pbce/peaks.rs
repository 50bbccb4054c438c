//! The paper's figure 8: how well PBCE keeps a table below its threshold. A peak is a period in
//! which the table is above it.

use std::collections::BTreeSet;

use pbce::Policy;

use super::point::{Point, for_each_seed};
use crate::experiments::estimate::Estimate;
use crate::experiments::expected::Expected::{Near, Under};
use crate::experiments::statistics::{max, percent};
use crate::results::Basis::Measured;
use crate::results::{Claim, Plot, Results, Series, Style, Table, row};

const POLICIES: [Policy; 2] = [Policy::Paper, Policy::Trend];
const BURSTS: &str = "The length of a peak depends on the bursts of the traffic. The paper counts the peaks of 4,759 runs, but does not describe their bursts.";

/// A series that was called only "paper" would be taken for the paper's own results.
pub(super) fn label(policy: Policy) -> String {
    format!("policy {policy}")
}

fn with_policy<'p>(points: &[&'p Point], policy: Policy) -> Vec<&'p Point> {
    points.iter().copied().filter(|point| point.policy == policy).collect()
}

fn lengths(points: &[&Point]) -> impl Iterator<Item = usize> {
    points.iter().flat_map(|point| point.peak_lengths.iter().copied())
}

fn percent_ended_within(points: &[&Point], cycles: usize) -> f64 {
    percent(lengths(points).filter(|&length| length <= cycles).count(), lengths(points).count())
}

pub(super) fn claims(points: &[&Point]) -> [Claim; 3] {
    let points = with_policy(points, Policy::Paper);
    let short = for_each_seed(&points, |points| percent_ended_within(points, 6));
    let long = for_each_seed(&points, |points| 100.0 - percent_ended_within(points, 9));
    let highest = for_each_seed(&points, |points| {
        max(points.iter().map(|point| 100.0 * point.mean_rules / point.threshold as f64))
    });
    [
        Under(100.0).judge_seeds("highest mean rules, percent of threshold", Measured, highest),
        Near(84.6).judge_seeds("percent of peaks that end within 6 cycles", Measured, short),
        Under(2.0).judge_seeds("percent of peaks of 10 cycles or more", Measured, long),
    ]
    .map(|claim| claim.with_reason(BURSTS))
}

fn summary_table(points: &[&Point]) -> Table {
    let by_policy = POLICIES.map(|policy| with_policy(points, policy));
    let rows = by_policy.iter().filter(|points| !points.is_empty()).map(|points| {
        let all_seeds = row![
            points[0].policy.to_string(),
            points.len(),
            lengths(points).count(),
            percent_ended_within(points, 2),
            percent_ended_within(points, 6),
            lengths(points).max()
        ];
        let seeds = for_each_seed(points, |points| percent_ended_within(points, 6));
        [all_seeds, Estimate::of(seeds).cells()].concat()
    });
    let columns = format!(
        "policy trials peaks percent_in_2_cycles percent_in_6_cycles longest_cycles {}",
        Estimate::columns("seed_percent_in_6_cycles")
    );
    let title = "Peaks over the threshold in all trials, and the mean and 95% interval over seeds";
    Table::new("peaks", title, &columns, rows)
}

fn trials_table(points: &[&Point]) -> Table {
    let rows = points.iter().map(|point| {
        let lengths = &point.peak_lengths;
        let peaks_within = |cycles| lengths.iter().filter(|&&length| length <= cycles).count();
        row![
            point.policy.to_string(),
            &*point.rate,
            point.threshold,
            point.seed.to_string(),
            point.mean_rules,
            point.peak_rules,
            lengths.len(),
            peaks_within(2),
            peaks_within(6),
            point.flows_lost
        ]
    });
    let columns = "policy rate threshold seed mean_rules peak_rules peaks peaks_in_2_cycles \
                   peaks_in_6_cycles flows_lost";
    Table::new("sweep", "Each trial of PBCE", columns, rows).detail()
}

fn mean_rules_plot(points: &[&Point]) -> Option<Plot> {
    let thresholds = BTreeSet::from_iter(points.iter().map(|point| point.threshold));
    let highest = |policy| {
        let at = |&threshold: &usize| {
            let mut points = with_policy(points, policy);
            points.retain(|point| point.threshold == threshold);
            let seeds = for_each_seed(&points, |all| max(all.iter().map(|it| it.mean_rules)));
            Estimate::of(seeds).point(threshold as f64)
        };
        Series::with_intervals(label(policy), Style::LineAndDots, thresholds.iter().map(at))
    };
    let diagonal = thresholds.iter().map(|&threshold| (threshold as f64, threshold as f64));
    let diagonal = Series::new("threshold", Style::Reference, diagonal);
    let plot = Plot::lines(
        "mean_rules",
        "The highest mean table use at each threshold",
        ["threshold (rules)", "mean table use (rules)"],
        POLICIES.map(highest).into_iter().chain([diagonal]),
    );
    (thresholds.len() > 1).then(|| plot.as_in_paper("figure 8"))
}

pub(super) fn report(points: &[&Point], results: &mut Results) {
    results.tables.extend([summary_table(points), trials_table(points)]);
    results.plots.extend(mean_rules_plot(points));
    let samples = POLICIES.map(|policy| {
        (label(policy), lengths(&with_policy(points, policy)).map(|length| length as f64).collect())
    });
    let title = "The lengths of the peaks over the threshold";
    let plot = Plot::cdf("peak_lengths", title, "length of a peak (cycles)", samples);
    results.plots.push(plot.as_in_paper("figure 8"));
}
