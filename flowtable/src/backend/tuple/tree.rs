//! The reference to a tree of rules in the `tuple` backend. It takes only 32 bits.

use std::num::NonZeroU32;

/// A set of one or more rules in a `Forest`. The low two bits give the kind of its root, and the
/// others give the root's index among those of that kind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::backend) struct Tree(NonZeroU32);

pub(super) enum TreeKind {
    Single(usize),
    Leaf(usize),
    Node(usize),
}

impl Tree {
    /// The low bits of a [`code`](Self::code) for each kind. They are zero if there is no tree.
    pub(super) const SINGLE: u32 = 1;
    pub(super) const LEAF: u32 = 2;
    pub(super) const NODE: u32 = 3;

    pub(super) fn new(kind: TreeKind) -> Self {
        let code = match kind {
            TreeKind::Single(index) => 4 * index + Self::SINGLE as usize,
            TreeKind::Leaf(index) => 4 * index + Self::LEAF as usize,
            TreeKind::Node(index) => 4 * index + Self::NODE as usize,
        };
        let tree = u32::try_from(code).ok().and_then(Self::from_code);
        tree.expect("a table holds fewer than 2^30 rules")
    }

    /// The tree as a number, which is zero for `None`.
    #[inline(always)]
    pub(super) fn code(tree: Option<Self>) -> u32 {
        tree.map_or(0, |tree| tree.0.get())
    }

    #[inline(always)]
    pub(super) fn from_code(code: u32) -> Option<Self> {
        NonZeroU32::new(code).map(Self)
    }

    #[inline(always)]
    pub(super) fn kind(self) -> TreeKind {
        let index = self.0.get() as usize / 4;
        match self.0.get() % 4 {
            Self::NODE => TreeKind::Node(index),
            Self::LEAF => TreeKind::Leaf(index),
            _ => TreeKind::Single(index),
        }
    }
}
