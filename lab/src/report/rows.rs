//! Reads tables back from JSON. The order of tables and of columns is the order of the keys, which
//! a general JSON value would lose.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::results::{Cell, Table};

/// The most tables in a document, and the most columns in a table.
const MAX_KEYS: usize = 500;

/// A JSON object, with its keys in their order.
pub(super) struct InOrder<T>(pub(super) Vec<(String, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for InOrder<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        struct Entries<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
            type Value = InOrder<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                let mut entries = Vec::<(String, T)>::new();
                while let Some((key, value)) = map.next_entry::<String, T>()? {
                    if entries.iter().any(|(earlier, _)| *earlier == key) {
                        return Err(A::Error::custom(format!("the key {key:?} is there twice")));
                    }
                    if entries.len() == MAX_KEYS {
                        return Err(A::Error::custom(format!("it has over {MAX_KEYS} keys")));
                    }
                    entries.push((key, value));
                }
                Ok(InOrder(entries))
            }
        }

        input.deserialize_map(Entries(PhantomData))
    }
}

/// Returns the cell for any JSON value. A list or an object becomes its text.
pub(super) fn cell(value: Value) -> Cell {
    match value {
        Value::Null => Cell::Missing,
        Value::Bool(flag) => Cell::Bool(flag),
        Value::String(text) => Cell::Text(text),
        Value::Number(number) if number.is_f64() => {
            number.as_f64().map_or(Cell::Missing, Cell::Float)
        }
        other => other.as_i64().map_or_else(|| Cell::Text(other.to_string()), Cell::Integer),
    }
}

/// A table that has no name or title yet.
pub(super) struct Rows(pub(super) Table);

impl<'de> Deserialize<'de> for Rows {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        struct List;

        impl<'de> Visitor<'de> for List {
            type Value = Rows;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list of rows")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Rows, A::Error> {
                let mut table = Table::new("", "", "", []);
                while let Some(InOrder::<Value>(mut entries)) = list.next_element()? {
                    if table.rows.is_empty() {
                        table.columns = entries.iter().map(|(key, _)| key.clone()).collect();
                    }
                    let position = |key: &String| table.columns.iter().position(|it| it == key);
                    entries.sort_by_cached_key(|(key, _)| position(key));
                    if entries.is_empty() || !entries.iter().map(|(key, _)| key).eq(&table.columns)
                    {
                        return Err(A::Error::custom("a row does not have the table's columns"));
                    }
                    table.rows.push(entries.into_iter().map(|(_, value)| cell(value)).collect());
                }
                Ok(Rows(table))
            }
        }

        input.deserialize_seq(List)
    }
}
