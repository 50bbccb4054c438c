//! Tuple space search: one hash table for each mask. A lookup probes them all.

use foldhash::fast::FixedState;
use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::spec::{Options, SpecError};
use crate::{Backend, Entry, Key, Match};

type Mask = Vec<(usize, u64)>;
type Values = SmallVec<[u64; 4]>;
type Bucket = SmallVec<[Entry; 1]>;

#[derive(Default)]
pub(crate) struct Tuple(HashMap<Mask, HashMap<Values, Bucket, FixedState>, FixedState>);

pub(super) fn build(_: &mut Options) -> Result<Box<dyn Backend>, SpecError> {
    Ok(Box::<Tuple>::default())
}

fn split(matcher: &Match) -> (Mask, Values) {
    matcher.words().map(|word| ((word.index, word.mask), word.value)).unzip()
}

impl Backend for Tuple {
    fn name(&self) -> &'static str {
        "tuple"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        let (mask, values) = split(matcher);
        self.0.entry(mask).or_default().entry(values).or_default().push(entry);
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        let (mask, values) = split(matcher);
        let Some(table) = self.0.get_mut(&mask) else { return };
        let Some(bucket) = table.get_mut(&values) else { return };
        bucket.retain(|held| *held != entry);
        if bucket.is_empty() {
            table.remove(&values);
        }
        if table.is_empty() {
            self.0.remove(&mask);
        }
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        let buckets = self.0.iter().filter_map(|(mask, table)| {
            table.get(&mask.iter().map(|&(i, bits)| key.words()[i] & bits).collect::<Values>())
        });
        buckets.flatten().copied().max()
    }

    fn memory(&self) -> usize {
        self.0.allocation_size() + self.0.values().map(HashMap::allocation_size).sum::<usize>()
    }
}
