//! Runs each response to a full table on the same flows and the same switches, and shows the trials
//! of the first seed in detail.

use anyhow::Result;
use ofagent::controller::MessageType;
use pbce::Policy;

use super::point::Point;
use super::scenario::Scenario;
use super::trial::{Baseline, Response, Sample, Trial};
use crate::experiments::runner::Runner;
use crate::results::{MAX_SERIES, Plot, Results, Series, Style, Table, row};

pub(super) const LRU: Response = Response::Evict("lru");
const OVER_TIME: [&str; 2] = ["time (s)", "table use (rules)"];

/// A trial, and what it cost beyond the same flows with unlimited tables.
pub(super) struct Costs {
    pub(super) trial: Trial,
    /// The flows that caused more packet-ins.
    pub(super) flows_delayed: usize,
    pub(super) extra_link_mbit_s: f64,
    pub(super) added_delay_ms: f64,
    pub(super) point: Option<Point>,
}

impl Costs {
    fn new(mut trial: Trial, baseline: &Baseline, scenario: &Scenario, runner: &Runner) -> Self {
        let Baseline { seed, trial: unlimited } = baseline;
        let point = match trial.response {
            Response::Pbce(tuning) => Some(Point::of(&trial, &tuning, scenario, *seed)),
            _ => None,
        };
        if *seed != runner.seed {
            trial.samples = Vec::new();
        }
        let pairs = std::mem::take(&mut trial.packet_ins).into_iter().zip(&unlimited.packet_ins);
        let extra_link_bytes = trial.link_bytes as f64 - unlimited.link_bytes as f64;
        Self {
            flows_delayed: pairs.filter(|(limited, unlimited)| limited > unlimited).count(),
            extra_link_mbit_s: extra_link_bytes * 8e-6 / scenario.duration.0.as_secs_f64(),
            added_delay_ms: trial.mean_delay_ms - unlimited.mean_delay_ms,
            point,
            trial,
        }
    }
}

/// Returns one response of each kind, with LRU and with the scenario's own policy for PBCE.
pub(super) fn one_of_each(scenario: &Scenario) -> [Response; 5] {
    let pbce = with_script(scenario).unwrap_or(Response::Pbce(scenario.pbce));
    [Response::Unlimited, Response::Refuse, LRU, Response::Spill, pbce]
}

fn with_script(scenario: &Scenario) -> Option<Response> {
    scenario.script.as_ref().map(|script| Response::PbceScript(scenario.pbce, script.name()))
}

fn all(scenario: &Scenario) -> Vec<Response> {
    let mut all = vec![Response::Unlimited, Response::Refuse];
    all.extend(flowtable::policy_names().map(Response::Evict));
    all.extend([Response::Spill, Response::Pbce(scenario.pbce)]);
    for policy in [Policy::Trend, Policy::Paper] {
        let mut tuning = scenario.pbce;
        if std::mem::replace(&mut tuning.policy, policy) != policy {
            all.push(Response::Pbce(tuning));
        }
    }
    all.extend(with_script(scenario));
    all
}

/// Simulates every response. The result holds, for each response, the costs with each seed.
pub(super) fn run(
    scenario: &Scenario,
    baselines: &[Baseline],
    runner: &Runner,
) -> Result<Vec<Vec<Costs>>> {
    let responses = all(scenario);
    let cases =
        responses.iter().flat_map(|&response| baselines.iter().map(move |it| (response, it)));
    let costs =
        runner.run_trials("responses", &Vec::from_iter(cases), |&(response, baseline)| {
            let trial = match response {
                Response::Unlimited => baseline.trial.clone(),
                _ => Trial::with_seed(scenario, baseline.seed, response, runner.mode)?,
            };
            Ok(Costs::new(trial, baseline, scenario, runner))
        })?;
    let mut costs = costs.into_iter();
    Ok(responses.iter().map(|_| costs.by_ref().take(baselines.len()).collect()).collect())
}

/// Runs [`one_of_each`] live, with the first seed.
pub(super) fn run_live(scenario: &Scenario, runner: &Runner) -> Result<Vec<Costs>> {
    let trials = runner.run_trials("live responses", &one_of_each(scenario), |&response| {
        Trial::with_seed(scenario, runner.seed, response, runner.mode)
    })?;
    let baseline = Baseline { seed: runner.seed, trial: trials[0].clone() };
    Ok(trials.into_iter().map(|trial| Costs::new(trial, &baseline, scenario, runner)).collect())
}

