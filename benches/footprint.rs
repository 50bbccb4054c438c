//! What criterion's averages leave out: memory, and the longest single update. Prints Markdown.

mod workload;

use std::time::{Duration, Instant};

use flowtable::{Field, Match, Spec, backend_names};
use workload::{Rules, WORKLOADS};

const RULES: usize = 100_000;
const ROUNDS: usize = 3;

/// Loads the rules, and then deletes them in random order: the mean and the longest update.
///
/// Every round does just the same, so each update counts with its quickest round. That leaves
/// out interruptions by other programs, and keeps the pauses that the backend causes.
fn updates(rules: &Rules, spec: &Spec) -> (Duration, Duration) {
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
    (mean, times.into_iter().max().unwrap_or_default())
}

/// Rule sets that make simpler classifiers take quadratic time.
fn awkward() -> Vec<(&'static str, Rules)> {
    let tcp = Match::any().with(Field::EthType, 0x0800).with(Field::IpProto, 6);
    let host = tcp.clone().with(Field::Ipv4Dst, 0x0a00_0001);
    let mut random = fastrand::Rng::with_seed(1);
    let numbers = || 0..RULES as u128;
    let ports = |n: u128| host.clone().with(Field::TcpSrc, n / 300).with(Field::TcpDst, n % 300);
    let masked = |n: u128| {
        let [source, destination] = [(); 2].map(|_| (random.u128(..), random.u128(..)));
        let rule = tcp.clone().with_masked(Field::Ipv4Src, source.0, source.1);
        (rule.with_masked(Field::Ipv4Dst, destination.0, destination.1), n as u16)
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
    let awkward = awkward().into_iter().map(|(name, rules)| (name, Field::Ipv4Dst, rules));
    for (name, field, rules) in usual.into_iter().chain(awkward) {
        row(name, field, |spec| {
            let (mean, longest) = updates(&rules, spec);
            format!("{} / {:.2}", mean.as_nanos(), longest.as_secs_f64() * 1e3)
        });
    }
}
