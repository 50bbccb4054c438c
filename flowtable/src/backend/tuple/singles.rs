//! The rules that are alone in their trees. A table has few distinct masks, so each mask is stored
//! once, and a rule stores only its values and the id of its mask, in 40 bytes.

use std::hint::select_unpredictable;

use slab::Slab;

use super::arena::Arena;
use super::masks::{INLINE, MaskId, Masks, SharedMask};
use crate::Entry;
use crate::backend::mask::MaskWord;
use crate::backend::prefetch::prefetch_whole;
use crate::field::Words;
use crate::matcher::DenseMatch;

struct Single {
    entry: Entry,
    mask_id: MaskId,
    /// If the rule compares more words than fit here, the last of these is an index of
    /// [`Singles::tails`].
    values: [u64; INLINE],
}

impl Default for Single {
    fn default() -> Self {
        Self { entry: Entry::NONE, mask_id: MaskId::default(), values: [0; INLINE] }
    }
}

#[derive(Default)]
pub(super) struct Singles {
    rules: Arena<Single>,
    masks: Masks,
    tails: Slab<Box<[u64]>>,
}

impl Singles {
    /// Stores a rule, and returns its index.
    pub(super) fn insert(&mut self, matcher: &DenseMatch, entry: Entry) -> usize {
        let mask_id = self.masks.acquire(&matcher.mask);
        let shared = self.masks.get(mask_id);
        let mut values = shared.head().map(|word| word.of(&matcher.values));
        if !shared.tail.is_empty() {
            let tail = shared.tail.iter().map(|word| word.of(&matcher.values)).collect();
            values[INLINE - 1] = self.tails.insert(tail) as u64;
        }
        self.rules.insert(Single { entry, mask_id, values })
    }

    pub(super) fn remove(&mut self, index: usize) {
        let rule = self.rules.remove(index);
        if !self.masks.get(rule.mask_id).tail.is_empty() {
            self.tails.remove(rule.values[INLINE - 1] as usize);
        }
        self.masks.release(rule.mask_id);
    }

    pub(super) fn entry(&self, index: usize) -> Entry {
        self.rules[index].entry
    }

    /// Every index is less than this.
    pub(super) fn capacity(&self) -> usize {
        self.rules.view().len()
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, index: usize) {
        prefetch_whole(&self.rules[index]);
    }

    /// Returns the rule's entry if it matches `key` and is greater than `best`, and otherwise `best`.
    #[inline(always)]
    pub(super) fn improve(&self, index: usize, key: &Words, best: Entry) -> Entry {
        let rule = &self.rules[index];
        let shared = self.masks.get(rule.mask_id);
        let pairs = shared.head().into_iter().zip(rule.values);
        let mut differences =
            pairs.fold(0, |bits, (word, value)| bits | word.differences(key, value));
        if !shared.tail.is_empty() && differences == 0 {
            let pairs = self.tail(shared, rule);
            differences = pairs.fold(0, |bits, (word, value)| bits | word.differences(key, value));
        }
        let rank = select_unpredictable(differences == 0, rule.entry.rank(), 0);
        best.max_without_branch(Entry::from_parts(rank, rule.entry.id()))
    }

    #[inline(always)]
    fn tail<'a>(
        &'a self,
        shared: &'a SharedMask,
        rule: &Single,
    ) -> impl Iterator<Item = (MaskWord, u64)> + use<'a> {
        let values = &self.tails[rule.values[INLINE - 1] as usize];
        shared.tail.iter().copied().zip(values.iter().copied())
    }

    /// Returns each word of the rule's mask that is not zero, with the rule's value for it.
    pub(super) fn words(&self, index: usize) -> impl Iterator<Item = (MaskWord, u64)> {
        let rule = &self.rules[index];
        let shared = self.masks.get(rule.mask_id);
        let head = shared.head().into_iter().zip(rule.values).filter(|(word, _)| word.bits != 0);
        head.chain((!shared.tail.is_empty()).then(|| self.tail(shared, rule)).into_iter().flatten())
    }

    /// Returns the match that the rule was made from.
    pub(super) fn match_of(&self, index: usize) -> DenseMatch {
        let mut matcher = DenseMatch::default();
        for (word, value) in self.words(index) {
            matcher.mask[usize::from(word.index)] = word.bits;
            matcher.values[usize::from(word.index)] = value;
        }
        matcher
    }

    /// Returns a test of whether there is a rule at an index, and it has exactly this mask.
    pub(super) fn has_mask(&self, mask: &Words) -> impl Fn(usize) -> bool {
        let id = self.masks.find(mask);
        move |index| {
            self.rules
                .view()
                .get(index)
                .is_some_and(|rule| rule.entry != Entry::NONE && Some(rule.mask_id) == id)
        }
    }

    pub(super) fn memory(&self) -> usize {
        self.rules.memory()
            + self.masks.memory()
            + self.tails.capacity() * size_of::<Box<[u64]>>()
            + self.tails.iter().map(|(_, tail)| size_of_val(&**tail)).sum::<usize>()
    }
}
