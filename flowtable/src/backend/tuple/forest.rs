//! Adds rules to trees, and removes them. All the trees of a forest share one store, so that a tree
//! with one rule takes no more memory than that rule.
//!
//! Each rule is stored in exactly one place, and its match leads there. A rule in a subtable matches
//! all the bits that the subtable hashes, so every key that the rule accepts hashes to the rule's
//! bucket. Buckets are compared only by their hashes, but rules are compared in full, so a hash
//! collision makes a lookup slower and never wrong.

use smallvec::SmallVec;

use super::build::build;
use super::cost::Costs;
use super::filter;
use super::hashed::Hash;
use super::leaf::{Layout, Leaf, LeafKind, MAX_RULES};
use super::rule_set::MAX_BUILT;
use super::store::{Node, Store};
use super::tree::{Tree, TreeKind};
use crate::Entry;
use crate::backend::cpu::Avx2;
use crate::field::Words;
use crate::matcher::DenseMatch;

/// How many positions one call of [`Forest::scan_for_mask`] reads, and the most rules that it
/// returns.
const SCAN_LIMIT: usize = 128;
/// A node is built again when it has this many times the rules that it was built for, and a last
/// time when it has [`MAX_BUILT`]. It is also built again when it has this fraction of them.
const GROWTH: usize = 4;
const SHRINKAGE: u32 = 8;

pub(in crate::backend) struct Forest {
    pub(super) store: Store,
    pub(super) avx2: Option<Avx2>,
    pub(super) rules: usize,
}

impl Default for Forest {
    fn default() -> Self {
        Self { store: Store::default(), avx2: Avx2::detect(), rules: 0 }
    }
}

/// A place that refers to a tree.
#[derive(Clone, Copy)]
enum Link {
    Root,
    Bucket { node: usize, hash: Hash },
    Rest { node: usize },
}

/// A node on the way to a rule, and how it was reached.
#[derive(Clone, Copy)]
struct Step {
    node: usize,
    link: Link,
    depth: usize,
}

/// Whether a node has grown so much since it was built that a different mask may now be better.
fn is_due_for_rebuild(node: &Node) -> bool {
    let (rules, built_for) = (node.rules as usize, node.built_for as usize);
    // If nearly every rule has a bucket of its own, no other mask would be better now.
    let is_ideal = node.subtable.len() >= node.rules - node.rules / 8;
    match rules {
        _ if built_for == MAX_BUILT => false,
        MAX_BUILT => true,
        _ => rules >= GROWTH * built_for && rules <= MAX_BUILT / 3 * 2 && !is_ideal,
    }
}

impl Forest {
    /// Makes `link` refer to `tree`, and returns the root, which was `root` before.
    fn relink(&mut self, root: Option<Tree>, link: Link, tree: Option<Tree>) -> Option<Tree> {
        match link {
            Link::Root => return tree,
            Link::Bucket { node, hash } => self.store.nodes[node].subtable.set_bucket(hash, tree),
            Link::Rest { node } => {
                let node = &mut self.store.nodes[node];
                node.rest = tree;
                node.rest_rank = if tree.is_some() { node.rest_rank } else { 0 };
            }
        }
        root
    }

    fn rebuild(&mut self, tree: Tree, added: Option<(&DenseMatch, Entry)>, depth: usize) -> Tree {
        let rules = self.store.take_rules(tree, added);
        build(&mut self.store, &rules, depth, Costs::new(self.rules))
    }

