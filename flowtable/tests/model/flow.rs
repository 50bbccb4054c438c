//! Matches and packets as plain maps of fields, which do not depend on the packed key.

use std::collections::BTreeMap;

use flowtable::{Field, Key, Match};

/// The fields that a packet has, with their values.
#[derive(Debug)]
pub(crate) struct Packet {
    pub(crate) fields: BTreeMap<Field, u128>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Masked {
    pub(crate) value: u128,
    pub(crate) mask: u128,
}

/// The value and the mask of each matched field. No mask is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Flow {
    pub(crate) fields: BTreeMap<Field, Masked>,
}

impl Packet {
    pub(crate) fn key(&self) -> Key {
        self.fields.iter().fold(Key::default(), |key, (&field, &value)| key.with(field, value))
    }
}

impl Flow {
    pub(crate) fn matcher(&self) -> Match {
        let mut matcher = Match::any();
        for (&field, &Masked { value, mask }) in &self.fields {
            matcher.set(field, value, mask);
        }
        matcher
    }

    pub(crate) fn accepts(&self, packet: &Packet) -> bool {
        self.fields.iter().all(|(field, &Masked { value, mask })| {
            packet.fields.get(field).is_some_and(|actual| actual & mask == value)
        })
    }

    pub(crate) fn covers(&self, other: &Flow) -> bool {
        self.fields.iter().all(|(field, &Masked { value, mask })| {
            let other = other.fields.get(field);
            other.is_some_and(|other| other.mask & mask == mask && other.value & mask == value)
        })
    }
}
