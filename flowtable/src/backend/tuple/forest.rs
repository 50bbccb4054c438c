//! Trees of subtables. All the trees of a forest share one store, so that a tree with one rule
//! takes no more memory than that rule.
//!
//! Each rule is stored in exactly one place. A rule in a subtable matches all the bits that the
//! subtable hashes, so every key that the rule accepts hashes to the rule's bucket. Buckets are
//! compared only by their hashes, but rules are compared in full, so a hash collision makes a
//! lookup slower and never wrong.

use slab::Slab;

use super::list::{self, RuleList};
use super::rule_store::{CompactRule, RuleStore};
use super::split;
use super::subtable::Subtable;
use super::tree::{Tree, TreeKind};
use super::unhashed::Unhashed;
use crate::backend::mask::dense;
use crate::field::Words;
use crate::matcher::DenseMatch;
use crate::{Entry, Key};

/// The most subtables in one node, which bounds the work of an update.
const MAX_SUBTABLES: usize = 256;
/// The most rules that are moved when existing subtables are merged into a new one.
const MAX_MERGED_RULES: u32 = 1024;
/// How many slab positions one call of [`Forest::scan_for_mask`] reads, and the most rules that it
/// returns.
const SCAN_LIMIT: usize = 128;

#[derive(Default)]
struct Node {
    /// The subtables, in descending order of `max_rank`.
    subtables: Box<[Subtable]>,
    /// The rules that fit none of the subtables.
    list: RuleList,
    /// The rules of full lists for which no subtable could be made.
    unhashed: Option<Box<Unhashed>>,
}

/// A rule that has been removed from a tree, and what is left of the tree.
struct Extracted {
    rule: CompactRule,
    rest: Option<Tree>,
}

impl Node {
    fn edit_subtables(&mut self, edit: impl FnOnce(&mut Vec<Subtable>)) {
        let mut subtables = std::mem::take(&mut self.subtables).into_vec();
        edit(&mut subtables);
        self.subtables = subtables.into();
    }

    /// Removes a rule that is in the node's lists, and not in one of its subtables.
    fn remove_listed(&mut self, entry: Entry) -> Option<CompactRule> {
        if let Some(rule) = self.list.remove(entry) {
            return Some(rule);
        }
        let rule = self.unhashed.as_mut()?.remove(entry);
        self.unhashed.take_if(|unhashed| unhashed.is_empty());
        rule
    }

    fn listed_rules(&self) -> impl Iterator<Item = &CompactRule> {
        self.list.rules().iter().chain(self.unhashed.iter().flat_map(|unhashed| unhashed.rules()))
    }
}

#[derive(Default)]
pub(in crate::backend) struct Forest {
    store: RuleStore,
    /// The rules that are alone in their trees.
    singles: Slab<CompactRule>,
    nodes: Slab<Node>,
}

impl Forest {
    pub(super) fn store(&self) -> &RuleStore {
        &self.store
    }

    /// Returns the greatest of `best` and the entries of `tree` that match `key`.
    #[inline(always)]
    pub(in crate::backend) fn lookup_better_than(
        &self,
        tree: Tree,
        key: &Key,
        best: Entry,
    ) -> Entry {
        match tree.kind() {
            TreeKind::Single(index) => {
                self.store.first_match([&self.singles[index]], key.array(), best)
            }
            TreeKind::Node(index) => {
                let node = &self.nodes[index];
                let is_leaf = node.subtables.is_empty() && node.unhashed.is_none();
                let best = if is_leaf { best } else { self.descend(node, key, best) };
                node.list.lookup_better_than(&self.store, key.array(), best)
            }
        }
    }

    fn descend(&self, node: &Node, key: &Key, mut best: Entry) -> Entry {
        for subtable in &node.subtables {
            if subtable.max_rank <= best.rank() {
                break;
            }
            if let Some(tree) = subtable.bucket(subtable.hash(key.array())) {
                best = self.lookup_better_than(tree, key, best);
            }
        }
        match &node.unhashed {
            Some(unhashed) => unhashed.lookup_better_than(&self.store, key.array(), best),
            None => best,
        }
    }

    /// Adds a rule to a tree, or makes a new tree. The caller must replace `tree` with the result.
    pub(in crate::backend) fn insert(
        &mut self,
        tree: Option<Tree>,
        matcher: &DenseMatch,
        entry: Entry,
    ) -> Tree {
        let rule = self.store.make(matcher, entry);
        self.insert_stored(tree, rule, matcher, &Words::default())
    }

