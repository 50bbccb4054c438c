//! A branch of the path-compressed multibit trie, and how a lookup reads it.
//!
//! A branch consumes one chunk of the address, and chunks that are the same in all the prefixes
//! below it are skipped. Like a node of a tree bitmap or a Poptrie, it stores its parts in arrays
//! without gaps, and counts the bits of a bitmap to find an index. It has three kinds of parts:
//!
//! - The *internal* prefixes are those that end within its chunk.
//! - A value of the chunk that many longer prefixes have leads to another branch.
//! - The remaining prefixes are in leaves. One leaf serves a range of the chunk's values, as in a
//!   B-tree. So leaves hold several prefixes each, however thinly the prefixes are spread, and the
//!   memory for each prefix is about the same in a table of any size.

use std::hint::select_unpredictable;

use super::leaf::{Leaf, PrefixRules};
use super::prefix::{Address, Prefix, STRIDE};

/// The fields for internal prefixes come last, because a lookup reads them only if there are any.
#[derive(Default)]
#[repr(C)]
pub(super) struct Branch<A: Address> {
    /// The bits before the chunk, which all the prefixes in this subtree share.
    pub(super) common_prefix: Prefix<A>,
    /// Whether `internal` has any items. This fills padding.
    pub(super) has_internal: bool,
    /// A bit for each value of the chunk that leads to one of `branches`.
    pub(super) branch_chunks: u64,
    pub(super) branches: Box<[Branch<A>]>,
    /// A bit for each value of the chunk that some prefix in `leaves` has.
    pub(super) leaf_chunks: u64,
    /// A bit for each value at which the range of a leaf starts, except that of the first leaf.
    pub(super) leaf_starts: u64,
    pub(super) leaves: Box<[Leaf<A>]>,
    /// A bit at the [`internal_position`] of each internal prefix. It is not a `u128`, which would
    /// need padding.
    pub(super) internal_positions: [u64; 2],
    pub(super) internal: Box<[PrefixRules]>,
}

/// Numbers the internal prefixes of a branch, by `length` within the chunk and then by value.
pub(super) const fn internal_position(chunk: u32, length: u32) -> u32 {
    (1 << STRIDE | chunk) >> (STRIDE - length)
}

/// For each value of a chunk, a bit at the position of each internal prefix that would contain it.
static CONTAINING: [u128; 1 << STRIDE] = {
    let mut positions = [0; 1 << STRIDE];
    let mut chunk = 0;
    while chunk < positions.len() {
        let mut length = 0;
        while length <= STRIDE {
            positions[chunk] |= 1 << internal_position(chunk as u32, length);
            length += 1;
        }
        chunk += 1;
    }
    positions
};

impl<A: Address> Branch<A> {
    /// Returns the bits of `address` that this branch consumes.
    #[inline(always)]
    pub(super) fn chunk(&self, address: A) -> u32 {
        address.chunk(self.common_prefix.length())
    }

    #[inline(always)]
    pub(super) fn internal_positions(&self) -> u128 {
        u128::from(self.internal_positions[1]) << 64 | u128::from(self.internal_positions[0])
    }

    /// Returns the rules of the internal prefixes that contain `chunk`.
    #[inline(always)]
    pub(super) fn internal_matches(&self, chunk: u32) -> impl Iterator<Item = &PrefixRules> {
        let mut matches = self.internal_positions() & CONTAINING[chunk as usize];
        std::iter::from_fn(move || {
            let rules = (matches != 0).then(|| &self.internal[self.internal_index(matches)])?;
            matches &= matches - 1;
            Some(rules)
        })
    }

    #[inline(always)]
    pub(super) fn has_internal_match(&self, chunk: u32) -> bool {
        self.internal_positions() & CONTAINING[chunk as usize] != 0
    }

    /// Returns the rules of the longest internal prefix that contains `address`, which must start
    /// with the common prefix.
    #[inline(always)]
    pub(super) fn longest_internal_match(&self, address: A) -> Option<&PrefixRules> {
        let matches = self.internal_positions() & CONTAINING[self.chunk(address) as usize];
        let up_to_longest = self.internal_positions().checked_shl(matches.leading_zeros())?;
        Some(&self.internal[up_to_longest.count_ones() as usize - 1])
    }

    /// Returns the index in `internal` for the lowest of `positions`.
    #[inline(always)]
    pub(super) fn internal_index(&self, positions: u128) -> usize {
        (self.internal_positions() & !positions & positions.wrapping_sub(1)).count_ones() as usize
    }

    #[inline(always)]
    pub(super) fn has_branch(&self, chunk: u32) -> bool {
        self.branch_chunks >> chunk & 1 != 0
    }

    #[inline(always)]
    pub(super) fn branch_index(&self, chunk: u32) -> usize {
        (self.branch_chunks & ((1 << chunk) - 1)).count_ones() as usize
    }

    /// Returns the branch for `chunk`, or this one if there is none, without a conditional jump.
    #[inline(always)]
    pub(super) fn branch_or_self(&self, chunk: u32) -> &Self {
        let index = select_unpredictable(self.has_branch(chunk), self.branch_index(chunk), !0);
        let rest = self.branches.get(index);
        select_unpredictable(rest.is_some(), rest, Some(self)).unwrap_or(self)
    }

    #[inline(always)]
    pub(super) fn has_leaf(&self, chunk: u32) -> bool {
        self.leaf_chunks >> chunk & 1 != 0
    }

    /// Returns the index of the leaf whose range has `chunk`.
    #[inline(always)]
    pub(super) fn leaf_index(&self, chunk: u32) -> usize {
        (self.leaf_starts << (63 - chunk)).count_ones() as usize
    }

    /// Calls `visit` with the rules of the prefixes that contain `address`, as
    /// [`Leaf::search`] does. This must be the root, whose common prefix is empty.
    #[inline(always)]
    pub(super) fn search<'a>(&'a self, address: A, mut visit: impl FnMut(&'a PrefixRules)) {
        let (mut branch, mut chunk) = (self, address.chunk(0));
        loop {
            if branch.has_internal {
                for rules in branch.internal_matches(chunk) {
                    visit(rules);
                }
            }
            if !branch.has_branch(chunk) {
                if branch.has_leaf(chunk) {
                    branch.leaves[branch.leaf_index(chunk)].search(address, visit);
                }
                return;
            }
            branch = &branch.branches[branch.branch_index(chunk)];
            if !branch.common_prefix.contains(address) {
                return;
            }
            chunk = branch.chunk(address);
        }
    }

    /// The bytes that this subtree has allocated.
    pub(super) fn memory(&self) -> usize {
        let leaves = self.leaves.iter().map(|leaf| size_of_val(leaf) + size_of_val(leaf.routes()));
        let branches = self.branches.iter().map(|branch| size_of_val(branch) + branch.memory());
        size_of_val(&*self.internal) + leaves.sum::<usize>() + branches.sum::<usize>()
    }
}
