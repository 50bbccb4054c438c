//! The survey of real ISP networks (the paper's section 6). Each topology gets one flow on its
//! longest shortest path, and one on a path of average length.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::model::{APPS, OnosApp};
use super::trial::Trial;
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::expected::Expected::{Exactly, Near};
use crate::experiments::runner::Runner;
use crate::experiments::statistics::{mean, percent};
use crate::experiments::topologies::NamedTopology;
use crate::results::Basis::{Formula, Measured};
use crate::results::{Plot, Results, Series, Style, Table, row};

/// The keys of a scenario that concern only the POPs.
pub(super) const POP_KEYS: &[&str] =
    &["pops", "users", "users_per_router", "active_percent", "tcam"];
const INPUTS: Inputs = Inputs { subject: "the surveyed networks", all_but: POP_KEYS };
/// The number of networks that the Topology Zoo had for the paper. It has grown since.
const ZOO_SIZE: usize = 242;

/// A network of the Topology Zoo that the paper names.
#[derive(Clone, Copy)]
struct ZooNetwork {
    name: &'static str,
    nodes: usize,
}

const TATA: ZooNetwork = ZooNetwork { name: "TataNld", nodes: 145 };
const SAGO: ZooNetwork = ZooNetwork { name: "Sago", nodes: 18 };
const DELTACOM: ZooNetwork = ZooNetwork { name: "Deltacom", nodes: 113 };

impl ZooNetwork {
    fn is(self, network: &NamedTopology) -> bool {
        network.name == self.name && network.topology.names().len() == self.nodes
    }
}

pub(super) fn is_topology_zoo(networks: &[NamedTopology]) -> bool {
    let has = |named: ZooNetwork| networks.iter().any(|network| named.is(network));
    networks.len() >= ZOO_SIZE && [TATA, SAGO, DELTACOM].into_iter().all(has)
}

/// A value for each of the two paths.
#[derive(Serialize, Deserialize)]
struct Paths<T> {
    longest: T,
    average: T,
}

struct Survey<'n> {
    network: &'n NamedTopology,
    flows: Flows,
}

/// The trials in one network.
#[derive(Serialize, Deserialize)]
struct Flows {
    /// The number of switches on the paths. The average is not rounded.
    lengths: Paths<f64>,
    fwd: Paths<Trial>,
    ifwd: Paths<Trial>,
}

/// The pairs of nodes that are a given number of hops apart.
#[derive(Clone, Default)]
struct NodePairs {
    count: usize,
    first: [usize; 2],
}

impl Flows {
    fn run(network: &NamedTopology) -> Result<Self> {
        let (topology, mut by_hops) = (&network.topology, Vec::<NodePairs>::new());
        for from in 0..topology.names().len() {
            for (to, hops) in topology.hops_from(from).into_iter().enumerate() {
                by_hops.resize(by_hops.len().max(hops + 1), NodePairs::default());
                if by_hops[hops].count == 0 {
                    by_hops[hops].first = [from, to];
                }
                by_hops[hops].count += 1;
            }
        }
        let distances = by_hops
            .iter()
            .enumerate()
            .skip(1)
            .flat_map(|(hops, pairs)| std::iter::repeat_n(hops as f64, pairs.count));
        let lengths =
            Paths { longest: by_hops.len() as f64, average: 1.0 + mean(distances).max(0.0) };
        let trials = |app| -> Result<_> {
            let run =
                |length: f64| Trial::run(topology, app, by_hops[length.round() as usize - 1].first);
            Ok(Paths { longest: run(lengths.longest)?, average: run(lengths.average)? })
        };
        Ok(Self { fwd: trials(OnosApp::Fwd)?, ifwd: trials(OnosApp::Ifwd)?, lengths })
    }

    fn trials(&self, app: OnosApp) -> &Paths<Trial> {
        if app == OnosApp::Fwd { &self.fwd } else { &self.ifwd }
    }
}

