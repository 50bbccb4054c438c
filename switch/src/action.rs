//! Actions and instructions, and the checks that they pass before they are installed.

use flowtable::{Field, Match};
use smallvec::SmallVec;

use crate::frame::ether_type::{MPLS, MPLS_MULTICAST, PBB, VLAN, VLAN_SERVICE};
use crate::{Error, GroupId, Learn, MeterId, Operand, PacketInReason, PortNo, Subfield, TableId};

/// Something done to a packet. One that needs a header that the packet lacks does nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// Sends a copy. The length is how much of a buffered packet a controller gets.
    Output(PortNo, u16),
    /// Sends a copy through one of a port's queues.
    Enqueue(PortNo, u32),
    /// Chooses the queue for later outputs.
    SetQueue(u32),
    /// Hands a copy to a group.
    Group(GroupId),
    /// Looks the packet up in a table (by default this one), optionally as if it had come in
    /// on another port, does what the rule there says, and returns.
    Resubmit(Option<PortNo>, Option<TableId>),
    /// Overwrites a field.
    SetField(Field, u128),
    /// Overwrites a field that the rule's match need not guarantee, as OpenFlow 1.0's actions do.
    SetFieldIfPresent(Field, u128),
    /// Overwrites an older view of a field.
    SetOperand(Operand, u16),
    /// Overwrites up to 64 bits.
    Load(Subfield, u64),
    /// Copies the first bits over the second.
    Move(Subfield, Subfield),
    /// Like [`Output`](Self::Output), to the port that these bits name.
    OutputTo(Subfield, u16),
    /// Sends a copy to the controllers that have an id, which is zero unless they chose another.
    Controller {
        /// That id.
        id: u16,
        /// The reason to give.
        reason: PacketInReason,
        /// How much of a buffered packet they get.
        max_len: u16,
    },
    /// Adds a rule made from the packet.
    Learn(Box<Learn>),
    /// Does nothing.
    Note(Box<[u8]>),
    /// Skips all that is left but the action set.
    Exit,
    /// Goes back to the default queue.
    PopQueue,
    /// Sets the source port of TCP, UDP or SCTP, or the type of ICMP, whichever is there.
    SetTransportSrc(u16),
    /// Sets the destination port of TCP, UDP or SCTP, or the code of ICMP, whichever is there.
    SetTransportDst(u16),
    /// Sets the VLAN id, first pushing a tag if there is none.
    SetVlanVid(u16),
    /// Sets the VLAN priority, first pushing a tag if there is none.
    SetVlanPcp(u8),
    /// Pushes a VLAN tag with this Ethernet type.
    PushVlan(u16),
    /// Pops the outer VLAN tag.
    PopVlan,
    /// Pushes an MPLS label with this Ethernet type.
    PushMpls(u16),
    /// Pops the outer MPLS label, leaving this Ethernet type.
    PopMpls(u16),
    /// Wraps the frame in a PBB header with this Ethernet type.
    PushPbb(u16),
    /// Removes the outer PBB header.
    PopPbb,
    /// Copies the TTL from the next header to the outermost.
    CopyTtlOut,
    /// Copies the TTL from the outermost header to the next.
    CopyTtlIn,
    /// Sets the MPLS TTL.
    SetMplsTtl(u8),
    /// Lowers the MPLS TTL, and drops the packet if it runs out.
    DecMplsTtl,
    /// Sets the IP TTL.
    SetIpTtl(u8),
    /// Lowers the IP TTL, and drops the packet if it runs out.
    DecIpTtl,
}

/// A list of actions.
pub type Actions = SmallVec<[Action; 2]>;

/// What a rule does, in the order of the fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Instructions {
    /// A meter to pass.
    pub meter: Option<MeterId>,
    /// Actions to carry out now.
    pub apply: Option<Actions>,
    /// Whether to empty the action set.
    pub clear: bool,
    /// Actions to merge into the action set.
    pub write: Option<Actions>,
    /// A value and mask to write into the metadata.
    pub metadata: Option<(u64, u64)>,
    /// The table to go on in. Without one, the action set is carried out.
    pub goto: Option<TableId>,
}

impl Instructions {
    /// Instructions that apply `actions` and do nothing else.
    pub fn apply_actions(actions: impl IntoIterator<Item = Action>) -> Self {
        Self { apply: Some(actions.into_iter().collect()), ..Self::default() }
    }

    pub(crate) fn actions(&self) -> impl Iterator<Item = &Action> {
        self.apply.iter().chain(&self.write).flatten()
    }

    pub(crate) fn footprint(&self) -> usize {
        self.actions().map(Action::footprint).sum()
    }

    pub(crate) fn groups(&self) -> impl Iterator<Item = GroupId> {
        self.actions().filter_map(Action::group)
    }

    /// Lets the applied actions set any of `fields` even though `matcher` does not guarantee it.
    /// Packets without that field then pass unchanged. This is how OpenFlow 1.0's actions work,
    /// while a later version's set-field needs its prerequisites in the match.
    pub fn waive_prerequisites(&mut self, fields: &[Field], matcher: &Match) {
        let is_waived = |action: &Action| action.written().is_some_and(|to| fields.contains(&to));
        let Some(actions) = self.apply.as_mut().filter(|list| list.iter().any(is_waived)) else {
            return;
        };
        let mut known = matcher.clone();
        for action in actions {
            action.update_guarantees(&mut known);
            if let Action::SetField(field, value) = *action
                && fields.contains(&field)
                && !field.is_implied_by(&known)
            {
                *action = Action::SetFieldIfPresent(field, value);
            }
        }
    }

