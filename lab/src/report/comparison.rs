//! Sets recorded tables beside replays, and beside each other, by their policy and capacity.
//!
//! In a live table the table-miss rule takes a slot, and in a replay it does not. So a recorded
//! table's capacity and rules are counted without that rule here.

use super::inputs::{Recording, Run};
use super::merge::{self, Labelled, group_by};
use super::recording_plots::{self, Source};
use super::recordings::miss_percent;
use crate::recording::RecordedTable;
use crate::results::{Cell, MAX_SERIES, Plot, Row, Section, Series, Style, Table, row};

/// A recorded table that has a capacity, and has looked up packets.
struct Limited<'r> {
    source: &'r Source<'r>,
    table: &'r RecordedTable,
    policy: &'r str,
    capacity: u64,
}

impl<'r> Limited<'r> {
    /// Returns `None` also for a table that looked up packets before it got its last spec.
    fn of(source: &'r Source<'r>, notes: &mut Vec<String>) -> Option<Self> {
        let table = &source.named.table;
        let (since, spec) = table.specs.last().filter(|_| table.counts().lookups > 0)?;
        let capacity = spec.capacity?.saturating_sub(table.has_table_miss_rule.into());
        if table.specs.len() > 1 {
            let mut before = table.timeline.samples.iter().filter(|it| it.second < *since);
            let is_left_out = before.any(|sample| sample.value.counts.lookups > 0);
            let outcome = if is_left_out { "it is not compared" } else { "its last spec is used" };
            notes.push(format!(
                "The spec of {} changed during the recording, so {outcome}.",
                source.name
            ));
            if is_left_out {
                return None;
            }
        }
        Some(Self { source, table, policy: spec.policy.as_ref()?, capacity })
    }

    fn is_case_of(&self, row: &Row<'_>) -> bool {
        row.text("policy") == self.policy && row.number("capacity") == self.capacity as f64
    }

    fn cells(&self) -> Vec<Cell> {
        let Source { recording, named, .. } = self.source;
        row![&*recording.name, &*named.bridge, self.policy, u64::from(named.number), self.capacity]
    }
}

/// A recorded table, and a replay's run with the same policy and capacity.
struct Pair<'r> {
    recorded: &'r Limited<'r>,
    replay: &'r Run,
    run: Row<'r>,
}

impl Pair<'_> {
    fn cells(&self) -> Vec<Cell> {
        let counts = self.recorded.table.counts();
        let mut cells = [row![&*self.replay.name], self.recorded.cells()].concat();
        cells.extend(row![counts.lookups, self.run.cell("packets").clone()]);
        for (recorded, column) in [(counts.misses, "misses"), (counts.evictions, "evictions")] {
            let replayed = self.run.number(column);
            let error =
                if recorded as f64 == replayed { 0.0 } else { recorded as f64 / replayed - 1.0 };
            cells.extend(row![recorded, self.run.cell(column).clone(), 100.0 * error]);
        }
        cells
    }

    fn differs_in_packets(&self) -> bool {
        let replayed = self.run.number("packets");
        (self.recorded.table.counts().lookups as f64 - replayed).abs() > 0.01 * replayed
    }

    fn occupancy(&self) -> impl Iterator<Item = Row<'_>> {
        let rows = self.replay.stored.table("occupancy").into_iter().flat_map(Table::rows);
        rows.filter(|row| self.recorded.is_case_of(row))
    }

    /// Returns the recorded and the replayed series, under names that tell this pair from others.
    fn series(&self, count: usize, [recorded, replayed]: [Vec<(f64, f64)>; 2]) -> [Series; 2] {
        let Limited { source, policy, capacity, .. } = self.recorded;
        let names = match count {
            1 => ["recorded".to_owned(), "replayed".to_owned()],
            _ => [
                format!("{}, recorded", source.name),
                format!("{}: {policy}, {capacity}", self.replay.name),
            ],
        };
        [
            Series::new(&names[0], Style::Line, recorded),
            Series::new(&names[1], Style::Line, replayed),
        ]
    }

    /// The recording's time counts from the interval of its first packet.
    fn rules(&self) -> [Vec<(f64, f64)>; 2] {
        let table = self.recorded.table;
        let first = table.timeline.samples.iter().find(|it| it.value.counts.lookups > 0);
        let start = first.map_or(0.0, |sample| sample.since);
        let table_miss_rule = f64::from(u8::from(table.has_table_miss_rule));
        let recorded = recording_plots::rules(table).into_iter().filter(|it| it.0 >= start);
        let recorded =
            recorded.map(|(second, rules)| (second - start, (rules - table_miss_rule).max(0.0)));
        [
            recorded.collect(),
            self.occupancy().map(|it| (it.number("second"), it.number("rules"))).collect(),
        ]
    }

    /// These are against the packets so far, so the speed at which they were sent does not matter.
    fn misses(&self) -> [Vec<(f64, f64)>; 2] {
        let samples = self.recorded.table.timeline.samples.iter().map(|it| it.value.counts);
        let replayed = self.occupancy().scan((0.0, 0.0), |(packets, misses), row| {
            (*packets, *misses) =
                (*packets + row.number("packets"), *misses + row.number("misses"));
            Some((*packets, *misses))
        });
        [samples.map(|it| (it.lookups as f64, it.misses as f64)).collect(), replayed.collect()]
    }
}

