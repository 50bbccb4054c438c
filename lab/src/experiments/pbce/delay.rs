//! The paper's figure 12. Flows of 30 Mb/s follow each other between two hosts, one each second,
//! and the sender's port is evicted and revoked every 10 s.
//!
//! The paper's generator times the data of an open TCP connection. Each flow here therefore starts
//! with one frame that has its rule installed, and that is not timed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use controller::apps::PerFlow;
use controller::runtime::Process;
use pbce::{DecisionPolicy, Proxy, Request, Settings, Snapshot};
use switch::PortNo;

use super::scenario::Scenario;
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::estimate::Estimate;
use crate::experiments::expected::Expected::{self, Near, Within};
use crate::experiments::flows::{WARM_UP, numbered_flow};
use crate::experiments::runner::Runner;
use crate::experiments::statistics::{mean, millis};
use crate::host::Flow;
use crate::results::{Basis, Plot, Results, Series, Style, Table, row};
use crate::testbed::{Layout, Node, RunMode};

/// This trial has switches and traffic of its own. It rests on those keys all the same, because it
/// says nothing about a user's. The duration only sets how many flows are timed.
pub(super) const INPUTS: Inputs = Inputs {
    subject: "figure 12",
    all_but: &[
        "parts",
        "duration",
        "spill_rate",
        "polls",
        "sweep",
        "switch.capacity",
        "pbce.threshold",
        "pbce.revocation",
        "pbce.policy",
        "pbce.cycle",
        "pbce.grace",
        "pbce.poll",
        "pbce.elephant",
    ],
};
const MAX_FLOWS: u64 = 300;
/// The number of flows after which delegation is switched on or off.
const PERIOD: u32 = 10;
const FRAME_LENGTH: u16 = 1500;
/// Frames this far apart make 30 Mb/s.
const FRAME_INTERVAL: Duration = Duration::from_micros(400);
// The proxy decides at the start of each second. These are counted from there.
const FIRST_FRAME: Duration = Duration::from_millis(20);
const DATA: Duration = Duration::from_millis(50);
const SECOND: Duration = Duration::from_secs(1);
const SENDER_PORT: PortNo = PortNo(1);
const SIMULATED: &str = "A simulated delay is the sum of the times in [equipment]: a delegated frame crosses a link twice and has two more lookups. --live measures it.";
const LIVE: &str = "The paper measured Open vSwitch on two PCs, with a Gigabit link between them. Here both switches share one machine and a veth pair.";

/// Evicts the sender's port for as long as the flag is set.
struct Forced(Arc<AtomicBool>);

impl DecisionPolicy for Forced {
    fn decide(&mut self, switch: &Snapshot) -> Vec<Request> {
        match (self.0.load(Ordering::Relaxed), switch.delegations.is_empty()) {
            _ if switch.dpid != Node::dpid(0) => Vec::new(),
            (true, true) => vec![Request::Evict { port: SENDER_PORT, through: None }],
            (false, false) => vec![Request::Revoke { port: SENDER_PORT }],
            _ => Vec::new(),
        }
    }
}

struct TimedFlow {
    /// Whether the proxy had the port evicted in the middle of the flow.
    is_delegated: bool,
    mean_delay_ms: f64,
    frames_lost: usize,
}

/// Returns the layout, and the index of the proxy.
fn build_layout(scenario: &Scenario, policy: Forced, count: u32, mode: RunMode) -> (Layout, usize) {
    let (mut layout, equipment) = (Layout::default(), &scenario.equipment);
    let app = PerFlow::new(scenario.idle_timeout.0 as u16);
    let app = layout.add_controller(equipment.controller(app, Default::default(), mode), None);
    let mut settings = Settings::new(scenario.pbce.threshold.0);
    settings.carrier = scenario.pbce.settings().carrier;
    // Every flow is an elephant flow, and none may be migrated backward.
    settings.elephant = u64::MAX;
    let proxy = Process::new(Proxy::with_policy(settings, Box::new(policy)));
    let proxy = layout.add_controller(proxy, Some(app));
    let switches = [(); 2].map(|()| equipment.add_switch(&mut layout, proxy));
    let hosts = [(); 2].map(|()| layout.add_host(switches[0], equipment.link()));
    layout.add_link(switches, equipment.link());
    for number in 0..count {
        let flow = |offset| numbered_flow(number as usize, hosts, SECOND * number + offset);
        let frames = (SECOND - DATA).div_duration_f64(FRAME_INTERVAL) as u32;
        let data = Flow { frames, size: FRAME_LENGTH, interval: FRAME_INTERVAL, ..flow(DATA) };
        layout.flows.extend([flow(FIRST_FRAME), data]);
    }
    (layout, proxy)
}

