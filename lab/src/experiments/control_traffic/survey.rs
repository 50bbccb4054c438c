//! The survey of real ISP networks (the paper's section 6). Each topology gets one flow on its
//! longest shortest path, and one on a path of average length.

use anyhow::Result;

use super::model::{APPS, OnosApp};
use super::trial::Trial;
use crate::experiments::runner::Runner;
use crate::experiments::statistics::{mean, percent};
use crate::experiments::topologies::NamedTopology;
use crate::results::{Claim, Plot, Results, Series, Style, Table, row};

/// A value for each of the two paths.
struct Paths<T> {
    longest: T,
    average: T,
}

struct Survey<'n> {
    network: &'n NamedTopology,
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

impl<'n> Survey<'n> {
    fn run(network: &'n NamedTopology) -> Result<Self> {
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
        Ok(Self { network, fwd: trials(OnosApp::Fwd)?, ifwd: trials(OnosApp::Ifwd)?, lengths })
    }

    fn trials(&self, app: OnosApp) -> &Paths<Trial> {
        if app == OnosApp::Fwd { &self.fwd } else { &self.ifwd }
    }
}

fn claims(surveys: &[Survey<'_>]) -> Vec<Claim> {
    const ONE_SWITCH: &str = "The upper bound allows two packet-ins for each link between switches, and none for the sender's link. A network of one switch therefore exceeds it.";
    const FORMULAS: &str = "Our figure applies the paper's formulas to the file's graph. Parallel links are merged, and a path's length is its number of switches.";
    let trials = || {
        let paths = surveys.iter().flat_map(|survey| [&survey.fwd, &survey.ifwd]);
        paths.flat_map(|paths| [&paths.longest, &paths.average])
    };
    let within =
        percent(trials().filter(|trial| trial.is_within_bounds()).count(), trials().count());
    let bounds = |name: &str| {
        let Survey { network, lengths, .. } =
            surveys.iter().find(|survey| survey.network.name == name)?;
        let of = |length| OnosApp::Fwd.bounds(&network.topology, length);
        Some(Paths { longest: of(lengths.longest), average: of(lengths.average) })
    };
    let upper_over_lower = |name| bounds(name).map_or(f64::NAN, |bounds| bounds.longest.ratio());
    let longest_over_average = bounds("Deltacom")
        .map_or(f64::NAN, |bounds| bounds.longest.lower.total() / bounds.average.lower.total());
    vec![
        Claim::new("percent of surveyed flows within the bounds", 100.0, within, within == 100.0)
            .with_reason(ONE_SWITCH),
        Claim::near(
            "Tata: upper over lower bound, longest path",
            12.0,
            upper_over_lower("TataNld"),
        )
        .with_reason(FORMULAS),
        Claim::near("Sago: upper over lower bound, longest path", 1.0, upper_over_lower("Sago"))
            .with_reason(FORMULAS),
        Claim::near("Deltacom: lower bound, longest over average", 3.2, longest_over_average)
            .with_reason(FORMULAS),
    ]
}

fn detailed_table(surveys: &[Survey<'_>]) -> Table {
    let mut rows = Vec::new();
    for survey @ Survey { network: NamedTopology { name, topology }, lengths, .. } in surveys {
        let (nodes, links) = (topology.names().len(), topology.links().len());
        for app in APPS {
            let Paths { longest, average } = survey.trials(app);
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
    let rows = surveys.iter().map(|Survey { network, lengths, fwd, ifwd }| {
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
        let values = surveys.iter().map(|survey| value(survey.trials(app)));
        Series::new(name, style, (1..).map(f64::from).zip(values))
    };
    let all = [
        series("upper bound, longest path", Style::Line, |on| on.longest.bounds.upper.total()),
        series("lower bound, longest path", Style::Line, |on| on.longest.bounds.lower.total()),
        series("counted, longest path", Style::Dots, |on| on.longest.messages.total()),
        series("counted, average path", Style::Dots, |on| on.average.messages.total()),
    ];
    let title = format!("One new flow in each network, under {app}");
    Plot::lines(format!("survey_{app}"), title, ["networks, by diameter", "messages"], all)
        .as_in_paper("figures 7 and 8")
        .wide()
}

pub(super) fn run(
    networks: &[&NamedTopology],
    runner: &Runner,
    results: &mut Results,
) -> Result<()> {
    let mut surveys = runner.run_trials("networks", networks, |network| Survey::run(network))?;
    surveys.sort_by(|a, b| a.lengths.longest.total_cmp(&b.lengths.longest));
    results.tables.extend([detailed_table(&surveys), summary_table(&surveys)]);
    results.plots.extend(APPS.map(|app| plot(&surveys, app)));
    results.claims.extend(claims(&surveys));
    Ok(())
}
