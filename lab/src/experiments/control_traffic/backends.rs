//! Loads the rules of a POP's busiest switch into each backend, and times lookups on the real clock.

use anyhow::{Result, ensure};
use flowtable::{FlowTable, Match, Priority};
use serde::{Deserialize, Serialize};

use crate::compare::{Benchmark, RuleSet};
use crate::experiments::estimate::Estimate;
use crate::results::{Table, row};

/// The figures of one backend, with one seed.
#[derive(Serialize, Deserialize)]
pub(super) struct Timing {
    spec: String,
    rules_held: usize,
    fits: bool,
    megabytes: f64,
    ns_per_lookup: f64,
}

/// Times a TCAM with the `tcam_capacity` rules that fit into it, and each backend with all rules.
pub(super) fn time(
    all: &[(Match, Priority)],
    tcam_capacity: usize,
    seed: u64,
) -> Result<Vec<Timing>> {
    let limited_spec = format!("tcam,capacity={tcam_capacity}");
    let (mut tcam, mut fitting) = (flowtable::Table::new(&limited_spec.parse()?), Vec::new());
    for (matcher, priority) in all {
        if tcam.insert(matcher.clone(), *priority, ()).is_ok() {
            fitting.push((matcher.clone(), *priority));
        }
    }
    let sets = [fitting, all.to_vec()].map(RuleSet::of);
    let [part, whole] = sets.each_ref().map(|set| Benchmark::new(set, seed, 0));
    let unlimited = ["tcam", "hash", "patricia,field=eth_dst", "tuple"].map(|spec| (spec, &whole));
    let mut timings = Vec::new();
    for (spec, benchmark) in [(&*limited_spec, &part)].into_iter().chain(unlimited) {
        let figures = benchmark.run(spec)?;
        ensure!(figures.mismatches == 0, "{spec} gave wrong answers: please report this");
        timings.push(Timing {
            spec: spec.to_owned(),
            rules_held: figures.rules,
            fits: figures.rules == all.len(),
            megabytes: figures.bytes_per_rule * figures.rules as f64 / 1e6,
            ns_per_lookup: figures.ns_per_lookup,
        });
    }
    Ok(timings)
}

/// `seeds` holds each seed's timings. `subject` says whose rules they are.
pub(super) fn table(subject: &str, seeds: &[Vec<Timing>]) -> Table {
    let first = seeds.first().map_or(&[][..], Vec::as_slice);
    let rows = first.iter().map(|Timing { spec, rules_held, fits, megabytes, .. }| {
        let same = seeds.iter().flatten().filter(|timing| timing.spec == *spec);
        let time = Estimate::of(same.map(|timing| timing.ns_per_lookup));
        [row![&**spec, *rules_held, *fits, *megabytes], time.cells()].concat()
    });
    let rules = first.last().map_or(0, |timing| timing.rules_held);
    Table::new(
        "backends",
        format!("The {rules} rules of {subject}; {}", Estimate::caption(seeds.len())),
        &format!("backend rules_held fits megabytes {}", Estimate::columns("ns_per_lookup")),
        rows,
    )
}
