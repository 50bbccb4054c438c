//! What each claim rests on, and when it is left out.

use std::fs;

use serde_json::Value;

use crate::{claim, column, folder, lab, results_of_version, rows, stdout};

fn claims(results: &Value) -> &[Value] {
    results["claims"].as_array().unwrap()
}

fn bases(results: &Value) -> Vec<&str> {
    claims(results).iter().map(|claim| claim["basis"].as_str().unwrap()).collect()
}

#[test]
fn an_unrelated_scenario_has_no_claims_and_a_report_about_itself() {
    let own_network = "duration = '2s'\n[[switch]]\nname = 'a'\nhosts = 4\ncapacity = 20\n\
                       [[switch]]\nname = 'b'\ncapacity = 20";
    for (study, scenario, key) in [
        ("pbce", own_network, "switch.name"),
        ("pbce", "duration = '2s'\n[[traffic]]\nrate = 20", "traffic"),
        ("pard", "aggregates = [2]\nduration = '10ms'\nflows = 5", "aggregates"),
        ("aggregation", "topologies = ['tree,2,2', 'ring,3']", "topologies"),
        ("control-traffic", "topologies = ['ring,3']\npops = []", "topologies"),
        ("placement", "topologies = ['ring,3']\nduration = '4s'", "topologies"),
    ] {
        let folder = folder(&[("s.toml", format!("version = 2\nseeds = 1\n{scenario}"))]);
        let arguments = format!("{study} --scenario s.toml --out . --json");
        let found: Value = serde_json::from_str(&stdout(lab(folder.path(), &arguments))).unwrap();
        assert!(claims(&found).is_empty(), "{}", found["claims"]);
        let note = found["notes"].as_array().unwrap().last().unwrap().as_str().unwrap();
        assert!(note.starts_with("Nothing is compared") && note.contains(key), "{note}");
        let page = fs::read_to_string(folder.path().join("report.html")).unwrap();
        assert!(page.contains("<svg") && !page.contains("as figure") && !page.contains("reproduc"));
    }
}

#[test]
fn only_the_claims_whose_inputs_change_are_left_out() {
    let found = results_of_version(2, "pard --duration 10ms", "flows = 5");
    assert_eq!(bases(&found), ["construction"; 3]);
    assert_eq!(
        claim(&found, "first ping with PARD")["inputs"],
        serde_json::json!(["aggregates", "equipment", "ping_intervals"])
    );
    assert_eq!(
        found["notes"][0],
        "The claims about loss are left out, because this run differs from the paper's setup in: \
         duration."
    );
    let found = results_of_version(2, "control-traffic", "pops = []");
    assert_eq!(bases(&found), [&["construction"; 4][..], &["measured"]].concat());
}

#[test]
fn the_keys_that_a_claim_does_not_rest_on_do_not_change_its_figure() {
    let usual = results_of_version(2, "pbce --parts example", "");
    assert_eq!(bases(&usual), ["construction"; 5]);
    assert_eq!(claim(&usual, "rules moved")["measured"], 852.0);
    let flags = "--duration 9s --capacity 7 --threshold 5 --revocation 1 --policy paper";
    let keys = "idle_timeout = 1\nspill_rate = 1\npolls = [1]";
    let changed = results_of_version(2, &format!("pbce --parts example {flags}"), keys);
    assert_eq!(changed["claims"], usual["claims"]);
    assert!(claims(&results_of_version(2, "pbce --parts example --grace 2", "")).is_empty());
}

#[test]
fn figure_7_has_the_papers_traffic_and_steady_verdicts() {
    let found = results_of_version(2, "pbce --parts thresholds --seeds 2", "polls = []");
    let plots = found["plots"].as_array().unwrap();
    assert!(plots.iter().any(|plot| plot["stem"] == "threshold_400"));
    let peak = column(&found, "thresholds", "summed_peak")[0];
    assert!((780.0..900.0).contains(&peak), "{peak}");
    for (words, basis) in [
        ("mean rules without", "calibrated"),
        ("peak rules without", "calibrated"),
        ("at threshold 600", "measured"),
        ("at threshold 400", "measured"),
        ("at threshold 200", "measured"),
    ] {
        let claim = claim(&found, words);
        assert!(claim["basis"] == basis && claim["steady"] == true, "{claim}");
    }
}

#[test]
fn a_verdict_that_changes_with_the_seed_is_named() {
    let found = results_of_version(2, "aggregation", "");
    assert_eq!((bases(&found), rows(&found, "trials").len()), (vec!["measured"; 3], 60));
    // The highest saving lies at the edge of the 10% around the paper's.
    let steady = claims(&found).iter().map(|claim| claim["steady"] == true);
    assert_eq!(Vec::from_iter(steady), [true, false, true]);
    let note = found["notes"][0].as_str().unwrap();
    assert!(note.contains("most percent") && note.contains("not steady: 3 of 5"), "{note}");
}

#[test]
#[ignore = "it runs every study twice with its defaults, which takes several minutes"]
fn a_verdict_that_is_called_steady_holds_with_other_seeds() {
    for study in ["pbce", "pard", "aggregation", "control-traffic", "placement"] {
        let [first, other] =
            [1, 101].map(|seed| results_of_version(2, &format!("{study} --seed {seed}"), ""));
        assert!(!claims(&first).is_empty() && claims(&first).len() == claims(&other).len());
        for (first, other) in claims(&first).iter().zip(claims(&other)) {
            let is_steady = first["steady"] == true;
            assert!(!is_steady || first["agrees"] == other["agrees"], "{first} {other}");
        }
    }
}
