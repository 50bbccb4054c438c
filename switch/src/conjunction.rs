//! Open vSwitch's conjunctive matches ("Conjunctive Match Fields" in ovs-fields(7)).
//!
//! A rule with the action `conjunction(ID,K/N)` is never executed. It says that the packets that it
//! matches satisfy clause K of N. A packet that satisfies all N clauses at one priority is looked up
//! again with `conj_id=ID`. `conjunction_lookup.rs` does that.

/// The arguments of `NXAST_CONJUNCTION`: one clause of a conjunctive match.
// The lookup sorts clauses, and relies on this order of the fields.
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
