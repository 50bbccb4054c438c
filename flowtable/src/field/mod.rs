//! Match fields, and how they are packed into the words of a flow key.
//!
//! The first [`WORDS`] words hold the fields that most pipelines use. Every packet has them, and
//! backends index them. The words after those hold the *extension fields*, such as `ct_label`. A key
//! allocates them only when one becomes non-zero, and rules that match them are indexed apart.

mod presence;
mod table;

use std::fmt;

pub(crate) use presence::PRESENCE_WORD;
pub use table::Field;
pub(crate) use table::Prerequisite;
use table::{FIELDS, FieldInfo, Kind};

use crate::Notation;

/// The number of 64-bit words that every key has.
pub(crate) const WORDS: usize = 24;

/// The number of words that hold the extension fields.
pub(crate) const EXTENSION_WORDS: usize = {
    let (mut words, mut index) = (0, 0);
    while index < FIELDS.len() {
        let FieldInfo { word, shift, bits, kind, .. } = FIELDS[index];
        let fits_one_word = bits > 0 && bits <= 64 && shift <= 64 - bits;
        assert!(
            fits_one_word || (bits == 128 && shift == 0),
            "a field must lie within one word, or fill two whole words"
        );
        let end = word as usize + bits.div_ceil(64) as usize;
        assert!(
            end <= WORDS || (word as usize >= WORDS && matches!(kind, Kind::Pipeline)),
            "only a whole pipeline field can be in the extension"
        );
        if end > words {
            words = end;
        }
        index += 1;
    }
    assert!(words <= 64, "`Match` lists the words that it uses in a bitmap of 64 bits");
    words - WORDS
};

/// Bits that are laid out as in a key without its extension: a packet's fields, or a match's values
/// or mask.
pub(crate) type Words = [u64; WORDS];

impl Field {
    /// `OFPVID_PRESENT`: the bit of [`VlanVid`](Self::VlanVid) that says that there is a tag.
    pub const VLAN_PRESENT: u128 = 0x1000;

    /// Whether this is a pipeline field, which accompanies a packet but is not in its headers.
    #[inline]
    pub const fn is_pipeline_field(self) -> bool {
        matches!(self.info().kind, Kind::Pipeline)
    }

    /// Whether this is an extension field, which is not in [`Key::words`](crate::Key::words).
    /// These are `pkt_mark`, `conj_id`, `actset_output`, the tunnel fields other than `tun_id`, and
    /// the connection tracking fields other than `ct_state` and `ct_zone`.
    #[inline]
    pub const fn is_extension(self) -> bool {
        self.info().word as usize >= WORDS
    }

    /// The bits of a key that hold pipeline fields, apart from the extension.
    pub(crate) const PIPELINE_BITS: Words = {
        let (mut words, mut index) = ([0; WORDS], 0);
        while index < Self::ALL.len() {
            let field = Self::ALL[index];
            if field.is_pipeline_field() && !field.is_extension() {
                let word = field.info().word as usize;
                words[word] |= (field.full_mask() as u64) << field.info().shift;
                if field.bits() > 64 {
                    words[word + 1] = u64::MAX;
                }
            }
            index += 1;
        }
        words
    };

    #[inline(always)]
    const fn info(self) -> &'static FieldInfo {
        &FIELDS[self as usize]
    }

    /// Returns the field with this name, in OpenFlow's or Open vSwitch's spelling.
    pub fn from_name(name: &str) -> Option<Field> {
        Self::ALL.iter().copied().find(|field| field.info().names.contains(&name))
    }

    /// The field's name in OpenFlow, in lower case.
    pub const fn name(self) -> &'static str {
        self.info().names[0]
    }

    /// Every name that [`from_name`](Self::from_name) knows the field by, OpenFlow's first.
    #[doc(hidden)]
    pub const fn names(self) -> &'static [&'static str] {
        self.info().names
    }

    /// The field's width in bits.
    #[inline(always)]
    pub const fn bits(self) -> u32 {
        self.info().bits as u32
    }

    /// The mask of an exact match, which is also the largest value.
    #[inline(always)]
    pub const fn full_mask(self) -> u128 {
        u128::MAX >> (128 - self.bits())
    }

    /// How the field's values are usually written.
    pub const fn notation(self) -> Notation {
        self.info().notation
    }

    pub(crate) const fn prerequisite(self) -> Prerequisite {
        self.info().prerequisite
    }

    /// Whether both fields occupy the same bits of the key, as `tcp_dst` and `udp_dst` do.
    pub(crate) fn has_same_bits_as(self, other: Field) -> bool {
        let (own, other) = (self.info(), other.info());
        own.word == other.word && own.shift == other.shift && own.bits == other.bits
    }

    /// A bitmap of the words of a key that hold this field.
    #[inline(always)]
    pub(crate) fn words(self) -> u64 {
        let info = self.info();
        (if info.bits > 64 { 3 } else { 1 }) << info.word
    }

    /// Reads the field out of packed words.
    #[inline(always)]
    pub(crate) fn unpack(self, word: impl Fn(usize) -> u64) -> u128 {
        let info = self.info();
        let first = word(info.word.into());
        if info.bits > 64 {
            u128::from(first) << 64 | u128::from(word(usize::from(info.word) + 1))
        } else {
            u128::from(first >> info.shift) & self.full_mask()
        }
    }

    /// Packs `value`. For each word that holds the field, `put` gets the index of the word, the
    /// bits of the value in it, and the mask of the field in it.
    #[inline(always)]
    pub(crate) fn pack(self, value: u128, mut put: impl FnMut(usize, u64, u64)) {
        let info = self.info();
        if info.bits > 64 {
            put(info.word.into(), (value >> 64) as u64, u64::MAX);
            put(usize::from(info.word) + 1, value as u64, u64::MAX);
        } else {
            let mask = (self.full_mask() as u64) << info.shift;
            put(info.word.into(), (value as u64) << info.shift & mask, mask);
        }
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_has_one_field() {
        for &field in Field::ALL {
            for name in field.info().names {
                assert_eq!(Field::from_name(name), Some(field));
            }
        }
    }
}
