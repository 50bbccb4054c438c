//! One trial, which sends a workload through the network with one response to a full table.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use controller::Controller;
use controller::runtime::Process;
use ofagent::controller::MessageType;
use pbce::Proxy;
use pypolicy::Session;
use serde::{Deserialize, Serialize};
use switch::{TableId, Time};

use super::app::Multipath;
use super::network::Network;
use super::policies::Scripts;
use super::response::Response;
use super::scenario::Scenario;
use super::workload::Workload;
use crate::decisions;
use crate::experiments::counters::transmitted;
use crate::experiments::topologies::{LinkSource, to_layout};
use crate::host::Outcome;
use crate::testbed::{Layout, RunMode, Simulation, Testbed};

/// The app is the layout's first controller.
const APP: usize = 0;
/// After the last packet has been sent, a trial runs in steps of at least this length, until all
/// packets have arrived or none has moved for a whole step.
const COOL_DOWN_STEP: Duration = Duration::from_millis(250);
const MAX_COOL_DOWN_STEPS: usize = 4000;

/// What one trial has counted, in all switches together.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Counts {
    pub(super) flows_delayed: usize,
    pub(super) flows_lost: usize,
    pub(super) flows_altered: usize,
    pub(super) packets_lost: u64,
    /// The packet-ins that the switches sent.
    pub(super) packet_ins: u64,
    /// The flow-mods that the switches received, with those of the proxy.
    pub(super) flow_mods: u64,
    /// The errors that reached the controller, which are all OFPFMFC_TABLE_FULL.
    pub(super) table_full: u64,
    pub(super) evictions: u64,
    /// The bytes that crossed the links between switches.
    pub(super) link_bytes: u64,
    /// The mean delay of the packets that arrived.
    pub(super) mean_delay_ns: u64,
}

/// What all trials of one seed have in common.
pub(super) struct Setup<'s> {
    pub(super) scenario: &'s Scenario,
    pub(super) scripts: &'s Scripts,
    pub(super) network: Arc<Network>,
    pub(super) workload: Arc<Workload>,
    pub(super) seed: u64,
}

pub(super) struct Trial {
    /// `flows_delayed` is zero, because it takes two trials to count it.
    pub(super) counts: Counts,
    /// For each packet, in the order of [`Workload::packets_of`].
    pub(super) packet_ins: Vec<u16>,
    pub(super) outcomes: Vec<Outcome>,
    /// The most rules that each table has held. Only an unlimited trial records them.
    pub(super) peaks: Vec<usize>,
}

