//! Scripts in simulated time, on a table that is told of every packet, as in a replay.

use pypolicy::Session;

use crate::rig::{Cache, example, load, load_in, zipf_keys};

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
        for options in ["capacity=40", "capacity=40,groups=tcp_src"] {
            let mut ours = Cache::with_script(&script, options);
            let mut built_in = Cache::built_in(policy, options);
            for key in zipf_keys(1000) {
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

#[test]
fn hooks_get_every_event_in_order_and_rules_have_current_attributes() {
    let folder = tempfile::tempdir().unwrap();
    let text = r#"
import atexit
log = open(__file__ + ".log", "w")
atexit.register(lambda: print("end", file=log))
def setup(capacity): print("setup", capacity, file=log)
def installed(rule, now): print("installed", rule.id, now, file=log)
def used(rule): print("used", rule.id, rule.packets, file=log)
def removed(rule, now): print("removed", rule.id, rule.evicted, now, file=log)
def victim(rules, now):
    print(now, rules[0], file=log)
    return rules[0]
"#;
    let mut cache = Cache::with_script(&load_in(folder.path(), text).unwrap(), "capacity=2");
    let evicted = [80, 81, 80, 80, 82, 82].map(|key| cache.packet(key));
    assert_eq!(evicted, [None, None, None, None, Some(80), None]);
    cache.delete(81);
    cache.finish().unwrap();
    let expected = "setup 2\ninstalled 0 0.5\ninstalled 1 1.0\nused 0 2\nused 0 3\n\
        2.5 Rule(id=0, match='tcp,nw_dst=10.1.0.0/16,tp_src=2,tp_dst=80', priority=7, \
        cookie=18446744073709551535, packets=3, bytes=300, installed=0.5, last_used=2.0)\n\
        removed 0 True 2.5\ninstalled 2 2.5\nused 2 2\nremoved 1 False 3.0\nend\n";
    assert_eq!(std::fs::read_to_string(folder.path().join("mine.py.log")).unwrap(), expected);
}

#[test]
fn rules_behave_as_a_sequence_and_a_match_as_text_with_fields() {
    let text = r#"
import heapq, pickle, random
used = set()
def removed(rule):
    assert rule.bytes == 100 * rule.packets and rule.mark == "mine"
def victim(rules, now):
    listed = list(rules)
    assert len(rules) == 5 and listed == sorted(rules) == rules[:] == [rules[n] for n in range(5)]
    assert rules[-1] is next(reversed(rules)) and rules.index(listed[2]) == 2
    assert all(rule in rules for rule in random.sample(rules, 2)) and listed[0].id not in rules
    assert heapq.nsmallest(1, [(0, rule) for rule in rules])[0][1] is listed[0]
    match = listed[0].match
    assert match.startswith("tcp,nw_dst=10.1.0.0/16,") and {match: 1}[str(match)]
    assert match.nw_dst == match.ipv4_dst == "10.1.0.0/16" and match.nw_proto == 6
    assert match.tp_dst == match.tcp_dst == match.fields["tcp_dst"] == 2**64 - 1 - listed[0].cookie
    assert match.udp_dst is None and match.nw_src is None and not hasattr(match, "colour")
    assert pickle.loads(pickle.dumps(match)).tp_dst == match.tp_dst
    chosen = random.choice(rules)
    chosen.mark = "mine"
    rules.sort(key=lambda rule: rule is not chosen)
    return rules[0]
"#;
    let mut cache = Cache::with_script(&load(text).unwrap(), "capacity=5");
    let evictions = zipf_keys(300).filter_map(|key| cache.packet(key)).count();
    cache.finish().unwrap();
    assert!(evictions > 100);
}

#[test]
fn a_table_does_the_same_in_every_run_whatever_other_tables_do() {
    let folder = tempfile::tempdir().unwrap();
    for sibling in ["early", "late"] {
        let text = "import itertools\ncalls = itertools.count()";
        std::fs::write(folder.path().join(format!("{sibling}.py")), text).unwrap();
    }
    let text = r#"
import early, itertools, random
calls = itertools.count()
def victim(rules, now):
    import late
    order = list(set(rules)) + [rules[hash(rules[0].match) % len(rules)]]
    count = next(calls) + next(early.calls) + next(late.calls) + random.randrange(100)
    return order[count % len(order)]
"#;
    let script = load_in(folder.path(), text).unwrap();
    let mut alone = Cache::with_script(&script, "capacity=10");
    let session = Session::new(&script);
    let mut shared = [(); 2].map(|()| Cache::in_session(&session, "capacity=10"));
    let mut reseeded = Cache::in_session(&session, "capacity=10,policy=random,seed=2");
    let mut differences = 0;
    for key in zipf_keys(300) {
        let expected = alone.packet(key);
        assert_eq!(shared.each_mut().map(|cache| cache.packet(key)), [expected; 2]);
        differences += usize::from(reseeded.packet(key) != expected);
    }
    assert_eq!((alone.finish(), session.finish()), (Ok(()), Ok(())));
    assert!(differences > 50);
    assert!(!folder.path().join("__pycache__").exists());
}
