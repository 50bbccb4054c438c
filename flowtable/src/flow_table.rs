//! The operations that every flow table offers.

use crate::{Key, Match, Priority, Rule, RuleId};

/// A set of rules, searched by priority. `T` is whatever the caller attaches to a rule.
pub trait FlowTable<T> {
    /// Adds a rule. One with the same match and priority is replaced, and that needs no room.
    fn insert(
        &mut self,
        matcher: Match,
        priority: Priority,
        value: T,
    ) -> Result<Inserted<T>, Refusal>;

    /// Calls `change` on the value of each selected rule, and says how many there were.
    fn modify(&mut self, selector: Selector<'_>, change: impl FnMut(&mut T)) -> usize;

    /// Removes and returns the selected rules.
    fn delete(&mut self, selector: Selector<'_>) -> Vec<Rule<T>>;

    /// The matching rule of highest priority; among equals, the one added first.
    fn lookup(&self, key: &Key) -> Option<&Rule<T>>;

    /// Every rule, in an order that depends only on the operations so far.
    fn iter<'a>(&'a self) -> impl Iterator<Item = &'a Rule<T>>
    where
        T: 'a;

    /// The number of rules.
    fn len(&self) -> usize;

    /// Whether there are no rules.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

/// Which rules a modification or deletion applies to.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Selector<'a> {
    /// The one rule with just this match and priority.
    Strict(&'a Match, Priority),
    /// Every rule whose match is this one or narrower, at any priority.
    Within(&'a Match),
}

impl Selector<'_> {
    /// Whether `rule` is one of those selected.
    pub fn selects<T>(&self, rule: &Rule<T>) -> bool {
        match *self {
            Self::Strict(matcher, priority) => {
                rule.priority() == priority && rule.matcher() == matcher
            }
            Self::Within(matcher) => matcher.covers(rule.matcher()),
        }
    }
}

/// What an insertion did.
#[derive(Debug)]
#[non_exhaustive]
pub struct Inserted<T> {
    /// The new rule.
    pub id: RuleId,
    /// The rule with the same match and priority, whose id and age the new one took over.
    pub replaced: Option<Rule<T>>,
    /// The rules that were removed to make room.
    pub evicted: Vec<Rule<T>>,
}

/// Why a table would not take a rule. The table is unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// There is no room, and none may be made.
    #[error("the table is full")]
    Full,
    /// The table is `strict`, and the rule does not have its backend's shape.
    #[error("the rule does not fit the shape of this strict table")]
    Shape,
}
