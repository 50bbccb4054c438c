//! The lookup of many keys together.
//!
//! One lookup is a chain of reads that each wait for the one before, and of branches that the
//! processor cannot predict. Here each step is taken for all the keys that need it, before the next
//! step is taken for any, so the reads of different keys overlap. Which keys need a step is recorded
//! in a bitmap, and not decided by branches.

use std::hint::select_unpredictable;

use super::columns::{Columns, class};
use super::cost::LARGE_ABOVE;
use super::forest::Forest;
use super::hashed::Hash;
use super::store::{Node, Store};
use super::subtable::{Slots, Subtable};
use super::tree::{Tree, TreeKind};
use super::vectors::{KEYS, Portable, Vectors};
use crate::backend::prefetch::{prefetch, prefetch_whole};
use crate::field::Words;
use crate::{Entry, Key, RuleId};

/// Fewer keys than this are looked up faster one by one.
const MIN_KEYS: usize = 4;

/// For each key, the [code](Tree::code) of a tree.
type Trees = [u32; KEYS];

impl Forest {
    /// Replaces each item of `found` with the greatest entry of `tree` that matches its key, if that
    /// entry is greater.
    pub(super) fn improve_batch(&self, tree: Tree, keys: &[&Key], found: &mut [Option<Entry>]) {
        for (keys, found) in keys.chunks(KEYS).zip(found.chunks_mut(KEYS)) {
            if keys.len() < MIN_KEYS || !matches!(tree.kind(), TreeKind::Node(_)) {
                for (key, found) in keys.iter().zip(found) {
                    *found =
                        self.lookup_better_than(tree, key, found.unwrap_or(Entry::NONE)).found();
                }
            } else if let Some(avx2) = self.avx2 {
                Batch::run(self, avx2, tree, keys, found);
            } else {
                Batch::run(self, Portable, tree, keys, found);
            }
        }
    }
}

/// Returns the position of each bit that is set.
#[inline(always)]
fn members(mut bitmap: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let position = (bitmap != 0).then(|| bitmap.trailing_zeros() as usize % KEYS);
            bitmap &= bitmap.wrapping_sub(1);
            position
        },
    )
}

/// Each array has an item for each key. A `u64` argument named `keys` is a bitmap of them.
struct Batch<'a, V> {
    store: &'a Store,
    vectors: V,
    /// Whether the forest is so large that prefetching is worth its instructions.
    is_large: bool,
    keys: [&'a Words; KEYS],
    /// The best entry so far.
    ranks: [u64; KEYS],
    ids: [u32; KEYS],
}

