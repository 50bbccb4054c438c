//! What the policies that keep queues do with the operations that only a flow table has.

use flowtable::{Field, FlowTable, Match, Priority, Spec, Table};

use crate::cache::{Cache, Mode, QUEUE_POLICIES, matcher, spec, zipf};

/// Returns a full cache that has seen some traffic. It is the same on every call.
fn warm(policy: &str) -> Cache {
    let mut cache = Cache::new(policy, 50, Mode::Replay);
    cache.run(zipf(2000, 400, 1));
    cache
}

fn later_evictions(mut cache: Cache) -> Vec<u32> {
    cache.run(zipf(2000, 400, 2))
}

#[test]
fn undone_deletions_change_no_later_eviction() {
    for policy in QUEUE_POLICIES {
        let mut cache = warm(policy);
        let ids: Vec<_> = cache.table.iter().map(|rule| rule.id()).collect();
        let deleted: Vec<_> = ids.into_iter().filter_map(|id| cache.table.remove(id)).collect();
        for rule in deleted.into_iter().rev() {
            cache.table.restore(rule);
        }
        assert!(later_evictions(cache) == later_evictions(warm(policy)), "{policy}");
    }
}

#[test]
fn a_rule_whose_eviction_was_undone_is_the_next_to_go() {
    for policy in QUEUE_POLICIES {
        let mut cache = warm(policy);
        cache.run(5000..5020);
        let evicted = cache.packet(6000).unwrap();
        let flow = evicted.value().flow;
        cache.table.remove(cache.id(6000).unwrap());
        cache.table.restore(evicted);
        assert_eq!(cache.run([6001]), [flow], "{policy}");
    }
}

#[test]
fn resetting_counters_neither_loses_a_use_nor_adds_one() {
    for policy in QUEUE_POLICIES {
        let mut caches = [(); 2].map(|()| Cache::new(policy, 50, Mode::Live));
        for (number, flow) in zipf(5000, 400, 1).into_iter().enumerate() {
            let [plain, reset] = &mut caches;
            assert_eq!(plain.run([flow]), reset.run([flow]), "{policy}");
            if number % 3 == 0 {
                let id = reset.id(flow).unwrap();
                reset.table.update(id, |counters| counters.hits.set(0));
                plain.table.report_use(id);
            }
        }
    }
}

#[test]
fn a_search_for_a_victim_can_be_interrupted_after_any_step() {
    for policy in QUEUE_POLICIES.into_iter().chain(["lru", "lfu"]) {
        let [mut plain, mut interrupted] = [(); 2].map(|()| Cache::new(policy, 50, Mode::Live));
        let mut interruptions = 0;
        for flow in zipf(3000, 400, 1) {
            let (table, matcher) = (&mut interrupted.table, matcher(flow));
            if table.would_evict(&matcher, Priority(1)) {
                // An insertion would first report these uses, because the table is small.
                for id in table.used_rules() {
                    table.report_use(id);
                }
                while !table.prepare_eviction(&matcher, Priority(1), 1) {
                    interruptions += 1;
                }
            }
            assert_eq!(plain.run([flow]), interrupted.run([flow]), "{policy}");
        }
        assert!(interruptions > 0 || ["arc", "tinylfu"].contains(&policy), "{policy}");
    }
}

#[test]
fn a_deleted_rule_leaves_no_ghost() {
    for policy in ["s3-fifo", "arc"] {
        let mut caches = [warm(policy), warm(policy)];
        let [with_same_flow, with_other_flow] = &mut caches;
        for (cache, flow) in [(with_same_flow, 7000), (with_other_flow, 7001)] {
            cache.packet(flow);
            cache.table.remove(cache.id(flow).unwrap());
            cache.packet(7000);
        }
        let [same, other] = caches.map(later_evictions);
        assert!(same == other, "{policy}");
    }
}

#[test]
fn a_lower_capacity_keeps_the_rules_that_have_been_used() {
    for policy in QUEUE_POLICIES {
        let mut cache = Cache::new("fifo", 100, Mode::Live);
        cache.run((0..100).chain(0..20).chain(0..20));
        let mut smaller = spec(policy, 40);
        smaller.limits.tolerate_excess = true;
        let mut swap = cache.table.prepare_swap(&smaller).unwrap();
        cache.table.swap(&mut swap);
        assert_eq!(cache.table.evict_excess().len(), 60);
        assert!((0..20).all(|flow| cache.id(flow).is_some()), "{policy}");
    }
}

#[test]
fn a_scan_at_one_port_evicts_neither_its_busy_rules_nor_another_ports_rules() {
    for policy in QUEUE_POLICIES {
        let mut grouped = spec(policy, 100);
        grouped.limits.eviction_groups = Match::any().with(Field::InPort, 0);
        let mut cache = Cache::with_table(Table::new(&grouped), Mode::Live);
        cache.run((1_000_000..1_000_030).chain(0..5).chain(0..5));
        let evicted = cache.run((100..1100).flat_map(|flow| [flow, flow % 5, (flow + 2) % 5]));
        assert!(evicted.len() > 900, "{policy}");
        assert!(evicted.iter().all(|flow| (100..1100).contains(flow)), "{policy}");
    }
}

#[test]
fn memory_does_not_grow_with_the_number_of_flows() {
    for policy in QUEUE_POLICIES {
        let mut cache = Cache::new(policy, 100, Mode::Live);
        let mut memory_after = |flows: std::ops::Range<u32>| {
            cache.run(flows.flat_map(|flow| [flow, flow.saturating_sub(flow % 150)]));
            cache.table.memory()
        };
        let (early, late) = (memory_after(0..2000), memory_after(2000..20_000));
        assert!(late < early * 3 / 2, "{policy}: {early} and {late} bytes");
    }
}

#[test]
fn a_table_with_a_huge_capacity_or_none_allocates_little() {
    for policy in QUEUE_POLICIES {
        for capacity in [Some(usize::MAX), Some(1 << 30), None] {
            let mut huge = spec(policy, 1);
            huge.limits.capacity = capacity;
            let mut cache = Cache::with_table(Table::new(&huge), Mode::Live);
            for flow in 0..5000 {
                assert_eq!(cache.run([flow, flow]), []);
                cache.table.remove(cache.id(flow).unwrap());
            }
            assert!(cache.table.memory() < 200_000, "{policy}: {}", cache.table.memory());
        }
    }
}

#[test]
fn a_seed_is_refused_because_these_policies_draw_no_random_numbers() {
    for policy in QUEUE_POLICIES {
        let text = format!("tuple,capacity=9,overflow=evict,policy={policy},seed=1");
        assert!(text.parse::<Spec>().unwrap_err().to_string().contains("seed has no effect"));
    }
}
