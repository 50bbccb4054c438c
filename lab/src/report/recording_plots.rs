//! The plots of recordings over time.

use std::cmp::Reverse;

use super::inputs::Recording;
use super::network::{NamedTable, Network};
use crate::recording::{ControlLoad, RecordedTable, TableCounts};
use crate::results::{MAX_SERIES, Plot, Series, Style};

/// A rate is the mean over a whole number of intervals, so that there are at most this many.
const MAX_PERIODS: f64 = 300.0;
const TIME: &str = "time (s)";

/// A table of one of the recordings.
pub(super) struct Source<'r> {
    pub(super) name: String,
    pub(super) recording: &'r Recording,
    pub(super) named: &'r NamedTable,
}

/// Returns all tables, under names that hold only what tells them apart.
pub(super) fn sources(recordings: &[Recording]) -> Vec<Source<'_>> {
    let mut sources = Vec::new();
    for recording in recordings {
        let tables = &recording.network.tables;
        let has_one_switch = recording.network.switches() == 1;
        for named @ NamedTable { bridge, number, .. } in tables {
            let parts = [
                (recordings.len() > 1).then(|| recording.name.clone()),
                (recordings.len() == 1 || !has_one_switch).then(|| bridge.clone()),
                (*number > 0).then(|| format!("table {number}")),
            ];
            let name = Vec::from_iter(parts.into_iter().flatten()).join(", ");
            sources.push(Source { name, recording, named });
        }
    }
    sources
}

/// Returns a table's rules at each sample. A sample in which nothing had changed is not in the
/// file, and is put back here so that the line stays level.
pub(super) fn rules(table: &RecordedTable) -> Vec<(f64, f64)> {
    let mut points = Vec::<(f64, f64)>::new();
    for sample in &table.timeline.samples {
        if let Some(&(second, rules)) = points.last()
            && sample.since > second + 0.1 * (sample.second - sample.since)
        {
            points.push((sample.since, rules));
        }
        points.push((sample.second, sample.value.rules as f64));
    }
    points
}

/// Returns the rate of a total over time. `add` adds its growth to periods of a given length.
fn rate(name: &str, network: &Network, add: impl Fn(&mut [f64], f64)) -> Series {
    let (interval, seconds) = (network.interval(), network.seconds);
    let length = interval * (seconds / interval / MAX_PERIODS).ceil().max(1.0);
    // A short remainder joins the last period, because its own rate would be imprecise.
    let mut growth = vec![0.0; ((seconds / length).round() as usize).max(1)];
    add(&mut growth, length);
    let mut points = Vec::new();
    for (index, part) in growth.iter().enumerate() {
        let start = index as f64 * length;
        let end = if index + 1 == growth.len() { seconds } else { start + length };
        let rate = (part / (end - start) * 1e3).round() / 1e3;
        points.push(((start * 1e3).round() / 1e3, rate));
        points.extend((index + 1 == growth.len()).then_some((end, rate)));
    }
    Series::new(name, Style::Steps, points)
}

/// Plots the tables for which `size` is greatest, and leaves out those for which it is zero.
fn of_largest(
    sources: &[Source<'_>],
    [stem, title, label]: [&str; 3],
    size: impl Fn(&RecordedTable) -> u64,
    series: impl Fn(&Source<'_>) -> Series,
) -> Plot {
    let size = |index: &usize| size(&sources[*index].named.table);
    let mut shown = Vec::from_iter((0..sources.len()).filter(|index| size(index) > 0));
    let title = match shown.len() {
        count if count <= MAX_SERIES => title.to_owned(),
        count => format!("{title}; of {count} tables, the {MAX_SERIES} with the most are plotted"),
    };
    shown.sort_by_key(|index| Reverse(size(index)));
    shown.truncate(MAX_SERIES);
    shown.sort_unstable();
    Plot::lines(stem, title, [TIME, label], shown.into_iter().map(|index| series(&sources[index])))
}

fn rules_plot(sources: &[Source<'_>]) -> Plot {
    let series = |Source { name, recording, named }: &Source<'_>| {
        let mut points = rules(&named.table);
        let end = named.table.stopped_at.unwrap_or(recording.network.seconds);
        points.extend(points.last().filter(|it| it.0 < end).map(|&(_, rules)| (end, rules)));
        Series::new(name, Style::Line, points)
    };
    let texts = ["recorded_rules", "The rules in each table", "table use (rules)"];
    let plot = of_largest(sources, texts, |table| table.peak_rules, series);
    let specs = sources.iter().flat_map(|source| &source.named.table.specs);
    let mut capacities = Vec::from_iter(specs.filter_map(|(_, spec)| spec.capacity));
    capacities.dedup();
    match capacities[..] {
        // A capacity far above the rules would flatten them.
        [capacity] if capacity as f64 <= 3.0 * plot.highest() => {
            plot.with_series(Series::level("capacity", capacity as f64))
        }
        _ => plot,
    }
}

fn rate_plot(sources: &[Source<'_>], what: &str, total: fn(TableCounts) -> u64) -> Plot {
    let series = |Source { name, recording, named }: &Source<'_>| {
        rate(name, &recording.network, |periods, length| {
            named.table.timeline.add_growth(periods, length, |state| total(state.counts));
        })
    };
    let texts =
        [format!("recorded_{what}"), format!("The {what} of each table"), format!("{what} (1/s)")];
    of_largest(sources, texts.each_ref().map(String::as_str), |it| total(it.counts()), series)
}

fn message_plot(recordings: &[Recording]) -> Plot {
    type Total = fn(&ControlLoad) -> u64;
    let kinds: [(_, Total); 2] =
        [("packet-ins", |load| load.packet_ins), ("flow-mods", |load| load.flow_mods)];
    let mut all = Vec::new();
    for Recording { name, network } in recordings {
        for (kind, total) in kinds {
            let name = if recordings.len() > 1 { format!("{name}: {kind}") } else { kind.into() };
            all.push(rate(&name, network, |periods, length| {
                for messages in network.controller_messages() {
                    messages.timeline.add_growth(periods, length, total);
                }
            }));
        }
    }
    all.retain(|series| series.points.iter().any(|point| point.y > 0.0));
    let title = "The messages between all switches and their controllers";
    Plot::lines("recorded_messages", title, [TIME, "messages (1/s)"], all)
}

pub(super) fn plots(recordings: &[Recording]) -> Vec<Plot> {
    let sources = sources(recordings);
    let plots = [
        rules_plot(&sources),
        rate_plot(&sources, "lookups", |counts| counts.lookups),
        rate_plot(&sources, "misses", |counts| counts.misses),
        rate_plot(&sources, "evictions", |counts| counts.evictions),
        rate_plot(&sources, "refusals", |counts| counts.refusals),
        rate_plot(&sources, "timeouts", |counts| counts.timeouts),
        message_plot(recordings),
    ];
    plots.into_iter().filter(|plot| !plot.is_empty()).collect()
}
