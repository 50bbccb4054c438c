//! A whole report, and its output as text, JSON and files.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::json;

use super::inputs::{Inputs, Recording, Run};
use super::merge::group_by;
use super::stored::REPORT_FORMAT;
use super::{comparison, experiment, recordings};
use crate::results::{ByName, OutputDirectory, Section, Stems, Table};
use crate::terminal;

/// The format version of the report's JSON document and CSV files.
const VERSION: u32 = 1;
/// The most warnings that are shown for one input. The JSON document has them all.
const MAX_WARNINGS: usize = 10;

/// What the JSON document says of one input.
#[derive(Serialize)]
struct Entry {
    name: String,
    /// This is `recording`, `replay` or `lab`.
    kind: &'static str,
    description: String,
    files: Vec<String>,
    complete: bool,
    warnings: Vec<String>,
}

fn names(paths: &[PathBuf]) -> Vec<String> {
    paths.iter().map(|path| path.display().to_string()).collect()
}

impl Entry {
    fn of_recording(Recording { name, network }: &Recording) -> Self {
        let (start, switches) = (&network.starts[0], network.switches());
        Self {
            name: name.clone(),
            kind: "recording",
            description: format!(
                "A recording of {switches} {} by flowswitch {}, from {}, with a sample every {} s.",
                if switches == 1 { "switch" } else { "switches" },
                start.program_version,
                start.started_at,
                network.interval()
            ),
            files: names(&network.paths),
            complete: network.is_complete,
            warnings: network.warnings.clone(),
        }
    }

    fn of_run(run @ Run { name, stored, paths, .. }: &Run) -> Self {
        let what = if stored.is_replay() {
            "A replay.".to_owned()
        } else {
            let mode = if stored.is_live { "live" } else { "simulated" };
            let seed = stored.seed.map(|seed| format!(" with seed {seed}")).unwrap_or_default();
            let shards = match (paths.len(), stored.shard) {
                (1, Some(shard)) => format!(", of which this is shard {shard}"),
                (1, None) => String::new(),
                (count, _) if run.joined.is_some() => format!(", joined from {count} shards"),
                (count, _) => format!(", in {count} shards"),
            };
            format!("A {mode} run of lab {}{seed}{shards}.", stored.experiment)
        };
        Self {
            name: name.clone(),
            kind: if stored.is_replay() { "replay" } else { "lab" },
            description: [&[what][..], &stored.introduction].concat().join(" "),
            files: names(paths),
            complete: run.is_complete && stored.is_complete,
            warnings: run.warnings.clone(),
        }
    }

    fn shown_warnings(&self) -> impl Iterator<Item = String> {
        let more = self.warnings.len().saturating_sub(MAX_WARNINGS);
        let more = (more > 0).then(|| format!("--json lists {more} more warnings"));
        let warnings = self.warnings.iter().take(MAX_WARNINGS).cloned().chain(more);
        warnings.map(|warning| match self.files.iter().any(|file| warning.starts_with(file)) {
            true => warning,
            false => format!("{}: {warning}", self.name),
        })
    }
}

pub struct Report {
    inputs: Inputs,
    entries: Vec<Entry>,
    /// The first has the page's title and lists the inputs.
    sections: Vec<Section>,
}

/// Gives each table and each plot a name that no other has, and that a file can have.
fn make_names_unique(sections: &mut [Section]) {
    let (mut tables, mut plots) = (Stems::default(), Stems::default());
    for section in sections {
        for table in section.claims.iter_mut().chain(&mut section.tables) {
            table.name = tables.unique(&table.name);
        }
        for plot in &mut section.plots {
            plot.stem = plots.unique(&plot.stem);
        }
    }
}

