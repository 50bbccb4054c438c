//! The tables of a replay's results.

use super::measured::{Measured, Run};
use super::timeline::{Counts, SECOND, Sample};
use crate::results::{Cell, Table, row};

pub(super) fn seconds(nanos: u64) -> f64 {
    nanos as f64 / SECOND as f64
}

impl Run {
    pub(super) fn miss_ratio(&self) -> Option<f64> {
        let Counts { misses, packets, .. } = self.outcome.timeline.counts;
        (packets > 0).then(|| misses as f64 / packets as f64)
    }

    /// Returns each sample with the one before it.
    pub(super) fn intervals(&self) -> impl Iterator<Item = [Sample; 2]> {
        let samples = self.outcome.timeline.samples.iter().copied();
        let start = Sample { time: 0, counts: Counts::default() };
        [start].into_iter().chain(samples.clone()).zip(samples).map(Into::into)
    }
}

/// Returns a run's figures under the names of their columns. One that does not apply is missing.
fn figures(run: &Run, measured: &Measured) -> Vec<(&'static str, Cell)> {
    let Run { case, outcome } = run;
    let (timeline, details, delays) = (&outcome.timeline, outcome.details, &outcome.delays);
    let (counts, duration, has_times) =
        (timeline.counts, measured.totals.duration, measured.has_times);
    let rate = |count: u64| (has_times && duration > 0).then(|| count as f64 / seconds(duration));
    vec![
        ("policy", case.policy.as_str().into()),
        ("capacity", case.capacity.into()),
        ("packets", counts.packets.into()),
        ("misses", counts.misses.into()),
        ("miss_ratio", run.miss_ratio().map_or(Cell::Missing, Cell::Float)),
        ("first_misses", outcome.first_misses.into()),
        ("repeated_misses", (counts.misses - outcome.first_misses).into()),
        ("pending_misses", details.pending_misses.into()),
        ("flows_missed_again", outcome.flows_missed_again.into()),
        ("evictions", counts.evictions.into()),
        ("refusals", counts.refusals.into()),
        ("timeouts", details.timeouts.into()),
        ("packet_ins", counts.packet_ins.into()),
        ("flow_mods", counts.flow_mods.into()),
        ("packet_ins_per_second", rate(counts.packet_ins).into()),
        ("flow_mods_per_second", rate(counts.flow_mods).into()),
        ("peak_packet_ins_per_second", has_times.then_some(timeline.peak_packet_ins).into()),
        ("peak_flow_mods_per_second", has_times.then_some(timeline.peak_flow_mods).into()),
        ("mean_rules", timeline.mean_rules().filter(|_| has_times).into()),
        ("peak_rules", timeline.peak_rules.into()),
        ("mean_delay_ms", delays.mean.into()),
        ("median_delay_ms", delays.percentile(50).into()),
        ("p99_delay_ms", delays.percentile(99).into()),
        ("max_delay_ms", delays.percentile(100).into()),
        ("spilled_packets", details.spilled_packets.into()),
        ("spill_drops", details.spill_drops.into()),
        ("late_replies", details.late_replies.into()),
    ]
}

/// Returns a table with every figure of each of `runs`.
pub(super) fn all_figures(name: &str, title: &str, runs: &[Run], measured: &Measured) -> Table {
    let rows = Vec::from_iter(runs.iter().map(|run| figures(run, measured)));
    let columns = Vec::from_iter(rows.iter().take(1).flatten().map(|(name, _)| *name)).join(" ");
    let cells = rows.into_iter().map(|row| row.into_iter().map(|(_, cell)| cell).collect());
    Table::new(name, title, &columns, cells).detail()
}

/// Returns the figures that fit on a terminal. It leaves out some columns that are all zero.
pub(super) fn summary(all: &Table) -> Table {
    const ALWAYS: &str =
        "policy capacity misses miss_percent first_misses repeated_misses evictions";
    const UNLESS_ZERO: &str = "refusals timeouts spilled_packets spill_drops packet_ins_per_second \
                               flow_mods_per_second mean_rules mean_delay_ms p99_delay_ms late_replies";
    let is_zero = |cell: &Cell| [Cell::Missing, Cell::Integer(0), Cell::Float(0.0)].contains(cell);
    let has_figures = |name: &&str| !all.rows().all(|row| is_zero(row.cell(name)));
    let columns = ALWAYS.split(' ').chain(UNLESS_ZERO.split(' ').filter(has_figures));
    let columns = Vec::from_iter(columns);
    let rows = all.rows().map(|row| {
        let cell = |name: &&str| match (*name, row.cell("miss_ratio")) {
            ("miss_percent", Cell::Float(ratio)) => Cell::from(100.0 * ratio),
            _ => row.cell(name).clone(),
        };
        columns.iter().map(cell).collect()
    });
    Table::new("summary", "Results", &columns.join(" "), rows)
}

pub(super) fn skipped(measured: &Measured) -> Table {
    let rows = measured.totals.skipped.iter().map(|(reason, &packets)| row![&**reason, packets]);
    Table::new("skipped", "Packets that were not used", "reason packets", rows)
}

/// Returns each run's rules over time, with what happened since the row before.
pub(super) fn occupancy(measured: &Measured) -> Table {
    let rows = measured.runs.iter().flat_map(|run| {
        run.intervals().map(|[Sample { counts: start, .. }, Sample { time, counts: end }]| {
            row![
                run.case.policy.as_str(),
                run.case.capacity,
                Cell::Float(seconds(time)),
                end.rules,
                end.packets - start.packets,
                end.misses - start.misses,
                end.evictions - start.evictions,
                end.refusals - start.refusals,
                end.packet_ins - start.packet_ins,
                end.flow_mods - start.flow_mods,
            ]
        })
    });
    Table::new(
        "occupancy",
        "The rules in the table over time, and the counts since the row before",
        "policy capacity second rules packets misses evictions refusals packet_ins flow_mods",
        rows.filter(|_| measured.has_times),
    )
    .detail()
}
