//! Lookups, insertions and deletions on every backend, as `WORKLOAD/OPERATION/BACKEND/RULES`.
//!
//! `CLASSBENCH=PATH` adds a ClassBench file, or each file of a directory, gzipped or not.

mod workload;

use std::cell::LazyCell;
use std::hash::Hash;
use std::hint::black_box;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use criterion::{Bencher, BenchmarkId, Criterion, SamplingMode, criterion_group, criterion_main};
use flowtable::{Backend, Entry, Field, Key, Match, backend_names, classbench, trace};
use foldhash::fast::FixedState;
use prefix_trie::{Prefix, PrefixMap};
use workload::{Rules, WORKLOADS};

const SIZES: [usize; 4] = [100, 1_000, 10_000, 100_000];
/// Too many keys for a branch predictor to learn.
const TRACE: usize = 1 << 16;

fn hits(rules: &Rules) -> Vec<Key> {
    trace::keys(&rules.matches, 1).take(TRACE).collect()
}

/// Packets like the hits, but between random addresses, that no rule accepts. A rule set that
/// accepts nearly everything has none.
fn misses(rules: &Rules) -> Vec<Key> {
    let (table, mut random) = (rules.load(&Default::default()), fastrand::Rng::with_seed(2));
    let addresses = [Field::EthDst, Field::Ipv4Src, Field::Ipv4Dst, Field::Ipv6Dst];
    let stray =
        |key| addresses.iter().fold(key, |key: Key, &field| key.with(field, random.u128(..)));
    let keys = trace::keys(&rules.matches, 3).take(8 * TRACE).map(stray);
    keys.filter(|key| table.lookup(key).is_none()).take(TRACE).collect()
}

/// Times one lookup after another. `next` carries the place in the trace from sample to sample.
fn lookups<T>(bencher: &mut Bencher, keys: &[Key], next: &mut usize, lookup: impl Fn(&Key) -> T) {
    let mut at = *next;
    bencher.iter(|| {
        at = if at + 1 < keys.len() { at + 1 } else { 0 };
        black_box(&lookup(&keys[at]));
    });
    *next = at;
}

/// Deletes a random tenth of the rules and puts it back, over and over, timing one of the two.
fn updates(
    count: u64,
    backend: &mut dyn Backend,
    rules: &Rules,
    seed: u64,
    insert: bool,
) -> Duration {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut order: Vec<_> = rules.iter().collect();
    let (mut left, mut spent) = (count as usize, Duration::ZERO);
    while left > 0 {
        let size = left.min(order.len().div_ceil(10));
        for place in 0..size {
            let other = random.usize(place..order.len());
            order.swap(place, other);
        }
        // Copied, so that fetching the matches from memory is not what gets timed.
        let mut batch: Vec<_> = order[..size].iter().map(|rule| (rule.0.clone(), rule.1)).collect();
        let start = Instant::now();
        batch.iter().for_each(|(matcher, entry)| backend.remove(matcher, *entry));
        let deleting = start.elapsed();
        random.shuffle(&mut batch);
        let start = Instant::now();
        batch.iter().for_each(|(matcher, entry)| backend.insert(matcher, *entry));
        spent += if insert { start.elapsed() } else { deleting };
        left -= size;
    }
    spent
}

/// Benchmarks every backend on one rule set. Nothing is built for what a filter leaves out.
fn measure(
    criterion: &mut Criterion,
    name: &str,
    field: Field,
    size: usize,
    rules: impl FnOnce() -> Rules,
    has_misses: bool,
) {
    let rules = LazyCell::new(rules);
    let (hits, misses) = (LazyCell::new(|| hits(&rules)), LazyCell::new(|| self::misses(&rules)));
    for operation in ["hit", "miss", "insert", "delete"] {
        if operation == "miss" && !has_misses {
            continue;
        }
        let keys = || if operation == "hit" { &**hits } else { &**misses };
        let is_lookup = matches!(operation, "hit" | "miss");
        let mut group = criterion.benchmark_group(format!("{name}/{operation}"));
        group.sampling_mode(SamplingMode::Flat);
        for name in backend_names() {
            let (mut backend, mut step) = (None, 0);
            group.bench_function(BenchmarkId::new(name, size), |bencher| {
                let backend =
                    backend.get_or_insert_with(|| rules.load(&workload::spec(name, field)));
                if is_lookup {
                    lookups(bencher, keys(), &mut step, |key| backend.lookup(key));
                } else {
                    step += 1;
                    let insert = operation == "insert";
                    bencher.iter_custom(|count| {
                        updates(count, &mut **backend, &rules, step as u64, insert)
                    });
                }
            });
        }

        // What a program that needs just this one kind of rule would use instead.
        macro_rules! baseline {
            ($name:literal, $build:expr) => {{
                let (lookup, mut step) = (LazyCell::new(|| $build), 0);
                group.bench_function(BenchmarkId::new($name, size), |bencher| {
                    lookups(bencher, keys(), &mut step, &*lookup);
                });
            }};
        }
        match name {
            _ if !is_lookup => {}
            "mac" => baseline!("hashbrown", hashbrown(&rules, |key| key.get(Field::EthDst) as u64)),
            "five-tuple" => baseline!("hashbrown", hashbrown(&rules, five_tuple)),
            "ipv4-prefix" => {
                baseline!("prefix-trie", prefix_trie(&rules, Field::Ipv4Dst, |bits| bits as u32))
            }
            "ipv6-prefix" => {
                baseline!("prefix-trie", prefix_trie(&rules, Field::Ipv6Dst, |bits| bits))
            }
            _ => {}
        }
    }
}

