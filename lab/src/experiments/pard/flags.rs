//! The flags of `flowswitch lab pard`, and the trials that it runs.

use anyhow::Result;

use super::report;
use super::scenario::Scenario;
use super::trial::{Case, ControllerState, MODES};
use crate::experiments::equipment::warn_live_service;
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::runner::Runner;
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
}

impl Experiment for Flags {
    const CITATION: &str = "Rzepka, Borylo, Lason and Szymanski, \u{201c}PARD: Hybrid Proactive and Reactive Method Eliminating Flow Setup Latency in SDN\u{201d}, 2020";
    type Scenario = Scenario;

    fn apply_flags(&self, scenario: &mut Scenario) {
        apply_flag(&mut scenario.aggregates, &self.aggregates);
        apply_flag(&mut scenario.duration, &self.duration);
        apply_flag(&mut scenario.equipment.controller_service, &self.service);
    }

    fn can_run_live(&self, _: &Runner) -> bool {
        true
    }

    fn warn(&self, scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
        warnings.seed_is_unused();
        scenario.equipment.warn(runner.mode, "equipment.controller_service --service", warnings);
        if runner.mode == RunMode::Live {
            warn_live_service(scenario.slow_service, "slow_service", warnings);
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
        let cases = runner.select(usual.chain(impaired));
        let trials = runner.run_trials("trials", &cases, |case| case.run(scenario, runner.mode))?;
        report::flow_setup(scenario, &trials, results);

        let cases = runner.cases_in_shard(in_each_mode(Usual, largest));
        let table_use =
            runner.run_trials("table use", &cases, |case| case.table_use(scenario, runner.mode))?;
        report::table_use(scenario, &cases, &table_use, results);
        Ok(())
    }
}
