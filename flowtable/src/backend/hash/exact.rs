//! A hash table of rules that all have the same mask. The code is compiled for several numbers of
//! words in that mask, so that hashing and comparing need no loop.

use std::collections::BTreeSet;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry as HashEntry;

use crate::backend::mask::{MaskWord, mix, sparse};
use crate::backend::prefetch::prefetch_whole;
use crate::field::Words;
use crate::matcher::DenseMatch;
use crate::{Entry, Key};

/// The most rules in a single hash table, which is what 2^17 buckets hold. More rules are spread
/// over [`SHARDS`] tables, so that growing one of them causes only a short pause.
const MAX_UNSHARDED: usize = (1 << 17) / 8 * 7;
const SHARDS: usize = 5;
/// The most keys whose buckets a batched lookup prefetches before it reads the first.
const PREFETCHED: usize = 32;
/// A table with fewer bytes stays in the CPU's cache, where prefetching only adds work.
const MIN_PREFETCHED_BYTES: usize = 256 << 10;

pub(super) struct ExactTable {
    table: AnySize,
    mask: Words,
}

enum AnySize {
    One(SizedTable<1>),
    Two(SizedTable<2>),
    Three(SizedTable<3>),
    Five(Box<SizedTable<5>>),
    Eight(Box<SizedTable<8>>),
    All(Box<SizedTable<{ Key::WORDS }>>),
}

/// Evaluates `$body` with `$table` bound to the table, whatever its size.
macro_rules! any_size {
    ($any_size:expr, $table:ident => $body:expr) => {
        match $any_size {
            AnySize::One($table) => $body,
            AnySize::Two($table) => $body,
            AnySize::Three($table) => $body,
            AnySize::Five($table) => $body,
            AnySize::Eight($table) => $body,
            AnySize::All($table) => $body,
        }
    };
}

impl ExactTable {
    pub(super) fn new(mask: &Words) -> Self {
        let table = match sparse(mask).count() {
            ..=1 => AnySize::One(SizedTable::new(mask)),
            2 => AnySize::Two(SizedTable::new(mask)),
            3 => AnySize::Three(SizedTable::new(mask)),
            4..=5 => AnySize::Five(SizedTable::new(mask).into()),
            6..=8 => AnySize::Eight(SizedTable::new(mask).into()),
            _ => AnySize::All(SizedTable::new(mask).into()),
        };
        Self { table, mask: *mask }
    }

    pub(super) fn mask(&self) -> &Words {
        &self.mask
    }

    pub(super) fn len(&self) -> usize {
        any_size!(&self.table, table => table.tables().map(HashTable::len).sum::<usize>() + table.shadowed.len())
    }

    /// Returns the greatest of `best` and the entries that match `key`.
    #[inline(always)]
    pub(super) fn get(&self, key: &Key, best: &Option<Entry>) -> Option<Entry> {
        any_size!(&self.table, table => table.get(key.array(), best))
    }

    /// Sets each item of `found` to the greatest entry that matches its key.
    pub(super) fn get_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        any_size!(&self.table, table => table.get_batch(keys, found));
    }

    pub(super) fn insert(&mut self, values: &Words, entry: Entry) {
        any_size!(&mut self.table, table => table.insert(values, entry));
    }

    /// Removes an entry, and returns whether it was there.
    pub(super) fn remove(&mut self, values: &Words, entry: Entry) -> bool {
        any_size!(&mut self.table, table => table.remove(values, entry))
    }

    /// Removes up to `limit` rules, and passes each to `receive`.
    pub(super) fn drain(&mut self, limit: usize, mut receive: impl FnMut(&DenseMatch, Entry)) {
        let mask = self.mask;
        let receive = |values, entry| receive(&DenseMatch { values, mask }, entry);
        any_size!(&mut self.table, table => table.drain(limit, receive));
    }

    pub(super) fn memory(&self) -> usize {
        any_size!(&self.table, table => table.memory())
    }
}

/// A bucket is packed, because padding would add a sixth to a table of MAC addresses.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Bucket<const N: usize> {
    values: [u64; N],
    entry: Entry,
}

impl<const N: usize> Bucket<N> {
    #[inline(always)]
    fn has_values(&self, values: [u64; N]) -> bool {
        let own = self.values;
        (0..N).fold(0, |bits, word| bits | own[word] ^ values[word]) == 0
    }

    fn hash(&self) -> u64 {
        hash(self.values)
    }
}

#[inline(always)]
fn hash<const N: usize>(values: [u64; N]) -> u64 {
    let first = mix(values[0], values.get(1).copied().unwrap_or(0));
    values.iter().skip(2).fold(first, |hash, &word| mix(hash, word))
}

/// Chooses a shard by bits from the middle of the hash, which hashbrown does not use.
#[inline(always)]
fn shard(hash: u64) -> usize {
    (usize::from((hash >> 32) as u16) * SHARDS) >> 16
}

/// The order is by match and then by entry, so the rules with one match are adjacent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Shadowed<const N: usize> {
    values: [u64; N],
    entry: Entry,
}

struct SizedTable<const N: usize> {
    words: [MaskWord; N],
    /// The greatest entry for each match. This is empty once there are `shards`.
    unsharded: HashTable<Bucket<N>>,
    shards: Option<Box<[HashTable<Bucket<N>>; SHARDS]>>,
    /// The rules that no lookup finds, because another has the same match and a higher priority.
    shadowed: BTreeSet<Shadowed<N>>,
}

impl<const N: usize> SizedTable<N> {
    fn new(mask: &Words) -> Self {
        let mut words = sparse(mask);
        let words = std::array::from_fn(|_| words.next().unwrap_or_default());
        Self { words, unsharded: HashTable::new(), shards: None, shadowed: BTreeSet::new() }
    }

