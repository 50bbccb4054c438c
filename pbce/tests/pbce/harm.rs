//! The guarantee: where no table would fill without the proxy, no flow is delayed or lost with it.
//!
//! `PBCE_SEEDS=3000` runs more seeds, and `PBCE_SEEDS=7..8` repeats one.

use std::ops::Range;

use fastrand::Rng;

use crate::random_network::{Run, Scenario};

fn seeds(usual: u64) -> Range<u64> {
    let Ok(wanted) = std::env::var("PBCE_SEEDS") else { return 0..usual };
    let (first, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    first.parse().unwrap()..end.parse().unwrap()
}

/// The formula of the documentation.
fn spare_slots(ports: usize) -> usize {
    2 * ports + 1
}

/// Runs a random network whose tables hold their own peak and the spare slots, and seldom more.
fn run_with_enough_room(seed: u64) -> Result<Run, String> {
    if std::env::var("HARM_LOG").is_ok() {
        _ = tracing_subscriber::fmt().without_time().try_init();
    }
    let random = &mut Rng::with_seed(seed);
    let mut scenario = Scenario::random(random);
    let flows = scenario.random_flows(random);
    let unlimited = scenario.run_unlimited(&flows);
    assert_eq!(unlimited.harmed_flows(&unlimited), [0; 0], "seed {seed} without the proxy");
    let (mut tables, mut is_capacity_known) = (Vec::new(), true);
    let kind = random.u8(..8);
    for (switch, peak) in unlimited.peaks.iter().enumerate() {
        let extra = if random.u8(..4) == 0 { random.usize(..150) } else { 0 };
        let rules = peak + spare_slots(scenario.ports(switch)) + extra;
        tables.push(match kind {
            0 => format!("capacity={rules},overflow=evict,policy=lru"),
            1 => format!("capacity={rules},overflow=spill,spill-rate=1"),
            // Each rule takes up to two slots, so the switch reports twice what it holds.
            2 | 3 => format!("capacity={},width=100", 2 * rules),
            _ => format!("capacity={rules}"),
        });
        if kind == 2 {
            let stated = format!("{:x}={rules}", switch + 1);
            scenario.settings.capacities.push(stated.parse().unwrap());
        }
        is_capacity_known &= kind != 3;
    }
    let run = scenario.run_with_proxy(&flows, &tables);
    let harmed = run.harmed_flows(&unlimited);
    if harmed.is_empty() && (run.overflows == 0 || !is_capacity_known) {
        return Ok(run);
    }
    let first = harmed.first().map_or(String::new(), |&flow| {
        format!(
            "{:?}\nwith: {}\nwithout: {}",
            flows[flow],
            run.describe(flow),
            unlimited.describe(flow)
        )
    });
    Err(format!(
        "seed {seed}: {} flows are harmed, {} rules overflow, {:?} {:?} kind {kind} listed {}\n{first}\n{tables:?}\n{scenario:?}",
        harmed.len(),
        run.overflows,
        scenario.decider,
        scenario.rules,
        scenario.has_listed_links
    ))
}

#[test]
fn where_no_table_fills_without_the_proxy_no_flow_is_delayed_or_lost() {
    let (mut failures, mut delegating, mut resubmitted) = (Vec::new(), 0, 0);
    let seeds = seeds(48);
    for seed in seeds.clone() {
        match run_with_enough_room(seed) {
            Ok(run) => {
                delegating += usize::from(run.most_delegated >= 10);
                resubmitted += run.resubmitted;
            }
            Err(failure) => failures.push(failure),
        }
    }
    println!(
        "{delegating} runs delegated 10 rules or more, and {resubmitted} packets were resubmitted"
    );
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
    assert!(2 * delegating >= seeds.count(), "only {delegating} runs delegated much");
}
