//! Short runs of the PARD, aggregation, control traffic and placement experiments.

use std::path::Path;
use std::process::Command;

use serde_json::json;

use crate::{claim, column, error_message, folder, lab, results, rows, stdout};

/// This scenario skips the POPs, whose 135,000 rules take long to load.
const NO_POPS: &str = "pops = []";

#[test]
fn pard_forwards_first_packets_whatever_the_controller_does() {
    let found = results(
        "pard --aggregates 300 --duration 1s --service 10ms",
        "flows = 50\n[equipment]\ncontrol_delay = '1ms'",
    );
    let first = Vec::from_iter(
        rows(&found, "setup").iter().map(|row| row["first_ping_ms"].as_f64().map(f64::round)),
    );
    assert_eq!(
        first,
        [
            Some(12.0),
            Some(0.0),
            Some(0.0),
            Some(22.0),
            Some(0.0),
            Some(0.0),
            None,
            Some(0.0),
            Some(0.0)
        ]
    );
    // At 50 Mb/s, 51 of 4,252 datagrams are sent in the first 12 ms.
    assert!((1.1..1.25).contains(&column(&found, "setup", "udp_loss_percent")[0]));
    assert_eq!(column(&found, "setup", "udp_loss_percent")[6..], [100.0, 0.0, 0.0]);
    assert_eq!(column(&found, "table_use", "tcam_slots"), [53.0, 353.0, 303.0]);
    assert_eq!(column(&found, "table_use", "tables"), [1.0, 1.0, 254.0]);
    assert!(
        found["scenario"].as_str().unwrap().contains("link_rate = \"100Mb/s\""),
        "the section keeps the study's default"
    );
}

#[test]
fn aggregation_saves_the_rules_between_a_paths_ends() {
    let found = results("aggregation --topology line,3 --topology ring,9 --users 5", "dscp = [0]");
    // Five pings and their replies cross one, two and three switches. On the path of three, the ten
    // rules of the middle switch become two.
    assert_eq!(
        ["rules_without", "rules_with", "aggregates"].map(|name| column(
            &found,
            "aggregation",
            name
        )[0]),
        [60.0, 52.0, 2.0]
    );
    for name in ["pings_lost", "frames_altered", "ports_changed", "rules_left", "tags_left"] {
        assert_eq!(column(&found, "aggregation", name), [0.0; 2], "{name}");
    }
}

#[test]
fn control_traffic_is_counted_and_compared_with_the_bounds() {
    let found = results(
        "control-traffic --pops 4 --tcam 100 --topology mesh,4",
        "users = 4000\nusers_per_router = 500",
    );
    assert_eq!(claim(&results("control-traffic", NO_POPS), "fwd on 3")["measured"], "12 12 9 9 9");
    // Each of the four switches floods the ARP request once, which makes 1 + 3 + 3 * 2 packet-ins.
    assert_eq!(
        rows(&found, "networks"),
        [
            json!({"network": "mesh,4", "nodes": 4, "links": 6, "longest_path": 2.0, "average_path": 2.0,
        "fwd_lower": 34.0, "fwd_longest": 44.0, "fwd_upper": 46.0, "fwd_average": 44.0, "ifwd_longest": 32.0})
        ]
    );
    assert_eq!(
        column(&found, "rules", "intermediate_switch"),
        column(&found, "rules", "by_table_8")
    );
    assert_eq!(column(&found, "backends", "rules_held"), [100.0, 135.0, 135.0, 135.0, 135.0]);
}

#[test]
fn a_broken_file_does_not_stop_a_survey() {
    let good = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 ] ]";
    let folder = folder(&[("a.gml", "graph [\n node [ ] ]"), ("b.GML", good), ("notes.txt", "")]);
    let survey = format!("control-traffic --topology {}", folder.path().display());
    let found = results(&survey, NO_POPS);
    assert_eq!(column(&found, "networks", "nodes"), [2.0]);
    assert!(found["notes"][0].as_str().unwrap().ends_with("a.gml: line 2: this node has no id"));
    assert!(
        error_message(lab(folder.path(), "placement --topology a.gml")).contains("a.gml: line 2")
    );
    assert!(error_message(lab(folder.path(), "placement --topology rnig,3")).contains("ring,N"));
}

