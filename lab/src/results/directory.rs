//! The directory of `--out`, and the files that a run writes into it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use super::claim::Claim;
use super::document::Results;
use super::html;
use super::section::{Section, Stems};
use super::shard::Shard;
use super::svg::{self, Looks};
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

    pub(crate) fn path(&self) -> &Path {
        &self.path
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

    /// Returns the CSV and SVG files that an earlier JSON document in the directory names.
    fn earlier_files(&self, document: &str) -> Vec<PathBuf> {
        let text = fs::read(self.file(document, "json")).unwrap_or_default();
        let earlier: serde_json::Value = serde_json::from_slice(&text).unwrap_or_default();
        let tables = earlier["tables"].as_object().into_iter().flat_map(|tables| tables.keys());
        let plots = earlier["plots"].as_array().into_iter().flatten();
        let stems =
            tables.map(String::as_str).chain(plots.filter_map(|plot| plot["stem"].as_str()));
        let files =
            stems.flat_map(|stem| ["csv", "svg"].map(|it| self.file(&Stems::clean(stem), it)));
        Vec::from_iter(BTreeSet::from_iter(files.filter(|path| path.exists())))
    }

    /// Writes all files. It names those that it overwrites, and those that an earlier run leaves.
    pub fn write(&self, results: &Results) -> Result<()> {
        let mut files = Vec::new();
        if let Some(study) = &results.study {
            files.push((self.file("scenario", "toml"), study.scenario.clone().into_bytes()));
            if results.claims.is_empty() {
                files.push((self.file("claims", "csv"), Claim::table(&[]).csv()?));
            }
        }
        self.write_report(&[results.section()], "results", results, files)
    }

    /// Writes the page, tables and plots of `sections`, the JSON document `stem`, and further
    /// `files`.
    pub(crate) fn write_report(
        &self,
        sections: &[Section],
        stem: &str,
        document: &impl Serialize,
        mut files: Vec<(PathBuf, Vec<u8>)>,
    ) -> Result<()> {
        let mut stale = self.earlier_files(stem);
        let json = serde_json::to_string_pretty(document)? + "\n";
        files.insert(0, (self.file(stem, "json"), json.into_bytes()));
        for table in sections.iter().flat_map(|it| it.tables.iter().chain(&it.claims)) {
            files.push((self.file(&Stems::clean(&table.name), "csv"), table.csv()?));
        }
        let plots = sections.iter().flat_map(|section| &section.plots);
        let looks = Looks::of(plots.clone());
        for plot in plots {
            files.push((self.file(&plot.stem, "svg"), svg::draw(plot, &looks).into_bytes()));
            let csv = self.file(&plot.stem, "csv");
            if files.iter().all(|(path, _)| *path != csv) {
                files.push((csv, plot.table().csv()?));
            }
        }
        let page = html::page(sections, &looks, &self.suffix)?;
        files.push((self.file("report", "html"), page.into_bytes()));

        let mut overwritten = Vec::new();
        for (path, contents) in files {
            stale.retain(|earlier| *earlier != path);
            if path.exists() {
                overwritten.push(path.clone());
            }
            fs::write(&path, contents)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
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
