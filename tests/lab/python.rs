//! `lab pbce` with the decision from a Python file.

use serde_json::Value;

use crate::{error_message, folder, lab, rows, stdout};

const RUN: &str = "pbce --duration 6s --rate 100 --capacity 150 --threshold 80 --seeds 1 \
                   --parts responses --policy mine.py";

#[test]
fn a_script_gets_a_row_of_its_own_and_stays_out_of_the_scenario() {
    let folder = folder(&[("mine.py", "def decide(switch, now):\n    print('asked')")]);
    let found: Value =
        serde_json::from_str(&stdout(lab(folder.path(), &format!("{RUN} --out out --json"))))
            .unwrap();
    let detour = |policy: &str| {
        let row = rows(&found, "costs").iter().find(|row| row["policy"] == policy).unwrap();
        row["extra_link_mbit_s"].as_f64().unwrap()
    };
    // This script never delegates, so only the proxy's LLDP probes cross the link.
    assert!(detour("mine") < detour("trend") / 10.0, "{found}");
    let scenario = std::fs::read_to_string(folder.path().join("out/scenario.toml")).unwrap();
    assert!(!scenario.contains("mine"), "{scenario}");
}

#[test]
fn a_script_that_fails_stops_the_run_and_a_scenario_cannot_name_one() {
    let folder = folder(&[
        ("mine.py", "def decide(switch, now):\n    assert now < 3, 'too late'"),
        ("s.toml", "version = 1\n[pbce]\npolicy = \"mine.py\""),
    ]);
    let message = error_message(lab(folder.path(), RUN));
    assert!(message.contains("mine.py:2: in decide: AssertionError: too late"), "{message}");
    assert!(error_message(lab(folder.path(), "pbce --scenario s.toml")).contains("pbce.policy"));
}
