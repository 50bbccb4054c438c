//! The actions in the `exec` of a `ct`, as ordinary actions. In that form they share the codecs and
//! the text of `set_field`, `load` and `move`.

use flowtable::Field;
use switch::{Action, CtExec, MaskedWrite, Operand};

/// Returns `action` as a part of an `exec`, if it writes to `ct_mark` or `ct_label`.
pub(crate) fn from_action(action: &Action) -> Option<CtExec> {
    let exec = match *action {
        Action::SetField(field, value) => {
            CtExec::SetField { field, value, mask: field.full_mask() }
        }
        Action::SetMasked(ref write) => {
            CtExec::SetField { field: write.operand.field(), value: write.value, mask: write.mask }
        }
        Action::Load(to, value) => CtExec::Load(to, value),
        Action::Move(from, to) => CtExec::Move(from, to),
        _ => return None,
    };
    matches!(exec.field(), Field::CtMark | Field::CtLabel).then_some(exec)
}

pub(crate) fn to_actions(exec: &[CtExec]) -> Vec<Action> {
    let action = |&exec: &CtExec| match exec {
        CtExec::SetField { field, value, mask } if mask == field.full_mask() => {
            Some(Action::SetField(field, value))
        }
        CtExec::SetField { field, value, mask } => {
            Some(Action::SetMasked(MaskedWrite::new(Operand::Field(field), value, mask).into()))
        }
        CtExec::Load(to, value) => Some(Action::Load(to, value)),
        CtExec::Move(from, to) => Some(Action::Move(from, to)),
        _ => None,
    };
    exec.iter().filter_map(action).collect()
}
