//! Masked matches, stored sparsely: only the words of the key that a rule cares about.

use std::fmt;

use smallvec::SmallVec;

use crate::key::Words;
use crate::{Field, Key};

/// A set of keys: those that have given values in given bits.
///
/// The form is canonical, so matches that accept the same keys are equal.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Match {
    /// Bit `i` is set if word `i` of the key has a mask other than zero.
    present: u32,
    /// Value and mask of each such word, in order. A five-tuple with a port fits inline.
    words: SmallVec<[[u64; 2]; 3]>,
}

/// What a [`Match`] demands of one word of a [`Key`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MatchWord {
    /// The position in [`Key::words`].
    pub index: usize,
    /// The wanted bits; zero outside `mask`.
    pub value: u64,
    /// The bits that count; never zero.
    pub mask: u64,
}

/// A match with all its words in place: larger, but indexed like a key.
#[derive(Clone, Default)]
pub(crate) struct Pattern {
    pub(crate) values: Words,
    pub(crate) mask: Words,
}

impl Pattern {
    pub(crate) fn is_any(&self) -> bool {
        self.mask.iter().all(|&word| word == 0)
    }
}

impl Match {
    /// The match that accepts every key.
    pub fn any() -> Self {
        Self::default()
    }

    /// Whether this match accepts every key.
    pub fn is_any(&self) -> bool {
        self.present == 0
    }

    /// Adds an exact match on `field`.
    #[must_use]
    pub fn with(self, field: Field, value: u128) -> Self {
        self.with_masked(field, value, u128::MAX)
    }

    /// [`set`](Self::set), for chaining.
    #[must_use]
    pub fn with_masked(mut self, field: Field, value: u128, mask: u128) -> Self {
        self.set(field, value, mask);
        self
    }

    /// Matches the bits of `field` that `mask` has, in place of any earlier match on it.
    pub fn set(&mut self, field: Field, value: u128, mask: u128) {
        let (mut values, mut count) = ([0; 2], 0);
        field.scatter(value & mask, |_, bits, _| {
            values[count] = bits;
            count += 1;
        });
        let mut values = values.into_iter();
        field.scatter(mask, |index, mask, place| {
            let [old_value, old_mask] = self.word(index);
            let value = values.next().unwrap_or(0);
            self.put_word(index, [old_value & !place | value, old_mask & !place | mask]);
        });
    }

    /// The value and mask of `field`, if any of its bits are matched.
    #[inline]
    pub fn get(&self, field: Field) -> Option<(u128, u128)> {
        if self.present & field.words() == 0 {
            return None;
        }
        let mask = field.gather(|index| self.word(index)[1]);
        (mask != 0).then(|| (field.gather(|index| self.word(index)[0]), mask))
    }

    /// The value of `field`, if all of its bits are matched.
    #[inline]
    pub fn exact(&self, field: Field) -> Option<u128> {
        self.get(field).and_then(|(value, mask)| (mask == field.full_mask()).then_some(value))
    }

