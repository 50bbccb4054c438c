//! Joins the files that the processes of one network have recorded into a directory.
//!
//! `run` and `daemon` record a whole network in one file. Under the Mininet class, each switch is a
//! process with a file of its own. Those files belong together if their processes ran together.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::find::natural_order;
use crate::recording::{ControlLoad, Peer, Recorded, RecordedMessages, RecordedTable, Start};
use crate::recording::{TableCounts, TableState};

pub(super) struct RecordingFile {
    pub(super) path: PathBuf,
    pub(super) origin: PathBuf,
    pub(super) recorded: Recorded,
}

impl RecordingFile {
    fn end(&self) -> f64 {
        self.recorded.started_at + self.recorded.seconds
    }

    /// Returns whether this file continues a network whose `files` all started before it.
    fn continues(&self, files: &[Self]) -> bool {
        let Some(switch) = &self.recorded.start.switch else { return false };
        let is_running = |file: &Self| file.end() > self.recorded.started_at;
        let mut namesakes =
            files.iter().filter(|it| it.recorded.start.switch.as_ref() == Some(switch));
        // A process that was killed may have run for longer than its last line shows.
        let may_be_running = files.iter().any(|file| !file.recorded.is_complete);
        files[0].recorded.start.switch.is_some()
            && !namesakes.clone().any(is_running)
            && (files.iter().any(is_running) || (may_be_running && namesakes.next().is_none()))
    }
}

pub(super) struct NamedTable {
    pub(super) bridge: String,
    pub(super) number: u8,
    pub(super) table: RecordedTable,
}

/// The recording of one network. Its times count from the start of its first process.
pub(super) struct Network {
    pub(super) paths: Vec<PathBuf>,
    pub(super) origin: PathBuf,
    /// The first line of each file. There is one at least.
    pub(super) starts: Vec<Start>,
    pub(super) seconds: f64,
    pub(super) is_complete: bool,
    pub(super) tables: Vec<NamedTable>,
    pub(super) messages: BTreeMap<(String, Peer), RecordedMessages>,
    pub(super) warnings: Vec<String>,
}

fn append_table(table: &mut RecordedTable, later: RecordedTable, offset: f64) {
    table.restart();
    table.stopped_at = later.stopped_at.map(|second| second + offset);
    let earlier = table.counts();
    let add = |state: TableState| TableState { counts: earlier + state.counts, ..state };
    table.timeline.append(later.timeline, offset, add);
    table.specs.extend(later.specs.into_iter().map(|(second, spec)| (second + offset, spec)));
    table.specs.dedup_by(|(_, spec), (_, previous)| spec.spec == previous.spec);
    table.peak_rules = table.peak_rules.max(later.peak_rules);
    table.has_table_miss_rule |= later.has_table_miss_rule;
}

fn append_messages(messages: &mut RecordedMessages, later: RecordedMessages, offset: f64) {
    let earlier = messages.timeline.last().copied().unwrap_or_default();
    messages.timeline.append(later.timeline, offset, |load| ControlLoad {
        packet_ins: load.packet_ins.saturating_add(earlier.packet_ins),
        flow_mods: load.flow_mods.saturating_add(earlier.flow_mods),
    });
    for (name, count) in later.totals {
        let total = messages.totals.entry(name).or_default();
        *total = total.saturating_add(count);
    }
}

impl Network {
    /// `files` must be in the order of their starts, and there must be one at least.
    fn new(files: Vec<RecordingFile>) -> Self {
        let (started_at, mut tables) = (files[0].recorded.started_at, BTreeMap::new());
        let mut network = Self {
            paths: Vec::new(),
            origin: files[0].origin.clone(),
            starts: Vec::new(),
            seconds: 0.0,
            is_complete: files.iter().all(|file| file.recorded.is_complete),
            tables: Vec::new(),
            messages: BTreeMap::new(),
            warnings: Vec::new(),
        };
        for RecordingFile { path, recorded, .. } in files {
            let offset = ((recorded.started_at - started_at) * 1e3).round() / 1e3;
            network.seconds = network.seconds.max(offset + recorded.seconds);
            for (key, table) in recorded.tables {
                append_table(tables.entry(key).or_default(), table, offset);
            }
            for (key, messages) in recorded.messages {
                append_messages(network.messages.entry(key).or_default(), messages, offset);
            }
            let warnings = recorded.notes.iter().map(|note| format!("{}: {note}", path.display()));
            network.warnings.extend(warnings);
            network.starts.push(recorded.start);
            network.paths.push(path);
        }
        let named = |((bridge, number), table)| NamedTable { bridge, number, table };
        network.tables = tables.into_iter().map(named).collect();
        network.tables.sort_by_cached_key(|table| natural_order(&table.bridge));
        if network.tables.is_empty() {
            network.warnings.push("no switch ran while it was recorded".to_owned());
        }
        network
    }

    pub(super) fn switches(&self) -> usize {
        self.tables.chunk_by(|a, b| a.bridge == b.bridge).count()
    }

    /// Returns the longest time between two samples.
    pub(super) fn interval(&self) -> f64 {
        self.starts.iter().map(|start| start.interval).fold(0.0, f64::max)
    }

    pub(super) fn totals(&self) -> TableCounts {
        self.tables.iter().fold(TableCounts::default(), |sum, it| sum + it.table.counts())
    }

    pub(super) fn controller_messages(&self) -> impl Iterator<Item = &RecordedMessages> {
        self.messages.iter().filter(|((_, peer), _)| *peer == Peer::Controller).map(|(_, it)| it)
    }
}

/// Sorts the files of one directory into networks, in the order of their starts.
pub(super) fn networks(mut files: Vec<RecordingFile>) -> Vec<Network> {
    files.sort_by(|a, b| a.recorded.started_at.total_cmp(&b.recorded.started_at));
    let mut groups = Vec::<Vec<RecordingFile>>::new();
    for file in files {
        let latest = groups.iter_mut().rfind(|group| group[0].recorded.start.switch.is_some());
        match latest.filter(|group| file.continues(group)) {
            Some(group) => group.push(file),
            None => groups.push(vec![file]),
        }
    }
    groups.into_iter().map(Network::new).collect()
}
