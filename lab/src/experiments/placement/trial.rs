//! One trial. Each node has a host, which at every interval pings a host that it chooses at random.

use std::time::Duration;

use anyhow::Result;
use controller::Settings;
use controller::apps::{Forwarding, Hub, Learning};
use controller::runtime::Process;
use ofagent::Version;
use serde::{Deserialize, Serialize};

use super::scenario::{Behaviour, OpenFlow, Scenario};
use crate::experiments::flows::{WARM_UP, ping};
use crate::experiments::statistics::{mean, millis};
use crate::experiments::topologies::{self, LinkSource, NamedTopology};
use crate::testbed::{Link, Node, RunMode, Simulation, Testbed};

const PACKET_BUFFERS: u32 = 256;
/// The `miss_send_len` for buffered packets. It covers all headers of a ping or an ARP packet.
const MISS_SEND_LEN: u16 = 42;
const OFPCML_NO_BUFFER: u16 = 0xffff;
/// The time that is left for the replies to the last pings.
const COOL_DOWN: Duration = Duration::from_secs(4);

pub(super) struct Case<'n> {
    pub(super) network: &'n NamedTopology,
    /// The node that is varied: the central controller's place if there is one, or else the root.
    pub(super) node: usize,
    /// If there is a central controller, this holds its delay to each node.
    pub(super) control_delays: Option<Vec<Duration>>,
    root: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Trial {
    /// The mean round-trip time of each node's host in milliseconds, if a ping was answered.
    round_trips: Vec<Option<f64>>,
    pub(super) pings_lost: usize,
}

impl Trial {
    /// Returns NaN if none of the host's pings was answered.
    pub(super) fn round_trip(&self, host: usize) -> f64 {
        self.round_trips.get(host).copied().flatten().unwrap_or(f64::NAN)
    }
}

impl<'n> Case<'n> {
    /// Returns a case for each root, and then one for each place of a central controller. The
    /// latter all have the same root, which is the node with the least total delay to the others.
    pub(super) fn all(network: &'n NamedTopology, scenario: &Scenario) -> Vec<Self> {
        let nodes = 0..network.topology.names().len();
        let delays: Vec<_> = nodes
            .clone()
            .map(|node| network.topology.delays_from(node, scenario.equipment.link_delay.0))
            .collect();
        let root =
            nodes.clone().min_by_key(|&node| delays[node].iter().sum::<Duration>()).unwrap_or(0);
        let roots = nodes.map(|node| Self { network, node, control_delays: None, root: node });
        let places = delays.into_iter().enumerate().map(|(node, delays)| Self {
            network,
            node,
            control_delays: Some(delays),
            root,
        });
        roots.chain(places).collect()
    }

    pub(super) fn has_central_controller(&self) -> bool {
        self.control_delays.is_some()
    }

    fn controller(&self, scenario: &Scenario, settings: Settings) -> Process {
        let (equipment, idle_timeout) = (&scenario.equipment, scenario.idle_timeout.0 as u16);
        let app =
            if self.has_central_controller() { scenario.central_app } else { scenario.local_app };
        let mode = RunMode::Simulated;
        match app {
            Behaviour::Hub => equipment.controller(Hub::default(), settings, mode),
            Behaviour::Learning => {
                equipment.controller(Learning::new(idle_timeout), settings, mode)
            }
            Behaviour::Forwarding => {
                equipment.controller(Forwarding::new(idle_timeout), settings, mode)
            }
        }
    }

    pub(super) fn run(&self, scenario: &Scenario, seed: u64) -> Result<Trial> {
        let (topology, pings) = (&self.network.topology, scenario.pings_per_host());
        let (nodes, interval) = (topology.names().len(), scenario.ping_interval.0);
        let (mut layout, mut settings) =
            topologies::to_layout(topology, &scenario.equipment, LinkSource::Topology);
        settings.root = Some(Node::dpid(self.root));
        settings.tree = scenario.tree;
        settings.version = match scenario.openflow {
            OpenFlow::V10 => Version::V10,
            OpenFlow::V13 => Version::V13,
        };
        settings.miss_length = if scenario.buffered { MISS_SEND_LEN } else { OFPCML_NO_BUFFER };
        let host_link = Link { delay: Link::default().delay, ..scenario.equipment.link() };
        let mut random = fastrand::Rng::with_seed(seed);
        for node in 0..nodes {
            if node == 0 || !self.has_central_controller() {
                layout.switches[node].controller =
                    layout.add_controller(self.controller(scenario, settings.clone()), None);
            }
            if let Some(delays) = &self.control_delays {
                layout.switches[node].control_delay += delays[node];
            }
            layout.switches[node].buffers = if scenario.buffered { PACKET_BUFFERS } else { 0 };
            let host = layout.add_host(node, host_link);
            let first = interval.mul_f64(random.f64());
            for number in 0..pings as u32 {
                let target = (host + random.usize(1..nodes)) % nodes;
                layout.flows.push(ping([host, target], first + interval * number, 1, interval));
            }
        }
        let mut network = Simulation::new(layout)?;
        network.run_until(WARM_UP + scenario.duration.0 + COOL_DOWN);
        let outcomes = network.hosts().outcomes();
        let round_trips = outcomes
            .chunks(pings)
            .map(|of_host| mean(of_host.iter().filter_map(|ping| ping.first_delay.map(millis))))
            .map(|time| time.is_finite().then_some(time))
            .collect();
        let pings_lost = outcomes.iter().filter(|ping| ping.received == 0).count();
        Ok(Trial { round_trips, pings_lost })
    }
}
