//! The flags of `flowswitch lab control-traffic`, and the trials that it runs.

use anyhow::Result;

use super::model::{APPS, Messages};
use super::scenario::Scenario;
use super::trial::Trial;
use super::{pop, survey};
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::expected::Expected::Exactly;
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::runner::{Runner, SeedCount};
use crate::experiments::topologies::{self, TopologyFlag};
use crate::experiments::warnings::Warnings;
use crate::results::{Basis, Claim, Results};
use crate::settings::Count;

/// The line of three switches is not among the scenario's topologies, but it says nothing about a
/// user's own.
const LINE: Inputs = Inputs { subject: "a line of three switches", all_but: survey::POP_KEYS };

/// Count the messages and rules that a new flow causes under ONOS's fwd and ifwd
#[derive(clap::Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    topology: TopologyFlag,

    /// The numbers of POPs that the users are divided among [default: 16,32,64,128,256]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    pops: Option<Vec<Count<1, 1_000_000>>>,

    /// The number of rules that a TCAM holds [default: 10000]
    #[arg(long, value_name = "N")]
    tcam: Option<Count<1, 4_000_000>>,

    /// How many seeds the backends' lookups are timed with [default: 3]
    #[arg(long, value_name = "N")]
    seeds: Option<SeedCount>,
}

/// Compares a flow along a line of three switches with the paper's tables 1 and 3. Our apps were
/// written from those tables.
fn line_of_three() -> Result<Vec<Claim>> {
    let (line, mut claims) = ("line,3".parse()?, Vec::new());
    let published = [Messages([12.0, 12.0, 9.0, 9.0, 9.0]), Messages([6.0; 5])];
    for (app, paper) in APPS.into_iter().zip(published) {
        let trial = Trial::run(&line, app, [0, 2])?;
        claims.extend([
            Claim::new(
                format!("{app} on 3 switches: in, out, mod, barrier, reply"),
                Basis::Construction,
                paper.to_string(),
                trial.messages.to_string(),
                trial.messages == paper,
            ),
            Exactly(app.rules_per_switch()).judge(
                format!("{app}: rules in each switch for a flow"),
                Basis::Construction,
                trial.rule_count as f64,
            ),
        ]);
    }
    Ok(claims)
}

/// The shards divide the topologies. The trials that use none of those are all in the first shard.
fn is_first_shard(runner: &Runner) -> bool {
    runner.shard.is_none_or(|shard| shard.number == 1)
}

impl Experiment for Flags {
    const CITATION: &str = "Bianco and others, \u{201c}Scalability of ONOS reactive forwarding applications in ISP networks\u{201d}, 2017";
    type Scenario = Scenario;

    fn apply_flags(&self, scenario: &mut Scenario) {
        apply_flag(&mut scenario.topologies, &self.topology.sources);
        apply_flag(&mut scenario.pops, &self.pops);
        apply_flag(&mut scenario.tcam, &self.tcam);
        apply_flag(&mut scenario.seeds, &self.seeds.map(Some));
    }

    fn can_run_live(&self, _: &Runner) -> bool {
        false
    }

    fn warn(&self, scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
        let settings = [
            "users",
            "users_per_router",
            "active_percent",
            "tcam --tcam",
            "seeds --seeds",
            "pops --pops",
        ];
        let [pop_sizes @ .., _] = &settings;
        if scenario.pops.is_empty() {
            warnings.if_chosen(pop_sizes, "ignored, because pops is empty");
        } else if !is_first_shard(runner) {
            warnings.if_chosen(&settings, "ignored, because only the first shard runs the POPs");
        } else {
            return;
        }
        // The seed chooses only the keys with which the backends are timed on a POP's rules.
        warnings.seed_is_unused();
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, results: &mut Results) -> Result<()> {
        let networks = topologies::load(&scenario.topologies, results)?;
        topologies::warn_of_unused_link_properties(&networks);
        let mut claims = Claims::new(scenario, runner)?;
        if survey::is_topology_zoo(&networks) {
            claims.accept("topologies");
        }
        if claims.apply(&LINE) {
            claims.add(&LINE, line_of_three()?);
        }
        if is_first_shard(runner) {
            pop::run(scenario, runner, &mut claims, results)?;
        }
        survey::run(&networks, runner, &mut claims, results)?;
        claims.finish(results);
        Ok(())
    }
}
