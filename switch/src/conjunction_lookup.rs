//! The lookup in a table that has [conjunctive matches](crate::Conjunction).

use flowtable::{Field, Key, Rule, Table};
use smallvec::SmallVec;

use crate::Conjunction;
use crate::flow::Flow;

/// The most conjunctions that one lookup tries. It goes on to the next only if no rule matches the
/// `conj_id` of the last.
const MAX_ATTEMPTS: usize = 64;

fn is_ordinary(rule: &Rule<Flow>) -> bool {
    rule.value().instructions.conjunctions().next().is_none()
}

/// Returns the rule for `key`, given the `best` rule that the table's backend has found.
#[inline(never)]
pub(crate) fn resolve<'t>(
    table: &'t Table<Flow>,
    key: &Key,
    best: &'t Rule<Flow>,
) -> Option<&'t Rule<Flow>> {
    if is_ordinary(best) {
        return Some(best);
    }
    let rules = table.matching(key);
    let ordinary = rules.iter().copied().find(|rule| is_ordinary(rule));
    // An ordinary rule wins over a conjunction of the same priority.
    let above = rules.partition_point(|rule| Some(rule.priority()) > ordinary.map(Rule::priority));
    let by_priority = rules[..above].chunk_by(|a, b| a.priority() == b.priority());
    let mut satisfied = by_priority.filter_map(satisfied_id).take(MAX_ATTEMPTS);
    let with_id = |id: u32| {
        let rules = table.matching(&key.clone().with(Field::ConjId, id.into()));
        rules.into_iter().find(|rule| is_ordinary(rule))
    };
    satisfied.find_map(with_id).or(ordinary)
}

/// The lowest id of a conjunction all of whose clauses are among `rules`.
fn satisfied_id(rules: &[&Rule<Flow>]) -> Option<u32> {
    let clauses = rules.iter().flat_map(|rule| rule.value().instructions.conjunctions());
    let mut clauses = SmallVec::<[Conjunction; 16]>::from_iter(clauses);
    clauses.sort_unstable();
    clauses.dedup();
    let mut conjunctions = clauses.chunk_by(|a, b| (a.id(), a.clauses()) == (b.id(), b.clauses()));
    conjunctions.find(|found| found.len() == found[0].clauses().into()).map(|found| found[0].id())
}
