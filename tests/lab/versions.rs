//! The scenarios and results that release 0.1.0 wrote, and the two versions of scenarios.
//!
//! For each study, `release_0_1_0/` has what that release printed with `--print-scenario`, and two
//! files that its `--out` wrote for a short run with `--seed 3`.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::{folder, lab, rows, stdout};

const STUDIES: [&str; 5] = ["pbce", "pard", "aggregation", "control-traffic", "placement"];

fn samples(study: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/lab/release_0_1_0").join(study)
}

fn printed(arguments: &str, scenario: &str) -> String {
    let arguments = format!("{arguments} --scenario s.toml --print-scenario");
    stdout(lab(folder(&[("s.toml", scenario)]).path(), &arguments))
}

#[test]
fn an_empty_scenario_of_version_1_has_the_defaults_of_that_version() {
    for study in STUDIES {
        let released = fs::read_to_string(samples(study).join("defaults.toml")).unwrap();
        assert_eq!(printed(study, "version = 1"), released);
    }
    assert!(printed("pbce", "version = 1\n[sweep]\nrates = [9]").contains("\nseeds = 1\n"));
}

#[test]
fn a_scenario_of_the_release_gives_the_results_of_the_release() {
    for study in STUDIES {
        let text = fs::read_to_string(samples(study).join("results.json")).unwrap();
        let released: Value = serde_json::from_str(&text).unwrap();
        let arguments = format!("{study} --scenario scenario.toml --seed 3 --json");
        let today: Value = serde_json::from_str(&stdout(lab(&samples(study), &arguments))).unwrap();
        assert_eq!(today["scenario"], released["scenario"]);
        for table in released["tables"].as_object().unwrap().keys() {
            assert_eq!(rows(&today, table).len(), rows(&released, table).len(), "{table}");
            for (old, new) in rows(&released, table).iter().zip(rows(&today, table)) {
                // The proxy has changed since, and the backends are measured on the machine.
                let may_differ = old["response"] == "pbce"
                    || ["peaks", "sweep", "backends"].contains(&table.as_str());
                for (column, value) in old.as_object().unwrap() {
                    let now = new.get(column).unwrap_or_else(|| panic!("{table} lacks {column}"));
                    let is_retyped = value.is_u64() && now.is_f64();
                    assert!(
                        now == value || (may_differ && !value.is_string() && !is_retyped),
                        "{study}: {table}: {column} was {value} and is {now}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_printed_scenario_of_either_version_keeps_what_the_flags_set() {
    for version in ["version = 1", "version = 2"] {
        let flags = "pbce --seeds 2 --capacity 70 --rate 9 --parts responses,delay";
        let text = printed(flags, version);
        assert!(text.starts_with(version) && text.contains("\nseeds = 2\n"), "{text}");
        assert_eq!(printed("pbce", &text), text);
        // Only version 2 has a neighbour of the same size, and the rate replaces all its traffic.
        assert_eq!(
            text.matches("capacity = 70").count(),
            if version == "version = 1" { 1 } else { 2 }
        );
        assert_eq!(text.matches("[[traffic]]").count(), 1);
    }
}

#[test]
fn the_scenario_in_out_repeats_a_run_of_version_2() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| {
        let output = lab(folder.path(), arguments);
        let results: Value = serde_json::from_str(&stdout(output)).unwrap();
        ["tables", "claims", "scenario"].map(|key| results[key].clone())
    };
    for flags in ["pbce --duration 2s --rate 80 --capacity 90", "aggregation --topology ring,4"] {
        let first = run(&format!("{flags} --seeds 2 --out a --json"));
        let study = flags.split(' ').next().unwrap();
        assert!(first == run(&format!("{study} --scenario a/scenario.toml --json")));
    }
}
