//! Tests of `flowswitch lab`, which run the program as a user does. The network tests cover
//! `--live`.

mod capacity;
mod claims;
mod harm;
mod links;
mod pbce;
mod python;
mod scenarios;
mod seeds;
mod studies;
mod versions;
mod warnings;

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

/// Runs `flowswitch lab` in `folder`. The arguments are separated by spaces.
fn lab(folder: &Path, arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_flowswitch"))
        .current_dir(folder)
        .arg("lab")
        .args(arguments.split(' '))
        .output()
        .unwrap()
}

fn stdout(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn error_message(output: Output) -> String {
    assert!(matches!(output.status.code(), Some(1 | 2)), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// Creates a temporary folder with these files.
fn folder<C: AsRef<[u8]>>(files: &[(&str, C)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, contents) in files {
        std::fs::write(folder.path().join(name), contents).unwrap();
    }
    folder
}

/// Runs a scenario of version 1, which has one seed by default, and returns the JSON results. The
/// scenario is given without its `version` line.
fn results(arguments: &str, scenario: &str) -> Value {
    results_of_version(1, arguments, scenario)
}

fn results_of_version(version: u32, arguments: &str, scenario: &str) -> Value {
    let folder = folder(&[("s.toml", format!("version = {version}\n{scenario}"))]);
    serde_json::from_str(&stdout(lab(
        folder.path(),
        &format!("{arguments} --scenario s.toml --json"),
    )))
    .unwrap()
}

fn rows<'r>(results: &'r Value, table: &str) -> &'r [Value] {
    results["tables"][table].as_array().unwrap()
}

fn column(results: &Value, table: &str, name: &str) -> Vec<f64> {
    rows(results, table)
        .iter()
        .map(|row| row[name].as_f64().unwrap_or_else(|| panic!("no {name} in {row}")))
        .collect()
}

fn claim<'r>(results: &'r Value, words: &str) -> &'r Value {
    results["claims"]
        .as_array()
        .unwrap()
        .iter()
        .find(|claim| claim["claim"].as_str().unwrap().contains(words))
        .unwrap_or_else(|| panic!("no claim contains {words:?}"))
}
