//! The tables, plots and claims of the PARD experiment.

use controller::apps::pard::Mode;

use super::scenario::Scenario;
use super::trial::{Case, ControllerState, MODES, PINGS, TableUse, Trial};
use crate::experiments::statistics::{max, mean, percent};
use crate::host::Outcome;
use crate::results::{Cell, Claim, Plot, Results, Series, Style, Table, row};

const CONTROLLER_SPEED: &str = "The reactive delay and loss follow from the controller's service time, which is a setting here: compare the slow controller's rows, or set --service. The paper's controller was Ryu, which ran outside the switch's virtual machine and searched its aggregates in Python.";

/// Counts loss as the paper's iperf does, for which a datagram that is out of order is lost too.
fn loss_percent(stream: &Outcome) -> f64 {
    percent(
        (stream.sent.saturating_sub(stream.received) + stream.late) as usize,
        stream.sent as usize,
    )
}

fn case_cells(case: &Case) -> Vec<Cell> {
    row![case.controller.to_string(), case.mode.to_string(), case.aggregates]
}

fn tables(scenario: &Scenario, trials: &[Trial]) -> [Table; 3] {
    let summary = trials.iter().map(|trial| {
        let pings = |numbers: std::ops::Range<usize>| {
            max(trial.pings.iter().flat_map(|pings| pings[numbers.clone()].to_vec()))
        };
        [
            case_cells(&trial.case),
            row![pings(0..1), pings(1..PINGS), max(trial.streams.iter().map(loss_percent))],
        ]
        .concat()
    });
    let pings = trials.iter().flat_map(|trial| {
        scenario.ping_intervals.iter().zip(&trial.pings).map(|(interval, pings)| {
            [case_cells(&trial.case), row![interval.to_string()], pings.map(Cell::from).to_vec()]
                .concat()
        })
    });
    let streams = trials.iter().flat_map(|trial| {
        scenario.udp_rates.iter().zip(&trial.streams).map(|(rate, stream)| {
            [
                case_cells(&trial.case),
                row![
                    rate.0 as f64 / 1e6,
                    u64::from(stream.sent),
                    u64::from(stream.received),
                    u64::from(stream.late),
                    loss_percent(stream)
                ],
            ]
            .concat()
        })
    });
    [
        Table::new(
            "setup",
            "The highest delay and loss in each trial; a blank means that no ping was answered",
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

fn plots(scenario: &Scenario, trials: &[Trial], controller: ControllerState) -> Vec<Plot> {
    let lines = |points: &dyn Fn(&Trial) -> Vec<(f64, f64)>| {
        MODES.map(|mode| {
            let largest = trials
                .iter()
                .filter(|trial| trial.case.controller == controller && trial.case.mode == mode)
                .max_by_key(|trial| trial.case.aggregates);
            Series::new(mode, Style::LineAndDots, largest.into_iter().flat_map(points))
        })
    };
    let pings = scenario.ping_intervals.iter().enumerate().map(|(index, interval)| {
        let title = format!("Pings {interval} apart, under the {controller} controller");
        Plot::lines(
            format!("pings_{controller}_{interval}"),
            title,
            ["ping", "round trip (ms)"],
            lines(&|trial| (1..).map(f64::from).zip(trial.pings[index]).collect()),
        )
        .as_in_paper("figures 5 and 6")
    });
    let losses = lines(&|trial| {
        scenario
            .udp_rates
            .iter()
            .map(|rate| rate.0 as f64 / 1e6)
            .zip(trial.streams.iter().map(loss_percent))
            .collect()
    });
    pings
        .chain([Plot::lines(
            format!("udp_{controller}"),
            format!("UDP loss under the {controller} controller"),
            ["rate (Mb/s)", "loss (%)"],
            losses,
        )
        .as_in_paper("figure 7")])
        .collect()
}

pub(super) fn flow_setup(scenario: &Scenario, trials: &[Trial], results: &mut Results) {
    results.tables.extend(tables(scenario, trials));
    results.plots.extend(
        [ControllerState::Usual, ControllerState::Slow]
            .into_iter()
            .flat_map(|controller| plots(scenario, trials, controller)),
    );
    results.claims.extend(claims(trials));
}

fn claims(trials: &[Trial]) -> [Claim; 6] {
    const PARD: &[Mode] = &[Mode::SingleTable, Mode::MultipleTables];
    const REACTIVE: &[Mode] = &[Mode::Reactive];
    let select = |controller, modes: &'static [Mode]| {
        trials.iter().filter(move |Trial { case, .. }| {
            case.controller == controller && modes.contains(&case.mode)
        })
    };
    let pings = |modes| select(ControllerState::Usual, modes).flat_map(|trial| &trial.pings);
    let losses = |controller, modes| {
        select(controller, modes).flat_map(|trial| &trial.streams).map(loss_percent)
    };
    let [pard_first, reactive_first] =
        [PARD, REACTIVE].map(|modes| max(pings(modes).map(|pings| pings[0])));
    let later = max(pings(&MODES).flat_map(|pings| pings[1..].to_vec()));
    let [pard_loss, reactive_loss] =
        [PARD, REACTIVE].map(|modes| max(losses(ControllerState::Usual, modes)));
    let delivered = 100.0 - mean(losses(ControllerState::Dead, PARD));
    [
        Claim::new("first ping with PARD, ms", "under 1", pard_first, pard_first < 1.0),
        Claim::new("later pings in any mode, ms", "under 1", later, later < 1.0),
        Claim::new("percent UDP loss with PARD", "at most 0.1", pard_loss, pard_loss <= 0.1),
        Claim::new(
            "percent that PARD delivers with a dead controller",
            "forwards",
            delivered,
            delivered > 99.0,
        ),
        Claim::within("first ping reactively, ms", [10.0, 45.0], reactive_first)
            .with_reason(CONTROLLER_SPEED),
        Claim::new(
            "percent UDP loss reactively, at worst",
            "over 0.5",
            reactive_loss,
            reactive_loss > 0.5,
        )
        .with_reason(CONTROLLER_SPEED),
    ]
}

pub(super) fn table_use(
    scenario: &Scenario,
    cases: &[Case],
    uses: &[TableUse],
    results: &mut Results,
) {
    let rows = cases.iter().zip(uses).map(|(case, used)| {
        row![case.mode.to_string(), case.aggregates, used.tcam_slots, used.hash_rules, used.tables]
    });
    results.tables.push(Table::new(
        "table_use",
        format!("With {} flows: table 0 is a TCAM, and the others are hash tables", scenario.flows),
        "mode aggregates tcam_slots hash_rules tables",
        rows,
    ));
}