impl Setup<'_> {
    /// Returns the layout, and the index of the controller or proxy that the switches connect to.
    fn layout(
        &self,
        response: Response,
        capacities: &[usize],
        session: Option<&Session>,
    ) -> Result<(Layout, usize)> {
        let Self { scenario, network, workload, seed, .. } = self;
        let equipment = &scenario.equipment;
        let (mut layout, settings) = to_layout(&network.topology, equipment, LinkSource::Topology);
        let links = Vec::from_iter(settings.links.iter().flatten().map(|&(ends, _)| ends));
        let app = Multipath::new(network.clone(), workload.clone());
        let mut controller =
            layout.add_controller(equipment.controller(app, settings, RunMode::Simulated), None);
        if let Response::Pbce(policy) = response {
            let mut settings = scenario.pbce.settings();
            settings.links = Some(links);
            let proxy = match session {
                Some(session) => Proxy::with_policy(settings, session.decision(*seed)),
                None => decisions::proxy(policy, settings).context("no such policy of PBCE")?,
            };
            controller = layout.add_controller(Process::new(proxy), Some(APP));
        }
        // Each table gets a seed of its own, so that random evictions differ between switches.
        let mut table_seeds = fastrand::Rng::with_seed(*seed);
        for switch in 0..network.switches() {
            layout.switches[switch].controller = controller;
            if let Some(overflow) = response.overflow(scenario, table_seeds.u32(..))
                && let Some(capacity) = capacities.get(switch)
            {
                let spec = format!("0=tuple,capacity={capacity},{overflow}");
                layout.switches[switch].tables = vec![spec.parse()?];
            }
            for _ in network.hosts_on(switch) {
                layout.add_host(switch, equipment.link());
            }
        }
        layout.flows.clone_from(&workload.flows);
        layout.schedule = workload.packets.clone();
        layout.static_arp = true;
        Ok((layout, controller))
    }

    /// Returns a time within which a packet that is not lost always gets one step further.
    fn cool_down_step(&self, layout: &Layout) -> Duration {
        let equipment = &self.scenario.equipment;
        let slowest_link = layout.links().map(|(_, link)| {
            let full_queue = f64::from(link.queue) + f64::from(u16::MAX);
            link.delay + Duration::from_secs_f64(8.0 * full_queue / link.rate.max(1) as f64)
        });
        COOL_DOWN_STEP
            + slowest_link.max().unwrap_or_default()
            + 2 * equipment.control_delay.0
            + equipment.controller_service.0
            + equipment.switch_service.0
    }

    /// Runs until no packet is on its way, so that a packet that has not arrived has been lost.
    fn run_to_end(&self, simulation: &mut dyn Testbed, step: Duration) {
        let (mut time, mut last_progress) = (self.workload.end().since(Time::ZERO), None);
        for _ in 0..MAX_COOL_DOWN_STEPS {
            time += step;
            simulation.run_until(time);
            let ports = (0..self.network.switches()).flat_map(|at| transmitted(simulation, at));
            let transmissions: u64 = ports.map(|count| count.packets).sum();
            if simulation.hosts().outcomes().iter().all(|flow| flow.received >= flow.sent)
                || last_progress.replace(transmissions) == Some(transmissions)
            {
                return;
            }
        }
    }

    /// `capacities` has the size of each table, unless the response is `Unlimited`.
    pub(super) fn run(&self, response: Response, capacities: &[usize]) -> Result<Trial> {
        let Some(session) = self.scripts.session(response) else {
            return self.simulate(response, capacities, None);
        };
        let trial = session.enter(|| self.simulate(response, capacities, Some(&session)));
        session.finish()?;
        trial
    }

    fn simulate(
        &self,
        response: Response,
        capacities: &[usize],
        session: Option<&Session>,
    ) -> Result<Trial> {
        let (layout, controller) = self.layout(response, capacities, session)?;
        let step = self.cool_down_step(&layout);
        let mut simulation = Simulation::new(layout)?;
        if response == Response::Unlimited {
            simulation.record_peaks();
        }
        self.run_to_end(&mut simulation, step);
        let peaks = simulation.peaks();
        let simulation: &mut dyn Testbed = &mut simulation;
        let packet_ins = simulation
            .with_program(APP, |controller: &mut Controller<Multipath>, channels| {
                controller.with_app(channels, |app, _| std::mem::take(&mut app.packet_ins))
            })
            .unwrap_or_default();
        let outcomes = simulation.hosts().outcomes().to_vec();
        Ok(Trial { counts: self.count(simulation, controller), packet_ins, outcomes, peaks })
    }

    fn count(&self, simulation: &mut dyn Testbed, controller: usize) -> Counts {
        let at_switches = simulation.traffic(controller);
        let mut counts = Counts {
            packet_ins: at_switches.up.of(MessageType::PacketIn).packets,
            flow_mods: at_switches.down.of(MessageType::FlowMod).packets,
            table_full: simulation.traffic(APP).up.of(MessageType::Error).packets,
            ..Counts::default()
        };
        for (switch, neighbours) in self.network.neighbours.iter().enumerate() {
            let to_switches = transmitted(simulation, switch).into_iter().take(neighbours.len());
            counts.link_bytes += to_switches.map(|count| count.bytes).sum::<u64>();
            counts.evictions += simulation
                .read_switch(switch, |switch, _| switch.table(TableId::FIRST).stats.evictions);
        }
        let (mut received, mut total_delay) = (0, 0);
        for flow in simulation.hosts().outcomes() {
            counts.flows_lost += usize::from(flow.received < flow.sent);
            counts.flows_altered += usize::from(flow.altered > 0);
            counts.packets_lost += u64::from(flow.sent.saturating_sub(flow.received));
            received += u128::from(flow.received);
            total_delay += flow.total_delay.as_nanos();
        }
        counts.mean_delay_ns = (total_delay / received.max(1)) as u64;
        counts
    }
}
