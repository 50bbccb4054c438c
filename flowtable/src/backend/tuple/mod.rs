//! The general classifier: a tree of hash tables, each keyed on bits that its rules share.
//!
//! Tuple space search keeps a hash table for each mask and probes them all. TupleMerge (Daly
//! et al.) lets a table hash fewer bits than its rules match, so that one table serves many
//! masks, but it must re-sort a whole table when a bucket overflows. Here a bucket that
//! overflows becomes a classifier of its own, which hashes further bits. So an update touches
//! one path, and rearranges a bounded number of rules.
//!
//! - [`forest`] is the tree. A node has hash tables, and a short list of rules that fit none.
//! - [`list`] searches up to 64 rules at once, with vector compares.
//! - [`split`] chooses the mask of a new table when a list is full.
//! - [`unhashed`] takes the list if there is no such mask.
//! - [`row`] stores a rule in 40 bytes, by sharing masks between rules.
//!
//! # Costs
//!
//! A lookup probes a few tables on each level, best rule first, and skips those that cannot
//! beat what it has found. Fewer than 64 rules are one list, and an empty table is a null
//! pointer. An update walks one path; the longest is one that doubles a hash table, which copies
//! 8 bytes a bucket and reads no rule. Rules with too little in common to be hashed together
//! (random masks, say) are searched in linear time, a list at a step, and updated by bisection.

mod forest;
mod list;
mod row;
mod split;
mod unhashed;

pub(super) use forest::{Forest, Tree};

use crate::field::Words;
use crate::matcher::Pattern;
use crate::{Backend, Entry, Key, Match, SpecError, SpecOptions};

#[derive(Default)]
pub(crate) struct Tuple(Option<Box<Filled>>);

struct Filled {
    forest: Forest,
    root: Tree,
    rules: usize,
}

pub(super) fn build(_: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    Ok(Box::<Tuple>::default())
}

impl Tuple {
    pub(super) fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |filled| filled.rules)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(super) fn add(&mut self, pattern: &Pattern, entry: Entry) {
        if let Some(filled) = &mut self.0 {
            filled.root = filled.forest.insert(Some(filled.root), pattern, entry);
            filled.rules += 1;
        } else {
            let mut forest = Forest::default();
            let root = forest.insert(None, pattern, entry);
            self.0 = Some(Box::new(Filled { forest, root, rules: 1 }));
        }
    }

    pub(super) fn take(&mut self, pattern: &Pattern, entry: Entry) {
        let Some(filled) = &mut self.0 else { return };
        filled.rules -= 1;
        match filled.forest.remove(filled.root, pattern, entry) {
            Some(root) => filled.root = root,
            None => self.0 = None,
        }
    }

    /// The greater of `best` and the entries that match `key`.
    #[inline]
    pub(super) fn improve(&self, key: &Key, best: Entry) -> Entry {
        self.0.as_ref().map_or(best, |filled| filled.forest.improve(filled.root, key, best))
    }

    /// How many rules have just this mask.
    pub(super) fn count(&self, mask: &Words) -> usize {
        self.0.as_ref().map_or(0, |filled| filled.forest.rows().count(mask))
    }

    /// A mask that more than `rules` rules have, out of a few. Calls in a row try them all.
    pub(super) fn common_mask(&self, rules: usize, cursor: &mut usize) -> Option<Words> {
        self.0.as_ref()?.forest.rows().common_mask(rules, cursor)
    }

    /// A few of the rules with just this mask, or none. Calls in a row find them all.
    pub(super) fn some_with(&self, mask: &Words, cursor: &mut usize) -> Vec<(Pattern, Entry)> {
        self.0.as_ref().map_or_else(Vec::new, |filled| filled.forest.some_with(mask, cursor))
    }
}

impl Backend for Tuple {
    fn name(&self) -> &'static str {
        "tuple"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.add(&matcher.spread(), entry);
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        self.take(&matcher.spread(), entry);
    }

    #[inline]
    fn lookup(&self, key: &Key) -> Option<Entry> {
        self.improve(key, Entry::NONE).found()
    }

    fn fits_every_match(&self) -> bool {
        true
    }

    fn memory(&self) -> usize {
        self.0.as_ref().map_or(0, |filled| size_of::<Filled>() + filled.forest.memory())
    }
}
