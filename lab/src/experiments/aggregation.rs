//! Mimidis, Caba and Soler's experiment: users all over a backhaul network ping its exit.

use std::time::Duration;

use crate::testbed::{self, Testbed};
use anyhow::{Result, ensure};
use controller::app::{Aggregator, Controller};
use serde::{Deserialize, Serialize};
use switch::Count as Sent;

use super::equipment::{Equipment, WARM_UP, ping, rules, sent};
use super::findings::{Claim, Plot, Series, Stroke, Table, row};
use super::statistics::{least, mean, most};
use super::topologies::{self, LinkSource, Named, TopologyFlag};
use super::{Experiment, Findings, MAX_STEPS, Runner, overrule};
use crate::settings::{Count, SettingError, SettingsFile, VlanRange, require, require_values};

/// Between the starts of two flows, and between two pings of one.
const STAGGER: Duration = Duration::from_millis(3);
const INTERVAL: Duration = Duration::from_secs(1);
const IDLE_TIMEOUT: u16 = 3;
/// The most flows in one trial. Each pings until all have begun, so the work grows as the square.
const MAX_FLOWS: usize = 20_000;
const MAX_LIVE_HOSTS: usize = 250;

/// The rules that sharing VLAN tags saves in backhaul networks
#[derive(clap::Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    topology: TopologyFlag,

    /// The users at each switch, for one trial each [default: 1,2,4,8]
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    users: Option<Vec<Count<1, 1000>>>,

    /// The VLAN ids for aggregates [default: 2048-3071]
    #[arg(long, value_name = "N-N")]
    tags: Option<VlanRange>,
}

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scenario {
    /// The first node of each has the exit.
    topologies: Vec<String>,
    users: Vec<Count<1, 1000>>,
    /// Each user has one flow with each of these.
    dscp: Vec<Count<0, 63>>,
    tags: VlanRange,
    equipment: Equipment,
}

impl Default for Scenario {
    /// The paper's text gives no sizes, so all three have 15 switches.
    fn default() -> Self {
        Self {
            topologies: ["ring,15", "tree,4,2", "ring-of-trees,5,2,2"].map(String::from).to_vec(),
            users: [1, 2, 4, 8].map(Count).to_vec(),
            dscp: [0, 10, 26, 46].map(Count).to_vec(),
            tags: VlanRange::DEFAULT,
            equipment: Equipment::default(),
        }
    }
}

impl SettingsFile for Scenario {
    const EXPERIMENT: Option<&str> = Some("aggregation");

    fn check(&self) -> Result<(), SettingError> {
        let repeats =
            (0..self.dscp.len()).any(|index| self.dscp[..index].contains(&self.dscp[index]));
        require(
            !self.dscp.is_empty() && !repeats,
            "dscp",
            "it needs one or more values, which differ",
        )?;
        require_values(&self.users, "users", MAX_STEPS)
    }
}

struct Trial {
    flows: usize,
    /// While all flows run, without the table-miss rules.
    rules: usize,
    aggregates: usize,
    pings_lost: u64,
    frames_altered: u64,
    /// What each port has sent.
    ports: Vec<Sent>,
    /// When all flows have timed out.
    rules_left: usize,
    tags_left: usize,
}

fn run(
    scenario: &Scenario,
    named: &Named,
    users: usize,
    tags: Option<VlanRange>,
    runner: &Runner,
) -> Result<Trial> {
    let (equipment, switches) = (&scenario.equipment, named.topology.names().len());
    ensure!(
        switches * users * scenario.dscp.len() <= MAX_FLOWS,
        "{users} users at each switch of {} make over {MAX_FLOWS} flows",
        named.name
    );
    ensure!(
        !runner.is_live || switches * users <= MAX_LIVE_HOSTS,
        "a live run takes at most {MAX_LIVE_HOSTS} users"
    );
    let (mut layout, settings) =
        topologies::lay_out(&named.topology, equipment, LinkSource::Equipment);
    layout.add_controller(
        equipment.controller(
            Aggregator::new(tags.map(VlanRange::ids), IDLE_TIMEOUT),
            settings,
            runner.is_live,
        ),
        None,
    );
    let exit = layout.add_host(0, equipment.link());
    let hosts: Vec<_> =
        (0..switches * users).map(|user| layout.add_host(user / users, equipment.link())).collect();
    let mut flows: Vec<_> = hosts
        .iter()
        .flat_map(|&host| scenario.dscp.iter().map(move |dscp| (host, dscp.0 as u8)))
        .collect();
    fastrand::Rng::with_seed(runner.seed).shuffle(&mut flows);
    // Each new user's ARP request visits the controller from every switch.
    let stagger = STAGGER.max(2 * equipment.controller_service.0 * switches as u32);
    let rounds = (stagger * flows.len() as u32).div_duration_f64(INTERVAL) as u32 + 2;
    ensure!(
        rounds as usize * flows.len() <= 500 * MAX_FLOWS,
        "{} is too large for {users} users at each switch",
        named.name
    );
    for (number, &(host, dscp)) in (0..).zip(&flows) {
        let start = stagger * number;
        let mut flow =
            ping([host, exit], start, rounds - start.div_duration_f64(INTERVAL) as u32, INTERVAL);
        flow.dscp = dscp;
        layout.flows.push(flow);
    }
    let mut network = testbed::start(layout, runner.is_live)?;
    let mut census = |time| {
        network.run_until(time);
        let aggregates =
            network.with_program(0, |controller: &mut Controller<Aggregator>, channels| {
                controller.with_app(channels, |app, _| app.aggregates())
            });
        (
            (0..switches).map(|switch| rules(&*network, switch).saturating_sub(1)).sum(),
            aggregates.unwrap_or(0),
        )
    };
    let end = WARM_UP + INTERVAL * rounds;
    let ((rules, aggregates), (rules_left, tags_left)) =
        (census(end), census(end + Duration::from_secs(u64::from(IDLE_TIMEOUT) + 1)));
    let total = |count: fn(&crate::host::Outcome) -> u32| {
        network.hosts().outcomes().iter().map(|outcome| u64::from(count(outcome))).sum()
    };
    let network: &dyn Testbed = &*network;
    Ok(Trial {
        flows: flows.len(),
        rules,
        aggregates,
        rules_left,
        tags_left,
        pings_lost: total(|outcome| outcome.sent.saturating_sub(outcome.received)),
        frames_altered: total(|outcome| outcome.altered),
        ports: (0..switches).flat_map(|switch| sent(network, switch)).collect(),
    })
}

