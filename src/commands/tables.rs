//! `flowswitch tables`: shows the flow tables of a running switch, and swaps their backends.

use std::collections::BTreeMap;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use ofagent::console::{Request, TableReport};
use switch::Assignment;

use crate::remote::{self, Remote};
use crate::report;

/// Show a switch's flow tables, or swap their backends while it forwards
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowswitch tables s1
  flowswitch tables s1 --set 0=tcam,capacity=2000,overflow=evict,policy=lru
  flowswitch tables tcp:127.0.0.1:6654 --json")]
pub(crate) struct Arguments {
    #[arg(help = remote::HELP)]
    bridge: String,

    /// Replace the spec of some tables: [TABLES=]BACKEND[,OPTION]... If the rules do not fit the
    /// new spec, nothing changes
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

/// Replaces a spec's policy, which may be a script that only the switch has loaded, with a built-in
/// one that takes the same options.
fn with_known_policy(spec: &str) -> String {
    let is_policy =
        |option: &str| option.split('=').next().is_some_and(|name| name.trim() == "policy");
    let options =
        spec.split(',').map(|option| if is_policy(option) { "policy=random" } else { option });
    Vec::from_iter(options).join(",")
}

/// Warns of the tables that have lost their capacity, which a user who names only a new backend
/// may not expect.
fn report_removed_limits(before: &[TableReport], after: &[TableReport], applied: &[Assignment]) {
    // A report omits the unused tables that share a spec, so for those the specs decide.
    let specs = Vec::from_iter(applied.iter().flat_map(Assignment::specs));
    let is_unlimited = |number: u8| match after.iter().find(|new| new.table == number) {
        Some(new) => new.capacity.is_none(),
        None => {
            let last = specs.iter().rfind(|(id, _)| id.get() == number);
            last.is_some_and(|(_, spec)| spec.limits.capacity.is_none())
        }
    };
    let mut by_capacity = BTreeMap::<usize, Vec<String>>::new();
    for old in before.iter().filter(|old| is_unlimited(old.table)) {
        if let Some(capacity) = old.capacity {
            by_capacity.entry(capacity).or_default().push(old.table.to_string());
        }
    }
    for (capacity, numbers) in by_capacity {
        let (noun, verb) = if numbers.len() == 1 { ("table", "is") } else { ("tables", "are") };
        report::note(format_args!(
            "{noun} {} had capacity={capacity} and {verb} now unlimited, because --set replaces \
             the whole spec (repeat the options that a table should keep)",
            numbers.join(", ")
        ));
    }
}

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let bridge = &self.bridge;
        for text in &self.set {
            if let Some(other) = bridge_of(text).filter(|name| name != bridge) {
                bail!("--set {text} is for bridge {other}, not {bridge} (leave out \"{other}:\")");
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
        let mut remote = match Remote::connect(&self.bridge).await {
            Ok(remote) => remote,
            Err(error) => {
                return Err(self.set.iter().find_map(|text| parse(text).err()).unwrap_or(error));
            }
        };
        let (mut assignments, mut errors) = (Vec::<Assignment>::new(), Vec::new());
        for text in &self.set {
            let result =
                parse(text).or_else(|error| with_known_policy(text).parse().or(Err(error)));
            match result {
                Ok(assignment) => assignments.push(assignment),
                Err(error) => errors.push(error),
            }
        }
        let before = remote.status().await?.tables;
        let answer = remote.ask(Request::SetTables(self.set.clone())).await;
        answer.with_context(|| format!("--set {}", self.set.join(" --set ")))?;
        for error in errors {
            report::note(format_args!(
                "{error}: the switch has applied this spec, but this program lacks its backend, \
                 and cannot warn of options that have no effect (run `tables` with the \
                 switch's own program)"
            ));
        }
        for warning in Assignment::warnings(&assignments) {
            report::note(format_args!("--set: {warning}"));
        }
        let after = remote.status().await?.tables;
        report_removed_limits(&before, &after, &assignments);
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

/// The number of columns, from the first, that hold text and are aligned to the left.
const TEXT_COLUMNS: usize = 3;

/// This column is shown only once `spill-rate` has dropped a packet.
const SPILL_DROPS: Column = column("spill-drops", |table| table.spill_drops.to_string());

fn tabulate(tables: &[TableReport]) -> String {
    let has_spill_drops = tables.iter().any(|table| table.spill_drops > 0);
    let columns = || COLUMNS.iter().chain(has_spill_drops.then_some(&SPILL_DROPS));
    let mut rows = vec![Vec::from_iter(columns().map(|column| column.heading.to_owned()))];
    rows.extend(tables.iter().map(|table| columns().map(|column| (column.cell)(table)).collect()));
    let mut text = report::align(&rows, TEXT_COLUMNS);
    for table in tables {
        if let Some(warning) = &table.policy_warning {
            text += &format!("\ntable {}: {}", table.table, report::plain(warning));
        }
    }
    text
}
