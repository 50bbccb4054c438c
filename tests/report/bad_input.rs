//! An input that cannot be read gets a message and costs no other, and users' text stays text.

use super::*;

#[test]
fn each_bad_input_is_named_and_the_others_are_reported() {
    let folder = Folder::new();
    let good = folder.read("old/aggregation/results.json");
    std::fs::create_dir(folder.path("empty")).unwrap();
    folder.write("newer/results.json", r#"{"version": 2, "experiment": {}, "tables": 5}"#);
    folder.write("later/recording.jsonl", r#"{"format": "flowswitch recording", "version": 2}"#);
    folder.write("foreign/results.json", r#"{"accuracy": 0.9}"#);
    folder.write("cut/results.json", &good[..1000]);
    folder.write("edited/results.json", good.replace("\"users\": 4,", ""));
    folder.write("log.jsonl", "{\"level\": \"info\"}\n");
    folder.write("table.csv", "a,b\n1,2\n");
    folder.write("blank.json", "");
    for (input, message) in [
        ("absent", "absent: No such file"),
        ("empty", "empty: it has no results.json and no recording.jsonl"),
        ("newer", "newer/results.json: it has version 2, and this flowswitch reads only version 1"),
        ("later", "later/recording.jsonl: it is a recording of version 2"),
        ("foreign", "foreign/results.json: it has no `version` or no `experiment`"),
        ("cut", "cut/results.json: its JSON is cut off"),
        ("edited", "edited/results.json: it is damaged at tables.aggregation"),
        ("log.jsonl", "log.jsonl: it is no recording"),
        ("table.csv", "table.csv: it is not a file of results"),
        ("blank.json", "blank.json: it is empty"),
    ] {
        let outcome = folder.run(&format!("report {input} old/aggregation --json"));
        assert_eq!(outcome.status, Some(1));
        assert_has(&outcome.stderr, message);
        assert_has(outcome.json()["problems"][0].as_str().unwrap(), message);
        assert_eq!(rows(&outcome.json(), "aggregation_aggregation").len(), 4);
    }
    let alone = folder.run("report empty --out out");
    assert!(alone.status == Some(1) && alone.stdout.is_empty() && !folder.path("out").exists());
}

#[test]
fn a_run_s_own_report_is_not_overwritten() {
    let folder = Folder::new();
    folder.write("run/results.json", folder.read("old/aggregation/results.json"));
    folder.write("run/report.html", "its own");
    assert_has(&folder.run("report run --out run").stderr, "choose another directory");
    assert_eq!(folder.read("run/report.html"), "its own");
}

#[test]
fn names_in_a_file_stay_text_and_lead_to_no_other_directory() {
    let folder = Folder::new();
    let name = r#"=1+<script>\u001b[2J"#;
    let text = folder.read("old/aggregation/results.json").replace("linear,4", name);
    folder.write("a/results.json", text.replace("\"tags_left\"", "\"<b>\""));
    folder.write("b/results.json", text.replace("\"aggregation\"", "\"../../x\""));
    let outcome = folder.succeed("report a b --out deep/out");
    assert!(outcome.stdout.contains("<script>") && !outcome.stdout.contains('\u{1b}'));
    for file in ["report.html", "aggregation_savings.svg"] {
        let text = folder.read(&format!("deep/out/{file}"));
        assert!(text.contains("=1+&lt;script&gt;"));
        assert!(!text.contains("<script") && !text.contains("<b>") && !text.contains('\u{1b}'));
    }
    assert_has(&folder.read("deep/out/x_x.csv"), "'=1+<script>");
}
