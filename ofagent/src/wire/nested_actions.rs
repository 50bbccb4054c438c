//! The actions that hold a list of actions, and the limit on the actions of a rule.
//!
//! The module of such an action cannot call `action_in` or `action_out`, which call it. They pass
//! it a [`ReadNested`] or a [`PutNested`] instead.

use switch::Action;

use super::action_type::NXAST_CLONE;
use super::error::OfpError;
use super::nicira_action::put_nicira;
use super::reader::Reader;
use super::set_field::loads;
use super::writer::Writer;

/// The most actions in a rule. With this many, a rule still fits in one message in every version.
pub(crate) const MAX_ACTIONS: usize = 1024;

/// Reads actions to the end of the reader. It refuses those that are nested too deeply.
pub(super) type ReadNested<'r> = &'r dyn Fn(&mut Reader<'_>) -> Result<Box<[Action]>, OfpError>;
/// Writes actions.
pub(super) type PutNested<'p> = &'p dyn Fn(&mut Writer<'_>, &[Action]);

/// Whether `actions`, with those that they hold, are more than [`MAX_ACTIONS`].
pub(crate) fn are_too_many<'a>(actions: impl IntoIterator<Item = &'a Action>) -> bool {
    let count = |action: &Action| match action {
        Action::Ct(ct) => 1 + usize::from(ct.nat.is_some()) + ct.exec.len(),
        // Before OpenFlow 1.5, a set-field with a mask is listed as a load for each run of bits.
        Action::SetMasked(write) => loads(write.operand, write.value, write.mask).len().max(1),
        _ => 1,
    };
    actions.into_iter().flat_map(Action::with_nested).map(count).sum::<usize>() > MAX_ACTIONS
}

pub(super) fn read_clone(body: &mut Reader<'_>, read: ReadNested<'_>) -> Result<Action, OfpError> {
    read(body.skip(6)?).map(Action::Clone)
}

pub(super) fn put_clone<'o, 'a>(
    out: &'o mut Writer<'a>,
    actions: &[Action],
    put: PutNested<'_>,
) -> &'o mut Writer<'a> {
    put_nicira(out, NXAST_CLONE, |out| put(out.zeros(6), actions))
}
