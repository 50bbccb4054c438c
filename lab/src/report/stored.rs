//! Reads the `results.json` of a replay or of `lab`, as this or an earlier release wrote it.

use std::collections::BTreeMap;
use std::io::Read;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde_json::Value;

use super::rows::{InOrder, Rows};
use crate::results::{Claim, Data, Heading, Plot, Shard, Table, VERSION};

/// The `placement` experiment on the largest network of the Topology Zoo takes a third of this.
const MAX_BYTES: u64 = 512 << 20;
const MAX_PLOTS: usize = 200;
const MAX_SERIES: usize = 100;
/// The value of `format` in the JSON document of a report.
pub(super) const REPORT_FORMAT: &str = "flowswitch report";

/// The keys that say what a document is. They are checked first, because others may have changed.
#[derive(Deserialize)]
struct Identity {
    version: Option<Value>,
    experiment: Option<Value>,
    format: Option<Value>,
}

#[derive(Deserialize)]
struct Document {
    experiment: String,
    command: Option<String>,
    seed: Option<u64>,
    #[serde(default)]
    live: bool,
    shard: Option<String>,
    scenario: Option<String>,
    citation: Option<String>,
    #[serde(default)]
    introduction: Vec<String>,
    #[serde(default)]
    claims: Vec<Claim>,
    #[serde(default)]
    notes: Vec<String>,
    tables: InOrder<Rows>,
    #[serde(default)]
    headings: BTreeMap<String, Heading>,
    plots: Option<Vec<Value>>,
    complete: Option<bool>,
    #[serde(default)]
    trace: Value,
    #[serde(default)]
    settings: Value,
}

/// The results of one run, or of one shard.
#[derive(Clone)]
pub(super) struct Stored {
    pub(super) experiment: String,
    pub(super) command: Option<String>,
    pub(super) seed: Option<u64>,
    pub(super) is_live: bool,
    /// A replay is not complete if it ended before its trace did.
    pub(super) is_complete: bool,
    pub(super) shard: Option<Shard>,
    pub(super) scenario: Option<String>,
    pub(super) citation: Option<String>,
    pub(super) introduction: Vec<String>,
    pub(super) claims: Option<Table>,
    pub(super) notes: Vec<String>,
    pub(super) tables: Vec<Table>,
    pub(super) plots: Vec<Plot>,
    /// The file is from before plots and titles were stored, so they follow from its tables.
    pub(super) is_without_plots: bool,
    /// Each setting of the run, under a key such as `pbce.threshold`.
    pub(super) settings: BTreeMap<String, Value>,
}

pub(super) fn read_text(reader: impl Read) -> Result<String> {
    let mut bytes = Vec::new();
    reader.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "it is larger than {} MB", MAX_BYTES >> 20);
    let not_ours = "it is not text, so it is no results.json and no recording";
    String::from_utf8(bytes).ok().context(not_ours)
}

fn check_identity(text: &str) -> Result<()> {
    const ADVICE: &str = "give a results.json, a recording.jsonl, or their directory";
    ensure!(!text.trim().is_empty(), "it is empty");
    ensure!(text.trim_start().starts_with('{'), "it is not a file of results: {ADVICE}");
    let Identity { version, experiment, format } = serde_json::from_str(text).map_err(|error| {
        let state = if error.is_eof() { "cut off" } else { "damaged" };
        anyhow!("its JSON is {state} ({error}): copy the file again, or repeat its run")
    })?;
    ensure!(format != Some(REPORT_FORMAT.into()), "it is a report: give that report's inputs");
    let (Some(version), Some(_)) = (version, experiment) else {
        bail!("it has no `version` or no `experiment`, so it is not a file of results: {ADVICE}");
    };
    let version = version.as_u64().context("its `version` is not a whole number")?;
    ensure!(
        (1..=VERSION.into()).contains(&version),
        "it has version {version}, and this flowswitch reads only version {VERSION}: use the \
         release that wrote it, or a later one"
    );
    Ok(())
}

/// Adds each value in nested objects to `settings`, under its path. A list of objects is numbered.
fn flatten(key: &str, value: Value, settings: &mut BTreeMap<String, Value>) {
    let inner = |name: &str| if key.is_empty() { name.to_owned() } else { format!("{key}.{name}") };
    match value {
        Value::Null => {}
        Value::Object(entries) => {
            for (name, value) in entries {
                flatten(&inner(&name), value, settings);
            }
        }
        Value::Array(list) if list.iter().any(Value::is_object) => {
            for (number, value) in (1..).zip(list) {
                flatten(&inner(&number.to_string()), value, settings);
            }
        }
        value => _ = settings.insert(key.to_owned(), value),
    }
}

fn read_plots(values: Vec<Value>, notes: &mut Vec<String>) -> Vec<Plot> {
    let (count, mut plots) = (values.len(), Vec::new());
    for value in values.into_iter().take(MAX_PLOTS) {
        let is_small =
            |plot: &Plot| !matches!(&plot.data, Data::Lines(all) if all.len() > MAX_SERIES);
        plots.extend(serde_json::from_value(value).ok().filter(is_small));
    }
    if plots.len() < count {
        notes.push(format!(
            "{} of the {count} plots are left out: they are damaged, too large, or of a kind that \
             this flowswitch cannot draw.",
            count - plots.len()
        ));
    }
    plots.retain(|plot| !plot.is_empty());
    plots
}

impl Stored {
    pub(super) fn parse(text: &str) -> Result<Self> {
        check_identity(text)?;
        let mut document: Document =
            serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(text))
                .map_err(|error| anyhow!("it is damaged at {error}"))?;
        let shard = document.shard.map(|text| text.parse().map_err(|it| anyhow!("shard: {it}")));
        let table = |(name, Rows(table)): (String, Rows)| {
            let untitled = || Heading { title: name.replace('_', " "), is_detail: false };
            let Heading { title, is_detail } =
                document.headings.remove(&name).unwrap_or_else(untitled);
            Table { name, title, is_detail, ..table }
        };
        let tables = document.tables.0.into_iter().map(table).filter(|it| !it.rows.is_empty());
        let tables = Vec::from_iter(tables);
        let mut settings = BTreeMap::new();
        let scenario = document.scenario.as_deref().and_then(|text| toml::from_str(text).ok());
        flatten("", scenario.unwrap_or_default(), &mut settings);
        flatten("settings", document.settings, &mut settings);
        flatten("trace", document.trace["name"].clone(), &mut settings);
        flatten("seed", document.seed.into(), &mut settings);
        flatten("live", document.live.into(), &mut settings);
        Ok(Self {
            experiment: document.experiment,
            command: document.command,
            seed: document.seed,
            is_live: document.live,
            is_complete: document.complete.unwrap_or(true),
            shard: shard.transpose()?,
            scenario: document.scenario,
            citation: document.citation,
            introduction: document.introduction,
            claims: (!document.claims.is_empty()).then(|| Claim::table(&document.claims)),
            tables,
            is_without_plots: document.plots.is_none(),
            plots: read_plots(document.plots.unwrap_or_default(), &mut document.notes),
            notes: document.notes,
            settings,
        })
    }

    pub(super) fn table(&self, name: &str) -> Option<&Table> {
        self.tables.iter().find(|table| table.name == name)
    }

    pub(super) fn is_replay(&self) -> bool {
        self.experiment == "replay"
    }
}
