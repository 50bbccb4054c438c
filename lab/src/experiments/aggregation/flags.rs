//! The flags of `flowswitch lab aggregation`, and the trials that it runs.

use anyhow::Result;

use super::report::{Comparison, report};
use super::scenario::Scenario;
use super::trial::Case;
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::runner::Runner;
use crate::experiments::topologies::{self, TopologyFlag};
use crate::experiments::warnings::Warnings;
use crate::results::Results;
use crate::settings::{Count, VlanRange};

/// Count the rules that flow aggregation with VLAN tags saves in backhaul networks
#[derive(clap::Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    topology: TopologyFlag,

    /// The numbers of users at each switch; each gets its own trials [default: 1,2,4,8]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    users: Option<Vec<Count<1, 1000>>>,

    /// The VLAN ids for aggregates [default: 2048-3071]
    #[arg(long, value_name = "N-N")]
    tags: Option<VlanRange>,
}

impl Experiment for Flags {
    const CITATION: &str = "Mimidis, Caba and Soler, \u{201c}Dynamic aggregation of traffic flows in SDN\u{201d}, 2016";
    type Scenario = Scenario;

    fn apply_flags(&self, scenario: &mut Scenario) {
        apply_flag(&mut scenario.topologies, &self.topology.sources);
        apply_flag(&mut scenario.users, &self.users);
        apply_flag(&mut scenario.tags, &self.tags);
    }

    fn can_run_live(&self, _: &Runner) -> bool {
        true
    }

    fn warn(&self, scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
        scenario.equipment.warn(runner.mode, "equipment.controller_service", warnings);
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, results: &mut Results) -> Result<()> {
        let networks = topologies::load(&scenario.topologies, results)?;
        topologies::warn_of_unused_link_properties(&networks);
        let plain = runner.select(networks.iter().flat_map(|network| {
            scenario.users.iter().map(move |&Count(users)| Case { network, users, tags: None })
        }));
        let cases: Vec<_> = plain
            .iter()
            .flat_map(|&case| [case, Case { tags: Some(scenario.tags), ..case }])
            .collect();
        let trials = runner.run_trials("trials", &cases, |case| case.run(scenario, runner))?;
        let comparisons = plain.iter().zip(trials.chunks(2)).map(|(case, pair)| Comparison {
            topology: &case.network.name,
            users: case.users,
            without: &pair[0],
            with: &pair[1],
        });
        report(&networks, &Vec::from_iter(comparisons), results);
        Ok(())
    }
}
