//! Compares trials under the paper's own policy with the figures that the paper gives.

use std::time::Duration;

use anyhow::Result;
use pbce::Policy;

use super::responses::{later_delay, table_use};
use super::scenario::{Scenario, Switch};
use super::sweep::{Point, percent_ended_within};
use super::trial::{Response, Trial};
use crate::experiments::flows::numbered_flow;
use crate::experiments::statistics::{max, median, percent};
use crate::results::{Claim, Results};
use crate::settings::{Count, TimeSpan};
use crate::testbed::RunMode;

/// A threshold of the paper, with the mean number of rules that it measured there.
#[derive(Clone, Copy)]
pub(super) struct Published {
    pub(super) threshold: usize,
    mean_rules: f64,
}

pub(super) const FIGURE_7: [Published; 3] = [
    Published { threshold: 600, mean_rules: 355.0 },
    Published { threshold: 400, mean_rules: 281.0 },
    Published { threshold: 200, mean_rules: 144.0 },
];
const IDLE_TIMER: &str = "A delegated rule's idle timer restarts, so the rule stays longer. The more rules a burst delegates, the more PBCE adds to the peak.";
const DETOUR: &str = "A delegated frame crosses a link twice and has two more lookups, and the scenario sets those times. The paper measured Open vSwitch on two PCs.";
const BURSTS: &str = "The length of a peak depends on the length of the bursts. The paper counts the peaks of 4,759 runs, but does not describe their bursts.";
const TRAFFIC: &str = "The paper's traffic is not published. Its figure 7 has one long, low burst; ours has short ones of up to 350 flows a second.";

/// Runs the example of figure 3. DS and ES have tables for 2,000 and 4,000 rules, and DS delegates
/// two ports that have 426 rules each.
pub(super) fn figure_3() -> Result<[Claim; 5]> {
    const CAPACITIES: [usize; 2] = [2000, 4000];
    const RULES_PER_PORT: [&[usize]; 2] = [&[426, 426, 252, 252, 252, 252], &[580, 580]];
    // The paper gives no threshold. This one is above the rules of ES, and below those that DS has
    // after delegating one port.
    const THRESHOLD: usize = 1300;
    let (mut scenario, mut flows, mut first_host) = (Scenario::default(), Vec::new(), 0);
    scenario.duration = TimeSpan::seconds(10);
    scenario.idle_timeout = Count(0);
    scenario.switches.clear();
    for (capacity, ports) in CAPACITIES.into_iter().zip(RULES_PER_PORT) {
        scenario.switches.push(Switch {
            name: capacity.to_string(),
            hosts: Some(Count(ports.len())),
            capacity: Some(Count(capacity)),
        });
        for (port, &rules) in ports.iter().enumerate() {
            let hosts = [first_host + port, first_host + (port + 1) % ports.len()];
            for _ in 0..rules {
                let start = Duration::from_micros(250) * flows.len() as u32;
                flows.push(numbered_flow(flows.len(), hosts, start));
            }
        }
        first_host += ports.len();
    }
    let response = Response::Pbce(scenario.pbce.with(Policy::Paper, THRESHOLD));
    let samples = Trial::run(&scenario, flows, response, RunMode::Simulated)?.samples;
    let (before, after) = (&samples[0], &samples[samples.len() - 1]);
    let used = |rules: &[usize], switch: usize| percent(rules[switch], CAPACITIES[switch]);
    Ok([
        Claim::near("figure 3: rules moved", 852.0, after.delegated_rules as f64),
        Claim::near("figure 3: percent of DS in use before", 93.0, used(&before.rules, 0)),
        Claim::near("figure 3: percent of ES in use before", 29.0, used(&before.rules, 1)),
        Claim::near("figure 3: percent of DS in use after", 50.0, used(&after.rules, 0)),
        Claim::near("figure 3: percent of ES in use after", 50.0, used(&after.rules, 1)),
    ])
}

/// `trials` holds one trial for each threshold of [`FIGURE_7`].
pub(super) fn report(
    scenario: &Scenario,
    baseline: &Trial,
    trials: &[Trial],
    results: &mut Results,
) {
    results.claims.push(
        Claim::near("mean rules without PBCE (set by the traffic)", 399.0, baseline.mean_rules())
            .with_reason(TRAFFIC),
    );
    let y_max = 1.05 * max(trials.iter().map(Trial::summed_peak));
    results.plots.push(
        table_use("without_pbce", "Without PBCE".to_owned(), scenario, baseline)
            .as_in_paper("figure 7")
            .with_y_max(y_max),
    );
    for (Published { threshold, mean_rules }, trial) in FIGURE_7.into_iter().zip(trials) {
        results.claims.push(
            Claim::near(
                format!("mean rules at threshold {threshold}"),
                mean_rules,
                trial.mean_rules(),
            )
            .with_reason(TRAFFIC),
        );
        results.plots.push(
            table_use(
                &format!("threshold_{threshold}"),
                format!("The paper's policy at threshold {threshold}"),
                scenario,
                trial,
            )
            .as_in_paper("figure 7")
            .with_y_max(y_max),
        );
    }
    let summed = max(trials.iter().map(Trial::summed_peak));
    let pairs = trials.iter().flat_map(|trial| trial.outcomes.iter().zip(&baseline.outcomes));
    let added = pairs.map(|(with, without)| later_delay(with) - later_delay(without));
    results.claims.extend([
        Claim::near("peak rules without PBCE (set by the traffic)", 831.0, baseline.summed_peak())
            .with_reason(TRAFFIC),
        Claim::within("summed peak with PBCE", [896.0, 917.0], summed).with_reason(TRAFFIC),
        Claim::within(
            "rules that PBCE adds to the summed peak",
            [65.0, 86.0],
            summed - baseline.summed_peak(),
        )
        .with_reason(IDLE_TIMER),
        // The filter removes flows that were not delegated, whose delays differ only by rounding.
        Claim::near(
            "milliseconds that delegation adds",
            0.1,
            median(added.filter(|&added| added > 1e-3)),
        )
        .with_reason(DETOUR),
    ]);
}

pub(super) fn peak_claim(points: &[Point]) -> Claim {
    Claim::near(
        "percent of peaks that end within 6 cycles",
        84.6,
        percent_ended_within(points, Policy::Paper, 6),
    )
    .with_reason(BURSTS)
}
