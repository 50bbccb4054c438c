//! Checks that actions use only those bits of `tun_metadata` fields that the TLV table maps.

use super::TlvTable;
use crate::{Action, LearnSpec, Subfield};

impl Action {
    /// Whether `table` allows this action and those that it holds.
    pub(crate) fn fits(&self, table: &TlvTable) -> bool {
        let has = |part: Subfield| {
            table.allows(part.operand().field(), part.max_value() << part.offset())
        };
        self.with_nested().all(|action| match action {
            Self::SetField(field, value) | Self::SetFieldIfPresent(field, value) => {
                table.allows(*field, *value)
            }
            Self::Load(part, _) | Self::OutputTo(part, _) => has(*part),
            Self::StackPush(part) | Self::StackPop(part) => has(*part),
            Self::DeleteField(field) => table.allows(*field, 0),
            Self::SetMasked(write) => table.allows(write.operand.field(), write.value),
            Self::Move(from, to) => has(*from) && has(*to),
            Self::Learn(learn) => {
                learn.sources().all(has)
                    && learn.lessons.iter().all(|spec| match *spec {
                        LearnSpec::Match(to, _) | LearnSpec::Load(to, _) => has(to),
                        LearnSpec::Output(_) => true,
                    })
            }
            _ => action.fields().all(|field| table.allows(field, 0)),
        })
    }
}
