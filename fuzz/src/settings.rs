//! Scenario, link and aggregate files.

#[allow(dead_code, reason = "the HTTP API uses the rest")]
#[path = "../../src/commands/controller/aggregate_file.rs"]
mod aggregate_file;
#[path = "../../src/commands/link_file.rs"]
mod link_file;

use std::collections::BTreeSet;
use std::path::Path;

use clap::Parser;
use lab::experiments::{DEFAULT_SEED, Runner, Study};
use lab::testbed::RunMode;

use crate::text::temporary_file;

const STUDIES: [&str; 5] = ["pbce", "pard", "aggregation", "control-traffic", "placement"];

#[derive(Parser)]
struct CommandLine {
    #[command(flatten)]
    study: Study,
}

/// Reads and checks a scenario without running it. Returns what `--print-scenario` would print.
fn read_scenario(study: &Study, path: &Path) -> anyhow::Result<String> {
    let runner = Runner::new(DEFAULT_SEED, RunMode::Simulated, None);
    Ok(study.prepare(Some(path), &runner)?.scenario)
}

/// Reads the input as a scenario of each study, and returns how many studies accept it. An accepted
/// scenario must be printed in a form that gives the same scenario again.
pub(crate) fn scenario(input: &[u8]) -> usize {
    let (file, mut accepted) = (temporary_file(input), 0);
    for name in STUDIES {
        let CommandLine { study } = CommandLine::parse_from(["lab", name]);
        if let Ok(printed) = read_scenario(&study, file.path()) {
            let copy = temporary_file(printed.as_bytes());
            assert_eq!(read_scenario(&study, copy.path()).expect(&printed), printed);
            accepted += 1;
        }
    }
    accepted
}

/// Returns the number of links that are read. Each must join two switches, on ports of its own.
pub(crate) fn link_file(input: &[u8]) -> usize {
    let links = link_file::read(temporary_file(input).path()).unwrap_or_default();
    assert!(links.iter().all(|[(a, _), (b, _)]| a != b));
    assert_eq!(BTreeSet::from_iter(links.iter().flatten()).len(), 2 * links.len());
    links.len()
}

/// Returns the number of aggregates that are read. Each must be the same after it has been written
/// in the API's JSON and read again.
pub(crate) fn aggregate_file(input: &[u8]) -> usize {
    let aggregates = aggregate_file::read(temporary_file(input).path()).unwrap_or_default();
    for (name, aggregate) in &aggregates {
        let json = serde_json::to_value(aggregate_file::Entry::new(name, aggregate)).unwrap();
        let entry: aggregate_file::Entry = serde_json::from_value(json).unwrap();
        assert_eq!(entry.to_aggregate("").unwrap(), *aggregate);
    }
    aggregates.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Values at and beyond the limits of every type that the files use.
    const EDGE_VALUES: &str = r#"0 1 -1 4094 65536 4000000 1000000000 9223372036854775807 0x10 0.1
        1e-9 1e6 1e15 inf nan true 1979-05-27 [] [[]] [0] [{}] {} "" "0" "1ns" "0.5ns" "1.000000001s"
        "364d23h59m59s999ms999us999ns" "18446744073709551615s999999999ns1ns" "1ns-52weeks" "0-0"
        "0.0000001-1" "999999999999999" "1.000000001Gb/s" "-" "é-é" "\u0000" "a\rb" "\uFEFF" "\u001a"
        "::" "0:0" "ffffffffffffffff:65279" "0.0.0.0/0" "1.2.3.4/32" ["a","a"] ["1:1","2:1"]"#;

    /// Replaces a value, repeats or deletes a line, or changes a byte.
    fn mutate(lines: &mut Vec<Vec<u8>>, random: &mut fastrand::Rng) {
        let values = Vec::from_iter(EDGE_VALUES.split_whitespace());
        let index = random.usize(..lines.len());
        let equals_sign = lines[index].iter().position(|&byte| byte == b'=');
        match (random.u8(..8), equals_sign) {
            (0, _) => lines.insert(random.usize(..lines.len()), lines[index].clone()),
            (1, _) | (_, None) => lines[index].clear(),
            (2, _) => {
                let position = random.usize(..lines[index].len());
                lines[index][position] = random.u8(..);
            }
            (_, Some(position)) => {
                lines[index].truncate(position + 1);
                lines[index].extend(values[random.usize(..values.len())].as_bytes());
            }
        }
    }

    fn check_mutations(target: &str, read: fn(&[u8]) -> usize) {
        let mut random = fastrand::Rng::with_seed(1);
        let valid = crate::samples::paths(target).into_iter().filter(|path| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("valid"))
        });
        for path in valid {
            let (sample, mut accepted) = (std::fs::read(&path).unwrap(), 0);
            assert!(read(&sample) > 0, "{} is refused", path.display());
            for _ in 0..300 {
                let mut lines = Vec::from_iter(sample.split(|&byte| byte == b'\n').map(Vec::from));
                for _ in 0..random.usize(1..4) {
                    mutate(&mut lines, &mut random);
                }
                accepted += read(&lines.join(&b'\n')).min(1);
            }
            assert!(accepted > 10, "only {accepted} mutations of {} are valid", path.display());
        }
    }

    #[test]
    fn mutated_scenarios_are_refused_or_printed_without_change() {
        check_mutations("scenario", scenario);
    }

    #[test]
    fn mutated_link_files_are_refused_or_consistent() {
        check_mutations("link_file", link_file);
    }

    #[test]
    fn mutated_aggregate_files_are_refused_or_consistent() {
        check_mutations("aggregate_file", aggregate_file);
    }
}