    /// Adds a rule to a tree, or makes a new tree. The caller must replace `root` with the result.
    pub(in crate::backend) fn insert(
        &mut self,
        root: Option<Tree>,
        matcher: &DenseMatch,
        entry: Entry,
    ) -> Tree {
        self.rules += 1;
        let (mut link, mut place, mut depth) = (Link::Root, root, 0);
        let new = loop {
            let Some(tree) = place else { break self.store.add_single(matcher, entry) };
            match tree.kind() {
                TreeKind::Single(index) => break self.make_pair(index, matcher, entry),
                TreeKind::Leaf(index) if self.has_outgrown(&self.store.leaves[index], depth) => {
                    break self.rebuild(tree, Some((matcher, entry)), depth);
                }
                TreeKind::Leaf(index) => {
                    let entry = self.store.row_entry(self.store.leaves[index].kind, matcher, entry);
                    self.store.leaves[index].insert(matcher, entry);
                    return root.unwrap_or(tree);
                }
                TreeKind::Node(index) => {
                    let node = &mut self.store.nodes[index];
                    node.rules += 1;
                    if is_due_for_rebuild(node) {
                        break self.rebuild(tree, Some((matcher, entry)), depth);
                    }
                    if node.subtable.hashed.fits(matcher) {
                        let hash = node.subtable.hashed.hash(&matcher.values);
                        (link, place) = (
                            Link::Bucket { node: index, hash },
                            node.subtable.slots().bucket(hash),
                        );
                        depth += 1;
                        node.rank = node.rank.max(entry.rank());
                    } else {
                        node.rest_rank = node.rest_rank.max(entry.rank());
                        (link, place) = (Link::Rest { node: index }, node.rest);
                    }
                }
            }
        };
        self.relink(root, link, Some(new)).unwrap_or(new)
    }

    /// Whether a leaf is full, or has grown so much that a node may now be better.
    fn has_outgrown(&self, leaf: &Leaf, depth: usize) -> bool {
        let (rules, columns) = (leaf.len(), leaf.columns().positions().len());
        let may_improve = || {
            leaf.kind == LeafKind::Filter
                || Costs::new(self.rules).at(depth).may_split(rules, columns)
        };
        rules == MAX_RULES
            || filter::is_better(rules, columns)
            || rules >= 2 * usize::from(leaf.judged_at) && may_improve()
    }

    /// Makes a leaf of the single rule at `index` and a new one.
    fn make_pair(&mut self, index: usize, matcher: &DenseMatch, entry: Entry) -> Tree {
        let (old_match, old) =
            (self.store.singles.match_of(index), self.store.singles.entry(index));
        self.store.singles.remove(index);
        let mut leaf = Leaf::new(&Layout::of_pair(&old_match, matcher), 2);
        let mut rules = [(&old_match, old), (matcher, entry)];
        if entry > old {
            rules.reverse();
        }
        for (matcher, entry) in rules {
            leaf.push(matcher, entry);
        }
        Tree::new(TreeKind::Leaf(self.store.leaves.insert(leaf)))
    }

    /// Removes a rule from a tree that has it, and returns what is left of the tree.
    pub(in crate::backend) fn remove(
        &mut self,
        root: Tree,
        matcher: &DenseMatch,
        entry: Entry,
    ) -> Option<Tree> {
        let (mut link, mut tree, mut depth) = (Link::Root, root, 0);
        let mut path = SmallVec::<[Step; 16]>::new();
        let left = loop {
            let index = match tree.kind() {
                TreeKind::Single(index) if self.store.singles.entry(index) == entry => {
                    self.store.singles.remove(index);
                    break None;
                }
                TreeKind::Leaf(index) if self.remove_from_leaf(index, entry) => {
                    break Some(self.shrink_leaf(index));
                }
                TreeKind::Node(index) => index,
                _ => return Some(root),
            };
            path.push(Step { node: index, link, depth });
            if self.store.nodes[index].has_unhashed && self.remove_unhashed(index, entry) {
                break Some(tree);
            }
            let node = &self.store.nodes[index];
            let next = if node.subtable.hashed.fits(matcher) {
                let hash = node.subtable.hashed.hash(&matcher.values);
                (link, depth) = (Link::Bucket { node: index, hash }, depth + 1);
                node.subtable.slots().bucket(hash)
            } else {
                link = Link::Rest { node: index };
                node.rest
            };
            let Some(next) = next else { return Some(root) };
            tree = next;
        };
        self.rules -= 1;
        let root =
            if left == Some(tree) { Some(root) } else { self.relink(Some(root), link, left) };
        self.shrink_nodes(root, &path)
    }

