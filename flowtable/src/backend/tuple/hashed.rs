//! What a subtable hashes: some bits of the key, and the magnitudes of its transport ports.
//!
//! The *magnitude* of a port is the position of its highest bit that is set. A range such as
//! 1024-65535 is matched by one rule for each magnitude. Those rules have only one mask bit in
//! common, so hashing bits could not separate them.

use smallvec::SmallVec;

use crate::backend::mask::{MaskWord, mix, sparse};
use crate::field::Words;
use crate::matcher::{DenseMatch, MaskedWord};

/// One part of the input to the hash function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Part {
    pub(super) word: MaskWord,
    /// Whether only the magnitude of the selected bits is hashed.
    pub(super) is_magnitude: bool,
}

impl Part {
    /// What is hashed of a word of the key.
    #[inline(always)]
    pub(super) fn of(self, word: u64) -> u64 {
        let bits = word & self.word.bits;
        if self.is_magnitude { bits.leading_zeros().into() } else { bits }
    }

    /// Whether all the keys that a rule accepts are the same in this part.
    #[inline]
    pub(super) fn fits(self, rule: MaskedWord) -> bool {
        let below_highest =
            (u64::MAX >> 1).checked_shr((rule.value & self.word.bits).leading_zeros());
        let ignored = below_highest.filter(|_| self.is_magnitude).unwrap_or(0);
        self.word.bits & !ignored & !rule.mask == 0
    }
}

/// A hash of 31 bits, in the highest bits of a word.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Hash(u64);

impl Hash {
    #[inline(always)]
    fn new(mixed: u64) -> Self {
        Self::in_word(spread(mixed))
    }

    /// The hash that [`with`](Self::with) put in a word.
    #[inline(always)]
    pub(super) fn in_word(word: u64) -> Self {
        Self(word & u64::MAX << 33)
    }

    /// Returns a word of the hash and `low_half`. Such words sort by their hashes, and none of them
    /// is `u64::MAX`.
    #[inline(always)]
    pub(super) fn with(self, low_half: u32) -> u64 {
        self.0 | u64::from(low_half)
    }
}

/// The default hashes nothing, and no rule fits it.
#[derive(Default)]
pub(super) struct Hashed {
    /// Two words of bits. Most subtables hash no more, and need no loop.
    head_bits: [u64; 2],
    head_indices: [u8; 2],
    tail: Box<[Part]>,
}

impl Hashed {
    pub(super) fn new(parts: impl IntoIterator<Item = Part>) -> Self {
        let (mut mask, mut magnitudes) = (Words::default(), SmallVec::<[Part; 2]>::new());
        for part in parts {
            match part.is_magnitude {
                true => magnitudes.push(part),
                false => mask[usize::from(part.word.index)] |= part.word.bits,
            }
        }
        let mut words = sparse(&mask);
        let head: [MaskWord; 2] = std::array::from_fn(|_| words.next().unwrap_or_default());
        Self {
            head_bits: head.map(|word| word.bits),
            head_indices: head.map(|word| word.index),
            tail: words.map(|word| Part { word, is_magnitude: false }).chain(magnitudes).collect(),
        }
    }

    #[inline(always)]
    fn head(&self, position: usize) -> MaskWord {
        MaskWord { bits: self.head_bits[position], index: self.head_indices[position] }
    }

    /// Whether any of this word of the key is hashed.
    pub(super) fn reads(&self, index: u8) -> bool {
        self.head_indices.contains(&index) || self.tail.iter().any(|part| part.word.index == index)
    }

    /// Whether all the keys that a rule accepts have the same hash.
    #[inline]
    pub(super) fn fits(&self, rule: &DenseMatch) -> bool {
        let fits_part = |part: &Part| {
            let index = usize::from(part.word.index);
            part.fits(MaskedWord { value: rule.values[index], mask: rule.mask[index] })
        };
        (self.head_bits[0] != 0 || !self.tail.is_empty())
            && [self.head(0), self.head(1)].iter().all(|word| word.of(&rule.mask) == word.bits)
            && self.tail.iter().all(fits_part)
    }

    #[inline(always)]
    pub(super) fn hash(&self, words: &Words) -> Hash {
        let mut hash = mix(self.head(0).of(words), self.head(1).of(words));
        for part in &self.tail {
            hash = mix(hash, part.of(words[usize::from(part.word.index)]));
        }
        Hash::new(hash)
    }

    /// If there are only two words to hash, returns a faster form of [`hash`](Self::hash).
    #[inline(always)]
    pub(super) fn short_hash(&self) -> Option<impl Fn(&Words) -> Hash + Copy + use<>> {
        let (first, second) = (self.head(0), self.head(1));
        let hash = move |words: &Words| Hash::new(mix(first.of(words), second.of(words)));
        self.tail.is_empty().then_some(hash)
    }

    /// The number of bytes that this has allocated.
    pub(super) fn memory(&self) -> usize {
        size_of_val(&*self.tail)
    }
}

/// Improves the high bits of a hash, which [`mix`] leaves in a pattern for consecutive keys.
#[inline(always)]
pub(super) fn spread(hash: u64) -> u64 {
    hash.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
