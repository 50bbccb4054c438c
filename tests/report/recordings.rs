//! Recordings are summed, read after a crash, and set beside the replays that predict them.

use serde_json::json;

use super::*;

/// One switch looks up the destinations 1, 2, 1, 3, 1, 2 in a table with room for two rules and
/// the table-miss rule. This text stands for version 1 of the format, and must not be changed.
const RECORDING: &str = r#"{"second":0.0,"kind":"start","format":"flowswitch recording","version":1,"program_version":"0.1.0","started_at":"2026-01-01T10:00:00.000Z","interval":1.0,"command":["flowswitch","run","--","sh","-c","my lab"]}
{"second":0.2,"kind":"bridge","bridge":"s1","dpid":"0000000000000001"}
{"second":0.2,"kind":"spec","bridge":"s1","table":0,"spec":"tcam,capacity=3,overflow=evict,policy=lru","capacity":3,"policy":"lru"}
{"second":1.0,"kind":"table","bridge":"s1","table":0,"rules":1,"peak_rules":1,"spilled_rules":0,"has_table_miss_rule":true,"lookups":0,"misses":0,"evictions":0,"refusals":0,"timeouts":0,"spill_drops":0}
{"second":5.0,"kind":"table","bridge":"s1","table":0,"rules":3,"peak_rules":3,"spilled_rules":0,"has_table_miss_rule":true,"lookups":3,"misses":2,"evictions":0,"refusals":0,"timeouts":0,"spill_drops":0}
{"second":5.0,"kind":"messages","bridge":"s1","peer":"controller","bytes_received":300,"bytes_sent":400,"flow_mod":3,"packet_in":2}
{"second":6.0,"kind":"table","bridge":"s1","table":0,"rules":3,"peak_rules":3,"spilled_rules":0,"has_table_miss_rule":true,"lookups":6,"misses":4,"evictions":2,"refusals":0,"timeouts":0,"spill_drops":0}
{"second":6.0,"kind":"messages","bridge":"s1","peer":"controller","bytes_received":500,"bytes_sent":800,"flow_mod":5,"packet_in":4}
{"second":6.0,"kind":"bridge_stopped","bridge":"s1"}
{"second":6.0,"kind":"end"}
"#;

/// Returns the recording of a `flowswitch switch` that started this many seconds after 10:00.
fn of_switch(name: &str, second: u32) -> String {
    RECORDING
        .replace("s1", name)
        .replace("\"interval\"", &format!("\"switch\":\"{name}\",\"interval\""))
        .replace("10:00:00", &format!("10:00:{second:02}"))
}

#[test]
fn a_recording_gives_its_totals_its_rates_and_its_command() {
    let folder = Folder::new();
    folder.write("live/recording.jsonl", RECORDING);
    let outcome = folder.succeed("report live --json --out live");
    let totals = json!({"input": "live", "seconds": 6.0, "switches": 1, "lookups": 6, "misses": 4,
        "evictions": 2, "refusals": 0, "timeouts": 0, "packet_ins": 4, "flow_mods": 5});
    assert_eq!((rows(&outcome.json(), "recordings"), &*outcome.stderr), (&[totals][..], ""));
    assert_has(&folder.read("live/recorded_misses.csv"), "s1,3,0,,\ns1,4,2,,\ns1,5,2,,\n");
    assert_has(&folder.read("live/recorded_rules.csv"), "s1,1,1,,\ns1,4,1,,\ns1,5,3,,\n");
    assert_has(&folder.read("live/report.html"), "flowswitch run -- sh -c 'my lab'");
}

#[test]
fn what_was_written_before_a_crash_is_read() {
    let folder = Folder::new();
    folder.write("torn/recording.jsonl", &RECORDING[..RECORDING.find("\"lookups\":6").unwrap()]);
    let torn = folder.succeed("report torn --json");
    assert_has(&torn.stderr, "torn/recording.jsonl: its last line, 7, is cut off");
    assert_has(&torn.stderr, "it has no end, so its figures are those at 5 s");
    assert_eq!(rows(&torn.json(), "recordings")[0]["misses"], 2);

    folder.write("holed/recording.jsonl", RECORDING.replace("\"lookups\":3", "\0\0\0"));
    let holed = folder.succeed("report holed --json");
    assert_has(&holed.stderr, "a damaged line is left out (line 5:");
    assert_eq!(rows(&holed.json(), "recordings")[0]["misses"], 4);
}

#[test]
fn the_switches_that_ran_together_are_one_recording() {
    let folder = Folder::new();
    // s1 is restarted while s2 runs, and the whole network is run again later.
    let files = [("s1", 0), ("s2", 3), ("s1", 7), ("s1", 30), ("s2", 31)];
    for (index, (name, second)) in files.into_iter().enumerate() {
        folder.write(&format!("net/recording-{name}.{index}.jsonl"), of_switch(name, second));
    }
    let report = folder.succeed("report net --json").json();
    assert_eq!(column(&report, "recordings", "input"), json!(["net", "net #2"]));
    assert_eq!(column(&report, "recordings", "seconds"), json!([13.0, 7.0]));
    assert_eq!(column(&report, "recordings", "packet_ins"), json!([12, 8]));
    assert_eq!(column(&report, "recorded_tables", "misses"), json!([8, 4, 4, 4]));
}

/// Returns a capture of raw IP with one packet a second, to these hosts of 10.0.0.0/24.
fn capture(hosts: &[u8]) -> Vec<u8> {
    let mut bytes = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65535, 101].map(u32::to_le_bytes).concat();
    for (second, &host) in (0..).zip(hosts) {
        bytes.extend([second, 0, 20, 20].map(u32::to_le_bytes).concat());
        bytes.extend([0x45, 0, 0, 20, 0, 0, 0, 0, 64, 253, 0, 0, 10, 0, 0, 9, 10, 0, 0, host]);
    }
    bytes
}

#[test]
fn a_recording_stands_beside_the_replay_that_predicts_it() {
    let folder = Folder::new();
    folder.write("live/recording.jsonl", RECORDING);
    folder.write("trace.pcap", capture(&[1, 2, 1, 3, 1, 2]));
    folder.succeed("replay trace.pcap --capacity 1,2,3 --policy lru --out a");
    folder.succeed("replay trace.pcap --capacity 1,2,3 --policy fifo --out b");
    let report = folder.succeed("report live a b --json --out out").json();
    let [prediction] = rows(&report, "predictions") else { panic!("{report}") };
    let wanted = json!({"replay": "a", "capacity": 2, "recorded_misses": 4, "replayed_misses": 4,
        "misses_difference_percent": 0.0, "recorded_evictions": 2, "replayed_evictions": 2});
    for (key, value) in wanted.as_object().unwrap() {
        assert_eq!(&prediction[key], value, "{key}");
    }
    assert_eq!(
        folder.series("out/miss_ratio.csv"),
        ["lru, recorded", "a: lru", "b: fifo", "optimal"]
    );
    assert_eq!(folder.series("out/replay_miss_ratio.csv"), ["a: lru", "b: fifo", "optimal"]);
    assert_has(&folder.read("out/predicted_misses.csv"), "recorded,6,4,,\n");
    assert_has(&folder.read("out/predicted_misses.csv"), "replayed,6,4,,\n");
    assert_has(&folder.succeed("report live b --json").stdout, "--capacity 2 --policy lru");
}
