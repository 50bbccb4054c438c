//! The paper's own figures, under its own policy.

use std::time::Duration;

use anyhow::Result;
use pbce::Policy;

use super::responses::{later_delay, table_use};
use super::scenario::{Scenario, Switch};
use super::sweep::{Point, ended_within};
use super::trial::{Response, Trial};
use crate::experiments::Findings;
use crate::experiments::equipment::distinct_flow;
use crate::experiments::findings::Claim;
use crate::experiments::statistics::{median, most, percent};
use crate::settings::{Count, TimeSpan};

/// Figure 7's thresholds, each with its mean table use.
pub(super) const THRESHOLDS: [(usize, f64); 3] = [(600, 355.0), (400, 281.0), (200, 144.0)];
const TRAFFIC: &str = "The paper's traffic is not published. Its figure 7 has one long, low burst; ours has short ones of up to 350 flows a second.";

/// Figure 3: two tables of 2,000 and 4,000 rules, and two ports with 426 rules each.
pub(super) fn example() -> Result<[Claim; 5]> {
    const SWITCHES: [(usize, &[usize]); 2] =
        [(2000, &[426, 426, 252, 252, 252, 252]), (4000, &[580, 580])];
    let (mut scenario, mut flows, mut first) = (Scenario::default(), Vec::new(), 0);
    (scenario.duration, scenario.idle_timeout, scenario.switches) =
        (TimeSpan::seconds(10), Count(0), Vec::new());
    for (capacity, ports) in SWITCHES {
        scenario.switches.push(Switch {
            name: capacity.to_string(),
            hosts: Some(Count(ports.len())),
            capacity: Some(Count(capacity)),
        });
        for port in
            ports.iter().enumerate().flat_map(|(port, &rules)| std::iter::repeat_n(port, rules))
        {
            let start = Duration::from_micros(250) * flows.len() as u32;
            flows.push(distinct_flow(
                flows.len(),
                [first + port, first + (port + 1) % ports.len()],
                start,
            ));
        }
        first += ports.len();
    }
    // The paper names no threshold. This one is above ES, and below DS with one port gone.
    let samples = Trial::run(
        &scenario,
        flows,
        Response::Pbce(scenario.pbce.with(Policy::Paper, 1300)),
        false,
    )?
    .samples;
    let (before, after) = (&samples[0], &samples[samples.len() - 1]);
    let full = |rules: &[usize], switch: usize| percent(rules[switch], SWITCHES[switch].0);
    Ok([
        Claim::near("figure 3: rules moved", 852.0, after.delegated_rules as f64),
        Claim::near("figure 3: percent of DS in use before", 93.0, full(&before.rules, 0)),
        Claim::near("figure 3: percent of ES in use before", 29.0, full(&before.rules, 1)),
        Claim::near("figure 3: percent of DS in use after", 50.0, full(&after.rules, 0)),
        Claim::near("figure 3: percent of ES in use after", 50.0, full(&after.rules, 1)),
    ])
}

/// `trials` has one for each of [`THRESHOLDS`].
pub(super) fn report(
    scenario: &Scenario,
    baseline: &Trial,
    trials: &[Trial],
    findings: &mut Findings,
) {
    findings.claims.push(
        Claim::near("mean rules without PBCE (set by the traffic)", 399.0, baseline.mean())
            .or_because(TRAFFIC),
    );
    let top = 1.05 * most(trials.iter().map(Trial::summed_peak));
    findings
        .plots
        .push(table_use("Without PBCE (as figure 7)".to_owned(), scenario, baseline).reaching(top));
    for ((threshold, mean), trial) in THRESHOLDS.into_iter().zip(trials) {
        findings.claims.push(
            Claim::near(format!("mean rules at threshold {threshold}"), mean, trial.mean())
                .or_because(TRAFFIC),
        );
        findings.plots.push(
            table_use(
                format!("The paper's policy at threshold {threshold} (as figure 7)"),
                scenario,
                trial,
            )
            .reaching(top),
        );
    }
    let summed = most(trials.iter().map(Trial::summed_peak));
    let pairs = trials.iter().flat_map(|trial| trial.outcomes.iter().zip(&baseline.outcomes));
    let added = pairs.map(|(with, without)| later_delay(with) - later_delay(without));
    findings.claims.extend([
        Claim::near("peak rules without PBCE (set by the traffic)", 831.0, baseline.summed_peak()).or_because(TRAFFIC),
        Claim::within("summed peak with PBCE", [896.0, 917.0], summed).or_because(TRAFFIC),
        Claim::within("rules that PBCE adds to the summed peak", [65.0, 86.0], summed - baseline.summed_peak())
            .or_because("A moved rule's idle timer starts again, so the excess grows with the rules that one burst moves."),
        // Flows that took no detour differ by no more than rounding.
        Claim::near("milliseconds that delegation adds", 0.1, median(added.filter(|&added| added > 1e-3)))
            .or_because("A detour is two link crossings and two lookups, whose times are the scenario's. The paper's switches were Open vSwitch on two PCs."),
    ]);
}

pub(super) fn peaks(points: &[Point]) -> Claim {
    Claim::near("percent of peaks that end within 6 cycles", 84.6, ended_within(points, Policy::Paper, 6))
        .or_because("The paper counts the peaks of 4,759 runs, whose bursts it does not describe. How long ours last depends on how long bursts do.")
}
