//! The trie: a byte at each branch, skipping the bytes that no prefixes differ in.
//!
//! A branch is a tree bitmap: one bit for each way on, and one for each prefix that could end
//! within its byte. A subtree of only a few prefixes is a leaf that lists them.

use std::hint::select_unpredictable;
use std::ops::{BitAnd, BitXor};

use super::sparse::Sparse;
use crate::backend::tuple::{Forest, Tree};
use crate::field::Words;
use crate::{Entry, Key};

/// The bits that a branch consumes.
const STRIDE: u32 = 8;
const WAYS: usize = 1 << STRIDE;
/// The most prefixes in a leaf. A branch becomes a leaf again at half of this.
const LEAF: usize = 24;

/// An unsigned integer with a field's bits at its top.
pub(super) trait Address:
    Copy + Default + Eq + BitAnd<Output = Self> + BitXor<Output = Self> + Send + Sync + 'static
{
    /// The bits of a key that follow the first `skip` of `words[word]`.
    fn read(words: &Words, word: usize, skip: u32) -> Self;
    /// The mask of the first `length` bits.
    fn top(length: u32) -> Self;
    /// How many bits at the start are the same in both.
    fn shared(self, other: Self) -> u32;
    fn ones(self) -> u32;
    /// The [`STRIDE`] bits after the first `depth`.
    fn way(self, depth: u32) -> usize;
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
            fn top(length: u32) -> Self {
                !Self::MAX.unbounded_shr(length)
            }

            fn shared(self, other: Self) -> u32 {
                (self ^ other).leading_zeros()
            }

            fn ones(self) -> u32 {
                self.count_ones()
            }

            #[inline(always)]
            fn way(self, depth: u32) -> usize {
                (self >> (Self::BITS - STRIDE - depth)) as usize % WAYS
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
    /// `None` if the mask has gaps.
    pub(super) fn from_mask(bits: A, mask: A) -> Option<Self> {
        (mask == A::top(mask.ones())).then_some(Self { bits, mask })
    }

    #[inline(always)]
    fn contains(self, address: A) -> bool {
        address & self.mask == self.bits
    }

    /// The depth of the deepest branch that could hold this prefix and also lead to `other`.
    fn fork(self, other: A) -> u32 {
        self.mask.ones().saturating_sub(1).min(self.bits.shared(other)) / STRIDE * STRIDE
    }
}

/// The rules of one prefix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Rules {
    /// A rule that matches the prefix and nothing else, or [`Entry::NONE`].
    pub(super) plain: Entry,
    pub(super) others: Option<Tree>,
}

const NO_RULES: Rules = Rules { plain: Entry::NONE, others: None };

#[derive(Clone, Copy)]
struct Route<A> {
    prefix: Prefix<A>,
    rules: Rules,
}

pub(super) enum Trie<A> {
    Leaf(Leaf<A>),
    Branch(Box<Branch<A>>),
}

/// Sorted by [`Rules::order`].
pub(super) struct Leaf<A>(Box<[Route<A>]>);

#[repr(C)] // What every lookup reads comes first.
pub(super) struct Branch<A> {
    /// What all prefixes from here down start with: `depth` bits.
    stem: Prefix<A>,
    depth: u32,
    /// The prefixes from here down.
    routes: u32,
    /// A bit for each length, past `depth`, that one of `own` has.
    lengths: u32,
    ways: Sparse<Trie<A>, { WAYS / 64 }>,
    /// The prefixes that end within this branch's bits, each at its [`own_place`].
    own: Sparse<Route<A>, { 2 * WAYS / 64 }>,
}

/// Numbers the prefixes of a way's bits: by length, and then by value.
#[inline(always)]
fn own_place(way: usize, length: u32) -> usize {
    (WAYS + way) >> (STRIDE - length)
}

impl<A> Default for Trie<A> {
    fn default() -> Self {
        Self::Leaf(Leaf(Box::default()))
    }
}

