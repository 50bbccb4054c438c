//! Parses and prints the action `conjunction(ID,K/N)`.

use switch::Conjunction;

use super::error::{ParseError, fail};
use super::value::number;

pub(super) fn parse(text: &str) -> Result<Conjunction, ParseError> {
    let read = || {
        let (id, rest) = text.split_once(',')?;
        let (clause, clauses) = rest.split_once('/')?;
        let [clause, clauses] = [clause, clauses].map(|text| text.trim().parse().ok());
        Conjunction::new(number(id.trim())?, clause?, clauses?)
    };
    read().ok_or_else(|| {
        fail!("conjunction needs ID,K/N, with N from 2 to 64 and K from 1 to N, not {text:?}")
    })
}

pub(super) fn show(conjunction: Conjunction) -> String {
    format!("conjunction({},{}/{})", conjunction.id(), conjunction.clause(), conjunction.clauses())
}
