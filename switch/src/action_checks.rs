//! What an action reads and writes, and the checks of its arguments.

use flowtable::{Field, Match};

use crate::frame::ETH_HLEN;
use crate::frame::ether_type::{MPLS, MPLS_MULTICAST, PBB, VLAN, VLAN_SERVICE};
use crate::subfield::is_writable;
use crate::{Action, Error, Multipath, PortNo, Subfield};

impl Action {
    /// `guaranteed` is a match that every packet satisfies before this action. This changes it to
    /// one that every packet satisfies afterwards.
    pub(crate) fn update_guarantees(&self, guaranteed: &mut Match) {
        match *self {
            Self::PushMpls(eth_type) | Self::PopMpls(eth_type) | Self::PushPbb(eth_type) => {
                guaranteed.set(Field::EthType, eth_type.into(), u128::MAX);
            }
            Self::PushVlan(_) | Self::SetVlanVid(_) | Self::SetVlanPcp(_) => {
                guaranteed.set(Field::VlanVid, Field::VLAN_PRESENT, Field::VLAN_PRESENT);
            }
            _ => {}
        }
    }

    /// The field that the action names and writes.
    pub(crate) fn written_field(&self) -> Option<Field> {
        match *self {
            Self::SetField(field, _) | Self::SetFieldIfPresent(field, _) => Some(field),
            Self::SetOperand(operand, _) => Some(operand.field()),
            Self::SetMasked(ref write) => Some(write.operand.field()),
            Self::Load(to, _)
            | Self::Move(_, to)
            | Self::StackPop(to)
            | Self::CheckPktLarger(_, to)
            | Self::Multipath(Multipath { to, .. }) => Some(to.operand().field()),
            Self::Bundle(ref bundle) => bundle.to.map(|to| to.operand().field()),
            Self::Learn(ref learn) => learn.result_dst.map(|to| to.operand().field()),
            _ => None,
        }
    }

    /// The fields that the action's arguments name, for reading or for writing.
    pub(crate) fn fields(&self) -> impl Iterator<Item = Field> {
        let (read, learn) = match self {
            Self::Move(from, _) | Self::OutputTo(from, _) | Self::StackPush(from) => {
                (Some(*from), None)
            }
            Self::Learn(learn) => (None, Some(learn)),
            _ => (None, None),
        };
        let read = read.into_iter().chain(learn.into_iter().flat_map(|learn| learn.sources()));
        read.map(|from| from.operand().field()).chain(self.written_field())
    }

    /// Checks the arguments of an action in a packet-out, as far as that needs no switch.
    #[doc(hidden)]
    pub fn validate_in_packet_out(&self) -> Result<(), Error> {
        self.check()
    }

    /// Checks the arguments of an action in a bucket, as far as that needs no switch.
    #[doc(hidden)]
    pub fn validate_in_bucket(&self) -> Result<(), Error> {
        self.check()
    }

    /// Checks the arguments of the action and of those that it holds.
    pub(crate) fn check(&self) -> Result<(), Error> {
        self.check_within(Self::MAX_NESTING)
    }

    /// Like [`check`](Self::check), where `levels` more levels of nesting are allowed.
    fn check_within(&self, levels: usize) -> Result<(), Error> {
        for action in self.nested() {
            action.check_within(levels.checked_sub(1).ok_or(Error::BadArgument)?)?;
        }
        // As in Open vSwitch, a rule too can output to OFPP_TABLE.
        let allows_table = matches!(self, Self::Output(..));
        let is_allowed =
            |port: PortNo| port.is_valid_output() && (port != PortNo::TABLE || allows_table);
        if !self.port().is_none_or(is_allowed) {
            return Err(Error::BadOutPort);
        }
        // Only the `exec` of a `ct` writes a connection's mark and label.
        let may_write =
            |field| is_writable(field) && !matches!(field, Field::CtMark | Field::CtLabel);
        if !self.written_field().is_none_or(may_write) {
            return Err(Error::ReadOnlyField);
        }
        let is_valid = match *self {
            Self::SetField(field, value) | Self::SetFieldIfPresent(field, value) => {
                value <= field.full_mask()
            }
            Self::SetOperand(operand, value) => {
                u128::from(value) <= Subfield::whole(operand).max_value()
            }
            Self::Load(to, value) => to.bits() <= 64 && u128::from(value) <= to.max_value(),
            Self::Move(from, to) => from.bits() == to.bits(),
            Self::OutputTo(from, _) => from.bits() <= 64,
            Self::OutputTruncated(port, _) if !(port.is_valid_output() && port.has_16_bits()) => {
                return Err(Error::BadOutPort);
            }
            Self::OutputTruncated(_, max_len) => max_len as usize >= ETH_HLEN,
            Self::SetMasked(ref write) => {
                (write.value | write.mask) <= Subfield::whole(write.operand).max_value()
            }
            // These two have six bits on the wire for the width of their subfield.
            Self::Multipath(Multipath { max_link, to, .. }) => {
                u128::from(max_link) <= to.max_value() && to.bits() <= 64
            }
            Self::Bundle(ref bundle) if bundle.to.is_some_and(|to| to.bits() > 64) => false,
            Self::Bundle(ref bundle) => return bundle.check(),
            Self::CheckPktLarger(_, to) => to.bits() == 1,
            Self::DeleteField(field) => field.tun_metadata_index().is_some(),
            Self::Learn(ref learn) => return learn.check(),
            Self::Sample(sample) => sample.probability != 0,
            Self::Ct(ref ct) => return ct.check(),
            Self::SetVlanVid(id) => id < 4096,
            Self::SetVlanPcp(priority) => priority < 8,
            Self::PushVlan(eth_type) => matches!(eth_type, VLAN | VLAN_SERVICE),
            Self::PushMpls(eth_type) => matches!(eth_type, MPLS | MPLS_MULTICAST),
            Self::PushPbb(eth_type) => eth_type == PBB,
            _ => true,
        };
        if is_valid { Ok(()) } else { Err(Error::BadArgument) }
    }
}