    /// Checks that each field that is used now is one that every matching packet has by then.
    pub(crate) fn check_against(&self, matcher: &Match) -> Result<(), Error> {
        let actions = self.apply.as_deref().unwrap_or_default();
        if actions.iter().all(|action| action.fields().next().is_none()) {
            return Ok(());
        }
        let mut known = matcher.clone();
        for action in actions {
            action.update_guarantees(&mut known);
            match *action {
                // What lay inside cannot be matched, so it cannot be demanded either.
                Action::PopPbb => break,
                Action::SetFieldIfPresent(..) => {}
                _ if action.fields().any(|field| !field.is_implied_by(&known)) => {
                    return Err(Error::MatchInconsistent);
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl Action {
    /// Whether [`SetField`](Self::SetField) can write `field`, as OpenFlow has it.
    pub fn can_set(field: Field) -> bool {
        use Field::*;
        !matches!(field, InPort | InPhyPort | IpFrag | Ipv6Exthdr | TcpFlags)
    }

    /// As in Open vSwitch, that goes for the ingress port too.
    pub(crate) fn can_write(field: Field) -> bool {
        field == Field::InPort || Self::can_set(field)
    }

    /// The memory that it takes.
    pub(crate) fn footprint(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Note(bytes) => bytes.len(),
                Self::Learn(learn) => size_of::<Learn>() + size_of_val(&learn.lessons[..]),
                _ => 0,
            }
    }

    pub(crate) fn group(&self) -> Option<GroupId> {
        if let Self::Group(group) = *self { Some(group) } else { None }
    }

    pub(crate) fn port(&self) -> Option<PortNo> {
        if let Self::Output(port, _) | Self::Enqueue(port, _) = *self { Some(port) } else { None }
    }

    /// Whether it sends the packet to `port`, as a filter's `out_port` asks.
    pub(crate) fn outputs_to(&self, port: PortNo) -> bool {
        self.port() == Some(port)
            || (port == PortNo::CONTROLLER && matches!(self, Self::Controller { .. }))
    }

    /// Changes `known`, which says what every packet has, to say what each has after this action.
    fn update_guarantees(&self, known: &mut Match) {
        match *self {
            Self::PushMpls(kind) | Self::PopMpls(kind) | Self::PushPbb(kind) => {
                known.set(Field::EthType, kind.into(), u128::MAX);
            }
            Self::PushVlan(_) | Self::SetVlanVid(_) | Self::SetVlanPcp(_) => {
                known.set(Field::VlanVid, Field::VLAN_PRESENT, Field::VLAN_PRESENT);
            }
            _ => {}
        }
    }

    fn written(&self) -> Option<Field> {
        match *self {
            Self::SetField(field, _) | Self::SetFieldIfPresent(field, _) => Some(field),
            Self::SetOperand(operand, _) => Some(operand.field()),
            Self::Load(to, _) | Self::Move(_, to) => Some(to.operand().field()),
            _ => None,
        }
    }

    /// Those that it reads or writes.
    fn fields(&self) -> impl Iterator<Item = Field> {
        let (read, learn) = match self {
            Self::Move(from, _) | Self::OutputTo(from, _) => (Some(*from), None),
            Self::Learn(learn) => (None, Some(learn)),
            _ => (None, None),
        };
        let read = read.into_iter().chain(learn.into_iter().flat_map(|learn| learn.sources()));
        read.map(|from| from.operand().field()).chain(self.written())
    }

    /// Checks the arguments. Only a packet from a controller may be sent to [`PortNo::TABLE`].
    pub(crate) fn check(&self, from_controller: bool) -> Result<(), Error> {
        let is_allowed =
            |port: PortNo| port.is_destination() && (port != PortNo::TABLE || from_controller);
        if !self.port().is_none_or(is_allowed) {
            return Err(Error::BadOutPort);
        }
        if !self.written().is_none_or(Self::can_write) {
            return Err(Error::ReadOnlyField);
        }
        let valid = match *self {
            Self::SetField(field, value) | Self::SetFieldIfPresent(field, value) => {
                value <= field.full_mask()
            }
            Self::SetOperand(operand, value) => {
                u128::from(value) <= Subfield::whole(operand).max_value()
            }
            Self::Load(to, value) => to.bits() <= 64 && u128::from(value) <= to.max_value(),
            Self::Move(from, to) => from.bits() == to.bits(),
            Self::OutputTo(from, _) => from.bits() <= 64,
            Self::Learn(ref learn) => return learn.check(),
            Self::SetVlanVid(id) => id < 4096,
            Self::SetVlanPcp(priority) => priority < 8,
            Self::PushVlan(kind) => matches!(kind, VLAN | VLAN_SERVICE),
            Self::PushMpls(kind) => matches!(kind, MPLS | MPLS_MULTICAST),
            Self::PushPbb(kind) => kind == PBB,
            _ => true,
        };
        if valid { Ok(()) } else { Err(Error::BadArgument) }
    }
}
