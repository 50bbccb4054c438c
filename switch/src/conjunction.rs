//! Open vSwitch's conjunctive matches ("Conjunctive Match Fields" in ovs-fields(7)).
//!
//! A rule with the action `conjunction(ID,K/N)` is never executed. It says that the packets that it
//! matches satisfy clause K of N. A packet that satisfies all N clauses at one priority is looked up
//! again with `conj_id=ID`.

use flowtable::{Field, Key, Rule, Table};
use smallvec::SmallVec;

use crate::flow::Flow;

/// The most conjunctions that one lookup tries. It goes on to the next only if no rule matches the
/// `conj_id` of the last.
const MAX_ATTEMPTS: usize = 64;

/// The arguments of `NXAST_CONJUNCTION`: one clause of a conjunctive match.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Conjunction {
    id: u32,
    clauses: u8,
    clause: u8,
}

impl Conjunction {
    /// Returns clause number `clause`, counted from 1, of the conjunction `id`. It is `None` unless
    /// there are 2 to 64 `clauses`, and this is one of them.
    pub fn new(id: u32, clause: u8, clauses: u8) -> Option<Self> {
        let is_valid = (2..=64).contains(&clauses) && (1..=clauses).contains(&clause);
        is_valid.then_some(Self { id, clauses, clause })
    }

    /// The value that `conj_id` gets.
    pub fn id(self) -> u32 {
        self.id
    }

    /// The clause's number, from 1.
    pub fn clause(self) -> u8 {
        self.clause
    }

    /// The number of clauses in the conjunction.
    pub fn clauses(self) -> u8 {
        self.clauses
    }
}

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
    let mut conjunctions = clauses.chunk_by(|a, b| (a.id, a.clauses) == (b.id, b.clauses));
    conjunctions.find(|found| found.len() == found[0].clauses.into()).map(|found| found[0].id)
}
