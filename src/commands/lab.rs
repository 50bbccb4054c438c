//! `flowswitch lab`: the experiments, and the flags and outputs that they all have.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use lab::experiments::{Runner, Shard, Study};

use crate::report;

/// Reproduce a study, in simulated time or live, and set its figures beside ours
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
    shared: Shared,
}

#[derive(clap::Args)]
struct Shared {
    /// A TOML file with what differs from the study's setup. Flags overrule it
    #[arg(long, global = true, value_name = "FILE")]
    scenario: Option<PathBuf>,

    /// Print the whole scenario, and do not run it
    #[arg(long, global = true)]
    print_scenario: bool,

    /// The seed of all that is random
    #[arg(long, global = true, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Run in real time on real interfaces, in namespaces of its own
    #[arg(long, global = true)]
    live: bool,

    /// Run only part I of N of a sweep
    #[arg(long, global = true, value_name = "I/N")]
    shard: Option<Shard>,

    /// Write CSV, JSON and report.html into this directory
    #[arg(long, global = true, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

impl Arguments {
    pub(crate) fn execute(self) -> Result<ExitCode> {
        self.shared.run(&self.study)?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Shared {
    fn run(&self, study: &Study) -> Result<()> {
        let study = study.prepare(self.scenario.as_deref())?;
        if self.print_scenario {
            return report::verbatim(study.scenario.trim_end());
        }
        if self.live {
            ensure!(
                study.has_live_run,
                "{} runs in simulated time alone: leave out --live",
                study.name
            );
            crate::runtime::raise_open_file_limit();
            lab::testbed::enter_user_namespace()?;
        }
        if let Some(directory) = &self.out {
            // Better now than after a long run.
            let tried =
                std::fs::create_dir_all(directory).and_then(|()| tempfile::tempfile_in(directory));
            tried.with_context(|| format!("cannot write into {}", directory.display()))?;
        }
        let runner = Runner { seed: self.seed, is_live: self.live, shard: self.shard };
        let findings = study.run(&runner)?;
        if self.json {
            report::json(&findings)?
        } else {
            report::print(findings.summary())?
        }
        self.out.iter().try_for_each(|directory| findings.write(directory))
    }
}
