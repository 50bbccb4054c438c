//! Computes a whole run's summary tables from the detailed rows of its shards.

use crate::report::merge::group_by;
use crate::report::stored::Stored;
use crate::results::{Row, Table, row};

fn peaks(sweep: &Table, of_shards: &Table) -> Table {
    let rows = group_by(sweep.rows(), |row| row.text("policy")).into_iter().map(|trials| {
        let sum = |column| trials.iter().map(|trial| trial.number(column)).sum::<f64>();
        let policy = trials[0].text("policy");
        let shards = of_shards.rows().filter(|shard| shard.text("policy") == policy);
        let longest = shards.map(|shard| shard.number("longest_cycles")).fold(f64::NAN, f64::max);
        let percent = |column| 100.0 * sum(column) / sum("peaks");
        let within = row![percent("peaks_in_2_cycles"), percent("peaks_in_6_cycles")];
        let longest = (!longest.is_nan()).then_some(longest as u64);
        [row![&*policy, trials.len(), sum("peaks") as u64], within, row![longest]].concat()
    });
    let columns = "policy trials peaks percent_in_2_cycles percent_in_6_cycles longest_cycles";
    Table::new("peaks", &of_shards.title, columns, rows)
}

fn ranking(roots: &Table, places: &Table, title: &str) -> Table {
    let mut rows = Vec::new();
    for topology in group_by(roots.rows().chain(places.rows()), |row| row.text("topology")) {
        for (what, node, column, sign) in [
            ("best roots", "root", "mean_ms", 1.0),
            ("worst roots", "root", "median_ms", -1.0),
            ("best places", "place", "mean_ms", 1.0),
            ("by propagation alone", "place", "control_delay_ms", 1.0),
        ] {
            let mut nodes =
                Vec::from_iter(topology.iter().filter(|row| !row.text(node).is_empty()));
            let metric = |row: &Row<'_>| sign * row.number(column);
            nodes.sort_by(|a, b| metric(a).total_cmp(&metric(b)));
            let names = Vec::from_iter(nodes.iter().take(5).map(|row| row.text(node))).join(", ");
            rows.push(row![topology[0].text("topology"), what, names]);
        }
    }
    Table::new("ranking", title, "topology ranking names", rows)
}

/// Where each of several shards has a summary table, this puts one for all of them in front.
pub(super) fn add_for_all_shards(stored: &mut Stored) {
    let of_shards = |name| stored.table(name).filter(|table| table.columns[0] == "shard");
    let whole = match ["sweep", "peaks", "roots", "places", "ranking"].map(of_shards) {
        [Some(sweep), Some(shards), ..] => peaks(sweep, shards),
        [.., Some(roots), Some(places), Some(shards)] => ranking(roots, places, &shards.title),
        _ => return,
    };
    for table in stored.tables.iter_mut().filter(|table| table.name == whole.name) {
        table.name += "_by_shard";
        table.title += ", in each shard";
        table.is_detail = true;
    }
    stored.notes.push(format!("The table {} is computed from the rows of all shards.", whole.name));
    stored.tables.insert(0, whole);
}
