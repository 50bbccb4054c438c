//! Means and intervals over seeds, also when shards divide the trials.

use serde_json::Value;

use crate::{column, results_of_version};

#[test]
fn a_mean_and_its_interval_are_those_of_the_seeds_run_alone() {
    for (arguments, table, name) in [
        (
            "pbce --parts responses --duration 2s --rate 60 --capacity 30",
            "comparison",
            "flows_delayed",
        ),
        ("aggregation --topology ring,9 --users 2", "savings", "rules_with"),
        ("placement --topology ring,4 --duration 10s", "roots", "mean_ms"),
    ] {
        let run = |flags| results_of_version(2, &format!("{arguments} {flags}"), "");
        let both = run("--seed 2 --seeds 2");
        let [a, b] = ["--seed 2 --seeds 1", "--seed 3 --seeds 1"].map(run);
        let [a, b, means] = [&a, &b, &both].map(|found| column(found, table, name));
        let margins = column(&both, table, &format!("{name}_ci95"));
        assert_ne!(a, b, "{arguments}");
        for row in 0..means.len() {
            // With two samples, Student's t is 12.706, and the standard error is half the difference.
            let (mean, margin) = ((a[row] + b[row]) / 2.0, 12.706 * (a[row] - b[row]).abs() / 2.0);
            assert!((means[row] - mean).abs() <= mean / 1000.0, "{arguments}: {means:?}");
            assert!(
                (margins[row] - margin).abs() <= 0.02 + margin / 1000.0,
                "{arguments}: {margins:?}"
            );
        }
    }
}

fn joined(shards: &[Value]) -> anyhow::Result<Value> {
    Ok(serde_json::to_value(lab::experiments::join_shards(shards)?)?)
}

#[test]
fn joined_shards_give_the_results_of_the_whole_run() {
    let sweep = "duration = '4s'\n[sweep]\nthresholds = [40, 90]\nrates = [60]\nseeds = 2";
    for (arguments, scenario) in [
        ("pbce", sweep),
        ("pard --duration 10ms", "flows = 5"),
        ("aggregation --topology ring,5 --topology line,4 --users 1,2 --seeds 2", ""),
        ("control-traffic", "pops = []"),
        ("placement --topology ring,4 --duration 10s --seeds 2", ""),
    ] {
        let run = |shard: &str| results_of_version(2, &format!("{arguments}{shard}"), scenario);
        // The shards of PBCE run only its sweep.
        let whole = run(if arguments == "pbce" { " --shard 1/1" } else { "" });
        let shards = [" --shard 1/3", " --shard 2/3", " --shard 3/3"].map(run);
        assert!(shards.iter().all(|shard| shard["claims"] == serde_json::json!([])));
        let found = joined(&shards).unwrap();
        for key in ["tables", "claims", "plots"] {
            assert!(found[key] == whole[key], "{arguments}: {key}: {}", found[key]);
        }
        let error = joined(&shards[1..]).unwrap_err().to_string();
        assert!(error.starts_with("no shard has the trial"), "{error}");
    }
}
