//! Klein and Jarschel's experiments: where the spanning tree's root and the controller stand.

mod report;
mod trial;

use anyhow::{Result, ensure};
use controller::app::Tree;
use serde::{Deserialize, Serialize};
use trial::Setup;

use super::equipment::{Equipment, MAX_FLOWS};
use super::topologies::{self, TopologyFlag};
use super::{Experiment, Findings, Runner, overrule};
use crate::settings::{Count, SettingError, SettingsFile, TimeSpan, require};

/// The work grows faster than the cube of this.
const MAX_NODES: usize = 250;

/// Round-trip times for each root of the spanning tree, and each place of the controller
#[derive(clap::Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    topology: TopologyFlag,

    /// How the tree is built: fewest hops (the default), least delay to the root, or minimum
    #[arg(long, value_name = "hops|delay|minimum")]
    tree: Option<Tree>,

    /// How long the hosts ping [default: 500s]
    #[arg(long, value_name = "TIME")]
    duration: Option<TimeSpan>,

    /// How many seeds each case is run with [default: 8]
    #[arg(long, value_name = "N")]
    seeds: Option<Count<1, 1000>>,

    /// The seconds after which an idle rule goes [default: 0, for never]
    #[arg(long, value_name = "N")]
    idle_timeout: Option<Count<0, 65_535>>,

    /// Whether switches keep a packet and send only its headers [default: true]
    #[arg(long, value_name = "BOOL")]
    buffered: Option<bool>,

    /// 1.0 sets the tree with NO_FLOOD; 1.3 with NO_FWD and lists of ports [default: 1.0]
    #[arg(long, value_name = "VERSION")]
    openflow: Option<OpenFlow>,

    /// The app where each switch has a controller [default: learning]
    #[arg(long, value_name = "APP")]
    local_app: Option<Behaviour>,

    /// The app where all have one [default: forwarding]
    #[arg(long, value_name = "APP")]
    central_app: Option<Behaviour>,
}

#[derive(Clone, Copy, Serialize, Deserialize, clap::ValueEnum)]
enum OpenFlow {
    #[serde(rename = "1.0")]
    #[value(name = "1.0")]
    V10,
    #[serde(rename = "1.3")]
    #[value(name = "1.3")]
    V13,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Behaviour {
    Hub,
    Learning,
    Forwarding,
}

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    topologies: Vec<String>,
    tree: Tree,
    duration: TimeSpan,
    ping_interval: TimeSpan,
    seeds: Count<1, 1000>,
    idle_timeout: Count<0, 65_535>,
    buffered: bool,
    openflow: OpenFlow,
    local_app: Behaviour,
    central_app: Behaviour,
    /// Its link delay is for topologies without coordinates. Its control delay is that within one
    /// city, to which the shortest path to the controller's is added.
    equipment: Equipment,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            topologies: vec!["os3e".to_owned()],
            tree: Tree::Hops,
            duration: TimeSpan::seconds(500),
            ping_interval: TimeSpan::seconds(2),
            seeds: Count(8),
            idle_timeout: Count(0),
            buffered: true,
            openflow: OpenFlow::V10,
            local_app: Behaviour::Learning,
            central_app: Behaviour::Forwarding,
            equipment: Equipment {
                link_delay: TimeSpan::millis(1),
                control_delay: TimeSpan::micros(5),
                ..Equipment::default()
            },
        }
    }
}

impl Scenario {
    fn pings_of_each_host(&self) -> usize {
        self.duration.0.div_duration_f64(self.ping_interval.0) as usize
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("placement");

    fn defaults() -> Result<String, toml::ser::Error> {
        toml::to_string(&Self::default())
    }

    fn check(&self) -> Result<(), SettingError> {
        require(
            self.local_app != Behaviour::Forwarding,
            "local_app",
            "forwarding needs all switches under one controller",
        )?;
        require(
            self.ping_interval >= TimeSpan::millis(1),
            "ping_interval",
            "it must be at least 1ms",
        )?;
        require(
            self.duration <= TimeSpan::seconds(86_400),
            "duration",
            "it must not be over a day",
        )?;
        require(self.pings_of_each_host() > 0, "duration", "it must be at least one ping_interval")
    }
}

impl Experiment for Flags {
    const HAS_LIVE_RUN: bool = false;
    type Scenario = Scenario;

    fn adjust(&self, scenario: &mut Scenario) {
        overrule(&mut scenario.topologies, &self.topology.sources);
        overrule(&mut scenario.tree, &self.tree);
        overrule(&mut scenario.duration, &self.duration);
        overrule(&mut scenario.seeds, &self.seeds);
        overrule(&mut scenario.idle_timeout, &self.idle_timeout);
        overrule(&mut scenario.buffered, &self.buffered);
        overrule(&mut scenario.openflow, &self.openflow);
        overrule(&mut scenario.local_app, &self.local_app);
        overrule(&mut scenario.central_app, &self.central_app);
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, findings: &mut Findings) -> Result<()> {
        findings.study = "Klein and Jarschel, \u{201c}An OpenFlow Extension for the OMNeT++ INET Framework\u{201d}, 2013";
        let (all, mut cases) = (topologies::load(&scenario.topologies, findings)?, Vec::new());
        let most = MAX_NODES.min(MAX_FLOWS / scenario.pings_of_each_host());
        for network in &all {
            let nodes = network.topology.names().len();
            if (2..=most).contains(&nodes) {
                cases.extend(Setup::all(network, scenario));
            } else {
                findings.notes.push(format!(
                    "Left out: {} has {nodes} nodes, and this takes from 2 to {most}.",
                    network.name
                ));
            }
        }
        ensure!(!cases.is_empty(), "{}", findings.notes.join(" ").escape_debug());
        let cases = runner.share(cases);
        let seeded: Vec<_> = cases
            .iter()
            .flat_map(|case| {
                (0..scenario.seeds.0 as u64)
                    .map(move |offset| (case, runner.seed.wrapping_add(offset)))
            })
            .collect();
        let trials = runner.each("trials", &seeded, |(case, seed)| case.run(scenario, *seed))?;
        report::report(
            &Vec::from_iter(
                cases.iter().zip(trials.chunks(scenario.seeds.0)).map(report::Ranked::new),
            ),
            findings,
        );
        Ok(())
    }
}
