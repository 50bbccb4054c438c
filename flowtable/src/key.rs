//! The flow key: every matchable field of one packet, packed into 64-bit words.

use crate::field::{Field, WORDS, Words};

/// The header fields and pipeline fields of one packet. A field that the packet lacks is zero.
///
/// Fields that no packet has together, such as a TCP port and a UDP port, share their bits. As a
/// result, the fields other than the registers fill two cache lines, and an IPv4 five-tuple fills
/// two words.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key([u64; Key::WORDS]);

impl Key {
    /// The number of words in a key. It grows when fields are added.
    pub const WORDS: usize = WORDS;

    /// The packed words. Which bits hold which field may change between releases.
    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.0
    }

    /// The packed words, for filling a key from [`Match::words`](crate::Match::words).
    #[inline]
    pub(crate) fn words_mut(&mut self) -> &mut [u64] {
        &mut self.0
    }

    #[inline(always)]
    pub(crate) fn array(&self) -> &Words {
        &self.0
    }

    /// The value of `field`.
    #[inline(always)]
    pub fn get(&self, field: Field) -> u128 {
        field.unpack(|word| self.0[word])
    }

    /// Sets `field`. Bits of `value` beyond the field's width are ignored.
    #[inline(always)]
    pub fn set(&mut self, field: Field, value: u128) {
        field.pack(value, |word, bits, mask| self.0[word] = self.0[word] & !mask | bits);
    }

    /// Sets the header fields to zero, and keeps the [pipeline fields](Field::is_pipeline_field).
    #[inline]
    pub fn clear_headers(&mut self) {
        for (word, kept) in self.0.iter_mut().zip(Field::PIPELINE_BITS) {
            *word &= kept;
        }
    }

    /// Does the same as [`set`](Self::set), and returns the key so that calls can be chained.
    #[must_use]
    pub fn with(mut self, field: Field, value: u128) -> Self {
        self.set(field, value);
        self
    }
}
