//! Ranks the roots and the controller's places, and draws the paper's box plots and heat map.

use super::summary::{Summary, ranking};
use crate::experiments::estimate::Estimate;
use crate::experiments::statistics::{max, min};
use crate::results::{Cell, Plot, Results, Table, row};

/// The most topologies that get plots.
const MAX_PLOTTED: usize = 4;
/// The number of roots and of places that a ranking shows.
const RANKED: usize = 5;

fn cells(summary: &Summary<'_>) -> Vec<Cell> {
    row![
        &*summary.case.network.name,
        summary.name,
        summary.mean(),
        summary.median(),
        summary.worst(),
        min(summary.seed_means()),
        max(summary.seed_means()),
        summary.trials.iter().map(|trial| trial.pings_lost).sum::<usize>()
    ]
}

fn margin(summary: &Summary<'_>) -> f64 {
    Estimate::of(summary.seed_means()).margin
}

/// Returns a row for each of the best roots or places. All had the same pings with a seed, so the
/// difference from the best is known better than the means are.
fn best_rows(choice: &str, all: &[&Summary<'_>]) -> Vec<Vec<Cell>> {
    let ranked = ranking(all, Summary::mean);
    let rows = ranked.iter().take(RANKED).map(|summary| {
        let pairs = summary.seed_means().zip(ranked[0].seed_means());
        let names = row![&*summary.case.network.name, choice, summary.name];
        let behind = Estimate::of(pairs.map(|(own, best)| own - best));
        [names, Estimate::of(summary.seed_means()).cells(), behind.cells()].concat()
    });
    rows.collect()
}

fn plots(name: &str, roots: &[&Summary<'_>], places: &[&Summary<'_>]) -> [Plot; 3] {
    const UNIT: &str = "hosts' mean round trips (ms)";
    let boxes = |all: &[&Summary<'_>]| {
        Vec::from_iter(all.iter().map(|summary| (summary.name.to_owned(), summary.hosts.clone())))
    };
    let columns = places.iter().map(|place| (place.name.to_owned(), place.hosts.clone())).collect();
    let hosts =
        places.first().map_or(Vec::new(), |place| place.case.network.topology.names().to_vec());
    [
        Plot::boxes(
            format!("roots_{name}"),
            format!("{name}: a controller for each switch, by the tree's root"),
            ["root of the spanning tree", UNIT],
            boxes(roots),
        )
        .as_in_paper("figure 7"),
        Plot::heat_map(
            format!("hosts_{name}"),
            format!("{name}: each host's mean round trip, by the controller's place"),
            ["place of the controller", "host", "mean round trip (ms)"],
            columns,
            hosts,
        )
        .as_in_paper("figure 8"),
        Plot::boxes(
            format!("places_{name}"),
            format!("{name}: one controller, by its place"),
            ["place of the controller", UNIT],
            boxes(places),
        )
        .as_in_paper("figure 9"),
    ]
}

pub(super) fn report(all: &[Summary<'_>], results: &mut Results) {
    let (mut best, mut leaders) = (Vec::new(), Vec::new());
    let by_topology =
        Vec::from_iter(all.chunk_by(|a, b| std::ptr::eq(a.case.network, b.case.network)));
    for (index, group) in by_topology.iter().enumerate() {
        let network = group[0].case.network;
        let (places, roots): (Vec<_>, Vec<_>) =
            group.iter().partition(|summary| summary.case.has_central_controller());
        let top_five = |what: &str, ranked: Vec<&Summary<'_>>| {
            let names = Vec::from_iter(ranked.iter().take(RANKED).map(|summary| summary.name));
            row![&*network.name, what, names.join(", ")]
        };
        best.extend([
            top_five("best roots", ranking(&roots, Summary::mean)),
            top_five("worst roots", ranking(&roots, |root| -root.median())),
            top_five("best places", ranking(&places, Summary::mean)),
            top_five("by propagation alone", ranking(&places, Summary::control_delay)),
        ]);
        if index < MAX_PLOTTED {
            let plots = plots(&network.name, &roots, &places);
            results.plots.extend(
                plots.map(|plot| plot.showing(MAX_PLOTTED, by_topology.len(), "topologies")),
            );
        }
        leaders.extend([best_rows("root", &roots), best_rows("place", &places)].concat());
    }
    let caption = Estimate::caption(all.first().map_or(1, |summary| summary.trials.len()));
    results.tables.push(Table::new(
        "best",
        format!("The best roots and places, by round trip; {caption}"),
        &format!("topology choice node {}", Estimate::columns("mean_ms behind_best_ms")),
        leaders,
    ));
    results.tables.push(Table::new(
        "ranking",
        "The best by mean round trip, and the worst by median",
        "topology ranking names",
        best,
    ));
    let (places, roots): (Vec<_>, Vec<_>) =
        all.iter().partition(|summary| summary.case.has_central_controller());
    let columns = "mean_ms median_ms worst_host_ms best_seed_ms worst_seed_ms pings_lost";
    results.tables.push(
        Table::new(
            "roots",
            "A controller for each switch: round trips by the tree's root",
            &format!("topology root {columns} mean_ms_ci95"),
            roots.iter().map(|root| [cells(root), row![margin(root)]].concat()),
        )
        .detail(),
    );
    results.tables.push(
        Table::new(
            "places",
            "One controller: round trips by its place",
            &format!("topology place {columns} control_delay_ms mean_ms_ci95"),
            places
                .iter()
                .map(|place| [cells(place), row![place.control_delay(), margin(place)]].concat()),
        )
        .detail(),
    );
    let rows = all.iter().flat_map(|summary| {
        summary.case.network.topology.names().iter().zip(&summary.hosts).enumerate().map(
            move |(index, (host, &time))| {
                let seeds = summary.trials.iter().map(|trial| trial.round_trip(index));
                row![
                    &*summary.case.network.name,
                    if summary.case.has_central_controller() { "place" } else { "root" },
                    summary.name,
                    &**host,
                    time,
                    Estimate::of(seeds).margin
                ]
            },
        )
    });
    results.tables.push(
        Table::new(
            "hosts",
            "Each host's mean round trip",
            "topology experiment node host mean_ms mean_ms_ci95",
            rows,
        )
        .detail(),
    );
}
