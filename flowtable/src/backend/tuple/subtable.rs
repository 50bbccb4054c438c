//! A subtable: a hash table of the rules that all match the bits of one mask, keyed on those bits.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry as HashEntry;

use super::tree::Tree;
use crate::backend::mask::{MaskWord, mix, sparse, widen_hash};
use crate::field::Words;

/// A subtable with fewer buckets than this is kept at most half full.
const HALF_FULL_BELOW: usize = 8192;

pub(super) struct Subtable {
    /// No rule in the subtable has a higher rank. Removing a rule does not lower this.
    pub(super) max_rank: u64,
    /// The first two words of the mask. Most masks have no more, and are hashed without a loop.
    head: [MaskWord; 2],
    /// The remaining words of the mask.
    tail: Box<[MaskWord]>,
    /// The number of bits in the mask.
    pub(super) bits: u32,
    pub(super) rules: u32,
    buckets: HashTable<Bucket>,
}

struct Bucket {
    hash: u32,
    tree: Tree,
}

impl Subtable {
    pub(super) fn new(mask: &Words) -> Self {
        let mut words = sparse(mask);
        Self {
            max_rank: 0,
            head: std::array::from_fn(|_| words.next().unwrap_or_default()),
            tail: words.collect(),
            bits: mask.iter().map(|word| word.count_ones()).sum(),
            rules: 0,
            buckets: HashTable::new(),
        }
    }

    pub(super) fn words(&self) -> impl Iterator<Item = MaskWord> {
        self.head.iter().chain(&self.tail).copied()
    }

    /// Whether a rule with this mask matches all the bits that the subtable hashes.
    pub(super) fn fits(&self, mask: &Words) -> bool {
        self.words().all(|word| word.of(mask) == word.bits)
    }

    #[inline(always)]
    pub(super) fn hash(&self, words: &Words) -> u32 {
        let head = mix(self.head[0].of(words), self.head[1].of(words));
        let hash = self.tail.iter().fold(head, |hash, word| mix(hash, word.of(words)));
        (hash >> 32) as u32 ^ hash as u32
    }

    #[inline(always)]
    pub(super) fn bucket(&self, hash: u32) -> Option<Tree> {
        self.buckets.find(widen_hash(hash), |bucket| bucket.hash == hash).map(|bucket| bucket.tree)
    }

    /// Changes, adds or removes the bucket with this hash.
    pub(super) fn set_bucket(&mut self, hash: u32, tree: Option<Tree>) {
        let rehash = |bucket: &Bucket| widen_hash(bucket.hash);
        if let Some(tree) = tree {
            // In a nearly full hash table, probe sequences are long and their branches are
            // mispredicted. In a small one, avoiding that costs little memory.
            if self.buckets.len() < HALF_FULL_BELOW
                && self.buckets.len() * 2 > self.buckets.capacity()
            {
                self.buckets.reserve(self.buckets.len(), rehash);
            }
            match self.buckets.entry(widen_hash(hash), |bucket| bucket.hash == hash, rehash) {
                HashEntry::Occupied(mut occupied) => occupied.get_mut().tree = tree,
                HashEntry::Vacant(vacant) => drop(vacant.insert(Bucket { hash, tree })),
            }
        } else if let Ok(occupied) =
            self.buckets.find_entry(widen_hash(hash), |bucket| bucket.hash == hash)
        {
            occupied.remove();
            if self.buckets.len() < self.buckets.capacity() / 16 {
                self.buckets.shrink_to(2 * self.buckets.len(), rehash);
            }
        }
    }

    /// Returns the tree of each bucket.
    pub(super) fn into_trees(self) -> impl Iterator<Item = Tree> {
        self.buckets.into_iter().map(|bucket| bucket.tree)
    }

    pub(super) fn memory(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.tail) + self.buckets.allocation_size()
    }
}
