//! `flowswitch lab`: the flags and the outputs that all experiments share.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use lab::experiments::{DEFAULT_SEED, OutputDirectory, Runner, Shard, Study};
use lab::testbed::RunMode;

use crate::report;

/// Reproduce a study, in simulated time or live, and compare its figures with ours
#[derive(clap::Args)]
#[command(
    subcommand_value_name = "EXPERIMENT",
    subcommand_help_heading = "Experiments",
    after_help = "\
Examples:
  flowswitch lab pbce --out results
  flowswitch lab control-traffic --topology zoo/ --json
  flowswitch lab pbce --print-scenario > mine.toml
  flowswitch lab pbce --scenario mine.toml --live --duration 30s"
)]
pub(crate) struct Arguments {
    #[command(flatten)]
    study: Study,

    #[command(flatten, next_help_heading = "For every experiment")]
    shared: SharedFlags,
}

#[derive(clap::Args)]
struct SharedFlags {
    /// A TOML file with the settings that differ from the study's. Flags override it
    #[arg(long, global = true, value_name = "FILE")]
    scenario: Option<PathBuf>,

    /// Print the scenario with all its keys, and do not run it
    #[arg(long, global = true)]
    print_scenario: bool,

    /// The first seed for random numbers; further seeds count up from it
    #[arg(long, global = true, value_name = "N", default_value_t = DEFAULT_SEED)]
    seed: u64,

    /// Run in real time on veth pairs, in new network namespaces
    #[arg(long, global = true)]
    live: bool,

    /// Divide the trials into N parts, and run only part I
    #[arg(long, global = true, value_name = "I/N")]
    shard: Option<Shard>,

    /// Write CSV files, results.json and report.html into this directory
    #[arg(long, global = true, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print the results as JSON
    #[arg(long, global = true)]
    json: bool,
}

impl Arguments {
    pub(crate) fn execute(self) -> Result<ExitCode> {
        if self.shared.print_scenario {
            self.shared.print_scenario(&self.study)?;
        } else {
            self.shared.run(&self.study)?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl SharedFlags {
    fn print_scenario(&self, study: &Study) -> Result<()> {
        let runner = Runner::new(DEFAULT_SEED, RunMode::Simulated, None);
        let scenario = study.prepare(self.scenario.as_deref(), &runner)?.scenario;
        let run_flags = [
            ("--seed", self.seed != DEFAULT_SEED),
            ("--live", self.live),
            ("--shard", self.shard.is_some()),
            ("--sweep", study.has_sweep_flag()),
            ("--out", self.out.is_some()),
            ("--json", self.json),
        ];
        let given = run_flags.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag));
        let given = Vec::from_iter(given).join(", ");
        if !given.is_empty() {
            report::note(format_args!(
                "{given}: ignored with --print-scenario, and not part of a scenario"
            ));
        }
        report::verbatim(scenario.trim_end())
    }

    fn run(&self, study: &Study) -> Result<()> {
        let mode = if self.live { RunMode::Live } else { RunMode::Simulated };
        let runner = Runner::new(self.seed, mode, self.shard);
        let study = study.prepare(self.scenario.as_deref(), &runner)?;
        for warning in &study.warnings {
            report::note(warning);
        }
        if self.live {
            crate::runtime::raise_open_file_limit();
            lab::testbed::enter_user_namespace()?;
        }
        let directory = self
            .out
            .as_deref()
            .map(|path| OutputDirectory::create(path, self.shard))
            .transpose()?;
        if let Some(directory) = &directory {
            if let Some(path) = &self.scenario {
                directory.protect_scenario(path, &study.scenario)?;
            }
            directory.warn_of_earlier_results();
        }
        let results = study.run()?;
        if self.json {
            report::json(&results)?
        } else {
            report::print(results.summary())?
        }
        directory.map_or(Ok(()), |directory| directory.write(&results))
    }
}
