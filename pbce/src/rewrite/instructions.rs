//! Questions about a rule's match and instructions that decide how it can be delegated.

use flowtable::{Field, Match};
use switch::{Action, Instructions, PortNo};

/// Returns the actions of `OFPIT_APPLY_ACTIONS`, and then those of `OFPIT_WRITE_ACTIONS`.
pub(crate) fn actions(instructions: &Instructions) -> impl Iterator<Item = &Action> {
    instructions.apply.iter().chain(&instructions.write).flatten()
}

/// Returns whether a rule outputs to `OFPP_FLOOD` or `OFPP_ALL`.
pub(crate) fn floods(instructions: &Instructions) -> bool {
    actions(instructions)
        .any(|action| matches!(action, Action::Output(PortNo::FLOOD | PortNo::ALL, _)))
}

/// Returns whether a rule uses a group, a meter or another table, which only its own switch has.
pub(crate) fn uses_switch_state(instructions: &Instructions) -> bool {
    instructions.meter.is_some()
        || instructions.goto.is_some()
        || actions(instructions).any(|action| matches!(action, Action::Group(_)))
}

/// Returns whether a match requires `OFPVID_NONE`, which means that the packet has no VLAN tag.
pub(crate) fn matches_untagged(matcher: &Match) -> bool {
    matcher.exact(Field::VlanVid) == Some(0)
}

pub(super) fn changes_vlan(action: &Action) -> bool {
    matches!(
        action,
        Action::PushVlan(_)
            | Action::PopVlan
            | Action::SetField(Field::VlanVid | Field::VlanPcp, _)
    )
}
