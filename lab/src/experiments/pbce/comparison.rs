//! Compares all responses to a full table, over the seeds.
//!
//! The load differs far more between seeds than the responses do. All responses get the same flows
//! with a seed, so each is also compared with another one seed by seed.

use controller::runtime::Traffic;
use ofagent::controller::MessageType;
use switch::Count;

use super::responses::{Costs, LRU};
use super::scenario::Scenario;
use super::trial::Response;
use crate::experiments::estimate::Estimate;
use crate::experiments::statistics::mean;
use crate::results::{Cell, Plot, Results, Table, row};

const FROM_SWITCHES: [(&str, MessageType); 6] = [
    ("packet-in", MessageType::PacketIn),
    ("flow-removed", MessageType::FlowRemoved),
    ("multipart reply", MessageType::MultipartReply),
    ("barrier reply", MessageType::BarrierReply),
    ("error", MessageType::Error),
    ("other", MessageType::Other),
];
const TO_SWITCHES: [(&str, MessageType); 5] = [
    ("packet-out", MessageType::PacketOut),
    ("flow-mod", MessageType::FlowMod),
    ("multipart request", MessageType::MultipartRequest),
    ("barrier request", MessageType::BarrierRequest),
    ("other", MessageType::Other),
];

fn response(seeds: &[Costs]) -> Response {
    seeds[0].trial.response
}

fn names(seeds: &[Costs]) -> Vec<Cell> {
    row![response(seeds).kind(), response(seeds).policy()]
}

fn estimate(seeds: &[Costs], figure: impl Fn(&Costs) -> f64) -> Estimate {
    Estimate::of(seeds.iter().map(figure))
}

fn delayed(costs: &Costs) -> f64 {
    costs.flows_delayed as f64
}

fn lost(costs: &Costs) -> f64 {
    costs.trial.flows_lost as f64
}

fn megabytes(count: Count) -> f64 {
    count.bytes as f64 / 1e6
}

fn more_delayed(seeds: &[Costs], than: &[Costs]) -> Estimate {
    Estimate::of(seeds.iter().zip(than).map(|(own, other)| delayed(own) - delayed(other)))
}

fn flows_table(scenario: &Scenario, all: &[Vec<Costs>]) -> Table {
    let lru = all.iter().find(|seeds| response(seeds).is(LRU)).map_or(&[][..], Vec::as_slice);
    let rows = all.iter().map(|seeds| {
        let figures = [
            estimate(seeds, delayed),
            more_delayed(seeds, lru),
            estimate(seeds, lost),
            estimate(seeds, |costs| costs.trial.flows_altered as f64),
            estimate(seeds, |costs| costs.added_delay_ms * 1e3),
        ];
        [names(seeds), figures.map(Estimate::cells).concat()].concat()
    });
    let title = format!(
        "Responses to a full table, with {:.0} flows in {}; {}",
        mean(all[0].iter().map(|costs| costs.trial.flows as f64)),
        scenario.duration,
        Estimate::caption(all[0].len())
    );
    let figures =
        Estimate::columns("flows_delayed more_than_lru flows_lost flows_altered added_delay_us");
    Table::new("comparison", title, &format!("response policy {figures}"), rows)
}

fn costs_table(scenario: &Scenario, all: &[Vec<Costs>]) -> Table {
    let rows = all.iter().map(|seeds| {
        let figures = [
            estimate(seeds, |costs| costs.trial.mean_rules),
            estimate(seeds, |costs| megabytes(costs.trial.control_traffic.up.total())),
            estimate(seeds, |costs| megabytes(costs.trial.control_traffic.down.total())),
            estimate(seeds, |costs| costs.extra_link_mbit_s),
        ];
        [names(seeds), figures.map(Estimate::cells).concat()].concat()
    });
    let figures = Estimate::columns("mean_rules mb_from_switches mb_to_switches extra_link_mbit_s");
    let name = &scenario.switches[0].name;
    let title = format!("What the same trials use; the rules are counted at {name}");
    Table::new("costs", title, &format!("response policy {figures}"), rows)
}

