//! The `tun_metadata` fields, and the bit of each that says that a packet has it.

use super::table::Field;

/// The word of a key that holds the bits. `tun_flags` is in it too, below them.
pub(crate) const PRESENCE_WORD: usize = 35;
const FIRST_PRESENCE_BIT: usize = 40;

impl Field {
    /// `tun_metadata0` to `tun_metadata7`.
    #[doc(hidden)]
    pub const TUN_METADATA: &[Field] =
        Self::ALL.split_at(Self::TunMetadata0 as usize).1.split_at(8).0;

    /// The N of `tun_metadataN`, if this is such a field.
    #[doc(hidden)]
    #[inline(always)]
    pub const fn tun_metadata_index(self) -> Option<usize> {
        let index = (self as usize).wrapping_sub(Self::TunMetadata0 as usize);
        if index < Self::TUN_METADATA.len() { Some(index) } else { None }
    }

    /// The field's bit in [`PRESENCE_WORD`], or zero if it has none.
    #[inline(always)]
    pub(crate) const fn presence_bit(self) -> u64 {
        match self.tun_metadata_index() {
            Some(index) => 1 << (FIRST_PRESENCE_BIT + index),
            None => 0,
        }
    }
}
