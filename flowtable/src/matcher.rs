//! A rule's match: values and masks, stored only for the words of the key that the rule compares.

use std::fmt;
use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use crate::field::{PRESENCE_WORD, Prerequisite, WORDS, Words};
use crate::{Field, Key};

/// The match of a rule. It accepts the keys that have given values in given bits.
///
/// The representation is canonical, so two matches that accept the same keys are equal.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct Match {
    /// Bit `i` is set if word `i` of the key has a mask other than zero.
    present: u64,
    /// The value and the mask of each such word, in order. A five-tuple with an input port needs no
    /// allocation.
    words: SmallVec<[MaskedWord; 3]>,
}

/// `SmallVec`'s own `clone` copies one element at a time.
impl Clone for Match {
    #[inline]
    fn clone(&self) -> Self {
        Self { present: self.present, words: SmallVec::from_slice(&self.words) }
    }
}

/// The value and the mask that a match has for one word. Both are zero if it ignores the word.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct MaskedWord {
    pub(crate) value: u64,
    pub(crate) mask: u64,
}

impl Hash for MaskedWord {
    fn hash<H: Hasher>(&self, state: &mut H) {
        [self.value, self.mask].hash(state);
    }
}

/// What a [`Match`] requires of one word of a [`Key`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MatchWord {
    /// The position in [`Key::words`].
    pub index: usize,
    /// The required values of the bits. They are zero outside `mask`.
    pub value: u64,
    /// The bits that are compared. The mask is never zero.
    pub mask: u64,
}

/// A match that stores every word. It is larger than a [`Match`], but is indexed like a key.
#[derive(Clone, Default)]
pub(crate) struct DenseMatch {
    pub(crate) values: Words,
    pub(crate) mask: Words,
}

impl DenseMatch {
    pub(crate) fn is_any(&self) -> bool {
        self.mask.iter().all(|&word| word == 0)
    }
}

impl Match {
    /// Returns the match that accepts every key, because all its fields are wildcards.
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

    /// Does the same as [`set`](Self::set), and returns the match so that calls can be chained.
    #[must_use]
    pub fn with_masked(mut self, field: Field, value: u128, mask: u128) -> Self {
        self.set(field, value, mask);
        self
    }

    /// Matches the bits of `field` that are set in `mask`. This replaces any earlier match on the
    /// field.
    pub fn set(&mut self, field: Field, value: u128, mask: u128) {
        let (mut values, mut count) = ([0; 2], 0);
        field.pack(value & mask, |_, bits, _| {
            values[count] = bits;
            count += 1;
        });
        let mut values = values.into_iter();
        field.pack(mask, |index, mask, field_bits| {
            let old = self.word(index);
            let value = old.value & !field_bits | values.next().unwrap_or(0);
            self.put_word(index, MaskedWord { value, mask: old.mask & !field_bits | mask });
        });
        if field.presence_bit() != 0 {
            self.set_presence(field, if mask == 0 { 0 } else { field.presence_bit() });
        }
    }

    /// Replaces the value and the mask of a `tun_metadata` field's presence bit with `bit`.
    pub(crate) fn set_presence(&mut self, field: Field, bit: u64) {
        let MaskedWord { value, mask } = self.word(PRESENCE_WORD);
        let [value, mask] = [value, mask].map(|word| word & !field.presence_bit() | bit);
        self.put_word(PRESENCE_WORD, MaskedWord { value, mask });
    }

    /// The value and mask of `field`, if any of its bits are matched.
    #[inline]
    pub fn get(&self, field: Field) -> Option<(u128, u128)> {
        if self.present & field.words() == 0 {
            return None;
        }
        let mask = field.unpack(|index| self.word(index).mask);
        (mask != 0).then(|| (field.unpack(|index| self.word(index).value), mask))
    }

    /// The value of `field`, if all of its bits are matched.
    #[inline]
    pub fn exact(&self, field: Field) -> Option<u128> {
        self.get(field).and_then(|(value, mask)| (mask == field.full_mask()).then_some(value))
    }

