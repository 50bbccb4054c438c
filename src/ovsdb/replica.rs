//! Our copy of the database's configuration, and reading its values (RFC 7047, 5.1).

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde_json::{Map, Value, json};

use super::columns::{DATABASE, is_configuration};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct RowId {
    pub(super) table: String,
    pub(super) uuid: String,
}

impl RowId {
    pub(super) fn new(table: &str, uuid: &str) -> Self {
        Self { table: table.to_owned(), uuid: uuid.to_owned() }
    }
}

#[derive(Default)]
pub(super) struct Replica {
    /// The rows, by table and UUID.
    tables: HashMap<String, BTreeMap<String, Value>>,
    /// The columns that may be empty, as `TABLE.column`. In these a zero is a setting.
    optional: HashSet<String>,
    /// The UUID of each bridge, by its name.
    bridges: HashMap<String, String>,
}

/// The columns of a schema that configure the switch, with their tables and their types.
fn configuration(schema: &Value) -> impl Iterator<Item = (&str, &str, &Value)> {
    let tables = schema["tables"].as_object().into_iter().flatten();
    let columns = tables.flat_map(|(table, definition)| {
        let columns = definition["columns"].as_object().into_iter().flatten();
        columns.map(move |(column, definition)| (&**table, &**column, &definition["type"]))
    });
    columns.filter(|(table, column, _)| is_configuration(table, column))
}

impl Replica {
    pub(super) fn new(schema: &Value) -> Self {
        let optional = configuration(schema)
            .filter(|(_, _, kind)| kind["min"] == 0)
            .map(|(table, column, _)| format!("{table}.{column}"));
        Self { optional: optional.collect(), ..Self::default() }
    }

    /// The argument of the `monitor` method that asks for every configuration column.
    pub(super) fn monitor_request(schema: &Value) -> Map<String, Value> {
        let mut tables = BTreeMap::<_, Vec<_>>::new();
        for (table, column, _) in configuration(schema) {
            tables.entry(table).or_default().push(column);
        }
        let request = |(table, columns): (&str, _)| (table.to_owned(), json!({"columns": columns}));
        tables.into_iter().map(request).collect()
    }

    /// Applies an update from the server. Returns the rows that it added, changed or deleted.
    pub(super) fn update(&mut self, tables: Value) -> BTreeSet<RowId> {
        let mut changed = BTreeSet::new();
        let Value::Object(tables) = tables else { return changed };
        for (table, rows) in tables {
            let Value::Object(rows) = rows else { continue };
            for (uuid, mut change) in rows {
                let id = RowId { table: table.clone(), uuid };
                self.set(&id, change.get_mut("new").map(Value::take));
                changed.insert(id);
            }
        }
        changed
    }

    fn set(&mut self, RowId { table, uuid }: &RowId, columns: Option<Value>) {
        let rows = self.tables.entry(table.clone()).or_default();
        let old = rows.remove(uuid);
        if table == "Bridge" {
            // Another row may have taken the name in the same update.
            if let Some(name) = old.as_ref().and_then(|old| old["name"].as_str())
                && self.bridges.get(name) == Some(uuid)
            {
                self.bridges.remove(name);
            }
            if let Some(name) = columns.as_ref().and_then(|new| new["name"].as_str()) {
                self.bridges.insert(name.to_owned(), uuid.clone());
            }
        }
        rows.extend(columns.map(|columns| (uuid.clone(), columns)));
    }

