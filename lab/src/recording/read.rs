//! Reads one file of a recording. A line that cannot be read is left out and named.

use std::collections::BTreeMap;
use std::io::{BufRead, Cursor, Read};
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::format::{EXTENSION, Event, FORMAT, Line, MessageTotals, Peer, Start, TableCounts};
use super::format::{TableSample, TableSpec, VERSION};
use super::timeline::Timeline;

/// The first line holds the command, which the kernel limits to a few megabytes.
const MAX_LINE_BYTES: u64 = 16 << 20;
/// The most tables, and the most changes of a spec, in one file.
const MAX_TABLES: usize = 300_000;
/// The most lines that cannot be read. A file with more is not read further.
const MAX_DAMAGED_LINES: usize = 1000;
/// A recording of a century is damaged.
const MAX_SECOND: f64 = 3e9;
const TIME_RESOLUTION: f64 = 1e-3;

/// A table at one moment.
#[derive(Clone, Copy, Default)]
pub(crate) struct TableState {
    pub(crate) rules: u64,
    pub(crate) counts: TableCounts,
}

#[derive(Clone, Default)]
pub(crate) struct RecordedTable {
    /// Each spec that the table has had, with the time of the first sample that saw it.
    pub(crate) specs: Vec<(f64, TableSpec)>,
    pub(crate) timeline: Timeline<TableState>,
    pub(crate) peak_rules: u64,
    pub(crate) has_table_miss_rule: bool,
    /// The time at which its bridge was deleted, unless that has been created again.
    pub(crate) stopped_at: Option<f64>,
}

impl RecordedTable {
    pub(crate) fn counts(&self) -> TableCounts {
        self.timeline.last().map(|state| state.counts).unwrap_or_default()
    }

    /// Notes that the table's bridge has been created again, and so has had no rules meanwhile.
    pub(crate) fn restart(&mut self) {
        if let Some(second) = self.stopped_at.take() {
            let state = TableState { rules: 0, counts: self.counts() };
            self.timeline.push(second + TIME_RESOLUTION, TIME_RESOLUTION, state, 1);
        }
    }
}

/// The two types of message that are plotted over time.
#[derive(Clone, Copy, Default)]
pub(crate) struct ControlLoad {
    pub(crate) packet_ins: u64,
    pub(crate) flow_mods: u64,
}

#[derive(Default)]
pub(crate) struct RecordedMessages {
    pub(crate) totals: BTreeMap<String, u64>,
    pub(crate) timeline: Timeline<ControlLoad>,
}

/// What one process has recorded.
pub(crate) struct Recorded {
    pub(crate) start: Start,
    /// The time of the start, in seconds since 1970.
    pub(crate) started_at: f64,
    /// The time of the last line.
    pub(crate) seconds: f64,
    /// The process has written its last line.
    pub(crate) is_complete: bool,
    pub(crate) tables: BTreeMap<(String, u8), RecordedTable>,
    pub(crate) messages: BTreeMap<(String, Peer), RecordedMessages>,
    /// These say what is missing or could not be read.
    pub(crate) notes: Vec<String>,
    spec_count: usize,
    skipped_samples: u64,
    unknown_lines: u64,
}

/// Reads the first line. Its version is checked before its other keys, which may have changed.
fn read_start(line: &[u8]) -> Result<Start> {
    ensure!(!line.is_empty(), "it is empty");
    let value: Value = serde_json::from_slice(line).unwrap_or_default();
    ensure!(
        value["format"] == FORMAT,
        "it is no recording, or its start is damaged: the first line must be a JSON object with \
         \"format\": \"{FORMAT}\""
    );
    let version = value["version"].as_u64().context("line 1: `version` is not a whole number")?;
    ensure!(
        (1..=VERSION).contains(&version),
        "it is a recording of version {version}, and this flowswitch reads only version {VERSION}: \
         use the release that wrote it, or a later one"
    );
    let start: Start = serde_json::from_value(value).context("line 1")?;
    ensure!(
        (TIME_RESOLUTION..MAX_SECOND).contains(&start.interval),
        "line 1: the interval is out of range"
    );
    Ok(start)
}

impl Recorded {
    fn new(start: Start) -> Result<Self> {
        let time = humantime::parse_rfc3339_weak(&start.started_at);
        let since_1970 = time
            .context("line 1: `started_at` is not a time in UTC")?
            .duration_since(SystemTime::UNIX_EPOCH)?;
        Ok(Self {
            start,
            started_at: since_1970.as_secs_f64(),
            seconds: 0.0,
            is_complete: false,
            tables: BTreeMap::new(),
            messages: BTreeMap::new(),
            notes: Vec::new(),
            spec_count: 0,
            skipped_samples: 0,
            unknown_lines: 0,
        })
    }

    fn add_sample(&mut self, second: f64, sample: TableSample) -> Result<()> {
        let (TableSample { rules, counts, .. }, timelines) = (&sample, self.timelines());
        let state = TableState { rules: *rules, counts: *counts };
        let table = self.tables.entry((sample.bridge, sample.table)).or_default();
        let earlier = table.counts();
        ensure!(
            state.counts.lookups >= earlier.lookups && state.counts.misses >= earlier.misses,
            "its totals are lower than those of an earlier line"
        );
        table.timeline.push(second, self.start.interval, state, timelines);
        table.peak_rules = table.peak_rules.max(sample.peak_rules).max(state.rules);
        table.has_table_miss_rule |= sample.has_table_miss_rule;
        Ok(())
    }

