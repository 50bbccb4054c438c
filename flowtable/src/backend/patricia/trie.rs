//! The trie: sixteen ways at each branch, with bits that no prefixes differ in skipped.
//!
//! A prefix that ends within a branch's four bits is kept in the branch, and written into each
//! of the ways that it covers. A subtree of only a few prefixes is a leaf that lists them.

use std::ops::{BitAnd, BitXor};

use crate::backend::tuple::{Forest, Tree};
use crate::key::Words;
use crate::{Entry, Field, Key};

/// The bits that a branch consumes.
const STRIDE: u32 = 4;
const WAYS: usize = 1 << STRIDE;
/// The most prefixes in a leaf. A branch becomes a leaf again at half of this.
const LEAF: usize = 8;

/// An unsigned integer with a field's bits at its top.
pub(super) trait Address:
    Copy + Default + Eq + BitAnd<Output = Self> + BitXor<Output = Self> + Send + Sync + 'static
{
    fn read(field: Field, words: &Words) -> Self;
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
            fn read(field: Field, words: &Words) -> Self {
                (field.gather(|word| words[word]) as Self) << (Self::BITS - field.bits())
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

pub(super) struct Leaf<A>(Box<[Route<A>]>);

pub(super) struct Branch<A> {
    /// What all prefixes from here down start with: `depth` bits.
    stem: Prefix<A>,
    depth: u32,
    /// The prefixes from here down.
    routes: u32,
    /// The prefixes that end within this branch's bits.
    own: Leaf<A>,
    ways: [Way<A>; WAYS],
}

struct Way<A> {
    /// The best plain rule of the branch's own prefixes that cover this way.
    best: Entry,
    /// Whether any of those prefixes has other rules.
    has_others: bool,
    next: Trie<A>,
}

impl<A> Default for Trie<A> {
    fn default() -> Self {
        Self::Leaf(Leaf(Box::default()))
    }
}

impl<A: Address> Leaf<A> {
    #[inline(always)]
    fn search(&self, address: A, forest: &Forest, key: &Key, mut best: Entry) -> Entry {
        for route in &self.0 {
            let contains = route.prefix.contains(address);
            best = std::hint::select_unpredictable(
                contains & (route.rules.plain > best),
                route.rules.plain,
                best,
            );
            if let Some(tree) = route.rules.others
                && contains
            {
                best = search_others(forest, tree, key, best);
            }
        }
        best
    }

    /// Returns the change in the number of prefixes.
    fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut Rules)) -> i32 {
        let place = self.0.iter().position(|route| route.prefix == prefix);
        let mut rules = place.map_or(NO_RULES, |place| self.0[place].rules);
        edit(&mut rules);
        match (place, rules != NO_RULES) {
            (None, false) => 0,
            (Some(place), true) => {
                self.0[place].rules = rules;
                0
            }
            (None, true) => {
                self.0 = [&self.0[..], &[Route { prefix, rules }]].concat().into();
                1
            }
            (Some(place), false) => {
                self.0 = [&self.0[..place], &self.0[place + 1..]].concat().into();
                -1
            }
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
        let way = |_| Way { best: Entry::NONE, has_others: false, next: Trie::default() };
        let own = Leaf(Box::default());
        Box::new(Self { stem, depth, routes: 0, own, ways: std::array::from_fn(way) })
    }

    /// The prefix must start with the stem, and be longer unless both are empty.
    fn edit(&mut self, prefix: Prefix<A>, edit: impl FnOnce(&mut Rules)) -> i32 {
        let change = if prefix.mask & A::top(self.depth + STRIDE) == prefix.mask {
            let change = self.own.edit(prefix, edit);
            self.expand(prefix);
            change
        } else {
            self.ways[prefix.bits.way(self.depth)].next.edit(prefix, edit)
        };
        self.routes = self.routes.wrapping_add_signed(change);
        change
    }

    /// Brings the ways that one of the branch's own prefixes covers up to date.
    fn expand(&mut self, prefix: Prefix<A>) {
        let depth = self.depth;
        let covers =
            |prefix: Prefix<A>, way| way & prefix.mask.way(depth) == prefix.bits.way(depth);
        for (number, way) in self.ways.iter_mut().enumerate().filter(|way| covers(prefix, way.0)) {
            (way.best, way.has_others) = (Entry::NONE, false);
            for route in self.own.0.iter().filter(|route| covers(route.prefix, number)) {
                way.best = way.best.max(route.rules.plain);
                way.has_others |= route.rules.others.is_some();
            }
        }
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
        let (mut trie, mut best) = (self, Entry::NONE);
        loop {
            let branch = match trie {
                Self::Leaf(leaf) => return leaf.search(address, forest, key, best),
                Self::Branch(branch) if branch.stem.contains(address) => branch,
                Self::Branch(_) => return best,
            };
            let way = &branch.ways[address.way(branch.depth)];
            best = std::hint::select_unpredictable(way.best > best, way.best, best);
            if way.has_others {
                best = branch.own.search(address, forest, key, best);
            }
            trie = &way.next;
        }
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
                above.ways[stem.way(depth)].next = std::mem::take(self);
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
            *self = Self::Leaf(Leaf(all.into()));
        } else if branch.own.0.is_empty()
            && let Some(first) = branch.ways.iter_mut().find(|way| !way.next.is_empty())
            && first.next.routes() == routes
        {
            *self = std::mem::take(&mut first.next);
        }
    }

    fn collect(&self, all: &mut Vec<Route<A>>) {
        match self {
            Self::Leaf(leaf) => all.extend(&leaf.0),
            Self::Branch(branch) => {
                all.extend(&branch.own.0);
                branch.ways.iter().for_each(|way| way.next.collect(all));
            }
        }
    }

    pub(super) fn memory(&self) -> usize {
        match self {
            Self::Leaf(leaf) => size_of_val(&*leaf.0),
            Self::Branch(branch) => {
                let below: usize = branch.ways.iter().map(|way| way.next.memory()).sum();
                size_of::<Branch<A>>() + size_of_val(&*branch.own.0) + below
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