#[test]
fn the_topology_zoo_loads_in_both_formats_and_is_within_the_bounds() {
    let zoo = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data/topology-zoo");
    if !zoo.exists() {
        // This writes to the stream directly, because the test harness captures `eprintln!`.
        return std::io::Write::write_all(
            &mut std::io::stderr(),
            b"skipped: there is no Topology Zoo\n",
        )
        .unwrap();
    }
    let [gml, graphml] = ["gml", "graphml"].map(|format| {
        let folder = tempfile::tempdir().unwrap();
        let archive = zoo.join(format!("{format}.tar.gz"));
        stdout(
            Command::new("tar")
                .current_dir(&folder)
                .args(["--transform=s,.*/,,", "-xf"])
                .arg(archive)
                .output()
                .unwrap(),
        );
        results(&format!("control-traffic --topology {}", folder.path().display()), NO_POPS)
    });
    assert_eq!(rows(&gml, "networks").len(), 276);
    assert!(rows(&gml, "networks") == rows(&graphml, "networks"));
    assert_eq!(claim(&gml, "within the bounds")["measured"], 100.0);
    assert_eq!(claim(&gml, "Tata")["basis"], "formula");
}

#[test]
fn the_middle_of_a_line_is_the_best_place_and_runs_repeat_exactly() {
    let run = |options: &str| {
        results(&format!("placement --topology line,5 --duration 20s --seeds 2{options}"), "")
    };
    let found = run("");
    assert_eq!(found, run(""));
    assert_eq!(column(&found, "places", "control_delay_ms"), [2.0, 1.4, 1.2, 1.4, 2.0]);
    assert!(rows(&found, "ranking")[2]["names"].as_str().unwrap().starts_with("s3, "));
    let [usual, with_timeout, hub] =
        [&found, &run(" --idle-timeout 1"), &run(" --central-app hub")]
            .map(|found| column(found, "places", "mean_ms")[0]);
    assert!(usual < with_timeout && with_timeout < hub, "{usual} {with_timeout} {hub}");
}

#[test]
fn the_tree_is_the_same_by_no_flood_and_by_no_fwd_buffered_or_not() {
    let run = |options| {
        results(&format!("placement --duration 10s --seeds 1 --shard 13/34 {options}"), "")
    };
    let [old, new, other] =
        ["--openflow 1.0", "--openflow 1.3 --buffered false", "--tree minimum"].map(run);
    for table in ["roots", "places"] {
        assert_eq!(
            (column(&old, table, "pings_lost"), column(&old, table, "mean_ms")),
            (vec![0.0], column(&new, table, "mean_ms"))
        );
    }
    assert_ne!(column(&old, "roots", "mean_ms"), column(&other, "roots", "mean_ms"));
}

#[test]
fn a_topology_reads_the_same_however_it_was_saved() {
    let text = "graph [\n node [ id 0 label \"Zürich\" ]\n node [ id 1 label \"São Paulo\" ]\n edge [ source 0 target 1 ]\n]\n";
    let run = |bytes: Vec<u8>| {
        stdout(lab(
            folder(&[("net.gml", bytes)]).path(),
            "placement --topology net.gml --duration 5s --json",
        ))
    };
    let clean = run(text.into());
    assert!(clean.contains("Zürich") && clean.contains("São Paulo"));
    let marked = format!("\u{feff}{text}");
    for saved in [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.clone().into(),
        text.chars().map(|letter| letter as u8).collect(),
        text.replace("\n ", "\r\n\r\n\t").into(),
    ] {
        assert_eq!(run(saved), clean);
    }
}
