//! Matches and packets as plain lists of fields, which know nothing of the packed key.

use std::collections::BTreeMap;

use flowtable::{Field, Key, Match};

/// The fields that a packet has, with their values.
#[derive(Debug)]
pub(crate) struct Packet(pub(crate) BTreeMap<Field, u128>);

/// The value and the mask of each matched field. No mask is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Flow(pub(crate) BTreeMap<Field, (u128, u128)>);

impl Packet {
    pub(crate) fn key(&self) -> Key {
        self.0.iter().fold(Key::default(), |key, (&field, &value)| key.with(field, value))
    }
}

impl Flow {
    pub(crate) fn matcher(&self) -> Match {
        self.0
            .iter()
            .fold(Match::any(), |m, (&field, &(value, mask))| m.with_masked(field, value, mask))
    }

    pub(crate) fn accepts(&self, packet: &Packet) -> bool {
        self.0.iter().all(|(field, &(value, mask))| {
            packet.0.get(field).is_some_and(|actual| actual & mask == value)
        })
    }

    pub(crate) fn includes(&self, other: &Flow) -> bool {
        self.0.iter().all(|(field, &(value, mask))| {
            other
                .0
                .get(field)
                .is_some_and(|other| other.1 & mask == mask && other.0 & mask == value)
        })
    }
}
