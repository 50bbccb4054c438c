//! The instructions of a rule (`enum ofp_instruction_type`).
//!
//! `pipeline/execute.rs` executes them.

use std::cell::LazyCell;

use flowtable::{Field, Match};

use crate::action_set::ActionSet;
use crate::{Action, Actions, Conjunction, Error, GroupId, MeterId, TableId};

/// What a rule does to a packet. The instructions are executed in the order of these fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Instructions {
    /// `OFPIT_METER`: the meter that the packet must pass.
    pub meter: Option<MeterId>,
    /// `OFPIT_APPLY_ACTIONS`: the actions to execute immediately, in their order.
    pub apply: Option<Actions>,
    /// `OFPIT_CLEAR_ACTIONS`: whether to empty the action set.
    pub clear: bool,
    /// `OFPIT_WRITE_ACTIONS`: the actions to merge into the action set.
    pub write: Option<Actions>,
    /// `OFPIT_WRITE_METADATA`: a value, and the mask of the metadata bits that get it.
    pub metadata: Option<(u64, u64)>,
    /// `OFPIT_GOTO_TABLE`: the next table. If there is none, the action set is executed.
    pub goto: Option<TableId>,
    /// Whether a trace spells the actions as OpenFlow 1.0 does, such as `strip_vlan` for `pop_vlan`.
    #[doc(hidden)]
    pub is_openflow10: bool,
}

impl Instructions {
    /// Returns instructions that consist of one `OFPIT_APPLY_ACTIONS`.
    pub fn apply_actions(actions: impl IntoIterator<Item = Action>) -> Self {
        Self { apply: Some(actions.into_iter().collect()), ..Self::default() }
    }

    /// The applied actions, and then the written ones.
    pub(crate) fn actions(&self) -> impl Iterator<Item = &Action> {
        self.apply.iter().chain(&self.write).flatten()
    }

    /// The applied and the written actions, each followed by those that it holds.
    #[doc(hidden)]
    pub fn all_actions(&self) -> impl Iterator<Item = &Action> {
        self.actions().flat_map(Action::with_nested)
    }

    /// The bytes of memory that the actions take.
    pub(crate) fn footprint(&self) -> usize {
        self.actions().map(Action::footprint).sum()
    }

    pub(crate) fn groups(&self) -> impl Iterator<Item = GroupId> {
        self.all_actions().filter_map(Action::group)
    }

    /// The meter of `OFPIT_METER`, and then those of the actions.
    #[doc(hidden)]
    pub fn meters(&self) -> impl Iterator<Item = MeterId> {
        self.meter.into_iter().chain(self.all_actions().filter_map(Action::meter))
    }

    /// Lets the applied actions set any of `fields` even though `matcher` does not guarantee it.
    /// Packets without that field then pass unchanged. This is how OpenFlow 1.0's actions work,
    /// while a later version's set-field needs its prerequisites in the match.
    #[doc(hidden)]
    pub fn waive_prerequisites(&mut self, fields: &[Field], matcher: &Match) {
        let is_waived =
            |action: &Action| action.written_field().is_some_and(|field| fields.contains(&field));
        if self.all_actions().any(is_waived)
            && let Some(actions) = &mut self.apply
        {
            waive_prerequisites(actions, fields, matcher.clone());
        }
    }

