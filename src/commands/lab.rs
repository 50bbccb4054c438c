//! `flowswitch lab`: the experiments, and the flags and outputs that they all have.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};

use crate::experiments::{self, Experiment, Findings, Runner, Shard};
use crate::report;
use crate::settings::{self, SettingsFile, VERSION};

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
    #[command(subcommand)]
    experiment: Choice,

    #[command(flatten, next_help_heading = "For every experiment")]
    shared: Shared,
}

#[derive(clap::Subcommand)]
enum Choice {
    Pbce(experiments::pbce::Flags),
    Pard(experiments::pard::Flags),
    Aggregation(experiments::aggregation::Flags),
    ControlTraffic(experiments::control_traffic::Flags),
    Placement(experiments::placement::Flags),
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
        match &self.experiment {
            Choice::Pbce(flags) => self.shared.conduct(flags),
            Choice::Pard(flags) => self.shared.conduct(flags),
            Choice::Aggregation(flags) => self.shared.conduct(flags),
            Choice::ControlTraffic(flags) => self.shared.conduct(flags),
            Choice::Placement(flags) => self.shared.conduct(flags),
        }?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Shared {
    fn conduct<E: Experiment>(&self, experiment: &E) -> Result<()> {
        let name = E::Scenario::EXPERIMENT.unwrap_or_default();
        let mut scenario: E::Scenario =
            self.scenario.as_deref().map(settings::read).transpose()?.unwrap_or_default();
        experiment.adjust(&mut scenario);
        scenario.check()?;
        let text =
            format!("version = {VERSION}\nexperiment = {name:?}\n{}", toml::to_string(&scenario)?);
        if self.print_scenario {
            return report::verbatim(text.trim_end());
        }
        if self.live {
            ensure!(E::HAS_LIVE_RUN, "{name} runs in simulated time alone: leave out --live");
            super::allow_many_files();
            lab::testbed::gain_privilege()?;
        }
        if let Some(directory) = &self.out {
            // Better now than after a long run.
            let tried =
                std::fs::create_dir_all(directory).and_then(|()| tempfile::tempfile_in(directory));
            tried.with_context(|| format!("cannot write into {}", directory.display()))?;
        }
        let runner = Runner { seed: self.seed, is_live: self.live, shard: self.shard };
        let mut findings = Findings::new(name, &runner, text);
        experiment.run(&scenario, &runner, &mut findings)?;
        findings.drop_empty_parts();
        if self.json {
            report::json(&findings)?
        } else {
            report::print(findings.summary())?
        }
        self.out.iter().try_for_each(|directory| findings.write(directory))
    }
}
