//! The path-compressed multibit trie. Each branch consumes one byte of the address, and bytes that
//! are the same in all the prefixes below a branch are skipped.
//!
//! A branch is a tree bitmap node. It has one bit for each possible child, and one for each
//! *internal* prefix, which is a prefix that ends within the branch's byte. A subtree with only a
//! few prefixes is stored as a leaf that lists them.

use std::hint::select_unpredictable;
use std::ops::{BitAnd, BitXor};

use super::sparse_array::SparseArray;
use crate::backend::tuple::{Forest, Tree};
use crate::field::Words;
use crate::{Entry, Key};

/// The number of bits that a branch consumes.
const STRIDE: u32 = 8;
const FANOUT: usize = 1 << STRIDE;
/// The most prefixes in a leaf. A branch becomes a leaf again when it has half as many.
const MAX_LEAF_PREFIXES: usize = 24;

/// An unsigned integer whose most significant bits hold an address.
pub(super) trait Address:
    Copy + Default + Eq + BitAnd<Output = Self> + BitXor<Output = Self> + Send + Sync + 'static
{
    /// Reads the bits of a key that follow the first `skip` bits of `words[word]`.
    fn read(words: &Words, word: usize, skip: u32) -> Self;
    /// Returns the mask of a prefix of `length` bits.
    fn prefix_mask(length: u32) -> Self;
    /// Returns the length of the longest common prefix.
    fn common_prefix_length(self, other: Self) -> u32;
    fn set_bits(self) -> u32;
    /// Returns the [`STRIDE`] bits that follow the first `depth`.
    fn byte(self, depth: u32) -> usize;
}

macro_rules! addresses {
    ($($integer:ty),+) => {$(
        impl Address for $integer {
            #[inline(always)]
            fn read(words: &Words, word: usize, skip: u32) -> Self {
                let both = u128::from(words[word] << skip) << 64
                    | u128::from(words[word + 1]);
                (both >> (128 - Self::BITS)) as Self
            }

            #[inline(always)]
            fn prefix_mask(length: u32) -> Self {
                !Self::MAX.unbounded_shr(length)
            }

            fn common_prefix_length(self, other: Self) -> u32 {
                (self ^ other).leading_zeros()
            }

            fn set_bits(self) -> u32 {
                self.count_ones()
            }

            #[inline(always)]
            fn byte(self, depth: u32) -> usize {
                (self >> (Self::BITS - STRIDE - depth)) as usize % FANOUT
            }
        }
    )+};
}
addresses!(u32, u64, u128);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Prefix<A> {
    bits: A,
    mask: A,
}

impl<A: Address> Prefix<A> {
    /// Returns `None` if `mask` is not the mask of a prefix.
    pub(super) fn from_mask(bits: A, mask: A) -> Option<Self> {
        (mask == A::prefix_mask(mask.set_bits())).then_some(Self { bits, mask })
    }

    #[inline(always)]
    fn contains(self, address: A) -> bool {
        address & self.mask == self.bits
    }

    /// Returns the depth of the deepest branch that is on the paths of both this prefix and
    /// `other`.
    fn branch_depth(self, other: A) -> u32 {
        self.mask.set_bits().saturating_sub(1).min(self.bits.common_prefix_length(other)) / STRIDE
            * STRIDE
    }
}

/// The rules of one prefix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct PrefixRules {
    /// A rule that matches the prefix and nothing else, or [`Entry::NONE`].
    pub(super) prefix_only: Entry,
    /// The prefix's other rules, as a tree of the `tuple` backend.
    pub(super) others: Option<Tree>,
}

const NO_RULES: PrefixRules = PrefixRules { prefix_only: Entry::NONE, others: None };

/// A prefix with its rules.
#[derive(Clone, Copy)]
struct Route<A> {
    prefix: Prefix<A>,
    rules: PrefixRules,
}

pub(super) enum Trie<A> {
    Leaf(Leaf<A>),
    Branch(Box<Branch<A>>),
}

/// A list of a few prefixes, sorted by [`PrefixRules::order`].
pub(super) struct Leaf<A> {
    routes: Box<[Route<A>]>,
}

/// The fields that every lookup reads come first, so that they share a cache line.
#[repr(C)]
pub(super) struct Branch<A> {
    /// The first `depth` bits, which all the prefixes in this subtree share.
    common_prefix: Prefix<A>,
    depth: u32,
    /// The number of prefixes in this subtree.
    routes: u32,
    /// Bit `n` is set if an internal prefix has the length `depth + n`.
    lengths: u32,
    children: SparseArray<Trie<A>, { FANOUT / 64 }>,
    /// The prefixes that end within this branch's byte, each at its [`internal_position`].
    internal: SparseArray<Route<A>, { 2 * FANOUT / 64 }>,
}

