//! What an experiment has found, and the forms that it is given out in.

mod claim;
mod html;
mod plot;
mod table;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
pub(super) use claim::Claim;
pub(super) use plot::{Plot, Series, Stroke};
use serde::{Serialize, Serializer};
pub(super) use table::{Cell, Table, row};

use super::Runner;
use crate::terminal;

/// The format version of the JSON document, and of the CSV files that stand beside it.
const VERSION: u32 = 1;

#[derive(Serialize)]
pub struct Findings {
    version: u32,
    experiment: &'static str,
    seed: u64,
    live: bool,
    shard: Option<String>,
    pub(super) claims: Vec<Claim>,
    /// What was assumed or left out.
    pub(super) notes: Vec<String>,
    #[serde(serialize_with = "by_name")]
    pub(super) tables: Vec<Table>,
    /// The text of a file that repeats the run.
    scenario: String,
    /// The study that is reproduced.
    #[serde(skip)]
    pub(super) study: &'static str,
    #[serde(skip)]
    pub(super) plots: Vec<Plot>,
}

fn by_name<S: Serializer>(tables: &[Table], output: S) -> Result<S::Ok, S::Error> {
    output.collect_map(tables.iter().map(|table| (table.name, table)))
}

impl Findings {
    pub(crate) fn new(experiment: &'static str, runner: &Runner, scenario: String) -> Self {
        let shard = runner.shard.map(|shard| format!("{}/{}", shard.number, shard.count));
        let notes = Vec::from_iter(
            shard
                .iter()
                .map(|shard| format!("This is shard {shard}: claims rest on its trials alone.")),
        );
        let (claims, tables, study, plots) = Default::default();
        Self {
            version: VERSION,
            experiment,
            seed: runner.seed,
            live: runner.is_live,
            shard,
            claims,
            notes,
            tables,
            scenario,
            study,
            plots,
        }
    }

    /// Leaves out what a shard or a user's scenario gave no figures for.
    pub(crate) fn drop_empty_parts(&mut self) {
        self.claims.retain(Claim::is_measured);
        self.tables.retain(|table| !table.rows.is_empty());
        self.plots.retain(|plot| !plot.is_empty());
    }

    /// For a terminal.
    pub fn summary(&self) -> String {
        let claims = Some(Claim::table(&self.claims, false)).filter(|table| !table.rows.is_empty());
        let tables =
            self.tables.iter().filter(|table| table.is_brief()).chain(&claims).map(Table::text);
        let reasons = self.claims.iter().filter_map(Claim::disagreement);
        let mut remarks: Vec<_> = reasons.chain(self.notes.iter().cloned()).collect();
        remarks.dedup();
        let wrap = |remark: &String| {
            textwrap::fill(
                &terminal::plain(remark),
                textwrap::Options::new(100).initial_indent("- ").subsequent_indent("  "),
            )
        };
        let remarks = remarks.iter().map(wrap).collect::<Vec<_>>().join("\n");
        tables.chain([remarks]).collect::<Vec<_>>().join("\n\n").trim_end().to_owned()
    }

    /// A shard's files have its number in their names, so shards can share a directory.
    pub fn write(&self, directory: &Path) -> Result<()> {
        let suffix = self
            .shard
            .as_ref()
            .map_or(String::new(), |shard| format!("-{}", shard.replace('/', "-of-")));
        let put = |name: &str, extension: &str, contents: &[u8]| {
            let path = directory.join(format!("{name}{suffix}.{extension}"));
            fs::write(&path, contents).with_context(|| format!("cannot write {}", path.display()))
        };
        for table in self.tables.iter().chain([&Claim::table(&self.claims, true)]) {
            put(table.name, "csv", &table.csv()?)?;
        }
        put("scenario", "toml", self.scenario.as_bytes())?;
        put("results", "json", (serde_json::to_string_pretty(self)? + "\n").as_bytes())?;
        put("report", "html", html::page(self)?.as_bytes())
    }
}
