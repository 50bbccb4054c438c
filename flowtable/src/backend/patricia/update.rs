//! Adds prefixes to the trie and removes them, and keeps the leaves from becoming too long or short.

use smallvec::SmallVec;

use super::boxed_slice::{insert_at, remove_at};
use super::branch::{Branch, internal_position};
use super::leaf::{Change, Leaf, PrefixRules, Route};
use super::prefix::{Address, Prefix, STRIDE};
use crate::backend::cpu::Avx2;

/// The most prefixes in a leaf if they differ in their branch's chunk. A longer leaf is split.
const MAX_SHARED_LEAF: usize = 8;
/// Two adjacent leaves are merged if they have no more prefixes than this.
const MAX_MERGED_LEAF: usize = 5;
/// The most prefixes in any leaf. A longer leaf becomes a branch, and a branch that has half as
/// many is dissolved.
const MAX_LEAF: usize = 16;

impl<A: Address> Branch<A> {
    /// Does what [`edit`](Self::edit) does, with the processor's bit instructions if it has them.
    #[inline(always)]
    pub(super) fn edit_with(
        &mut self,
        avx2: Option<Avx2>,
        prefix: Prefix<A>,
        edit: impl FnOnce(&mut PrefixRules),
    ) {
        match avx2 {
            Some(avx2) => avx2.run(
                #[inline(always)]
                || self.edit(prefix, edit),
            ),
            None => self.edit(prefix, edit),
        }
    }

