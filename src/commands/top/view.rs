//! Formats two readings of some switches as text that fits 80 columns.

use std::time::Instant;

use ofagent::console::{PortReport, StatusReport, TableReport};

use crate::{report, run_directory};

/// The result of asking one switch for its status.
pub(super) struct Reading {
    pub(super) name: String,
    pub(super) sample: anyhow::Result<Sample>,
}

/// A switch's status, and the time at which it arrived.
pub(super) struct Sample {
    pub(super) status: StatusReport,
    pub(super) time: Instant,
}

/// The width in characters of the bar that shows how full a table is.
const BAR_WIDTH: usize = 12;
/// The number of columns, from the first, that hold text and are aligned to the left.
const TEXT_COLUMNS: usize = 3;

pub(super) fn no_switch_message() -> String {
    format!(
        "there is no switch in {} (check OVS_RUNDIR; for the switches of a `flowswitch run`, use \
         `flowswitch exec -- flowswitch top`)",
        run_directory::current().display()
    )
}

/// Formats a number with three significant digits, such as `12.3M`.
fn abbreviate(value: f64) -> String {
    let steps = (0..4).take_while(|&step| value >= 999.5 * 1000f64.powi(step)).count();
    let value = value / 1000f64.powi(steps as i32);
    let decimals =
        if steps == 0 { 0 } else { usize::from(value < 99.95) + usize::from(value < 9.995) };
    format!("{value:.decimals$}{}", ["", "k", "M", "G", "T"][steps])
}

/// The previous report on a switch, a table or a port.
struct Previous<'a, T> {
    report: &'a T,
    seconds_ago: f64,
}

impl<'a> Previous<'a, StatusReport> {
    /// Returns the previous report on the table or port that `find` selects.
    fn part<T>(&self, find: impl Fn(&'a StatusReport) -> Option<&'a T>) -> Option<Previous<'a, T>> {
        Some(Previous { report: find(self.report)?, seconds_ago: self.seconds_ago })
    }
}

/// Formats how much a counter grew in a second, or `-` if there is no previous report.
fn rate<T>(previous: Option<&Previous<'_, T>>, present: &T, counter: fn(&T) -> u64) -> String {
    let Some(Previous { report, seconds_ago }) = previous else { return "-".to_owned() };
    abbreviate(counter(present).saturating_sub(counter(report)) as f64 / seconds_ago)
}

/// Returns the cells under `FULL` and `RULES`. Capacity counts slots, so these are shown apart from
/// the rules when the two differ, as they do with `width=` or with spilled rules.
fn occupancy(table: &TableReport) -> [String; 2] {
    let Some(capacity) = table.capacity else { return [String::new(), table.rules.to_string()] };
    let filled =
        (table.slots * BAR_WIDTH).checked_div(capacity).unwrap_or(BAR_WIDTH).min(BAR_WIDTH);
    let rules = if table.rules == table.slots {
        format!("{}/{capacity}", table.rules)
    } else {
        format!("{} ({}/{capacity} slots)", table.rules, table.slots)
    };
    ["█".repeat(filled) + &"·".repeat(BAR_WIDTH - filled), rules]
}

const TABLE_HEADINGS: [&str; 8] =
    ["SWITCH", "TABLE", "FULL", "RULES", "LOOKUPS/S", "MISSES/S", "REFUSED", "EVICTED"];

fn table_row(
    switch: &str,
    table: &TableReport,
    previous: Option<&Previous<'_, TableReport>>,
) -> [String; 8] {
    let [bar, rules] = occupancy(table);
    [
        switch.to_owned(),
        format!("{} {}", table.table, table.backend),
        bar,
        rules,
        rate(previous, table, |table| table.lookups),
        rate(previous, table, |table| table.misses),
        abbreviate(table.refusals as f64),
        abbreviate(table.evictions as f64),
    ]
}

