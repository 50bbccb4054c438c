//! The trait that every experiment implements.

use anyhow::Result;
use serde::Serialize;

use super::runner::Runner;
use super::warnings::Warnings;
use crate::results::Results;
use crate::settings::SettingsFile;

/// The most values in a list of which each value gets its own trials.
pub(super) const MAX_SWEEP_VALUES: usize = 100;

/// An experiment. The implementing type holds the flags that only this experiment has.
pub(super) trait Experiment: clap::Args {
    /// The authors, title and year of the study that is reproduced.
    const CITATION: &str;

    /// The experiment's settings. Their default is the study's own setup.
    type Scenario: SettingsFile + Serialize + Default;

    /// Replaces the scenario's values with those of the flags that were given.
    fn apply_flags(&self, scenario: &mut Self::Scenario);

    /// Returns whether this run can be made on real interfaces.
    fn can_run_live(&self, runner: &Runner) -> bool;

    /// Reports the settings that this run ignores, or does not apply as they are written.
    fn warn(&self, scenario: &Self::Scenario, runner: &Runner, warnings: &mut Warnings);

    /// Runs the trials, and adds their tables, plots and claims to `results`.
    fn run(&self, scenario: &Self::Scenario, runner: &Runner, results: &mut Results) -> Result<()>;
}

/// Replaces a scenario's value with a flag's, if the flag was given.
pub(super) fn apply_flag<T: Clone>(value: &mut T, flag: &Option<T>) {
    if let Some(flag) = flag {
        value.clone_from(flag);
    }
}
