//! The directory of `--out`, and the files that a run writes into it.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::claim::Claim;
use super::document::Results;
use super::html;
use crate::experiments::runner::Shard;
use crate::terminal;

pub struct OutputDirectory {
    path: PathBuf,
    /// This follows the stem of every file's name, so that shards can share a directory.
    suffix: String,
}

impl OutputDirectory {
    /// Creates the directory and checks that it is writable, so that a long run is not wasted.
    pub fn create(path: &Path, shard: Option<Shard>) -> Result<Self> {
        fs::create_dir_all(path)
            .and_then(|()| tempfile::tempfile_in(path))
            .with_context(|| format!("cannot write into {}", path.display()))?;
        let suffix = shard.map(|Shard { number, count }| format!("-{number}-of-{count}"));
        Ok(Self { path: path.to_owned(), suffix: suffix.unwrap_or_default() })
    }

    fn file(&self, stem: &str, extension: &str) -> PathBuf {
        self.path.join(format!("{stem}{}.{extension}", self.suffix))
    }

    /// Fails if the run would replace the scenario file that it reads with different text.
    pub fn protect_scenario(&self, input: &Path, scenario: &str) -> Result<()> {
        let output = self.file("scenario", "toml");
        let is_same_file =
            output.canonicalize().is_ok_and(|output| input.canonicalize().ok() == Some(output));
        ensure!(
            !is_same_file || fs::read(&output)? == scenario.as_bytes(),
            "--out would overwrite your scenario {}: rename it, or choose another directory",
            input.display()
        );
        Ok(())
    }

    /// Tells the user, while there is still time to stop, if the run will replace earlier results.
    pub fn warn_of_earlier_results(&self) {
        let path = self.file("results", "json");
        if path.exists() {
            terminal::note(format_args!(
                "--out: {} is from an earlier run, whose files this run will overwrite",
                path.display()
            ));
        }
    }

    /// Returns the CSV files of an earlier run that `results` has no table for.
    fn stale_files(&self, results: &Results) -> Vec<PathBuf> {
        let text = fs::read(self.file("results", "json")).unwrap_or_default();
        let earlier: serde_json::Value = serde_json::from_slice(&text).unwrap_or_default();
        let names = earlier["tables"].as_object().into_iter().flat_map(|tables| tables.keys());
        names
            .filter(|name| results.tables.iter().all(|table| table.name != *name))
            .map(|name| self.file(name, "csv"))
            .filter(|path| path.exists())
            .collect()
    }

    /// Writes all files. It names those that it overwrites, and those that an earlier run leaves.
    pub fn write(&self, results: &Results) -> Result<()> {
        let (stale, mut overwritten) = (self.stale_files(results), Vec::new());
        let mut write = |stem: &str, extension: &str, contents: &[u8]| {
            let path = self.file(stem, extension);
            if path.exists() {
                overwritten.push(path.clone());
            }
            fs::write(&path, contents).with_context(|| format!("cannot write {}", path.display()))
        };
        for table in results.tables.iter().chain([&Claim::table(&results.claims)]) {
            write(table.name, "csv", &table.csv()?)?;
        }
        write("scenario", "toml", results.scenario.as_bytes())?;
        write("results", "json", (serde_json::to_string_pretty(results)? + "\n").as_bytes())?;
        write("report", "html", html::page(results)?.as_bytes())?;
        note_files("overwrote", &overwritten);
        note_files("these files are left from an earlier run:", &stale);
        Ok(())
    }
}

fn note_files(introduction: &str, paths: &[PathBuf]) {
    if !paths.is_empty() {
        let names = Vec::from_iter(paths.iter().map(|path| path.display().to_string()));
        terminal::note(format_args!("--out: {introduction} {}", names.join(", ")));
    }
}
