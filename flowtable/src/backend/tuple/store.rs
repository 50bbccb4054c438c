//! The parts from which trees are made, and where they are stored.

use super::arena::Arena;
use super::leaf::{Leaf, LeafKind};
use super::rule_set::RuleSet;
use super::singles::Singles;
use super::subtable::Subtable;
use super::tree::{Tree, TreeKind};
use crate::Entry;
use crate::matcher::DenseMatch;

/// The most nodes that a lookup can have entered through a bucket and not yet left.
pub(super) const MAX_DEPTH: usize = 7;

/// A node divides its rules in two: those that fit its subtable, and the rest.
#[derive(Default)]
#[repr(C)]
pub(super) struct Node {
    /// No rule in the subtable or in `unhashed` has a higher rank. Removing a rule does not lower
    /// this.
    pub(super) rank: u64,
    /// The same for `rest`.
    pub(super) rest_rank: u64,
    pub(super) rest: Option<Tree>,
    pub(super) has_unhashed: bool,
    pub(super) subtable: Subtable,
    /// If no mask suited the rules, the subtable is empty and these leaves hold them instead, in
    /// descending order of their entries. Rules that are added later go to `rest`.
    pub(super) unhashed: Vec<u32>,
    /// The number of rules, including the rest.
    pub(super) rules: u32,
    /// That number when the node was built.
    pub(super) built_for: u32,
}

impl Node {
    /// The rest, if one of its rules may outrank `best`.
    #[inline(always)]
    pub(super) fn rest_above(&self, best: Entry) -> Option<Tree> {
        self.rest.filter(|_| self.rest_rank > best.rank())
    }
}

#[derive(Default)]
pub(super) struct Store {
    pub(super) singles: Singles,
    pub(super) leaves: Arena<Leaf>,
    pub(super) nodes: Arena<Node>,
}

impl Store {
    pub(super) fn add_single(&mut self, matcher: &DenseMatch, entry: Entry) -> Tree {
        Tree::new(TreeKind::Single(self.singles.insert(matcher, entry)))
    }

    /// Frees `tree`, and returns its rules together with `added`.
    pub(super) fn take_rules(
        &mut self,
        tree: Tree,
        added: Option<(&DenseMatch, Entry)>,
    ) -> RuleSet {
        let (mut pending, mut leaves, mut singles) = (vec![tree], Vec::new(), Vec::new());
        while let Some(tree) = pending.pop() {
            match tree.kind() {
                TreeKind::Single(index) => singles.push(index),
                TreeKind::Leaf(index) => match self.leaves.remove(index) {
                    leaf if leaf.kind == LeafKind::Exact => leaves.push(leaf),
                    leaf => singles.extend(
                        (0..leaf.len()).map(|row| leaf.columns().entry(row).id().0 as usize),
                    ),
                },
                TreeKind::Node(index) => {
                    let node = self.nodes.remove(index);
                    pending.extend(node.subtable.trees().chain(node.rest));
                    pending.extend(
                        node.unhashed.iter().map(|&leaf| Tree::new(TreeKind::Leaf(leaf as usize))),
                    );
                }
            }
        }
        let rules = RuleSet::new(&leaves, &self.singles, &singles, added);
        for index in singles {
            self.singles.remove(index);
        }
        rules
    }

    pub(super) fn memory(&self) -> usize {
        let node = |node: &Node| node.subtable.memory() + size_of_val(&*node.unhashed);
        self.singles.memory()
            + self.leaves.memory()
            + self.leaves.view().iter().map(|leaf| leaf.columns().memory()).sum::<usize>()
            + self.nodes.memory()
            + self.nodes.view().iter().map(node).sum::<usize>()
    }
}
