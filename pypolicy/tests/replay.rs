//! Scripts in simulated time, on a table that is told of every packet, as in a replay.

mod rig;

use rig::{Cache, example, load, zipf_keys};

#[test]
fn the_examples_evict_the_same_rules_as_the_built_in_policies() {
    let scanning = load("def victim(rules, now): return min(rules, key=lambda r: r.last_used)");
    let counting = load("def victim(rules, now): return min(rules, key=lambda r: r.packets)");
    let scripts = [
        (example("oldest"), "fifo"),
        (example("recency"), "lru"),
        (scanning.unwrap(), "lru"),
        (counting.unwrap(), "lfu"),
    ];
    for (script, policy) in scripts {
        for options in ["capacity=1", "capacity=40", "capacity=40,groups=tcp_src"] {
            let mut ours = Cache::with_script(&script, options);
            let mut built_in = Cache::built_in(policy, options);
            for key in zipf_keys(2000) {
                if key % 17 == 0 {
                    assert_eq!(ours.delete(key + 1), built_in.delete(key + 1));
                }
                assert_eq!(ours.packet(key), built_in.packet(key), "{policy}, {options}");
            }
            assert!(ours.table.stats().evictions > 300);
            ours.finish().unwrap();
        }
    }
}
