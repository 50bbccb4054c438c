//! Tests of `flowswitch report`, which run the program as a user does. The network tests cover
//! `--record`.
//!
//! Release 0.1.0 wrote the files in `v0_1_0`. They stand for what users have stored, so they must
//! never be written again.

mod bad_input;
mod earlier;
mod recordings;
mod shards;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// A temporary folder in which the program runs.
struct Folder(tempfile::TempDir);

struct Outcome {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Outcome {
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{}", self.stderr))
    }
}

impl Folder {
    /// Its link `old` leads to the files of release 0.1.0.
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        let old = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/report/v0_1_0");
        std::os::unix::fs::symlink(old, folder.path("old")).unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn read_json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// The arguments are separated by spaces.
    fn run(&self, arguments: &str) -> Outcome {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flowswitch"));
        let output = command.current_dir(&self.0).args(arguments.split(' ')).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Outcome { status: output.status.code(), stdout, stderr }
    }

    fn succeed(&self, arguments: &str) -> Outcome {
        let outcome = self.run(arguments);
        assert_eq!(outcome.status, Some(0), "{arguments}: {}", outcome.stderr);
        outcome
    }

    /// Returns the names of the series in a plot's CSV file, which must hold no quotes.
    fn series(&self, name: &str) -> Vec<String> {
        let text = self.read(name);
        let names = text.lines().skip(1).map(|line| line.rsplitn(5, ',').last().unwrap());
        let mut names = Vec::from_iter(names.map(|name| name.trim_matches('"').to_owned()));
        names.dedup();
        names
    }
}

fn rows<'d>(document: &'d Value, table: &str) -> &'d [Value] {
    document["tables"][table].as_array().unwrap_or_else(|| panic!("there is no table {table}"))
}

fn column(document: &Value, table: &str, name: &str) -> Value {
    rows(document, table).iter().map(|row| row[name].clone()).collect()
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