    /// Does the work of [`insert`](Self::insert). `hashed` is the bits that the subtables above
    /// `tree` hash.
    fn insert_stored(
        &mut self,
        tree: Option<Tree>,
        rule: CompactRule,
        matcher: &DenseMatch,
        hashed: &Words,
    ) -> Tree {
        let index = match tree.map(Tree::kind) {
            None => return Tree::new(TreeKind::Single(self.singles.insert(rule))),
            Some(TreeKind::Node(index)) => index,
            Some(TreeKind::Single(index)) => {
                let (first, mut node) = (self.singles.remove(index), Node::default());
                node.list.insert(&self.store, first, &self.store.match_of(&first));
                self.nodes.insert(node)
            }
        };
        let node = &mut self.nodes[index];
        let fitting =
            node.subtables.iter().enumerate().filter(|(_, subtable)| subtable.fits(&matcher.mask));
        if let Some((subtable, _)) = fitting.max_by_key(|(_, subtable)| subtable.bits) {
            self.insert_in_subtable(index, subtable, rule, matcher, hashed);
        } else {
            node.list.insert(&self.store, rule, matcher);
            if node.list.rules().len() == list::MAX_RULES {
                self.split(index, hashed);
            }
        }
        Tree::new(TreeKind::Node(index))
    }

    /// Adds a rule to one of a node's subtables, and returns that subtable's new position.
    fn insert_in_subtable(
        &mut self,
        node: usize,
        mut position: usize,
        rule: CompactRule,
        matcher: &DenseMatch,
        hashed: &Words,
    ) -> usize {
        let subtable = &self.nodes[node].subtables[position];
        let hash = subtable.hash(&matcher.values);
        let mut hashed = *hashed;
        for word in subtable.words() {
            hashed[usize::from(word.index)] |= word.bits;
        }
        let tree = self.insert_stored(subtable.bucket(hash), rule, matcher, &hashed);

        let subtables = &mut self.nodes[node].subtables;
        subtables[position].set_bucket(hash, Some(tree));
        subtables[position].rules += 1;
        subtables[position].max_rank = subtables[position].max_rank.max(rule.entry.rank());
        while position > 0 && subtables[position - 1].max_rank < subtables[position].max_rank {
            subtables.swap(position - 1, position);
            position -= 1;
        }
        position
    }

    /// Moves rules from a node's full list to a new subtable or, if no mask suits, to `unhashed`.
    fn split(&mut self, index: usize, hashed: &Words) {
        let node = &mut self.nodes[index];
        let matches: Vec<_> =
            node.list.rules().iter().map(|rule| self.store.match_of(rule)).collect();
        let has_room = node.subtables.len() < MAX_SUBTABLES;
        if has_room && let Some(mask) = split::choose_mask(&matches, hashed, node.subtables.len()) {
            let subtable = Subtable::new(&mask);
            let mut moving =
                node.list.extract(&self.store, |position| subtable.fits(&matches[position].mask));
            // Subtables with more specific masks are merged into the new one. Otherwise, adding
            // rules from the most specific to the most general would create one for each mask.
            let (mut room, mut merged) = (MAX_MERGED_RULES, Vec::new());
            node.edit_subtables(|subtables| {
                merged.extend(subtables.extract_if(.., |old| {
                    let is_merged = old.rules <= room && subtable.fits(&dense(old.words()));
                    room -= if is_merged { old.rules } else { 0 };
                    is_merged
                }));
                subtables.push(subtable);
            });
            let mut position = node.subtables.len() - 1;
            for old in merged {
                self.drain_subtable(old, &mut moving);
            }
            for rule in moving {
                position = self.insert_in_subtable(
                    index,
                    position,
                    rule,
                    &self.store.match_of(&rule),
                    hashed,
                );
            }
        } else {
            let unhashed = node.unhashed.get_or_insert_default();
            for rule in node.list.extract(&self.store, |_| true) {
                unhashed.insert(&self.store, rule);
            }
        }
    }

