//! The section for all recordings: their totals, their messages and their specs.

use std::collections::BTreeMap;

use super::inputs::Recording;
use super::network::NamedTable;
use super::recording_plots;
use crate::recording::{Peer, TableCounts};
use crate::results::{Cell, Listing, Section, Table, row};

/// The commands of a network's first processes are shown, up to this many.
const MAX_COMMANDS: usize = 20;

pub(super) fn miss_percent(counts: TableCounts) -> f64 {
    100.0 * counts.misses as f64 / counts.lookups as f64
}

fn totals(recordings: &[Recording]) -> Table {
    let rows = recordings.iter().map(|Recording { name, network }| {
        let TableCounts { lookups, misses, evictions, refusals, timeouts, .. } = network.totals();
        let messages = |kind: &str| {
            let counts = network.controller_messages().filter_map(|it| it.totals.get(kind));
            counts.fold(0, |sum: u64, &count| sum.saturating_add(count))
        };
        let (packet_ins, flow_mods) = (messages("packet_in"), messages("flow_mod"));
        let counts = row![lookups, misses, evictions, refusals, timeouts, packet_ins, flow_mods];
        [row![&**name, network.seconds, network.switches()], counts].concat()
    });
    let columns =
        "input seconds switches lookups misses evictions refusals timeouts packet_ins flow_mods";
    Table::new("recordings", "The totals of all tables, and of all controllers", columns, rows)
}

/// Returns every figure of each table.
fn tables(recordings: &[Recording]) -> Table {
    let mut rows = Vec::new();
    for Recording { name, network } in recordings {
        for NamedTable { bridge, number, table } in &network.tables {
            let (counts, spec) = (table.counts(), table.specs.last().map(|(_, spec)| spec));
            rows.push(row![
                &**name,
                &**bridge,
                spec.map(|spec| &*spec.spec),
                spec.and_then(|spec| spec.policy.as_deref()),
                u64::from(*number),
                spec.and_then(|spec| spec.capacity),
                table.peak_rules,
                table.timeline.last().map(|state| state.rules),
                counts.lookups,
                counts.misses,
                miss_percent(counts),
                counts.evictions,
                counts.refusals,
                counts.timeouts,
                counts.spill_drops
            ]);
        }
    }
    let columns = "input bridge spec policy table capacity peak_rules rules lookups misses \
                   miss_percent evictions refusals timeouts spill_drops";
    let title = "Every figure of each table, with its last spec and rules";
    Table::new("recorded_tables", title, columns, rows).detail()
}

/// Returns the figures of each table that fit on a terminal.
fn summary(all: &Table) -> Table {
    let brief = all.without_column("spec").without_column("rules").without_column("spill_drops");
    Table { name: "recorded_summary".into(), title: "Each table".into(), is_detail: false, ..brief }
}

/// Returns the specs of the tables that have had more than one.
fn spec_changes(recordings: &[Recording]) -> Table {
    let mut rows = Vec::new();
    for Recording { name, network } in recordings {
        for NamedTable { bridge, number, table } in &network.tables {
            for (second, spec) in table.specs.iter().filter(|_| table.specs.len() > 1) {
                let second = Cell::Float((second * 1e3).round() / 1e3);
                rows.push(row![&**name, &**bridge, &*spec.spec, u64::from(*number), second]);
            }
        }
    }
    let title = "The tables whose spec changed, with the first sample under each spec";
    Table::new("recorded_specs", title, "input bridge spec table second", rows)
}

/// Returns the messages of each whole network, and those of each switch.
fn messages(recordings: &[Recording]) -> [Table; 2] {
    let (mut of_networks, mut of_switches) = (Vec::new(), Vec::new());
    for Recording { name, network } in recordings {
        let mut sums = BTreeMap::<(bool, &str), [u64; 2]>::new();
        for ((bridge, peer), messages) in &network.messages {
            let is_management = *peer == Peer::Management;
            for (kind, &count) in &messages.totals {
                let sum = &mut sums.entry((kind.starts_with("bytes_"), kind)).or_default()
                    [usize::from(is_management)];
                *sum = sum.saturating_add(count);
                let peer = if is_management { "management" } else { "controller" };
                of_switches.push(row![&**name, &**bridge, peer, &**kind, count]);
            }
        }
        for ((_, kind), [controllers, tools]) in sums {
            of_networks.push(row![&**name, kind, controllers, tools]);
        }
    }
    let title = "The messages with controllers, and with tools such as ovs-ofctl";
    let by_switch = "input bridge peer type count";
    [
        Table::new("messages", title, "input type controller management", of_networks),
        Table::new("messages_by_switch", "The messages of each switch", by_switch, of_switches)
            .detail(),
    ]
}

fn commands(Recording { name, network }: &Recording) -> Listing {
    let lines = network
        .starts
        .iter()
        .take(MAX_COMMANDS)
        .map(|it| crate::terminal::command_line(&it.command));
    let more = network.starts.len().saturating_sub(MAX_COMMANDS);
    let more =
        (more > 0).then(|| format!("# The other {more} are in the first lines of their files."));
    let title = format!("The command{} of {name}", if network.starts.len() > 1 { "s" } else { "" });
    Listing { title, text: Vec::from_iter(lines.chain(more)).join("\n") }
}

pub(super) fn section(recordings: &[Recording]) -> Section {
    let each = tables(recordings);
    let all = [totals(recordings), summary(&each), each, spec_changes(recordings)];
    let tables = all.into_iter().chain(messages(recordings));
    Section {
        title: "Recordings".to_owned(),
        tables: tables.filter(|table| !table.rows.is_empty()).collect(),
        plots: recording_plots::plots(recordings),
        listings: recordings.iter().map(commands).collect(),
        ..Section::default()
    }
}
