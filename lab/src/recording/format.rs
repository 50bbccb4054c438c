//! The lines of a recording. `docs/reports.md` describes them for users.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::settings::TimeSpan;

/// Keys and kinds of line may be added without a new version.
pub(super) const VERSION: u64 = 1;
pub(super) const FORMAT: &str = "flowswitch recording";
/// The name of each file of a recording starts with this stem, and has this extension.
pub const STEM: &str = "recording";
pub const EXTENSION: &str = "jsonl";
const MIN_INTERVAL: TimeSpan = TimeSpan::millis(10);

#[derive(Serialize, Deserialize)]
pub struct Line {
    /// The time since the start of the file.
    pub second: f64,
    #[serde(flatten)]
    pub event: Event,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Event {
    Start(Start),
    /// A bridge has been created, or its datapath id has changed.
    Bridge {
        bridge: String,
        dpid: String,
    },
    Spec(TableSpec),
    Table(TableSample),
    Messages(MessageTotals),
    /// This follows a bridge's last samples.
    BridgeStopped {
        bridge: String,
    },
    /// The disk was full or slow, and this many samples were not taken.
    Gap {
        skipped_samples: u64,
    },
    /// The process is still running, and nothing has changed.
    Idle,
    End,
    /// A later release has added this kind of line.
    #[serde(other, skip_serializing)]
    Unknown,
}

#[derive(Serialize, Deserialize)]
pub struct Start {
    pub(super) format: String,
    pub(super) version: u64,
    pub(crate) program_version: String,
    /// The time in UTC, as RFC 3339 writes it.
    pub(crate) started_at: String,
    /// The seconds between two samples.
    pub(crate) interval: f64,
    pub(crate) command: Vec<String>,
    /// The name of the process's only switch, if it is `flowswitch switch`. A network of such
    /// processes has one file for each.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) switch: Option<String>,
}

impl Start {
    /// Describes this process.
    pub fn now(interval: Duration, switch: Option<&str>) -> Self {
        Self {
            format: FORMAT.to_owned(),
            version: VERSION,
            program_version: env!("CARGO_PKG_VERSION").to_owned(),
            started_at: humantime::format_rfc3339_millis(SystemTime::now()).to_string(),
            interval: interval.as_secs_f64(),
            command: std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect(),
            switch: switch.map(String::from),
        }
    }
}

/// The spec that a table has from now on.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TableSpec {
    pub bridge: String,
    pub table: u8,
    pub spec: String,
    pub capacity: Option<u64>,
    /// The eviction policy, or else `refuse` or `spill`. An unlimited table has none.
    pub policy: Option<String>,
}

/// A table's totals. They go on growing if its bridge is deleted and created again.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct TableCounts {
    pub lookups: u64,
    /// The packets that matched no rule, or only the table-miss rule.
    pub misses: u64,
    pub evictions: u64,
    pub refusals: u64,
    /// The rules that were removed by their idle or hard timeout.
    pub timeouts: u64,
    pub spill_drops: u64,
}

impl std::ops::Add for TableCounts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            lookups: self.lookups.saturating_add(other.lookups),
            misses: self.misses.saturating_add(other.misses),
            evictions: self.evictions.saturating_add(other.evictions),
            refusals: self.refusals.saturating_add(other.refusals),
            timeouts: self.timeouts.saturating_add(other.timeouts),
            spill_drops: self.spill_drops.saturating_add(other.spill_drops),
        }
    }
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct TableSample {
    pub bridge: String,
    pub table: u8,
    /// The table-miss rule and the spilled rules are included.
    pub rules: u64,
    /// The most rules so far, at any moment and not only at those of the samples.
    pub peak_rules: u64,
    pub spilled_rules: u64,
    pub has_table_miss_rule: bool,
    #[serde(flatten)]
    pub counts: TableCounts,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Peer {
    Controller,
    /// A tool such as `ovs-ofctl`.
    Management,
}

/// The messages between a bridge and one kind of peer.
#[derive(Serialize, Deserialize)]
pub struct MessageTotals {
    pub bridge: String,
    pub peer: Peer,
    /// This has a key for each type of message that has occurred, such as `packet_in`, and the keys
    /// `bytes_sent`, `bytes_received` and `dropped_packet_ins`.
    #[serde(flatten)]
    pub counts: BTreeMap<String, u64>,
}

/// Reads the value of `--record-interval`.
pub fn parse_interval(text: &str) -> Result<Duration, String> {
    let interval: TimeSpan = text.parse()?;
    if interval < MIN_INTERVAL {
        return Err(format!("it must be at least {MIN_INTERVAL}"));
    }
    Ok(interval.0)
}
