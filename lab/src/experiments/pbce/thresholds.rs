//! The paper's figure 7: its policy at three thresholds, with tables that have no limit. The same
//! trials, and some at other thresholds, are the points of figures 8 to 10 if there is no sweep.

use anyhow::Result;
use pbce::Policy;

use super::point::{ControlBytes, Point};
use super::responses::table_use;
use super::scenario::Scenario;
use super::trial::{Baseline, Response, Trial};
use super::tuning::Tuning;
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::estimate::Estimate;
use crate::experiments::expected::Expected::{Near, Within};
use crate::experiments::runner::Runner;
use crate::experiments::statistics::max;
use crate::results::Basis::{Calibrated, Measured};
use crate::results::{Results, Table, row};

const IRRELEVANT: [&str; 8] = [
    "polls",
    "parts",
    "sweep",
    "spill_rate",
    "switch.capacity",
    "pbce.threshold",
    "pbce.revocation",
    "pbce.policy",
];
pub(super) const INPUTS: Inputs = Inputs { subject: "figure 7", all_but: &IRRELEVANT };
/// The claims about the points also rest on `polls`.
pub(super) const POINT_INPUTS: Inputs =
    Inputs { subject: "figures 8 to 10", all_but: IRRELEVANT.split_at(1).1 };

/// A threshold of the paper, with the mean number of rules that it measured there.
struct Published {
    threshold: usize,
    mean_rules: f64,
}

const FIGURE_7: [Published; 3] = [
    Published { threshold: 600, mean_rules: 355.0 },
    Published { threshold: 400, mean_rules: 281.0 },
    Published { threshold: 200, mean_rules: 144.0 },
];
/// With figure 7's traffic, these give table ratios under 0.1 and over 5.
const EXTREME_THRESHOLDS: [usize; 2] = [800, 50];
const SHAPE: &str = "The paper describes its traffic only by the mean, and by the peak between 150 and 200 s. Ours is constant before and after that peak.";
const DUPLICATES: &str = "The paper's prototype leaves the old copy of a moved rule to time out, and our proxy deletes it. Its range also comes from one pattern of traffic, and a peak varies between seeds.";

struct Case<'b> {
    baseline: &'b Baseline,
    tuning: Tuning,
}

impl Case<'_> {
    fn is_in_figure_7(&self, scenario: &Scenario) -> bool {
        self.tuning.poll == scenario.pbce.poll
            && FIGURE_7.iter().any(|published| published.threshold == self.tuning.threshold.0)
    }
}

fn tunings(scenario: &Scenario) -> Vec<Tuning> {
    let at = |threshold| scenario.pbce.with(Policy::Paper, threshold);
    let published = FIGURE_7.map(|published| published.threshold);
    let mut all = published.map(at).to_vec();
    for poll in scenario.polls() {
        let published = published.into_iter().filter(|_| poll != scenario.pbce.poll.0);
        all.extend(published.chain(EXTREME_THRESHOLDS).map(|it| at(it).with_poll(poll)));
    }
    all
}

/// `seeds` holds, for each baseline, one trial for each threshold of [`FIGURE_7`].
fn add_claims(baselines: &[Baseline], seeds: &[&[Trial]], claims: &mut Claims) {
    let without = |figure: fn(&Trial) -> f64| baselines.iter().map(move |it| figure(&it.trial));
    let summed_peak = |trial: &Trial| trial.summed_peak as f64;
    let summed = || seeds.iter().map(|trials| max(trials.iter().map(summed_peak)));
    let added = summed().zip(without(summed_peak)).map(|(with, without)| with - without);
    let mean_rules = without(|trial| trial.mean_rules);
    let mut found = vec![
        Near(399.0).judge_seeds("mean rules without PBCE", Calibrated, mean_rules),
        Near(831.0).judge_seeds("peak rules without PBCE", Calibrated, without(summed_peak)),
    ];
    for (index, Published { threshold, mean_rules }) in FIGURE_7.into_iter().enumerate() {
        let ours = seeds.iter().map(|trials| trials[index].mean_rules);
        let claim = format!("mean rules at threshold {threshold}");
        found.push(Near(mean_rules).judge_seeds(claim, Measured, ours).with_reason(SHAPE));
    }
    // Nine tenths of the summed peak are the calibrated peak without PBCE.
    let of_the_sum = [
        Within(896.0, 917.0).judge_seeds("summed peak with PBCE", Calibrated, summed()),
        Within(65.0, 86.0).judge_seeds("rules that PBCE adds to the summed peak", Measured, added),
    ];
    found.extend(of_the_sum.map(|claim| claim.with_reason(DUPLICATES)));
    claims.add(&INPUTS, found);
}

