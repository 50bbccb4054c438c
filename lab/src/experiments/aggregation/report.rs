//! The tables, the plot and the claims of the aggregation experiment.

use super::trial::Trial;
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::estimate::Estimate;
use crate::experiments::expected::Expected::Near;
use crate::experiments::statistics::{max, mean, min};
use crate::experiments::topologies::NamedTopology;
use crate::results::{Basis, Cell, Claim, MAX_SERIES, Plot, Results, Series, Style, Table, row};

const INPUTS: Inputs = Inputs { subject: "the savings", all_but: &[] };
const UNKNOWN_SIZES: &str = "Aggregation saves rules only between a flow's first and last switch, so longer paths save more. The paper's text does not give the sizes of its networks.";
const TRIAL_COLUMNS: &str = "topology users pings rules_without rules_with percent_fewer \
    aggregates pings_lost frames_altered ports_changed rules_left tags_left";

/// The trials with one seed, without aggregation and with it.
pub(super) struct Comparison<'a> {
    pub(super) seed: u64,
    pub(super) without: &'a Trial,
    pub(super) with: &'a Trial,
}

impl Comparison<'_> {
    fn percent_saved(&self) -> f64 {
        100.0 * (1.0 - self.with.loaded.rules as f64 / self.without.loaded.rules as f64)
    }

    /// Counts the ports whose packet counts differ. It is zero if aggregation has changed no path.
    fn ports_changed(&self) -> usize {
        let ports = self.with.ports.iter().zip(&self.without.ports);
        ports.filter(|(with, without)| with != without).count()
    }

    /// Returns whether aggregation lost or altered a frame, changed a path or left something behind.
    fn has_fault(&self) -> bool {
        let Trial { pings_lost, frames_altered, idle, .. } = self.with;
        [*pings_lost, *frames_altered] != [0; 2]
            || [self.ports_changed(), idle.rules, idle.aggregates] != [0; 3]
    }
}

/// The trials of one topology and number of users.
pub(super) struct Summary<'a> {
    pub(super) topology: &'a str,
    pub(super) users: usize,
    pub(super) seeds: Vec<Comparison<'a>>,
}

impl<'a> Summary<'a> {
    fn pings(&self) -> usize {
        self.seeds[0].with.flows
    }

    fn estimate(&self, figure: fn(&Comparison<'a>) -> f64) -> Estimate {
        Estimate::of(self.seeds.iter().map(figure))
    }

    /// Returns the cells for [`TRIAL_COLUMNS`].
    fn trial_cells(&self, comparison: &Comparison<'_>) -> Vec<Cell> {
        let Comparison { without, with, .. } = comparison;
        row![
            self.topology,
            self.users,
            with.flows,
            without.loaded.rules,
            with.loaded.rules,
            comparison.percent_saved(),
            with.loaded.aggregates,
            with.pings_lost,
            with.frames_altered,
            comparison.ports_changed(),
            with.idle.rules,
            with.idle.aggregates
        ]
    }
}

fn savings_table(all: &[Summary<'_>]) -> Table {
    let rows = all.iter().map(|summary| {
        let cells = [
            row![summary.topology, summary.users, summary.pings()],
            summary.estimate(|seed| seed.without.loaded.rules as f64).cells(),
            summary.estimate(|seed| seed.with.loaded.rules as f64).cells(),
            summary.estimate(Comparison::percent_saved).cells(),
            row![summary.seeds.iter().filter(|seed| seed.has_fault()).count()],
        ];
        cells.concat()
    });
    let caption = Estimate::caption(all.first().map_or(1, |summary| summary.seeds.len()));
    let figures = Estimate::columns("rules_without rules_with percent_fewer");
    Table::new(
        "savings",
        format!("Rules in all switches, without aggregation and with it; {caption}"),
        &format!("topology users pings {figures} faulty_trials"),
        rows,
    )
}

pub(super) fn tables_and_plot(
    networks: &[NamedTopology],
    all: &[Summary<'_>],
    results: &mut Results,
) {
    let first_seed = all.iter().map(|summary| summary.trial_cells(&summary.seeds[0]));
    let every_seed = all.iter().flat_map(|summary| {
        let seeds = summary.seeds.iter();
        seeds.map(|seed| [summary.trial_cells(seed), row![seed.seed.to_string()]].concat())
    });
    results.tables.extend([
        savings_table(all),
        Table::new("aggregation", "The trials with the first seed", TRIAL_COLUMNS, first_seed)
            .detail(),
        Table::new("trials", "Each trial", &format!("{TRIAL_COLUMNS} seed"), every_seed).detail(),
    ]);
    let series = networks.iter().take(MAX_SERIES).map(|network| {
        let mut summaries = Vec::from_iter(all.iter().filter(|it| it.topology == network.name));
        summaries.sort_by_key(|summary| summary.users);
        let points = summaries.into_iter().map(|summary| {
            summary.estimate(Comparison::percent_saved).point(summary.pings() as f64)
        });
        Series::with_intervals(&network.name, Style::LineAndDots, points)
    });
    let labels = ["traffic (flows of pings)", "rules saved (%)"];
    let plot = Plot::lines("savings", "Rules saved", labels, series).as_in_paper("figure 5");
    results.plots.push(plot.showing(MAX_SERIES, networks.len(), "topologies"));
}

/// Returns the topology with the least mean of `saving` over its numbers of users.
fn least_gain<'a>(all: &[Summary<'a>], saving: impl Fn(&Summary<'a>) -> f64) -> &'a str {
    let topologies = all.chunk_by(|a, b| a.topology == b.topology);
    let means = topologies.map(|same| (same[0].topology, mean(same.iter().map(&saving))));
    means.min_by(|(_, a), (_, b)| a.total_cmp(b)).map_or("", |(name, _)| name)
}

/// We chose the sizes of the topologies and the numbers of users, but not to give these figures.
pub(super) fn add_claims(all: &[Summary<'_>], claims: &mut Claims) {
    let seeds = || 0..all.first().map_or(0, |summary| summary.seeds.len());
    let savings = |seed: usize| all.iter().map(move |summary| summary.seeds[seed].percent_saved());
    let (least, most) = (seeds().map(savings).map(min), seeds().map(savings).map(max));
    let is_tree = |name: &str| name.starts_with("tree,");
    let worst = least_gain(all, |summary| summary.estimate(Comparison::percent_saved).mean);
    let verdicts =
        seeds().map(|seed| is_tree(least_gain(all, |it| it.seeds[seed].percent_saved())));
    let found = [
        Near(16.0).judge_seeds("least percent fewer rules", Basis::Measured, least),
        Near(48.0).judge_seeds("most percent fewer rules", Basis::Measured, most),
        Claim::new("topology that gains least", Basis::Measured, "tree", worst, is_tree(worst))
            .with_verdicts(verdicts),
    ];
    claims.add(&INPUTS, found.map(|claim| claim.with_reason(UNKNOWN_SIZES)));
}
