//! The PBCE experiment.

use crate::{claim, column, results, rows};

#[test]
fn each_response_has_its_own_cost_on_the_same_flows() {
    let found = results("pbce --duration 20s --rate 200 --capacity 300", "spill_rate = 50");
    let [peak, lost, delayed, altered, load] =
        ["peak_rules", "flows_lost", "flows_delayed", "flows_altered", "extra_link_mbit_s"]
            .map(|name| column(&found, "responses", name));
    let affected = |figures: Vec<f64>| {
        Vec::from_iter(
            rows(&found, "responses")
                .iter()
                .zip(figures)
                .filter(|(_, figure)| *figure > 0.0)
                .map(|(row, _)| row["response"].as_str().unwrap()),
        )
    };
    // The rows are unlimited, refuse, evict, spill and PBCE.
    // A flow lasts about a second, and its rule stays for the idle timeout of five more.
    assert!(
        (1100.0..1400.0).contains(&peak[0]) && peak[1..3] == [300.0; 2] && peak[4] <= 300.0,
        "{peak:?}"
    );
    assert_eq!([lost, altered, load].map(affected), [vec!["spill"], vec![], vec!["pbce"]]);
    assert_eq!(affected(delayed)[..2], ["refuse", "evict"]);
    assert_eq!(claim(&found, "rules moved")["measured"], 852.0);
    // The detour adds each of these twice: 5 us of delay, 1,004 bytes at 1 Gb/s, and 9.8 us in a
    // switch.
    assert_eq!(claim(&found, "delegation adds")["measured"], 0.04566);
}

#[test]
fn without_idle_timers_pbce_adds_only_its_own_rules_to_the_sum() {
    let found = results("pbce --duration 30s --rate 50", "idle_timeout = 0");
    // The proxy adds 16 backflow rules and 2 rules for LLDP. For each of up to 15 ports, it adds an
    // eviction rule, a drop rule and a duplicate.
    assert!(
        (18.0..=63.0)
            .contains(&claim(&found, "adds to the summed peak")["measured"].as_f64().unwrap())
    );
}

#[test]
fn the_dscp_carrier_alters_marked_flows() {
    let found = results("pbce --duration 10s --carrier dscp", "[[traffic]]\ndscp = 46");
    assert!(matches!(
        column(&found, "responses", "flows_altered")[..],
        [0.0, 0.0, 0.0, 0.0, (1.0..)]
    ));
}

#[test]
fn shards_make_up_the_sweep_and_the_default_policy_ends_peaks_sooner() {
    let scenario = "duration = '30s'\n[sweep]\nthresholds = [100, 400]\nrates = ['50-350', 300]";
    let lines = |arguments| {
        Vec::from_iter(rows(&results(arguments, scenario), "sweep").iter().map(ToString::to_string))
    };
    let (found, mut parts) = (
        results("pbce --sweep", scenario),
        ["pbce --shard 1/3", "pbce --shard 2/3", "pbce --shard 3/3"].map(lines).concat(),
    );
    let mut whole = Vec::from_iter(rows(&found, "sweep").iter().map(ToString::to_string));
    whole.sort();
    parts.sort();
    assert_eq!((whole.len(), &whole), (8, &parts));
    assert!(matches!(column(&found, "peaks", "longest_cycles")[..], [(6.0..), (..=2.0)]));
}
