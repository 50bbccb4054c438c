//! The flags of `flowswitch lab pard`, and the trials that it runs.

use anyhow::Result;

use super::scenario::Scenario;
use super::trial::{Case, ControllerState, MODES, Repeats};
use super::{paper, report};
use crate::experiments::claims::Claims;
use crate::experiments::equipment::warn_live_service;
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::runner::{Runner, SeedCount};
use crate::experiments::warnings::Warnings;
use crate::results::Results;
use crate::settings::{Count, TimeSpan};
use crate::testbed::RunMode;

/// Measure the delay and loss of new flows, with reactive rules and with PARD's aggregates
#[derive(clap::Args)]
pub(crate) struct Flags {
    /// The numbers of aggregates; each gets its own trials [default: 1,100,200]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    aggregates: Option<Vec<Count<1, 10_000>>>,

    /// How long each UDP stream lasts [default: 10s]
    #[arg(long, value_name = "TIME")]
    duration: Option<TimeSpan>,

    /// The controller's service time for each packet-in [default: 240us]
    #[arg(long, value_name = "TIME")]
    service: Option<TimeSpan>,

    /// How often each live trial is run. A simulated one has nothing random [default: 3]
    #[arg(long, value_name = "N")]
    seeds: Option<SeedCount>,
}

impl Experiment for Flags {
    const CITATION: &str = "Rzepka, Borylo, Lason and Szymanski, \u{201c}PARD: Hybrid Proactive and Reactive Method Eliminating Flow Setup Latency in SDN\u{201d}, 2020";
    type Scenario = Scenario;

    fn apply_flags(&self, scenario: &mut Scenario) {
        apply_flag(&mut scenario.aggregates, &self.aggregates);
        apply_flag(&mut scenario.duration, &self.duration);
        apply_flag(&mut scenario.equipment.controller_service, &self.service);
        apply_flag(&mut scenario.seeds, &self.seeds.map(Some));
    }

    fn can_run_live(&self, _: &Runner) -> bool {
        true
    }

    fn warn(&self, scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
        warnings.seed_is_unused();
        scenario.equipment.warn(runner.mode, "equipment.controller_service --service", warnings);
        if runner.mode == RunMode::Live {
            warn_live_service(scenario.slow_service, "slow_service", warnings);
        } else {
            let consequence = "ignored without --live, because nothing in the simulation is random";
            warnings.if_chosen(&["seeds --seeds"], consequence);
        }
        if scenario.duration.0.is_zero() {
            warnings.if_chosen(&["duration --duration"], "it is 0, so no UDP stream is sent");
        }
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, results: &mut Results) -> Result<()> {
        use ControllerState::{Dead, Slow, Usual};
        scenario.check_table_use_duration()?;
        let counts = scenario.aggregates.iter().map(|&Count(count)| count);
        let largest = counts.clone().max().unwrap_or(1);
        let in_each_mode =
            |controller, aggregates| MODES.map(|mode| Case { controller, mode, aggregates });

        let usual = counts.flat_map(|count| in_each_mode(Usual, count));
        let impaired = [Slow, Dead].into_iter().flat_map(|state| in_each_mode(state, largest));
        let cases = runner.select(usual.chain(impaired).enumerate());
        let count =
            if runner.mode == RunMode::Live { runner.seeds(scenario.seeds).len() } else { 1 };
        let runs = cases
            .iter()
            .flat_map(|&(number, case)| (1..=count).map(move |run| (number, case, run)));
        let trials = runner.run_stored(
            "trials",
            &Vec::from_iter(runs),
            |(number, _, run)| format!("case {number}, run {run}"),
            |(_, case, _)| case.run(scenario, runner.mode),
        )?;
        let by_case = cases.iter().zip(trials.chunks(count));
        let all = Vec::from_iter(by_case.map(|(&(_, case), trials)| Repeats { case, trials }));
        report::flow_setup(scenario, &all, results);

        let cases = runner.cases_in_shard(in_each_mode(Usual, largest));
        let table_use = runner.run_stored(
            "table use",
            &cases,
            |case| case.mode.to_string(),
            |case| case.table_use(scenario, runner.mode),
        )?;
        report::table_use(scenario, &cases, &table_use, results);

        let mut claims = Claims::new(scenario, runner)?;
        paper::add_claims(&all, runner.mode, &mut claims);
        claims.finish(results);
        Ok(())
    }
}
