//! Naming every column that is set but that we do not follow.

use std::collections::BTreeSet;

use crate::datapath::Problem;
use crate::ovsdb::columns::{FOLLOWED, is_followed};
use crate::ovsdb::replica::Replica;

pub(super) fn columns(replica: &Replica) -> BTreeSet<Problem> {
    let mut problems = BTreeSet::new();
    for (table, row) in replica.rows() {
        if !FOLLOWED.iter().any(|(followed, _)| *followed == table) {
            let cause = "this table is not supported, and its rows have no effect";
            problems.insert(Problem::new(table, cause.to_owned()));
            continue;
        }
        for column in row.changed_columns(table, |column| !is_followed(table, column)) {
            let name = [row.text("name"), row.text("target")].concat();
            let owner = if table == "Bridge" { name } else { format!("{table} {name}") };
            let cause = format!("{column} is not supported, and has no effect");
            problems.insert(Problem::new(owner.trim_end(), cause));
        }
    }
    problems
}
