//! Figures that can be checked by hand, and the files of `--out`.

use serde_json::{Value, json};

use crate::{Packet, counts, folder, one_each_second, replay, runs};

/// The reference string of Belady, Nelson and Shedler, on which FIFO misses more with more room.
const ANOMALY: [u16; 12] = [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5];

#[test]
fn the_textbook_example_gives_the_textbook_counts() {
    let runs = runs(&one_each_second(&ANOMALY), "--capacity 3,4 --policy fifo,lru,optimal");
    let misses = Vec::from_iter(runs.iter().map(|run| counts(run, ["misses"])[0]));
    assert_eq!(misses, [9, 10, 10, 8, 7, 6]);
    assert_eq!(counts(&runs[0], ["flows_missed_again", "peak_rules", "packet_ins"]), [4, 3, 9]);
    assert_eq!(runs[0]["packet_ins_per_second"], json!(0.8182), "9 in 11 seconds");
    assert_eq!(runs[0]["mean_rules"], json!(2.727), "1 + 2 + 9 * 3 over 11 seconds");
}

#[test]
fn a_prefix_joins_the_flows_within_it() {
    let packets = one_each_second(&[1, 2, 257, 3, 258]);
    for (rule_match, flows) in [("five-tuple", 5), ("dst-ip/24", 2), ("src-ip+udp_dst", 1)] {
        let runs = runs(&packets, &format!("--capacity 9 --match {rule_match}"));
        assert_eq!(counts(&runs[0], ["misses"]), [flows], "{rule_match}");
    }
}

#[test]
fn a_tcam_inserts_one_rule_at_a_time() {
    // The rules of flows 1, 2 and 3 are in force at 15, 25 and 35 ms.
    let times = [(0, 1), (0, 2), (0, 3), (15, 1), (24, 2), (34, 3), (35, 3)];
    let packets = times.map(|(millis, flow)| Packet { micros: millis * 1000, flow });
    let arguments = "--capacity 9 --controller-delay 5ms --table 0=tcam,insert-delay=10ms";
    let run = &runs(&packets, arguments)[0];
    assert_eq!(counts(run, ["misses", "pending_misses", "packet_ins", "flow_mods"]), [5, 2, 5, 3]);
    let delays = ["mean", "median", "max"].map(|name| run[format!("{name}_delay_ms")].as_f64());
    assert_eq!(delays, [25.0, 25.0, 35.0].map(Some));
}

#[test]
fn the_spec_can_give_the_capacity_and_the_response() {
    let packets = one_each_second(&ANOMALY);
    let run = |spec: &str| runs(&packets, &format!("--table {spec}")).remove(0);
    let fifo = run("tcam,capacity=3,overflow=evict,policy=fifo");
    assert_eq!((&fifo["policy"], counts(&fifo, ["capacity", "misses"])), (&json!("fifo"), [3, 9]));
    assert_eq!(counts(&run("hash,capacity=3,overflow=refuse"), ["misses", "refusals"]), [7, 4]);
    let spill = run("tcam,capacity=3,overflow=spill,spill-rate=0");
    assert_eq!(counts(&spill, ["misses", "spilled_packets", "spill_drops"]), [5, 2, 2]);
    // A five-tuple with its Ethernet type has 120 bits, so six slots hold three rules.
    assert_eq!(counts(&run("tcam,capacity=6,width=80"), ["misses", "peak_rules"]), [10, 3]);
}

#[test]
fn a_python_policy_sees_the_traces_times_and_counts() {
    let folder = folder(&one_each_second(&[1, 1, 2, 1, 3, 1]));
    let script = "def victim(rules, now):\n    \
        seen = [(r.packets, r.bytes, round(r.installed), round(r.last_used)) for r in rules]\n    \
        assert (round(now), sorted(seen)) == (4, [(1, 42, 2, 2), (3, 126, 0, 3)]), (now, seen)\n    \
        return min(rules, key=lambda rule: rule.last_used)\n";
    std::fs::write(folder.path().join("mine.py"), script).unwrap();
    let output = replay(folder.path(), "t.pcap --capacity 2 --policy mine.py --json");
    let run = &crate::json(&output)["runs"][0];
    assert_eq!((&run["policy"], counts(run, ["misses", "evictions"])), (&json!("mine"), [3, 1]));
}

#[test]
fn the_report_has_the_optimum_only_where_it_is_a_bound() {
    let folder = folder(&one_each_second(&ANOMALY));
    let stored = |arguments: &str| -> Value {
        let out = format!("out{}", arguments.replace(' ', ""));
        let output =
            replay(folder.path(), &format!("t.pcap --capacity 3,4 --out {out} {arguments}"));
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
        let read = |name| std::fs::read_to_string(folder.path().join(&out).join(name)).unwrap();
        let document: Value = serde_json::from_str(&read("results.json")).unwrap();
        assert_eq!(document["runs"].as_array().unwrap().len(), 2);
        assert_eq!(read("runs.csv").lines().count(), 3);
        assert!(read("report.html").contains("<svg") && read("occupancy.svg").contains("time (s)"));
        let has_floor = document["tables"].get("optimum").is_some();
        assert_eq!(read("miss_ratio.svg").contains("optimal"), has_floor);
        document["tables"]["optimum"][0]["misses"].clone()
    };
    assert_eq!(stored(""), json!(7));
    for arguments in ["--idle-timeout 5", "--controller-delay 1ms", "--no-optimum"] {
        assert_eq!(stored(arguments), Value::Null, "{arguments}");
    }
}

#[test]
fn a_flow_model_repeats_for_a_seed() {
    let output = |seed: u32| {
        let arguments = format!("model:agh_2015 --flows 300 --capacity 20 --json --seed {seed}");
        crate::json(&replay(&std::env::temp_dir(), &arguments))["runs"].clone()
    };
    assert_eq!(output(1), output(1));
    assert_ne!(output(1), output(2));
}
