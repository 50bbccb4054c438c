//! Stores rules compactly. A table has few distinct masks, so each mask is stored once, and a rule
//! stores only its values and the id of its mask.

use std::num::NonZeroU32;

use hashbrown::HashTable;
use slab::Slab;

use crate::Entry;
use crate::backend::mask::{MaskWord, dense, mix, sparse};
use crate::field::Words;
use crate::matcher::DenseMatch;

/// The number of words that a rule stores inline, which is enough for a five-tuple and an input
/// port.
const INLINE: usize = 3;
/// The number of masks that one call of [`RuleStore::common_mask`] examines.
const MASKS_PER_CALL: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct CompactRule {
    pub(super) entry: Entry,
    pub(super) mask_id: MaskId,
    /// If the rule compares more words than fit here, the last of these is an index of
    /// [`RuleStore::tails`].
    values: [u64; INLINE],
}

/// An index of [`RuleStore::masks`], plus one. Because it is never zero, a slab of rules needs no
/// extra space to mark its vacant positions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct MaskId(NonZeroU32);

impl MaskId {
    #[inline(always)]
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// A mask that rules share. Its words are in the same order as those rules' values.
#[derive(Default)]
struct SharedMask {
    bits: [u64; INLINE],
    indices: [u8; INLINE],
    /// The number of rules that have this mask.
    rules: u32,
    tail: Box<[MaskWord]>,
}

impl SharedMask {
    fn new(mask: &Words) -> Self {
        let mut words = sparse(mask);
        let inline = if words.clone().count() > INLINE { INLINE - 1 } else { INLINE };
        let mut shared = Self::default();
        for (position, word) in words.by_ref().take(inline).enumerate() {
            (shared.bits[position], shared.indices[position]) = (word.bits, word.index);
        }
        shared.tail = words.collect();
        shared
    }

    fn head(&self) -> [MaskWord; INLINE] {
        std::array::from_fn(|position| MaskWord {
            bits: self.bits[position],
            index: self.indices[position],
        })
    }

    fn mask(&self) -> Words {
        dense(self.head().into_iter().chain(self.tail.iter().copied()))
    }

    /// Whether some rule has this mask, and it equals `mask`.
    fn is_in_use_for(&self, mask: &Words) -> bool {
        let mut rest = *mask;
        for word in self.head().iter().chain(&self.tail) {
            rest[usize::from(word.index)] ^= word.bits;
        }
        self.rules > 0 && rest.iter().fold(0, |bits, word| bits | word) == 0
    }

    fn hash(&self) -> u64 {
        let words = self.head().into_iter().chain(self.tail.iter().copied());
        hash_mask(words.filter(|word| word.bits != 0))
    }
}

fn hash_mask(words: impl Iterator<Item = MaskWord>) -> u64 {
    words.fold(0, |hash, word| mix(hash.wrapping_add(word.index.into()), word.bits))
}

/// The masks that compact rules refer to, and the values that do not fit inline.
#[derive(Default)]
pub(super) struct RuleStore {
    masks: Vec<SharedMask>,
    unused_ids: Vec<MaskId>,
    by_mask: HashTable<MaskId>,
    tails: Slab<Box<[u64]>>,
    /// The mask of the newest rule, which the next rule usually has too.
    latest: Option<MaskId>,
}

impl RuleStore {
    /// Makes a compact rule. When the rule is removed, it must be passed to
    /// [`release`](Self::release).
    pub(super) fn make(&mut self, matcher: &DenseMatch, entry: Entry) -> CompactRule {
        let id = (self.latest.filter(|id| self.masks[id.index()].is_in_use_for(&matcher.mask)))
            .or_else(|| self.find(&matcher.mask))
            .unwrap_or_else(|| self.add_mask(&matcher.mask));
        self.latest = Some(id);
        let shared = &mut self.masks[id.index()];
        shared.rules += 1;
        let mut values = shared.head().map(|word| word.of(&matcher.values));
        if !shared.tail.is_empty() {
            let tail = shared.tail.iter().map(|word| word.of(&matcher.values)).collect();
            values[INLINE - 1] = self.tails.insert(tail) as u64;
        }
        CompactRule { entry, mask_id: id, values }
    }

