//! Masks stored as lists of the words that they select, and the hash function for masked keys.

use crate::field::Words;

/// The seeds are fixed, so that every run builds the same tables. They are the first digits of pi.
const SEEDS: [u64; 2] = [0x243f_6a88_85a3_08d3, 0x1319_8a2e_0370_7345];

/// The bits that a mask selects from one word. The default selects nothing.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct MaskWord {
    pub(super) bits: u64,
    pub(super) index: u8,
}

impl MaskWord {
    /// Returns the selected bits of `words`.
    #[inline(always)]
    pub(super) fn of(self, words: &Words) -> u64 {
        words[usize::from(self.index)] & self.bits
    }

    /// Returns the selected bits in which `words` differ from `value`.
    #[inline(always)]
    pub(super) fn differences(self, words: &Words, value: u64) -> u64 {
        (words[usize::from(self.index)] ^ value) & self.bits
    }
}

/// Returns the words of `mask` that are not zero.
pub(super) fn sparse(mask: &Words) -> impl Iterator<Item = MaskWord> + Clone + '_ {
    (0..).zip(mask).filter(|&(_, &bits)| bits != 0).map(|(index, &bits)| MaskWord { bits, index })
}

/// Rebuilds the mask that [`sparse`] was given.
pub(super) fn dense(words: impl IntoIterator<Item = MaskWord>) -> Words {
    let mut mask = Words::default();
    for word in words {
        mask[usize::from(word.index)] |= word.bits;
    }
    mask
}

/// Hashes two words with one multiplication. To hash more, pass the result back in as `first`.
#[inline(always)]
pub(super) fn mix(first: u64, second: u64) -> u64 {
    let product = u128::from(first ^ SEEDS[0]) * u128::from(second ^ SEEDS[1]);
    (product >> 64) as u64 ^ product as u64
}

/// Repeats a hash in both halves of a word, because hashbrown takes the bucket from the low bits of
/// a hash and the tag from the high bits.
#[inline(always)]
pub(crate) fn widen_hash(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
