//! The choice of a study on the command line, and the steps that are the same for every study.

use std::path::Path;

use anyhow::{Result, ensure};

use super::experiment::Experiment;
use super::runner::Runner;
use super::warnings::Warnings;
use super::{aggregation, capacity, control_traffic, pard, pbce, placement};
use crate::results::{Results, StudyRun};
use crate::settings::{self, SettingsFile, VERSION};
use crate::testbed::RunMode;

// One of the studies, with its own flags. A doc comment here would replace the command's help.
#[derive(clap::Args)]
pub struct Study {
    #[command(subcommand)]
    choice: Choice,
}

#[derive(clap::Subcommand)]
enum Choice {
    Pbce(pbce::Flags),
    Pard(pard::Flags),
    Aggregation(aggregation::Flags),
    ControlTraffic(control_traffic::Flags),
    Placement(placement::Flags),
    Capacity(capacity::Flags),
}

/// A study whose scenario has been read and checked.
pub struct PreparedStudy<'s> {
    /// The text of a scenario file that has every key.
    pub scenario: String,
    /// The messages about settings that the run will ignore, or not apply as they are written.
    pub warnings: Vec<String>,
    run: Box<dyn FnOnce() -> Result<Results> + 's>,
}

impl Study {
    /// Returns whether `pbce --sweep` was given. It is the only flag of a study that sets no key of
    /// its scenario.
    pub fn has_sweep_flag(&self) -> bool {
        matches!(&self.choice, Choice::Pbce(flags) if flags.sweep)
    }

    /// Reads the scenario file, if there is one, and applies the flags to it.
    pub fn prepare<'s>(
        &'s self,
        file: Option<&Path>,
        runner: &'s Runner,
    ) -> Result<PreparedStudy<'s>> {
        match &self.choice {
            Choice::Pbce(flags) => PreparedStudy::new(flags, file, runner),
            Choice::Pard(flags) => PreparedStudy::new(flags, file, runner),
            Choice::Aggregation(flags) => PreparedStudy::new(flags, file, runner),
            Choice::ControlTraffic(flags) => PreparedStudy::new(flags, file, runner),
            Choice::Placement(flags) => PreparedStudy::new(flags, file, runner),
            Choice::Capacity(flags) => PreparedStudy::new(flags, file, runner),
        }
    }
}

impl<'s> PreparedStudy<'s> {
    fn new<E: Experiment>(
        experiment: &'s E,
        file: Option<&Path>,
        runner: &'s Runner,
    ) -> Result<Self> {
        let name = E::Scenario::EXPERIMENT.unwrap_or_default();
        let mut scenario: E::Scenario = file.map(settings::read).transpose()?.unwrap_or_default();
        experiment.apply_flags(&mut scenario);
        scenario.check()?;
        ensure!(
            runner.mode == RunMode::Simulated || experiment.can_run_live(runner),
            "{name}{} runs only in simulated time: leave out --live",
            if runner.shard.is_some() { " with --shard" } else { "" }
        );
        let mut warnings = Warnings::new(&scenario, runner)?;
        experiment.warn(&scenario, runner, &mut warnings);
        let text =
            format!("version = {VERSION}\nexperiment = {name:?}\n{}", toml::to_string(&scenario)?);
        let mut results = Results::of_study(StudyRun {
            experiment: name,
            citation: E::CITATION,
            seed: runner.seed,
            is_live: runner.mode == RunMode::Live,
            shard: runner.shard,
            scenario: text.clone(),
        });
        let run = move || {
            experiment.run(&scenario, runner, &mut results)?;
            results.remove_empty_parts();
            Ok(results)
        };
        Ok(Self { scenario: text, warnings: warnings.finish(), run: Box::new(run) })
    }

    pub fn run(self) -> Result<Results> {
        (self.run)()
    }
}