    /// Each matched field whose prerequisites are matched too, with its value and mask.
    pub fn fields(&self) -> impl Iterator<Item = (Field, u128, u128)> + '_ {
        Field::ALL.iter().filter_map(|&field| {
            let (value, mask) = self.get(field)?;
            field.is_implied_by(self).then_some((field, value, mask))
        })
    }

    /// The words of the key that count, in order.
    #[inline]
    pub fn words(&self) -> impl ExactSizeIterator<Item = MatchWord> + Clone + '_ {
        let mut rest = self.present;
        self.words.iter().map(move |&[value, mask]| {
            let index = rest.trailing_zeros() as usize;
            rest &= rest.wrapping_sub(1);
            MatchWord { index, value, mask }
        })
    }

    /// Whether this match accepts `key`.
    #[inline]
    pub fn matches(&self, key: &Key) -> bool {
        self.words().all(|word| key.words()[word.index] & word.mask == word.value)
    }

    /// Whether this match accepts every key that `other` accepts.
    pub fn covers(&self, other: &Match) -> bool {
        self.present & !other.present == 0
            && self.words().all(|word| {
                let [value, mask] = other.word(word.index);
                mask & word.mask == word.mask && value & word.mask == word.value
            })
    }

    /// Whether some key is accepted by both matches.
    pub fn overlaps(&self, other: &Match) -> bool {
        self.words().all(|word| {
            let [value, mask] = other.word(word.index);
            (value ^ word.value) & mask & word.mask == 0
        })
    }

    /// The values and the mask, laid out as in a key.
    #[inline]
    pub(crate) fn spread(&self) -> Pattern {
        let mut pattern = Pattern::default();
        for word in self.words() {
            pattern.values[word.index] = word.value;
            pattern.mask[word.index] = word.mask;
        }
        pattern
    }

    /// Bytes held outside the value itself.
    pub(crate) fn heap_bytes(&self) -> usize {
        if self.words.spilled() { self.words.capacity() * size_of::<[u64; 2]>() } else { 0 }
    }

    /// Value and mask of one word; zeros if it is not matched.
    #[inline]
    pub(crate) fn word(&self, index: usize) -> [u64; 2] {
        if self.present & 1 << index == 0 { [0, 0] } else { self.words[self.position(index)] }
    }

    #[inline]
    fn position(&self, index: usize) -> usize {
        (self.present & ((1 << index) - 1)).count_ones() as usize
    }

    fn put_word(&mut self, index: usize, word: [u64; 2]) {
        let position = self.position(index);
        match (self.present & 1 << index != 0, word[1] != 0) {
            (true, true) => self.words[position] = word,
            (false, true) => {
                self.words.insert(position, word);
                self.present |= 1 << index;
            }
            (true, false) => {
                self.words.remove(position);
                self.present &= !(1 << index);
            }
            (false, false) => {}
        }
    }
}

/// Writes `field=value[/mask]` for each of [`Match::fields`], or `any`.
impl fmt::Display for Match {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_any() {
            return f.write_str("any");
        }
        for (number, (field, value, mask)) in self.fields().enumerate() {
            write!(f, "{}{field}=", if number > 0 { "," } else { "" })?;
            f.write_str(&field.notation().show(value))?;
            if mask != field.full_mask() {
                f.write_str("/")?;
                f.write_str(&field.notation().show(mask))?;
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Match {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.words().map(|w| format!("{}: {:#x}/{:#x}", w.index, w.value, w.mask));
        write!(f, "Match({self}; {})", words.collect::<Vec<_>>().join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn subnet(address: u32, length: u32) -> Match {
        let mask = u128::from(u32::MAX) << (32 - length);
        Match::any().with(Field::EthType, 0x0800).with_masked(Field::Ipv4Dst, address.into(), mask)
    }

    #[test]
    fn equal_sets_are_equal_matches() {
        assert_eq!(subnet(0x0a00_00ff, 24), subnet(0x0a00_0000, 24));
        assert_eq!(subnet(0x0a00_0000, 0), Match::any().with(Field::EthType, 0x0800));
        let undone = Match::any().with(Field::Ipv6Dst, 1).with_masked(Field::Ipv6Dst, 0, 0);
        assert_eq!(undone, Match::any());
    }

    #[test]
    fn covering_and_overlapping() {
        let (wide, narrow) = (subnet(0x0a00_0000, 8), subnet(0x0a01_0000, 16));
        let port = Match::any().with(Field::InPort, 1);
        assert!(wide.covers(&narrow) && !narrow.covers(&wide) && Match::any().covers(&wide));
        assert!(port.overlaps(&wide) && !port.covers(&wide));
        assert!(wide.overlaps(&narrow) && !narrow.overlaps(&subnet(0x0a02_0000, 16)));
    }

    #[test]
    fn prerequisites_choose_among_fields_that_share_bits() {
        let dns = subnet(0x0a00_0000, 8).with(Field::IpProto, 17).with(Field::UdpDst, 53);
        let text = "eth_type=0x800,ip_proto=17,ipv4_dst=10.0.0.0/255.0.0.0,udp_dst=53";
        assert_eq!(dns.to_string(), text);
    }
}
