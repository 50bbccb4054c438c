//! The action set, which `OFPIT_WRITE_ACTIONS` fills and the end of the pipeline executes. The
//! actions of a group's bucket are an action set too.
//!
//! The set holds one action of each type, and executes them in OpenFlow's fixed order, whatever
//! the order in which they were written. Actions that set fields are the exception: all of them are
//! kept, and they run in the order of writing, because a `move` or a `load` of part of a field
//! depends on the actions before it. See "Action Sets" in ovs-actions(7).

use smallvec::SmallVec;

use crate::{Action, PortNo};

#[derive(Clone, Default)]
pub(crate) struct ActionSet<'a> {
    /// Sorted by action_type.
    entries: SmallVec<[Entry<'a>; 16]>,
}

#[derive(Clone)]
struct Entry<'a> {
    action_type: ActionType,
    action: &'a Action,
}

/// The types of action, in the order in which an action set executes them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum ActionType {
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
    SetField,
    Learn,
    Sample,
    Note,
    Meter,
    Queue,
    Group,
    Output,
    Resubmit,
    CtClear,
    Ct,
}

impl ActionType {
    fn of(action: &Action) -> Option<Self> {
        Some(match *action {
            Action::CopyTtlIn => Self::CopyTtlIn,
            Action::PopVlan => Self::PopVlan,
            Action::PopMpls(_) => Self::PopMpls,
            Action::PopPbb => Self::PopPbb,
            Action::PushMpls(_) => Self::PushMpls,
            Action::PushPbb(_) => Self::PushPbb,
            Action::PushVlan(_) => Self::PushVlan,
            Action::CopyTtlOut => Self::CopyTtlOut,
            Action::DecMplsTtl => Self::DecMplsTtl,
            Action::DecIpTtl | Action::DecIpTtlIds(_) => Self::DecIpTtl,
            Action::SetField(..)
            | Action::SetFieldIfPresent(..)
            | Action::SetOperand(..)
            | Action::SetVlanVid(_)
            | Action::SetVlanPcp(_)
            | Action::SetTransportSrc(_)
            | Action::SetTransportDst(_)
            | Action::SetMplsTtl(_)
            | Action::SetIpTtl(_)
            | Action::Load(..)
            | Action::SetMasked(_)
            | Action::Move(..) => Self::SetField,
            Action::Learn(_) => Self::Learn,
            Action::Sample(_) => Self::Sample,
            Action::Note(_) => Self::Note,
            Action::Meter(_) => Self::Meter,
            Action::SetQueue(_) | Action::PopQueue => Self::Queue,
            Action::Group(_) => Self::Group,
            Action::Output(..)
            | Action::Enqueue(..)
            | Action::OutputTo(..)
            | Action::Controller { .. }
            | Action::Controller2(_) => Self::Output,
            Action::Resubmit(..) | Action::ResubmitCt(..) => Self::Resubmit,
            Action::CtClear => Self::CtClear,
            Action::Ct(_) => Self::Ct,
            // An action set ends with its output anyway, and an exit before that would lose the
            // packet. Open vSwitch leaves it out too.
            Action::Exit => return None,
            // Open vSwitch gives these no place in an action set.
            Action::Clone(_)
            | Action::Conjunction(_)
            | Action::OutputTruncated(..)
            | Action::StackPush(_)
            | Action::StackPop(_)
            | Action::Multipath(_)
            | Action::Bundle(_)
            | Action::CheckPktLarger(..)
            | Action::DeleteField(_)
            | Action::FinTimeout(_) => return None,
        })
    }
}

impl<'a> ActionSet<'a> {
    /// `OFPIT_WRITE_ACTIONS`: merges `actions` into the set.
    pub(crate) fn write(&mut self, actions: &'a [Action]) {
        for action in actions {
            let Some(action_type) = ActionType::of(action) else { continue };
            let end = self.entries.partition_point(|entry| entry.action_type <= action_type);
            match self.entries[..end].last_mut() {
                Some(last)
                    if last.action_type == action_type && action_type != ActionType::SetField =>
                {
                    last.action = action
                }
                _ => self.entries.insert(end, Entry { action_type, action }),
            }
        }
    }

    /// Whether `OFPIT_WRITE_ACTIONS` may have `action`.
    pub(crate) fn accepts(action: &Action) -> bool {
        ActionType::of(action).is_some() || *action == Action::Exit
    }

    /// All actions in the set. Writing them to an empty set gives the same set.
    pub(crate) fn actions(&self) -> impl ExactSizeIterator<Item = &'a Action> {
        self.entries.iter().map(|entry| entry.action)
    }

    /// `OFPXMT_OFB_ACTSET_OUTPUT`: the port of the set's output, unless a group takes precedence.
    pub(crate) fn output(&self) -> PortNo {
        let last = self.entries.iter().find(|entry| entry.action_type >= ActionType::Group);
        last.and_then(|entry| entry.action.port()).unwrap_or(PortNo::UNSET)
    }

    /// `OFPIT_CLEAR_ACTIONS`: empties the set.
    pub(crate) fn clear(&mut self) {
        self.entries.clear();
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Returns the actions to execute, in order.
    ///
    /// The list ends with a group action, or else an output, a resubmit, a `ct_clear` or a `ct`.
    /// If the set has none of these, the packet is dropped and the list is empty.
    pub(crate) fn into_action_list(self) -> impl Iterator<Item = &'a Action> {
        let last = self.entries.iter().position(|entry| entry.action_type >= ActionType::Group);
        self.entries.into_iter().take(last.map_or(0, |last| last + 1)).map(|entry| entry.action)
    }
}
