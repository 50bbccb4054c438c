//! The experiments of `flowswitch lab`, one to a folder, and what they share.

mod aggregation;
mod control_traffic;
mod equipment;
mod findings;
mod pard;
mod pbce;
mod placement;
mod runner;
mod statistics;
mod study;
mod topologies;

use anyhow::Result;
pub use findings::Findings;
pub use runner::{Runner, Shard};
use serde::Serialize;
pub use study::{PreparedStudy, Study};

pub use self::pbce::{Tuning, TuningFlags};
use crate::settings::SettingsFile;

/// The most values in a list that an experiment steps through.
const MAX_STEPS: usize = 100;

/// An experiment's own flags.
pub(crate) trait Experiment: clap::Args {
    /// Whether it can run on real interfaces.
    const HAS_LIVE_RUN: bool;

    /// Its default is the study's own setup.
    type Scenario: SettingsFile + Serialize + Default;

    /// Lets the flags overrule the scenario.
    fn adjust(&self, scenario: &mut Self::Scenario);

    fn run(
        &self,
        scenario: &Self::Scenario,
        runner: &Runner,
        findings: &mut Findings,
    ) -> Result<()>;
}

/// Replaces a scenario's value with a flag's, if the flag is given.
pub(crate) fn overrule<T: Clone>(value: &mut T, flag: &Option<T>) {
    flag.iter().for_each(|flag| value.clone_from(flag));
}
