//! The flags of `flowswitch lab placement`, and the trials that it runs.

use anyhow::{Result, ensure};
use controller::SpanningTree;

use super::paper;
use super::report::report;
use super::scenario::{Behaviour, OpenFlow, Scenario};
use super::summary::Summary;
use super::trial::Case;
use crate::experiments::claims::Claims;
use crate::experiments::experiment::{Experiment, apply_flag};
use crate::experiments::flows::MAX_FLOWS;
use crate::experiments::runner::{Runner, SeedCount};
use crate::experiments::topologies::{self, NamedTopology, TopologyFlag};
use crate::experiments::warnings::Warnings;
use crate::results::Results;
use crate::settings::{Count, TimeSpan};
use crate::terminal;

/// The most nodes in a topology. The work grows faster than the cube of their number.
const MAX_NODES: usize = 250;

/// Measure round-trip times for each root of the spanning tree and each place of the controller
#[derive(clap::Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    topology: TopologyFlag,

    /// The spanning tree: fewest hops to the root, least delay to the root, or least total delay
    /// [default: hops]
    #[arg(long, value_name = "hops|delay|minimum")]
    tree: Option<SpanningTree>,

    /// How long the hosts ping [default: 500s]
    #[arg(long, value_name = "TIME")]
    duration: Option<TimeSpan>,

    /// How many seeds each case is run with [default: 8]
    #[arg(long, value_name = "N")]
    seeds: Option<SeedCount>,

    /// The rules' idle timeout in seconds, or 0 for none [default: 0]
    #[arg(long, value_name = "N")]
    idle_timeout: Option<Count<0, 65_535>>,

    /// Whether switches buffer a packet and send only its headers in a packet-in [default: true]
    #[arg(long, value_name = "BOOL")]
    buffered: Option<bool>,

    /// The OpenFlow version. 1.0 blocks ports with NO_FLOOD; 1.3 uses NO_FWD and lists the ports
    /// to flood to [default: 1.0]
    #[arg(long, value_name = "VERSION")]
    openflow: Option<OpenFlow>,

    /// The app when each switch has its own controller [default: learning]
    #[arg(long, value_name = "APP")]
    local_app: Option<Behaviour>,

    /// The app of the central controller [default: forwarding]
    #[arg(long, value_name = "APP")]
    central_app: Option<Behaviour>,
}

/// Tells the user if `equipment.link_delay` was changed, but every link has its own delay.
fn warn_of_unused_link_delay(scenario: &Scenario, networks: &[NamedTopology]) {
    let has_own_delays = |NamedTopology { topology, .. }: &NamedTopology| {
        (0..topology.links().len()).all(|link| topology.link_delay(link).is_some())
    };
    if scenario.equipment.link_delay != Scenario::default().equipment.link_delay
        && networks.iter().all(has_own_delays)
    {
        terminal::note("equipment.link_delay: ignored, because the topology gives every delay");
    }
}

impl Experiment for Flags {
    const CITATION: &str = "Klein and Jarschel, \u{201c}An OpenFlow Extension for the OMNeT++ INET Framework\u{201d}, 2013";
    type Scenario = Scenario;

    fn apply_flags(&self, scenario: &mut Scenario) {
        apply_flag(&mut scenario.topologies, &self.topology.sources);
        apply_flag(&mut scenario.tree, &self.tree);
        apply_flag(&mut scenario.duration, &self.duration);
        apply_flag(&mut scenario.seeds, &self.seeds);
        apply_flag(&mut scenario.idle_timeout, &self.idle_timeout);
        apply_flag(&mut scenario.buffered, &self.buffered);
        apply_flag(&mut scenario.openflow, &self.openflow);
        apply_flag(&mut scenario.local_app, &self.local_app);
        apply_flag(&mut scenario.central_app, &self.central_app);
    }

    fn can_run_live(&self, _: &Runner) -> bool {
        false
    }

    fn warn(&self, scenario: &Scenario, runner: &Runner, warnings: &mut Warnings) {
        scenario.equipment.warn(runner.mode, "equipment.controller_service", warnings);
        if [scenario.local_app, scenario.central_app] == [Behaviour::Hub; 2] {
            warnings.if_chosen(
                &["idle_timeout --idle-timeout"],
                "ignored, because hub installs no rules",
            );
        }
        if scenario.tree == SpanningTree::Minimum {
            warnings.if_chosen(
                &["tree --tree"],
                "the minimum spanning tree is the same for every root, so all roots will tie",
            );
        }
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, results: &mut Results) -> Result<()> {
        let max_nodes = MAX_NODES.min(MAX_FLOWS / scenario.pings_per_host());
        ensure!(
            max_nodes >= 2,
            "a trial would have over {MAX_FLOWS} pings: lower the duration or raise ping_interval"
        );
        let networks = topologies::load(&scenario.topologies, results)?;
        warn_of_unused_link_delay(scenario, &networks);
        let mut cases = Vec::new();
        for network in &networks {
            let nodes = network.topology.names().len();
            if (2..=max_nodes).contains(&nodes) {
                cases.extend(Case::all(network, scenario));
            } else {
                results.notes.push(format!(
                    "Left out: {} has {nodes} nodes, and this experiment needs from 2 to {max_nodes}.",
                    network.name
                ));
            }
        }
        ensure!(!cases.is_empty(), "{}", results.notes.join(" ").escape_debug());
        let (cases, seeds) =
            (runner.select(cases.iter().enumerate()), runner.seeds(scenario.seeds));
        let runs = cases
            .iter()
            .flat_map(|&(number, case)| seeds.iter().map(move |&seed| (number, case, seed)));
        let trials = runner.run_stored(
            "trials",
            &Vec::from_iter(runs),
            |(number, case, seed)| format!("case {number}, {}, seed {seed}", case.network.key()),
            |&(_, case, seed)| case.run(scenario, seed),
        )?;
        let by_case = cases.iter().zip(trials.chunks(seeds.len()));
        let summaries =
            Vec::from_iter(by_case.map(|((_, case), trials)| Summary::new(case, trials)));
        report(&summaries, results);
        let mut claims = Claims::new(scenario, runner)?;
        paper::add_claims(&summaries, &mut claims);
        claims.finish(results);
        Ok(())
    }
}
