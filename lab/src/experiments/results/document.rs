//! The results of one run. Their serialized form is the document that `--json` prints.

use serde::{Serialize, Serializer};

use super::claim::Claim;
use super::plot::Plot;
use super::table::Table;
use crate::experiments::runner::Runner;
use crate::terminal;
use crate::testbed::RunMode;

/// The format version of the JSON document and of the CSV files.
const VERSION: u32 = 1;
const TEXT_WIDTH: usize = 100;

#[derive(Serialize)]
pub struct Results {
    version: u32,
    pub(super) experiment: &'static str,
    pub(super) seed: u64,
    pub(super) live: bool,
    shard: Option<String>,
    pub(crate) claims: Vec<Claim>,
    /// These say what was assumed or left out.
    pub(crate) notes: Vec<String>,
    #[serde(serialize_with = "by_name")]
    pub(crate) tables: Vec<Table>,
    /// The text of a scenario file that has every key.
    pub(super) scenario: String,
    /// The study that is reproduced.
    #[serde(skip)]
    pub(super) citation: &'static str,
    #[serde(skip)]
    pub(crate) plots: Vec<Plot>,
}

fn by_name<S: Serializer>(tables: &[Table], output: S) -> Result<S::Ok, S::Error> {
    output.collect_map(tables.iter().map(|table| (table.name, table)))
}

impl Results {
    pub(crate) fn new(
        experiment: &'static str,
        citation: &'static str,
        runner: &Runner,
        scenario: String,
    ) -> Self {
        let note =
            |shard| format!("This is shard {shard}: its claims are based only on its own trials.");
        Self {
            version: VERSION,
            experiment,
            seed: runner.seed,
            live: runner.mode == RunMode::Live,
            shard: runner.shard.map(|shard| shard.to_string()),
            claims: Vec::new(),
            notes: Vec::from_iter(runner.shard.map(note)),
            tables: Vec::new(),
            scenario,
            citation,
            plots: Vec::new(),
        }
    }

    /// Removes the claims, tables and plots for which this shard or scenario gave no figures.
    pub(crate) fn remove_empty_parts(&mut self) {
        self.claims.retain(Claim::is_measured);
        self.tables.retain(|table| !table.rows.is_empty());
        self.plots.retain(|plot| !plot.is_empty());
    }

    /// Returns the short tables, the claims and the notes, as text for a terminal.
    pub fn summary(&self) -> String {
        let claims = Some(Claim::table(&self.claims)).filter(|table| !table.rows.is_empty());
        let claims = claims.map(Table::without_last_column);
        let tables = self
            .tables
            .iter()
            .filter(|table| table.is_in_summary())
            .chain(&claims)
            .map(Table::text);
        let reasons = self.claims.iter().filter_map(Claim::reason);
        let mut remarks: Vec<_> = reasons.chain(self.notes.iter().map(String::as_str)).collect();
        remarks.dedup();
        let bullet =
            textwrap::Options::new(TEXT_WIDTH).initial_indent("- ").subsequent_indent("  ");
        let wrap = |remark: &str| textwrap::fill(&terminal::plain(remark), &bullet);
        let remarks = remarks.into_iter().map(wrap).collect::<Vec<_>>().join("\n");
        tables.chain([remarks]).collect::<Vec<_>>().join("\n\n").trim_end().to_owned()
    }
}
