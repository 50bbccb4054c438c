//! The arguments of the `ct` action (`NXAST_CT` and `NXAST_NAT`), and their checks.
//!
//! `pipeline/ct.rs` executes the action, and `conntrack/` holds the connections.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use flowtable::{Field, Match};

use crate::frame::{CtState, ether_type, protocol};
use crate::{Error, Subfield, TableId};

/// The arguments of [`Action::Ct`](crate::Action::Ct). See "The ct action" in ovs-actions(7).
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Ct {
    /// `NX_CT_F_COMMIT`: keeps the packet's connection in the table.
    pub commit: bool,
    /// `NX_CT_F_FORCE`: replaces a connection whose original direction is not the packet's. It
    /// needs `commit`.
    pub force: bool,
    /// The zone. Connections in different zones are independent.
    pub zone: CtZone,
    /// The table in which a tracked copy of the packet continues.
    pub table: Option<TableId>,
    /// The protocol whose data connections count as related to this connection.
    pub alg: Option<CtAlg>,
    /// The address translation. Any but the default, a bare `nat`, needs `commit`.
    pub nat: Option<Nat>,
    /// The changes to the connection's mark and label, in order. They need `commit`.
    pub exec: Vec<CtExec>,
}

/// Where a `ct` action takes its zone from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CtZone {
    /// This zone.
    Value(u16),
    /// The zone that a subfield of 16 bits holds.
    Subfield(Subfield),
}

impl Default for CtZone {
    fn default() -> Self {
        Self::Value(0)
    }
}

/// An application layer gateway, which Linux calls a helper.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CtAlg {
    /// `alg=ftp`, which is 21 on the wire.
    Ftp,
    /// `alg=tftp`, which is 69 on the wire.
    Tftp,
}

/// An action inside `exec(...)`. It must write to `ct_mark` or `ct_label`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CtExec {
    /// `set_field:VALUE/MASK->FIELD`.
    SetField {
        /// The field to write.
        field: Field,
        /// The new value of the bits in `mask`.
        value: u128,
        /// The bits to write.
        mask: u128,
    },
    /// `load:VALUE->SUBFIELD`, for up to 64 bits.
    Load(Subfield, u64),
    /// `move`: copies the first subfield into the second.
    Move(Subfield, Subfield),
}

/// `NXAST_NAT`. The default is a bare `nat`, which translates as an earlier commit decided.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Nat {
    /// Which end of a new connection is translated.
    pub kind: Option<NatKind>,
    /// The addresses to choose from. Without them, the address stays.
    pub addresses: Option<RangeInclusive<IpAddr>>,
    /// The ports to choose from. Without them, the port changes only to avoid a collision.
    pub ports: Option<RangeInclusive<u16>>,
    /// `NX_NAT_F_PERSISTENT`: a client gets the same address whatever its destination.
    pub persistent: bool,
    /// How the port is chosen. Without this, a port stays if it is in the range and free.
    pub port_selection: Option<NatPortSelection>,
}

/// Which end of a connection NAT translates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NatKind {
    /// `NX_NAT_F_SRC`.
    Source,
    /// `NX_NAT_F_DST`.
    Destination,
}

/// How NAT chooses a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NatPortSelection {
    /// `NX_NAT_F_PROTO_HASH`: by a hash of the addresses and the other port.
    Hash,
    /// `NX_NAT_F_PROTO_RANDOM`: by a fresh random number.
    Random,
}

impl CtExec {
    /// The field that the action writes.
    pub fn field(self) -> Field {
        match self {
            Self::SetField { field, .. } => field,
            Self::Load(to, _) | Self::Move(_, to) => to.operand().field(),
        }
    }

    fn is_valid(self) -> bool {
        matches!(self.field(), Field::CtMark | Field::CtLabel)
            && match self {
                Self::SetField { field, value, mask } => (value | mask) <= field.full_mask(),
                Self::Load(to, value) => to.bits() <= 64 && u128::from(value) <= to.max_value(),
                Self::Move(from, to) => from.bits() == to.bits(),
            }
    }
}

impl Nat {
    fn is_valid(&self) -> bool {
        let is_range = |range: &RangeInclusive<IpAddr>| {
            range.start().is_ipv4() == range.end().is_ipv4() && !range.is_empty()
        };
        self.addresses.as_ref().is_none_or(is_range)
            && self.ports.as_ref().is_none_or(|ports| *ports.start() > 0 && !ports.is_empty())
    }
}

impl Ct {
    /// The bytes of memory that the arguments take.
    pub(crate) fn footprint(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.exec[..])
    }

    /// The subfields that the action reads.
    fn sources(&self) -> impl Iterator<Item = Subfield> {
        let zone = if let CtZone::Subfield(from) = self.zone { Some(from) } else { None };
        let moved =
            |exec: &CtExec| if let CtExec::Move(from, _) = *exec { Some(from) } else { None };
        zone.into_iter().chain(self.exec.iter().filter_map(moved))
    }

    /// Checks the arguments (`OFPBAC_BAD_ARGUMENT`).
    pub(crate) fn check(&self) -> Result<(), Error> {
        let sets_up_nat = self.nat.as_ref().is_some_and(|nat| *nat != Nat::default());
        let is_valid = (self.commit || !(self.force || sets_up_nat || !self.exec.is_empty()))
            && !matches!(self.zone, CtZone::Subfield(from) if from.bits() != 16)
            && self.nat.as_ref().is_none_or(Nat::is_valid)
            && self.exec.iter().all(|exec| exec.is_valid());
        if is_valid { Ok(()) } else { Err(Error::BadArgument) }
    }

    /// Whether the action makes sense for every packet that `guaranteed` matches.
    pub(crate) fn is_consistent_with(&self, guaranteed: &Match) -> bool {
        let has = |field: Field, value: u16| {
            guaranteed.get(field) == Some((value.into(), field.full_mask()))
        };
        let is_ipv4 = has(Field::EthType, ether_type::IPV4);
        let addresses = self.nat.as_ref().and_then(|nat| nat.addresses.as_ref());
        let state = guaranteed.get(Field::CtState).map_or(0, |(value, _)| value as u8);
        (is_ipv4 || has(Field::EthType, ether_type::IPV6))
            && !(self.commit && CtState::from_bits_retain(state).contains(CtState::INVALID))
            && addresses.is_none_or(|range| range.start().is_ipv4() == is_ipv4)
            && self.alg.is_none_or(|alg| has(Field::IpProto, alg.protocol().into()))
            && self.sources().all(|from| from.operand().field().prerequisites_met_by(guaranteed))
    }
}

impl CtAlg {
    /// The IP protocol of the control connection and of its data connections.
    pub(crate) fn protocol(self) -> u8 {
        match self {
            Self::Ftp => protocol::TCP,
            Self::Tftp => protocol::UDP,
        }
    }
}
