//! The example of the paper's figure 3. DS and ES have tables for 2,000 and 4,000 rules, and DS
//! delegates two ports that have 426 rules each.
//!
//! The setup is built from the figure, so it shows only that the proxy does what the figure draws.

use std::time::Duration;

use anyhow::Result;
use pbce::Policy;

use super::scenario::{Scenario, Switch};
use super::trial::{Response, Trial};
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::expected::Expected::Near;
use crate::experiments::flows::numbered_flow;
use crate::experiments::statistics::percent;
use crate::results::Basis::Construction;
use crate::results::{Results, Table, row};
use crate::settings::{Count, TimeSpan};
use crate::testbed::RunMode;

/// The example has switches and traffic of its own. It rests on those keys all the same, because it
/// says nothing about a user's.
pub(super) const INPUTS: Inputs = Inputs {
    subject: "figure 3",
    all_but: &[
        "parts",
        "duration",
        "idle_timeout",
        "spill_rate",
        "polls",
        "sweep",
        "switch.capacity",
        "pbce.threshold",
        "pbce.revocation",
        "pbce.policy",
    ],
};
const NAMES: [&str; 2] = ["DS", "ES"];
const CAPACITIES: [usize; 2] = [2000, 4000];
const RULES_PER_PORT: [&[usize]; 2] = [&[426, 426, 252, 252, 252, 252], &[580, 580]];
/// The paper gives no threshold. This one is above the rules of ES, and below those that DS has
/// after delegating one port.
const THRESHOLD: usize = 1300;

pub(super) fn run(given: &Scenario, claims: &mut Claims, results: &mut Results) -> Result<()> {
    let (mut scenario, mut flows, mut first_host) = (given.on_default_network(), Vec::new(), 0);
    scenario.duration = TimeSpan(scenario.pbce.cycle.0.max(Duration::from_secs(1)) * 10);
    scenario.idle_timeout = Count(0);
    scenario.switches.clear();
    for (switch, ports) in RULES_PER_PORT.into_iter().enumerate() {
        scenario.switches.push(Switch {
            name: NAMES[switch].to_owned(),
            hosts: Some(Count(ports.len())),
            capacity: Some(Count(CAPACITIES[switch])),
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
    let rows = (0..NAMES.len()).map(|switch| {
        row![NAMES[switch], CAPACITIES[switch], before.rules[switch], after.rules[switch]]
    });
    let table =
        Table::new("example", "The example", "switch capacity rules_before rules_after", rows);
    results.tables.push(if claims.apply(&INPUTS) { table.detail() } else { table });
    let used = |rules: &[usize], switch: usize| percent(rules[switch], CAPACITIES[switch]);
    let judge = |what: &str, paper, ours| {
        Near(paper).judge(format!("figure 3: {what}"), Construction, ours)
    };
    claims.add(
        &INPUTS,
        [
            judge("rules moved", 852.0, after.delegated_rules as f64),
            judge("percent of DS in use before", 93.0, used(&before.rules, 0)),
            judge("percent of ES in use before", 29.0, used(&before.rules, 1)),
            judge("percent of DS in use after", 50.0, used(&after.rules, 0)),
            judge("percent of ES in use after", 50.0, used(&after.rules, 1)),
        ],
    );
    Ok(())
}