impl<A: Address> Leaf<A> {
    fn new(mut routes: Vec<Route<A>>) -> Self {
        routes.sort_by_key(|route| route.rules.order());
        Self(routes.into())
    }

    /// A leaf is seldom in the cache. No branch here depends on which of its prefixes match,
    /// so the processor can go on to the next packet while it waits.
    #[inline(always)]
    fn search<'a>(&'a self, address: A, search: &mut Search<'a>) {
        if self.0.last().is_some_and(|last| last.rules.others.is_some()) {
            let routes = self.0.iter().filter(|route| route.prefix.contains(address));
            return routes.for_each(|route| search.visit(&route.rules));
        }
        let mut found = &Entry::NONE;
        for route in &self.0 {
            found = select_unpredictable(route.prefix.contains(address), &route.rules.plain, found);
        }
        search.offer(found);
    }

    /// Returns the change in the number of prefixes.
    fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut Rules)) -> i32 {
        let mut routes = std::mem::take(&mut self.0).into_vec();
        let before = routes.len();
        let place = routes.iter().position(|route| route.prefix == prefix);
        let mut rules = place.map_or(NO_RULES, |place| routes.remove(place).rules);
        edit(&mut rules);
        if rules != NO_RULES {
            routes.reserve_exact(1);
            let place = routes.partition_point(|route| route.rules.order() < rules.order());
            routes.insert(place, Route { prefix, rules });
        }
        self.0 = routes.into();
        self.0.len() as i32 - before as i32
    }
}

impl Rules {
    /// In a leaf, the last prefix tells whether any has other rules. If none has, the last
    /// prefix that matches wins.
    fn order(&self) -> (bool, Entry) {
        (self.others.is_some(), self.plain)
    }
}

/// A lookup under way.
struct Search<'a> {
    forest: &'a Forest,
    key: &'a Key,
    /// The best plain rule so far. A reference, because that fits a register.
    plain: &'a Entry,
    other: Entry,
}

impl<'a> Search<'a> {
    #[inline(always)]
    fn offer(&mut self, plain: &'a Entry) {
        self.plain = select_unpredictable(plain > self.plain, plain, self.plain);
    }

    #[inline(always)]
    fn visit(&mut self, rules: &'a Rules) {
        self.offer(&rules.plain);
        if let Some(tree) = rules.others {
            self.other = search_others(self.forest, tree, self.key, self.other);
        }
    }
}

/// Out of line, to keep the walk's loop small.
#[inline(never)]
fn search_others(forest: &Forest, tree: Tree, key: &Key, best: Entry) -> Entry {
    forest.improve(tree, key, best)
}

impl<A: Address> Branch<A> {
    fn new(address: A, depth: u32) -> Box<Self> {
        let stem = Prefix { bits: address & A::top(depth), mask: A::top(depth) };
        Box::new(Self {
            stem,
            depth,
            routes: 0,
            lengths: 0,
            ways: Sparse::new(),
            own: Sparse::new(),
        })
    }

