//! The reference that backends are checked against.

use crate::{Entry, FlowTable, Inserted, Key, Match, Priority, Refusal, Rule, RuleId, Selector};

/// A list of rules in priority order, which a lookup scans from the top. It is slow and has no
/// capacity, but is simple enough to check by reading.
#[derive(Debug)]
pub struct Oracle<T> {
    rules: Vec<Rule<T>>,
    next_serial: u64,
}

impl<T> Default for Oracle<T> {
    fn default() -> Self {
        Self { rules: Vec::new(), next_serial: 0 }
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
        let entry = Entry::new(priority, self.next_serial, RuleId(self.next_serial as u32));
        self.next_serial += 1;
        self.rules.insert(end, Rule { matcher, entry, value });
        Ok(Inserted { id: entry.id(), replaced: None, evicted: Vec::new() })
    }

    fn modify(&mut self, selector: Selector<'_>, mut change: impl FnMut(&mut T)) -> usize {
        let mut count = 0;
        for rule in self.rules.iter_mut().filter(|rule| selector.selects(rule)) {
            change(&mut rule.value);
            count += 1;
        }
        count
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