fn miss_ratio(limited: &[Limited<'_>], replays: &[&Run]) -> Plot {
    let plots = Vec::from_iter(replays.iter().filter_map(|run| {
        let part = run.stored.plots.iter().find(|plot| plot.stem == "miss_ratio")?;
        Some(Labelled { label: &run.name, part })
    }));
    let recorded = group_by(limited, |it| it.policy).into_iter().map(|same| {
        let points = same.iter().map(|it| (it.capacity as f64, miss_percent(it.table.counts())));
        Series::new(format!("{}, recorded", same[0].policy), Style::Dots, points)
    });
    let series = recorded.chain(merge::series(&plots[..plots.len().min(MAX_SERIES)]));
    let title = "The share of packets that miss, against the table's capacity";
    let plot = Plot::lines("miss_ratio", title, ["capacity (rules)", "miss ratio (%)"], series)
        .showing(MAX_SERIES, plots.len(), "replays");
    if plots.iter().any(|it| it.part.x.is_logarithmic) { plot.log_x() } else { plot }
}

type Points = Vec<(f64, f64)>;

fn pair_plots(pairs: &[Pair<'_>]) -> [Plot; 2] {
    let shown = &pairs[..pairs.len().min(MAX_SERIES / 2)];
    let series = |points: fn(&Pair<'_>) -> [Points; 2]| {
        let all = shown.iter().flat_map(|pair| pair.series(pairs.len(), points(pair)));
        group_by(all, |series| series.name.clone())
            .into_iter()
            .flat_map(|same| same.into_iter().next())
    };
    let rules = ["time since the first packet (s)", "table use (rules)"];
    [
        Plot::lines("predicted_rules", "The rules in the table", rules, series(|it| it.rules())),
        Plot::lines(
            "predicted_misses",
            "The misses so far",
            ["packets", "misses"],
            series(|it| it.misses()),
        ),
    ]
    .map(|plot| plot.showing(shown.len(), pairs.len(), "pairs"))
}

/// Returns the section, unless there is nothing to compare a recorded table with.
pub(super) fn section(recordings: &[Recording], replays: &[&Run]) -> Option<Section> {
    let (sources, mut notes) = (recording_plots::sources(recordings), Vec::new());
    let limited = Vec::from_iter(sources.iter().filter_map(|it| Limited::of(it, &mut notes)));
    if recordings.is_empty() || (replays.is_empty() && (recordings.len() < 2 || limited.len() < 2))
    {
        return None;
    }
    let mut pairs = Vec::new();
    for recorded in &limited {
        for &replay in replays {
            let mut runs = replay.stored.table("runs").into_iter().flat_map(Table::rows);
            pairs.extend(runs.find(|it| recorded.is_case_of(it)).map(|run| Pair {
                recorded,
                replay,
                run,
            }));
        }
    }
    if limited.iter().any(|it| it.table.has_table_miss_rule) {
        let note = "A table-miss rule takes one slot of a live table. The capacities and rules here \
                    are without it, as in a replay.";
        notes.push(note.to_owned());
    }
    if pairs.iter().any(Pair::differs_in_packets) {
        let note = "Where the packets differ by more than 1%, the table did not see just the trace, \
                    and the replay does not predict its misses.";
        notes.push(note.to_owned());
    }
    if !replays.is_empty() && pairs.is_empty() {
        notes.push(match limited.first() {
            Some(Limited { source, policy, capacity, .. }) => format!(
                "No replay has the policy and the capacity of a recorded table. For {}, replay \
                 with --capacity {capacity} --policy {policy}.",
                source.name
            ),
            None => "No recorded table has both a capacity and packets, so no replay predicts it."
                .into(),
        });
    }
    let columns = "replay recording bridge policy table capacity recorded_packets replayed_packets \
                   recorded_misses replayed_misses misses_difference_percent recorded_evictions \
                   replayed_evictions evictions_difference_percent";
    let title = "Each recorded table beside the replay with its policy and capacity";
    let table = Table::new("predictions", title, columns, pairs.iter().map(Pair::cells));
    let ratios = (!limited.is_empty()).then(|| miss_ratio(&limited, replays));
    Some(Section {
        title: if replays.is_empty() { "Recordings compared" } else { "Recordings and replays" }
            .into(),
        tables: Vec::from_iter((!pairs.is_empty()).then_some(table)),
        plots: ratios.into_iter().chain(pair_plots(&pairs)).filter(|it| !it.is_empty()).collect(),
        notes,
        ..Section::default()
    })
}