fn over_time(
    name: impl ToString,
    style: Style,
    trial: &Trial,
    read: impl Fn(&Sample) -> usize,
) -> Series {
    Series::new(name, style, trial.samples.iter().map(|it| (it.second, read(it) as f64)))
}

/// Plots the number of rules in each switch, and the threshold if there is one.
pub(super) fn table_use(stem: &str, title: String, scenario: &Scenario, trial: &Trial) -> Plot {
    let switches = scenario.switches.iter().enumerate().take(MAX_SERIES);
    let rules = switches.map(|(index, switch)| {
        over_time(&switch.name, Style::Line, trial, |sample| sample.rules[index])
    });
    let threshold =
        trial.response.tuning().map(|tuning| Series::level("threshold", tuning.threshold.0 as f64));
    Plot::lines(stem, title, OVER_TIME, rules.chain(threshold)).showing(
        MAX_SERIES,
        scenario.switches.len(),
        "switches",
    )
}

/// `all` holds the costs of [`one_of_each`].
pub(super) fn summary_table(scenario: &Scenario, all: &[&Costs]) -> Table {
    let rows = all.iter().map(|costs @ Costs { trial, .. }| {
        let (up, down) = (&trial.control_traffic.up, &trial.control_traffic.down);
        row![
            trial.response.kind(),
            trial.mean_rules,
            trial.peak_rules,
            trial.flows_lost,
            costs.flows_delayed,
            trial.flows_altered,
            up.of(MessageType::PacketIn).packets,
            up.total().bytes,
            down.total().bytes,
            costs.extra_link_mbit_s,
            costs.added_delay_ms
        ]
    });
    Table::new(
        "responses",
        format!(
            "The first seed's {} flows in {}; the rules are counted at {}",
            all[0].trial.flows, scenario.duration, scenario.switches[0].name
        ),
        "response mean_rules peak_rules flows_lost flows_delayed flows_altered packet_ins \
         bytes_to_controller bytes_to_switches extra_link_mbit_s added_delay_ms",
        rows,
    )
}

/// `all` holds the costs of [`one_of_each`].
pub(super) fn report_over_time(scenario: &Scenario, all: &[&Costs], results: &mut Results) {
    let [.., Costs { trial: pbce, .. }] = all else { return };
    let mut rows = Vec::new();
    for Costs { trial, .. } in all {
        for Sample { second, rules, evicted_ports, .. } in &trial.samples {
            rows.extend(scenario.switches.iter().enumerate().map(|(index, switch)| {
                let ports = (index == 0).then_some(*evicted_ports);
                row![trial.response.kind(), &*switch.name, *second, rules[index], ports]
            }));
        }
    }
    let columns = "response switch second rules evicted_ports";
    results.tables.push(Table::new("table_use", "Table use in each cycle", columns, rows).detail());
    let first = &scenario.switches[0];
    let each = all.iter().map(|Costs { trial, .. }| {
        over_time(trial.response, Style::Line, trial, |sample| sample.rules[0])
    });
    let capacity = first.capacity.map(|capacity| Series::level("capacity", capacity.0 as f64));
    results.plots.extend([
        table_use("pbce_table_use", format!("Table use under {}", pbce.response), scenario, pbce)
            .as_in_paper("figure 6"),
        Plot::lines(
            "evicted_ports",
            format!("Evicted ports of {}", first.name),
            ["time (s)", "evicted ports (number)"],
            [over_time(pbce.response, Style::Steps, pbce, |sample| sample.evicted_ports)],
        )
        .as_in_paper("figure 6"),
        Plot::lines(
            "table_use",
            format!("Rules at {} under each response; spilled rules are included", first.name),
            OVER_TIME,
            each.chain(capacity),
        ),
    ]);
}

pub(super) fn twins_table(live: &[&Costs], simulated: &[&Costs]) -> Table {
    let rows = live.iter().zip(simulated).map(|(live, simulated)| {
        let [live_rules, simulated_rules] = [live, simulated].map(|costs| costs.trial.mean_rules);
        let difference = 100.0 * (live_rules / simulated_rules - 1.0);
        row![live.trial.response.kind(), live_rules, simulated_rules, difference]
    });
    let columns = "response live_rules simulated_rules difference_percent";
    Table::new("twins", "Mean table use, live and simulated", columns, rows)
}