fn report(scenario: &Scenario, baselines: &[Baseline], seeds: &[&[Trial]], results: &mut Results) {
    let y_max = max(seeds[0].iter().map(|trial| trial.summed_peak as f64));
    let mut rows = Vec::new();
    let mut add = |threshold: Option<usize>, trials: Vec<&Trial>| {
        let (stem, title) = match threshold {
            None => ("without_pbce".to_owned(), "Table use without PBCE".to_owned()),
            Some(it) => (format!("threshold_{it}"), format!("The policy paper at threshold {it}")),
        };
        let plot = table_use(&stem, title, scenario, trials[0]);
        results.plots.push(plot.with_y_max(y_max).as_in_paper("figure 7"));
        let mean = Estimate::of(trials.iter().map(|trial| trial.mean_rules));
        let peak = Estimate::of(trials.iter().map(|trial| trial.summed_peak as f64));
        rows.push(
            [
                row![if threshold.is_some() { "paper" } else { "no PBCE" }, threshold],
                mean.cells(),
                peak.cells(),
            ]
            .concat(),
        );
    };
    add(None, baselines.iter().map(|baseline| &baseline.trial).collect());
    for (index, published) in FIGURE_7.iter().enumerate() {
        add(Some(published.threshold), seeds.iter().map(|trials| &trials[index]).collect());
    }
    let caption = Estimate::caption(seeds.len());
    let title = format!("Table use by threshold, with unlimited tables; {caption}");
    let columns = format!("policy threshold {}", Estimate::columns("mean_rules summed_peak"));
    results.tables.push(Table::new("thresholds", title, &columns, rows));
}

pub(super) fn run(
    scenario: &Scenario,
    baselines: &[Baseline],
    runner: &Runner,
    claims: &mut Claims,
    results: &mut Results,
) -> Result<Vec<Point>> {
    let unlimited = scenario.without_limits();
    let cases = Vec::from_iter(baselines.iter().flat_map(|baseline| {
        tunings(scenario).into_iter().map(move |tuning| Case { baseline, tuning })
    }));
    let outcomes =
        runner.run_trials("thresholds", &cases, |case @ Case { baseline, tuning }| {
            let response = Response::Pbce(*tuning);
            let mut trial = Trial::with_seed(&unlimited, baseline.seed, response, runner.mode)?;
            let mut point = Point::of(&trial, tuning, scenario, baseline.seed);
            if scenario.polls().contains(&point.poll) {
                point.baseline = Some(ControlBytes::of(&baseline.trial));
            }
            trial.packet_ins = Vec::new();
            if baseline.seed != runner.seed || !case.is_in_figure_7(scenario) {
                trial.samples = Vec::new();
            }
            Ok((trial, point))
        })?;
    let (mut trials, mut points) = (Vec::new(), Vec::new());
    for (case, (trial, point)) in cases.iter().zip(outcomes) {
        if case.is_in_figure_7(scenario) {
            trials.push(trial);
        }
        points.push(point);
    }
    let seeds = Vec::from_iter(trials.chunks(FIGURE_7.len()));
    report(scenario, baselines, &seeds, results);
    add_claims(baselines, &seeds, claims);
    Ok(points)
}