fn five_tuple(key: &Key) -> (u32, u32, u16, u16, u8) {
    let [source, destination] = [Field::Ipv4Src, Field::Ipv4Dst].map(|field| key.get(field) as u32);
    let [from, to] = [Field::TcpSrc, Field::TcpDst].map(|field| key.get(field) as u16);
    (source, destination, from, to, key.get(Field::IpProto) as u8)
}

fn hashbrown<K: Hash + Eq>(
    rules: &Rules,
    fields: impl Fn(&Key) -> K,
) -> impl Fn(&Key) -> Option<Entry> {
    let key_of = |matcher: &Match| {
        matcher.fields().fold(Key::default(), |key, (f, value, _)| key.with(f, value))
    };
    let map: hashbrown::HashMap<K, Entry, FixedState> =
        rules.iter().map(|(matcher, entry)| (fields(&key_of(matcher)), entry)).collect();
    move |key| map.get(&fields(key)).copied()
}

fn prefix_trie<A>(
    rules: &Rules,
    field: Field,
    address: impl Fn(u128) -> A,
) -> impl Fn(&Key) -> Option<Entry>
where
    (A, u8): Prefix,
{
    let mut map = PrefixMap::new();
    for (matcher, entry) in rules.iter() {
        let (value, mask) = matcher.get(field).unwrap_or_default();
        map.insert((address(value), mask.count_ones() as u8), entry);
    }
    move |key| map.get_lpm(&(address(key.get(field)), field.bits() as u8)).map(|found| *found.1)
}

fn generated(criterion: &mut Criterion) {
    for workload in WORKLOADS {
        for size in SIZES {
            measure(
                criterion,
                workload.name,
                workload.field,
                size,
                || (workload.rules)(size),
                true,
            );
        }
    }
}

fn read_classbench(path: &Path) -> Result<Rules, Box<dyn std::error::Error>> {
    let (bytes, mut text) = (std::fs::read(path)?, String::new());
    if bytes.starts_with(&[0x1f, 0x8b]) {
        flate2::read::MultiGzDecoder::new(&*bytes).read_to_string(&mut text)?;
    } else {
        text = String::from_utf8(bytes)?;
    }
    let mut matches = Vec::new();
    for (number, line) in (1..).zip(text.lines()).filter(|line| !line.1.trim().is_empty()) {
        matches.extend(
            classbench::parse_line(line).map_err(|error| format!("line {number}: {error}"))?,
        );
    }
    if matches.is_empty() { Err("it has no rules".into()) } else { Ok(Rules::in_order(matches)) }
}

fn from_files(criterion: &mut Criterion) {
    let Some(path) = std::env::var_os("CLASSBENCH").map(PathBuf::from) else { return };
    let listed = path.read_dir().map(|files| files.flatten().map(|file| file.path()).collect());
    let mut files: Vec<_> = listed.unwrap_or_else(|_| vec![path]);
    files.sort();
    for file in files {
        let rules = read_classbench(&file).unwrap_or_else(|error| {
            eprintln!("cannot use {} from CLASSBENCH: {error}", file.display());
            std::process::exit(1)
        });
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let name = format!("classbench-{}", name.trim_end_matches(".gz").trim_end_matches(".txt"));
        let has_misses = misses(&rules).len() == TRACE;
        measure(criterion, &name, Field::Ipv4Dst, rules.matches.len(), || rules, has_misses);
    }
}

criterion_group! {
    name = benches;
    // Short, because there are hundreds. `-- --measurement-time 3` gives steadier figures.
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(80))
        .measurement_time(Duration::from_millis(250))
        .sample_size(10)
        .nresamples(2000);
    targets = generated, from_files
}
criterion_main!(benches);
