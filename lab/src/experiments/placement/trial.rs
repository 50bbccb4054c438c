//! One run: a host in each city pings a random other city, again and again.

use std::time::Duration;

use crate::testbed::{Node, Simulation, Testbed};
use anyhow::Result;
use controller::app::{Forwarding, Hub, Learning, Settings};
use controller::runtime::Process;
use ofagent::Version;

use super::{Behaviour, OpenFlow, Scenario};
use crate::experiments::equipment::{WARM_UP, ping};
use crate::experiments::statistics::{mean, millis};
use crate::experiments::topologies::{self, LinkSource, Named};

const BUFFERS: u32 = 256;
/// The start of a buffered packet that the controller gets: all headers of a ping or of ARP.
const HEADERS: u16 = 42;
/// The time that the last pings get to come back.
const COOL_DOWN: Duration = Duration::from_secs(4);

pub(super) struct Setup<'n> {
    pub(super) network: &'n Named,
    /// The root, or the central controller's place.
    pub(super) node: usize,
    /// Where there is a central controller, its delay to each node.
    pub(super) control_delays: Option<Vec<Duration>>,
    root: usize,
}

pub(super) struct Trial {
    /// The mean round trip of each node's host, in milliseconds.
    pub(super) round_trips: Vec<f64>,
    pub(super) pings_lost: usize,
}

impl<'n> Setup<'n> {
    /// Each root, and then each place. So that only the place differs among those, their tree
    /// grows from the node that is nearest to all others.
    pub(super) fn all(network: &'n Named, scenario: &Scenario) -> Vec<Self> {
        let nodes = 0..network.topology.names().len();
        let delays: Vec<_> = nodes
            .clone()
            .map(|node| network.topology.delays_from(node, scenario.equipment.link_delay.0))
            .collect();
        let root =
            nodes.clone().min_by_key(|&node| delays[node].iter().sum::<Duration>()).unwrap_or(0);
        let places = delays.into_iter().enumerate().map(|(node, delays)| Self {
            network,
            node,
            control_delays: Some(delays),
            root,
        });
        nodes
            .map(|node| Self { network, node, control_delays: None, root: node })
            .chain(places)
            .collect()
    }

    fn controller(&self, scenario: &Scenario, settings: Settings) -> Process {
        let (equipment, idle_timeout) = (&scenario.equipment, scenario.idle_timeout.0 as u16);
        match if self.control_delays.is_some() { scenario.central_app } else { scenario.local_app }
        {
            Behaviour::Hub => equipment.controller(Hub::default(), settings, false),
            Behaviour::Learning => {
                equipment.controller(Learning::new(idle_timeout), settings, false)
            }
            Behaviour::Forwarding => {
                equipment.controller(Forwarding::new(idle_timeout), settings, false)
            }
        }
    }

    pub(super) fn run(&self, scenario: &Scenario, seed: u64) -> Result<Trial> {
        let (topology, pings) = (&self.network.topology, scenario.pings_of_each_host());
        let ((mut layout, mut settings), nodes) = (
            topologies::lay_out(topology, &scenario.equipment, LinkSource::Topology),
            topology.names().len(),
        );
        (settings.root, settings.tree) = (Some(Node::dpid(self.root)), scenario.tree);
        settings.version = match scenario.openflow {
            OpenFlow::V10 => Version::V10,
            OpenFlow::V13 => Version::V13,
        };
        settings.miss_length = if scenario.buffered { HEADERS } else { u16::MAX };
        let (mut random, mut local, interval) =
            (fastrand::Rng::with_seed(seed), scenario.equipment.link(), scenario.ping_interval.0);
        local.delay = crate::testbed::Link::default().delay;
        for node in 0..nodes {
            if node == 0 || self.control_delays.is_none() {
                layout.switches[node].controller =
                    layout.add_controller(self.controller(scenario, settings.clone()), None);
            }
            layout.switches[node].control_delay +=
                self.control_delays.as_ref().map_or(Duration::ZERO, |delays| delays[node]);
            layout.switches[node].buffers = if scenario.buffered { BUFFERS } else { 0 };
            let (host, first) = (layout.add_host(node, local), interval.mul_f64(random.f64()));
            layout.flows.extend((0..pings as u32).map(|number| {
                ping(
                    [host, (host + random.usize(1..nodes)) % nodes],
                    first + interval * number,
                    1,
                    interval,
                )
            }));
        }
        let mut network = Simulation::new(layout)?;
        network.run_until(WARM_UP + scenario.duration.0 + COOL_DOWN);
        let outcomes = network.hosts().outcomes();
        let round_trips = outcomes
            .chunks(pings)
            .map(|own| mean(own.iter().filter_map(|ping| ping.first_delay.map(millis))))
            .collect();
        Ok(Trial {
            round_trips,
            pings_lost: outcomes.iter().filter(|ping| ping.received == 0).count(),
        })
    }
}
