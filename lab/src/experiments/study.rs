//! The choice among the studies, and the steps that running any of them takes.

use std::path::Path;

use anyhow::Result;

use super::{Experiment, Findings, Runner, aggregation, control_traffic, pard, pbce, placement};
use crate::settings::{self, SettingsFile, VERSION};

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
}

/// A study whose scenario has been read and checked.
pub struct PreparedStudy<'s> {
    pub name: &'static str,
    /// Whether it can run on real interfaces.
    pub has_live_run: bool,
    /// The text of a file that states the whole scenario.
    pub scenario: String,
    run: Box<Run<'s>>,
}

type Run<'s> = dyn Fn(&Runner, &mut Findings) -> Result<()> + 's;

impl Study {
    /// Reads the scenario file, if there is one, and lets the flags overrule it.
    pub fn prepare(&self, file: Option<&Path>) -> Result<PreparedStudy<'_>> {
        match &self.choice {
            Choice::Pbce(flags) => PreparedStudy::new(flags, file),
            Choice::Pard(flags) => PreparedStudy::new(flags, file),
            Choice::Aggregation(flags) => PreparedStudy::new(flags, file),
            Choice::ControlTraffic(flags) => PreparedStudy::new(flags, file),
            Choice::Placement(flags) => PreparedStudy::new(flags, file),
        }
    }
}

impl<'s> PreparedStudy<'s> {
    fn new<E: Experiment>(experiment: &'s E, file: Option<&Path>) -> Result<Self> {
        let name = E::Scenario::EXPERIMENT.unwrap_or_default();
        let mut scenario: E::Scenario = file.map(settings::read).transpose()?.unwrap_or_default();
        experiment.adjust(&mut scenario);
        scenario.check()?;
        let text =
            format!("version = {VERSION}\nexperiment = {name:?}\n{}", toml::to_string(&scenario)?);
        Ok(Self {
            name,
            has_live_run: E::HAS_LIVE_RUN,
            scenario: text,
            run: Box::new(move |runner, findings| experiment.run(&scenario, runner, findings)),
        })
    }

    pub fn run(&self, runner: &Runner) -> Result<Findings> {
        let mut findings = Findings::new(self.name, runner, self.scenario.clone());
        (self.run)(runner, &mut findings)?;
        findings.drop_empty_parts();
        Ok(findings)
    }
}