    pub(super) fn row(&self, table: &str, uuid: &str) -> Option<Row<'_>> {
        let (uuid, columns) = self.tables.get(table)?.get_key_value(uuid)?;
        Some(Row { replica: self, uuid, columns })
    }

    pub(super) fn bridge(&self, name: &str) -> Option<Row<'_>> {
        self.row("Bridge", self.bridges.get(name)?)
    }

    pub(super) fn has_rows(&self, table: &str) -> bool {
        self.tables.get(table).is_some_and(|rows| !rows.is_empty())
    }

    /// The one row of the `Open_vSwitch` table.
    pub(super) fn root(&self) -> Option<Row<'_>> {
        let (uuid, columns) = self.tables.get(DATABASE)?.first_key_value()?;
        Some(Row { replica: self, uuid, columns })
    }

    /// Every row, with the name of its table.
    pub(super) fn rows(&self) -> impl Iterator<Item = (&str, Row<'_>)> {
        self.tables.iter().flat_map(move |(table, rows)| {
            rows.iter().map(move |(uuid, columns)| (&**table, Row { replica: self, uuid, columns }))
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Row<'r> {
    replica: &'r Replica,
    pub(super) uuid: &'r str,
    columns: &'r Value,
}

impl<'r> Row<'r> {
    /// Returns a set's members or a map's pairs. A plain value is a set of one.
    pub(super) fn values(self, column: &str) -> &'r [Value] {
        match &self.columns[column] {
            Value::Null => &[],
            value if value[0] == "set" || value[0] == "map" => {
                value[1].as_array().map_or(&[], Vec::as_slice)
            }
            value => std::slice::from_ref(value),
        }
    }

    /// Whether a column holds anything other than nothing, zero or false.
    pub(super) fn is_set(self, column: &str) -> bool {
        self.values(column).iter().any(|value| *value != false && *value != 0 && *value != "")
    }

    /// The `wanted` columns that do not have their default value. `table` is the row's table.
    pub(super) fn changed_columns(
        self,
        table: &str,
        wanted: impl Fn(&str) -> bool,
    ) -> impl Iterator<Item = &'r str> {
        let columns = self.columns.as_object().into_iter().flat_map(Map::keys);
        columns.map(String::as_str).filter(move |column| {
            let is_optional = || self.replica.optional.contains(&format!("{table}.{column}"));
            !self.values(column).is_empty()
                && wanted(column)
                && (self.is_set(column) || is_optional())
        })
    }

    /// Returns a string column, or the empty string if it has no value.
    pub(super) fn text(self, column: &str) -> &'r str {
        self.texts(column).next().unwrap_or_default()
    }

    pub(super) fn texts(self, column: &str) -> impl Iterator<Item = &'r str> + use<'r> {
        self.values(column).iter().filter_map(Value::as_str)
    }

    pub(super) fn number(self, column: &str) -> Option<u64> {
        self.values(column).first()?.as_i64().map(|number| number.max(0) as u64)
    }

    /// Returns a number, cut to `u32::MAX`.
    pub(super) fn small_number(self, column: &str) -> Option<u32> {
        self.number(column).map(|number| number.try_into().unwrap_or(u32::MAX))
    }

    pub(super) fn flag(self, column: &str) -> Option<bool> {
        self.values(column).first()?.as_bool()
    }

    pub(super) fn options(
        self,
        column: &str,
    ) -> impl Iterator<Item = (&'r str, &'r str)> + use<'r> {
        self.values(column).iter().filter_map(|pair| pair[0].as_str().zip(pair[1].as_str()))
    }

    fn referenced(self, reference: &Value, table: &str) -> Option<Self> {
        self.replica.row(table, reference[1].as_str()?)
    }

    /// The rows of `table` that a column refers to.
    pub(super) fn rows(
        self,
        column: &str,
        table: &'static str,
    ) -> impl Iterator<Item = Self> + use<'r> {
        self.values(column).iter().filter_map(move |reference| self.referenced(reference, table))
    }

    /// The rows of `table` that a map from names to rows refers to.
    pub(super) fn named_rows(
        self,
        column: &str,
        table: &'static str,
    ) -> impl Iterator<Item = (&'r str, Self)> + use<'r> {
        self.values(column)
            .iter()
            .filter_map(move |pair| pair[0].as_str().zip(self.referenced(&pair[1], table)))
    }

    /// The rows of `table` whose `column`, which holds one reference, refers to this row.
    pub(super) fn referrers(self, table: &str, column: &str) -> impl Iterator<Item = Self> {
        let rows = self.replica.tables.get(table).into_iter().flatten();
        rows.filter(move |(_, columns)| columns[column][1] == self.uuid)
            .map(move |(uuid, columns)| Self { replica: self.replica, uuid, columns })
    }

    /// The rows of `table` that a map from numbers to rows refers to.
    pub(super) fn numbered_rows(
        self,
        column: &str,
        table: &'static str,
    ) -> impl Iterator<Item = (u64, Self)> + use<'r> {
        self.values(column)
            .iter()
            .filter_map(move |pair| pair[0].as_u64().zip(self.referenced(&pair[1], table)))
    }
}