    #[inline(always)]
    fn select(&self, words: &Words) -> [u64; N] {
        std::array::from_fn(|word| self.words[word].of(words))
    }

    /// This is not inlined, so that the code for each size saves only the registers that it needs.
    #[inline(never)]
    fn get(&self, key: &Words, best: &Option<Entry>) -> Option<Entry> {
        let values = self.select(key);
        let hash = hash(values);
        match self.table_for(hash).find(hash, |bucket| bucket.has_values(values)) {
            Some(bucket) if best.is_none_or(|best| bucket.entry > best) => Some(bucket.entry),
            _ => *best,
        }
    }

    #[inline(always)]
    fn table_for(&self, hash: u64) -> &HashTable<Bucket<N>> {
        self.shards.as_ref().map_or(&self.unsharded, |shards| &shards[shard(hash)])
    }

    #[inline(always)]
    fn find(&self, values: [u64; N]) -> Option<Entry> {
        let hash = hash(values);
        Some(self.table_for(hash).find(hash, |bucket| bucket.has_values(values))?.entry)
    }

    /// hashbrown keeps seven bits of each bucket's hash in a small array. So the first loop finds
    /// the bucket that a key probably has without reading it, and the second compares the key.
    #[inline(never)]
    fn get_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        let bytes = self.unsharded.len() * size_of::<Bucket<N>>();
        if self.shards.is_none() && bytes < MIN_PREFETCHED_BYTES {
            for (key, found) in keys.iter().zip(found) {
                *found = self.find(self.select(key.array()));
            }
            return;
        }
        let mut candidates = [None; PREFETCHED];
        for (keys, found) in keys.chunks(PREFETCHED).zip(found.chunks_mut(PREFETCHED)) {
            for (key, candidate) in keys.iter().zip(&mut candidates) {
                let hash = hash(self.select(key.array()));
                *candidate = self.table_for(hash).find(hash, |_| true);
                if let Some(bucket) = *candidate {
                    prefetch_whole(bucket);
                }
            }
            for ((key, candidate), found) in keys.iter().zip(&candidates).zip(found) {
                let values = self.select(key.array());
                *found = match candidate {
                    None => None,
                    Some(bucket) if bucket.has_values(values) => Some(bucket.entry),
                    Some(_) => self.find(values),
                };
            }
        }
    }

    fn tables(&self) -> impl Iterator<Item = &HashTable<Bucket<N>>> {
        self.shards.iter().flat_map(|shards| shards.iter()).chain([&self.unsharded])
    }

    fn insert(&mut self, values: &Words, entry: Entry) {
        if self.unsharded.len() == MAX_UNSHARDED {
            let shards = std::array::from_fn(|_| HashTable::with_capacity(MAX_UNSHARDED / SHARDS));
            let shards = self.shards.insert(Box::new(shards));
            for bucket in std::mem::take(&mut self.unsharded) {
                shards[shard(bucket.hash())].insert_unique(bucket.hash(), bucket, Bucket::hash);
            }
        }
        let values = self.select(values);
        let hash = hash(values);
        let table =
            self.shards.as_mut().map_or(&mut self.unsharded, |shards| &mut shards[shard(hash)]);
        match table.entry(hash, |bucket| bucket.has_values(values), Bucket::hash) {
            HashEntry::Vacant(vacant) => drop(vacant.insert(Bucket { values, entry })),
            HashEntry::Occupied(mut occupied) => {
                let other = occupied.get().entry;
                occupied.get_mut().entry = entry.max(other);
                self.shadowed.insert(Shadowed { values, entry: entry.min(other) });
            }
        }
    }

    fn remove(&mut self, values: &Words, entry: Entry) -> bool {
        let values = self.select(values);
        let hash = hash(values);
        let table =
            self.shards.as_mut().map_or(&mut self.unsharded, |shards| &mut shards[shard(hash)]);
        let Ok(mut occupied) = table.find_entry(hash, |bucket| bucket.has_values(values)) else {
            return false;
        };
        if occupied.get().entry != entry {
            return self.shadowed.remove(&Shadowed { values, entry });
        }
        let same_match = Shadowed { values, entry: Entry::NONE }..Shadowed { values, entry };
        if let Some(&next) = self.shadowed.range(same_match).next_back() {
            self.shadowed.remove(&next);
            occupied.get_mut().entry = next.entry;
        } else {
            occupied.remove();
            if table.len() < table.capacity() / 16 {
                table.shrink_to(2 * table.len(), Bucket::hash);
            }
        }
        true
    }

    /// Shadowed rules are removed first, so that the rule which shadows a remaining one remains
    /// too.
    fn drain(&mut self, limit: usize, mut receive: impl FnMut(Words, Entry)) {
        let shadowed =
            std::iter::from_fn(|| self.shadowed.pop_first()).map(|rule| (rule.values, rule.entry));
        let tables = self
            .shards
            .iter_mut()
            .flat_map(|shards| shards.iter_mut())
            .chain([&mut self.unsharded]);
        let visible = tables
            .flat_map(|table| table.extract_if(|_| true))
            .map(|bucket| (bucket.values, bucket.entry));
        for (selected, entry) in shadowed.chain(visible).take(limit) {
            let mut values = Words::default();
            for (word, value) in self.words.iter().zip(selected) {
                values[usize::from(word.index)] |= value;
            }
            receive(values, entry);
        }
    }

    fn memory(&self) -> usize {
        // B-tree nodes that are filled in order stay about half empty.
        self.tables().map(HashTable::allocation_size).sum::<usize>()
            + 2 * self.shadowed.len() * size_of::<Shadowed<N>>()
    }
}
