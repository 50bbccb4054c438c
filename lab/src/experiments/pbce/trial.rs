//! One trial, which runs a scenario with one response to a full table.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use anyhow::Result;
use controller::apps::PerFlow;
use controller::runtime::{Process, Traffic};
use controller::{App, Controller, Network, Packet};
use pbce::{Delegation, Proxy};
use pypolicy::Session;

use super::scenario::Scenario;
use super::traffic;
use super::tuning::Tuning;
use crate::experiments::counters::{rule_count, transmitted};
use crate::experiments::flows::WARM_UP;
use crate::experiments::runner::Runner;
use crate::experiments::statistics::{mean, millis};
use crate::host::Flow;
use crate::testbed::{Layout, Node, RunMode};

/// Tables are sampled this long before each decision, when they are at their fullest.
const BEFORE_DECISION: Duration = Duration::from_micros(1);
/// The time that is left for the last frames to arrive.
const COOL_DOWN: Duration = Duration::from_secs(1);

/// What happens when a table is full.
#[derive(Clone, Copy)]
pub(super) enum Response {
    Unlimited,
    Refuse,
    /// This holds the name of the eviction policy.
    Evict(&'static str),
    Spill,
    Pbce(Tuning),
    /// PBCE with the decision of the scenario's script, whose name this holds.
    PbceScript(Tuning, &'static str),
}

impl Response {
    pub(super) fn kind(self) -> &'static str {
        match self {
            Self::Unlimited => "unlimited",
            Self::Refuse => "refuse",
            Self::Evict(_) => "evict",
            Self::Spill => "spill",
            Self::Pbce(_) | Self::PbceScript(..) => "pbce",
        }
    }

    pub(super) fn policy(self) -> Option<String> {
        match self {
            Self::Evict(policy) | Self::PbceScript(_, policy) => Some(policy.to_owned()),
            Self::Pbce(tuning) => Some(tuning.policy.to_string()),
            _ => None,
        }
    }

    /// Returns whether both have the same kind and policy.
    pub(super) fn is(self, other: Self) -> bool {
        self.kind() == other.kind() && self.policy() == other.policy()
    }

    pub(super) fn tuning(self) -> Option<Tuning> {
        if let Self::Pbce(tuning) | Self::PbceScript(tuning, _) = self {
            Some(tuning)
        } else {
            None
        }
    }
}

impl fmt::Display for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.policy() {
            Some(policy) => write!(f, "{} ({policy})", self.kind()),
            None => f.write_str(self.kind()),
        }
    }
}

/// The state of the network at the end of a cycle.
#[derive(Clone)]
pub(super) struct Sample {
    pub(super) second: f64,
    /// The number of rules in each switch. It includes the proxy's own rules and spilled rules.
    pub(super) rules: Vec<usize>,
    /// The number of eviction ports of the first switch.
    pub(super) evicted_ports: usize,
    /// The number of rules that the first switch has delegated.
    pub(super) delegated_rules: usize,
}

#[derive(Clone)]
pub(super) struct Trial {
    pub(super) response: Response,
    pub(super) samples: Vec<Sample>,
    /// The mean number of rules in the first switch.
    pub(super) mean_rules: f64,
    pub(super) peak_rules: usize,
    /// The highest number of rules in all switches together.
    pub(super) summed_peak: usize,
    pub(super) flows: usize,
    /// The flows of which any frame was lost.
    pub(super) flows_lost: usize,
    pub(super) flows_altered: usize,
    /// The mean delay of all frames.
    pub(super) mean_delay_ms: f64,
    /// For each TCP or UDP flow, this holds the number of its packet-ins that reached the app.
    pub(super) packet_ins: Vec<u32>,
    /// The OpenFlow messages that the switches sent and received.
    pub(super) control_traffic: Traffic,
    /// The part of those that came before the first flow. Most of it is the switches' features.
    pub(super) setup_traffic: Traffic,
    /// The number of bytes that crossed the links between switches.
    pub(super) link_bytes: u64,
}

/// The study's app, with a count of the packet-ins for each pair of TCP or UDP ports.
struct CountingApp {
    app: PerFlow,
    packet_ins: HashMap<[u16; 2], u32>,
}

impl App for CountingApp {
    fn packet(&mut self, network: &mut Network<'_>, packet: &Packet) {
        if let Some(ip) = packet.headers.ip {
            *self.packet_ins.entry(ip.ports.unwrap_or_default()).or_default() += 1;
        }
        self.app.packet(network, packet);
    }
}

