//! The tables and plots of the capacity experiment.

use serde::{Deserialize, Serialize};

use super::response::Response;
use super::scenario::{Peak, Scenario};
use super::trial::Counts;
use crate::experiments::estimate::Estimate;
use crate::experiments::statistics::{max, median, min, percent};
use crate::results::{Cell, Plot, Point, Results, Series, Style, Table, row};

#[derive(Clone, Copy)]
pub(super) struct Case<'s> {
    pub(super) seed: u64,
    pub(super) response: Response<'s>,
    /// The size of the tables as a percentage of the peak. It is zero if they are unlimited.
    pub(super) size: usize,
}

/// The result of one case. It is all that a shard stores, so the report needs no other file.
#[derive(Serialize, Deserialize)]
pub(super) struct Measurement {
    pub(super) flows: usize,
    pub(super) packets: usize,
    pub(super) counts: Counts,
    /// The bytes that the links between switches have carried beyond those of the unlimited trial.
    pub(super) extra_link_percent: f64,
    /// By how much the mean delay of a packet exceeds that of the unlimited trial.
    pub(super) added_delay_us: f64,
    /// Only the unlimited case has this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) survey: Option<Survey>,
}

/// What the unlimited trial has found out about the network and the traffic.
#[derive(Serialize, Deserialize)]
pub(super) struct Survey {
    pub(super) switches: Vec<SwitchPeak>,
    /// These say what was assumed about the topology and the traffic.
    pub(super) notes: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SwitchPeak {
    pub(super) name: String,
    pub(super) hosts: usize,
    pub(super) neighbours: usize,
    pub(super) peak: usize,
}

pub(super) struct Row<'s> {
    pub(super) case: Case<'s>,
    pub(super) result: Measurement,
}

/// A number that is reported for each case.
struct Figure {
    column: &'static str,
    read: fn(&Measurement) -> f64,
}

const DELAYED: Figure =
    Figure { column: "delayed_percent", read: |it| percent(it.counts.flows_delayed, it.flows) };
const LOST: Figure =
    Figure { column: "lost_percent", read: |it| percent(it.counts.flows_lost, it.flows) };
const PACKET_INS_PER_FLOW: Figure = Figure {
    column: "packet_ins_per_flow",
    read: |it| it.counts.packet_ins as f64 / it.flows as f64,
};
const EXTRA_LINK_LOAD: Figure =
    Figure { column: "extra_link_percent", read: |it| it.extra_link_percent };
const FLOWS_DELAYED: Figure =
    Figure { column: "flows_delayed", read: |it| it.counts.flows_delayed as f64 };
const FIGURES: [Figure; 13] = [
    DELAYED,
    LOST,
    FLOWS_DELAYED,
    Figure { column: "flows_lost", read: |it| it.counts.flows_lost as f64 },
    Figure { column: "flows_altered", read: |it| it.counts.flows_altered as f64 },
    Figure { column: "packets_lost", read: |it| it.counts.packets_lost as f64 },
    Figure { column: "packet_ins", read: |it| it.counts.packet_ins as f64 },
    PACKET_INS_PER_FLOW,
    Figure { column: "flow_mods", read: |it| it.counts.flow_mods as f64 },
    Figure { column: "table_full", read: |it| it.counts.table_full as f64 },
    Figure { column: "evictions", read: |it| it.counts.evictions as f64 },
    EXTRA_LINK_LOAD,
    Figure { column: "added_delay_us", read: |it| it.added_delay_us },
];

impl Figure {
    fn applies_to(&self, response: Response) -> bool {
        !response.is_calculated() || [DELAYED.column, FLOWS_DELAYED.column].contains(&self.column)
    }

    /// Returns NaN if the figure does not apply.
    fn of(&self, row: &Row) -> f64 {
        if self.applies_to(row.case.response) { (self.read)(&row.result) } else { f64::NAN }
    }

    fn estimate(&self, seeds: &[&Row]) -> Estimate {
        Estimate::of(seeds.iter().map(|row| self.of(row)))
    }
}

/// Shortens a percentage for the terminal. One that is above zero stays so.
fn to_two_decimals(value: f64) -> f64 {
    if value > 0.0 { (value * 100.0).round().max(1.0) / 100.0 } else { value }
}

/// The results of one response.
struct Curve<'r> {
    response: Response<'r>,
    /// For each of the scenario's sizes, this holds the rows of all seeds.
    by_size: Vec<Vec<&'r Row<'r>>>,
}

struct Report<'r> {
    scenario: &'r Scenario,
    rows: &'r [Row<'r>],
    curves: Vec<Curve<'r>>,
}

