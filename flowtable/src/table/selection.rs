//! The methods of [`Table`] that find the rules of a [`Selector`].

use slab::Slab;
use smallvec::SmallVec;

use super::Table;
use crate::index::{IndexedRules, ReferenceKind, RuleFields, RuleQuery};
use crate::{FlowTable, Rule, RuleId, Selector, Usage};

/// A selector asks only about matches, so the other fields are left out.
impl<T> IndexedRules for Slab<Rule<T>> {
    type Rule = Rule<T>;

    fn scan_cost(&self, _table: Option<u8>) -> usize {
        if self.is_empty() { 0 } else { self.capacity() }
    }

    fn scan(&self, _table: Option<u8>) -> impl Iterator<Item = (u32, &Rule<T>)> {
        self.iter().take(self.len()).map(|(id, rule)| (id as u32, rule))
    }

    fn rule(&self, number: u32) -> Option<&Rule<T>> {
        self.get(number as usize)
    }

    fn fields(_number: u32, rule: &Rule<T>) -> RuleFields<'_> {
        RuleFields { table: 0, priority: rule.priority(), matcher: &rule.matcher, cookie: 0 }
    }

    fn visit_references(_rule: &Rule<T>, _kind: ReferenceKind, _visit: impl FnMut(u32)) {}
}

impl<T: Usage> Table<T> {
    /// Returns the selected rules. A strict selector takes one hash lookup, and any other reads
    /// every rule. [`delete`](FlowTable::delete) and [`modify`](FlowTable::modify) do not: a table
    /// that often gets them builds an index for them.
    pub fn select<'a>(&'a self, selector: Selector<'a>) -> impl Iterator<Item = &'a Rule<T>> {
        let (one, all) = match selector {
            Selector::Strict(matcher, priority) => (self.find(matcher, priority), None),
            Selector::Within(_) => (None, Some(self.iter())),
        };
        one.into_iter().chain(all.into_iter().flatten().filter(move |rule| selector.selects(rule)))
    }

    /// About how many places [`iter`](FlowTable::iter) reads. Those of removed rules count too.
    #[doc(hidden)]
    pub fn scan_cost(&self) -> usize {
        self.rules.scan_cost(None)
    }

    pub(super) fn selected_ids(&mut self, selector: Selector<'_>) -> SmallVec<[RuleId; 4]> {
        let Selector::Within(matcher) = selector else {
            return self.select(selector).map(Rule::id).collect();
        };
        let numbers = self.loose_index.select(&self.rules, &RuleQuery::within(matcher));
        numbers.into_iter().map(RuleId).collect()
    }
}
