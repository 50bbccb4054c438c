//! The reference that backends are checked against.

use crate::{Entry, FlowTable, Inserted, Key, Match, Priority, Refusal, Rule, RuleId, Selector};

/// A list in priority order, scanned from the top. Slow, unlimited, and right by inspection.
#[derive(Debug)]
pub struct Oracle<T> {
    rules: Vec<Rule<T>>,
    added: u64,
}

impl<T> Default for Oracle<T> {
    fn default() -> Self {
        Self { rules: Vec::new(), added: 0 }
    }
}

impl<T> FlowTable<T> for Oracle<T> {
    fn insert(
        &mut self,
        matcher: Match,
        priority: Priority,
        value: T,
    ) -> Result<Inserted<T>, Refusal> {
        let first = self.rules.partition_point(|rule| rule.priority() > priority);
        let end = self.rules.partition_point(|rule| rule.priority() >= priority);
        if let Some(old) = self.rules[first..end].iter_mut().find(|rule| rule.matcher == matcher) {
            let entry = old.entry;
            let replaced = Some(std::mem::replace(old, Rule { matcher, entry, value }));
            return Ok(Inserted { id: entry.id(), replaced, evicted: Vec::new() });
        }
        let entry = Entry::new(priority, self.added, RuleId(self.added as u32));
        self.added += 1;
        self.rules.insert(end, Rule { matcher, entry, value });
        Ok(Inserted { id: entry.id(), replaced: None, evicted: Vec::new() })
    }

    fn modify(&mut self, selector: Selector<'_>, mut change: impl FnMut(&mut T)) -> usize {
        let selected = self.rules.iter_mut().filter(|rule| selector.selects(rule));
        selected.map(|rule| change(&mut rule.value)).count()
    }

    fn delete(&mut self, selector: Selector<'_>) -> Vec<Rule<T>> {
        self.rules.extract_if(.., |rule| selector.selects(rule)).collect()
    }

    fn lookup(&self, key: &Key) -> Option<&Rule<T>> {
        self.rules.iter().find(|rule| rule.matcher.matches(key))
    }

    fn iter<'a>(&'a self) -> impl Iterator<Item = &'a Rule<T>>
    where
        T: 'a,
    {
        self.rules.iter()
    }

    fn len(&self) -> usize {
        self.rules.len()
    }
}