    /// Returns each matched field with its value and mask, except for those whose prerequisites are
    /// not met.
    pub fn fields(&self) -> impl Iterator<Item = (Field, u128, u128)> + '_ {
        Field::ALL.iter().filter_map(|&field| {
            let (value, mask) = self.get(field)?;
            field.prerequisites_met_by(self).then_some((field, value, mask))
        })
    }

    /// Whether the match has an [extension field](Field::is_extension).
    #[inline]
    pub fn has_extension(&self) -> bool {
        self.present >> WORDS != 0
    }

    /// Returns the match without its extension fields.
    pub(crate) fn without_extension(&self) -> Self {
        let words = SmallVec::from_slice(&self.words[..self.position(WORDS)]);
        Self { present: self.present & ((1 << WORDS) - 1), words }
    }

    /// Returns the words of the key that are compared, in order. Like [`Key::words`], they leave
    /// out the [extension fields](Field::is_extension).
    #[inline]
    pub fn words(&self) -> impl ExactSizeIterator<Item = MatchWord> + Clone + '_ {
        let count = if self.has_extension() { self.position(WORDS) } else { self.words.len() };
        self.all_words().take(count)
    }

    /// Returns [`words`](Self::words), and then the words of the extension fields.
    #[doc(hidden)]
    #[inline]
    pub fn all_words(&self) -> impl ExactSizeIterator<Item = MatchWord> + Clone + '_ {
        let mut rest = self.present;
        self.words.iter().map(move |&MaskedWord { value, mask }| {
            let index = rest.trailing_zeros() as usize;
            rest &= rest.wrapping_sub(1);
            MatchWord { index, value, mask }
        })
    }

    /// Whether this match accepts `key`.
    #[inline]
    pub fn matches(&self, key: &Key) -> bool {
        self.all_words().all(|word| key.word(word.index) & word.mask == word.value)
    }

    /// Whether this match accepts every key that `other` accepts.
    pub fn covers(&self, other: &Match) -> bool {
        self.present & !other.present == 0
            && self.all_words().all(|word| {
                let MaskedWord { value, mask } = other.word(word.index);
                mask & word.mask == word.mask && value & word.mask == word.value
            })
    }

    /// Whether some key is accepted by both matches, which is what `OFPFF_CHECK_OVERLAP` tests.
    pub fn overlaps(&self, other: &Match) -> bool {
        self.all_words().all(|word| {
            let MaskedWord { value, mask } = other.word(word.index);
            (value ^ word.value) & mask & word.mask == 0
        })
    }

    /// Returns the values and the mask, laid out as in a key without its extension.
    #[inline]
    pub(crate) fn to_dense(&self) -> DenseMatch {
        let mut dense = DenseMatch::default();
        for word in self.words() {
            dense.values[word.index] = word.value;
            dense.mask[word.index] = word.mask;
        }
        dense
    }

    /// The number of bytes that this match has allocated.
    pub(crate) fn heap_bytes(&self) -> usize {
        if self.words.spilled() { self.words.capacity() * size_of::<MaskedWord>() } else { 0 }
    }

    /// Returns the value and the mask of one word.
    #[inline]
    pub(crate) fn word(&self, index: usize) -> MaskedWord {
        if self.present & 1 << index == 0 {
            MaskedWord::default()
        } else {
            self.words[self.position(index)]
        }
    }

    #[inline]
    fn position(&self, index: usize) -> usize {
        (self.present & ((1 << index) - 1)).count_ones() as usize
    }

    fn put_word(&mut self, index: usize, word: MaskedWord) {
        let position = self.position(index);
        match (self.present & 1 << index != 0, word.mask != 0) {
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

impl Field {
    /// Whether every packet that `matcher` accepts has this field. If not, a rule with both is an
    /// `OFPBMC_BAD_PREREQ` error (OpenFlow 1.3.5, 7.2.3.6).
    pub fn prerequisites_met_by(self, matcher: &Match) -> bool {
        let one_of = |field: Field, values: &[u16]| {
            matcher.exact(field).is_some_and(|value| values.contains(&(value as u16)))
        };
        match self.prerequisite() {
            Prerequisite::None => true,
            Prerequisite::OneOf(field, values) => {
                one_of(field, values) && field.prerequisites_met_by(matcher)
            }
            Prerequisite::Protocol { eth_types, ip_proto } => {
                one_of(Field::EthType, eth_types) && one_of(Field::IpProto, ip_proto)
            }
            Prerequisite::VlanTag => {
                matcher.get(Field::VlanVid).is_some_and(|(value, _)| value != 0)
            }
            Prerequisite::InPort => matcher.get(Field::InPort).is_some(),
            // The rule matches a flag that only a valid connection has, or `+trk-inv`.
            Prerequisite::ValidConnection => {
                const INVALID: u128 = 0x10;
                const TRACKED: u128 = 0x20;
                let (value, mask) = matcher.get(Field::CtState).unwrap_or_default();
                value & !(INVALID | TRACKED) != 0 || (value == TRACKED && mask & INVALID != 0)
            }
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
        let words = self.all_words().map(|w| format!("{}: {:#x}/{:#x}", w.index, w.value, w.mask));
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
    fn fields_of_one_packet_never_share_bits() {
        let types = [0x0800, 0x86dd, 0x0806, 0x8847, 0x88e7];
        let protocols = [(1, 0), (6, 0), (17, 0), (132, 0), (58, 135), (58, 136)];
        for (eth_type, (protocol, icmp)) in types.iter().flat_map(|&t| protocols.map(|p| (t, p))) {
            let packet = Match::any()
                .with(Field::InPort, 1)
                .with(Field::CtState, 0x22)
                .with(Field::VlanVid, Field::VLAN_PRESENT)
                .with(Field::EthType, eth_type)
                .with(Field::IpProto, protocol)
                .with(Field::Icmpv6Type, icmp);
            let mut key = Key::default();
            for &field in Field::ALL.iter().filter(|field| field.prerequisites_met_by(&packet)) {
                assert_eq!(key.get(field), 0, "{field} overlaps an earlier field");
                key.set(field, u128::MAX);
                assert_eq!(key.get(field), field.full_mask());
            }
        }
    }

    #[test]
    fn matches_that_accept_the_same_keys_are_equal() {
        assert_eq!(subnet(0x0a00_00ff, 24), subnet(0x0a00_0000, 24));
        assert_eq!(subnet(0x0a00_0000, 0), Match::any().with(Field::EthType, 0x0800));
        let cleared = Match::any().with(Field::Ipv6Dst, 1).with_masked(Field::Ipv6Dst, 0, 0);
        assert_eq!(cleared, Match::any());
    }

    #[test]
    fn a_general_match_covers_and_overlaps_a_more_specific_one() {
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
