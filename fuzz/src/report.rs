//! The files that `flowswitch report` reads: recordings, and the results of replays and of `lab`.

use std::fs;

use lab::report::Report;

/// A form feed separates the files of one report.
const SEPARATOR: u8 = 0x0c;
const MAX_FILES: usize = 4;

/// Makes every output of a report, and returns whether all its files could be read. No text from a
/// file may become markup in the page.
pub(crate) fn read_and_write(input: &[u8]) -> bool {
    let (folder, mut paths) = (tempfile::tempdir().unwrap(), Vec::new());
    for (number, file) in input.splitn(MAX_FILES, |&byte| byte == SEPARATOR).enumerate() {
        paths.push(folder.path().join(format!("results-{number}.json")));
        fs::write(&paths[number], file).unwrap();
    }
    let (report, out) = (Report::read(&paths), folder.path().join("out"));
    assert!(!report.summary().contains('\u{1b}'));
    report.write(&Report::create_directory(&out).unwrap()).unwrap();
    assert!(!fs::read_to_string(out.join("report.html")).unwrap().contains("<script"));
    report.problems().is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    const EDGE_VALUES: &str = r#"0 -1 1e-320 1e308 -1e308 0.5 18446744073709551615 2999999999 null
        true [] {} "" "<script>" "\u001b" "1/1" "1/18446744073709551615" "replay" "placement""#;

    /// Replaces the value that follows a colon, if it is a number or a text.
    fn mutate(text: &mut String, random: &mut fastrand::Rng) {
        let values = Vec::from_iter(EDGE_VALUES.split_whitespace());
        let starts = Vec::from_iter(text.match_indices("\":").map(|(at, _)| at + 2));
        let start = starts[random.usize(..starts.len())];
        if let Some(length) = text[start..].find([',', '}'])
            && !text[start..].trim_start().starts_with(['[', '{'])
        {
            text.replace_range(start..start + length, values[random.usize(..values.len())]);
        }
    }

    #[test]
    fn mutated_files_are_refused_or_reported() {
        let rounds = std::env::var("ROUNDS").map_or(60, |rounds| rounds.parse().unwrap());
        let mut random = fastrand::Rng::with_seed(1);
        for path in crate::samples::paths("report") {
            let sample = fs::read_to_string(&path).unwrap();
            assert!(read_and_write(sample.as_bytes()), "{} is refused", path.display());
            let mut accepted = 0;
            for _ in 0..rounds {
                let mut text = sample.clone();
                for _ in 0..random.usize(1..4) {
                    mutate(&mut text, &mut random);
                }
                accepted += usize::from(read_and_write(text.as_bytes()));
            }
            assert!(accepted > 5, "only {accepted} mutations of {} are valid", path.display());
        }
    }
}
