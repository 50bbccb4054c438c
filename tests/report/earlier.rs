//! The results of release 0.1.0 open whole, alone and beside newer ones.

use serde_json::json;

use super::*;

#[test]
fn every_table_and_claim_is_shown_and_the_plots_are_drawn_again() {
    let folder = Folder::new();
    for (experiment, plots) in
        [("pbce", 4), ("pard", 6), ("aggregation", 1), ("control-traffic", 5), ("placement", 3)]
    {
        let old = folder.read_json(&format!("old/{experiment}/results.json"));
        let report =
            folder.succeed(&format!("report old/{experiment} --json --out {experiment}")).json();
        let page = folder.read(&format!("{experiment}/report.html"));
        for (name, table) in old["tables"].as_object().unwrap() {
            assert_eq!(&report["tables"][format!("{experiment}_{name}")], table);
            assert_has(&page, &format!(">{experiment}_{name}.csv<"));
        }
        for (index, claim) in old["claims"].as_array().unwrap().iter().enumerate() {
            let shown = &rows(&report, &format!("{experiment}_claims"))[index];
            for (key, value) in claim.as_object().unwrap() {
                assert_eq!(&shown[key], value);
            }
            assert_has(&page, claim["claim"].as_str().unwrap());
        }
        assert_has(&page, old["scenario"].as_str().unwrap());
        assert_eq!(page.matches("<svg").count(), plots, "{experiment}");
    }
    assert_eq!(folder.series("pbce/pbce_pbce_table_use.csv"), ["DS", "ES", "threshold"]);
    assert_has(&folder.read("pbce/pbce_table_use.svg"), ">spill<");
}

#[test]
fn the_summaries_of_old_shards_are_those_of_the_whole_run() {
    let folder = Folder::new();
    let joined = folder.succeed("report old/pbce-shards old/placement-shards --json").json();
    let whole = folder.succeed("report old/pbce old/placement --json").json();
    assert_eq!(rows(&joined, "pbce_peaks"), rows(&whole, "pbce_peaks"));
    assert_eq!(rows(&joined, "placement_hosts").len(), rows(&whole, "placement_hosts").len());
    let best =
        |report| rows(report, "placement_ranking")[2]["names"].as_str().unwrap()[..2].to_owned();
    assert_eq!(best(&joined), best(&whole));
    assert_eq!(column(&joined, "pbce_claims", "shard"), json!(["shard 1/2", "shard 2/2"]));
}

#[test]
fn an_old_run_and_a_new_one_share_their_tables_and_plots() {
    let folder = Folder::new();
    folder.succeed("lab aggregation --topology linear,4 --users 2 --seed 7 --out new");
    let report = folder.succeed("report old/aggregation new --json --out both").json();
    let inputs = column(&report, "aggregation_aggregation", "input");
    assert_eq!(inputs, json!(["aggregation", "aggregation", "aggregation", "aggregation", "new"]));
    let seeds =
        rows(&report, "aggregation_differences").iter().filter(|row| row["setting"] == "seed");
    assert_eq!(Vec::from_iter(seeds.map(|row| &row["value"])), ["1", "7"]);
    assert_eq!(report["plots"].as_array().unwrap().len(), 1);
    assert_has(&folder.read("both/aggregation_savings.svg"), ">new: linear,4<");
}
