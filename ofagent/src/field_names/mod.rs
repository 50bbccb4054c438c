//! The names of each match field, on the wire and in flow text.
//!
//! [`flowtable::Field`] says what a field is: its width, its notation and its prerequisites. The
//! table in `table.rs` says what it is called. The OXM and NXM codecs, the parser and printer of
//! flow text, and the table features all read that table, and have no lists of their own.
//!
//! To add a field, add it to `flowtable`, and then add one entry to [`table::FIELDS`]. This crate
//! does not compile while a field has no entry, and the tests in `lookup.rs` and `tests/text.rs`
//! check every entry.

mod entry;
mod lookup;
mod table;

pub(crate) use entry::{FieldNames, Format, Keyword, OxmId};
pub(crate) use lookup::WIRE_ORDER;
pub(crate) use table::FIELDS;
