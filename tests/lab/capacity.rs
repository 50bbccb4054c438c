//! `flowswitch lab capacity`.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::{column, error_message, folder, lab, results, rows, stdout};

const SMALL: &str = "capacity --topology leaf-spine,3,2 --duration 8s --rate 5-60";

fn json(folder: &Path, arguments: &str) -> Value {
    serde_json::from_str(&stdout(lab(folder, &format!("{arguments} --json")))).unwrap()
}

/// Returns one figure of a response at one size, for each seed.
fn figures(results: &Value, response: &str, size: u64, name: &str) -> Vec<f64> {
    let trials = rows(results, "trials").iter();
    let own = trials.filter(|row| row["response"] == response && row["size_percent"] == size);
    let figures = Vec::from_iter(own.map(|row| row[name].as_f64().unwrap()));
    assert!(!figures.is_empty(), "no trial of {response} at {size}%");
    figures
}

fn notes(results: &Value) -> String {
    results["notes"].to_string()
}

/// Returns a raw IP capture. Each packet is given as its time in milliseconds, and the source port
/// of a UDP datagram from 10.0.0.1 to 10.0.0.2.
fn capture(packets: impl IntoIterator<Item = (u32, u16)>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4_u32, 0x0004_0002, 0, 0, 65_535, 101].map(u32::to_le_bytes).concat();
    for (time, port) in packets {
        file.extend([time / 1000, time % 1000 * 1000, 28, 100].map(u32::to_le_bytes).concat());
        file.extend([0x45, 0, 0, 100, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2]);
        file.extend([port, 53, 80, 0].map(u16::to_be_bytes).concat());
    }
    file
}

/// Nine flows take turns three times, 100 ms apart.
fn nine_flows_in_turn() -> Vec<u8> {
    capture((0..27).map(|index| (100 * index, index as u16 % 9)))
}

const ONE_SWITCH: &str = "capacity --topology line,1 --trace t.pcap --seeds 1";

#[test]
fn one_switch_gives_the_counts_of_a_textbook_cache() {
    let folder = folder(&[("t.pcap", nine_flows_in_turn())]);
    let results = json(folder.path(), &format!("{ONE_SWITCH} --sizes 100,50"));
    // With the table-miss rule, the peak is 10. At 50%, four flows have room.
    assert_eq!(column(&results, "peaks", "peak_rules"), [10.0]);
    let at_half = |response, name| figures(&results, response, 50, name)[0];
    let names = ["flows_delayed", "packet_ins", "table_full", "evictions", "flows_lost"];
    assert_eq!(names.map(|name| at_half("refuse", name)), [5.0, 19.0, 15.0, 0.0, 0.0]);
    assert_eq!(names.map(|name| at_half("evict-lru", name)), [9.0, 27.0, 0.0, 23.0, 0.0]);
    assert_eq!(names.map(|name| at_half("spill", name)), [0.0, 9.0, 0.0, 0.0, 0.0]);
    for response in ["pbce-trend", "pbce-paper", "pooled", "bound"] {
        assert_eq!(at_half(response, "flows_delayed"), 5.0, "{response}");
    }
    for policy in flowtable::policy_names() {
        let evictions = |size| figures(&results, &format!("evict-{policy}"), size, "evictions")[0];
        assert!(evictions(100) == 0.0 && evictions(50) >= 5.0, "{policy}");
    }
    assert_eq!(results["claims"], serde_json::json!([]));
    assert!(notes(&results).contains("no neighbour"));
}

