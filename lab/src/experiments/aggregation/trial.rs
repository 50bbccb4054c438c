//! One trial: all users ping a host at the exit node, and the rules are counted while all flows
//! run.

use std::time::Duration;

use anyhow::{Result, ensure};
use controller::Controller;
use controller::apps::Aggregator;
use serde::{Deserialize, Serialize};

use super::scenario::Scenario;
use crate::experiments::counters::{rule_count, transmitted};
use crate::experiments::flows::{WARM_UP, ping};
use crate::experiments::topologies::{self, LinkSource, NamedTopology};
use crate::host::{Flow, Outcome};
use crate::settings::VlanRange;
use crate::testbed::{RunMode, Testbed};

/// The least time between the starts of two flows.
const FLOW_SPACING: Duration = Duration::from_millis(3);
const PING_INTERVAL: Duration = Duration::from_secs(1);
const IDLE_TIMEOUT: u16 = 3;
/// The most flows in one trial. Each flow pings until all have started, so the work grows with the
/// square of their number.
const MAX_FLOWS: usize = 20_000;
const MAX_PINGS: f64 = 10_000_000.0;
const MAX_LIVE_USERS: usize = 250;
const EXIT_NODE: usize = 0;

#[derive(Clone, Copy)]
pub(super) struct Case<'n> {
    /// The position of the topology and the number of users among those of the whole run.
    pub(super) number: usize,
    pub(super) network: &'n NamedTopology,
    /// The number of users at each switch.
    pub(super) users: usize,
    /// The VLAN pool, or `None` for a trial without aggregation.
    pub(super) tags: Option<VlanRange>,
    pub(super) seed: u64,
}

/// The state of all switches at one time.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    /// The number of rules, without the table-miss rules.
    pub(super) rules: usize,
    /// The number of aggregates, which is also the number of tags in use.
    pub(super) aggregates: usize,
}

impl Snapshot {
    fn take(network: &mut dyn Testbed, switches: usize, time: Duration) -> Self {
        network.run_until(time);
        let aggregates = network.with_program(0, |app: &mut Controller<Aggregator>, channels| {
            app.with_app(channels, |app, _| app.aggregates())
        });
        Self {
            rules: (0..switches).map(|switch| rule_count(network, switch).saturating_sub(1)).sum(),
            aggregates: aggregates.unwrap_or(0),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    pub(super) flows: usize,
    /// The state while all flows run.
    pub(super) loaded: Snapshot,
    /// The state when all flows have timed out.
    pub(super) idle: Snapshot,
    pub(super) pings_lost: u64,
    pub(super) frames_altered: u64,
    /// The number of packets that each port of each switch has transmitted.
    pub(super) ports: Vec<u64>,
}

impl Case<'_> {
    pub(super) fn key(&self) -> String {
        let Self { number, network, seed, tags, .. } = self;
        let with = if tags.is_some() { "with" } else { "without" };
        format!("case {number}, {}, {with} aggregation, seed {seed}", network.key())
    }

    pub(super) fn run(&self, scenario: &Scenario, mode: RunMode) -> Result<Trial> {
        let Self { network: NamedTopology { name, topology }, users, tags, seed, .. } = *self;
        let (equipment, switches) = (&scenario.equipment, topology.names().len());
        ensure!(
            switches * users * scenario.dscp.len() <= MAX_FLOWS,
            "{users} users at each switch of {name} make over {MAX_FLOWS} flows: lower --users"
        );
        ensure!(
            mode == RunMode::Simulated || switches * users <= MAX_LIVE_USERS,
            "a live run takes at most {MAX_LIVE_USERS} users in all: lower --users"
        );
        let (mut layout, settings) =
            topologies::to_layout(topology, equipment, LinkSource::Equipment);
        let app = Aggregator::new(tags.map(VlanRange::ids), IDLE_TIMEOUT);
        layout.add_controller(equipment.controller(app, settings, mode), None);
        let server = layout.add_host(EXIT_NODE, equipment.link());
        let mut flows = Vec::new();
        for user in 0..switches * users {
            let host = layout.add_host(user / users, equipment.link());
            flows.extend(scenario.dscp.iter().map(|dscp| (host, dscp.0 as u8)));
        }
        fastrand::Rng::with_seed(seed).shuffle(&mut flows);
        // Every switch sends a new user's ARP request to the controller, which must keep up.
        let spacing = FLOW_SPACING.max(2 * equipment.controller_service.0 * switches as u32);
        let rounds = (spacing * flows.len() as u32).div_duration_f64(PING_INTERVAL).floor() + 2.0;
        ensure!(
            rounds * flows.len() as f64 <= MAX_PINGS,
            "{users} users at each switch of {name} would send over {MAX_PINGS} pings: lower \
             --users or equipment.controller_service"
        );
        let rounds = rounds as u32;
        for (number, &(host, dscp)) in (0..).zip(&flows) {
            let start = spacing * number;
            let pings = rounds - start.div_duration_f64(PING_INTERVAL) as u32;
            layout.flows.push(Flow { dscp, ..ping([host, server], start, pings, PING_INTERVAL) });
        }
        let network = &mut *mode.start(layout)?;
        let end = WARM_UP + PING_INTERVAL * rounds;
        let loaded = Snapshot::take(network, switches, end);
        let timed_out = end + Duration::from_secs(u64::from(IDLE_TIMEOUT) + 1);
        let idle = Snapshot::take(network, switches, timed_out);
        let total = |count: fn(&Outcome) -> u32| {
            network.hosts().outcomes().iter().map(|outcome| u64::from(count(outcome))).sum()
        };
        Ok(Trial {
            flows: flows.len(),
            loaded,
            idle,
            pings_lost: total(|outcome| outcome.sent.saturating_sub(outcome.received)),
            frames_altered: total(|outcome| outcome.altered),
            ports: (0..switches)
                .flat_map(|switch| transmitted(network, switch))
                .map(|count| count.packets)
                .collect(),
        })
    }
}
