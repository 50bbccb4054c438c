//! Which rows belong to which bridge, so that a change translates only the bridges that it affects.
//!
//! A script that makes its bridges one by one would otherwise have all of them translated each time.

use std::collections::{BTreeSet, HashMap};

use crate::ovsdb::replica::{Row, RowId};

/// The tables whose rows affect only the bridges that refer to them. [`parts`] must cover them.
const PART_TABLES: [&str; 8] =
    ["Bridge", "Port", "Interface", "QoS", "Queue", "Controller", "Mirror", "Flow_Table"];

/// A bridge's row, and the rows of [`PART_TABLES`] that it refers to, directly or not.
fn parts(bridge: Row<'_>) -> BTreeSet<RowId> {
    let mut parts = BTreeSet::new();
    let mut add = |table, row: Row<'_>| parts.insert(RowId::new(table, row.uuid));
    add("Bridge", bridge);
    for port in bridge.rows("ports", "Port") {
        add("Port", port);
        for interface in port.rows("interfaces", "Interface") {
            add("Interface", interface);
        }
        for qos in port.rows("qos", "QoS") {
            add("QoS", qos);
            for (_, queue) in qos.numbered_rows("queues", "Queue") {
                add("Queue", queue);
            }
        }
    }
    for (column, table) in [("controller", "Controller"), ("mirrors", "Mirror")] {
        for row in bridge.rows(column, table) {
            add(table, row);
        }
    }
    for (_, table) in bridge.numbered_rows("flow_tables", "Flow_Table") {
        add("Flow_Table", table);
    }
    parts
}

struct KnownBridge {
    name: String,
    parts: BTreeSet<RowId>,
}

/// The bridges as they were last translated. A bridge is identified by the UUID of its row.
#[derive(Default)]
pub(super) struct BridgeRows {
    bridges: HashMap<String, KnownBridge>,
    /// Several bridges can share a row, such as a `QoS` or a `Controller`.
    owners: HashMap<RowId, BTreeSet<String>>,
}

impl BridgeRows {
    pub(super) fn uuids(&self) -> impl Iterator<Item = &str> {
        self.bridges.keys().map(String::as_str)
    }

    pub(super) fn contains(&self, uuid: &str) -> bool {
        self.bridges.contains_key(uuid)
    }

    /// The bridges that a change of this row affects, or `None` if it may affect any.
    pub(super) fn affected_by(&self, row: &RowId) -> Option<impl Iterator<Item = &String>> {
        PART_TABLES.contains(&&*row.table).then(|| self.owners.get(row).into_iter().flatten())
    }

    pub(super) fn add(&mut self, bridge: Row<'_>) {
        let known = KnownBridge { name: bridge.text("name").to_owned(), parts: parts(bridge) };
        for part in &known.parts {
            self.owners.entry(part.clone()).or_default().insert(bridge.uuid.to_owned());
        }
        self.bridges.insert(bridge.uuid.to_owned(), known);
    }

    /// Forgets a bridge, and returns its name.
    pub(super) fn remove(&mut self, uuid: &str) -> Option<String> {
        let KnownBridge { name, parts } = self.bridges.remove(uuid)?;
        for part in &parts {
            let Some(owners) = self.owners.get_mut(part) else { continue };
            owners.remove(uuid);
            if owners.is_empty() {
                self.owners.remove(part);
            }
        }
        Some(name)
    }
}
