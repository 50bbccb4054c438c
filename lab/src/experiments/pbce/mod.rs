//! Bauer and Zitterbart's experiment: a reactive app fills a table, and a neighbour has room.

mod paper;
mod responses;
mod scenario;
mod sweep;
mod traffic;
mod trial;
mod tuning;

use anyhow::Result;
use pbce::Policy;
use scenario::Scenario;
use sweep::Point;
use trial::{Response, Trial};
pub use tuning::{Tuning, TuningFlags};

use super::{Experiment, Findings, Runner, overrule};
use crate::settings::{Between, FlowRate, TimeSpan};

/// Five responses to a full table, among them moving rules to a neighbour
#[derive(clap::Args)]
pub(crate) struct Flags {
    /// The rules that the first switch holds [default: 500, with a threshold of 200]
    #[arg(long, value_name = "N")]
    capacity: Option<tuning::Rules>,

    /// New flows a second: one rate, or a range for bursts [default: 50-350]
    #[arg(long, value_name = "N[-N]")]
    rate: Option<Between<FlowRate>>,

    /// How long flows arrive [default: 400s]
    #[arg(long, value_name = "TIME")]
    duration: Option<TimeSpan>,

    /// Also run both policies over thresholds from 50 to 1600 and five ranges of rates
    #[arg(long)]
    sweep: bool,

    #[command(flatten)]
    tuning: TuningFlags,
}

impl Experiment for Flags {
    const HAS_LIVE_RUN: bool = true;
    type Scenario = Scenario;

    fn adjust(&self, scenario: &mut Scenario) {
        overrule(&mut scenario.switches[0].capacity, &self.capacity.map(Some));
        overrule(&mut scenario.traffic[0].rate, &self.rate);
        overrule(&mut scenario.duration, &self.duration);
        self.tuning.adjust(&mut scenario.pbce);
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, findings: &mut Findings) -> Result<()> {
        findings.study =
            "Bauer and Zitterbart, \u{201c}Port Based Capacity Extensions (PBCEs)\u{201d}, 2016";
        let mut points =
            if runner.shard.is_none() { compare(scenario, runner, findings)? } else { Vec::new() };
        if self.sweep || runner.shard.is_some() {
            points = sweep::run(scenario, &runner.simulated())?;
        }
        findings.claims.push(paper::peaks(&points));
        sweep::report(&points, findings);
        Ok(())
    }
}

/// The five responses, and the paper's thresholds, all on the same flows.
fn compare(scenario: &Scenario, runner: &Runner, findings: &mut Findings) -> Result<Vec<Point>> {
    let (flows, unlimited) = (traffic::flows(scenario, runner.seed), scenario.without_limits());
    let run = |runner: &Runner, cases: &[(&Scenario, Response)]| {
        runner.each("trials", cases, |&(scenario, response)| {
            Trial::run(scenario, flows.clone(), response, runner.is_live)
        })
    };
    let five = [
        Response::Unlimited,
        Response::Refuse,
        Response::Evict,
        Response::Spill,
        Response::Pbce(scenario.pbce),
    ]
    .map(|response| (scenario, response));
    let published = paper::THRESHOLDS.map(|(threshold, _)| {
        (&unlimited, Response::Pbce(scenario.pbce.with(Policy::Paper, threshold)))
    });
    let trials = run(&runner.simulated(), &[&five[..], &published].concat())?;
    let (simulated, published) = trials.split_at(five.len());
    if runner.is_live {
        let live = run(runner, &five)?;
        responses::report(scenario, &live, findings);
        responses::report_twins(&live, simulated, findings);
    } else {
        responses::report(scenario, simulated, findings);
    }
    findings.claims.extend(paper::example()?);
    paper::report(scenario, &simulated[0], published, findings);
    Ok(trials.iter().filter_map(|trial| Point::of(trial, scenario, runner.seed)).collect())
}
