//! The numbers that name things.

use std::fmt;

/// A switch's datapath id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Dpid(pub u64);

impl fmt::Display for Dpid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// A port's number, or one of the reserved destinations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortNo(pub u32);

impl PortNo {
    /// The highest number that a port can have and still be named in 16 bits.
    pub const MAX: Self = Self(0xfeff);
    /// The port that the packet came in on.
    pub const IN_PORT: Self = Self(0xffff_fff8);
    /// The start of the pipeline. Only for packets that a controller sends.
    pub const TABLE: Self = Self(0xffff_fff9);
    /// Where a learning bridge would send it.
    pub const NORMAL: Self = Self(0xffff_fffa);
    /// All ports but the ingress port and those with flooding off.
    pub const FLOOD: Self = Self(0xffff_fffb);
    /// All ports but the ingress port.
    pub const ALL: Self = Self(0xffff_fffc);
    /// The controllers.
    pub const CONTROLLER: Self = Self(0xffff_fffd);
    /// The switch's own interface.
    pub const LOCAL: Self = Self(0xffff_fffe);
    /// No port in particular.
    pub const ANY: Self = Self(0xffff_ffff);

    /// From a number of 16 bits. The reserved ports are the highest in either width.
    pub fn from_u16(number: u16) -> Self {
        Self(if number >= 0xff00 { 0xffff_0000 } else { 0 } | u32::from(number))
    }

    /// In 16 bits. A port that they cannot name reads as "none".
    pub fn to_u16(self) -> u16 {
        if Self::from_u16(self.0 as u16) == self { self.0 as u16 } else { u16::MAX }
    }

    /// The port that a register's value names, if a rule may send packets there.
    pub(crate) fn held_in(value: u128) -> Option<Self> {
        let port =
            u16::try_from(value).map(Self::from_u16).or(u32::try_from(value).map(Self)).ok()?;
        Some(port).filter(|port| port.is_destination() && *port != Self::TABLE)
    }

    pub(crate) fn is_destination(self) -> bool {
        self.is_assignable() || (Self::IN_PORT..=Self::LOCAL).contains(&self)
    }

    /// Whether a port could have this number, as opposed to it being zero or reserved.
    pub fn is_assignable(self) -> bool {
        (1..=0xffff_ff00).contains(&self.0) || self == Self::LOCAL
    }
}

/// A flow table's place in the pipeline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TableId(u8);

impl TableId {
    /// How many tables a switch has.
    pub const COUNT: u8 = 254;
    /// The table where packets start.
    pub const FIRST: Self = Self(0);

    /// The table with this number, if there is one.
    pub fn new(number: u8) -> Option<Self> {
        (number < Self::COUNT).then_some(Self(number))
    }

    /// Every table, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }

    /// The table's number.
    pub fn get(self) -> u8 {
        self.0
    }

    pub(crate) fn index(self) -> usize {
        self.0.into()
    }
}

impl fmt::Display for TableId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A group's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub u32);

/// A meter's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MeterId(pub u32);
