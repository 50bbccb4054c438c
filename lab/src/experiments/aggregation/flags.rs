//! The flags of `flowswitch lab aggregation`, and the trials that it runs.

use anyhow::Result;

use super::report::{self, Comparison, Summary};
use super::scenario::Scenario;
use super::trial::Case;
use crate::experiments::claims::Claims;
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::runner::{Runner, SeedCount};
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

    /// How many seeds each case is run with [default: 5]
    #[arg(long, value_name = "N")]
    seeds: Option<SeedCount>,
}

impl Experiment for Flags {
    const CITATION: &str = "Mimidis, Caba and Soler, \u{201c}Dynamic aggregation of traffic flows in SDN\u{201d}, 2016";
    type Scenario = Scenario;

    fn apply_flags(&self, scenario: &mut Scenario) {
        apply_flag(&mut scenario.topologies, &self.topology.sources);
        apply_flag(&mut scenario.users, &self.users);
        apply_flag(&mut scenario.tags, &self.tags);
        apply_flag(&mut scenario.seeds, &self.seeds.map(Some));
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
        let all = networks
            .iter()
            .flat_map(|network| scenario.users.iter().map(move |&Count(users)| (network, users)));
        let (selected, seeds) = (runner.select(all.enumerate()), runner.seeds(scenario.seeds));
        let mut cases = Vec::new();
        for &(number, (network, users)) in &selected {
            for &seed in &seeds {
                let pools = [None, Some(scenario.tags)];
                cases.extend(pools.map(|tags| Case { number, network, users, tags, seed }));
            }
        }
        let trials = runner
            .run_stored("trials", &cases, Case::key, |case| case.run(scenario, runner.mode))?;
        let by_case = selected.iter().zip(trials.chunks(2 * seeds.len()));
        let summaries = Vec::from_iter(by_case.map(|(&(_, (network, users)), trials)| {
            let pairs = trials.chunks(2).zip(&seeds);
            let seeds =
                pairs.map(|(pair, &seed)| Comparison { seed, without: &pair[0], with: &pair[1] });
            Summary { topology: &network.name, users, seeds: seeds.collect() }
        }));
        report::tables_and_plot(&networks, &summaries, results);
        let mut claims = Claims::new(scenario, runner)?;
        report::add_claims(&summaries, &mut claims);
        claims.finish(results);
        Ok(())
    }
}
