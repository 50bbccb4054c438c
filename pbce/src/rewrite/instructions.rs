//! Questions about a rule's match and instructions that decide how it can be delegated.

use flowtable::{Field, Match};
use switch::{Action, Instructions, PortNo, TableId};

/// Returns the actions of `OFPIT_APPLY_ACTIONS`, and then those of `OFPIT_WRITE_ACTIONS`.
pub(crate) fn actions(instructions: &Instructions) -> impl Iterator<Item = &Action> {
    instructions.apply.iter().chain(&instructions.write).flatten()
}

/// Returns whether a rule outputs to `OFPP_FLOOD` or `OFPP_ALL`.
pub(crate) fn floods(instructions: &Instructions) -> bool {
    actions(instructions)
        .any(|action| matches!(action, Action::Output(PortNo::FLOOD | PortNo::ALL, _)))
}

/// Returns whether a rule uses a group, a meter, another table or the connection tracker, which
/// only its own switch has.
pub(crate) fn uses_switch_state(instructions: &Instructions) -> bool {
    instructions.meter.is_some()
        || instructions.goto.is_some()
        || instructions.all_actions().any(|action| match action {
            Action::Controller2(options) => options.meter.is_some(),
            Action::Group(_)
            | Action::Meter(_)
            | Action::Resubmit(..)
            | Action::ResubmitCt(..)
            | Action::Learn(_)
            | Action::Ct(_) => true,
            _ => false,
        })
}

/// Returns whether a rule of table 0 looks its packets up in that table again, or adds rules to it.
/// An eviction rule would take those packets halfway through their actions, or hide those rules.
pub(crate) fn returns_to_first_table(instructions: &Instructions) -> bool {
    instructions.all_actions().any(|action| match action {
        Action::Resubmit(_, table) | Action::ResubmitCt(_, table) => {
            table.is_none_or(|table| table == TableId::FIRST)
        }
        Action::Output(port, _) => *port == PortNo::TABLE,
        Action::Ct(ct) => ct.table == Some(TableId::FIRST),
        Action::Learn(learn) => learn.table == TableId::FIRST,
        _ => false,
    })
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
