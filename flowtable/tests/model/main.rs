//! Runs random operations on every backend, and compares each result with those of a reference
//! model that shares no logic with the crate, and of the crate's own `Oracle`.
//!
//! A failure prints its spec and seed. `FLOWTABLE_SEEDS=100` tries 100 times as many seeds.

mod batches;
mod extension;
mod flow;
mod generator;
mod reference;
mod run;

use flowtable::{TableStats, backend_names};
use run::Run;

const VARIANTS: &[&str] = &[
    "tcam,insert-delay=1ms,move-delay=20us",
    "tcam,width=80,insert-delay=1ms,move-delay=20us",
    "hash,fields=in_port+eth_dst",
    "hash,fields=ipv4_dst",
    "hash,fields=tcp_dst",
    "patricia,field=ipv4_src",
    "patricia,field=ipv6_dst",
    "patricia,field=ipv6_src",
    "patricia,field=eth_dst",
    "patricia,field=eth_src",
];

const QUEUE_POLICIES: [&str; 5] = ["clock", "sieve", "s3-fifo", "arc", "tinylfu"];

fn seed_factor() -> u64 {
    std::env::var("FLOWTABLE_SEEDS").map_or(1, |text| text.parse().expect("a number"))
}

fn backends() -> Vec<&'static str> {
    backend_names().chain(VARIANTS.iter().copied()).collect()
}

/// Runs each backend with `limits`, and returns each table's statistics.
fn check(limits: &str, seeds: u64, steps: usize, swaps: &[String]) -> Vec<TableStats> {
    let mut seed = limits.bytes().map(u64::from).sum::<u64>() << 32;
    let mut all = Vec::new();
    for backend in backends() {
        // Most tables use a backend without options, so those get four times as many seeds.
        for _ in 0..seed_factor() * seeds * if backend.contains(',') { 1 } else { 4 } {
            seed += 1;
            all.push(Run::new(&format!("{backend}{limits}"), seed).run(steps, swaps));
        }
    }
    all
}

#[test]
fn unlimited_tables_agree_with_the_model() {
    let stats = check("", 3, 2000, &[]);
    assert!(stats.iter().any(|stats| stats.rules > 500 && stats.side_rules > 0));
}

#[test]
fn full_tables_refuse() {
    assert!(check(",capacity=30", 1, 400, &[]).iter().any(|stats| stats.refusals > 0));
}

#[test]
fn strict_tables_refuse_other_shapes() {
    for limits in [",strict", ",strict,capacity=20,overflow=evict,policy=fifo"] {
        let stats = check(limits, 4, 300, &[]);
        assert!(stats.iter().all(|stats| stats.side_rules == 0));
        assert!(stats.iter().any(|stats| stats.refusals > 0));
    }
}

#[test]
fn full_tables_spill() {
    let stats = check(",capacity=25,overflow=spill", 2, 400, &[]);
    assert!(stats.iter().any(|stats| stats.spilled_rules > 0));
}

#[test]
fn full_tables_evict_by_every_policy() {
    for policy in ["expiry", "lru", "lfu", "fifo", "random,seed=5"] {
        for groups in ["", ",groups=in_port"] {
            let stats =
                check(&format!(",capacity=24,overflow=evict,policy={policy}{groups}"), 2, 300, &[]);
            assert!(stats.iter().any(|stats| stats.evictions > 0));
        }
    }
}

#[test]
fn policies_with_queues_evict_only_what_they_may() {
    for policy in QUEUE_POLICIES {
        for limits in ["capacity=1", "capacity=2", "capacity=24", "capacity=24,groups=in_port"] {
            let mut evictions = 0;
            for seed in 0..seed_factor() * 6 {
                let backend = ["tuple", "tcam,width=80"][seed as usize % 2];
                let spec = format!("{backend},overflow=evict,policy={policy},{limits}");
                evictions += Run::new(&spec, seed).run(400, &[]).evictions;
            }
            assert!(evictions > 0);
        }
    }
}

#[test]
fn policies_with_queues_take_over_from_each_other() {
    let limits =
        ["tuple,capacity=12", "tcam,width=80,capacity=40", "hash,capacity=30,groups=in_port"];
    let specs = QUEUE_POLICIES
        .map(|policy| limits.map(|limits| format!("{limits},overflow=evict,policy={policy}")));
    for (seed, spec) in (0..seed_factor() * 15).zip(specs.as_flattened().iter().cycle()) {
        Run::new(spec, seed).run(800, specs.as_flattened());
    }
}

#[test]
fn random_evictions_follow_their_seed() {
    let victims = |seed: u32| {
        let mut run =
            Run::new(&format!("tcam,capacity=9,overflow=evict,policy=random,seed={seed}"), 1);
        run.run(400, &[]);
        run.evicted.clone()
    };
    assert_eq!(victims(1), victims(1));
    assert_ne!(victims(1), victims(2));
}

#[test]
fn swaps_keep_every_rule_or_change_nothing() {
    let limits = [
        "",
        ",strict",
        ",capacity=60",
        ",capacity=40,overflow=spill",
        ",capacity=150,overflow=evict,policy=lru",
    ];
    let specs = backends()
        .into_iter()
        .flat_map(|backend| limits.map(|limits| format!("{backend}{limits}")));
    let stats = check("", 1, 800, &specs.collect::<Vec<_>>());
    assert!(stats.iter().any(|stats| stats.spilled_rules > 0));
}