#[test]
fn a_trace_keeps_its_times_and_spilling_loses_what_exceeds_its_rate() {
    // The second flow starts after the first one's rule has timed out, unless the timeout is longer.
    let folder = folder(&[("t.pcap", capture([(0, 1), (1000, 1), (6500, 2), (7000, 2)]))]);
    let peak = |flags| {
        let results =
            json(folder.path(), &format!("{ONE_SWITCH} --sizes 100 --policy lru {flags}"));
        column(&results, "peaks", "peak_rules")[0]
    };
    assert_eq!(
        ["--idle-timeout 5", "--idle-timeout 6", "--duration 6s"].map(peak),
        [2.0, 3.0, 2.0]
    );

    // The second flow's rule is spilled, and ten packets come within the second that one may use.
    let burst = [(0, 1), (100, 2)].into_iter().chain((0..10).map(|index| (2000 + 10 * index, 2)));
    std::fs::write(folder.path().join("t.pcap"), capture(burst)).unwrap();
    std::fs::write(folder.path().join("s.toml"), "version = 2\nspill_rate = 1").unwrap();
    let results =
        json(folder.path(), &format!("{ONE_SWITCH} --sizes 70 --policy lru --scenario s.toml"));
    let lost = ["flows_lost", "packets_lost"].map(|name| figures(&results, "spill", 70, name)[0]);
    assert_eq!(lost, [1.0, 9.0]);
}

#[test]
fn the_peak_is_just_enough_and_nothing_that_keeps_its_rules_is_below_the_bound() {
    let results = results(&format!("{SMALL} --seeds 2 --sizes 100,99,40 --policy trend,paper"), "");
    assert_eq!(figures(&results, "refuse", 100, "table_full"), [0.0; 2]);
    assert_eq!(figures(&results, "refuse", 100, "flows_delayed"), [0.0; 2]);
    assert!(figures(&results, "refuse", 99, "table_full").iter().all(|&errors| errors >= 5.0));
    let bounds = figures(&results, "bound", 40, "flows_delayed");
    for response in ["refuse", "pbce-trend", "pbce-paper", "pooled"] {
        for (delayed, bound) in figures(&results, response, 40, "flows_delayed").iter().zip(&bounds)
        {
            assert!(*bound > 0.0 && delayed >= bound, "{response}: {delayed} and {bound}");
        }
    }
    let [a, b] = figures(&results, "refuse", 40, "flows_delayed")[..] else { panic!() };
    let mut means = rows(&results, "responses").iter();
    let row = means.rfind(|row| row["response"] == "refuse").unwrap();
    assert_eq!(row["flows_delayed"], (a + b) / 2.0);
    let margin = row["flows_delayed_ci95"].as_f64().unwrap() / ((a - b).abs() / 2.0);
    assert!((margin - 12.706).abs() < 0.01, "{margin}");
}

#[test]
fn with_the_largest_peak_pbce_uses_the_room_of_the_spines() {
    let arguments = format!("{SMALL} --seeds 1 --sizes 60 --policy trend --peak largest");
    let results = results(&arguments, "[traffic]\nlocal_percent = 100");
    let figure = |response, name| figures(&results, response, 60, name)[0];
    assert_eq!(column(&results, "peaks", "peak_rules")[..2], [1.0; 2]);
    assert_eq!(figure("bound", "flows_delayed"), 0.0);
    assert!(figure("pbce-trend", "flows_delayed") < figure("refuse", "flows_delayed") / 2.0);
    assert_eq!(figure("pbce-trend", "flows_altered"), 0.0);
}

#[test]
fn a_run_repeats_from_its_scenario_and_its_shards_join_to_the_whole() {
    let folder = folder::<&str>(&[]);
    let run = |arguments: &str| stdout(lab(folder.path(), arguments));
    let arguments = format!("{SMALL} --flow-model model:agh_2015 --rate 8 --seeds 2 --sizes 50");
    run(&format!(
        "{} --policy random,trend --seed 7 --out whole",
        arguments.replace(" --rate 5-60", "")
    ));
    run("capacity --scenario whole/scenario.toml --seed 7 --out again");
    let read = |path: &str| std::fs::read_to_string(folder.path().join(path)).unwrap();
    for file in ["results.json", "trials.csv", "flows_delayed.svg", "flows_lost.svg"] {
        assert_eq!(read(&format!("whole/{file}")), read(&format!("again/{file}")), "{file}");
    }
    let shard = |number| {
        json(
            folder.path(),
            &format!("capacity --scenario whole/scenario.toml --seed 7 --shard {number}/3"),
        )
    };
    let joined = lab::experiments::join_shards(&[1, 2, 3].map(shard)).unwrap();
    let (joined, whole) = (serde_json::to_value(joined).unwrap(), read("whole/results.json"));
    let whole: Value = serde_json::from_str(&whole).unwrap();
    for key in ["tables", "plots", "notes"] {
        assert_eq!(joined[key], whole[key], "{key}");
    }
    let flows = column(&whole, "demand", "flows");
    assert_ne!(flows[0], flows[1]);
}

