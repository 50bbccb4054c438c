//! The paper's figure 11. Polling less often saves monitoring, but elephant flows are then found
//! later, and load the link to the extension switch for longer.
//!
//! The paper gives only 100 flows a second and a table ratio of 1. The elephant flows are ours.

use anyhow::Result;
use pbce::Policy;

use super::peaks::label;
use super::point::Point;
use super::scenario::{Scenario, Traffic};
use super::trial::{Response, Trial};
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::estimate::Estimate;
use crate::experiments::expected::Expected::Over;
use crate::experiments::runner::Runner;
use crate::results::{Basis, Plot, Results, Series, Style, Table, row};
use crate::settings::{Between, Count, SettingsFile, TimeSpan};

/// These trials have switches and traffic of their own. They rest on those keys all the same,
/// because they say nothing about a user's.
pub(super) const INPUTS: Inputs = Inputs {
    subject: "figure 11",
    all_but: &[
        "parts",
        "spill_rate",
        "polls",
        "sweep",
        "switch.capacity",
        "pbce.threshold",
        "pbce.revocation",
        "pbce.policy",
        "pbce.poll",
    ],
};
const POLLS: [usize; 5] = [1, 2, 3, 6, 12];
const MAX_DURATION: TimeSpan = TimeSpan::seconds(60);
/// The flows have about 600 rules at a time, so this gives a table ratio of about 1.
const THRESHOLD: usize = 320;

struct Figures {
    table_ratio: f64,
    statistics_kbyte_s: f64,
    link_mbit_s: f64,
}

/// Of 100 flows a second, one sends 1 Mb/s for 10 s.
fn with_elephants(given: &Scenario) -> Scenario {
    let mut scenario = given.on_default_network().without_limits();
    let interval = TimeSpan::millis(10);
    let elephants = Traffic {
        frames: Count(1000),
        interval: Between { low: interval, high: interval },
        size: Count(1250),
        ..Traffic::constant(1.0)
    };
    scenario.traffic = vec![Traffic::constant(99.0), elephants];
    scenario.duration = TimeSpan(scenario.duration.0.min(MAX_DURATION.0).max(given.pbce.cycle.0));
    scenario
}

pub(super) fn run(
    given: &Scenario,
    runner: &Runner,
    claims: &mut Claims,
    results: &mut Results,
) -> Result<()> {
    let (scenario, seeds) = (with_elephants(given), runner.seeds(given.seeds));
    scenario.check()?;
    let seconds = scenario.duration.0.as_secs_f64();
    let cases =
        Vec::from_iter(POLLS.iter().flat_map(|&poll| seeds.iter().map(move |&it| (poll, it))));
    let trials = runner.run_trials("polling", &cases, |&(poll, seed)| {
        let tuning = scenario.pbce.with(Policy::Paper, THRESHOLD).with_poll(poll);
        let trial = Trial::with_seed(&scenario, seed, Response::Pbce(tuning), runner.mode)?;
        let point = Point::of(&trial, &tuning, &scenario, seed);
        Ok(Figures {
            table_ratio: point.table_ratio,
            statistics_kbyte_s: point.control.statistics as f64 / 1e3 / seconds,
            link_mbit_s: trial.link_bytes as f64 * 8e-6 / seconds,
        })
    })?;
    let by_poll = Vec::from_iter(trials.chunks(seeds.len()));
    let estimates = |figure: fn(&Figures) -> f64| {
        Vec::from_iter(by_poll.iter().map(|trials| Estimate::of(trials.iter().map(figure))))
    };
    let ratio = estimates(|trial| trial.table_ratio);
    let statistics = estimates(|trial| trial.statistics_kbyte_s);
    let link = estimates(|trial| trial.link_mbit_s);
    let rows = POLLS.iter().enumerate().map(|(index, &poll)| {
        [row![poll], ratio[index].cells(), statistics[index].cells(), link[index].cells()].concat()
    });
    let caption = Estimate::caption(seeds.len());
    results.tables.push(Table::new(
        "polling",
        format!("Polling against the load on the delegation link, with elephant flows; {caption}"),
        &format!("poll_cycles {}", Estimate::columns("table_ratio statistics_kbyte_s link_mbit_s")),
        rows,
    ));
    for (stem, title, axis, estimates) in [
        ("polling_statistics", "The cost of polling", "flow statistics (kB/s)", statistics),
        ("polling_link", "The load on the delegation link", "load, both directions (Mb/s)", link),
    ] {
        let points = estimates.iter().zip(POLLS).map(|(it, poll)| it.point(poll as f64));
        let series = Series::with_intervals(label(Policy::Paper), Style::LineAndDots, points);
        let plot = Plot::lines(stem, title, ["time between polls (cycles)", axis], [series]);
        results.plots.push(plot.as_in_paper("figure 11"));
    }
    let pairs = by_poll[0].iter().zip(by_poll[POLLS.len() - 1]);
    let growth = pairs.map(|(often, seldom)| seldom.link_mbit_s / often.link_mbit_s);
    let claim = "link load, polling every 12 s over every 1 s";
    claims.add(&INPUTS, [Over(1.0).judge_seeds(claim, Basis::Measured, growth)]);
    Ok(())
}
