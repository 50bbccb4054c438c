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

impl Arguments {
    pub(crate) async fn execute(self) -> Result<ExitCode> {
        let bridge = &self.bridge;
        for text in &self.set {
            let assignment: Assignment = text.parse().with_context(|| format!("--set {text}"))?;
            if let Some(other) = assignment.bridge().filter(|name| name != bridge) {
                bail!("--set {text} is for bridge {other}, not {bridge}");
            }
        }
        let mut remote = Remote::connect(bridge).await?;
        if !self.set.is_empty() {
            remote.ask(Request::SetTables(self.set)).await?;
        }
        let tables = remote.status().await?.tables;
        if self.json {
            report::json(&tables)?
        } else {
            report::print(tabulate(&tables))?
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn tabulate(tables: &[TableReport]) -> String {
    let heading = [
        "table",
        "backend",
        "overflow",
        "rules",
        "slots",
        "capacity",
        "side",
        "spilled",
        "lookups",
        "hits",
        "refusals",
        "evictions",
        "moves",
        "memory",
    ];
    let row = |table: &TableReport| {
        let name = table.name.as_ref().map_or(String::new(), |name| format!(" ({name})"));
        let policy = table.policy.as_ref().map_or(String::new(), |policy| format!(" {policy}"));
        [
            format!("{}{name}", table.table),
            table.backend.clone(),
            table.capacity.map_or("-".into(), |_| format!("{}{policy}", table.overflow)),
            table.rules.to_string(),
            table.slots.to_string(),
            table.capacity.map_or("-".into(), |capacity| capacity.to_string()),
            table.side_rules.to_string(),
            table.spilled_rules.to_string(),
            table.lookups.to_string(),
            table.hits.to_string(),
            table.refusals.to_string(),
            table.evictions.to_string(),
            table.moves.to_string(),
            indicatif::HumanBytes(table.memory as u64).to_string(),
        ]
    };
    report::columns(heading, 3, tables.iter().map(row))
}
