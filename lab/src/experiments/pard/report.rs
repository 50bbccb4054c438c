//! The trials' tables, plots and claims.

use crate::host::Outcome;
use controller::apps::pard::Mode;

use super::Scenario;
use super::trial::{Case, Health, TableUse, Trial};
use crate::experiments::Findings;
use crate::experiments::findings::{Cell, Claim, Plot, Series, Stroke, Table, row};
use crate::experiments::statistics::{mean, most, percent};

const CONTROLLER: &str = "Both follow from the controller's time over a packet, which is an input here: compare the slow controller's rows, or set --service. The paper's was Ryu, outside a virtual machine, searching its aggregates in Python.";

/// As the paper's iperf counts it: a datagram that comes after a later one is lost too.
fn loss(stream: &Outcome) -> f64 {
    percent(
        (stream.sent.saturating_sub(stream.received) + stream.late) as usize,
        stream.sent as usize,
    )
}

fn heading(case: &Case) -> Vec<Cell> {
    row![case.health.to_string(), case.mode.to_string(), case.aggregates]
}

fn tables(scenario: &Scenario, trials: &[Trial]) -> [Table; 3] {
    let summary = trials.iter().map(|trial| {
        let pings = |numbers: std::ops::Range<usize>| {
            most(trial.pings.iter().flat_map(|pings| pings[numbers.clone()].to_vec()))
        };
        [
            heading(&trial.case),
            row![pings(0..1), pings(1..super::trial::PINGS), most(trial.streams.iter().map(loss))],
        ]
        .concat()
    });
    let pings = trials.iter().flat_map(|trial| {
        scenario.ping_intervals.iter().zip(&trial.pings).map(|(interval, pings)| {
            [heading(&trial.case), row![interval.to_string()], pings.map(Cell::from).to_vec()]
                .concat()
        })
    });
    let streams = trials.iter().flat_map(|trial| {
        scenario.udp_rates.iter().zip(&trial.streams).map(|(rate, stream)| {
            [
                heading(&trial.case),
                row![
                    rate.0 as f64 / 1e6,
                    u64::from(stream.sent),
                    u64::from(stream.received),
                    u64::from(stream.late),
                    loss(stream)
                ],
            ]
            .concat()
        })
    });
    [
        Table::new(
            "setup",
            "The worst of each trial; a blank is a ping that got no answer",
            "controller mode aggregates first_ping_ms later_pings_ms udp_loss_percent",
            summary,
        ),
        Table::new(
            "pings",
            "Each ping",
            "controller mode aggregates interval ping_1_ms ping_2_ms ping_3_ms ping_4_ms ping_5_ms",
            pings,
        )
        .detail(),
        Table::new(
            "udp",
            "Each UDP stream",
            "controller mode aggregates mbit_s sent received out_of_order loss_percent",
            streams,
        )
        .detail(),
    ]
}

fn plots(scenario: &Scenario, trials: &[Trial], health: Health) -> Vec<Plot> {
    let lines = |points: &dyn Fn(&Trial) -> Vec<(f64, f64)>| {
        super::MODES.map(|mode| {
            let largest = trials
                .iter()
                .filter(|trial| trial.case.health == health && trial.case.mode == mode)
                .max_by_key(|trial| trial.case.aggregates);
            Series::new(mode, Stroke::Marked, largest.into_iter().flat_map(points))
        })
    };
    let pings = scenario.ping_intervals.iter().enumerate().map(|(index, interval)| {
        let title =
            format!("Pings {interval} apart, under the {health} controller (as figures 5 and 6)");
        Plot::lines(
            title,
            ["ping", "milliseconds"],
            lines(&|trial| (1..).map(f64::from).zip(trial.pings[index]).collect()),
        )
    });
    let losses = lines(&|trial| {
        scenario
            .udp_rates
            .iter()
            .map(|rate| rate.0 as f64 / 1e6)
            .zip(trial.streams.iter().map(loss))
            .collect()
    });
    pings
        .chain([Plot::lines(
            format!("UDP loss under the {health} controller (as figure 7)"),
            ["Mb/s", "percent"],
            losses,
        )])
        .collect()
}

pub(super) fn setup(scenario: &Scenario, trials: &[Trial], findings: &mut Findings) {
    findings.tables.extend(tables(scenario, trials));
    findings.plots.extend(
        [Health::Usual, Health::Slow]
            .into_iter()
            .flat_map(|health| plots(scenario, trials, health)),
    );
    let of = |health, is_pard| {
        trials.iter().filter(move |trial| {
            trial.case.health == health && (trial.case.mode != Mode::Reactive) == is_pard
        })
    };
    let first = |is_pard| {
        most(of(Health::Usual, is_pard).flat_map(|trial| &trial.pings).map(|pings| pings[0]))
    };
    let later = most(
        [false, true]
            .into_iter()
            .flat_map(|is_pard| of(Health::Usual, is_pard))
            .flat_map(|trial| &trial.pings)
            .flat_map(|pings| pings[1..].to_vec()),
    );
    let lost =
        |is_pard| most(of(Health::Usual, is_pard).flat_map(|trial| &trial.streams).map(loss));
    let orphaned = 100.0 - mean(of(Health::Dead, true).flat_map(|trial| &trial.streams).map(loss));
    findings.claims.extend([
        Claim::new("first ping with PARD, ms", "under 1", first(true), first(true) < 1.0),
        Claim::new("later pings in any mode, ms", "under 1", later, later < 1.0),
        Claim::new("percent UDP loss with PARD", "at most 0.1", lost(true), lost(true) <= 0.1),
        Claim::new(
            "percent that PARD delivers with a dead controller",
            "forwards",
            orphaned,
            orphaned > 99.0,
        ),
        Claim::within("first ping reactively, ms", [10.0, 45.0], first(false))
            .or_because(CONTROLLER),
        Claim::new(
            "percent UDP loss reactively, at worst",
            "over 0.5",
            lost(false),
            lost(false) > 0.5,
        )
        .or_because(CONTROLLER),
    ]);
}

pub(super) fn table_use(
    scenario: &Scenario,
    cases: &[Case],
    uses: &[TableUse],
    findings: &mut Findings,
) {
    let rows = cases.iter().zip(uses).map(|(case, used)| {
        row![case.mode.to_string(), case.aggregates, used.tcam_slots, used.hash_rules, used.tables]
    });
    findings.tables.push(Table::new(
        "table_use",
        format!("With {} flows: table 0 is a tcam, and the others are hashes", scenario.flows),
        "mode aggregates tcam_slots hash_rules tables",
        rows,
    ));
}