const PORT_HEADINGS: [&str; 8] =
    ["SWITCH", "PORT", "LINK", "RX BIT/S", "RX PKT/S", "TX BIT/S", "TX PKT/S", "DROPS"];

fn port_row(
    switch: &str,
    port: &PortReport,
    previous: Option<&Previous<'_, PortReport>>,
) -> [String; 8] {
    let link = if port.link_up { port.stp_state.as_deref().unwrap_or("up") } else { "down" };
    [
        switch.to_owned(),
        port.name.clone(),
        link.to_owned(),
        rate(previous, port, |port| port.rx_bytes * 8),
        rate(previous, port, |port| port.rx_packets),
        rate(previous, port, |port| port.tx_bytes * 8),
        rate(previous, port, |port| port.tx_packets),
        abbreviate((port.rx_dropped + port.rx_errors + port.tx_dropped) as f64),
    ]
}

const LINK_HEADINGS: [&str; 4] = ["PORT", "PEER", "MODE", "WHY"];

/// Only a veth has a row, and only with `--link-mode direct`.
fn link_row(port: &PortReport) -> Option<[String; 4]> {
    let link = port.link.clone()?;
    Some([port.name.clone(), link.peer.unwrap_or_else(|| "-".to_owned()), link.mode, link.reason])
}

const CONTROLLER_HEADINGS: [&str; 4] = ["SWITCH", "CONTROLLER", "STATE", "DROPS"];

fn section<const N: usize>(headings: [&str; N], rows: Vec<[String; N]>) -> Option<String> {
    (!rows.is_empty()).then(|| report::columns(headings, TEXT_COLUMNS, rows))
}

/// Formats the `later` readings, with the rates since the `earlier` ones.
pub(super) fn render(earlier: &[Reading], later: &[Reading]) -> String {
    if later.is_empty() {
        return no_switch_message();
    }
    let (mut errors, mut controllers, mut tables, mut ports) = (vec![], vec![], vec![], vec![]);
    let mut links = vec![];
    for Reading { name, sample } in later {
        let Sample { status, time } = match sample {
            Ok(sample) => sample,
            Err(error) => {
                errors.push(report::plain(&format!("{error:#}")));
                continue;
            }
        };
        let old = earlier.iter().find(|old| old.name == *name);
        let previous = old.and_then(|old| old.sample.as_ref().ok()).map(|old| Previous {
            report: &old.status,
            seconds_ago: (*time - old.time).as_secs_f64(),
        });
        for controller in &status.controllers {
            controllers.push([
                name.clone(),
                controller.target.clone(),
                report::connection(controller),
                abbreviate(controller.packet_ins_dropped as f64),
            ]);
        }
        for table in &status.tables {
            let previous = previous.as_ref().and_then(|previous| {
                previous.part(|old| old.tables.iter().find(|old| old.table == table.table))
            });
            tables.push(table_row(name, table, previous.as_ref()));
        }
        for port in &status.ports {
            let previous = previous.as_ref().and_then(|previous| {
                previous.part(|old| old.ports.iter().find(|old| old.name == port.name))
            });
            ports.push(port_row(name, port, previous.as_ref()));
            links.extend(link_row(port));
        }
    }
    let sections = [
        (!errors.is_empty()).then(|| errors.join("\n")),
        section(TABLE_HEADINGS, tables),
        section(CONTROLLER_HEADINGS, controllers),
        section(PORT_HEADINGS, ports),
        (!links.is_empty()).then(|| report::columns(LINK_HEADINGS, LINK_HEADINGS.len(), links)),
    ];
    Vec::from_iter(sections.into_iter().flatten()).join("\n\n")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_number_that_rounds_up_to_1000_gets_the_next_prefix() {
        let figures = [0.0, 999.4, 999.6, 9_996.0, 99_960.0, 1.234e10].map(super::abbreviate);
        assert_eq!(figures, ["0", "999", "1.00k", "10.0k", "100k", "12.3G"]);
    }
}
