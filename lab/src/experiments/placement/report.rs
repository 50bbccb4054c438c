//! The ranking of roots and places, with the paper's box plots and heat map.

use super::trial::{Setup, Trial};
use crate::experiments::Findings;
use crate::experiments::findings::{Claim, Plot, Table, row};
use crate::experiments::statistics::{Spread, least, mean, median, millis, most};

/// Only so many topologies get plots.
const PLOTTED: usize = 4;

/// One root or place, over all seeds.
pub(super) struct Ranked<'a> {
    setup: &'a Setup<'a>,
    name: &'a str,
    /// Each host's mean round trip.
    hosts: Vec<f64>,
    /// Each seed's mean over the hosts.
    seeds: Vec<f64>,
    pings_lost: usize,
}

impl<'a> Ranked<'a> {
    pub(super) fn new((setup, trials): (&'a Setup<'a>, &[Trial])) -> Self {
        let names = setup.network.topology.names();
        Self {
            setup,
            name: &names[setup.node],
            hosts: (0..names.len())
                .map(|host| mean(trials.iter().map(|trial| trial.round_trips[host])))
                .collect(),
            seeds: trials.iter().map(|trial| mean(trial.round_trips.iter().copied())).collect(),
            pings_lost: trials.iter().map(|trial| trial.pings_lost).sum(),
        }
    }

    fn is_place(&self) -> bool {
        self.setup.control_delays.is_some()
    }

    fn mean(&self) -> f64 {
        mean(self.hosts.iter().copied())
    }

    fn median(&self) -> f64 {
        median(self.hosts.iter().copied())
    }

    fn worst(&self) -> f64 {
        most(self.hosts.iter().copied())
    }

    fn control_delay(&self) -> f64 {
        mean(self.setup.control_delays.iter().flatten().copied().map(millis))
    }
}

/// Their names, from the lowest figure up.
fn ranking<'a>(all: &[&Ranked<'a>], figure: fn(&Ranked<'a>) -> f64) -> Vec<&'a str> {
    let mut sorted = all.to_vec();
    sorted.sort_by(|a, b| figure(a).total_cmp(&figure(b)));
    sorted.iter().map(|one| one.name).collect()
}

fn claims<'a>(roots: &[&Ranked<'a>], places: &[&Ranked<'a>]) -> Vec<Claim> {
    const TREE: &str = "The ranking of roots depends on how the tree is built and how its ties fall, which the paper does not say: try --tree.";
    const PLACE: &str = "Our ranking follows the propagation delay to the controller, in which Chicago leads and the next four are within a millisecond. The paper gives neither the timeouts nor the tree that could reorder them.";
    let root = |claim, paper: &str, figure: fn(&Ranked<'a>) -> f64| {
        let first = ranking(roots, figure)[0];
        Claim::new(claim, paper, first, paper.split(" or ").any(|name| name == first))
            .or_because(TREE)
    };
    let (mut four, lowest) =
        (ranking(places, Ranked::mean)[..4].to_vec(), ranking(places, Ranked::median)[0]);
    four.sort();
    let core = "Chicago, Indianapolis, Louisville, Nashville";
    vec![
        root("best root, by mean", "Kansas City", Ranked::mean),
        root("best root, by its worst host", "Kansas City", Ranked::worst),
        root("worst root, by median", "Vancouver or Seattle", |root| -root.median()),
        root("worst root, by its worst host", "Vancouver or Seattle", |root| -root.worst()),
        Claim::new("four best places", core, four.join(", "), four.join(", ") == core)
            .or_because(PLACE),
        Claim::new("place with the lowest median", "Nashville", lowest, lowest == "Nashville")
            .or_because(PLACE),
    ]
}

fn plots(name: &str, roots: &[&Ranked<'_>], places: &[&Ranked<'_>]) -> [Plot; 3] {
    const UNIT: &str = "hosts' mean round trips, ms";
    let boxes = |all: &[&Ranked<'_>]| {
        all.iter().map(|one| (one.name.to_owned(), Spread::of(one.hosts.iter().copied()))).collect()
    };
    let columns = places.iter().map(|place| (place.name.to_owned(), place.hosts.clone())).collect();
    let hosts =
        places.first().map_or(Vec::new(), |place| place.setup.network.topology.names().to_vec());
    [
        Plot::boxes(
            &format!("{name}: a controller for each switch, by the tree's root (as figure 7)"),
            UNIT,
            boxes(roots),
        ),
        Plot::heat_map(
            &format!(
                "{name}: each host's mean round trip in ms, by the controller's place below (as figure 8)"
            ),
            columns,
            hosts,
        ),
        Plot::boxes(
            &format!("{name}: one controller, by its place (as figure 9)"),
            UNIT,
            boxes(places),
        ),
    ]
}

pub(super) fn report(all: &[Ranked<'_>], findings: &mut Findings) {
    let mut best = Vec::new();
    for (index, group) in
        all.chunk_by(|a, b| std::ptr::eq(a.setup.network, b.setup.network)).enumerate()
    {
        let (network, (places, roots)): (_, (Vec<&Ranked<'_>>, Vec<_>)) =
            (group[0].setup.network, group.iter().partition(|one| one.is_place()));
        let leaders = |what: &str, names: Vec<&str>| {
            row![&*network.name, what, names[..names.len().min(5)].join(", ")]
        };
        best.extend([
            leaders("best roots", ranking(&roots, Ranked::mean)),
            leaders("worst roots", ranking(&roots, |root| -root.median())),
            leaders("best places", ranking(&places, Ranked::mean)),
            leaders("by propagation alone", ranking(&places, Ranked::control_delay)),
        ]);
        findings
            .plots
            .extend(plots(&network.name, &roots, &places).into_iter().filter(|_| index < PLOTTED));
        if network.name == "os3e" && [&roots, &places].iter().all(|ranked| ranked.len() == 34) {
            findings.claims.extend(claims(&roots, &places));
        }
    }
    findings.tables.push(Table::new(
        "ranking",
        "The best by mean round trip, and the worst by median",
        "topology ranking names",
        best,
    ));
    let rows = |is_place: bool| {
        all.iter().filter(move |one| one.is_place() == is_place).map(move |one| {
            let seeds = || one.seeds.iter().copied();
            let common = row![
                &*one.setup.network.name,
                one.name,
                one.mean(),
                one.median(),
                one.worst(),
                least(seeds()),
                most(seeds()),
                one.pings_lost
            ];
            [common, Vec::from_iter(is_place.then(|| one.control_delay().into()))].concat()
        })
    };
    let columns = "mean_ms median_ms worst_host_ms best_seed_ms worst_seed_ms pings_lost";
    findings.tables.push(
        Table::new(
            "roots",
            "A controller for each switch: round trips by the tree's root",
            &format!("topology root {columns}"),
            rows(false),
        )
        .detail(),
    );
    findings.tables.push(
        Table::new(
            "places",
            "One controller: round trips by its place",
            &format!("topology place {columns} control_delay_ms"),
            rows(true),
        )
        .detail(),
    );
    let rows = all.iter().flat_map(|one| {
        one.setup.network.topology.names().iter().zip(&one.hosts).map(move |(host, &time)| {
            row![
                &*one.setup.network.name,
                if one.is_place() { "place" } else { "root" },
                one.name,
                &**host,
                time
            ]
        })
    });
    findings.tables.push(
        Table::new(
            "hosts",
            "Each host's mean round trip",
            "topology experiment node host mean_ms",
            rows,
        )
        .detail(),
    );
}
