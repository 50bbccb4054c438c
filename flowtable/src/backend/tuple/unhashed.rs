//! Rules whose masks have too few bits in common to be hashed. There may be any number of them, and
//! they are stored as a sequence of short lists.

use super::list::{MAX_RULES, RuleList};
use super::rule_store::{CompactRule, RuleStore};
use crate::Entry;
use crate::field::Words;

/// No list is empty or full, and each entry is greater than all those in later lists.
#[derive(Default)]
pub(super) struct Unhashed {
    lists: Vec<RuleList>,
}

impl Unhashed {
    pub(super) fn is_empty(&self) -> bool {
        self.lists.is_empty()
    }

    pub(super) fn rules(&self) -> impl Iterator<Item = &CompactRule> {
        self.lists.iter().flat_map(RuleList::rules)
    }

    /// Returns the greatest of `best` and the entries that match `key`.
    #[inline(never)]
    pub(super) fn lookup_better_than(
        &self,
        store: &RuleStore,
        key: &Words,
        mut best: Entry,
    ) -> Entry {
        for list in &self.lists {
            if list.rules()[0].entry <= best {
                break;
            }
            best = list.lookup_better_than(store, key, best);
        }
        best
    }

    fn list_of(&self, entry: Entry) -> usize {
        self.lists.partition_point(|list| list.rules()[0].entry >= entry).saturating_sub(1)
    }

    pub(super) fn insert(&mut self, store: &RuleStore, rule: CompactRule) {
        if self.lists.is_empty() {
            self.lists.push(RuleList::default());
            return self.lists[0].insert(store, rule, &store.match_of(&rule));
        }
        let index = self.list_of(rule.entry);
        self.lists[index].insert(store, rule, &store.match_of(&rule));
        if self.lists[index].rules().len() == MAX_RULES {
            let lower = self.lists[index].extract(store, |position| position >= MAX_RULES / 2);
            self.lists.insert(index + 1, RuleList::new(store, lower));
        }
    }

    pub(super) fn remove(&mut self, entry: Entry) -> Option<CompactRule> {
        let index = self.list_of(entry);
        let rule = self.lists.get_mut(index)?.remove(entry);
        if self.lists[index].rules().is_empty() {
            self.lists.remove(index);
        }
        rule
    }

    pub(super) fn memory(&self) -> usize {
        self.lists.capacity() * size_of::<RuleList>()
            + self.lists.iter().map(RuleList::memory).sum::<usize>()
    }
}
