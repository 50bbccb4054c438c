//! The PBCE experiment.

use serde_json::{Value, json};

use crate::{claim, column, results, results_of_version, rows};

#[test]
fn each_response_has_its_own_cost_on_the_same_flows() {
    let found = results(
        "pbce --parts responses --duration 20s --rate 200 --capacity 300",
        "spill_rate = 50",
    );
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
}

#[test]
fn without_idle_timers_pbce_adds_only_its_own_rules_to_the_sum() {
    let found = results("pbce --parts thresholds --duration 30s --rate 50", "idle_timeout = 0");
    // The proxy adds 16 backflow rules and 2 rules for LLDP. For each of up to 15 ports, it adds an
    // eviction rule, a drop rule and a duplicate.
    let peaks = column(&found, "thresholds", "summed_peak");
    assert!(peaks[1..].iter().all(|peak| (18.0..=63.0).contains(&(peak - peaks[0]))), "{peaks:?}");
}

#[test]
fn every_policy_is_compared_on_tables_of_the_same_size() {
    let arguments = "pbce --parts responses --seeds 1 --duration 5s --rate 100 --capacity 120";
    let found = results_of_version(2, &format!("{arguments} --threshold 80"), "");
    let policies = |response: &str| {
        let rows = rows(&found, "comparison").iter().filter(|row| row["response"] == response);
        Vec::from_iter(rows.map(|row| row["policy"].as_str().unwrap()))
    };
    assert_eq!(policies("evict"), Vec::from_iter(flowtable::policy_names()));
    assert_eq!(policies("pbce"), ["trend", "paper"]);
    // The flows need 500 rules, so PBCE fills the neighbour, and then delays flows too.
    let at_neighbour = rows(&found, "table_use").iter().filter(|row| row["switch"] == "ES");
    let most = at_neighbour.filter_map(|row| row["rules"].as_u64()).max().unwrap();
    assert!((60..=120).contains(&most), "{most}");
    assert!(column(&found, "responses", "flows_delayed")[4] > 0.0);
    let is_unfair = |found: &Value| found["notes"].to_string().contains("favours PBCE");
    assert!(!is_unfair(&found) && is_unfair(&results("pbce --parts responses --duration 1s", "")));
}

#[test]
fn the_overhead_is_counted_against_the_same_flows_without_pbce() {
    let found = results_of_version(2, "pbce --parts thresholds --seeds 1 --duration 13s", "");
    let trial = |threshold: u64, poll: u64| {
        let mut trials = rows(&found, "overhead_trials").iter();
        let row = trials.find(|row| row["threshold"] == threshold && row["poll_cycles"] == poll);
        move |name: &str| row.unwrap()[name].as_f64().unwrap()
    };
    let (idle, often, seldom) = (trial(800, 3), trial(50, 3), trial(50, 6));
    // A packet-in with a SYN has 116 bytes, and there are 57 a second. ARP adds about a quarter.
    let packet_ins = idle("baseline_from_switches") / 116.0;
    assert!((57.0 * 13.0..57.0 * 13.0 * 2.0).contains(&packet_ins), "{packet_ins}");
    let ratio = often("bytes_to_switches") / often("baseline_to_switches");
    assert!((often("percent_more_to_switches") - 100.0 * (ratio - 1.0)).abs() < 0.01);
    assert!(idle("table_ratio") == 0.0 && often("table_ratio") > 1.0);
    assert!(idle("bytes_from_switches") < seldom("bytes_from_switches"));
    assert!(seldom("bytes_from_switches") < often("bytes_from_switches"));
}

#[test]
fn polling_less_often_leaves_elephant_flows_on_the_link() {
    let found = results_of_version(2, "pbce --parts polling --seeds 1 --duration 15s", "");
    let [link, cost] =
        ["link_mbit_s", "statistics_kbyte_s"].map(|it| column(&found, "polling", it));
    assert!(link[4] > 1.5 * link[0] && cost[0] > 3.0 * cost[4], "{link:?} {cost:?}");
}

#[test]
fn delegation_is_switched_on_after_ten_flows_and_adds_the_detour() {
    let found = results_of_version(2, "pbce --parts delay --duration 20s", "");
    let delegated = rows(&found, "flow_delay").iter().map(|row| row["delegated"] == true);
    assert_eq!(Vec::from_iter(delegated), [[false; 10], [true; 10]].concat());
    assert_eq!(column(&found, "delay", "frames_lost"), [0.0; 2]);
    // The detour adds each of these twice: 5 us of delay, 1,504 bytes at 1 Gb/s, and 9.8 us in a
    // switch.
    let added = claim(&found, "delegation adds");
    assert_eq!((&added["measured"], &added["basis"]), (&json!(0.05366), &json!("construction")));
}

#[test]
fn the_dscp_carrier_alters_marked_flows() {
    let found =
        results("pbce --parts responses --duration 10s --carrier dscp", "[[traffic]]\ndscp = 46");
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
        results("pbce --parts example --sweep", scenario),
        ["pbce --shard 1/3", "pbce --shard 2/3", "pbce --shard 3/3"].map(lines).concat(),
    );
    let mut whole = Vec::from_iter(rows(&found, "sweep").iter().map(ToString::to_string));
    whole.sort();
    parts.sort();
    assert_eq!((whole.len(), &whole), (8, &parts));
    assert!(matches!(column(&found, "peaks", "longest_cycles")[..], [(6.0..), (..=2.0)]));
}
