//! The plots of a replay's report.

use super::figures::seconds;
use super::measured::{Measured, Run};
use super::plan::{OPTIMAL, Plan};
use crate::results::{MAX_SERIES, Plot, Series, Style};

/// The capacities get a logarithmic axis if the largest is this many times the smallest.
const LOGARITHMIC_RANGE: usize = 10;

fn miss_ratio(plan: &Plan, measured: &Measured, capacities: &[usize]) -> Plot {
    let of_policy = |runs: &[Run]| {
        let mut runs = Vec::from_iter(runs);
        runs.sort_by_key(|run| run.case.capacity);
        let is_floor = runs[0].case.policy == OPTIMAL && plan.no_bound.is_none();
        let points = runs
            .iter()
            .filter_map(|run| Some((run.case.capacity as f64, 100.0 * run.miss_ratio()?)));
        let style = if is_floor && runs.len() > 1 { Style::Reference } else { Style::LineAndDots };
        Series::new(&runs[0].case.policy, style, points)
    };
    let policies = |runs| <[Run]>::chunk_by(runs, |a, b| a.case.policy == b.case.policy);
    let (asked, floor) = (policies(&measured.runs), policies(&measured.floor));
    let total = asked.clone().count();
    let series = asked.take(MAX_SERIES).chain(floor).map(of_policy);
    let title = "The share of packets that miss, against the table's capacity";
    let plot = Plot::lines("miss_ratio", title, ["capacity (rules)", "miss ratio (%)"], series)
        .showing(total.min(MAX_SERIES), total, "policies");
    match capacities {
        [first, .., last] if *last >= LOGARITHMIC_RANGE * first => plot.log_x(),
        _ => plot,
    }
}

/// Plots the first policy at every capacity, because policies differ little in occupancy.
fn occupancy(measured: &Measured) -> Plot {
    let policy = &measured.runs[0].case.policy;
    let runs = Vec::from_iter(measured.runs.iter().filter(|run| &run.case.policy == policy));
    let series = runs.iter().take(MAX_SERIES).map(|run| {
        let samples = run.outcome.timeline.samples.iter();
        let points = samples.map(|sample| (seconds(sample.time), sample.counts.rules as f64));
        Series::new(format!("capacity {}", run.case.capacity), Style::Line, points)
    });
    let title = format!("The rules in the table over time, with {policy}");
    Plot::lines("occupancy", title, ["time (s)", "rules"], series).showing(
        runs.len().min(MAX_SERIES),
        runs.len(),
        "capacities",
    )
}

fn packet_in_rate(runs: &[&Run], capacity: usize) -> Plot {
    let series = runs.iter().map(|run| {
        let mut intervals = Vec::from_iter(run.intervals());
        // The last interval is shorter than the others, and may be too short to have a rate.
        intervals.truncate(intervals.len().max(2) - 1);
        let points = intervals.into_iter().map(|[start, end]| {
            let packet_ins = end.counts.packet_ins - start.counts.packet_ins;
            (seconds(end.time), packet_ins as f64 / seconds(end.time - start.time))
        });
        Series::new(&run.case.policy, Style::Line, points)
    });
    let title = format!("The load on the controller over time, at capacity {capacity}");
    Plot::lines("packet_in_rate", title, ["time (s)", "packet-ins (1/s)"], series)
}

fn flow_delay(runs: &[&Run], capacity: usize) -> Plot {
    let samples = runs.iter().map(|run| (&run.case.policy, run.outcome.delays.quantiles.clone()));
    let title = format!("The time for which a flow waits for its rules, at capacity {capacity}");
    Plot::cdf("flow_delay", title, "delay added to a flow (ms)", samples)
}

/// The plots that compare policies at one capacity take the middle one.
pub(super) fn plots(plan: &Plan, measured: &Measured) -> Vec<Plot> {
    let mut capacities = Vec::from_iter(measured.runs.iter().map(|run| run.case.capacity));
    capacities.sort_unstable();
    capacities.dedup();
    let middle = capacities[(capacities.len() - 1) / 2];
    let runs = Vec::from_iter(measured.runs.iter().filter(|run| run.case.capacity == middle));
    let shown = &runs[..runs.len().min(MAX_SERIES)];
    let mut plots = vec![miss_ratio(plan, measured, &capacities)];
    if measured.has_times {
        let of_policies = [packet_in_rate(shown, middle), flow_delay(shown, middle)];
        plots.push(occupancy(measured));
        plots.extend(of_policies.map(|plot| plot.showing(shown.len(), runs.len(), "policies")));
    }
    plots
}