    #[inline(always)]
    fn search_own<'a>(&'a self, way: usize, search: &mut Search<'a>) {
        let mut lengths = self.lengths;
        while lengths != 0 {
            if let Some(route) = self.own.get(own_place(way, lengths.trailing_zeros())) {
                search.visit(&route.rules);
            }
            lengths &= lengths - 1;
        }
    }

    /// The prefix must start with the stem, and be longer unless both are empty.
    fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut Rules)) -> i32 {
        let (way, length) = (prefix.bits.way(self.depth), prefix.mask.ones() - self.depth);
        let change = if length <= STRIDE {
            let place = own_place(way, length);
            let before = self.own.has(place);
            let route = self.own.fill(place, Route { prefix, rules: NO_RULES });
            edit(&mut route.rules);
            if route.rules == NO_RULES {
                self.own.clear(place);
            }
            let alike = self.own.count(own_place(0, length)..=own_place(WAYS - 1, length));
            self.lengths = self.lengths & !(1 << length) | u32::from(alike > 0) << length;
            i32::from(self.own.has(place)) - i32::from(before)
        } else {
            let next = self.ways.fill(way, Trie::default());
            let change = next.edit(prefix, edit);
            if next.is_empty() {
                self.ways.clear(way);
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
            Self::Leaf(leaf) => leaf.0.len(),
            Self::Branch(branch) => branch.routes as usize,
        }
    }

    /// The best rule that matches `key`, whose field is `address`, or [`Entry::NONE`].
    #[inline(always)]
    pub(super) fn search(&self, address: A, forest: &Forest, key: &Key) -> Entry {
        let mut search = Search { forest, key, plain: &Entry::NONE, other: Entry::NONE };
        let mut trie = self;
        loop {
            let branch = match trie {
                Self::Leaf(leaf) => break leaf.search(address, &mut search),
                Self::Branch(branch) if branch.stem.contains(address) => branch,
                Self::Branch(_) => break,
            };
            let way = address.way(branch.depth);
            branch.search_own(way, &mut search);
            let Some(next) = branch.ways.get(way) else { break };
            trie = next;
        }
        if search.other > *search.plain { search.other } else { *search.plain }
    }

    /// Changes the rules of a prefix, which is in the trie for as long as it has any.
    /// Returns the change in the number of prefixes.
    pub(super) fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut Rules)) -> i32 {
        if let Self::Branch(branch) = self {
            let (stem, routes) = (branch.stem.bits, branch.routes);
            let depth = prefix.fork(stem);
            if depth < branch.depth {
                // The prefix leaves the path, or ends, among the bits that were skipped.
                let mut above = Branch::new(stem, depth);
                above.routes = routes;
                above.ways.fill(stem.way(depth), std::mem::take(self));
                *self = Self::Branch(above);
            }
        }
        let change = match self {
            Self::Leaf(leaf) => leaf.edit(prefix, edit),
            Self::Branch(branch) => branch.edit(prefix, edit),
        };
        match self {
            Self::Leaf(leaf) if leaf.0.len() > LEAF => *self = Self::Branch(burst(&leaf.0)),
            Self::Branch(_) if change < 0 => self.contract(),
            _ => {}
        }
        change
    }

    /// Undoes a branch that has few prefixes left, or only leads on to another.
    fn contract(&mut self) {
        let Self::Branch(branch) = self else { return };
        let routes = branch.routes as usize;
        if routes <= LEAF / 2 {
            let mut all = Vec::with_capacity(routes);
            self.collect(&mut all);
            *self = Self::Leaf(Leaf::new(all));
        } else if let ([], [only]) = (branch.own.items(), branch.ways.items_mut()) {
            *self = std::mem::take(only);
        }
    }

    fn collect(&self, all: &mut Vec<Route<A>>) {
        match self {
            Self::Leaf(leaf) => all.extend(&leaf.0),
            Self::Branch(branch) => {
                all.extend(branch.own.items());
                branch.ways.items().iter().for_each(|next| next.collect(all));
            }
        }
    }

    pub(super) fn memory(&self) -> usize {
        match self {
            Self::Leaf(leaf) => size_of_val(&*leaf.0),
            Self::Branch(branch) => {
                let below: usize = branch.ways.items().iter().map(Self::memory).sum();
                size_of::<Branch<A>>() + branch.own.memory() + branch.ways.memory() + below
            }
        }
    }
}

/// A branch for the routes of an overfull leaf, where the first of them diverges or ends.
fn burst<A: Address>(routes: &[Route<A>]) -> Box<Branch<A>> {
    let address = routes[0].prefix.bits;
    let depth = routes.iter().map(|route| route.prefix.fork(address)).min().unwrap_or(0);
    let mut branch = Branch::new(address, depth);
    for route in routes {
        branch.edit(route.prefix, |rules| *rules = route.rules);
    }
    branch
}
