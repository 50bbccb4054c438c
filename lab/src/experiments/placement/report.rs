//! Ranks the roots and the controller's places, and draws the paper's box plots and heat map.

use super::trial::{Case, Trial};
use crate::experiments::statistics::{max, mean, median, millis, min};
use crate::results::{Cell, Claim, Plot, Results, Table, row};

/// The most topologies that get plots.
const MAX_PLOTTED: usize = 4;

/// The results for one root or one place of the controller, over all seeds.
pub(super) struct Summary<'a> {
    case: &'a Case<'a>,
    name: &'a str,
    /// Each host's mean round-trip time, in milliseconds.
    hosts: Vec<f64>,
    /// For each seed, this holds the mean over all hosts.
    seeds: Vec<f64>,
    pings_lost: usize,
}

impl<'a> Summary<'a> {
    pub(super) fn new(case: &'a Case<'a>, trials: &[Trial]) -> Self {
        let names = case.network.topology.names();
        Self {
            case,
            name: &names[case.node],
            hosts: (0..names.len())
                .map(|host| mean(trials.iter().map(|trial| trial.round_trips[host])))
                .collect(),
            seeds: trials.iter().map(|trial| mean(trial.round_trips.iter().copied())).collect(),
            pings_lost: trials.iter().map(|trial| trial.pings_lost).sum(),
        }
    }

    fn mean(&self) -> f64 {
        mean(self.hosts.iter().copied())
    }

    fn median(&self) -> f64 {
        median(self.hosts.iter().copied())
    }

    fn worst(&self) -> f64 {
        max(self.hosts.iter().copied())
    }

    fn cells(&self) -> Vec<Cell> {
        let seeds = || self.seeds.iter().copied();
        row![
            &*self.case.network.name,
            self.name,
            self.mean(),
            self.median(),
            self.worst(),
            min(seeds()),
            max(seeds()),
            self.pings_lost
        ]
    }

    fn control_delay(&self) -> f64 {
        mean(self.case.control_delays.iter().flatten().copied().map(millis))
    }
}

/// Returns the nodes' names, in ascending order of `metric`.
fn ranking<'a>(all: &[&Summary<'a>], metric: fn(&Summary<'a>) -> f64) -> Vec<&'a str> {
    let mut sorted = all.to_vec();
    sorted.sort_by(|a, b| metric(a).total_cmp(&metric(b)));
    sorted.iter().map(|summary| summary.name).collect()
}

fn claims<'a>(roots: &[&Summary<'a>], places: &[&Summary<'a>]) -> Vec<Claim> {
    const TREE: &str = "The ranking of roots depends on how the spanning tree is built and how ties are broken. The paper says neither: try --tree.";
    const PLACE: &str = "Our ranking follows the propagation delay to the controller. It is lowest for Chicago, and the next four places are within a millisecond. Timeouts or another spanning tree could change their order, and the paper gives neither.";
    let root = |claim, paper: &str, metric: fn(&Summary<'a>) -> f64| {
        let first = ranking(roots, metric)[0];
        Claim::new(claim, paper, first, paper.split(" or ").any(|name| name == first))
            .with_reason(TREE)
    };
    let (mut four, lowest) =
        (ranking(places, Summary::mean)[..4].to_vec(), ranking(places, Summary::median)[0]);
    four.sort();
    let core = "Chicago, Indianapolis, Louisville, Nashville";
    vec![
        root("best root, by mean", "Kansas City", Summary::mean),
        root("best root, by its worst host", "Kansas City", Summary::worst),
        root("worst root, by median", "Vancouver or Seattle", |root| -root.median()),
        root("worst root, by its worst host", "Vancouver or Seattle", |root| -root.worst()),
        Claim::new("four best places", core, four.join(", "), four.join(", ") == core)
            .with_reason(PLACE),
        Claim::new("place with the lowest median", "Nashville", lowest, lowest == "Nashville")
            .with_reason(PLACE),
    ]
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
    let mut best = Vec::new();
    let by_topology =
        Vec::from_iter(all.chunk_by(|a, b| std::ptr::eq(a.case.network, b.case.network)));
    for (index, group) in by_topology.iter().enumerate() {
        let network = group[0].case.network;
        let (places, roots): (Vec<_>, Vec<_>) =
            group.iter().partition(|summary| summary.case.has_central_controller());
        let top_five = |what: &str, names: Vec<&str>| {
            row![&*network.name, what, names[..names.len().min(5)].join(", ")]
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
        // The claims need all 34 cities of the paper's network, so a shard has none.
        if network.name == "os3e" && [&roots, &places].iter().all(|ranked| ranked.len() == 34) {
            results.claims.extend(claims(&roots, &places));
        }
    }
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
            &format!("topology root {columns}"),
            roots.into_iter().map(Summary::cells),
        )
        .detail(),
    );
    results.tables.push(
        Table::new(
            "places",
            "One controller: round trips by its place",
            &format!("topology place {columns} control_delay_ms"),
            places.iter().map(|place| [place.cells(), row![place.control_delay()]].concat()),
        )
        .detail(),
    );
    let rows = all.iter().flat_map(|summary| {
        summary.case.network.topology.names().iter().zip(&summary.hosts).map(
            move |(host, &time)| {
                row![
                    &*summary.case.network.name,
                    if summary.case.has_central_controller() { "place" } else { "root" },
                    summary.name,
                    &**host,
                    time
                ]
            },
        )
    });
    results.tables.push(
        Table::new(
            "hosts",
            "Each host's mean round trip",
            "topology experiment node host mean_ms",
            rows,
        )
        .detail(),
    );
}
