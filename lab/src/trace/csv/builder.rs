//! A packet that is being filled from a row. `addresses` and `transport` add its methods.

use flowtable::Field;

use super::layout::Row;
use crate::trace::packet::{FieldSet, Packet};

/// Sets the fields of one packet, and records which of them the row does not show.
pub(super) struct Builder<'a> {
    pub(super) row: &'a Row<'a>,
    pub(super) packet: &'a mut Packet,
}

impl Builder<'_> {
    #[inline]
    pub(super) fn set(&mut self, field: Field, value: u128) {
        self.packet.key.set(field, value);
        self.packet.unknown = self.packet.unknown.without(FieldSet::of(&[field]));
    }

    pub(super) fn add_unknown(&mut self, fields: FieldSet) {
        self.packet.unknown = self.packet.unknown.union(fields);
    }
}
