//! A bridge's tables: `--table`, under its `Flow_Table` rows, under `other_config:table-N`.

use std::sync::Arc;

use flowtable::{Match, Overflow, Spec};
use ofagent::text::{ParseError, subfield};
use switch::{Assignment, TableId};

use super::options::Warnings;
use crate::datapath::BridgeConfig;
use crate::ovsdb::replica::Row;

/// Changes what the row has a say in, and leaves the backend.
fn limit(spec: &mut Spec, row: Row<'_>) -> Result<(), ParseError> {
    let limits = &mut spec.limits;
    if let Some(most) = row.small_number("flow_limit") {
        (limits.capacity, limits.tolerate_excess) = (Some(most as usize), true);
    }
    match row.text("overflow_policy") {
        "evict" => limits.overflow = Overflow::Evict,
        "refuse" => limits.overflow = Overflow::Refuse,
        _ => {}
    }
    if row.is_set("groups") {
        let mut bits = Match::any();
        for text in row.texts("groups") {
            subfield(text)?.constrain(&mut bits, 0);
        }
        limits.eviction_groups = bits;
    }
    Ok(())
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
    bridge.tables = defaults.flat_map(Assignment::specs).collect();
    for (number, table) in row.numbered_rows("flow_tables", "Flow_Table") {
        let Some(id) = u8::try_from(number).ok().and_then(TableId::new) else {
            warnings.push(format!("flow_tables: there is no table {number}"));
            continue;
        };
        if let Err(error) = limit(Arc::make_mut(bridge.tables.entry(id).or_default()), table) {
            warnings.push(format!("the eviction groups of table {id} have no effect: {error}"));
        }
        if table.is_set("name") {
            bridge.table_names.insert(id, table.text("name").to_owned());
        }
    }
    for (key, spec) in row.options("other_config") {
        match key
            .strip_prefix("table-")
            .map(|tables| format!("{tables}={spec}").parse::<Assignment>())
        {
            Some(Ok(assignment)) => {
                for (id, mut spec) in assignment.specs() {
                    // Naming a backend does not lift a limit that `Flow_Table` has set.
                    let limited = row
                        .numbered_rows("flow_tables", "Flow_Table")
                        .find(|table| table.0 == u64::from(id.get()));
                    if let Some((_, table)) = limited.filter(|_| spec.limits.capacity.is_none()) {
                        let _reported_above = limit(Arc::make_mut(&mut spec), table);
                    }
                    bridge.tables.insert(id, spec);
                }
            }
            Some(Err(error)) => warnings.push(format!("other_config:{key} has no effect: {error}")),
            None => {}
        }
    }
}
