//! One run of a scenario, with one response to a full table.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use crate::host::{Flow, Outcome};
use crate::testbed::{self, Layout, Node};
use anyhow::Result;
use controller::app::{App, Controller, Network, Packet, PerFlow};
use controller::runtime::{Process, Traffic};
use pbce::Proxy;

use super::scenario::Scenario;
use super::tuning::Tuning;
use crate::experiments::equipment::{WARM_UP, rules, sent};
use crate::experiments::statistics::{mean, most};

/// Tables are sampled this long before each decision, when they are at their fullest.
const BEFORE_DECISION: Duration = Duration::from_micros(1);
/// The time that the last frames get to arrive.
const COOL_DOWN: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) enum Response {
    Unlimited,
    Refuse,
    Evict,
    Spill,
    Pbce(Tuning),
}

impl fmt::Display for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unlimited => "unlimited",
            Self::Refuse => "refuse",
            Self::Evict => "evict",
            Self::Spill => "spill",
            Self::Pbce(_) => "pbce",
        })
    }
}

/// The network at the end of a cycle.
pub(super) struct Sample {
    pub(super) second: f64,
    /// Of each switch, the proxy's own and spilled ones included.
    pub(super) rules: Vec<usize>,
    /// Of the first switch.
    pub(super) evicted_ports: usize,
    pub(super) delegated_rules: usize,
}

pub(super) struct Trial {
    pub(super) response: Response,
    pub(super) samples: Vec<Sample>,
    pub(super) outcomes: Vec<Outcome>,
    /// How often a frame of each TCP or UDP flow went to the controller.
    pub(super) visits: Vec<u32>,
    /// As the switches see it.
    pub(super) control: Traffic,
    /// On the links between switches.
    pub(super) link_bytes: u64,
}

/// The study's app, counting the packets that each flow sends it.
struct Counting {
    app: PerFlow,
    visits: HashMap<[u16; 2], u32>,
}

impl App for Counting {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        if let Some(ip) = packet.headers.ip {
            *self.visits.entry(ip.ports.unwrap_or_default()).or_default() += 1;
        }
        self.app.packet(network, packet);
    }
}

fn lay_out(scenario: &Scenario, response: Response, is_live: bool) -> Result<(Layout, usize)> {
    let (mut layout, equipment) = (Layout::default(), &scenario.equipment);
    let app =
        Counting { app: PerFlow::new(scenario.idle_timeout.0 as u16), visits: HashMap::new() };
    let app = equipment.controller(app, Default::default(), is_live);
    let mut controller = layout.add_controller(app, None);
    if let Response::Pbce(tuning) = response {
        controller =
            layout.add_controller(Process::new(Proxy::new(tuning.settings())), Some(controller));
    }
    let overflow = match response {
        Response::Unlimited => None,
        Response::Refuse | Response::Pbce(_) => Some("refuse".to_owned()),
        Response::Evict => Some("evict,policy=lru".to_owned()),
        Response::Spill => Some(format!("spill,spill-rate={}", scenario.spill_rate.0)),
    };
    for switch in &scenario.switches {
        let index = equipment.add_switch(&mut layout, controller);
        if let (Some(capacity), Some(overflow)) = (switch.capacity, &overflow) {
            layout.switches[index].tables =
                vec![format!("0=tuple,capacity={},overflow={overflow}", capacity.0).parse()?];
        }
        (0..switch.hosts()).for_each(|_| _ = layout.add_host(index, equipment.link()));
    }
    scenario.links().into_iter().for_each(|(ends, link)| _ = layout.add_link(ends, link));
    Ok((layout, controller))
}

impl Trial {
    pub(super) fn run(
        scenario: &Scenario,
        flows: Vec<Flow>,
        response: Response,
        is_live: bool,
    ) -> Result<Self> {
        let (mut layout, controller) = lay_out(scenario, response, is_live)?;
        layout.flows = flows;
        let (mut network, end, mut samples) =
            (testbed::start(layout, is_live)?, WARM_UP + scenario.duration.0, Vec::new());
        let cycles =
            (1..).map(|cycle| scenario.pbce.cycle.0 * cycle).skip_while(|&time| time <= WARM_UP);
        for time in cycles.take_while(|&time| time <= end) {
            network.run_until(time - BEFORE_DECISION);
            let mut ports = network
                .with_program(controller, |proxy: &mut Proxy, _| proxy.delegations())
                .unwrap_or_default();
            ports.retain(|evicted| evicted.port.0 == Node::dpid(0));
            samples.push(Sample {
                second: (time - WARM_UP).as_secs_f64(),
                rules: (0..scenario.switches.len())
                    .map(|switch| rules(&*network, switch))
                    .collect(),
                evicted_ports: ports.len(),
                delegated_rules: ports.iter().map(|evicted| evicted.rules).sum(),
            });
        }
        network.run_until(end + COOL_DOWN);
        let to_switches =
            scenario.switches.iter().enumerate().flat_map(|(index, switch)| {
                sent(&*network, index).into_iter().skip(switch.hosts())
            });
        let link_bytes = to_switches.map(|count| count.bytes).sum();
        let visits = network
            .with_program(0, |app: &mut Controller<Counting>, channels| {
                app.with_app(channels, |app, _| std::mem::take(&mut app.visits))
            })
            .unwrap_or_default();
        let visits = network
            .hosts()
            .flows()
            .iter()
            .map(|flow| visits.get(&flow.ports).copied().unwrap_or(0))
            .collect();
        Ok(Self {
            response,
            samples,
            visits,
            outcomes: network.hosts().outcomes().to_vec(),
            control: network.traffic(controller),
            link_bytes,
        })
    }

    /// The rules in the first switch, on average.
    pub(super) fn mean(&self) -> f64 {
        mean(self.samples.iter().map(|sample| sample.rules[0] as f64))
    }

    pub(super) fn peak(&self) -> f64 {
        most(self.samples.iter().map(|sample| sample.rules[0] as f64))
    }

    pub(super) fn summed_peak(&self) -> f64 {
        most(self.samples.iter().map(|sample| sample.rules.iter().sum::<usize>() as f64))
    }

    /// For each time that the first switch went over `threshold`, the cycles that it stayed there.
    pub(super) fn peak_lengths(&self, threshold: usize) -> Vec<usize> {
        self.samples
            .split(|sample| sample.rules[0] <= threshold)
            .map(<[_]>::len)
            .filter(|&length| length > 0)
            .collect()
    }
}