fn add_claims(surveys: &[Survey<'_>], claims: &mut Claims) {
    const ONE_SWITCH: &str = "The upper bound allows two packet-ins for each link between switches, and none for the sender's link. A network of one switch therefore exceeds it.";
    const FORMULAS: &str = "Our figure applies the paper's formulas to the file's graph. Parallel links are merged, and a path's length is its number of switches.";
    let trials = || {
        let paths = surveys.iter().flat_map(|survey| [&survey.flows.fwd, &survey.flows.ifwd]);
        paths.flat_map(|paths| [&paths.longest, &paths.average])
    };
    let within =
        percent(trials().filter(|trial| trial.is_within_bounds()).count(), trials().count());
    let bounds = |named: ZooNetwork| {
        let Survey { network, flows: Flows { lengths, .. } } =
            surveys.iter().find(|survey| named.is(survey.network))?;
        let of = |length| OnosApp::Fwd.bounds(&network.topology, length);
        Some(Paths { longest: of(lengths.longest), average: of(lengths.average) })
    };
    let upper_over_lower = |name| bounds(name).map_or(f64::NAN, |bounds| bounds.longest.ratio());
    let longest_over_average = bounds(DELTACOM)
        .map_or(f64::NAN, |bounds| bounds.longest.lower.total() / bounds.average.lower.total());
    let claim =
        Exactly(100.0).judge("percent of surveyed flows within the bounds", Measured, within);
    claims.add(&INPUTS, [claim.with_reason(ONE_SWITCH)]);
    // Each of the following has a figure only if its own network is among the topologies.
    claims.accept("topologies");
    let of_named_networks = [
        Near(12.0).judge(
            "Tata: upper over lower bound, longest path",
            Formula,
            upper_over_lower(TATA),
        ),
        Near(1.0).judge(
            "Sago: upper over lower bound, longest path",
            Formula,
            upper_over_lower(SAGO),
        ),
        Near(3.2).judge(
            "Deltacom: lower bound, longest over average",
            Formula,
            longest_over_average,
        ),
    ];
    claims.add(&INPUTS, of_named_networks.map(|claim| claim.with_reason(FORMULAS)));
}

fn detailed_table(surveys: &[Survey<'_>]) -> Table {
    let mut rows = Vec::new();
    for Survey { network: NamedTopology { name, topology }, flows } in surveys {
        let lengths = &flows.lengths;
        let (nodes, links) = (topology.names().len(), topology.links().len());
        for app in APPS {
            let Paths { longest, average } = flows.trials(app);
            for (path, length, trial) in
                [("longest", lengths.longest, longest), ("average", lengths.average, average)]
            {
                let case = row![&**name, app.to_string(), path, nodes, links, length];
                rows.push(
                    [case, trial.cells(), trial.messages.0.map(Into::into).to_vec()].concat(),
                );
            }
        }
    }
    let columns = format!(
        "network app flow nodes links exact_path {} packet_ins packet_outs flow_mods \
         barrier_requests barrier_replies",
        Trial::COLUMNS
    );
    Table::new("survey", "The messages of each flow in each network", &columns, rows).detail()
}

fn summary_table(surveys: &[Survey<'_>]) -> Table {
    let rows = surveys.iter().map(|Survey { network, flows: Flows { lengths, fwd, ifwd } }| {
        row![
            &*network.name,
            network.topology.names().len(),
            network.topology.links().len(),
            lengths.longest,
            lengths.average,
            fwd.longest.bounds.lower.total(),
            fwd.longest.messages.total(),
            fwd.longest.bounds.upper.total(),
            fwd.average.messages.total(),
            ifwd.longest.messages.total()
        ]
    });
    let columns = "network nodes links longest_path average_path fwd_lower fwd_longest fwd_upper \
                   fwd_average ifwd_longest";
    Table::new("networks", "Messages for one new flow", columns, rows)
}

fn plot(surveys: &[Survey<'_>], app: OnosApp) -> Plot {
    let series = |name, style, value: fn(&Paths<Trial>) -> f64| {
        let values = surveys.iter().map(|survey| value(survey.flows.trials(app)));
        Series::new(name, style, (1..).map(f64::from).zip(values))
    };
    let all = [
        series("upper bound, longest path", Style::Line, |on| on.longest.bounds.upper.total()),
        series("lower bound, longest path", Style::Line, |on| on.longest.bounds.lower.total()),
        series("counted, longest path", Style::Dots, |on| on.longest.messages.total()),
        series("counted, average path", Style::Dots, |on| on.average.messages.total()),
    ];
    let title = format!("One new flow in each network, under {app}");
    Plot::lines(
        format!("survey_{app}"),
        title,
        ["network (rank by diameter)", "messages per flow"],
        all,
    )
    .as_in_paper("figures 7 and 8")
    .wide()
}

pub(super) fn run(
    networks: &[NamedTopology],
    runner: &Runner,
    claims: &mut Claims,
    results: &mut Results,
) -> Result<()> {
    let cases = runner.select(networks.iter().enumerate());
    let flows = runner.run_stored(
        "networks",
        &cases,
        |(number, network)| format!("case {number}, {}", network.key()),
        |(_, network)| Flows::run(network),
    )?;
    let surveys = cases.iter().zip(flows).map(|(&(_, network), flows)| Survey { network, flows });
    let mut surveys = Vec::from_iter(surveys);
    surveys.sort_by(|a, b| a.flows.lengths.longest.total_cmp(&b.flows.lengths.longest));
    results.tables.extend([detailed_table(&surveys), summary_table(&surveys)]);
    results.plots.extend(APPS.map(|app| plot(&surveys, app)));
    add_claims(&surveys, claims);
    Ok(())
}
