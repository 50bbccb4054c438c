//! Addresses of any width, and their prefixes.

use std::ops::BitAnd;

/// The number of bits that a branch of the trie consumes, which are called a *chunk*. A `u64` has
/// one bit for each value of a chunk, and the usual lengths /24 and /48 end with one.
pub(super) const STRIDE: u32 = 6;

/// An unsigned integer whose most significant bits hold an address.
pub(super) trait Address:
    Copy + Default + Eq + BitAnd<Output = Self> + Send + Sync + 'static
{
    /// Reads the bits of two words of a key that follow the first `skip`. Only an address that
    /// starts a word continues in the next.
    fn read(words: [u64; 2], skip: u32) -> Self;
    /// Returns the mask of a prefix of `length` bits.
    fn prefix_mask(length: u32) -> Self;
    /// Returns the length of the longest common prefix.
    fn common_prefix_length(self, other: Self) -> u32;
    fn set_bits(self) -> u32;
    /// Returns the [`STRIDE`] bits that follow the first `depth`. Zeros follow the last bit.
    fn chunk(self, depth: u32) -> u32;
    /// Sets the bits that `value` has, after shifting it so that it ends `end` bits into the address.
    fn with_bits(self, value: u32, end: u32) -> Self;
}

macro_rules! addresses {
    ($($integer:ty),+) => {$(
        impl Address for $integer {
            #[inline(always)]
            fn read(words: [u64; 2], skip: u32) -> Self {
                let both = u128::from(words[0] << skip) << 64 | u128::from(words[1]);
                (both >> (128 - Self::BITS)) as Self
            }

            #[inline(always)]
            fn prefix_mask(length: u32) -> Self {
                !Self::MAX.unbounded_shr(length)
            }

            #[inline(always)]
            fn common_prefix_length(self, other: Self) -> u32 {
                (self ^ other).leading_zeros()
            }

            fn set_bits(self) -> u32 {
                self.count_ones()
            }

            #[inline(always)]
            fn chunk(self, depth: u32) -> u32 {
                (self << depth >> (Self::BITS - STRIDE)) as u32
            }

            fn with_bits(self, value: u32, end: u32) -> Self {
                self | Self::from(value).unbounded_shl(Self::BITS - end)
            }
        }
    )+};
}
addresses!(u32, u64, u128);

/// A prefix is packed, because padding would add up to a half to a leaf of the trie.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(C, packed)]
pub(super) struct Prefix<A: Address> {
    bits: A,
    length: u8,
}

impl<A: Address> Prefix<A> {
    /// Returns `None` if `mask` is not the mask of a prefix.
    pub(super) fn from_mask(bits: A, mask: A) -> Option<Self> {
        let length = mask.set_bits();
        (mask == A::prefix_mask(length)).then_some(Self { bits, length: length as u8 })
    }

    #[inline(always)]
    pub(super) fn bits(self) -> A {
        self.bits
    }

    #[inline(always)]
    pub(super) fn length(self) -> u32 {
        self.length.into()
    }

    /// Returns the first `length` bits of this prefix.
    pub(super) fn truncated(self, length: u32) -> Self {
        Self { bits: self.bits & A::prefix_mask(length), length: length as u8 }
    }

    /// Returns this prefix, followed by the `count` bits of `value`.
    pub(super) fn extended(self, value: u32, count: u32) -> Self {
        let length = self.length() + count;
        Self { bits: self.bits().with_bits(value, length), length: length as u8 }
    }

    #[inline(always)]
    pub(super) fn contains(self, address: A) -> bool {
        self.bits().common_prefix_length(address) >= self.length()
    }

    /// Returns the depth of the deepest branch that is on the paths of both this prefix and
    /// `other`.
    pub(super) fn branch_depth(self, other: A) -> u32 {
        let shared = self.length().saturating_sub(1).min(self.bits().common_prefix_length(other));
        shared / STRIDE * STRIDE
    }
}
