//! Subfields, such as `reg0[0..15]`, which the actions `load`, `move` and `learn` read and write.

use flowtable::{Field, Match};

use crate::PortNo;

/// Whether an action may write to `field`. As in Open vSwitch, that includes `in_port`.
pub(crate) fn is_writable(field: Field) -> bool {
    use Field::*;
    !matches!(
        field,
        InPhyPort
            | IpFrag
            | Ipv6Exthdr
            | TcpFlags
            | ConjId
            | ActsetOutput
            | CtState
            | CtZone
            | CtNwSrc
            | CtNwDst
            | CtIpv6Src
            | CtIpv6Dst
            | CtNwProto
            | CtTpSrc
            | CtTpDst
    )
}

/// `reg0` to `reg15`.
const REGISTERS: &[Field] = Field::ALL.split_at(Field::Reg0 as usize).1.split_at(16).0;

/// A field that an action can name: an OpenFlow field, or an NXM field with another layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Operand {
    /// A field in OpenFlow's layout.
    Field(Field),
    /// `NXM_OF_IN_PORT`: the ingress port, in 16 bits.
    NarrowInPort,
    /// `NXM_OF_VLAN_TCI`: the outer tag's priority, a bit that is set if there is a tag, and the
    /// VLAN id.
    VlanTci,
    /// `NXM_OF_IP_TOS`: the DSCP, in the upper six bits of a byte.
    IpTos,
    /// `OXM_OF_PKT_REG0` to `OXM_OF_PKT_REG7`: two registers as 64 bits. `xreg0` has `reg0` in its
    /// upper half, and `reg1` in its lower half. The number is taken modulo 8.
    Xreg(u8),
    /// `NXM_NX_XXREG0` to `NXM_NX_XXREG3`: four registers as 128 bits. The number is taken modulo 4.
    Xxreg(u8),
}

impl Operand {
    /// The operand's width in bits.
    pub fn bits(self) -> u32 {
        match self {
            Self::Field(field) => field.bits(),
            Self::NarrowInPort | Self::VlanTci => 16,
            Self::IpTos => 8,
            Self::Xreg(_) => 64,
            Self::Xxreg(_) => 128,
        }
    }

    /// For an `xreg` or `xxreg`, each register that it consists of, with the position of that
    /// register's lowest bit. Other operands have none.
    #[doc(hidden)]
    pub fn registers(self) -> impl Iterator<Item = (Field, u32)> {
        let count =
            if matches!(self, Self::Xreg(_) | Self::Xxreg(_)) { self.bits() / 32 } else { 0 };
        let lowest_last = &Field::ALL[self.field() as usize..][..count as usize];
        lowest_last.iter().rev().copied().zip((0..).step_by(32))
    }

    /// The OpenFlow field that has the same prerequisites.
    pub const fn field(self) -> Field {
        match self {
            Self::Field(field) => field,
            Self::NarrowInPort => Field::InPort,
            Self::VlanTci => Field::VlanVid,
            Self::IpTos => Field::IpDscp,
            Self::Xreg(number) => REGISTERS[number as usize % 8 * 2],
            Self::Xxreg(number) => REGISTERS[number as usize % 4 * 4],
        }
    }
}

/// A range of bits within an [`Operand`]. It is never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Subfield {
    operand: Operand,
    offset: u8,
    bits: u8,
}

impl Subfield {
    /// Returns the `bits` bits from bit `offset` upwards, or `None` if `operand` lacks them.
    pub fn new(operand: Operand, offset: u32, bits: u32) -> Option<Self> {
        let fits = bits > 0 && offset.checked_add(bits)? <= Self::whole(operand).bits();
        fits.then_some(Self { operand, offset: offset as u8, bits: bits as u8 })
    }

    /// Returns the subfield that covers all of `operand`.
    pub fn whole(operand: Operand) -> Self {
        // Actions see `ct_state` with Open vSwitch's 32 bits, of which the key holds those in use.
        let bits = if operand == Operand::Field(Field::CtState) { 32 } else { operand.bits() };
        Self { operand, offset: 0, bits: bits as u8 }
    }

    /// The operand that the subfield is part of.
    pub fn operand(self) -> Operand {
        self.operand
    }

    /// The position of the lowest bit. Bit 0 is the operand's least significant bit.
    pub fn offset(self) -> u32 {
        self.offset.into()
    }

    /// The subfield's width in bits.
    pub fn bits(self) -> u32 {
        self.bits.into()
    }

    /// The largest value that the subfield can hold.
    pub fn max_value(self) -> u128 {
        u128::MAX >> (128 - self.bits)
    }

    /// Makes `matcher` require `value` in this subfield. Its other bits stay as they are.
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
            Operand::Xreg(_) | Operand::Xxreg(_) => {
                for (register, shift) in self.operand.registers() {
                    merge(register, value >> shift, mask >> shift);
                }
            }
            Operand::VlanTci => {
                merge(Field::VlanVid, value, mask);
                merge(Field::VlanPcp, value >> 13, mask >> 13);
            }
        }
    }

    /// Splits the subfield into parts of at most 64 bits, which is the most that one `load` action
    /// writes. Each part comes with its bits of `value`.
    pub fn split_into_loads(self, value: u128) -> impl Iterator<Item = (Self, u64)> {
        (0..self.bits).step_by(64).map(move |skip| {
            let piece =
                Self { offset: self.offset + skip, bits: (self.bits - skip).min(64), ..self };
            (piece, (value >> skip & piece.max_value()) as u64)
        })
    }
}
