//! The operations that every flow table offers.

use crate::{Key, Match, Priority, Rule, RuleId};

/// A set of rules that is searched by priority. `T` is the value that the caller attaches to a
/// rule, such as its instructions and counters.
pub trait FlowTable<T> {
    /// Adds a rule (`OFPFC_ADD`). A rule with the same match and priority is replaced, which
    /// succeeds even in a full table.
    fn insert(
        &mut self,
        matcher: Match,
        priority: Priority,
        value: T,
    ) -> Result<Inserted<T>, Refusal>;

    /// Calls `change` on the value of each selected rule, and returns the number of those rules
    /// (`OFPFC_MODIFY` and `OFPFC_MODIFY_STRICT`).
    fn modify(&mut self, selector: Selector<'_>, change: impl FnMut(&mut T)) -> usize;

    /// Removes and returns the selected rules (`OFPFC_DELETE` and `OFPFC_DELETE_STRICT`).
    fn delete(&mut self, selector: Selector<'_>) -> Vec<Rule<T>>;

    /// Returns the matching rule of highest priority. Of several with that priority, it returns the
    /// one that was added first.
    fn lookup(&self, key: &Key) -> Option<&Rule<T>>;

    /// Sets each item of `found` to what [`lookup`](Self::lookup) returns for the key at the same
    /// position. In a large [`Table`](crate::Table) this is faster than one lookup after another,
    /// because the waits for memory overlap.
    ///
    /// # Panics
    /// Panics if the two slices differ in length.
    fn lookup_batch<'a>(&'a self, keys: &[&Key], found: &mut [Option<&'a Rule<T>>]) {
        assert_eq!(keys.len(), found.len(), "each key needs one place for its result");
        for (key, found) in keys.iter().zip(found) {
            *found = self.lookup(key);
        }
    }

    /// Returns every rule, in an order that depends only on the operations so far.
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
    /// Selects the one rule with exactly this match and priority, as `OFPFC_MODIFY_STRICT` and
    /// `OFPFC_DELETE_STRICT` do.
    Strict(&'a Match, Priority),
    /// Selects every rule whose match is this one or a more specific one, at any priority. This is
    /// the non-strict matching of `OFPFC_MODIFY` and `OFPFC_DELETE`.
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

/// The result of a successful insertion.
#[derive(Debug)]
#[non_exhaustive]
pub struct Inserted<T> {
    /// The id of the new rule.
    pub id: RuleId,
    /// The rule that had the same match and priority. The new rule inherits its id and its age.
    pub replaced: Option<Rule<T>>,
    /// The rules that were removed to make room.
    pub evicted: Vec<Rule<T>>,
}

/// Why a table refused a rule. The table is unchanged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The table is full, and may not evict enough rules (`OFPFMFC_TABLE_FULL`).
    #[error("the table is full")]
    Full,
    /// The table is `strict`, and its backend could hold the rule only in the side table
    /// (`OFPBMC_BAD_WILDCARDS`).
    #[error("the rule does not fit the shape of this strict table")]
    Shape,
}
