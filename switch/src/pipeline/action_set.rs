//! The action set: at most one action of each kind, carried out in OpenFlow's order.

use flowtable::Field;
use smallvec::SmallVec;

use crate::{Action, Subfield};

#[derive(Default)]
pub(crate) struct ActionSet<'a>(SmallVec<[(Slot, &'a Action); 16]>);

/// The kinds of action, in the order in which they are carried out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Slot {
    CopyTtlIn,
    PopVlan,
    PopMpls,
    PopPbb,
    PushMpls,
    PushPbb,
    PushVlan,
    CopyTtlOut,
    DecMplsTtl,
    DecIpTtl,
    Set(Field),
    /// Loads of different bits add up.
    Load(Subfield),
    /// What OpenFlow has no place for.
    Other(u8),
    Queue,
    Group,
    Output,
    Resubmit,
}

fn slot(action: &Action) -> Slot {
    match *action {
        Action::CopyTtlIn => Slot::CopyTtlIn,
        Action::PopVlan => Slot::PopVlan,
        Action::PopMpls(_) => Slot::PopMpls,
        Action::PopPbb => Slot::PopPbb,
        Action::PushMpls(_) => Slot::PushMpls,
        Action::PushPbb(_) => Slot::PushPbb,
        Action::PushVlan(_) => Slot::PushVlan,
        Action::CopyTtlOut => Slot::CopyTtlOut,
        Action::DecMplsTtl => Slot::DecMplsTtl,
        Action::DecIpTtl => Slot::DecIpTtl,
        Action::SetField(field, _) | Action::SetFieldIfPresent(field, _) => Slot::Set(field),
        Action::SetVlanVid(_) => Slot::Set(Field::VlanVid),
        Action::SetVlanPcp(_) => Slot::Set(Field::VlanPcp),
        Action::SetTransportSrc(_) => Slot::Set(Field::TcpSrc),
        Action::SetTransportDst(_) => Slot::Set(Field::TcpDst),
        Action::SetMplsTtl(_) => Slot::Set(Field::MplsTtl),
        Action::SetIpTtl(_) => Slot::Set(Field::IpTtl),
        Action::Load(to, _) | Action::Move(_, to) => Slot::Load(to),
        Action::SetOperand(operand, _) => Slot::Load(Subfield::whole(operand)),
        Action::Learn(_) => Slot::Other(0),
        Action::Note(_) | Action::Exit => Slot::Other(1),
        Action::SetQueue(_) | Action::PopQueue => Slot::Queue,
        Action::Group(_) => Slot::Group,
        Action::Output(..)
        | Action::Enqueue(..)
        | Action::OutputTo(..)
        | Action::Controller { .. } => Slot::Output,
        Action::Resubmit(..) => Slot::Resubmit,
    }
}

impl<'a> ActionSet<'a> {
    pub(crate) fn write(&mut self, actions: &'a [Action]) {
        for action in actions {
            let slot = slot(action);
            match self.0.binary_search_by_key(&slot, |held| held.0) {
                Ok(position) => self.0[position].1 = action,
                Err(position) => self.0.insert(position, (slot, action)),
            }
        }
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The actions in order, up to the first that sends the packet somewhere: a group
    /// overrides an output. A set that sends it nowhere does nothing at all.
    pub(crate) fn into_program(self) -> impl Iterator<Item = &'a Action> {
        let length =
            self.0.iter().position(|held| held.0 >= Slot::Group).map_or(0, |last| last + 1);
        self.0.into_iter().take(length).map(|held| held.1)
    }
}