    /// Removes a rule from a leaf, and returns whether the leaf had it.
    fn remove_from_leaf(&mut self, index: usize, entry: Entry) -> bool {
        let leaf = &mut self.store.leaves[index];
        let Some(removed) = leaf.remove(entry) else { return false };
        if leaf.kind == LeafKind::Filter {
            self.store.singles.remove(filter::single_of(removed));
        }
        true
    }

    /// Returns the tree for a leaf from which a rule has been removed.
    fn shrink_leaf(&mut self, index: usize) -> Tree {
        if self.store.leaves[index].len() > 1 {
            return Tree::new(TreeKind::Leaf(index));
        }
        let leaf = self.store.leaves.remove(index);
        let last = leaf.columns().entry(0);
        match leaf.kind {
            LeafKind::Exact => self.store.add_single(&leaf.match_of(0), last),
            LeafKind::Filter => Tree::new(TreeKind::Single(filter::single_of(last))),
        }
    }

    /// Counts the removal of a rule in the nodes on its `path`. Nodes that are left with nothing but
    /// their rest are removed, and the highest that has lost most of its rules is built again.
    fn shrink_nodes(&mut self, mut root: Option<Tree>, path: &[Step]) -> Option<Tree> {
        let mut shrunk = None;
        for &step in path.iter().rev() {
            let node = &mut self.store.nodes[step.node];
            node.rules -= 1;
            if node.subtable.is_empty() && node.unhashed.is_empty() {
                let rest = self.store.nodes.remove(step.node).rest;
                (root, shrunk) = (self.relink(root, step.link, rest), None);
            } else if node.rules <= node.built_for / SHRINKAGE {
                shrunk = Some(step);
            }
        }
        let Some(Step { node, link, depth }) = shrunk else { return root };
        let tree = self.rebuild(Tree::new(TreeKind::Node(node)), None, depth);
        self.relink(root, link, Some(tree))
    }

    /// Removes a rule from a node's unhashed leaves, and returns whether they had it.
    fn remove_unhashed(&mut self, node: usize, entry: Entry) -> bool {
        let (unhashed, leaves) = (&self.store.nodes[node].unhashed, &self.store.leaves);
        let starts_before = |&leaf: &u32| leaves[leaf as usize].columns().entry(0) >= entry;
        let position = unhashed.partition_point(starts_before).saturating_sub(1);
        let leaf = unhashed[position] as usize;
        let is_removed = self.remove_from_leaf(leaf, entry);
        if self.store.leaves[leaf].len() == 0 {
            self.store.leaves.remove(leaf);
            self.store.nodes[node].unhashed.remove(position);
        }
        is_removed
    }

    /// Returns the rules of any tree that have exactly this mask and are in the next few positions
    /// of the store after `cursor`.
    pub(super) fn scan_for_mask(
        &self,
        mask: &Words,
        cursor: &mut usize,
    ) -> Vec<(DenseMatch, Entry)> {
        let Store { singles, leaves, .. } = &self.store;
        let (positions, has_mask) =
            (singles.capacity().max(leaves.view().len()), singles.has_mask(mask));
        let mut found = Vec::new();
        for _ in 0..positions.min(SCAN_LIMIT) {
            if has_mask(*cursor) {
                found.push((singles.match_of(*cursor), singles.entry(*cursor)));
            }
            if let Some(leaf) = leaves.view().get(*cursor) {
                let rows = leaf.rows_with_mask(mask).take(SCAN_LIMIT - found.len());
                found.extend(rows.map(|row| (leaf.match_of(row), leaf.columns().entry(row))));
            }
            if found.len() == SCAN_LIMIT {
                break;
            }
            *cursor = (*cursor + 1) % positions;
        }
        found
    }

    pub(in crate::backend) fn memory(&self) -> usize {
        self.store.memory()
    }
}
