//! Adds prefixes to the trie and removes them, and keeps the leaves from becoming too long or short.

use smallvec::SmallVec;

use super::branch::{Branch, internal_position};
use super::leaf::{Change, Leaf, PrefixRules, Route};
use super::prefix::{Address, Prefix, STRIDE};

/// The most prefixes in a leaf if they differ in their branch's chunk. A longer leaf is split.
const MAX_SHARED_LEAF: usize = 8;
/// Two adjacent leaves are merged if they have no more prefixes than this.
const MAX_MERGED_LEAF: usize = 5;
/// The most prefixes in any leaf. A longer leaf becomes a branch, and a branch that has half as
/// many is dissolved.
const MAX_LEAF: usize = 16;

fn insert_at<T>(items: &mut Box<[T]>, index: usize, item: T) {
    let mut vector = std::mem::take(items).into_vec();
    vector.reserve_exact(1);
    vector.insert(index, item);
    *items = vector.into();
}

fn remove_at<T>(items: &mut Box<[T]>, index: usize) -> T {
    let mut vector = std::mem::take(items).into_vec();
    let item = vector.remove(index);
    *items = vector.into();
    item
}

impl<A: Address> Branch<A> {
    /// Changes the rules of a prefix, which is in the trie for as long as it has any. `prefix` must
    /// start with the branch's common prefix, and be longer than it unless both are empty.
    pub(super) fn edit(
        &mut self,
        prefix: Prefix<A>,
        edit: impl FnOnce(&mut PrefixRules),
    ) -> Change {
        let chunk = self.chunk(prefix.bits());
        let length = prefix.length() - self.common_prefix.length();
        if length <= STRIDE {
            self.edit_internal(internal_position(chunk, length), edit)
        } else if self.has_branch(chunk) {
            let branch = &mut self.branches[self.branch_index(chunk)];
            branch.make_path_for(prefix);
            let change = branch.edit(prefix, edit);
            if change == Change::Removed {
                self.shrink_branch(chunk);
            }
            change
        } else {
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
    }

    fn add(&mut self, route: Route<A>) {
        self.edit(route.prefix, |rules| *rules = route.rules);
    }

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
            }
            Change::Removed
        } else if was_there {
            self.internal[index] = rules;
            Change::Kept
        } else {
            insert_at(&mut self.internal, index, rules);
            self.internal_positions[word] |= bit;
            Change::Added
        }
    }

    /// Puts another branch above this one, if `prefix` diverges or ends within the skipped bits.
    fn make_path_for(&mut self, prefix: Prefix<A>) {
        let common = self.common_prefix;
        if prefix.length() <= common.length() || !common.contains(prefix.bits()) {
            let depth = prefix.branch_depth(common.bits());
            let above = Self { common_prefix: prefix.truncated(depth), ..Self::default() };
            let below = std::mem::replace(self, above);
            self.branch_chunks = 1 << self.chunk(below.common_prefix.bits());
            self.branches = Box::new([below]);
        }
    }

    /// Dissolves the branch for `chunk` if it has few prefixes left, or replaces it with its only
    /// part if that is a branch.
    fn shrink_branch(&mut self, chunk: u32) {
        let index = self.branch_index(chunk);
        let branch = &mut self.branches[index];
        if branch.branches.len() == 1 && branch.internal.is_empty() && branch.leaves.is_empty() {
            *branch = std::mem::take(&mut branch.branches[0]);
        } else if branch.branches.is_empty() && branch.has_few_prefixes() {
            let branch = remove_at(&mut self.branches, index);
            self.branch_chunks &= !(1 << chunk);
            for route in branch.own_routes() {
                self.add(route);
            }
        }
    }

    fn has_few_prefixes(&self) -> bool {
        let in_leaves = self.leaves.iter().map(|leaf| leaf.routes().len());
        self.internal.len() + self.leaves.len() <= MAX_LEAF / 2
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
            let leaf = std::mem::take(&mut self.leaves[index]);
            self.finish_removing_from_leaf(chunk);
            let index = self.branch_index(chunk);
            insert_at(&mut self.branches, index, Self::from_routes(leaf.routes()));
            self.branch_chunks |= 1 << chunk;
        }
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

    fn finish_removing_from_leaf(&mut self, chunk: u32) {
        let index = self.leaf_index(chunk);
        let routes = self.leaves[index].routes();
        let length = routes.len();
        if routes.iter().all(|route| self.chunk(route.prefix.bits()) != chunk) {
            self.leaf_chunks &= !(1 << chunk);
        }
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
