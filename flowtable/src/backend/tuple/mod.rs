//! The `tuple` backend: a classifier for any rules. It is a tree of hash tables, each of which is
//! keyed on bits that all its rules match.
//!
//! Tuple space search, which Open vSwitch uses, keeps a hash table (a *subtable*) for each mask and
//! probes them all. TupleMerge (Daly et al.) lets a subtable hash fewer bits than its rules match,
//! so that one subtable serves many masks. DBTable (Liao et al.) hashes the bits that best tell the
//! rules apart. Here each subtable's bits are chosen in that way, and a bucket with many rules is a
//! classifier of its own. Like DPDK's `rte_acl`, a lookup takes many keys through it together.
//!
//! A [`tree`] is one of three things, which are kept in the [`store`]:
//!
//! - One rule, in [`singles`].
//! - A [`leaf`] of up to 255 rules, whose [`columns`] are compared with [`vectors`]. If its rules
//!   differ in many bytes, it is only a [`filter`].
//! - A node. Its [`subtable`] has a tree for each bucket, and one more tree has the *rest*: the
//!   rules that do not match all that is [`hashed`].
//!
//! [`search`] looks one key up, and [`batch`] many. [`forest`] adds and removes rules. When a leaf or
//! a node has grown, [`build`] makes a new tree of its rules, for which [`split`] chooses the masks.
//!
//! # Costs
//!
//! A lookup usually probes two or three subtables and compares one leaf. It skips any part that has
//! no rule that outranks the one already found. An empty table is a null pointer.
//!
//! An update follows one path. Now and then it builds a tree again, of at most 4,096 rules, or grows
//! a hash table or an [`arena`], which copies it in one sequential pass. A node stays until its own
//! subtable is empty or it has lost most of its rules, and arenas are freed with the last rule.
//!
//! Rules that have too few bits in common to be hashed together, such as rules with random masks,
//! are kept in a sequence of leaves, which a lookup scans. So are the rules that are left when a
//! build has used up its time, or has reached the greatest depth.

mod arena;
#[cfg(target_arch = "x86_64")]
mod avx2;
mod batch;
mod build;
mod columns;
mod cost;
mod filter;
mod forest;
mod hashed;
mod leaf;
mod masks;
mod rule_set;
mod search;
mod segment;
mod singles;
mod split;
mod store;
mod subtable;
#[cfg(test)]
mod tests;
mod tree;
mod vectors;

pub(super) use forest::Forest;
use masks::Masks;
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
    /// The masks of the rules that were added with [`Tuple::insert_dense`].
    masks: Masks,
}

pub(super) fn build(_: &mut SpecOptions) -> Result<Box<dyn Backend>, SpecError> {
    Ok(super::extension::with_extension(Tuple::default()))
}

impl Tuple {
    pub(super) fn len(&self) -> usize {
        self.contents.as_ref().map_or(0, |contents| contents.forest.rules)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.contents.is_none()
    }

    fn insert_rule(&mut self, matcher: &DenseMatch, entry: Entry) -> &mut Contents {
        if let Some(contents) = &mut self.contents {
            contents.root = contents.forest.insert(Some(contents.root), matcher, entry);
        }
        self.contents.get_or_insert_with(|| {
            let mut forest = Forest::default();
            let root = forest.insert(None, matcher, entry);
            Box::new(Contents { forest, root, masks: Masks::default() })
        })
    }

    fn remove_rule(&mut self, matcher: &DenseMatch, entry: Entry) {
        let Some(contents) = &mut self.contents else { return };
        match contents.forest.remove(contents.root, matcher, entry) {
            Some(root) => contents.root = root,
            None => self.contents = None,
        }
    }

    /// Adds a rule, and counts its mask for [`count`](Self::count) and
    /// [`common_mask`](Self::common_mask).
    pub(super) fn insert_dense(&mut self, matcher: &DenseMatch, entry: Entry) {
        self.insert_rule(matcher, entry).masks.acquire(&matcher.mask);
    }

    /// Removes a rule that was added with [`insert_dense`](Self::insert_dense).
    pub(super) fn remove_dense(&mut self, matcher: &DenseMatch, entry: Entry) {
        self.remove_rule(matcher, entry);
        if let Some(contents) = &mut self.contents
            && let Some(id) = contents.masks.find(&matcher.mask)
        {
            contents.masks.release(id);
        }
    }

    /// Returns the greatest of `best` and the entries that match `key`.
    #[inline]
    pub(super) fn lookup_better_than(&self, key: &Key, best: Entry) -> Entry {
        self.contents
            .as_ref()
            .map_or(best, |contents| contents.forest.lookup_better_than(contents.root, key, best))
    }

    /// Replaces each item of `found` with this table's result for its key, if that is greater.
    pub(super) fn improve_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        if let Some(contents) = &self.contents {
            contents.forest.improve_batch(contents.root, keys, found);
        }
    }

    /// Returns the number of rules that have exactly this mask.
    pub(super) fn count(&self, mask: &Words) -> usize {
        self.contents.as_ref().map_or(0, |contents| contents.masks.count(mask))
    }

    /// Examines the next few masks after `cursor`, and returns one that is shared by more than
    /// `min_rules` rules. Repeated calls examine all the masks.
    pub(super) fn common_mask(&self, min_rules: usize, cursor: &mut usize) -> Option<Words> {
        self.contents.as_ref()?.masks.common(min_rules, cursor)
    }

    /// Returns some of the rules that have exactly this mask, or possibly none. Repeated calls with
    /// the same `cursor` find them all, if the caller removes the rules that it gets.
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

impl Backend for Tuple {
    fn name(&self) -> &'static str {
        "tuple"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.insert_rule(&matcher.to_dense(), entry);
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        self.remove_rule(&matcher.to_dense(), entry);
    }

    #[inline]
    fn lookup(&self, key: &Key) -> Option<Entry> {
        self.lookup_better_than(key, Entry::NONE).found()
    }

    fn lookup_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        found.fill(None);
        self.improve_batch(keys, found);
    }

    fn fits_every_match(&self) -> bool {
        true
    }

    fn memory(&self) -> usize {
        self.contents.as_ref().map_or(0, |contents| {
            size_of::<Contents>() + contents.forest.memory() + contents.masks.memory()
        })
    }
}
