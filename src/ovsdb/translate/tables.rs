//! The specs of a bridge's tables. They come from `--table`, from `Flow_Table` rows and from
//! `other_config:table-N`. Each of these overrides those before it, and the user is told when it does.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use flowtable::{Limits, Match, Overflow};
use ofagent::text::{ParseError, parse_subfield};
use switch::{Assignment, TableId};

use super::options::Warnings;
use crate::datapath::BridgeConfig;
use crate::ovsdb::replica::Row;

/// Applies the columns of a `Flow_Table` row. They set limits, and leave the backend as it is.
fn apply_flow_table(limits: &mut Limits, row: Row<'_>) -> Result<(), ParseError> {
    if let Some(flow_limit) = row.small_number("flow_limit") {
        (limits.capacity, limits.tolerate_excess) = (Some(flow_limit as usize), true);
    }
    match row.text("overflow_policy") {
        "evict" => limits.overflow = Overflow::Evict,
        "refuse" => limits.overflow = Overflow::Refuse,
        _ => {}
    }
    if row.is_set("groups") {
        let mut bits = Match::any();
        for text in row.texts("groups") {
            parse_subfield(text)?.add_to_match(&mut bits, 0);
        }
        limits.eviction_groups = bits;
    }
    Ok(())
}

/// Returns the columns of a `Flow_Table` row that would change `limits`.
fn differing_columns(limits: &Limits, row: Row<'_>) -> Vec<&'static str> {
    let mut changed = limits.clone();
    // Invalid groups are reported where the row is applied.
    let _ = apply_flow_table(&mut changed, row);
    let columns = [
        ("flow_limit", changed.capacity != limits.capacity),
        ("overflow_policy", changed.overflow != limits.overflow),
        ("groups", changed.eviction_groups != limits.eviction_groups),
    ];
    columns.into_iter().filter_map(|(column, differs)| differs.then_some(column)).collect()
}

/// Reports the options of `--table` that a `Flow_Table` row is about to replace.
fn report_replaced_options(id: TableId, limits: &Limits, row: Row<'_>, warnings: &mut Warnings) {
    for column in differing_columns(limits, row) {
        let option = match (column, limits.capacity) {
            ("flow_limit", Some(capacity)) => format!("capacity={capacity}"),
            ("overflow_policy", _) if limits.overflow != Overflow::Refuse => {
                format!("overflow={}", limits.overflow)
            }
            ("groups", _) if !limits.eviction_groups.is_any() => "the option groups".to_owned(),
            _ => continue,
        };
        warnings.push(format!("table {id}: {column} of Flow_Table replaces {option} of --table"));
    }
}

/// Reports the columns of a `Flow_Table` row that depend on something that the table lacks.
fn report_unused_columns(id: TableId, limits: &Limits, row: Row<'_>, warnings: &mut Warnings) {
    if row.text("overflow_policy") == "evict" && limits.capacity.is_none() {
        warnings.push(format!(
            "table {id}: overflow_policy=evict of Flow_Table has no effect without a flow_limit"
        ));
    }
    if row.is_set("groups") && limits.overflow != Overflow::Evict {
        warnings.push(format!(
            "table {id}: groups of Flow_Table has no effect until overflow_policy=evict or a \
             table-mod turns eviction on"
        ));
    }
}

/// One `other_config:table-N` key.
struct TableKey<'r> {
    key: &'r str,
    assignment: Assignment,
}

/// Reads the `other_config:table-N` keys. Keys have no order in the database, so they are sorted
/// from the widest range to the narrowest, which lets `table-1` be an exception to `table-0-9`.
fn table_keys<'r>(row: Row<'r>, warnings: &mut Warnings) -> Vec<TableKey<'r>> {
    let mut keys = Vec::new();
    for (key, spec) in row.options("other_config") {
        let Some(tables) = key.strip_prefix("table-") else { continue };
        match format!("{tables}={spec}").parse::<Assignment>() {
            Ok(assignment) if assignment.bridge().is_none_or(|name| name == row.text("name")) => {
                keys.push(TableKey { key, assignment });
            }
            Ok(_) => warnings.push(format!(
                "other_config:{key} has no effect: it names another bridge (write table-0 or \
                 table-1-4)"
            )),
            Err(error) => warnings.push(format!("other_config:{key} has no effect: {error}")),
        }
    }
    keys.sort_by_key(|key| Reverse(key.assignment.specs().count()));
    let assignments: Vec<_> = keys.iter().map(|key| key.assignment.clone()).collect();
    for warning in Assignment::warnings(&assignments) {
        warnings.push(format!("other_config: {warning}"));
    }
    keys
}

pub(super) fn fill(
    bridge: &mut BridgeConfig,
    row: Row<'_>,
    defaults: &[Assignment],
    warnings: &mut Warnings,
) {
    let defaults = defaults
        .iter()
        .filter(|assignment| assignment.bridge().is_none_or(|name| name == bridge.name));
    let from_command_line: BTreeMap<_, _> = defaults.flat_map(Assignment::specs).collect();
    bridge.tables = from_command_line.clone();

    let mut flow_tables = BTreeMap::new();
    for (number, table) in row.numbered_rows("flow_tables", "Flow_Table") {
        let Some(id) = u8::try_from(number).ok().and_then(TableId::new) else {
            warnings.push(format!("flow_tables: there is no table {number}"));
            continue;
        };
        let limits = &mut Arc::make_mut(bridge.tables.entry(id).or_default()).limits;
        report_replaced_options(id, limits, table, warnings);
        if let Err(error) = apply_flow_table(limits, table) {
            warnings.push(format!("the eviction groups of table {id} have no effect: {error}"));
        }
        if table.is_set("name") {
            bridge.table_names.insert(id, table.text("name").to_owned());
        }
        flow_tables.insert(id, table);
    }

    for TableKey { key, assignment } in table_keys(row, warnings) {
        if assignment
            .specs()
            .any(|(id, spec)| from_command_line.get(&id).is_some_and(|old| *old != spec))
        {
            warnings.push(format!("other_config:{key} replaces the whole spec that --table gave"));
        }
        for (id, mut spec) in assignment.specs() {
            match flow_tables.get(&id) {
                // Naming a backend does not remove a limit that `Flow_Table` has set.
                Some(&table) if spec.limits.capacity.is_none() => {
                    let _reported_above =
                        apply_flow_table(&mut Arc::make_mut(&mut spec).limits, table);
                }
                Some(&table) => {
                    for column in differing_columns(&spec.limits, table) {
                        warnings.push(format!(
                            "table {id}: {column} of Flow_Table has no effect, because \
                             other_config:{key} has a capacity and so sets all the limits"
                        ));
                    }
                }
                None => {}
            }
            bridge.tables.insert(id, spec);
        }
    }
    for (id, table) in flow_tables {
        report_unused_columns(id, &bridge.tables[&id].limits, table, warnings);
    }
}
