//! The reference to a tree of rules in the `tuple` backend. It takes only 32 bits.

use std::num::NonZeroU32;

/// A set of one or more rules in a `Forest`. An even number encodes the index of a single rule, and
/// an odd number the index of a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::backend) struct Tree(NonZeroU32);

pub(super) enum TreeKind {
    Single(usize),
    Node(usize),
}

impl Tree {
    pub(super) fn new(kind: TreeKind) -> Self {
        let code = match kind {
            TreeKind::Single(index) => 2 * index + 2,
            TreeKind::Node(index) => 2 * index + 1,
        };
        Self(
            u32::try_from(code)
                .ok()
                .and_then(NonZeroU32::new)
                .expect("a table holds fewer than 2^31 rules"),
        )
    }

    #[inline(always)]
    pub(super) fn kind(self) -> TreeKind {
        let index = (self.0.get() as usize - 1) / 2;
        if self.0.get() & 1 == 0 { TreeKind::Single(index) } else { TreeKind::Node(index) }
    }
}