/// Returns the layout, and the index of the controller or proxy that the switches connect to.
fn build_layout(
    scenario: &Scenario,
    response: Response,
    session: Option<&Session>,
    mode: RunMode,
) -> Result<(Layout, usize)> {
    let (mut layout, equipment) = (Layout::default(), &scenario.equipment);
    let app = CountingApp {
        app: PerFlow::new(scenario.idle_timeout.0 as u16),
        packet_ins: HashMap::new(),
    };
    let app = equipment.controller(app, Default::default(), mode);
    let mut controller = layout.add_controller(app, None);
    if let Some(tuning) = response.tuning() {
        let proxy = match session {
            Some(session) => Proxy::with_policy(tuning.settings(), session.decision(0)),
            None => Proxy::new(tuning.settings()),
        };
        controller = layout.add_controller(Process::new(proxy), Some(controller));
    }
    let overflow = match response {
        Response::Unlimited => None,
        Response::Refuse | Response::Pbce(_) | Response::PbceScript(..) => {
            Some("refuse".to_owned())
        }
        Response::Evict(policy) => Some(format!("evict,policy={policy}")),
        Response::Spill => Some(format!("spill,spill-rate={}", scenario.spill_rate.0)),
    };
    for switch in &scenario.switches {
        let index = equipment.add_switch(&mut layout, controller);
        if let (Some(capacity), Some(overflow)) = (switch.capacity, &overflow) {
            layout.switches[index].tables =
                vec![format!("0=tuple,capacity={},overflow={overflow}", capacity.0).parse()?];
        }
        for _ in 0..switch.hosts() {
            layout.add_host(index, equipment.link());
        }
    }
    for (ends, link) in scenario.links() {
        layout.add_link(ends, link);
    }
    Ok((layout, controller))
}

impl Trial {
    pub(super) fn run(
        scenario: &Scenario,
        flows: Vec<Flow>,
        response: Response,
        mode: RunMode,
    ) -> Result<Self> {
        let script =
            scenario.script.as_ref().filter(|_| matches!(response, Response::PbceScript(..)));
        let session = script.map(Session::new);
        let (mut layout, controller) = build_layout(scenario, response, session.as_ref(), mode)?;
        layout.flows = flows;
        let mut network = mode.start(layout)?;
        network.run_until(WARM_UP - BEFORE_DECISION);
        let setup_traffic = network.traffic(controller);
        let (end, mut samples) = (WARM_UP + scenario.duration.0, Vec::new());
        let cycles =
            (1..).map(|cycle| scenario.pbce.cycle.0 * cycle).skip_while(|&time| time <= WARM_UP);
        for time in cycles.take_while(|&time| time <= end) {
            network.run_until(time - BEFORE_DECISION);
            if let Some(session) = session.as_ref().filter(|session| session.has_failed()) {
                session.finish()?;
            }
            let mut ports = network
                .with_program(controller, |proxy: &mut Proxy, _| proxy.delegations())
                .unwrap_or_default();
            ports.retain(|&Delegation { port: (switch, _), .. }| switch == Node::dpid(0));
            samples.push(Sample {
                second: (time - WARM_UP).as_secs_f64(),
                rules: (0..scenario.switches.len())
                    .map(|switch| rule_count(&*network, switch))
                    .collect(),
                evicted_ports: ports.len(),
                delegated_rules: ports.iter().map(|evicted| evicted.rules).sum(),
            });
        }
        network.run_until(end + COOL_DOWN);
        session.as_ref().map(Session::finish).transpose()?;
        let to_switches = scenario.switches.iter().enumerate().flat_map(|(index, switch)| {
            transmitted(&*network, index).into_iter().skip(switch.hosts())
        });
        let link_bytes = to_switches.map(|count| count.bytes).sum();
        let packet_ins = network
            .with_program(0, |app: &mut Controller<CountingApp>, channels| {
                app.with_app(channels, |app, _| std::mem::take(&mut app.packet_ins))
            })
            .unwrap_or_default();
        let packet_ins = network
            .hosts()
            .flows()
            .iter()
            .map(|flow| packet_ins.get(&flow.ports).copied().unwrap_or(0))
            .collect();
        let control_traffic = network.traffic(controller);
        let outcomes = network.hosts().outcomes();
        let frames: u64 = outcomes.iter().map(|flow| u64::from(flow.received)).sum();
        let delay: f64 = outcomes.iter().map(|flow| millis(flow.total_delay)).sum();
        let first_switch = || samples.iter().map(|sample| sample.rules[0]);
        Ok(Self {
            response,
            mean_rules: mean(first_switch().map(|rules| rules as f64)),
            peak_rules: first_switch().max().unwrap_or(0),
            summed_peak: samples.iter().map(|sample| sample.rules.iter().sum()).max().unwrap_or(0),
            flows: outcomes.len(),
            flows_lost: outcomes.iter().filter(|flow| flow.received < flow.sent).count(),
            flows_altered: outcomes.iter().filter(|flow| flow.altered > 0).count(),
            mean_delay_ms: delay / frames as f64,
            samples,
            packet_ins,
            control_traffic,
            setup_traffic,
            link_bytes,
        })
    }

    /// Runs the scenario's own traffic.
    pub(super) fn with_seed(
        scenario: &Scenario,
        seed: u64,
        response: Response,
        mode: RunMode,
    ) -> Result<Self> {
        Self::run(scenario, traffic::flows(scenario, seed), response, mode)
    }
}

/// The trial of one seed with unlimited tables and without PBCE, which the others are compared with.
pub(super) struct Baseline {
    pub(super) seed: u64,
    pub(super) trial: Trial,
}

impl Baseline {
    /// Returns one for each seed. Only the first keeps its samples.
    pub(super) fn run_all(scenario: &Scenario, runner: &Runner) -> Result<Vec<Self>> {
        runner.run_trials("baselines", &runner.seeds(scenario.seeds), |&seed| {
            let mut trial = Trial::with_seed(scenario, seed, Response::Unlimited, runner.mode)?;
            if seed != runner.seed {
                trial.samples = Vec::new();
            }
            Ok(Self { seed, trial })
        })
    }
}
