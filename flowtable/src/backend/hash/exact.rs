//! A hash table of rules that all have one mask, compiled for the number of words in it.

use std::collections::BTreeSet;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry as Place;

use crate::backend::mask::{MaskWord, mix, sparse};
use crate::field::Words;
use crate::matcher::Pattern;
use crate::{Entry, Key};

/// The most rules in one hash table: what 2^17 buckets hold. Past it they are spread over
/// [`SHARDS`] tables, each of which doubles in a fraction of the time.
const ONE_TABLE: usize = (1 << 17) / 8 * 7;
const SHARDS: usize = 5;

pub(super) struct Exact {
    table: AnySize,
    mask: Words,
}

enum AnySize {
    One(Table<1>),
    Two(Table<2>),
    Three(Table<3>),
    Five(Box<Table<5>>),
    Eight(Box<Table<8>>),
    All(Box<Table<{ Key::WORDS }>>),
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

impl Exact {
    pub(super) fn new(mask: &Words) -> Self {
        let table = match sparse(mask).count() {
            ..=1 => AnySize::One(Table::new(mask)),
            2 => AnySize::Two(Table::new(mask)),
            3 => AnySize::Three(Table::new(mask)),
            4..=5 => AnySize::Five(Table::new(mask).into()),
            6..=8 => AnySize::Eight(Table::new(mask).into()),
            _ => AnySize::All(Table::new(mask).into()),
        };
        Self { table, mask: *mask }
    }

    pub(super) fn mask(&self) -> &Words {
        &self.mask
    }

    pub(super) fn len(&self) -> usize {
        any_size!(&self.table, table => table.tables().map(HashTable::len).sum::<usize>() + table.shadowed.len())
    }

    /// The greater of `floor` and the entries that match `key`.
    #[inline(always)]
    pub(super) fn get(&self, key: &Key, floor: &Option<Entry>) -> Option<Entry> {
        any_size!(&self.table, table => table.get(key.array(), floor))
    }

    pub(super) fn insert(&mut self, values: &Words, entry: Entry) {
        any_size!(&mut self.table, table => table.insert(values, entry));
    }

    /// Says whether the entry was there.
    pub(super) fn remove(&mut self, values: &Words, entry: Entry) -> bool {
        any_size!(&mut self.table, table => table.remove(values, entry))
    }

    /// Takes out up to `most` rules.
    pub(super) fn drain(&mut self, most: usize, mut take: impl FnMut(&Pattern, Entry)) {
        let mask = self.mask;
        let take = |values, entry| take(&Pattern { values, mask }, entry);
        any_size!(&mut self.table, table => table.drain(most, take));
    }

    pub(super) fn memory(&self) -> usize {
        any_size!(&self.table, table => table.memory())
    }
}

/// Packed, because padding would add a sixth to a table of MAC addresses.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Bucket<const N: usize> {
    values: [u64; N],
    entry: Entry,
}

impl<const N: usize> Bucket<N> {
    #[inline(always)]
    fn has(&self, values: [u64; N]) -> bool {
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

/// Uses bits from the middle of the hash, which hashbrown does not.
#[inline(always)]
fn shard(hash: u64) -> usize {
    (usize::from((hash >> 32) as u16) * SHARDS) >> 16
}

struct Table<const N: usize> {
    words: [MaskWord; N],
    /// The best rule of each match. Empty once there are `shards`.
    winners: HashTable<Bucket<N>>,
    shards: Option<Box<[HashTable<Bucket<N>>; SHARDS]>>,
    /// Rules with the same match as a winner, and a lower priority.
    shadowed: BTreeSet<([u64; N], Entry)>,
}

impl<const N: usize> Table<N> {
    fn new(mask: &Words) -> Self {
        let mut words = sparse(mask);
        let words = std::array::from_fn(|_| words.next().unwrap_or_default());
        Self { words, winners: HashTable::new(), shards: None, shadowed: BTreeSet::new() }
    }

    #[inline(always)]
    fn select(&self, words: &Words) -> [u64; N] {
        std::array::from_fn(|word| self.words[word].of(words))
    }

    /// Out of line, so that each size saves only the registers that it needs.
    #[inline(never)]
    fn get(&self, key: &Words, floor: &Option<Entry>) -> Option<Entry> {
        let values = self.select(key);
        let hash = hash(values);
        let table = self.shards.as_ref().map_or(&self.winners, |shards| &shards[shard(hash)]);
        match table.find(hash, |bucket| bucket.has(values)) {
            Some(bucket) if floor.is_none_or(|floor| bucket.entry > floor) => Some(bucket.entry),
            _ => *floor,
        }
    }

    fn tables(&self) -> impl Iterator<Item = &HashTable<Bucket<N>>> {
        self.shards.iter().flat_map(|shards| shards.iter()).chain([&self.winners])
    }

    fn insert(&mut self, values: &Words, entry: Entry) {
        if self.winners.len() == ONE_TABLE {
            let shards = std::array::from_fn(|_| HashTable::with_capacity(ONE_TABLE / SHARDS));
            let shards = self.shards.insert(Box::new(shards));
            for bucket in std::mem::take(&mut self.winners) {
                shards[shard(bucket.hash())].insert_unique(bucket.hash(), bucket, Bucket::hash);
            }
        }
        let values = self.select(values);
        let hash = hash(values);
        let table =
            self.shards.as_mut().map_or(&mut self.winners, |shards| &mut shards[shard(hash)]);
        match table.entry(hash, |bucket| bucket.has(values), Bucket::hash) {
            Place::Vacant(place) => drop(place.insert(Bucket { values, entry })),
            Place::Occupied(mut held) => {
                let rival = held.get().entry;
                held.get_mut().entry = entry.max(rival);
                self.shadowed.insert((values, entry.min(rival)));
            }
        }
    }

    fn remove(&mut self, values: &Words, entry: Entry) -> bool {
        let values = self.select(values);
        let hash = hash(values);
        let table =
            self.shards.as_mut().map_or(&mut self.winners, |shards| &mut shards[shard(hash)]);
        let Ok(mut held) = table.find_entry(hash, |bucket| bucket.has(values)) else {
            return false;
        };
        if held.get().entry != entry {
            return self.shadowed.remove(&(values, entry));
        }
        if let Some(&next) = self.shadowed.range((values, Entry::NONE)..(values, entry)).next_back()
        {
            self.shadowed.remove(&next);
            held.get_mut().entry = next.1;
        } else {
            held.remove();
            if table.len() < table.capacity() / 16 {
                table.shrink_to(2 * table.len(), Bucket::hash);
            }
        }
        true
    }

    /// Shadowed rules go first, so that each of those that stay still has its winner.
    fn drain(&mut self, most: usize, mut take: impl FnMut(Words, Entry)) {
        let shadowed = std::iter::from_fn(|| self.shadowed.pop_first());
        let tables =
            self.shards.iter_mut().flat_map(|shards| shards.iter_mut()).chain([&mut self.winners]);
        let winners = tables
            .flat_map(|table| table.extract_if(|_| true))
            .map(|bucket| (bucket.values, bucket.entry));
        for (selected, entry) in shadowed.chain(winners).take(most) {
            let mut values = Words::default();
            for (word, value) in self.words.iter().zip(selected) {
                values[usize::from(word.index)] |= value;
            }
            take(values, entry);
        }
    }

    fn memory(&self) -> usize {
        // B-tree nodes that are filled in order stay about half empty.
        self.tables().map(HashTable::allocation_size).sum::<usize>()
            + 2 * self.shadowed.len() * size_of::<([u64; N], Entry)>()
    }
}
