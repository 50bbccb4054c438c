//! The identifiers of switches, ports, tables, groups and meters.

use std::fmt;
use std::ops::RangeInclusive;

/// A switch's datapath id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Dpid(pub u64);

impl fmt::Display for Dpid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// A port's number, or one of the reserved ports (`enum ofp_port_no`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortNo(pub u32);

impl PortNo {
    /// The highest port number that OpenFlow 1.0, which has 16 bits for it, can use.
    pub const MAX: Self = Self(0xfeff);
    /// `OFPP_UNSET`: the value of `actset_output` while the action set has no output.
    pub const UNSET: Self = Self(0xffff_fff7);
    /// `OFPP_IN_PORT`: the packet's ingress port.
    pub const IN_PORT: Self = Self(0xffff_fff8);
    /// `OFPP_TABLE`: the first flow table.
    pub const TABLE: Self = Self(0xffff_fff9);
    /// `OFPP_NORMAL`: the ports that a MAC learning bridge would choose.
    pub const NORMAL: Self = Self(0xffff_fffa);
    /// `OFPP_FLOOD`: all ports but the ingress port, those with `OFPPC_NO_FLOOD`, and those that
    /// spanning tree blocks.
    pub const FLOOD: Self = Self(0xffff_fffb);
    /// `OFPP_ALL`: all ports but the ingress port.
    pub const ALL: Self = Self(0xffff_fffc);
    /// `OFPP_CONTROLLER`: the controllers.
    pub const CONTROLLER: Self = Self(0xffff_fffd);
    /// `OFPP_LOCAL`: the switch's own network interface.
    pub const LOCAL: Self = Self(0xffff_fffe);
    /// `OFPP_ANY`, or OpenFlow 1.0's `OFPP_NONE`: no particular port.
    pub const ANY: Self = Self(0xffff_ffff);

    /// Converts a 16-bit port number. The reserved ports are the highest numbers in both widths.
    pub fn from_u16(number: u16) -> Self {
        Self(if number >= 0xff00 { 0xffff_0000 } else { 0 } | u32::from(number))
    }

    /// Converts to a 16-bit port number. A number that does not fit becomes `OFPP_NONE`.
    pub fn to_u16(self) -> u16 {
        if self.has_16_bits() { self.0 as u16 } else { u16::MAX }
    }

    /// The port whose number a subfield holds, if a rule may output to that port.
    pub(crate) fn from_subfield_value(value: u128) -> Option<Self> {
        let port =
            u16::try_from(value).map(Self::from_u16).or(u32::try_from(value).map(Self)).ok()?;
        Some(port).filter(|port| port.is_valid_output())
    }

    /// Whether Nicira's actions, which have 16 bits for a port, can name this one.
    pub(crate) fn has_16_bits(self) -> bool {
        Self::from_u16(self.0 as u16) == self
    }

    /// As in Open vSwitch, this includes 0, although no port has that number.
    pub(crate) fn is_valid_output(self) -> bool {
        self.0 == 0 || self.is_assignable() || (Self::IN_PORT..=Self::LOCAL).contains(&self)
    }

    /// Whether a real port can have this number: 1 to `OFPP_MAX`, or `OFPP_LOCAL`.
    pub fn is_assignable(self) -> bool {
        (1..=0xffff_ff00).contains(&self.0) || self == Self::LOCAL
    }
}

/// A flow table's id, which is its position in the pipeline.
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

/// A group's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub u32);

impl GroupId {
    /// The range that holds only this id, or every id for `None`, which is `OFPG_ALL`.
    pub(crate) fn one_or_all(id: Option<Self>) -> RangeInclusive<Self> {
        id.map_or(Self(0)..=Self(u32::MAX), |id| id..=id)
    }
}

/// A meter's id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MeterId(pub u32);

impl MeterId {
    /// The range that holds only this id, or every id for `None`, which is `OFPM_ALL`.
    pub(crate) fn one_or_all(id: Option<Self>) -> RangeInclusive<Self> {
        id.map_or(Self(0)..=Self(u32::MAX), |id| id..=id)
    }
}
