//! The tables and plots of the PARD experiment.

use super::scenario::Scenario;
use super::trial::{Case, ControllerState, MODES, PINGS, Repeats, Stream, TableUse, Trial};
use crate::experiments::estimate::Estimate;
use crate::results::{Cell, Plot, Point, Results, Series, Style, Table, row};

impl Repeats<'_> {
    /// Returns a row that starts with the case.
    fn row(&self, cells: Vec<Cell>) -> Vec<Cell> {
        let Case { controller, mode, aggregates } = self.case;
        [row![controller.to_string(), mode.to_string(), aggregates], cells].concat()
    }

    fn estimate(&self, figure: impl Fn(&Trial) -> f64) -> Estimate {
        Estimate::of(self.trials.iter().map(figure))
    }

    fn loss(&self, rate: usize) -> Estimate {
        self.estimate(|trial| trial.streams.get(rate).map_or(f64::NAN, Stream::loss_percent))
    }
}

fn setup_table(all: &[Repeats<'_>]) -> Table {
    let rows = all.iter().map(|repeats| {
        let figures = [Trial::worst_first_ping, Trial::worst_later_ping, Trial::worst_loss_percent];
        let [first, later, loss] = figures.map(|figure| repeats.estimate(figure));
        repeats.row(row![
            first.mean,
            later.mean,
            loss.mean,
            first.margin,
            later.margin,
            loss.margin
        ])
    });
    let runs = match all.first().map_or(1, |repeats| repeats.trials.len()) {
        1 => String::new(),
        count => format!(", as the mean and 95% interval of {count} runs"),
    };
    Table::new(
        "setup",
        format!(
            "The highest delay and loss in a trial{runs}; a blank means that no ping was answered"
        ),
        "controller mode aggregates first_ping_ms later_pings_ms udp_loss_percent \
         first_ping_ms_ci95 later_pings_ms_ci95 udp_loss_percent_ci95",
        rows,
    )
}

fn detail_tables(scenario: &Scenario, all: &[Repeats<'_>]) -> [Table; 2] {
    let (mut pings, mut streams) = (Vec::new(), Vec::new());
    for repeats in all {
        for (run, trial) in (1usize..).zip(repeats.trials) {
            for (interval, times) in scenario.ping_intervals.iter().zip(trial.pings()) {
                let cells = [row![interval.to_string()], times.map(Cell::from).to_vec(), row![run]];
                pings.push(repeats.row(cells.concat()));
            }
            for (rate, stream) in scenario.udp_rates.iter().zip(&trial.streams) {
                streams.push(repeats.row(row![
                    rate.0 as f64 / 1e6,
                    u64::from(stream.sent),
                    u64::from(stream.received),
                    u64::from(stream.late),
                    stream.loss_percent(),
                    run
                ]));
            }
        }
    }
    let of_pings = "controller mode aggregates interval ping_1_ms ping_2_ms ping_3_ms ping_4_ms \
                    ping_5_ms run";
    let of_streams =
        "controller mode aggregates mbit_s sent received out_of_order loss_percent run";
    [
        Table::new("pings", "Each ping", of_pings, pings).detail(),
        Table::new("udp", "Each UDP stream", of_streams, streams).detail(),
    ]
}

fn plots(scenario: &Scenario, all: &[Repeats<'_>], controller: ControllerState) -> Vec<Plot> {
    let lines = |points: &dyn Fn(&Repeats<'_>) -> Vec<Point>| {
        MODES.map(|mode| {
            let largest = all
                .iter()
                .filter(|Repeats { case, .. }| case.controller == controller && case.mode == mode)
                .max_by_key(|repeats| repeats.case.aggregates);
            Series::with_intervals(mode, Style::LineAndDots, largest.into_iter().flat_map(points))
        })
    };
    let pings = scenario.ping_intervals.iter().enumerate().map(|(index, interval)| {
        let series = lines(&|repeats| {
            Vec::from_iter((0..PINGS).map(|ping| {
                let time = |trial: &Trial| trial.pings().nth(index).map_or(f64::NAN, |it| it[ping]);
                repeats.estimate(time).point(ping as f64 + 1.0)
            }))
        });
        Plot::lines(
            format!("pings_{controller}_{interval}"),
            format!("Pings {interval} apart, under the {controller} controller"),
            ["ping (number in its flow)", "round trip (ms)"],
            series,
        )
        .as_in_paper("figures 5 and 6")
    });
    let losses = lines(&|repeats| {
        let rates = scenario.udp_rates.iter().enumerate();
        rates.map(|(index, rate)| repeats.loss(index).point(rate.0 as f64 / 1e6)).collect()
    });
    let losses = Plot::lines(
        format!("udp_{controller}"),
        format!("UDP loss under the {controller} controller"),
        ["rate (Mb/s)", "loss (%)"],
        losses,
    );
    pings.chain([losses.as_in_paper("figure 7")]).collect()
}

pub(super) fn flow_setup(scenario: &Scenario, all: &[Repeats<'_>], results: &mut Results) {
    results.tables.push(setup_table(all));
    results.tables.extend(detail_tables(scenario, all));
    for controller in [ControllerState::Usual, ControllerState::Slow] {
        results.plots.extend(plots(scenario, all, controller));
    }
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