    /// Frees a subtable and the trees in it, and appends their rules to `rules`.
    fn drain_subtable(&mut self, subtable: Subtable, rules: &mut Vec<CompactRule>) {
        for tree in subtable.into_trees() {
            match tree.kind() {
                TreeKind::Single(index) => rules.push(self.singles.remove(index)),
                TreeKind::Node(index) => {
                    let node = self.nodes.remove(index);
                    rules.extend(node.listed_rules());
                    for subtable in node.subtables {
                        self.drain_subtable(subtable, rules);
                    }
                }
            }
        }
    }

    /// Removes a rule from a tree, and returns what is left of the tree.
    pub(in crate::backend) fn remove(
        &mut self,
        tree: Tree,
        matcher: &DenseMatch,
        entry: Entry,
    ) -> Option<Tree> {
        let Some(Extracted { rule, rest }) = self.extract(tree, matcher, entry) else {
            return Some(tree);
        };
        self.store.release(rule);
        rest
    }

    /// Removes a rule from `tree`, or returns `None` if it is not there.
    fn extract(&mut self, tree: Tree, matcher: &DenseMatch, entry: Entry) -> Option<Extracted> {
        let index = match tree.kind() {
            TreeKind::Single(index) => {
                let found = self.singles[index].entry == entry;
                return found.then(|| Extracted { rule: self.singles.remove(index), rest: None });
            }
            TreeKind::Node(index) => index,
        };
        let rule = self.extract_from_subtables(index, matcher, entry);
        let rule = rule.or_else(|| self.nodes[index].remove_listed(entry))?;
        let node = &self.nodes[index];
        if node.list.rules().len() > 1 || !node.subtables.is_empty() || node.unhashed.is_some() {
            return Some(Extracted { rule, rest: Some(tree) });
        }
        let last = self.nodes.remove(index).list.rules().first().copied();
        let rest = last.map(|last| Tree::new(TreeKind::Single(self.singles.insert(last))));
        Some(Extracted { rule, rest })
    }

    /// Removes a rule from a node's subtables. Subtables may have been added after the rule was, so
    /// it may be in any that fits its mask.
    fn extract_from_subtables(
        &mut self,
        node: usize,
        matcher: &DenseMatch,
        entry: Entry,
    ) -> Option<CompactRule> {
        for position in 0..self.nodes[node].subtables.len() {
            let subtable = &self.nodes[node].subtables[position];
            if subtable.max_rank < entry.rank() || !subtable.fits(&matcher.mask) {
                continue;
            }
            let hash = subtable.hash(&matcher.values);
            let found = subtable.bucket(hash).and_then(|tree| self.extract(tree, matcher, entry));
            let Some(Extracted { rule, rest }) = found else { continue };
            let node = &mut self.nodes[node];
            node.subtables[position].set_bucket(hash, rest);
            node.subtables[position].rules -= 1;
            if node.subtables[position].rules == 0 {
                node.edit_subtables(|subtables| drop(subtables.remove(position)));
            }
            return Some(rule);
        }
        None
    }

    /// Returns the rules of any tree that have exactly this mask and are in the next few slab
    /// positions after `cursor`.
    pub(super) fn scan_for_mask(
        &self,
        mask: &Words,
        cursor: &mut usize,
    ) -> Vec<(DenseMatch, Entry)> {
        let Some(mask_id) = self.store.find(mask) else { return Vec::new() };
        let positions = self.singles.capacity().max(self.nodes.capacity());
        let mut found = Vec::new();
        for _ in 0..positions.min(SCAN_LIMIT) {
            let listed = self.nodes.get(*cursor).into_iter().flat_map(Node::listed_rules);
            let rules =
                listed.chain(self.singles.get(*cursor)).filter(|rule| rule.mask_id == mask_id);
            let room = SCAN_LIMIT - found.len();
            found.extend(rules.take(room).map(|rule| (self.store.match_of(rule), rule.entry)));
            if found.len() == SCAN_LIMIT {
                break;
            }
            *cursor = (*cursor + 1) % positions;
        }
        found
    }

    pub(in crate::backend) fn memory(&self) -> usize {
        let node = |(_, node): (usize, &Node)| {
            node.subtables.iter().map(Subtable::memory).sum::<usize>()
                + node.list.memory()
                + node.unhashed.as_ref().map_or(0, |unhashed| unhashed.memory())
        };
        self.store.memory()
            + self.singles.capacity() * size_of::<CompactRule>()
            + self.nodes.capacity() * size_of::<Node>()
            + self.nodes.iter().map(node).sum::<usize>()
    }
}