    fn add_messages(&mut self, second: f64, MessageTotals { bridge, peer, counts }: MessageTotals) {
        let (count, timelines) = (|name| counts.get(name).copied().unwrap_or(0), self.timelines());
        let load = ControlLoad { packet_ins: count("packet_in"), flow_mods: count("flow_mod") };
        let messages = self.messages.entry((bridge, peer)).or_default();
        messages.timeline.push(second, self.start.interval, load, timelines);
        messages.totals = counts;
    }

    fn tables_of(&mut self, bridge: String) -> impl Iterator<Item = &mut RecordedTable> {
        self.tables.range_mut((bridge.clone(), 0)..=(bridge, u8::MAX)).map(|(_, table)| table)
    }

    fn timelines(&self) -> usize {
        self.tables.len() + self.messages.len()
    }

    fn add(&mut self, Line { second, event }: Line) -> Result<()> {
        ensure!((0.0..MAX_SECOND).contains(&second), "its time is out of range");
        match event {
            Event::Spec(spec) => {
                let table = self.tables.entry((spec.bridge.clone(), spec.table)).or_default();
                table.specs.push((second, spec));
                self.spec_count += 1;
            }
            Event::Table(sample) => self.add_sample(second, sample)?,
            Event::Messages(totals) => self.add_messages(second, totals),
            Event::Gap { skipped_samples } => {
                self.skipped_samples = self.skipped_samples.saturating_add(skipped_samples);
            }
            Event::End => self.is_complete = true,
            Event::Unknown => self.unknown_lines += 1,
            Event::Bridge { bridge, .. } => {
                for table in self.tables_of(bridge) {
                    table.restart();
                }
            }
            Event::BridgeStopped { bridge } => {
                for table in self.tables_of(bridge) {
                    table.stopped_at = Some(second);
                }
            }
            Event::Start(_) | Event::Idle => {}
        }
        self.seconds = self.seconds.max(second);
        Ok(())
    }

    /// Reads the lines after the first. An error means that the rest of the file is not read.
    fn read_lines(&mut self, reader: &mut impl BufRead, damaged: &mut Vec<String>) -> Result<()> {
        for number in 2u64.. {
            let line = next_line(reader).with_context(|| format!("line {number}"))?;
            if line.is_empty() {
                break;
            }
            if line.trim_ascii().is_empty() {
                continue;
            }
            match serde_json::from_slice(&line) {
                Ok(Line { event: Event::Start(_), .. }) => {
                    bail!("line {number} starts another recording, which needs a file of its own")
                }
                Ok(line) => {
                    damaged.extend(self.add(line).err().map(|it| format!("line {number}: {it}")));
                }
                Err(error) if error.is_eof() && !line.ends_with(b"\n") => {
                    self.notes.push(format!("its last line, {number}, is cut off and left out"));
                }
                Err(error) => {
                    let cause = error.to_string();
                    let cause = cause.split(" at line ").next().unwrap_or_default();
                    damaged.push(format!("line {number}: {cause}"));
                }
            }
            ensure!(damaged.len() < MAX_DAMAGED_LINES, "line {number}: too many lines are damaged");
            ensure!(
                self.timelines().max(self.spec_count) <= MAX_TABLES,
                "line {number}: it has more than {MAX_TABLES} tables or specs"
            );
        }
        Ok(())
    }
}

/// Returns the next line with its end. It is empty at the end of the file.
fn next_line(reader: &mut impl BufRead) -> Result<Vec<u8>> {
    let mut line = Vec::new();
    reader.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
    ensure!((line.len() as u64) < MAX_LINE_BYTES, "it is longer than {} MB", MAX_LINE_BYTES >> 20);
    Ok(line)
}

/// Returns whether a file is a recording, by its name or else its start. The reader that is returned
/// starts at the beginning again, so the file may be a pipe.
pub(crate) fn recognize<R: BufRead>(
    path: &Path,
    mut reader: R,
) -> Result<(bool, impl BufRead + use<R>)> {
    let mut start = Vec::new();
    reader.by_ref().take(4096).read_until(b'\n', &mut start)?;
    let is_recording = path.extension().is_some_and(|extension| extension == EXTENSION)
        || String::from_utf8_lossy(&start).contains(&format!("\"{FORMAT}\""));
    Ok((is_recording, Cursor::new(start).chain(reader)))
}

pub(crate) fn read(mut reader: impl BufRead) -> Result<Recorded> {
    let mut recorded = Recorded::new(read_start(&next_line(&mut reader).context("line 1")?)?)?;
    let mut damaged = Vec::new();
    let stop = recorded.read_lines(&mut reader, &mut damaged).err();
    let Recorded { seconds, skipped_samples, unknown_lines, is_complete, .. } = recorded;
    let notes = [
        damaged.first().map(|first| match damaged.len() {
            1 => format!("a damaged line is left out ({first})"),
            count => format!("{count} damaged lines are left out (the first is {first})"),
        }),
        stop.as_ref().map(|cause| format!("it is read only up to {seconds} s ({cause:#})")),
        (!is_complete && stop.is_none()).then(|| {
            format!(
                "it has no end, so its figures are those at {seconds} s: the process was killed, \
                 could not write, or is still running"
            )
        }),
        (skipped_samples > 0).then(|| {
            format!(
                "{skipped_samples} samples were not taken, because the disk was full or slow; the \
                 totals are not affected"
            )
        }),
        (unknown_lines > 0).then(|| {
            format!("{unknown_lines} lines are of a kind that this flowswitch does not know")
        }),
    ];
    recorded.notes.extend(notes.into_iter().flatten());
    Ok(recorded)
}
