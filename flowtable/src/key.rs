//! The flow key: every matchable field of one packet, packed into 64-bit words.

use std::hash::{Hash, Hasher};

use crate::field::{EXTENSION_WORDS, Field, PRESENCE_WORD, WORDS, Words};

type Extension = [u64; EXTENSION_WORDS];

/// The header fields and pipeline fields of one packet. A field that the packet lacks is zero.
///
/// Fields that no packet has together, such as a TCP port and a UDP port, share their bits. As a
/// result, the fields other than the registers fill two cache lines, and an IPv4 five-tuple fills
/// two words. The [extension fields](Field::is_extension) take no memory while they are all zero.
#[derive(Debug, Default)]
pub struct Key {
    words: Words,
    extension: Option<Box<Extension>>,
}

/// The derived `clone_from` would copy the words twice.
impl Clone for Key {
    #[inline]
    fn clone(&self) -> Self {
        Self { words: self.words, extension: self.extension.clone() }
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.words = source.words;
        self.extension.clone_from(&source.extension);
    }
}

impl PartialEq for Key {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.words == other.words && self.extension() == other.extension()
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.words, self.extension()).hash(state);
    }
}

impl Key {
    /// The number of [`words`](Self::words) in a key. It may grow when fields are added.
    pub const WORDS: usize = WORDS;

    /// The packed words, without the [extension fields](Field::is_extension). Which bits hold which
    /// field may change between releases.
    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// The word that an item of [`Match::all_words`](crate::Match::all_words) compares.
    #[doc(hidden)]
    #[inline(always)]
    pub fn word(&self, index: usize) -> u64 {
        match index.checked_sub(WORDS) {
            None => self.words[index],
            Some(index) => self.extension.as_ref().map_or(0, |words| words[index]),
        }
    }

    /// Replaces the bits of one word that `mask` has with `bits`.
    #[inline(always)]
    pub(crate) fn set_bits(&mut self, index: usize, bits: u64, mask: u64) {
        let word = match index.checked_sub(WORDS) {
            None => &mut self.words[index],
            Some(_) if bits == 0 && self.extension.is_none() => return,
            Some(index) => &mut self.extension.get_or_insert_with(new_extension)[index],
        };
        *word = *word & !mask | bits;
    }

    #[inline(always)]
    pub(crate) fn array(&self) -> &Words {
        &self.words
    }

    /// The extension, unless all its fields are zero.
    #[inline]
    fn extension(&self) -> Option<&Extension> {
        self.extension.as_deref().filter(|words| words.iter().any(|&word| word != 0))
    }

    /// The value of `field`.
    #[inline(always)]
    pub fn get(&self, field: Field) -> u128 {
        field.unpack(|word| self.word(word))
    }

    /// Sets `field`. Bits of `value` beyond the field's width are ignored.
    #[inline(always)]
    pub fn set(&mut self, field: Field, value: u128) {
        field.pack(value, |word, bits, mask| self.set_bits(word, bits, mask));
        if field.presence_bit() != 0 {
            self.set_bits(PRESENCE_WORD, field.presence_bit(), 0);
        }
    }

    /// Sets the header fields to zero, and keeps the [pipeline fields](Field::is_pipeline_field).
    #[inline]
    pub fn clear_headers(&mut self) {
        for (word, kept) in self.words.iter_mut().zip(Field::PIPELINE_BITS) {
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

#[inline(never)]
fn new_extension() -> Box<Extension> {
    Box::new([0; EXTENSION_WORDS])
}

#[cfg(test)]
mod tests {
    use std::hash::BuildHasher;

    use super::*;

    #[test]
    fn the_extension_is_allocated_on_demand_and_does_not_affect_equality() {
        let plain = Key::default().with(Field::CtState, 0x22).with(Field::CtLabel, 0);
        assert!(plain.extension.is_none());
        let marked = plain.clone().with(Field::CtMark, 1);
        assert_ne!(marked, plain);
        let cleared = marked.with(Field::CtMark, 0);
        assert_eq!(cleared, plain);
        let state = std::hash::RandomState::new();
        assert_eq!(state.hash_one(cleared), state.hash_one(plain));
    }
}