impl Report {
    /// Reads directories and files. Those that cannot be read are in [`Self::problems`].
    pub fn read(arguments: &[PathBuf]) -> Self {
        let inputs = Inputs::read(arguments);
        let Inputs { recordings, runs, .. } = &inputs;
        let entries =
            recordings.iter().map(Entry::of_recording).chain(runs.iter().map(Entry::of_run));
        let entries = Vec::from_iter(entries);
        let replays = Vec::from_iter(runs.iter().filter(|run| run.stored.is_replay()));
        let mut sections = vec![Section {
            title: "flowswitch report".to_owned(),
            introduction: entries
                .iter()
                .map(|it| format!("{}: {}", it.name, it.description))
                .collect(),
            ..Section::default()
        }];
        sections.extend(comparison::section(recordings, &replays));
        sections.extend((!recordings.is_empty()).then(|| recordings::section(recordings)));
        let experiments = group_by(runs, |run| &run.stored.experiment);
        sections.extend(experiments.iter().map(|runs| experiment::section(runs)));
        make_names_unique(&mut sections);
        let mut report = Self { inputs, entries, sections };
        let problems = report.problems().iter().map(|problem| format!("Left out: {problem}"));
        report.sections[0].warnings = problems.chain(report.warnings()).collect();
        report
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Returns a message for each argument or file that could not be read.
    pub fn problems(&self) -> &[String] {
        &self.inputs.problems
    }

    /// Returns a message for each thing that the other inputs lack.
    pub fn warnings(&self) -> Vec<String> {
        let warnings = self.entries.iter().flat_map(Entry::shown_warnings);
        self.inputs.repeats.iter().cloned().chain(warnings).collect()
    }

    fn tables(&self) -> impl Iterator<Item = &Table> {
        self.sections.iter().flat_map(|section| section.claims.iter().chain(&section.tables))
    }

    /// Returns the inputs, the short tables, the claims and the notes, as text for a terminal.
    pub fn summary(&self) -> String {
        let lines = self.sections[0].introduction.iter().map(|line| terminal::wrap(line, ""));
        let mut parts = vec![Vec::from_iter(lines).join("\n")];
        for section in &self.sections[1..] {
            let (title, summary) = (terminal::plain(&section.title), section.summary());
            if !summary.is_empty() {
                parts.push(format!("{title}\n{}\n\n{summary}", "=".repeat(title.chars().count())));
            }
        }
        parts.join("\n\n")
    }

    /// Returns a sentence that names what only the files of `--out` show, if there is any.
    pub fn not_in_summary(&self) -> Option<String> {
        let tables = self.sections.iter().flat_map(|section| &section.tables);
        let tables = tables.filter(|table| !table.is_in_summary()).count();
        let plots: usize = self.sections.iter().map(|section| section.plots.len()).sum();
        (tables + plots > 0).then(|| {
            format!("--out DIR also writes the plots ({plots}) and the longer tables ({tables})")
        })
    }

    /// Creates the directory for a report. It may be that of an input, unless the input has a
    /// `report.html` of its own.
    pub fn create_directory(path: &Path) -> Result<OutputDirectory> {
        ensure!(
            !path.join("results.json").exists(),
            "--out: {} has the results of a run, whose report.html would be overwritten: choose \
             another directory",
            path.display()
        );
        OutputDirectory::create(path, None)
    }

    /// Writes the report. A run that was joined from shards also gets the files that it would have
    /// had without shards, in a directory of its own.
    pub fn write(&self, directory: &OutputDirectory) -> Result<()> {
        directory.write_report(&self.sections, "report", self, Vec::new())?;
        let mut stems = Stems::default();
        for run in &self.inputs.runs {
            if let Some(results) = &run.joined {
                let path = directory.path().join(stems.unique(&format!("joined-{}", run.name)));
                OutputDirectory::create(&path, None)?.write(results)?;
            }
        }
        Ok(())
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let plots = self.sections.iter().flat_map(|section| &section.plots);
        let plots = plots.map(|plot| json!({ "stem": plot.stem, "title": plot.title }));
        let notes = self.sections.iter().flat_map(|section| &section.notes);
        let mut map = output.serialize_map(None)?;
        map.serialize_entry("format", REPORT_FORMAT)?;
        map.serialize_entry("version", &VERSION)?;
        map.serialize_entry("inputs", &self.entries)?;
        map.serialize_entry("problems", self.problems())?;
        map.serialize_entry("notes", &Vec::from_iter(notes))?;
        map.serialize_entry("tables", &ByName(self.tables().collect(), |table| table))?;
        map.serialize_entry("plots", &Vec::from_iter(plots))?;
        map.end()
    }
}
