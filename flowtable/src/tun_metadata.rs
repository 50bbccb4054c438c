//! Whether a packet has a `tun_metadata` field.
//!
//! Every other field that a packet lacks is zero. A Geneve option whose value is zero is still sent
//! and matched, so each of these fields also has a bit that says that it is present. [`Key::set`]
//! sets that bit, and [`Match::set`] requires it.

use crate::field::PRESENCE_WORD;
use crate::{Field, Key, Match};

impl Key {
    /// Whether `field` is a `tun_metadata` field that has been set, even to zero.
    #[doc(hidden)]
    pub fn has_tun_metadata(&self, field: Field) -> bool {
        self.word(PRESENCE_WORD) & field.presence_bit() != 0
    }

    /// Sets `field` to zero, and makes a `tun_metadata` field absent.
    #[doc(hidden)]
    pub fn remove(&mut self, field: Field) {
        self.set(field, 0);
        self.set_bits(PRESENCE_WORD, 0, field.presence_bit());
    }
}

impl Match {
    /// Like [`get`](Self::get) for a `tun_metadata` field. The mask is zero if the match requires
    /// only that the field is present.
    #[doc(hidden)]
    pub fn tun_metadata(&self, field: Field) -> Option<(u128, u128)> {
        let is_required = self.word(PRESENCE_WORD).mask & field.presence_bit() != 0;
        is_required.then(|| self.get(field).unwrap_or_default())
    }

    /// Like [`set`](Self::set), but a `tun_metadata` field must be present even if `mask` is zero.
    #[doc(hidden)]
    pub fn set_present(&mut self, field: Field, value: u128, mask: u128) {
        self.set(field, value, mask);
        if field.presence_bit() != 0 {
            self.set_presence(field, field.presence_bit());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_option_of_zero_differs_from_no_option() {
        let field = Field::TunMetadata3;
        let (zero, mut any_value) = (Match::any().with(field, 0), Match::any());
        any_value.set_present(field, 0, 0);
        let mut key = Key::default().with(field, 0);
        assert!(zero.matches(&key) && any_value.matches(&key) && any_value.covers(&zero));
        key.remove(field);
        assert_eq!(key, Key::default());
        assert!(!zero.matches(&key) && !any_value.matches(&key));
        assert_eq!(zero.with_masked(field, 0, 0), Match::any());
    }

    #[test]
    fn no_field_overlaps_the_presence_bits() {
        for &field in Field::ALL {
            let key = Key::default().with(field, u128::MAX);
            for &other in Field::TUN_METADATA {
                assert_eq!(key.has_tun_metadata(other), other == field, "{field} and {other}");
            }
        }
    }
}
