//! The distinct masks of a set of rules, each stored once with the number of rules that have it.

use hashbrown::HashTable;

use crate::backend::mask::{MaskWord, dense, mix, sparse};
use crate::field::Words;

/// The number of words that a mask stores inline, which is enough for a five-tuple and an input
/// port.
pub(super) const INLINE: usize = 3;
/// The number of masks that one call of [`Masks::common`] examines.
const MASKS_PER_CALL: usize = 16;

/// An index of [`Masks::masks`].
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct MaskId(u32);

impl MaskId {
    #[inline(always)]
    fn index(self) -> usize {
        self.0 as usize
    }
}

/// A mask that rules share. If it has a tail, its last inline word selects nothing.
#[derive(Default)]
pub(super) struct SharedMask {
    bits: [u64; INLINE],
    indices: [u8; INLINE],
    /// The number of rules that have this mask.
    rules: u32,
    pub(super) tail: Box<[MaskWord]>,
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

    #[inline(always)]
    pub(super) fn head(&self) -> [MaskWord; INLINE] {
        std::array::from_fn(|position| MaskWord {
            bits: self.bits[position],
            index: self.indices[position],
        })
    }

    /// The words that are not zero, in order.
    pub(super) fn words(&self) -> impl Iterator<Item = MaskWord> {
        self.head().into_iter().chain(self.tail.iter().copied()).filter(|word| word.bits != 0)
    }

    /// Whether some rule has this mask, and it equals `mask`.
    fn is_in_use_for(&self, mask: &Words) -> bool {
        let (mut words, mut is_same) = (0, self.rules > 0);
        for word in self.words() {
            is_same &= mask[usize::from(word.index)] == word.bits;
            words += 1;
        }
        is_same && mask.iter().map(|&word| u64::from(word != 0)).sum::<u64>() == words
    }
}

fn hash_mask(words: impl Iterator<Item = MaskWord>) -> u64 {
    words.fold(0, |hash, word| mix(hash.wrapping_add(word.index.into()), word.bits))
}

#[derive(Default)]
pub(super) struct Masks {
    masks: Vec<SharedMask>,
    unused_ids: Vec<MaskId>,
    by_mask: HashTable<MaskId>,
    /// The mask of the newest rule, which the next rule usually has too.
    latest: Option<MaskId>,
}

impl Masks {
    #[inline(always)]
    pub(super) fn get(&self, id: MaskId) -> &SharedMask {
        &self.masks[id.index()]
    }

    pub(super) fn find(&self, mask: &Words) -> Option<MaskId> {
        let is_same = |id: &MaskId| self.get(*id).is_in_use_for(mask);
        let search = || self.by_mask.find(hash_mask(sparse(mask)), is_same).copied();
        self.latest.filter(is_same).or_else(search)
    }

    /// Counts one more rule with `mask`.
    pub(super) fn acquire(&mut self, mask: &Words) -> MaskId {
        let id = self.find(mask).unwrap_or_else(|| self.add(mask));
        self.latest = Some(id);
        self.masks[id.index()].rules += 1;
        id
    }

    /// Counts one rule fewer with this mask.
    pub(super) fn release(&mut self, id: MaskId) {
        let shared = &mut self.masks[id.index()];
        shared.rules -= 1;
        if shared.rules == 0 {
            let hash = hash_mask(shared.words());
            if let Ok(occupied) = self.by_mask.find_entry(hash, |&other| other == id) {
                occupied.remove();
            }
            self.unused_ids.push(id);
        }
    }

    fn add(&mut self, mask: &Words) -> MaskId {
        let id = self.unused_ids.pop().unwrap_or_else(|| {
            let id = MaskId(self.masks.len() as u32);
            if self.masks.len() == self.masks.capacity() {
                self.masks.reserve_exact(1 + self.masks.len() / 2);
            }
            self.masks.push(SharedMask::default());
            id
        });
        self.masks[id.index()] = SharedMask::new(mask);
        let hash = |id: &MaskId| hash_mask(self.masks[id.index()].words());
        self.by_mask.insert_unique(hash(&id), id, hash);
        id
    }

    /// Returns the number of rules that have exactly this mask.
    pub(super) fn count(&self, mask: &Words) -> usize {
        self.find(mask).map_or(0, |id| self.get(id).rules as usize)
    }

    /// Examines the next few masks after `cursor`, and returns one that more than `min_rules` rules
    /// have. Repeated calls examine all the masks.
    pub(super) fn common(&self, min_rules: usize, cursor: &mut usize) -> Option<Words> {
        (0..self.masks.len().min(MASKS_PER_CALL)).find_map(|_| {
            *cursor = (*cursor + 1) % self.masks.len();
            let shared = &self.masks[*cursor];
            (shared.rules as usize > min_rules).then(|| dense(shared.words()))
        })
    }

    pub(super) fn memory(&self) -> usize {
        self.masks.capacity() * size_of::<SharedMask>()
            + self.masks.iter().map(|shared| size_of_val(&*shared.tail)).sum::<usize>()
            + self.unused_ids.capacity() * size_of::<MaskId>()
            + self.by_mask.allocation_size()
    }
}
