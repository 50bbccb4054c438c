//! Scenario files, and the files that a run leaves.

use std::fs;

use crate::{folder, lab, printed, refusal};

const NAMED: &str = r#"version = 1
duration = "3s"  # café
[[switch]]
name = "=1+<script>é"
hosts = 3
capacity = 50
[[switch]]
name = "b,\"\u001b[2J"
"#;

#[test]
fn a_mistake_is_named_by_line_and_key() {
    for (text, complaint) in [
        ("duration = '3s'", "line 1: version: the file must start with version = 1"),
        ("\nversion = 2", "line 2: version: this flowswitch reads version 1"),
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
        ("version = 1\nswitch = []", "line 2: switch: there must be from 1"),
    ] {
        let said = refusal(lab(folder(&[("s.toml", text)]).path(), "pbce --scenario s.toml"));
        assert!(said.contains(&format!("cannot read s.toml: {complaint}")), "{said}");
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let read = |bytes: Vec<u8>| {
        printed(lab(folder(&[("s.toml", bytes)]).path(), "pbce --scenario s.toml --print-scenario"))
    };
    let clean = read(NAMED.into());
    assert!(clean.contains("<script>é"));
    let utf16 = format!("\u{feff}{NAMED}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = NAMED.chars().map(|letter| letter as u8).collect();
    for bytes in [
        utf16,
        latin,
        format!("\u{feff}{NAMED}").into(),
        NAMED.replace('\n', "\r\n\t\r").into(),
        clean.clone().into(),
    ] {
        assert_eq!(read(bytes), clean);
    }
}

#[test]
fn a_seed_repeats_byte_for_byte_and_names_stay_text() {
    let folder = folder(&[("s.toml", NAMED)]);
    let run = |arguments: &str, out: &str| {
        let summary = printed(lab(folder.path(), &format!("pbce {arguments} --out {out}")));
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
