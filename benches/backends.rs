//! Times lookups, insertions and deletions on every backend. Each benchmark is named
//! `WORKLOAD/OPERATION/BACKEND/RULES`.
//!
//! `CLASSBENCH=PATH` adds a ClassBench file, or each file of a directory. Files may be gzipped.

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
/// The number of keys in a trace, which is too many for a branch predictor to learn.
const TRACE_LENGTH: usize = 1 << 16;
/// The keys in a batched lookup, which is the most that the switch reads from a port at once.
const BATCH: usize = 64;

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Hit,
    /// The lookups of [`Hit`](Self::Hit), in batches. The time is that of one key.
    Batched,
    Miss,
    Insert,
    Delete,
}

impl Operation {
    const ALL: [Self; 5] = [Self::Hit, Self::Batched, Self::Miss, Self::Insert, Self::Delete];
    const EXCEPT_MISS: [Self; 4] = [Self::Hit, Self::Batched, Self::Insert, Self::Delete];

    fn name(self) -> &'static str {
        match self {
            Self::Hit => "hit",
            Self::Batched => "ns_per_batched_lookup",
            Self::Miss => "miss",
            Self::Insert => "insert",
            Self::Delete => "delete",
        }
    }
}

fn hits(rules: &Rules) -> Vec<Key> {
    trace::keys(&rules.matches, 1).take(TRACE_LENGTH).collect()
}

/// Returns keys that no rule accepts, made by giving random addresses to keys that do match. A rule
/// set that accepts nearly everything yields fewer than [`TRACE_LENGTH`].
fn misses(rules: &Rules) -> Vec<Key> {
    let (table, mut random) = (rules.load(&Default::default()), fastrand::Rng::with_seed(2));
    let addresses = [Field::EthDst, Field::Ipv4Src, Field::Ipv4Dst, Field::Ipv6Dst];
    let with_random_addresses =
        |key| addresses.iter().fold(key, |key: Key, &field| key.with(field, random.u128(..)));
    let keys = trace::keys(&rules.matches, 3).take(8 * TRACE_LENGTH).map(with_random_addresses);
    keys.filter(|key| table.lookup(key).is_none()).take(TRACE_LENGTH).collect()
}

/// Times consecutive lookups. `next` keeps the position in the trace from one sample to the next.
fn lookups<T>(bencher: &mut Bencher, keys: &[Key], next: &mut usize, lookup: impl Fn(&Key) -> T) {
    let mut position = *next;
    bencher.iter(|| {
        position = if position + 1 < keys.len() { position + 1 } else { 0 };
        black_box(&lookup(&keys[position]));
    });
    *next = position;
}

/// Like [`lookups`], in batches. Criterion counts each key as one iteration.
fn batched_lookups(bencher: &mut Bencher, keys: &[Key], next: &mut usize, backend: &dyn Backend) {
    let (keys, mut found) = (Vec::from_iter(keys), [None; BATCH]);
    bencher.iter_custom(|count| {
        let (mut left, start) = (count as usize, Instant::now());
        while left > 0 {
            let length = left.min(BATCH).min(keys.len() - *next);
            backend.lookup_batch(&keys[*next..][..length], &mut found[..length]);
            black_box(&found);
            *next = (*next + length) % keys.len();
            left -= length;
        }
        start.elapsed()
    });
}

/// Repeatedly deletes a random tenth of the rules and inserts it again, and returns the time of
/// `count` of the `timed` operations.
fn updates(
    count: u64,
    backend: &mut dyn Backend,
    rules: &Rules,
    seed: u64,
    timed: Operation,
) -> Duration {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut order: Vec<_> = rules.iter().collect();
    let (mut left, mut spent) = (count as usize, Duration::ZERO);
    while left > 0 {
        let size = left.min(order.len().div_ceil(10));
        for position in 0..size {
            let other = random.usize(position..order.len());
            order.swap(position, other);
        }
        // The batch is a copy, so that the time does not include cache misses on the matches.
        let mut batch: Vec<_> =
            order[..size].iter().map(|&(matcher, entry)| (matcher.clone(), entry)).collect();
        let start = Instant::now();
        for (matcher, entry) in &batch {
            backend.remove(matcher, *entry);
        }
        let deleting = start.elapsed();
        random.shuffle(&mut batch);
        let start = Instant::now();
        for (matcher, entry) in &batch {
            backend.insert(matcher, *entry);
        }
        spent += if timed == Operation::Insert { start.elapsed() } else { deleting };
        left -= size;
    }
    spent
}

/// Benchmarks every backend on one rule set. Rules and tables are built only for the benchmarks
/// that criterion's filter selects.
fn measure(
    criterion: &mut Criterion,
    name: &str,
    field: Field,
    size: usize,
    rules: impl FnOnce() -> Rules,
    operations: &[Operation],
) {
    let rules = LazyCell::new(rules);
    let (hits, misses) = (LazyCell::new(|| hits(&rules)), LazyCell::new(|| self::misses(&rules)));
    for &operation in operations {
        let keys = || if operation == Operation::Hit { &**hits } else { &**misses };
        let is_lookup = matches!(operation, Operation::Hit | Operation::Miss);
        let mut group = criterion.benchmark_group(format!("{name}/{}", operation.name()));
        group.sampling_mode(SamplingMode::Flat);
        for name in backend_names() {
            let (mut backend, mut step) = (None, 0);
            group.bench_function(BenchmarkId::new(name, size), |bencher| {
                let backend =
                    backend.get_or_insert_with(|| rules.load(&workload::spec(name, field)));
                if is_lookup {
                    lookups(bencher, keys(), &mut step, |key| backend.lookup(key));
                } else if operation == Operation::Batched {
                    batched_lookups(bencher, &hits, &mut step, &**backend);
                } else {
                    step += 1;
                    bencher.iter_custom(|count| {
                        updates(count, &mut **backend, &rules, step as u64, operation)
                    });
                }
            });
        }

        // A baseline is the crate that a program would use if it had only this kind of rule.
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
    move |key| map.get_lpm(&(address(key.get(field)), field.bits() as u8)).map(|(_, &entry)| entry)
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
                &Operation::ALL,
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
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()) {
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
        let has_misses = misses(&rules).len() == TRACE_LENGTH;
        let operations: &[_] = if has_misses { &Operation::ALL } else { &Operation::EXCEPT_MISS };
        measure(criterion, &name, Field::Ipv4Dst, rules.matches.len(), || rules, operations);
    }
}

criterion_group! {
    name = benches;
    // Each is short, because there are hundreds. `-- --measurement-time 3` is steadier.
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(80))
        .measurement_time(Duration::from_millis(250))
        .sample_size(10)
        .nresamples(2000);
    targets = generated, from_files
}
criterion_main!(benches);
