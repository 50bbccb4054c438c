//! The table, the plot and the claims of the aggregation experiment.

use super::trial::Trial;
use crate::experiments::statistics::{max, mean, min};
use crate::experiments::topologies::NamedTopology;
use crate::results::{Claim, MAX_SERIES, Plot, Results, Series, Style, Table, row};

const UNKNOWN_SIZES: &str = "Aggregation saves rules only between a flow's first and last switch, so longer paths save more. The paper's text does not give the sizes of its networks.";

/// The trials of one topology and number of users, without aggregation and with it.
pub(super) struct Comparison<'a> {
    pub(super) topology: &'a str,
    pub(super) users: usize,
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
        ports.filter(|(with, without)| with.packets != without.packets).count()
    }
}

pub(super) fn report(networks: &[NamedTopology], all: &[Comparison<'_>], results: &mut Results) {
    let rows = all.iter().map(|comparison @ Comparison { topology, users, without, with }| {
        row![
            *topology,
            *users,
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
    });
    results.tables.push(Table::new(
        "aggregation",
        "Rules in all switches, without aggregation and with it",
        "topology users pings rules_without rules_with percent_fewer aggregates pings_lost \
         frames_altered ports_changed rules_left tags_left",
        rows,
    ));

    let on_topology = |name| all.iter().filter(move |comparison| comparison.topology == name);
    let series = networks.iter().take(MAX_SERIES).map(|network| {
        let points = on_topology(&*network.name)
            .map(|comparison| (comparison.with.flows as f64, comparison.percent_saved()));
        Series::new(&network.name, Style::LineAndDots, points)
    });
    let plot = Plot::lines("aggregation", "Rules saved", ["pings", "rules saved (%)"], series)
        .as_in_paper("figure 5");
    results.plots.push(plot.showing(MAX_SERIES, networks.len(), "topologies"));

    let savings = || all.iter().map(Comparison::percent_saved);
    results.claims.extend([
        Claim::near("least percent fewer rules", 16.0, min(savings())).with_reason(UNKNOWN_SIZES),
        Claim::near("most percent fewer rules", 48.0, max(savings())).with_reason(UNKNOWN_SIZES),
    ]);
    let is_tree = |name: &str| name.starts_with("tree,");
    let least_saving = networks
        .iter()
        .map(|NamedTopology { name, .. }| {
            (name, mean(on_topology(name).map(Comparison::percent_saved)))
        })
        .filter(|(_, saving)| !saving.is_nan())
        .min_by(|(_, a), (_, b)| a.total_cmp(b));
    if let Some((name, _)) = least_saving
        && networks.iter().any(|network| is_tree(&network.name))
    {
        let claim = Claim::new("topology that gains least", "tree", &**name, is_tree(name));
        results.claims.push(claim.with_reason(UNKNOWN_SIZES));
    }
}
