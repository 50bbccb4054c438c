//! The `tuple` backend: a classifier for any rules. It is a tree of hash tables, each of which is
//! keyed on bits that all its rules match.
//!
//! Tuple space search, which Open vSwitch uses, keeps a hash table (a *subtable*) for each mask and
//! probes them all. TupleMerge (Daly et al.) lets a subtable hash fewer bits than its rules match,
//! so that one subtable serves many masks, but it must redistribute a whole subtable when a bucket
//! overflows. Here, a bucket that overflows becomes a classifier of its own, which hashes further
//! bits. So an update follows one path, and moves a bounded number of rules.
//!
//! - [`forest`] has the trees. A node has subtables, and a short list of the rules that fit none.
//! - [`subtable`] is one hash table, each of whose buckets refers to a [`tree`].
//! - [`list`] searches up to 64 rules at once, with vector comparisons.
//! - [`split`] chooses the mask of a new subtable when a list is full.
//! - [`unhashed`] takes the rules of a full list if there is no suitable mask.
//! - [`rule_store`] stores a rule in 40 bytes, by sharing masks between rules.
//!
//! # Costs
//!
//! A lookup probes a few subtables on each level, in order of their highest priority, and skips
//! those that have no rule that outranks the one already found. Fewer than 64 rules form one list,
//! and an empty table is a null pointer. An update follows one path. The slowest update is one that
//! doubles a hash table, which copies 8 bytes for each bucket and reads no rule. Rules that have
//! too few bits in common to be hashed together, such as rules with random masks, are kept in
//! sorted lists. A lookup scans those lists, and an update finds its place by binary search.

mod forest;
mod list;
mod rule_store;
mod split;
mod subtable;
mod tree;
mod unhashed;

pub(super) use forest::Forest;
pub(super) use tree::Tree;

use crate::field::Words;
use crate::matcher::DenseMatch;
use crate::{Backend, Entry, Key, Match, SpecError, SpecOptions};

#[derive(Default)]
pub(crate) struct Tuple {
    /// This is `None` while there are no rules.
    contents: Option<Box<Contents>>,
}

struct Contents {
    forest: Forest,
    root: Tree,
    rules: usize,
}

pub(super) fn build(_: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    Ok(super::extension::with_extension(Tuple::default()))
}

impl Tuple {
    pub(super) fn len(&self) -> usize {
        self.contents.as_ref().map_or(0, |contents| contents.rules)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.contents.is_none()
    }

    pub(super) fn insert_dense(&mut self, matcher: &DenseMatch, entry: Entry) {
        if let Some(contents) = &mut self.contents {
            contents.root = contents.forest.insert(Some(contents.root), matcher, entry);
            contents.rules += 1;
        } else {
            let mut forest = Forest::default();
            let root = forest.insert(None, matcher, entry);
            self.contents = Some(Box::new(Contents { forest, root, rules: 1 }));
        }
    }

    pub(super) fn remove_dense(&mut self, matcher: &DenseMatch, entry: Entry) {
        let Some(contents) = &mut self.contents else { return };
        contents.rules -= 1;
        match contents.forest.remove(contents.root, matcher, entry) {
            Some(root) => contents.root = root,
            None => self.contents = None,
        }
    }

    /// Returns the greatest of `best` and the entries that match `key`.
    #[inline]
    pub(super) fn lookup_better_than(&self, key: &Key, best: Entry) -> Entry {
        self.contents
            .as_ref()
            .map_or(best, |contents| contents.forest.lookup_better_than(contents.root, key, best))
    }

    /// Returns the number of rules that have exactly this mask.
    pub(super) fn count(&self, mask: &Words) -> usize {
        self.contents.as_ref().map_or(0, |contents| contents.forest.store().count(mask))
    }

    /// Examines the next few masks after `cursor`, and returns one that is shared by more than
    /// `min_rules` rules. Repeated calls examine all the masks.
    pub(super) fn common_mask(&self, min_rules: usize, cursor: &mut usize) -> Option<Words> {
        self.contents.as_ref()?.forest.store().common_mask(min_rules, cursor)
    }

    /// Returns some of the rules that have exactly this mask, or possibly none. Repeated calls with
    /// the same `cursor` find them all.
    pub(super) fn scan_for_mask(
        &self,
        mask: &Words,
        cursor: &mut usize,
    ) -> Vec<(DenseMatch, Entry)> {
        self.contents
            .as_ref()
            .map_or_else(Vec::new, |contents| contents.forest.scan_for_mask(mask, cursor))
    }
}

impl Tuple {
    /// Replaces each item of `found` with this table's result for its key, if that is greater.
    pub(super) fn improve_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        for (key, found) in keys.iter().zip(found) {
            *found = self.lookup(key).max(*found);
        }
    }
}

impl Backend for Tuple {
    fn name(&self) -> &'static str {
        "tuple"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.insert_dense(&matcher.to_dense(), entry);
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        self.remove_dense(&matcher.to_dense(), entry);
    }

    #[inline]
    fn lookup(&self, key: &Key) -> Option<Entry> {
        self.lookup_better_than(key, Entry::NONE).found()
    }

    fn fits_every_match(&self) -> bool {
        true
    }

    fn memory(&self) -> usize {
        self.contents
            .as_ref()
            .map_or(0, |contents| size_of::<Contents>() + contents.forest.memory())
    }
}
