//! Any number of networks, each with a flow on its longest path and on an average one.

use anyhow::Result;

use super::count::{Counted, count};
use super::model::{BEHAVIOURS, Behaviour};
use crate::experiments::findings::{Claim, Plot, Series, Stroke, Table, row};
use crate::experiments::statistics::{mean, percent};
use crate::experiments::topologies::Named;
use crate::experiments::{Findings, Runner};

const PATHS: [&str; 2] = ["longest", "average"];

struct Surveyed<'n> {
    network: &'n Named,
    /// The switches on its shortest paths: the most, and the mean.
    lengths: [f64; 2],
    /// By behaviour, and by path.
    counts: [[Counted; 2]; 2],
}

fn survey(network: &Named) -> Result<Surveyed<'_>> {
    // For each length, how many pairs of nodes are so far apart, and the first of them.
    let (topology, mut pairs) = (&network.topology, Vec::<(usize, [usize; 2])>::new());
    for from in 0..topology.names().len() {
        for (to, hops) in topology.hops_from(from).into_iter().enumerate() {
            pairs.resize(pairs.len().max(hops + 1), (0, [0; 2]));
            pairs[hops] =
                (pairs[hops].0 + 1, if pairs[hops].0 == 0 { [from, to] } else { pairs[hops].1 });
        }
    }
    let apart = pairs
        .iter()
        .enumerate()
        .skip(1)
        .flat_map(|(hops, pair)| std::iter::repeat_n(hops as f64, pair.0));
    let lengths = [pairs.len() as f64, 1.0 + mean(apart).max(0.0)];
    let [fwd, ifwd] = BEHAVIOURS.map(|behaviour| -> Result<_> {
        let [longest, average] =
            lengths.map(|length| count(topology, behaviour, pairs[length.round() as usize - 1].1));
        Ok([longest?, average?])
    });
    Ok(Surveyed { network, lengths, counts: [fwd?, ifwd?] })
}

fn claims(all: &[Surveyed<'_>]) -> Vec<Claim> {
    const GRAPH: &str = "By the paper's formulas on the file's graph, with parallel links merged, and paths counted in switches.";
    let counts = || all.iter().flat_map(|one| one.counts.iter().flatten());
    let within = percent(
        counts().filter(|counted| counted.messages.is_within(counted.bounds)).count(),
        counts().count(),
    );
    let ratio = |name: &str, of: fn([[f64; 2]; 2]) -> f64| {
        all.iter().find(|one| one.network.name == name).map_or(f64::NAN, |one| {
            of(one.lengths.map(|length| {
                Behaviour::Fwd.bounds(&one.network.topology, length).map(|bound| bound.total())
            }))
        })
    };
    vec![
        Claim::new("percent of surveyed flows within the bounds", 100.0, within, within == 100.0)
            .or_because("A network of one switch has no links, and the upper bound of two packet-ins a link leaves out the sender's own."),
        Claim::near("Tata: upper over lower bound, longest path", 12.0, ratio("TataNld", |[longest, _]| longest[1] / longest[0])).or_because(GRAPH),
        Claim::near("Sago: upper over lower bound, longest path", 1.0, ratio("Sago", |[longest, _]| longest[1] / longest[0])).or_because(GRAPH),
        Claim::near("Deltacom: lower bound, longest over average", 3.2, ratio("Deltacom", |[longest, average]| longest[0] / average[0])).or_because(GRAPH),
    ]
}

pub(super) fn run(networks: &[&Named], runner: &Runner, findings: &mut Findings) -> Result<()> {
    let mut all = runner.each("networks", networks, |network| survey(network))?;
    all.sort_by(|a, b| a.lengths[0].total_cmp(&b.lengths[0]));
    let rows = all.iter().flat_map(|one| {
        [[0, 0], [0, 1], [1, 0], [1, 1]].map(|[app, path]| {
            let (topology, counted) = (&one.network.topology, &one.counts[app][path]);
            let heading = row![
                &*one.network.name,
                BEHAVIOURS[app].to_string(),
                PATHS[path],
                topology.names().len(),
                topology.links().len(),
                one.lengths[path]
            ];
            [heading, counted.cells(), counted.messages.0.map(Into::into).to_vec()].concat()
        })
    });
    let columns = format!(
        "network app flow nodes links exact_path {} packet_ins packet_outs flow_mods barrier_requests barrier_replies",
        Counted::COLUMNS
    );
    findings
        .tables
        .push(Table::new("survey", "Each network's flows in full", &columns, rows).detail());
    let rows = all.iter().map(|one| {
        let (topology, [[longest, average], [shortcut, _]]) = (&one.network.topology, &one.counts);
        row![
            &*one.network.name,
            topology.names().len(),
            topology.links().len(),
            one.lengths[0],
            one.lengths[1],
            longest.bounds[0].total(),
            longest.messages.total(),
            longest.bounds[1].total(),
            average.messages.total(),
            shortcut.messages.total()
        ]
    });
    findings.tables.push(Table::new("networks", "Messages for one new flow", "network nodes links longest_path average_path fwd_lower fwd_longest fwd_upper fwd_average ifwd_longest", rows));
    for (app, behaviour) in BEHAVIOURS.into_iter().enumerate() {
        let series = |name, stroke, read: fn(&[Counted; 2]) -> f64| {
            Series::new(
                name,
                stroke,
                (1..).map(f64::from).zip(all.iter().map(|one| read(&one.counts[app]))),
            )
        };
        findings.plots.push(
            Plot::lines(
                format!("One new flow in each network, under {behaviour} (as figures 7 and 8)"),
                ["networks, by diameter", "messages"],
                [
                    series("upper bound, longest path", Stroke::Line, |counts| {
                        counts[0].bounds[1].total()
                    }),
                    series("lower bound, longest path", Stroke::Line, |counts| {
                        counts[0].bounds[0].total()
                    }),
                    series("counted, longest path", Stroke::Dots, |counts| {
                        counts[0].messages.total()
                    }),
                    series("counted, average path", Stroke::Dots, |counts| {
                        counts[1].messages.total()
                    }),
                ],
            )
            .wide(),
        );
    }
    findings.claims.extend(claims(&all));
    Ok(())
}