impl<'r> Report<'r> {
    fn new(scenario: &'r Scenario, rows: &'r [Row<'r>]) -> Self {
        let curve = |response| {
            let own = Vec::from_iter(rows.iter().filter(|row| row.case.response == response));
            let at = |size| own.iter().copied().filter(|row| row.case.size == size).collect();
            Curve { response, by_size: scenario.sizes.iter().map(|size| at(size.0)).collect() }
        };
        Self { scenario, rows, curves: Response::all(scenario).into_iter().map(curve).collect() }
    }

    fn peak(&self) -> &'static str {
        match self.scenario.peak {
            Peak::Own => "its own peak",
            Peak::Largest => "the network's largest peak",
        }
    }

    fn surveys(&self) -> impl Iterator<Item = (&Row<'r>, &Survey)> {
        self.rows.iter().filter_map(|row| Some((row, row.result.survey.as_ref()?)))
    }

    fn curves_with(&self, figure: &Figure) -> impl Iterator<Item = &Curve<'r>> {
        self.curves.iter().filter(|curve| figure.applies_to(curve.response))
    }

    fn demand_table(&self) -> Table {
        let rows = self.surveys().map(|(Row { case, result }, Survey { switches, .. })| {
            let peaks = || switches.iter().map(|switch| switch.peak as f64);
            row![
                case.seed.to_string(),
                switches.len(),
                switches.iter().map(|switch| switch.hosts).sum::<usize>(),
                result.flows,
                result.packets,
                min(peaks()),
                median(peaks()),
                max(peaks())
            ]
        });
        Table::new(
            "demand",
            format!("The rules that the tables of {} need", self.scenario.topology),
            "seed switches hosts flows packets least_peak median_peak largest_peak",
            rows,
        )
    }

    fn peaks_table(&self) -> Table {
        let rows = self.surveys().flat_map(|(row, survey)| {
            survey.switches.iter().map(|SwitchPeak { name, hosts, neighbours, peak }| {
                row![row.case.seed.to_string(), &**name, *hosts, *neighbours, *peak]
            })
        });
        let columns = "seed switch hosts neighbours peak_rules";
        Table::new("peaks", "The peak of each table", columns, rows).detail()
    }

    /// Returns a table with a row for each response, and a column for each size.
    fn overview(&self, name: &str, what: &str, figure: &Figure) -> Table {
        let sizes = Vec::from_iter(self.scenario.sizes.iter().map(|size| format!("at_{size}")));
        let seeds =
            self.curves.iter().flat_map(|curve| &curve.by_size).map(Vec::len).max().unwrap_or(0);
        let rows = self.curves_with(figure).map(|curve| {
            let estimates = curve.by_size.iter().map(|seeds| {
                let Estimate { mean, margin } = figure.estimate(seeds);
                Estimate { mean: to_two_decimals(mean), margin: to_two_decimals(margin) }
            });
            let name = Cell::from(curve.response.to_string());
            [name].into_iter().chain(estimates.flat_map(Estimate::cells)).collect()
        });
        Table::new(
            name,
            format!(
                "Flows {what} (%), with each table at a percentage of {}; {}",
                self.peak(),
                Estimate::caption(seeds)
            ),
            &format!("response {}", Estimate::columns(&sizes.join(" "))),
            rows,
        )
    }

    fn means_table(&self) -> Table {
        let groups = self.curves.iter().flat_map(|curve| &curve.by_size);
        let rows = groups.filter_map(|seeds| {
            let Case { response, size, .. } = seeds.first()?.case;
            let mut cells = row![response.to_string(), size, seeds.len()];
            cells.extend(FIGURES.iter().flat_map(|figure| figure.estimate(seeds).cells()));
            Some(cells)
        });
        let figures = Estimate::columns(&FIGURES.map(|figure| figure.column).join(" "));
        let columns = format!("response size_percent seeds {figures}");
        Table::new("responses", "The means over all seeds", &columns, rows).detail()
    }

    fn trials_table(&self) -> Table {
        let rows = self.rows.iter().map(|row| {
            let Case { seed, response, size } = row.case;
            let size = Some(size).filter(|_| response != Response::Unlimited);
            let mut cells = row![response.to_string(), seed.to_string(), size, row.result.flows];
            cells.extend(FIGURES.iter().map(|figure| Cell::from(figure.of(row))));
            cells
        });
        let figures = FIGURES.map(|figure| figure.column).join(" ");
        let columns = format!("response seed size_percent flows {figures}");
        Table::new("trials", "Each trial", &columns, rows).detail()
    }

    fn plot(&self, stem: &str, what: &str, unit: &str, figure: &Figure) -> Plot {
        let series = self.curves_with(figure).map(|Curve { response, by_size }| {
            let mut points = Vec::from_iter(by_size.iter().filter_map(|seeds| {
                let Estimate { mean, margin } = figure.estimate(seeds);
                let interval =
                    margin.is_finite().then_some([(mean - margin).max(0.0), mean + margin]);
                Some(Point { x: seeds.first()?.case.size as f64, y: mean, interval })
            }));
            points.sort_by(|a, b| a.x.total_cmp(&b.x));
            let style =
                if response.is_calculated() { Style::Reference } else { Style::LineAndDots };
            Series::with_intervals(response.to_string(), style, points)
        });
        let x_label = format!("size of each table (% of {})", self.peak());
        let y_label = format!("{} ({unit})", what.to_lowercase());
        let title = format!("{what} in {}", self.scenario.topology);
        Plot::lines(stem, title, [&x_label, &y_label], series.collect::<Vec<_>>()).wide()
    }

    /// Returns the sizes at which a response's mean of flows delayed or lost is above `refuse`'s.
    fn sizes_worse_than_refuse(&self, curve: &Curve) -> Vec<String> {
        let affected = |seeds: &[&Row]| DELAYED.estimate(seeds).mean + LOST.estimate(seeds).mean;
        let pairs = curve.by_size.iter().zip(&self.curves[0].by_size).zip(&self.scenario.sizes);
        let worse = pairs.filter(|((own, refuse), _)| {
            let same_seeds =
                own.iter().map(|it| it.case.seed).eq(refuse.iter().map(|it| it.case.seed));
            same_seeds && affected(own) > affected(refuse)
        });
        worse.map(|(_, size)| format!("{size}%")).collect()
    }

    fn is_below_bound(&self, curve: &Curve) -> bool {
        let bounds = self.curves.iter().filter(|curve| curve.response == Response::Bound);
        let mut sizes = bounds.flat_map(|bound| bound.by_size.iter().zip(&curve.by_size));
        sizes.any(|(bounds, own)| {
            own.iter().any(|Row { case, result: Measurement { counts, .. } }| {
                let bound = bounds.iter().find(|bound| bound.case.seed == case.seed);
                bound.is_some_and(|bound| {
                    counts.flows_delayed + counts.flows_lost < bound.result.counts.flows_delayed
                })
            })
        })
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for note in self.surveys().flat_map(|(_, survey)| &survey.notes) {
            if !notes.contains(note) {
                notes.push(note.clone());
            }
        }
        notes.push(
            "A flow is delayed if one of its packets goes to the controller more often than with \
             unlimited tables. It is lost if one of its packets does not arrive."
                .to_owned(),
        );
        notes.push(
            "The bound holds for refuse and PBCE, which keep each rule until it times out, in its \
             own switch or a neighbour. Eviction and spilling can be below it. The curve pooled \
             is what moving rules at no cost would give without knowledge of later flows."
                .to_owned(),
        );
        for curve in self.curves.iter().filter(|it| matches!(it.response, Response::Pbce(_))) {
            let sizes = self.sizes_worse_than_refuse(curve).join(", ");
            if !sizes.is_empty() {
                let name = curve.response;
                notes.push(format!("On average, {name} does worse than refuse at {sizes}."));
            }
        }
        for curve in &self.curves {
            if matches!(curve.response, Response::Refuse | Response::Pbce(_))
                && self.is_below_bound(curve)
            {
                notes.push(format!(
                    "{} is below the bound in some trial, so an assumption of the bound fails \
                     there: rules were removed before their timeout, or were installed much later \
                     than with unlimited tables.",
                    curve.response
                ));
            }
        }
        notes
    }
}

pub(super) fn add(scenario: &Scenario, rows: &[Row], results: &mut Results) {
    let report = Report::new(scenario, rows);
    results.tables.extend([
        report.demand_table(),
        report.overview("delayed", "delayed", &DELAYED),
        report.overview("lost", "lost", &LOST),
        report.means_table(),
        report.trials_table(),
        report.peaks_table(),
    ]);
    results.plots.extend([
        report.plot("flows_delayed", "Flows delayed", "% of all flows", &DELAYED),
        report.plot("flows_lost", "Flows lost", "% of all flows", &LOST),
        report.plot("packet_ins", "Packet-ins", "messages per flow", &PACKET_INS_PER_FLOW),
    ]);
    // The curves of many eviction policies hide those of PBCE.
    if scenario.eviction_policies.len() > 1 && !scenario.pbce_policies.is_empty() {
        let mut fewer = Report::new(scenario, rows);
        fewer.curves.retain(|it| !matches!(it.response, Response::Evict(name) if name != "lru"));
        let mut plot = fewer.plot("pbce_and_bound", "Flows delayed", "% of all flows", &DELAYED);
        plot.title = format!("PBCE and the bound in {}", scenario.topology);
        results.plots.push(plot);
    }
    results.notes.extend(report.notes());
}