/// Numbers the internal prefixes of a branch, by length and then by value.
#[inline(always)]
fn internal_position(byte: usize, length: u32) -> usize {
    (FANOUT + byte) >> (STRIDE - length)
}

impl<A> Default for Trie<A> {
    fn default() -> Self {
        Self::Leaf(Leaf { routes: Box::default() })
    }
}

impl<A: Address> Leaf<A> {
    fn new(mut routes: Vec<Route<A>>) -> Self {
        routes.sort_by_key(|route| route.rules.order());
        Self { routes: routes.into() }
    }

    /// A leaf is seldom in the CPU's cache. This loop has no conditional jump that depends on which
    /// prefixes match, so the processor can start on the next packet while the leaf is loaded.
    #[inline(always)]
    fn search<'a>(&'a self, address: A, search: &mut Search<'a>) {
        if self.routes.last().is_some_and(|last| last.rules.others.is_some()) {
            for route in self.routes.iter().filter(|route| route.prefix.contains(address)) {
                search.visit(&route.rules);
            }
            return;
        }
        let mut found = &Entry::NONE;
        for route in &self.routes {
            found = select_unpredictable(
                route.prefix.contains(address),
                &route.rules.prefix_only,
                found,
            );
        }
        search.keep_greater(found);
    }

    /// Changes the rules of a prefix, and returns the change in the number of prefixes.
    fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut PrefixRules)) -> i32 {
        let mut routes = std::mem::take(&mut self.routes).into_vec();
        let before = routes.len();
        let position = routes.iter().position(|route| route.prefix == prefix);
        let mut rules = position.map_or(NO_RULES, |position| routes.remove(position).rules);
        edit(&mut rules);
        if rules != NO_RULES {
            routes.reserve_exact(1);
            let position = routes.partition_point(|route| route.rules.order() < rules.order());
            routes.insert(position, Route { prefix, rules });
        }
        self.routes = routes.into();
        self.routes.len() as i32 - before as i32
    }
}

impl PrefixRules {
    /// The sort key within a leaf. With this order, the last prefix shows whether any prefix has
    /// `others`. If none has, the last prefix that matches has the greatest entry.
    fn order(&self) -> impl Ord + use<> {
        (self.others.is_some(), self.prefix_only)
    }
}

/// The state of a lookup.
struct Search<'a> {
    forest: &'a Forest,
    key: &'a Key,
    /// The greatest prefix-only entry so far. It is a reference, because that fits in one register.
    prefix_only: &'a Entry,
    /// The greatest of the other entries so far.
    other: Entry,
}

impl<'a> Search<'a> {
    #[inline(always)]
    fn keep_greater(&mut self, prefix_only: &'a Entry) {
        self.prefix_only =
            select_unpredictable(prefix_only > self.prefix_only, prefix_only, self.prefix_only);
    }

    #[inline(always)]
    fn visit(&mut self, rules: &'a PrefixRules) {
        self.keep_greater(&rules.prefix_only);
        if let Some(tree) = rules.others {
            self.other = search_others(self.forest, tree, self.key, self.other);
        }
    }
}

/// This is not inlined, to keep the loop that descends the trie small.
#[inline(never)]
fn search_others(forest: &Forest, tree: Tree, key: &Key, best: Entry) -> Entry {
    forest.lookup_better_than(tree, key, best)
}

impl<A: Address> Branch<A> {
    fn new(address: A, depth: u32) -> Box<Self> {
        let common_prefix =
            Prefix { bits: address & A::prefix_mask(depth), mask: A::prefix_mask(depth) };
        Box::new(Self {
            common_prefix,
            depth,
            routes: 0,
            lengths: 0,
            children: SparseArray::new(),
            internal: SparseArray::new(),
        })
    }

    #[inline(always)]
    fn search_internal<'a>(&'a self, byte: usize, search: &mut Search<'a>) {
        let mut lengths = self.lengths;
        while lengths != 0 {
            if let Some(route) =
                self.internal.get(internal_position(byte, lengths.trailing_zeros()))
            {
                search.visit(&route.rules);
            }
            lengths &= lengths - 1;
        }
    }

    /// `prefix` must start with the branch's `common_prefix`, and be longer than it unless both are
    /// empty.
    fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut PrefixRules)) -> i32 {
        let (byte, length) = (prefix.bits.byte(self.depth), prefix.mask.set_bits() - self.depth);
        let change = if length <= STRIDE {
            let position = internal_position(byte, length);
            let before = self.internal.contains(position);
            let route = self.internal.get_or_insert(position, Route { prefix, rules: NO_RULES });
            edit(&mut route.rules);
            if route.rules == NO_RULES {
                self.internal.remove(position);
            }
            let same_length = self
                .internal
                .count(internal_position(0, length)..=internal_position(FANOUT - 1, length));
            self.lengths = self.lengths & !(1 << length) | u32::from(same_length > 0) << length;
            i32::from(self.internal.contains(position)) - i32::from(before)
        } else {
            let child = self.children.get_or_insert(byte, Trie::default());
            let change = child.edit(prefix, edit);
            if child.is_empty() {
                self.children.remove(byte);
            }
            change
        };
        self.routes = self.routes.wrapping_add_signed(change);
        change
    }
}

