//! A tuple space search over all the words of a key: one hash table for each distinct mask.
//!
//! It holds the rules that match extension fields, which the backends' own structures lack, and it
//! can list every rule that matches a key. A lookup costs one probe for each mask, and an update
//! costs two.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::{Entry, Key, Match};

/// The words that a match compares, each as its index and its mask.
type Mask = Box<[(usize, u64)]>;

/// The entries with one mask, by the values that they require. Entries with the same values are in
/// ascending order.
type Subtable = HashMap<Box<[u64]>, SmallVec<[Entry; 1]>>;

#[derive(Default)]
pub(crate) struct MaskIndex {
    subtables: HashMap<Mask, Subtable>,
    len: usize,
}

fn split(matcher: &Match) -> (Mask, Box<[u64]>) {
    let words = matcher.all_words();
    let mask = words.clone().map(|word| (word.index, word.mask)).collect();
    (mask, words.map(|word| word.value).collect())
}

impl MaskIndex {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(crate) fn insert(&mut self, matcher: &Match, entry: Entry) {
        let (mask, values) = split(matcher);
        let entries = self.subtables.entry(mask).or_default().entry(values).or_default();
        entries.insert(entries.partition_point(|&other| other < entry), entry);
        self.len += 1;
    }

    pub(crate) fn remove(&mut self, matcher: &Match, entry: Entry) {
        let (mask, values) = split(matcher);
        let Some(subtable) = self.subtables.get_mut(&mask) else { return };
        let Some(entries) = subtable.get_mut(&values) else { return };
        let Ok(position) = entries.binary_search(&entry) else { return };
        entries.remove(position);
        self.len -= 1;
        if entries.is_empty() {
            subtable.remove(&values);
        }
        if subtable.is_empty() {
            self.subtables.remove(&mask);
            // A lookup visits the empty buckets too.
            self.subtables.shrink_to(2 * self.subtables.len());
        }
    }

    /// For each mask, the entries that match `key`.
    fn probes(&self, key: &Key) -> impl Iterator<Item = &[Entry]> {
        self.subtables.iter().filter_map(|(mask, subtable)| {
            let values = mask.iter().map(|&(index, bits)| key.word(index) & bits);
            Some(&subtable.get(&SmallVec::<[u64; 16]>::from_iter(values)[..])?[..])
        })
    }

    /// Returns every entry that matches `key`, in no order.
    pub(crate) fn matching(&self, key: &Key) -> impl Iterator<Item = Entry> {
        self.probes(key).flatten().copied()
    }

    /// Returns the greatest of `best` and the entries that match `key`.
    #[inline]
    pub(crate) fn improve(&self, key: &Key, best: Option<Entry>) -> Option<Entry> {
        if self.is_empty() { best } else { best.max(self.lookup(key)) }
    }

    #[inline(never)]
    fn lookup(&self, key: &Key) -> Option<Entry> {
        self.probes(key).filter_map(<[Entry]>::last).max().copied()
    }

    pub(crate) fn memory(&self) -> usize {
        let of_subtable = |(mask, subtable): (&Mask, &Subtable)| {
            size_of_val(&**mask)
                + subtable.capacity() * size_of::<(Box<[u64]>, SmallVec<[Entry; 1]>)>()
                + subtable.len() * mask.len() * size_of::<u64>()
        };
        self.subtables.capacity() * size_of::<(Mask, Subtable)>()
            + self.subtables.iter().map(of_subtable).sum::<usize>()
    }
}