/// One topology and number of users, without aggregation and with it.
struct Pair<'a> {
    name: &'a str,
    users: usize,
    without: &'a Trial,
    with: &'a Trial,
}

impl Pair<'_> {
    fn saving(&self) -> f64 {
        100.0 * (1.0 - self.with.rules as f64 / self.without.rules as f64)
    }

    /// Frames that took another path would show here.
    fn ports_changed(&self) -> usize {
        self.with
            .ports
            .iter()
            .zip(&self.without.ports)
            .filter(|(with, without)| with.packets != without.packets)
            .count()
    }
}

fn report(all: &[Named], pairs: &[Pair<'_>], findings: &mut Findings) {
    const SIZES: &str = "A flow saves at most the rules between its first and last switch, so the saving grows with the paths. The paper's text does not give its networks' sizes.";
    let rows = pairs.iter().map(|pair @ Pair { name, users, without, with }| {
        row![
            *name,
            *users,
            with.flows,
            without.rules,
            with.rules,
            pair.saving(),
            with.aggregates,
            with.pings_lost,
            with.frames_altered,
            pair.ports_changed(),
            with.rules_left,
            with.tags_left
        ]
    });
    findings.tables.push(Table::new("aggregation", "Rules in all switches, without aggregation and with it",
        "topology users pings rules_without rules_with percent_fewer aggregates pings_lost frames_altered ports_changed rules_left tags_left", rows));
    let of = |name| pairs.iter().filter(move |pair| pair.name == name);
    let series = all.iter().take(6).map(|one| {
        Series::new(
            &one.name,
            Stroke::Marked,
            of(&*one.name).map(|pair| (pair.with.flows as f64, pair.saving())),
        )
    });
    findings.plots.push(
        Plot::lines("Rules saved (as figure 5)", ["pings", "percent fewer rules"], series).wide(),
    );
    findings.claims.extend([
        Claim::near("least percent fewer rules", 16.0, least(pairs.iter().map(Pair::saving)))
            .or_because(SIZES),
        Claim::near("most percent fewer rules", 48.0, most(pairs.iter().map(Pair::saving)))
            .or_because(SIZES),
    ]);
    let means = all
        .iter()
        .map(|one| (&one.name, mean(of(&*one.name).map(Pair::saving))))
        .filter(|one| !one.1.is_nan());
    if let Some((worst, _)) = means
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .filter(|_| all.iter().any(|one| one.name.starts_with("tree,")))
    {
        findings.claims.push(
            Claim::new("topology that gains least", "tree", &**worst, worst.starts_with("tree,"))
                .or_because(SIZES),
        );
    }
}

impl Experiment for Flags {
    const HAS_LIVE_RUN: bool = true;
    type Scenario = Scenario;

    fn adjust(&self, scenario: &mut Scenario) {
        overrule(&mut scenario.topologies, &self.topology.sources);
        overrule(&mut scenario.users, &self.users);
        overrule(&mut scenario.tags, &self.tags);
    }

    fn run(&self, scenario: &Scenario, runner: &Runner, findings: &mut Findings) -> Result<()> {
        findings.study = "Mimidis, Caba and Soler, \u{201c}Dynamic aggregation of traffic flows in SDN\u{201d}, 2016";
        let all = topologies::load(&scenario.topologies, findings)?;
        let cases = runner.share(
            all.iter().flat_map(|one| scenario.users.iter().map(move |users| (one, users.0))),
        );
        let both: Vec<_> =
            cases.iter().flat_map(|&case| [(case, None), (case, Some(scenario.tags))]).collect();
        let trials = runner.each("trials", &both, |&((named, users), tags)| {
            run(scenario, named, users, tags, runner)
        })?;
        let pairs = cases.iter().zip(trials.chunks(2)).map(|(&(named, users), two)| Pair {
            name: &named.name,
            users,
            without: &two[0],
            with: &two[1],
        });
        report(&all, &pairs.collect::<Vec<_>>(), findings);
        Ok(())
    }
}
