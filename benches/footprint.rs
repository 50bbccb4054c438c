//! Measures what criterion's averages omit: memory, and the longest single update. It prints
//! Markdown tables.

mod workload;

use std::time::{Duration, Instant};

use flowtable::{Field, Match, Spec, backend_names};
use workload::{Rules, WORKLOADS};

const RULES: usize = 100_000;
const ROUNDS: usize = 3;

struct UpdateTimes {
    mean: Duration,
    longest: Duration,
}

/// Times each update while inserting the rules and then deleting them in random order.
///
/// Every round makes the same updates, and the shortest time of each update is used. That excludes
/// interruptions by other programs, and keeps the pauses that the backend causes.
fn updates(rules: &Rules, spec: &Spec) -> UpdateTimes {
    let mut steps: Vec<_> = rules.iter().chain(rules.iter()).collect();
    let count = rules.matches.len();
    fastrand::Rng::with_seed(1).shuffle(&mut steps[count..]);
    let mut times = vec![Duration::MAX; steps.len()];
    for _ in 0..ROUNDS {
        let mut backend = spec.build();
        for (step, &(matcher, entry)) in steps.iter().enumerate() {
            let start = Instant::now();
            if step < count {
                backend.insert(matcher, entry)
            } else {
                backend.remove(matcher, entry)
            }
            times[step] = times[step].min(start.elapsed());
        }
    }
    let mean = times.iter().sum::<Duration>() / times.len() as u32;
    UpdateTimes { mean, longest: times.into_iter().max().unwrap_or_default() }
}

/// Returns rule sets on which simpler classifiers take quadratic time.
fn worst_cases() -> Vec<(&'static str, Rules)> {
    let tcp = Match::any().with(Field::EthType, 0x0800).with(Field::IpProto, 6);
    let host = tcp.clone().with(Field::Ipv4Dst, 0x0a00_0001);
    let mut random = fastrand::Rng::with_seed(1);
    let numbers = || 0..RULES as u128;
    let ports = |n: u128| host.clone().with(Field::TcpSrc, n / 300).with(Field::TcpDst, n % 300);
    let masked = |n: u128| {
        let mut rule = tcp.clone();
        for field in [Field::Ipv4Src, Field::Ipv4Dst] {
            rule.set(field, random.u128(..), random.u128(..));
        }
        (rule, n as u16)
    };
    let changing = |n| if n < 45_000 { Match::any().with(Field::EthDst, n) } else { ports(n) };
    vec![
        (
            "one match, every priority",
            Rules::new((0..=u16::MAX).map(|priority| (host.clone(), priority))),
        ),
        ("port pairs of one host", Rules::new(numbers().map(|n| (ports(n), 1)))),
        ("a random mask each", Rules::new(numbers().map(masked))),
        ("MACs, then port pairs", Rules::new(numbers().map(|n| (changing(n), 1)))),
    ]
}

fn heading(title: &str) {
    println!("\n{title}\n\n| Rules | {} |", backend_names().collect::<Vec<_>>().join(" | "));
    println!("|---|{}", "--:|".repeat(backend_names().count()));
}

fn row(name: &str, field: Field, cell: impl Fn(&Spec) -> String) {
    let cells: Vec<_> =
        backend_names().map(|backend| cell(&workload::spec(backend, field))).collect();
    println!("| {name} | {} |", cells.join(" | "));
}

fn main() {
    heading("Bytes a rule at 100,000 rules, and how many times the memory a million take:");
    for workload in WORKLOADS {
        let sets = [RULES, 10 * RULES].map(workload.rules);
        row(workload.name, workload.field, |spec| {
            let [few, many] = sets.each_ref().map(|rules| rules.load(spec).memory());
            format!("{} (×{:.1})", few / RULES, many as f64 / few as f64)
        });
    }

    heading("The mean update in ns and the longest in ms, filling a table and emptying it:");
    let usual = WORKLOADS.map(|workload| (workload.name, workload.field, (workload.rules)(RULES)));
    let worst_cases = worst_cases().into_iter().map(|(name, rules)| (name, Field::Ipv4Dst, rules));
    for (name, field, rules) in usual.into_iter().chain(worst_cases) {
        row(name, field, |spec| {
            let UpdateTimes { mean, longest } = updates(&rules, spec);
            format!("{} / {:.2}", mean.as_nanos(), longest.as_secs_f64() * 1e3)
        });
    }
}