    pub(super) fn release(&mut self, rule: CompactRule) {
        let shared = &mut self.masks[rule.mask_id.index()];
        if !shared.tail.is_empty() {
            self.tails.remove(rule.values[INLINE - 1] as usize);
        }
        shared.rules -= 1;
        if shared.rules == 0 {
            if let Ok(occupied) = self.by_mask.find_entry(shared.hash(), |&id| id == rule.mask_id) {
                occupied.remove();
            }
            self.unused_ids.push(rule.mask_id);
        }
    }

    pub(super) fn find(&self, mask: &Words) -> Option<MaskId> {
        let same = |id: &MaskId| self.masks[id.index()].mask() == *mask;
        self.by_mask.find(hash_mask(sparse(mask)), same).copied()
    }

    fn add_mask(&mut self, mask: &Words) -> MaskId {
        let id = self.unused_ids.pop().unwrap_or_else(|| {
            let id = MaskId(NonZeroU32::MIN.saturating_add(self.masks.len() as u32));
            self.masks.push(SharedMask::default());
            id
        });
        self.masks[id.index()] = SharedMask::new(mask);
        let hash = |id: &MaskId| self.masks[id.index()].hash();
        self.by_mask.insert_unique(hash(&id), id, hash);
        id
    }

    #[inline(always)]
    fn matches(&self, rule: &CompactRule, key: &Words) -> bool {
        let shared = &self.masks[rule.mask_id.index()];
        let differs = |position: usize| {
            let word = key[usize::from(shared.indices[position])];
            (word ^ rule.values[position]) & shared.bits[position]
        };
        (0..INLINE).fold(0, |bits, position| bits | differs(position)) == 0
            && (shared.tail.is_empty()
                || self.tail(shared, rule).all(|(word, v)| word.of(key) == v))
    }

    /// Returns the greater of `best` and the first of `rules` that matches `key`. The rules must be
    /// in descending order of their entries.
    #[inline(always)]
    pub(super) fn first_match<'a>(
        &self,
        rules: impl IntoIterator<Item = &'a CompactRule>,
        key: &Words,
        best: Entry,
    ) -> Entry {
        for rule in rules {
            if rule.entry <= best {
                break;
            }
            if self.matches(rule, key) {
                return rule.entry;
            }
        }
        best
    }

    #[inline]
    fn tail<'a>(
        &'a self,
        shared: &'a SharedMask,
        rule: &CompactRule,
    ) -> impl Iterator<Item = (MaskWord, u64)> {
        let values = &self.tails[rule.values[INLINE - 1] as usize];
        shared.tail.iter().copied().zip(values.iter().copied())
    }

    /// Returns the match that `rule` was made from.
    pub(super) fn match_of(&self, rule: &CompactRule) -> DenseMatch {
        let shared = &self.masks[rule.mask_id.index()];
        let mut matcher = DenseMatch::default();
        let mut put = |word: MaskWord, value: u64| {
            matcher.mask[usize::from(word.index)] |= word.bits;
            matcher.values[usize::from(word.index)] |= value & word.bits;
        };
        for (word, value) in shared.head().into_iter().zip(rule.values) {
            put(word, value);
        }
        if !shared.tail.is_empty() {
            for (word, value) in self.tail(shared, rule) {
                put(word, value);
            }
        }
        matcher
    }

    pub(super) fn count(&self, mask: &Words) -> usize {
        self.find(mask).map_or(0, |id| self.masks[id.index()].rules as usize)
    }

    pub(super) fn common_mask(&self, threshold: usize, cursor: &mut usize) -> Option<Words> {
        (0..self.masks.len().min(MASKS_PER_CALL)).find_map(|_| {
            *cursor = (*cursor + 1) % self.masks.len();
            let shared = &self.masks[*cursor];
            (shared.rules as usize > threshold).then(|| shared.mask())
        })
    }

    pub(super) fn memory(&self) -> usize {
        self.masks.capacity() * size_of::<SharedMask>()
            + self.masks.iter().map(|shared| size_of_val(&*shared.tail)).sum::<usize>()
            + self.unused_ids.capacity() * size_of::<MaskId>()
            + self.by_mask.allocation_size()
            + self.tails.capacity() * size_of::<Box<[u64]>>()
            + self.tails.iter().map(|(_, tail)| size_of_val(&**tail)).sum::<usize>()
    }
}