impl<A: Address> Trie<A> {
    pub(super) fn is_empty(&self) -> bool {
        self.routes() == 0
    }

    fn routes(&self) -> usize {
        match self {
            Self::Leaf(leaf) => leaf.routes.len(),
            Self::Branch(branch) => branch.routes as usize,
        }
    }

    /// Returns the greatest entry that matches `key`, or [`Entry::NONE`]. `address` is the key's
    /// value of the trie's field.
    #[inline(always)]
    pub(super) fn search(&self, address: A, forest: &Forest, key: &Key) -> Entry {
        let mut search = Search { forest, key, prefix_only: &Entry::NONE, other: Entry::NONE };
        let mut trie = self;
        loop {
            let branch = match trie {
                Self::Leaf(leaf) => break leaf.search(address, &mut search),
                Self::Branch(branch) if branch.common_prefix.contains(address) => branch,
                Self::Branch(_) => break,
            };
            let byte = address.byte(branch.depth);
            branch.search_internal(byte, &mut search);
            let Some(child) = branch.children.get(byte) else { break };
            trie = child;
        }
        if search.other > *search.prefix_only { search.other } else { *search.prefix_only }
    }

    /// Changes the rules of a prefix, which is in the trie for as long as it has any.
    /// Returns the change in the number of prefixes.
    pub(super) fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut PrefixRules)) -> i32 {
        if let Self::Branch(branch) = self {
            let (common_prefix, routes) = (branch.common_prefix.bits, branch.routes);
            let depth = prefix.branch_depth(common_prefix);
            if depth < branch.depth {
                // The prefix diverges or ends within the skipped bits, so a branch is needed there.
                let mut above = Branch::new(common_prefix, depth);
                above.routes = routes;
                above.children.get_or_insert(common_prefix.byte(depth), std::mem::take(self));
                *self = Self::Branch(above);
            }
        }
        let change = match self {
            Self::Leaf(leaf) => leaf.edit(prefix, edit),
            Self::Branch(branch) => branch.edit(prefix, edit),
        };
        match self {
            Self::Leaf(leaf) if leaf.routes.len() > MAX_LEAF_PREFIXES => {
                *self = Self::Branch(split_leaf(&leaf.routes))
            }
            Self::Branch(_) if change < 0 => self.compress(),
            _ => {}
        }
        change
    }

    /// Turns a branch with few prefixes into a leaf, or replaces one that has only a child with
    /// that child.
    fn compress(&mut self) {
        let Self::Branch(branch) = self else { return };
        let routes = branch.routes as usize;
        if routes <= MAX_LEAF_PREFIXES / 2 {
            let mut all = Vec::with_capacity(routes);
            self.collect(&mut all);
            *self = Self::Leaf(Leaf::new(all));
        } else if let ([], [only]) = (branch.internal.items(), branch.children.items_mut()) {
            *self = std::mem::take(only);
        }
    }

    fn collect(&self, all: &mut Vec<Route<A>>) {
        match self {
            Self::Leaf(leaf) => all.extend(&leaf.routes),
            Self::Branch(branch) => {
                all.extend(branch.internal.items());
                for child in branch.children.items() {
                    child.collect(all);
                }
            }
        }
    }

    pub(super) fn memory(&self) -> usize {
        match self {
            Self::Leaf(leaf) => size_of_val(&*leaf.routes),
            Self::Branch(branch) => {
                let below: usize = branch.children.items().iter().map(Self::memory).sum();
                size_of::<Branch<A>>() + branch.internal.memory() + branch.children.memory() + below
            }
        }
    }
}

/// Makes a branch of the routes of an overfull leaf, at the first byte in which one of them
/// diverges or ends.
fn split_leaf<A: Address>(routes: &[Route<A>]) -> Box<Branch<A>> {
    let address = routes[0].prefix.bits;
    let depth = routes.iter().map(|route| route.prefix.branch_depth(address)).min().unwrap_or(0);
    let mut branch = Branch::new(address, depth);
    for route in routes {
        branch.edit(route.prefix, |rules| *rules = route.rules);
    }
    branch
}
