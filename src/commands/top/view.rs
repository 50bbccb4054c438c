//! Two readings of some switches, as text that fits 80 columns.

use std::time::Instant;

use ofagent::console::{PortReport, StatusReport, TableReport};

use crate::{report, run_directory};

/// Each switch by name, with when it answered.
pub(super) type Snapshot = Vec<(String, anyhow::Result<(StatusReport, Instant)>)>;

const BAR: usize = 12;

pub(super) fn nothing() -> String {
    format!("there is no switch in {} (check OVS_RUNDIR)", run_directory::current().display())
}

/// In three figures, such as `12.3M`.
fn short(value: f64) -> String {
    let steps = (0..4).take_while(|&step| value >= 999.5 * 1000f64.powi(step)).count();
    let value = value / 1000f64.powi(steps as i32);
    let decimals =
        if steps == 0 { 0 } else { usize::from(value < 99.95) + usize::from(value < 9.995) };
    format!("{value:.decimals$}{}", ["", "k", "M", "G", "T"][steps])
}

/// How fast a counter grew, if there is an earlier reading that lies some seconds back.
fn rate<T>(earlier: Option<(&T, f64)>, later: &T, read: fn(&T) -> u64) -> String {
    let growth =
        |(earlier, seconds)| short(read(later).saturating_sub(read(earlier)) as f64 / seconds);
    earlier.map_or("-".to_owned(), growth)
}

/// The cells under `FULL` and `RULES`. Capacity counts slots, so these are shown apart from the
/// rules when the two differ, as they do with `width=` or with spilled rules.
fn occupancy(table: &TableReport) -> [String; 2] {
    let Some(capacity) = table.capacity else { return [String::new(), table.rules.to_string()] };
    let filled = (table.slots * BAR).checked_div(capacity).unwrap_or(BAR).min(BAR);
    let rules = if table.rules == table.slots {
        format!("{}/{capacity}", table.rules)
    } else {
        format!("{} ({}/{capacity} slots)", table.rules, table.slots)
    };
    ["█".repeat(filled) + &"·".repeat(BAR - filled), rules]
}

pub(super) fn render(earlier: &Snapshot, later: &Snapshot) -> String {
    let (mut problems, mut controllers, mut tables, mut ports) = (vec![], vec![], vec![], vec![]);
    for (name, reading) in later {
        let Ok((status, time)) =
            reading.as_ref().map_err(|error| problems.push(report::plain(&format!("{error:#}"))))
        else {
            continue;
        };
        let before = earlier
            .iter()
            .find(|switch| switch.0 == *name)
            .and_then(|switch| switch.1.as_ref().ok());
        let before = before.map(|(status, then)| (status, (*time - *then).as_secs_f64()));
        for each in &status.controllers {
            controllers.push([
                name.clone(),
                each.target.clone(),
                report::connection(each),
                short(each.packet_ins_dropped as f64),
            ]);
        }
        for table in &status.tables {
            let old = before.and_then(|(old, seconds)| {
                Some((old.tables.iter().find(|t| t.table == table.table)?, seconds))
            });
            let ([bar, used], lookups) =
                (occupancy(table), rate(old, table, |table| table.lookups));
            let [refused, evicted] =
                [table.refusals, table.evictions].map(|count| short(count as f64));
            tables.push([
                name.clone(),
                format!("{} {}", table.table, table.backend),
                bar,
                used,
                lookups,
                rate(old, table, |table| table.misses),
                refused,
                evicted,
            ]);
        }
        for port in &status.ports {
            let old = before.and_then(|(old, seconds)| {
                Some((old.ports.iter().find(|p| p.name == port.name)?, seconds))
            });
            let counters: [fn(&PortReport) -> u64; 4] =
                [|p| p.rx_bytes * 8, |p| p.rx_packets, |p| p.tx_bytes * 8, |p| p.tx_packets];
            let [bits_in, frames_in, bits_out, frames_out] =
                counters.map(|read| rate(old, port, read));
            let link =
                if port.link_up { port.stp_state.as_deref().unwrap_or("up") } else { "down" };
            let drops = short((port.rx_dropped + port.rx_errors + port.tx_dropped) as f64);
            ports.push([
                name.clone(),
                port.name.clone(),
                link.to_owned(),
                bits_in,
                frames_in,
                bits_out,
                frames_out,
                drops,
            ]);
        }
    }
    problems.extend(later.is_empty().then(nothing));
    let parts = [
        (problems.len(), problems.join("\n")),
        (
            tables.len(),
            report::columns(
                ["SWITCH", "TABLE", "FULL", "RULES", "LOOKUPS/S", "MISSES/S", "REFUSED", "EVICTED"],
                3,
                tables,
            ),
        ),
        (
            controllers.len(),
            report::columns(["SWITCH", "CONTROLLER", "STATE", "DROPS"], 3, controllers),
        ),
        (
            ports.len(),
            report::columns(
                ["SWITCH", "PORT", "LINK", "RX BIT/S", "RX PKT/S", "TX BIT/S", "TX PKT/S", "DROPS"],
                3,
                ports,
            ),
        ),
    ];
    parts.into_iter().filter(|part| part.0 > 0).map(|part| part.1).collect::<Vec<_>>().join("\n\n")
}

#[cfg(test)]
mod tests {
    #[test]
    fn figures_round_into_the_next_unit() {
        let figures = [0.0, 999.4, 999.6, 9_996.0, 99_960.0, 1.234e10].map(super::short);
        assert_eq!(figures, ["0", "999", "1.00k", "10.0k", "100k", "12.3G"]);
    }
}