fn time_flows(scenario: &Scenario, mode: RunMode) -> Result<Vec<TimedFlow>> {
    let count = scenario.duration.0.as_secs().clamp(2 * u64::from(PERIOD), MAX_FLOWS) as u32;
    let should_evict = Arc::new(AtomicBool::new(false));
    let (layout, proxy) = build_layout(scenario, Forced(should_evict.clone()), count, mode);
    let (mut network, mut states) = (mode.start(layout)?, Vec::new());
    for number in 0..count {
        network.run_until(WARM_UP + SECOND * number + SECOND / 2);
        let ports = network.with_program(proxy, |proxy: &mut Proxy, _| proxy.delegations());
        states.push(ports.is_some_and(|ports| !ports.is_empty()));
        should_evict.store((number + 1) / PERIOD % 2 == 1, Ordering::Relaxed);
    }
    network.run_until(WARM_UP + SECOND * (count + 1));
    let data = network.hosts().outcomes().iter().skip(1).step_by(2);
    Ok(Vec::from_iter(data.zip(states).map(|(outcome, is_delegated)| TimedFlow {
        is_delegated,
        mean_delay_ms: millis(outcome.total_delay) / f64::from(outcome.received),
        frames_lost: outcome.sent.saturating_sub(outcome.received) as usize,
    })))
}

fn report(flows: &[TimedFlow], periods: &[Vec<f64>; 2], mode: RunMode, results: &mut Results) {
    let rows = [false, true].into_iter().zip(periods).map(|(is_delegated, periods)| {
        let flows = || flows.iter().filter(|flow| flow.is_delegated == is_delegated);
        let lost: usize = flows().map(|flow| flow.frames_lost).sum();
        let counts = row![if is_delegated { "on" } else { "off" }, flows().count(), lost];
        [counts, Estimate::of(periods.iter().copied()).cells()].concat()
    });
    let how = if mode == RunMode::Live { "live" } else { "simulated" };
    let each_flow = flows.iter().enumerate().map(|(number, flow)| {
        row![number, flow.is_delegated, flow.mean_delay_ms, flow.frames_lost]
    });
    results.tables.extend([
        Table::new(
            "delay",
            format!("One-way delay, {how}; mean and 95% interval over periods of {PERIOD} s"),
            &format!("delegation flows frames_lost {}", Estimate::columns("delay_ms")),
            rows,
        ),
        Table::new("flow_delay", "Each flow", "flow delegated delay_ms frames_lost", each_flow)
            .detail(),
    ]);
    let points = (0..).map(f64::from).zip(flows.iter().map(|flow| flow.mean_delay_ms));
    let plot = Plot::lines(
        "flow_delay",
        format!("Delay with delegation switched on and off every {PERIOD} s"),
        ["flow (one each second)", "mean one-way delay (ms)"],
        [Series::new(how, Style::Steps, points)],
    );
    results.plots.push(plot.as_in_paper("figure 12"));
}

pub(super) fn run(
    scenario: &Scenario,
    runner: &Runner,
    claims: &mut Claims,
    results: &mut Results,
) -> Result<()> {
    let mode = runner.mode;
    let flows = runner.run_trials("delay", &[mode], |&mode| time_flows(scenario, mode))?.remove(0);
    // Neighbouring flows suffer the same disturbances, so each period is one sample.
    let periods = [false, true].map(|is_delegated| {
        let periods = flows.chunk_by(|a, b| a.is_delegated == b.is_delegated);
        let wanted = periods.filter(|period| period[0].is_delegated == is_delegated);
        Vec::from_iter(wanted.map(|period| mean(period.iter().map(|flow| flow.mean_delay_ms))))
    });
    report(&flows, &periods, mode, results);
    let judge = |claim: &str, expected: Expected, samples: Vec<f64>| match mode {
        RunMode::Live => expected.judge_seeds(claim, Basis::Measured, samples).with_reason(LIVE),
        RunMode::Simulated => {
            expected.judge(claim, Basis::Construction, mean(samples)).with_reason(SIMULATED)
        }
    };
    let [off, on] = periods;
    let added = on.iter().zip(&off).map(|(on, off)| on - off).collect();
    claims.add(
        &INPUTS,
        [
            judge("milliseconds without delegation", Near(0.058), off),
            judge("milliseconds with delegation", Within(0.15, 0.2), on),
            judge("milliseconds that delegation adds", Near(0.1), added),
        ],
    );
    Ok(())
}
