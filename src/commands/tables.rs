//! `flowswitch tables`: a running switch's tables, and swapping their backends.

use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use ofagent::console::{Request, TableReport};
use switch::Assignment;

use crate::remote::{self, Remote};
use crate::report;

/// Show a switch's tables, or swap their backends under traffic
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowswitch tables s1
  flowswitch tables s1 --set 0=tcam,capacity=2000,overflow=evict,policy=lru
  flowswitch tables tcp:127.0.0.1:6654 --json")]
pub(crate) struct Arguments {
    #[arg(help = remote::HELP)]
    bridge: String,

    /// Swap backends first: [TABLES=]BACKEND[,OPTION]... If any rule does not fit, nothing changes
    #[arg(long, value_name = "SPEC")]
    set: Vec<String>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// Returns the bridge that a spec names. The rest of the spec need not be valid in this program.
fn bridge_of(spec: &str) -> Option<&str> {
    let (place, _) = spec.split(',').next()?.split_once('=')?;
    place.rsplit_once(':').map(|(bridge, _)| bridge.trim())
}

/// Warns of the tables that have lost their capacity, which a user who names only a new backend
/// may not expect.
fn report_removed_limits(before: &[TableReport], after: &[TableReport]) {
    for old in before {
        let new = after.iter().find(|new| new.table == old.table);
        if let Some(capacity) = old.capacity
            && new.is_none_or(|new| new.capacity.is_none())
        {
            report::note(format_args!(
                "table {} had capacity={capacity} and is now unlimited, because --set replaces the \
                 whole spec (repeat the options that the table should keep)",
                old.table
            ));
        }
    }
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let bridge = &self.bridge;
        for text in &self.set {
            if let Some(other) = bridge_of(text).filter(|name| name != bridge) {
                bail!("--set {text} is for bridge {other}, not {bridge}");
            }
        }
        let tables = if self.set.is_empty() {
            Remote::connect(bridge).await?.status().await?.tables
        } else {
            self.swap().await?
        };
        if self.json {
            report::json(&tables)?
        } else {
            report::print(tabulate(&tables))?
        }
        Ok(ExitCode::SUCCESS)
    }

    /// Applies `--set`, and returns the tables as they are afterwards.
    ///
    /// The switch decides whether a spec is valid, because it may have been built with backends and
    /// policies that this program lacks.
    async fn swap(&self) -> Result<Vec<TableReport>> {
        let parse = |text: &String| text.parse().with_context(|| format!("--set {text}"));
        let parsed: Result<Vec<Assignment>> = self.set.iter().map(parse).collect();
        let mut remote = match Remote::connect(&self.bridge).await {
            Ok(remote) => remote,
            Err(error) => return Err(parsed.err().unwrap_or(error)),
        };
        let before = remote.status().await?.tables;
        let answer = remote.ask(Request::SetTables(self.set.clone())).await;
        answer.with_context(|| format!("--set {}", self.set.join(" --set ")))?;
        for warning in Assignment::warnings(&parsed.unwrap_or_default()) {
            report::note(format_args!("--set: {warning}"));
        }
        let after = remote.status().await?.tables;
        report_removed_limits(&before, &after);
        Ok(after)
    }
}

struct Column {
    heading: &'static str,
    cell: fn(&TableReport) -> String,
}

const fn column(heading: &'static str, cell: fn(&TableReport) -> String) -> Column {
    Column { heading, cell }
}

const COLUMNS: &[Column] = &[
    column("table", |table| match &table.name {
        Some(name) => format!("{} ({name})", table.table),
        None => table.table.to_string(),
    }),
    column("backend", |table| table.backend.clone()),
    column("overflow", |table| match (table.capacity, &table.policy) {
        (None, _) => "-".to_owned(),
        (_, Some(policy)) => format!("{} {policy}", table.overflow),
        (_, None) => table.overflow.clone(),
    }),
    column("rules", |table| table.rules.to_string()),
    column("slots", |table| table.slots.to_string()),
    column("capacity", |table| table.capacity.map_or("-".into(), |slots| slots.to_string())),
    column("side", |table| table.side_rules.to_string()),
    column("spilled", |table| table.spilled_rules.to_string()),
    column("lookups", |table| table.lookups.to_string()),
    column("hits", |table| table.hits.to_string()),
    column("misses", |table| table.misses.to_string()),
    column("refusals", |table| table.refusals.to_string()),
    column("evictions", |table| table.evictions.to_string()),
    column("moves", |table| table.moves.to_string()),
    column("memory", |table| indicatif::HumanBytes(table.memory as u64).to_string()),
];

/// This column is shown only once `spill-rate` has dropped a packet.
const SPILL_DROPS: Column = column("spill-drops", |table| table.spill_drops.to_string());

fn tabulate(tables: &[TableReport]) -> String {
    let has_spill_drops = tables.iter().any(|table| table.spill_drops > 0);
    let columns = || COLUMNS.iter().chain(has_spill_drops.then_some(&SPILL_DROPS));
    let mut rows = vec![Vec::from_iter(columns().map(|column| column.heading.to_owned()))];
    rows.extend(tables.iter().map(|table| columns().map(|column| (column.cell)(table)).collect()));
    report::align(&rows, 3)
}