    /// Changes the rules of a prefix, which is in the trie for as long as it has any. `prefix` must
    /// start with the branch's common prefix, and be longer than it unless both are empty.
    #[inline(always)]
    fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut PrefixRules)) {
        let mut branch = &mut *self;
        while let Some(chunk) = branch.chunk_of_branch_for(prefix) {
            let index = branch.branch_index(chunk);
            branch = &mut branch.branches[index];
            branch.make_path_for(prefix);
        }
        if branch.edit_own(prefix, edit) == Change::Removed
            && (branch.has_only_a_branch() || branch.has_few_prefixes())
        {
            self.shrink_path(prefix);
        }
    }

    /// Returns the chunk of `prefix`, if the prefix belongs in a branch below this one.
    #[inline(always)]
    fn chunk_of_branch_for(&self, prefix: Prefix<A>) -> Option<u32> {
        let chunk = self.chunk(prefix.bits());
        let is_longer = prefix.length() > self.common_prefix.length() + STRIDE;
        (is_longer && self.has_branch(chunk)).then_some(chunk)
    }

    /// Changes the rules of a prefix that is internal or belongs in one of this branch's leaves.
    #[inline(always)]
    fn edit_own(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut PrefixRules)) -> Change {
        let chunk = self.chunk(prefix.bits());
        let length = prefix.length() - self.common_prefix.length();
        if length <= STRIDE {
            return self.edit_internal(internal_position(chunk, length), edit);
        }
        if self.leaves.is_empty() {
            self.leaves = Box::new([Leaf::default()]);
        }
        let change = self.leaves[self.leaf_index(chunk)].edit(prefix, edit);
        match change {
            Change::Added => self.finish_adding_to_leaf(chunk),
            Change::Kept => {}
            Change::Removed => self.finish_removing_from_leaf(chunk),
        }
        change
    }

    fn add(&mut self, route: Route<A>) {
        self.edit(route.prefix, |rules| *rules = route.rules);
    }

    #[inline(always)]
    fn edit_internal(&mut self, position: u32, edit: impl FnOnce(&mut PrefixRules)) -> Change {
        let index = self.internal_index(1 << position);
        let was_there = self.internal_positions() >> position & 1 != 0;
        let mut rules = if was_there { self.internal[index] } else { PrefixRules::NONE };
        edit(&mut rules);
        let (word, bit) = (position as usize / 64, 1 << (position % 64));
        if rules == PrefixRules::NONE {
            if was_there {
                remove_at(&mut self.internal, index);
                self.internal_positions[word] &= !bit;
                self.has_internal = !self.internal.is_empty();
            }
            Change::Removed
        } else if was_there {
            self.internal[index] = rules;
            Change::Kept
        } else {
            insert_at(&mut self.internal, index, rules);
            self.internal_positions[word] |= bit;
            self.has_internal = true;
            Change::Added
        }
    }

    /// Puts another branch above this one, if `prefix` diverges or ends within the skipped bits.
    #[inline(always)]
    fn make_path_for(&mut self, prefix: Prefix<A>) {
        let common = self.common_prefix;
        if prefix.length() <= common.length() || !common.contains(prefix.bits()) {
            self.add_branch_above(prefix.truncated(prefix.branch_depth(common.bits())));
        }
    }

    #[cold]
    fn add_branch_above(&mut self, common_prefix: Prefix<A>) {
        let below = std::mem::replace(self, Self { common_prefix, ..Self::default() });
        self.branch_chunks = 1 << self.chunk(below.common_prefix.bits());
        self.branches = Box::new([below]);
    }

    /// Goes up the path of a removed prefix. It dissolves each branch that has few prefixes left,
    /// and replaces one whose only part is a branch with that part.
    fn shrink_path(&mut self, prefix: Prefix<A>) {
        let Some(chunk) = self.chunk_of_branch_for(prefix) else { return };
        let index = self.branch_index(chunk);
        let branch = &mut self.branches[index];
        branch.shrink_path(prefix);
        if branch.has_only_a_branch() {
            *branch = std::mem::take(&mut branch.branches[0]);
        } else if branch.has_few_prefixes() {
            let branch = remove_at(&mut self.branches, index);
            self.branch_chunks &= !(1 << chunk);
            for route in branch.own_routes() {
                self.add(route);
            }
        }
    }

    #[inline(always)]
    fn has_only_a_branch(&self) -> bool {
        self.branches.len() == 1 && !self.has_internal && self.leaves.is_empty()
    }

    /// Each bit of `leaf_chunks` stands for at least one prefix, so the leaves are seldom read.
    #[inline(always)]
    fn has_few_prefixes(&self) -> bool {
        let in_leaves = self.leaves.iter().map(|leaf| leaf.routes().len());
        self.branches.is_empty()
            && self.internal.len() + self.leaf_chunks.count_ones() as usize <= MAX_LEAF / 2
            && self.internal.len() + in_leaves.sum::<usize>() <= MAX_LEAF / 2
    }

    /// Returns the internal prefixes and those of the leaves.
    fn own_routes(&self) -> impl Iterator<Item = Route<A>> {
        let mut positions = self.internal_positions();
        let internal = self.internal.iter().map(move |&rules| {
            let position = positions.trailing_zeros();
            positions &= positions - 1;
            let length = position.ilog2();
            Route { prefix: self.common_prefix.extended(position - (1 << length), length), rules }
        });
        internal.chain(self.leaves.iter().flat_map(|leaf| leaf.routes().iter().copied()))
    }

    #[inline(always)]
    fn finish_adding_to_leaf(&mut self, chunk: u32) {
        self.leaf_chunks |= 1 << chunk;
        let index = self.leaf_index(chunk);
        let routes = self.leaves[index].routes();
        if routes.len() <= MAX_SHARED_LEAF {
            return;
        }
        if routes.iter().any(|route| self.chunk(route.prefix.bits()) != chunk) {
            self.split_leaf(index);
        } else if routes.len() > MAX_LEAF {
            self.replace_leaf_with_branch(chunk);
        }
    }

    #[cold]
    fn replace_leaf_with_branch(&mut self, chunk: u32) {
        let leaf = std::mem::take(&mut self.leaves[self.leaf_index(chunk)]);
        self.finish_removing_from_leaf(chunk);
        let index = self.branch_index(chunk);
        insert_at(&mut self.branches, index, Self::from_routes(leaf.routes()));
        self.branch_chunks |= 1 << chunk;
    }

    /// Divides the range of a leaf, as near as possible to the middle of its prefixes.
    fn split_leaf(&mut self, index: usize) {
        let routes = self.leaves[index].routes();
        let chunk_of = |route: &Route<A>| self.chunk(route.prefix.bits());
        let mut chunks: SmallVec<[_; MAX_LEAF + 1]> = routes.iter().map(chunk_of).collect();
        chunks.sort_unstable();
        let cuts = (1..chunks.len()).filter(|&cut| chunks[cut - 1] != chunks[cut]);
        let Some(cut) = cuts.min_by_key(|&cut| chunks.len().abs_diff(2 * cut)) else { return };
        let mut lower = Vec::with_capacity(cut);
        let mut upper = Vec::with_capacity(routes.len() - cut);
        for route in routes {
            if chunk_of(route) < chunks[cut] { lower.push(*route) } else { upper.push(*route) }
        }
        self.leaves[index] = Leaf::new(lower);
        insert_at(&mut self.leaves, index + 1, Leaf::new(upper));
        self.leaf_starts |= 1 << chunks[cut];
    }

    /// Makes a branch at the first chunk in which one of `routes` diverges or ends.
    fn from_routes(routes: &[Route<A>]) -> Self {
        let first = routes[0].prefix;
        let depth = routes.iter().map(|route| route.prefix.branch_depth(first.bits())).min();
        let mut branch =
            Self { common_prefix: first.truncated(depth.unwrap_or(0)), ..Self::default() };
        for &route in routes {
            branch.add(route);
        }
        branch
    }

    #[inline(always)]
    fn finish_removing_from_leaf(&mut self, chunk: u32) {
        let index = self.leaf_index(chunk);
        let routes = self.leaves[index].routes();
        let length = routes.len();
        // Counting has no conditional jump that depends on the prefixes.
        let left = routes.iter().filter(|route| self.chunk(route.prefix.bits()) == chunk).count();
        self.leaf_chunks &= !(u64::from(left == 0) << chunk);
        let can_merge_with = |other: usize| {
            let other = self.leaves.get(other).map(|leaf| leaf.routes().len());
            other.is_some_and(|other| length == 0 || length + other <= MAX_MERGED_LEAF)
        };
        if can_merge_with(index + 1) {
            self.merge_with_next_leaf(index);
        } else if can_merge_with(index.wrapping_sub(1)) {
            self.merge_with_next_leaf(index - 1);
        } else if length == 0 {
            self.leaves = Box::default();
        }
    }

    fn merge_with_next_leaf(&mut self, index: usize) {
        let next = remove_at(&mut self.leaves, index + 1);
        self.leaves[index] = Leaf::new([self.leaves[index].routes(), next.routes()].concat());
        let later_starts = (0..index).fold(self.leaf_starts, |starts, _| starts & (starts - 1));
        self.leaf_starts &= !(1 << later_starts.trailing_zeros());
    }
}