fn messages_table(all: &[Vec<Costs>]) -> Table {
    let mut rows = Vec::new();
    for seeds in all {
        let mut add = |direction: &str, name: &str, count: &dyn Fn(&Traffic) -> Count| {
            let count = |costs: &Costs| count(&costs.trial.control_traffic);
            let messages = estimate(seeds, |costs| count(costs).packets as f64).cells();
            let size = estimate(seeds, |costs| megabytes(count(costs))).cells();
            rows.push([names(seeds), row![direction, name], messages, size].concat());
        };
        for (name, kind) in FROM_SWITCHES {
            add("from switches", name, &|traffic| traffic.up.of(kind));
        }
        for (name, kind) in TO_SWITCHES {
            add("to switches", name, &|traffic| traffic.down.of(kind));
        }
    }
    let columns = format!("response policy direction type {}", Estimate::columns("messages mb"));
    Table::new("messages", "Control traffic by the type of message", &columns, rows).detail()
}

fn trials_table(all: &[Vec<Costs>], seeds: &[u64]) -> Table {
    let trials = all.iter().flat_map(|trials| trials.iter().zip(seeds));
    let rows = trials.map(|(costs @ Costs { trial, .. }, seed)| {
        row![
            trial.response.kind(),
            trial.response.policy(),
            seed.to_string(),
            trial.flows,
            costs.flows_delayed,
            trial.flows_lost,
            trial.mean_rules,
            trial.peak_rules
        ]
    });
    let columns = "response policy seed flows flows_delayed flows_lost mean_rules peak_rules";
    Table::new("trials", "Each response with each seed", columns, rows).detail()
}

/// Says if the comparison is unfair, and where PBCE delays more flows than eviction does.
fn notes(scenario: &Scenario, all: &[Vec<Costs>]) -> Vec<String> {
    let (first, mut notes) = (&scenario.switches[0], Vec::new());
    if let Some(own) = first.capacity
        && let Some(larger) =
            scenario.switches.iter().find(|it| it.capacity.is_none_or(|it| it > own))
    {
        notes.push(format!(
            "{} has a larger table than {}, which favours PBCE: no other response can use a \
             neighbour's room. Give both the same capacity for a fair comparison.",
            larger.name, first.name
        ));
    }
    let is_kind = |kind: &'static str| all.iter().filter(move |it| response(it).kind() == kind);
    let errors = |costs: &Costs| costs.trial.control_traffic.up.of(MessageType::Error).packets;
    if is_kind("refuse").flatten().all(|costs| errors(costs) == 0) {
        notes
            .push("No table became full, so refuse, evict and spill had nothing to do.".to_owned());
    }
    let mean_delayed = |seeds: &[Costs]| estimate(seeds, delayed).mean;
    let best = is_kind("evict").min_by(|a, b| mean_delayed(a).total_cmp(&mean_delayed(b)));
    for (pbce, best) in is_kind("pbce").filter_map(|pbce| Some((pbce, best?))) {
        let Estimate { mean, margin } = more_delayed(pbce, best);
        if mean > 0.0 {
            let interval = if margin.is_nan() { String::new() } else { format!(" ± {margin:.0}") };
            notes.push(format!(
                "{} delays {mean:.0}{interval} more flows than {}, the best eviction here.",
                response(pbce),
                response(best)
            ));
        }
    }
    notes
}

/// `all` holds, for each response, the costs with each of `seeds`.
pub(super) fn report(
    scenario: &Scenario,
    all: &[Vec<Costs>],
    seeds: &[u64],
    results: &mut Results,
) {
    results.tables.extend([
        flows_table(scenario, all),
        costs_table(scenario, all),
        messages_table(all),
        trials_table(all, seeds),
    ]);
    results.notes.extend(notes(scenario, all));
    for (word, figure) in [("delayed", delayed as fn(&Costs) -> f64), ("lost", lost)] {
        if all.iter().flatten().all(|costs| figure(costs) == 0.0) {
            continue;
        }
        let limited = all.iter().filter(|seeds| !response(seeds).is(Response::Unlimited));
        results.plots.push(Plot::bars(
            format!("flows_{word}"),
            format!("Flows {word} under each response; {}", Estimate::caption(seeds.len())),
            ["response to a full table", &format!("flows {word} (number)")],
            limited.map(|seeds| estimate(seeds, figure).bar(response(seeds))),
        ));
    }
}
