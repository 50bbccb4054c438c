//! The results of one run. Their serialized form is the document that `--json` prints, and that
//! `--out` stores as `results.json`.

use anyhow::Result;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::claim::Claim;
use super::plot::Plot;
use super::section::{Listing, Section, Stems};
use super::shard::Shard;
use super::table::Table;

/// The format version of the JSON document and of the CSV files.
pub(crate) const VERSION: u32 = 1;

/// What identifies a run of one of `lab`'s experiments.
pub(crate) struct StudyRun {
    pub(crate) experiment: &'static str,
    /// The study that is reproduced. Only a report that has claims names it.
    pub(crate) citation: &'static str,
    pub(crate) seed: u64,
    pub(crate) is_live: bool,
    pub(crate) shard: Option<Shard>,
    /// The text of a scenario file that has every key.
    pub(crate) scenario: String,
}

pub struct Results {
    experiment: &'static str,
    title: String,
    introduction: Vec<String>,
    pub(super) study: Option<StudyRun>,
    command: Option<String>,
    /// Further keys of the JSON document.
    keys: Vec<(&'static str, serde_json::Value)>,
    pub(crate) claims: Vec<Claim>,
    /// These say what was assumed or left out.
    pub(crate) notes: Vec<String>,
    pub(crate) tables: Vec<Table>,
    pub(crate) plots: Vec<Plot>,
}

impl Results {
    /// Creates results that have no scenario and reproduce no paper.
    pub(crate) fn new(experiment: &'static str, title: impl Into<String>) -> Self {
        Self {
            experiment,
            title: title.into(),
            introduction: Vec::new(),
            study: None,
            command: None,
            keys: Vec::new(),
            claims: Vec::new(),
            notes: Vec::new(),
            tables: Vec::new(),
            plots: Vec::new(),
        }
    }

    pub(crate) fn of_study(run: StudyRun) -> Self {
        let mut results = Self::new(run.experiment, format!("flowswitch lab {}", run.experiment));
        results.notes.extend(run.shard.map(|shard| {
            format!(
                "This is shard {shard}: its figures are based only on its own trials. \
                 `flowswitch report` joins the shards."
            )
        }));
        Self { study: Some(run), ..results }
    }

    /// Adds a sentence below the report's title.
    pub(crate) fn introduce(&mut self, sentence: impl Into<String>) {
        self.introduction.push(sentence.into());
    }

    /// Sets the command that repeats the run, as it would be typed into a shell.
    pub fn set_command(&mut self, command: impl Into<String>) {
        self.command = Some(command.into());
    }

    /// Adds a key to the JSON document, or replaces one that was added before.
    pub(crate) fn set(&mut self, key: &'static str, value: &impl Serialize) -> Result<()> {
        self.keys.retain(|(earlier, _)| *earlier != key);
        self.keys.push((key, serde_json::to_value(value)?));
        Ok(())
    }

    /// Removes the claims, tables and plots for which this shard or scenario gave no figures.
    pub(crate) fn remove_empty_parts(&mut self) {
        self.claims.retain(Claim::is_measured);
        self.tables.retain(|table| !table.rows.is_empty());
        self.plots.retain(|plot| !plot.is_empty());
    }

    /// Returns the short tables, the claims and the notes, as text for a terminal.
    pub fn summary(&self) -> String {
        self.section().summary()
    }

    /// Returns the study's citation, unless the results make no comparison with it.
    fn citation(&self) -> Option<&str> {
        self.study.as_ref().map(|study| study.citation).filter(|_| !self.claims.is_empty())
    }

    /// Returns the plots with the stems that their files have.
    fn named_plots(&self) -> Vec<Plot> {
        let mut stems = Stems::default();
        let named = |plot: &Plot| Plot {
            stem: stems.unique(&plot.stem),
            figure: plot.figure.clone().filter(|_| !self.claims.is_empty()),
            ..plot.clone()
        };
        self.plots.iter().map(named).collect()
    }

    pub(super) fn section(&self) -> Section {
        let (mut introduction, mut listings) = (Vec::new(), Vec::new());
        let listing =
            |title: &str, text: &String| Listing { title: title.into(), text: text.clone() };
        listings.extend(self.command.iter().map(|text| listing("To repeat this run", text)));
        introduction
            .extend(self.citation().map(|citation| format!("This is compared with {citation}.")));
        if let Some(StudyRun { seed, is_live, scenario, .. }) = &self.study {
            let mode = if *is_live { "Run live" } else { "Simulated" };
            introduction.push(format!("{mode}, with seed {seed}."));
            listings.push(listing("The scenario", scenario));
        }
        introduction.extend(self.introduction.iter().cloned());
        Section {
            title: self.title.clone(),
            introduction: vec![introduction.join(" ")],
            warnings: Vec::new(),
            claims: (!self.claims.is_empty()).then(|| Claim::table(&self.claims)),
            tables: self.tables.clone(),
            plots: self.named_plots(),
            notes: self.notes.clone(),
            listings,
        }
    }
}

/// Serializes one part of each table, in a map whose keys are the tables' names.
pub(crate) struct ByName<'t, T>(pub(crate) Vec<&'t Table>, pub(crate) fn(&'t Table) -> T);

impl<T: Serialize> Serialize for ByName<'_, T> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let Self(tables, part) = self;
        output.collect_map(tables.iter().map(|table| (&table.name, part(table))))
    }
}

impl Serialize for Results {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let mut map = output.serialize_map(None)?;
        map.serialize_entry("version", &VERSION)?;
        map.serialize_entry("experiment", self.experiment)?;
        if let Some(command) = &self.command {
            map.serialize_entry("command", command)?;
        }
        if let Some(study) = &self.study {
            map.serialize_entry("seed", &study.seed)?;
            map.serialize_entry("live", &study.is_live)?;
            map.serialize_entry("shard", &study.shard.map(|shard| shard.to_string()))?;
            map.serialize_entry("claims", &self.claims)?;
        }
        for (key, value) in &self.keys {
            map.serialize_entry(key, value)?;
        }
        map.serialize_entry("notes", &self.notes)?;
        map.serialize_entry("tables", &ByName(self.tables.iter().collect(), |table| table))?;
        if let Some(study) = &self.study {
            map.serialize_entry("scenario", &study.scenario)?;
        }
        if let Some(citation) = self.citation() {
            map.serialize_entry("citation", citation)?;
        }
        map.serialize_entry("introduction", &self.introduction)?;
        map.serialize_entry("headings", &ByName(self.tables.iter().collect(), Table::heading))?;
        map.serialize_entry("plots", &self.named_plots())?;
        map.end()
    }
}
