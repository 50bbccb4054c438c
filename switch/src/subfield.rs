//! Runs of bits in a packet's fields, as Nicira's actions name them.

use flowtable::{Field, Match};

use crate::PortNo;

/// A field, or an older view of one that has a layout of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Operand {
    /// A field as it is.
    Field(Field),
    /// The ingress port, in 16 bits.
    NarrowInPort,
    /// The outer tag's priority, a bit that says that there is a tag, and its id.
    VlanTci,
    /// The DSCP, in the upper bits of a byte.
    IpTos,
}

impl Operand {
    /// Its width.
    pub fn bits(self) -> u32 {
        match self {
            Self::Field(field) => field.bits(),
            Self::NarrowInPort | Self::VlanTci => 16,
            Self::IpTos => 8,
        }
    }

    /// The field whose prerequisites it has.
    pub fn field(self) -> Field {
        match self {
            Self::Field(field) => field,
            Self::NarrowInPort => Field::InPort,
            Self::VlanTci => Field::VlanVid,
            Self::IpTos => Field::IpDscp,
        }
    }
}

/// Some bits of an [`Operand`]: at least one, and all within it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Subfield {
    operand: Operand,
    offset: u8,
    bits: u8,
}

impl Subfield {
    /// `bits` bits from bit `offset` up, if `operand` has them.
    pub fn new(operand: Operand, offset: u32, bits: u32) -> Option<Self> {
        let fits = bits > 0 && offset.checked_add(bits)? <= operand.bits();
        fits.then_some(Self { operand, offset: offset as u8, bits: bits as u8 })
    }

    /// All of `operand`.
    pub fn whole(operand: Operand) -> Self {
        Self { operand, offset: 0, bits: operand.bits() as u8 }
    }

    /// What it is a part of.
    pub fn operand(self) -> Operand {
        self.operand
    }

    /// Its lowest bit.
    pub fn offset(self) -> u32 {
        self.offset.into()
    }

    /// How many bits it has.
    pub fn bits(self) -> u32 {
        self.bits.into()
    }

    /// The largest value that it holds.
    pub fn max_value(self) -> u128 {
        u128::MAX >> (128 - self.bits)
    }

    /// Makes `matcher` demand `value` of these bits, besides what it demands of others.
    pub fn add_to_match(self, matcher: &mut Match, value: u128) {
        let (value, mask) = (value << self.offset, self.max_value() << self.offset);
        let mut merge = |field, value: u128, mask: u128| {
            let (old, old_mask) = matcher.get(field).unwrap_or_default();
            matcher.set(field, old & !mask | value & mask, old_mask | mask);
        };
        match self.operand {
            Operand::Field(field) => merge(field, value, mask),
            Operand::NarrowInPort if self.bits == 16 => {
                merge(Field::InPort, PortNo::from_u16(value as u16).0.into(), u128::MAX)
            }
            Operand::NarrowInPort => merge(Field::InPort, value, mask),
            Operand::IpTos => merge(Field::IpDscp, value >> 2, mask >> 2),
            Operand::VlanTci => {
                merge(Field::VlanVid, value, mask);
                merge(Field::VlanPcp, value >> 13, mask >> 13);
            }
        }
    }

    /// It in split_into_loads that one load can fill, each with its share of `value`.
    pub fn split_into_loads(self, value: u128) -> impl Iterator<Item = (Self, u64)> {
        (0..self.bits).step_by(64).map(move |skip| {
            let piece =
                Self { offset: self.offset + skip, bits: (self.bits - skip).min(64), ..self };
            (piece, (value >> skip & piece.max_value()) as u64)
        })
    }
}