impl<'a, V: Vectors> Batch<'a, V> {
    fn run(
        forest: &'a Forest,
        vectors: V,
        root: Tree,
        keys: &[&'a Key],
        found: &mut [Option<Entry>],
    ) {
        vectors.run(
            #[inline(always)]
            || {
                let mut batch = Self {
                    store: &forest.store,
                    vectors,
                    is_large: forest.rules > LARGE_ABOVE,
                    keys: [keys[0].array(); KEYS],
                    ranks: [0; KEYS],
                    ids: [0; KEYS],
                };
                for (words, key) in batch.keys.iter_mut().zip(keys) {
                    *words = key.array();
                    // The first words have the five-tuple and the input port.
                    prefetch_whole(&words[..3]);
                }
                for (rank, found) in batch.ranks.iter_mut().zip(&*found) {
                    *rank = found.map_or(0, Entry::rank);
                }
                batch.search_root(u64::MAX >> (KEYS - keys.len()), root);
                for (key, found) in found.iter_mut().enumerate().take(KEYS) {
                    if batch.ranks[key] > found.map_or(0, Entry::rank) {
                        *found = Some(batch.best(key));
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn best(&self, key: usize) -> Entry {
        Entry::from_parts(self.ranks[key], RuleId(self.ids[key]))
    }

    #[inline(always)]
    fn set_best(&mut self, key: usize, entry: Entry) {
        (self.ranks[key], self.ids[key]) = (entry.rank(), entry.id().0);
    }

    #[inline(always)]
    fn improve(&mut self, key: usize, entry: Entry) {
        self.set_best(key, self.best(key).max_without_branch(entry));
    }

    /// Searches one tree for all the keys. Its root, the root of that node's rest and so on are the
    /// same for all, so their masks stay in registers.
    #[inline(always)]
    fn search_root(&mut self, mut keys: u64, mut tree: Tree) {
        while let TreeKind::Node(index) = tree.kind() {
            let node = &self.store.nodes[index];
            if node.has_unhashed {
                self.search_unhashed(keys, node);
            } else {
                let keys = keys & self.vectors.below(&self.ranks, node.rank);
                if keys != 0 {
                    let buckets = self.probe_one(keys, &node.subtable);
                    self.search_each(keys, &buckets);
                }
            }
            keys &= self.vectors.below(&self.ranks, node.rest_rank);
            match node.rest {
                Some(rest) if keys != 0 => tree = rest,
                _ => return,
            }
        }
        self.search_each(keys, &[Tree::code(Some(tree)); KEYS]);
    }

    /// Searches a different tree, or none, for each key.
    #[inline(always)]
    fn search_each(&mut self, keys: u64, trees: &Trees) {
        let nodes = self.search_unless_nodes(keys, trees);
        if nodes != 0 {
            self.search_nodes(nodes, trees);
        }
    }

    /// Searches the trees that are leaves or single rules, and returns the keys that have nodes.
    #[inline(always)]
    fn search_unless_nodes(&mut self, keys: u64, trees: &Trees) -> u64 {
        let [low, high] = self.vectors.low_bits(trees).map(|bitmap| bitmap & keys);
        if low & !high != 0 {
            self.search_singles(low & !high, trees);
        }
        if high & !low != 0 {
            self.search_leaves(high & !low, trees);
        }
        low & high
    }

    fn search_nodes(&mut self, mut keys: u64, trees: &Trees) {
        let (store, vectors) = (self.store, self.vectors);
        vectors.run(
            #[inline(always)]
            || {
                let mut trees = *trees;
                while keys.count_ones() as usize >= MIN_KEYS {
                    let node = |key: usize| &store.nodes[trees[key] as usize / 4];
                    let mut probed = 0;
                    for key in members(keys) {
                        probed |= u64::from(node(key).rank > self.ranks[key]) << key;
                    }
                    let hash = |key, words: &Words| node(key).subtable.hashed.hash(words);
                    let buckets = self.probe(probed, hash, |key| node(key).subtable.slots());
                    self.search_each(probed, &buckets);
                    for key in members(keys) {
                        let node = &store.nodes[trees[key] as usize / 4];
                        if node.has_unhashed {
                            self.search_unhashed(1 << key, node);
                        }
                        let is_needed = node.rest_rank > self.ranks[key];
                        trees[key] = select_unpredictable(is_needed, Tree::code(node.rest), 0);
                    }
                    keys = self.search_unless_nodes(keys, &trees);
                }
                for key in members(keys) {
                    if let Some(tree) = Tree::from_code(trees[key]) {
                        self.set_best(
                            key,
                            store.search(vectors, tree, self.keys[key], self.best(key)),
                        );
                    }
                }
            },
        );
    }

    /// Returns each key's bucket in one subtable.
    #[inline(always)]
    fn probe_one(&self, keys: u64, subtable: &'a Subtable) -> Trees {
        let slots = subtable.slots();
        match subtable.hashed.short_hash() {
            Some(hash) => self.probe(keys, move |_, words| hash(words), move |_| slots),
            None => self.probe(keys, move |_, words| subtable.hashed.hash(words), move |_| slots),
        }
    }

    /// Returns each key's bucket, given its `hash` and the `slots` of its subtable.
    #[inline(always)]
    fn probe(
        &self,
        keys: u64,
        hash: impl Fn(usize, &Words) -> Hash + Copy,
        slots: impl Fn(usize) -> Slots<'a> + Copy,
    ) -> Trees {
        self.vectors.run(
            #[inline(always)]
            move || {
                let (words, hash, slots, mut buckets) = (&self.keys, hash, slots, [0; KEYS]);
                if !self.is_large {
                    for key in members(keys) {
                        buckets[key] = Tree::code(slots(key).bucket(hash(key, words[key])));
                    }
                    return buckets;
                }
                let mut hashes = [Hash::default(); KEYS];
                for key in members(keys) {
                    hashes[key] = hash(key, words[key]);
                    slots(key).prefetch(hashes[key]);
                }
                for key in members(keys) {
                    buckets[key] = Tree::code(slots(key).bucket(hashes[key]));
                }
                buckets
            },
        )
    }

    #[inline(always)]
    fn search_singles(&mut self, keys: u64, trees: &Trees) {
        let singles = &self.store.singles;
        self.vectors.run(
            #[inline(always)]
            move || {
                if self.is_large {
                    for key in members(keys) {
                        singles.prefetch(trees[key] as usize / 4);
                    }
                }
                for key in members(keys) {
                    self.set_best(
                        key,
                        singles.improve(trees[key] as usize / 4, self.keys[key], self.best(key)),
                    );
                }
            },
        );
    }

    /// Leaves of the same class are searched together, so that the branches are predictable.
    #[inline(always)]
    fn search_leaves(&mut self, keys: u64, trees: &Trees) {
        let (leaves, vectors) = (&self.store.leaves, self.vectors);
        vectors.run(
            #[inline(always)]
            move || {
                let leaves = leaves.view();
                let (mut classes, mut columns) = (
                    [0; KEYS],
                    [leaves[trees[keys.trailing_zeros() as usize] as usize / 4].columns(); KEYS],
                );
                if self.is_large {
                    for key in members(keys) {
                        prefetch(&leaves[trees[key] as usize / 4]);
                    }
                    for key in members(keys) {
                        leaves[trees[key] as usize / 4].columns().prefetch();
                    }
                }
                for key in members(keys) {
                    let leaf = &leaves[trees[key] as usize / 4];
                    classes[key] = select_unpredictable(
                        leaf.admits(self.keys[key], self.best(key)),
                        leaf.columns().class() | (leaf.kind as u8) << 7,
                        0,
                    );
                    columns[key] = leaf.columns();
                }
                let mut others = !vectors.equal_bytes(&classes, 0);
                others ^= self.search_class::<1, 1>(&classes, &columns);
                others ^= self.search_class::<1, 2>(&classes, &columns);
                others ^= self.search_class::<1, 3>(&classes, &columns);
                others ^= self.search_class::<2, 1>(&classes, &columns);
                others ^= self.search_class::<2, 2>(&classes, &columns);
                others ^= self.search_class::<2, 3>(&classes, &columns);
                for key in members(others) {
                    let leaf = &leaves[trees[key] as usize / 4];
                    self.set_best(
                        key,
                        self.store.search_leaf(vectors, leaf, self.keys[key], self.best(key)),
                    );
                }
            },
        );
    }

    /// Searches the `columns` of one class, and returns their keys.
    #[inline(always)]
    fn search_class<const N: usize, const GROUPS: usize>(
        &mut self,
        classes: &[u8; KEYS],
        columns: &[&Columns; KEYS],
    ) -> u64 {
        let keys = self.vectors.equal_bytes(classes, class(N, GROUPS));
        for key in members(keys) {
            self.improve(
                key,
                columns[key].lookup_in_class::<N, GROUPS>(self.vectors, self.keys[key]),
            );
        }
        keys
    }

    /// Each leaf is compared with all the keys in turn, so that it is read into the cache once.
    #[cold]
    fn search_unhashed(&mut self, mut keys: u64, node: &Node) {
        let (store, vectors) = (self.store, self.vectors);
        vectors.run(
            #[inline(always)]
            || {
                for leaf in node.unhashed.iter().map(|&leaf| &store.leaves[leaf as usize]) {
                    keys &= vectors.below(&self.ranks, leaf.columns().entry(0).rank());
                    for key in members(keys) {
                        self.set_best(
                            key,
                            store.search_leaf(vectors, leaf, self.keys[key], self.best(key)),
                        );
                    }
                    if keys == 0 {
                        break;
                    }
                }
            },
        );
    }
}
