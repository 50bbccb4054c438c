//! Compares the eviction policies with plain statements of their algorithms, and checks what they
//! do in the cases that a cache does not have.

mod cache;
mod flow_table;
mod textbook;
mod uses;

use cache::{Cache, Mode, traces};

const CAPACITIES: [usize; 10] = [1, 2, 3, 7, 10, 19, 20, 61, 100, 233];

type Textbook = fn(&[u32], usize) -> Vec<u32>;

const EXACT_IN_BOTH_MODES: [(&str, Textbook); 5] = [
    ("lru", textbook::lru),
    ("lfu", textbook::lfu),
    ("clock", textbook::clock),
    ("sieve", textbook::sieve),
    ("s3-fifo", textbook::s3_fifo),
];

fn check(policy: &str, textbook: Textbook, mode: Mode, capacities: &[usize]) {
    for &capacity in capacities {
        for (number, trace) in traces(capacity).into_iter().enumerate() {
            // A switch has a table-miss rule, whose slot the policy must not count as its own.
            let mut cache = Cache::new(policy, capacity + usize::from(mode == Mode::Live), mode);
            if mode == Mode::Live {
                cache.add_table_miss_rule();
            }
            let expected = textbook(&trace, capacity);
            assert!(!expected.is_empty());
            assert!(cache.run(trace) == expected, "{policy}, capacity {capacity}, trace {number}");
        }
    }
}

#[test]
fn with_every_use_reported_each_policy_evicts_what_its_paper_says() {
    for (policy, textbook) in EXACT_IN_BOTH_MODES {
        check(policy, textbook, Mode::Replay, &CAPACITIES);
    }
    check("arc", textbook::arc, Mode::Replay, &CAPACITIES);
}

#[test]
fn most_policies_need_only_the_counters() {
    for (policy, textbook) in EXACT_IN_BOTH_MODES {
        check(policy, textbook, Mode::Live, &CAPACITIES);
    }
}

#[test]
fn arc_needs_only_the_counters_if_each_insertion_reads_them_all() {
    check("arc", textbook::arc, Mode::Live, &[1, 2, 3, 7, 20, 63]);
}

#[test]
fn tinylfu_evicts_as_it_would_with_exact_counts() {
    check("tinylfu", textbook::tiny_lfu, Mode::Replay, &[1, 2, 3, 7]);
    // With more flows, a few share all their counters in the sketch.
    for capacity in [20, 61, 233] {
        for trace in traces(capacity) {
            let expected = textbook::tiny_lfu(&trace, capacity).len();
            let evictions = Cache::new("tinylfu", capacity, Mode::Replay).run(trace).len();
            assert!(evictions.abs_diff(expected) * 100 <= expected, "{evictions} for {expected}");
        }
    }
}
