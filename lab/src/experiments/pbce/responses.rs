//! Compares each response to a full table with a table that has no limit.

use ofagent::controller::MessageType;

use super::scenario::Scenario;
use super::trial::{Response, Sample, Trial};
use crate::experiments::statistics::millis;
use crate::host::Outcome;
use crate::results::{Cell, MAX_SERIES, Plot, Results, Series, Style, Table, row};

/// Returns the mean delay of a flow's frames in milliseconds. It leaves out the first frame, which
/// always goes to the controller.
pub(super) fn later_delay(outcome: &Outcome) -> f64 {
    outcome.first_delay.map_or(f64::NAN, |first| {
        millis(outcome.total_delay - first) / f64::from(outcome.received - 1)
    })
}

fn mean_delay(trial: &Trial) -> f64 {
    let frames: u64 = trial.outcomes.iter().map(|outcome| u64::from(outcome.received)).sum();
    trial.outcomes.iter().map(|outcome| millis(outcome.total_delay)).sum::<f64>() / frames as f64
}

fn costs(trial: &Trial, unlimited: &Trial, seconds: f64) -> Vec<Cell> {
    let delayed = trial
        .packet_ins
        .iter()
        .zip(&unlimited.packet_ins)
        .filter(|(limited, unlimited)| limited > unlimited)
        .count();
    let flows = |is_affected: &dyn Fn(&Outcome) -> bool| {
        trial.outcomes.iter().filter(|outcome| is_affected(outcome)).count()
    };
    let (up, down) = (&trial.control_traffic.up, &trial.control_traffic.down);
    row![
        trial.response.to_string(),
        trial.mean_rules(),
        trial.peak_rules() as usize,
        flows(&|flow| flow.received < flow.sent),
        delayed,
        flows(&|flow| flow.altered > 0),
        up.of(MessageType::PacketIn).packets,
        up.total().bytes,
        down.total().bytes,
        (trial.link_bytes as f64 - unlimited.link_bytes as f64) * 8e-6 / seconds,
        mean_delay(trial) - mean_delay(unlimited)
    ]
}

fn over_time(
    name: impl ToString,
    style: Style,
    trial: &Trial,
    read: impl Fn(&Sample) -> usize,
) -> Series {
    Series::new(
        name,
        style,
        trial.samples.iter().map(|sample| (sample.second, read(sample) as f64)),
    )
}

/// Plots the number of rules in each switch, and the threshold if there is one.
pub(super) fn table_use(stem: &str, title: String, scenario: &Scenario, trial: &Trial) -> Plot {
    let switches = scenario.switches.iter().enumerate().take(MAX_SERIES);
    let mut series: Vec<_> = switches
        .map(|(index, switch)| {
            over_time(&switch.name, Style::Line, trial, |sample| sample.rules[index])
        })
        .collect();
    if let Response::Pbce(tuning) = trial.response {
        series.push(Series::level("threshold", tuning.threshold.0 as f64));
    }
    Plot::lines(stem, title, ["time (s)", "table use (rules)"], series).showing(
        MAX_SERIES,
        scenario.switches.len(),
        "switches",
    )
}

/// The first of `trials` must be the unlimited one, and the last must be that of PBCE.
pub(super) fn report(scenario: &Scenario, trials: &[Trial], results: &mut Results) {
    let [unlimited, .., pbce] = trials else { return };
    let name = &scenario.switches[0].name;
    results.tables.push(Table::new(
        "responses",
        format!(
            "{} flows in {}; the rules are counted at {name}",
            unlimited.outcomes.len(),
            scenario.duration
        ),
        "response mean_rules peak_rules flows_lost flows_delayed flows_altered packet_ins \
         bytes_to_controller bytes_to_switches extra_link_mbit_s added_delay_ms",
        trials.iter().map(|trial| costs(trial, unlimited, scenario.duration.0.as_secs_f64())),
    ));
    let samples =
        trials.iter().flat_map(|trial| trial.samples.iter().map(move |sample| (trial, sample)));
    let rows = samples.flat_map(|(trial, sample)| {
        scenario.switches.iter().enumerate().map(move |(index, switch)| {
            row![
                trial.response.to_string(),
                &*switch.name,
                sample.second,
                sample.rules[index],
                (index == 0).then_some(sample.evicted_ports)
            ]
        })
    });
    results.tables.push(
        Table::new(
            "table_use",
            "Table use in each cycle",
            "response switch second rules evicted_ports",
            rows,
        )
        .detail(),
    );
    results.plots.extend([
        table_use(
            "table_use",
            format!("Table use under PBCE, with the {} policy", scenario.pbce.policy),
            scenario,
            pbce,
        )
        .as_in_paper("figure 6"),
        Plot::lines(
            "evicted_ports",
            format!("Evicted ports of {name}"),
            ["time (s)", "evicted ports"],
            [over_time("evicted", Style::Steps, pbce, |sample| sample.evicted_ports)],
        )
        .as_in_paper("figure 6"),
        Plot::lines(
            "table_use_by_response",
            format!("Rules at {name} under each response; spilled rules are included"),
            ["time (s)", "table use (rules)"],
            trials.iter().map(|trial| {
                over_time(trial.response, Style::Line, trial, |sample| sample.rules[0])
            }),
        ),
    ]);
}

pub(super) fn compare_live_with_simulated(
    live: &[Trial],
    simulated: &[Trial],
    results: &mut Results,
) {
    let rows = live.iter().zip(simulated).map(|(live, simulated)| {
        row![
            live.response.to_string(),
            live.mean_rules(),
            simulated.mean_rules(),
            100.0 * (live.mean_rules() / simulated.mean_rules() - 1.0)
        ]
    });
    results.tables.push(Table::new(
        "twins",
        "Mean table use, live and simulated",
        "response live_rules simulated_rules difference_percent",
        rows,
    ));
    results
        .notes
        .push("The responses were run live. The claims and the sweep are simulated.".to_owned());
}
