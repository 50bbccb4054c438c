//! The choice of a study on the command line, and the steps that are the same for every study.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::{Args, FromArgMatches};
use serde_json::Value;

use super::experiment::Experiment;
use super::runner::Runner;
use super::stored_trials::StoredTrials;
use super::warnings::Warnings;
use super::{aggregation, capacity, control_traffic, pard, pbce, placement};
use crate::results::{Results, StudyRun};
use crate::settings::{self, SCENARIO_VERSION, SettingsFile, Versioned};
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

/// Where a scenario comes from.
#[derive(Clone, Copy)]
enum Source<'a> {
    Defaults,
    File(&'a Path),
    /// The text that a shard has stored.
    Text(&'a str),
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
        self.prepare_from(file.map_or(Source::Defaults, Source::File), runner)
    }

    fn prepare_from<'s>(
        &'s self,
        file: Source<'_>,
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
        source: Source<'_>,
        runner: &'s Runner,
    ) -> Result<Self> {
        let name = E::Scenario::EXPERIMENT.unwrap_or_default();
        let Versioned { version, settings: mut scenario } = match source {
            Source::Defaults => {
                Versioned { version: SCENARIO_VERSION, settings: E::Scenario::default() }
            }
            Source::File(path) => settings::read_versioned(path)?,
            Source::Text(text) => {
                settings::parse(text).context("cannot read the stored scenario")?
            }
        };
        experiment.apply_flags(&mut scenario);
        scenario.check()?;
        ensure!(
            runner.mode == RunMode::Simulated || experiment.can_run_live(runner),
            "{name}{} runs only in simulated time: leave out --live",
            if runner.shard.is_some() { " with --shard" } else { "" }
        );
        // The text keeps the file's version, so that a key which that version leaves unset stays so.
        let header = format!("version = {version}\nexperiment = {name:?}\n");
        let mut warnings = Warnings::new(&scenario, &settings::parse(&header)?.settings, runner)?;
        experiment.warn(&scenario, runner, &mut warnings);
        let text = header + &toml::to_string(&scenario)?;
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
            if runner.shard.is_some() {
                results.set("trials", &runner.stored.take_all())?;
            }
            Ok(results)
        };
        Ok(Self { scenario: text, warnings: warnings.finish(), run: Box::new(run) })
    }

    pub fn run(self) -> Result<Results> {
        (self.run)()
    }
}

/// Returns the results of a whole run, given the JSON documents of all its shards. They must have
/// the same experiment, seed and scenario. No trial is run, but topology files are read again.
pub fn join_shards(shards: &[Value]) -> Result<Results> {
    let first = shards.first().context("there are no shards")?;
    let missing = |key: &str| format!("a shard has no {key}");
    let text = |key: &str| first[key].as_str().with_context(|| missing(key));
    let (name, seed) =
        (text("experiment")?, first["seed"].as_u64().with_context(|| missing("seed"))?);
    let command = Study::augment_args(clap::Command::new("lab"));
    ensure!(command.find_subcommand(name).is_some(), "there is no experiment {name:?}");
    let study = Study::from_arg_matches(&command.try_get_matches_from(["lab", name])?)?;
    let mode = if first["live"] == true { RunMode::Live } else { RunMode::Simulated };
    let runner = Runner::joining(seed, mode, StoredTrials::of_shards(shards)?);
    let results = study.prepare_from(Source::Text(text("scenario")?), &runner)?.run()?;
    runner.stored.check_all_used()?;
    Ok(results)
}