#[test]
fn a_python_file_adds_a_policy_and_a_scenario_cannot_load_one() {
    let oldest = "def victim(rules, now):\n    return min(rules, key=lambda rule: rule.id)\n";
    let folder = folder(&[
        ("t.pcap", nine_flows_in_turn()),
        ("oldest.py", oldest.into()),
        ("never.py", "def decide(switch, now):\n    pass\n".into()),
        ("broken.py", "def victim(rules, now):\n    return 1 / 0\n".into()),
        ("s.toml", "version = 2\neviction_policies = [\"oldest.py\"]".into()),
    ]);
    let run = format!("{ONE_SWITCH} --sizes 50");
    let results = json(folder.path(), &format!("{run} --policy fifo,oldest.py --policy never.py"));
    let delayed = |response| figures(&results, response, 50, "flows_delayed")[0];
    assert_eq!(["evict-fifo", "evict-oldest", "pbce-never"].map(delayed), [9.0, 9.0, 5.0]);
    let error = |flags| error_message(lab(folder.path(), &format!("{run} {flags}")));
    assert!(error("--policy lru,broken.py").contains("broken.py:2"));
    assert!(error("--scenario s.toml").contains("there is no policy \"oldest.py\""));
}

#[test]
fn only_the_largest_part_of_a_disconnected_graph_is_used() {
    let mut graph = String::from("graph [\n");
    for node in 0..5 {
        writeln!(graph, "node [ id {node} label \"n{node}\" Latitude {node} Longitude 0 ]")
            .unwrap();
    }
    graph += "edge [ source 0 target 1 ] edge [ source 1 target 2 ] edge [ source 3 target 4 ] ]";
    let folder = folder(&[("parts.gml", graph)]);
    let arguments =
        "capacity --topology parts.gml --duration 3s --seeds 1 --sizes 50 --policy trend";
    let results = json(folder.path(), arguments);
    assert_eq!(column(&results, "peaks", "neighbours"), [1.0, 2.0, 1.0]);
    assert_eq!(figures(&results, "pbce-trend", 50, "flows_lost"), [0.0]);
    assert!(notes(&results).contains("outside the largest connected part, left out: 2"));
}

#[test]
fn bad_input_is_refused_and_settings_without_effect_are_named() {
    let folder = folder(&[("t.pcap", nine_flows_in_turn())]);
    for (flags, message) in [
        ("--live", "only in simulated time"),
        ("--topology fat-tree,7", "must be even"),
        ("--topology fat-tree,30", "1125 switches"),
        ("--topology line,1 --hosts 1", "only one host"),
        ("--sizes 50,50", "twice"),
        ("--policy optimal", "give an eviction policy (expiry, lru"),
        ("--rate 0", "no packet"),
        ("--duration 0", "more than 0"),
        ("--trace model:agh_2015", "--flow-model"),
        ("--trace missing.pcap", "missing.pcap"),
    ] {
        let error = error_message(lab(folder.path(), &format!("capacity {flags}")));
        assert!(error.contains(message), "{flags}: {error}");
    }
    let flags = "--sizes 100 --policy lru --rate 9 --threshold-percent 50";
    let output = Command::new(env!("CARGO_BIN_EXE_flowswitch"))
        .current_dir(folder.path())
        .args(format!("lab {} {flags}", ONE_SWITCH.replace("t.pcap", "-")).split(' '))
        .stdin(std::fs::File::open(folder.path().join("t.pcap")).unwrap())
        .output()
        .unwrap();
    let warnings = String::from_utf8(output.stderr.clone()).unwrap();
    assert!(warnings.contains("(--rate): ignored"), "{warnings}");
    assert!(warnings.contains("(--threshold-percent): ignored"), "{warnings}");
    assert!(stdout(output).contains("27 packets in 9 five-tuples"));
}
