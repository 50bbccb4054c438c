//! Finds all the rules that match a key, which Open vSwitch's conjunctive matches need.
//!
//! A backend returns only the best rule. So that `conjunction` works on any backend, a table that
//! has had such a rule keeps a second index of its rules, until it is empty.

use smallvec::SmallVec;

use super::Table;
use crate::{Key, Rule, Usage};

impl<T: Usage> Table<T> {
    /// Whether some rule may be [part of a conjunction](Usage::is_conjunction).
    #[doc(hidden)]
    #[inline]
    pub fn may_have_conjunctions(&self) -> bool {
        self.all_matches.is_some()
    }

    /// Returns the rules that match `key`, the best first. It returns none unless
    /// [`may_have_conjunctions`](Self::may_have_conjunctions).
    #[doc(hidden)]
    pub fn matching(&self, key: &Key) -> SmallVec<[&Rule<T>; 8]> {
        let entries = self.all_matches.iter().flat_map(|index| index.matching(key));
        let mut rules =
            SmallVec::<[_; 8]>::from_iter(entries.filter_map(|entry| self.get(entry.id())));
        rules.sort_unstable_by_key(|rule| std::cmp::Reverse(rule.entry));
        rules
    }
}
