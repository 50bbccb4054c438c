//! Scenario files, and the files that `--out` writes.

use std::fs;
use std::path::Path;

use crate::{error_message, folder, lab, stdout};

const ODD_NAMES: &str = r#"version = 1
duration = "3s"  # café
[[switch]]
name = "=1+<script>é"
hosts = 3
capacity = 50
[[switch]]
name = "b,\"\u001b[2J"
"#;

#[test]
fn an_error_names_its_line_and_key() {
    for (text, expected) in [
        ("duration = '3s'", "line 1: version: the file must start with version = 2"),
        ("\nversion = 3", "line 2: version: this flowswitch reads version 2 and older"),
        ("version = 1\nexperiment = 'pard'", "line 2: experiment: this is not a scenario for pbce"),
        ("version = 1\nduration = 3s", "line 2: \"duration = 3s\""),
        ("version = 1\nduration = 3", "line 2: duration: \"3\" is not a time"),
        ("version = 1\n[pbce]\n\ntreshold = 3", "line 4: pbce.treshold: unknown field"),
        ("version = 1\n[pbce]\nthreshold = -3", "line 3: pbce.threshold: \"-3\" is not a whole"),
        ("version = 1\n[pbce]\npolicy = 'best'", "line 3: pbce.policy: unknown variant"),
        ("version = 1\n[[switch]]\nhosts = 2", "line 2: switch[0]: missing field `name`"),
        (
            "version = 1\n[[traffic]]\n[[traffic]]\nto = 'ES'",
            "line 4: traffic[1].to: \"ES\" has no",
        ),
        ("version = 1\n[[link]]\nbetween = ['DS', 'X']", "line 3: link[0].between: no switch is"),
        ("version = 1\n[[traffic]]\nrate = 1e5", "line 3: traffic[0].rate: over the whole"),
        ("version = 1\n[sweep]\nrates = []", "line 3: sweep.rates: it needs from 1 to 100"),
        ("version = 2\nseeds = 0", "line 2: seeds: \"0\" is not a whole number"),
        ("version = 2\nparts = []", "line 2: parts: it needs at least one"),
        ("version = 1\nswitch = []", "line 2: switch: there must be from 1"),
    ] {
        let message =
            error_message(lab(folder(&[("s.toml", text)]).path(), "pbce --scenario s.toml"));
        assert!(message.contains(&format!("cannot read s.toml: {expected}")), "{message}");
    }
}

#[test]
fn every_key_of_a_version_1_scenario_is_read() {
    let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/samples/scenario");
    for study in ["pbce", "pard", "aggregation", "control-traffic", "placement"] {
        let output = lab(&samples, &format!("{study} --scenario valid-{study} --print-scenario"));
        assert_eq!(
            stdout(output),
            fs::read_to_string(samples.join(format!("valid-{study}"))).unwrap()
        );
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let read = |bytes: Vec<u8>| {
        stdout(lab(folder(&[("s.toml", bytes)]).path(), "pbce --scenario s.toml --print-scenario"))
    };
    let clean = read(ODD_NAMES.into());
    assert!(clean.contains("<script>é"));
    let utf16 = format!("\u{feff}{ODD_NAMES}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = ODD_NAMES.chars().map(|letter| letter as u8).collect();
    for bytes in [
        utf16,
        latin,
        format!("\u{feff}{ODD_NAMES}").into(),
        ODD_NAMES.replace('\n', "\r\n\t\r").into(),
        clean.clone().into(),
    ] {
        assert_eq!(read(bytes), clean);
    }
}

#[test]
fn a_seed_gives_identical_files_in_which_names_are_escaped() {
    let folder = folder(&[("s.toml", ODD_NAMES)]);
    let run = |arguments: &str, out: &str| {
        let summary = stdout(lab(folder.path(), &format!("pbce {arguments} --out {out}")));
        let files = ["report.html", "table_use.csv", "claims.csv", "results.json"];
        (summary, files.map(|name| fs::read_to_string(folder.path().join(out).join(name)).unwrap()))
    };
    let first = run("--scenario s.toml --rate 90", "a");
    assert!(first == run("--scenario a/scenario.toml", "b"));
    assert!(first.0 != run("--scenario a/scenario.toml --seed 2", "c").0);
    let [page, csv, ..] = first.1;
    assert!(
        page.contains("=1+&lt;script&gt;é") && !page.contains("<script") && page.contains("<svg")
    );
    assert!(csv.contains("\npbce,'=1+<script>é,3,") && csv.contains("\npbce,\"b,\"\""));
}
