//! Naming every column that is set but that we do not follow.

use std::collections::BTreeSet;

use crate::datapath::Problem;
use crate::ovsdb::columns::{FOLLOWED, is_followed};
use crate::ovsdb::replica::Row;

pub(super) fn columns(table: &str, row: Row<'_>) -> BTreeSet<Problem> {
    if !FOLLOWED.iter().any(|(followed, _)| *followed == table) {
        let cause = "this table is not supported, and its rows have no effect";
        return [Problem::new(table, cause.to_owned())].into();
    }
    let problem = |column| {
        let name = [row.text("name"), row.text("target")].concat();
        let owner = if table == "Bridge" { name } else { format!("{table} {name}") };
        Problem::new(owner.trim_end(), format!("{column} is not supported, and has no effect"))
    };
    row.changed_columns(table, |column| !is_followed(table, column)).map(problem).collect()
}