    /// Checks that every packet that `matcher` accepts has the fields that the actions read and
    /// write (`OFPBAC_MATCH_INCONSISTENT`, OpenFlow 1.3.5, 6.4).
    ///
    /// As in Open vSwitch, written actions are checked as if they followed the applied ones,
    /// although later tables may change the packet before the action set is executed.
    #[doc(hidden)]
    pub fn check_prerequisites(&self, matcher: &Match) -> Result<(), Error> {
        let is_ct = |action: &Action| matches!(action, Action::Ct(_) | Action::ResubmitCt(..));
        if self.all_actions().all(|action| action.fields().next().is_none() && !is_ct(action)) {
            return Ok(());
        }
        let applied = self.apply.as_ref().map_or(0, |actions| actions.len());
        // An action set pushes headers before it sets fields, whatever the order of writing.
        let at_end = LazyCell::new(|| {
            let mut at_end = matcher.clone();
            for action in self.actions() {
                action.update_guarantees(&mut at_end);
            }
            at_end
        });
        let mut guaranteed = matcher.clone();
        for (position, action) in self.actions().enumerate() {
            action.update_guarantees(&mut guaranteed);
            let is_met = |field: Field| {
                field.prerequisites_met_by(&guaranteed)
                    || (position >= applied && field.prerequisites_met_by(&at_end))
            };
            // A rule cannot match the headers inside PBB, so it cannot be required to.
            if *action == Action::PopPbb {
                break;
            }
            check_prerequisites_of(action, &guaranteed, &is_met)?;
        }
        Ok(())
    }

    /// The clauses of conjunctive matches that the rule stands for.
    pub(crate) fn conjunctions(&self) -> impl Iterator<Item = Conjunction> {
        self.apply.iter().flatten().filter_map(|action| match *action {
            Action::Conjunction(clause) => Some(clause),
            _ => None,
        })
    }

    /// A rule with a conjunction is never executed, so nothing else in it could take effect.
    pub(crate) fn check_conjunctions(&self) -> Result<(), Error> {
        let is_conjunction = |action: &Action| matches!(action, Action::Conjunction(_));
        if !self.all_actions().any(is_conjunction) {
            return Ok(());
        }
        let is_allowed =
            |action: &Action| is_conjunction(action) || matches!(action, Action::Note(_));
        let only_applies = *self == Self { apply: self.apply.clone(), ..Self::default() };
        if only_applies && self.actions().all(is_allowed) {
            Ok(())
        } else {
            Err(Error::BadConjunction)
        }
    }

    /// Checks that the written actions are of the types that an action set executes.
    pub(crate) fn check_written(&self) -> Result<(), Error> {
        let is_valid = self.write.iter().flatten().all(ActionSet::accepts);
        if is_valid { Ok(()) } else { Err(Error::NotInActionSet) }
    }

    /// `OFPIT_GOTO_TABLE` may only go forward, so that it cannot loop.
    pub(crate) fn check_goto(&self, from: TableId) -> Result<(), Error> {
        if self.goto.is_some_and(|to| to <= from) { Err(Error::BackwardGoto) } else { Ok(()) }
    }
}

/// Checks one action, where every packet satisfies `guaranteed` and has the fields that `is_met`.
fn check_prerequisites_of(
    action: &Action,
    guaranteed: &Match,
    is_met: &dyn Fn(Field) -> bool,
) -> Result<(), Error> {
    let is_consistent = match action {
        Action::SetFieldIfPresent(..) => true,
        Action::Ct(ct) => ct.is_consistent_with(guaranteed),
        Action::ResubmitCt(..) => is_met(Field::CtNwProto),
        _ => action.fields().all(is_met),
    };
    if !is_consistent {
        return Err(Error::MatchInconsistent);
    }
    // Nested actions act on a copy, so what they push guarantees nothing to later actions.
    let mut within = None;
    for nested in action.nested().iter().take_while(|&nested| *nested != Action::PopPbb) {
        let within = within.get_or_insert_with(|| guaranteed.clone());
        nested.update_guarantees(within);
        check_prerequisites_of(nested, within, &|field| field.prerequisites_met_by(within))?;
    }
    Ok(())
}

fn waive_prerequisites(actions: &mut [Action], fields: &[Field], mut guaranteed: Match) {
    for action in actions {
        action.update_guarantees(&mut guaranteed);
        match *action {
            Action::SetField(field, value)
                if fields.contains(&field) && !field.prerequisites_met_by(&guaranteed) =>
            {
                *action = Action::SetFieldIfPresent(field, value)
            }
            Action::Clone(ref mut nested) => {
                waive_prerequisites(nested, fields, guaranteed.clone())
            }
            _ => {}
        }
    }
}
