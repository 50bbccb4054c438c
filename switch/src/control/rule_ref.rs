//! Identifies a rule among all tables of a switch.

use flowtable::{Rule, RuleId};

use super::usage::MAX_RULES;
use crate::TableId;
use crate::flow::Flow;
use crate::pipeline::Pipeline;

/// A table reuses the ids of removed rules, so every id is below its peak number of rules.
const ID_BITS: u32 = 24;
const _: () = assert!(MAX_RULES < 1 << ID_BITS);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct RuleRef {
    pub(super) table: TableId,
    pub(super) id: RuleId,
}

impl RuleRef {
    /// Both parts in one number, which sorts as they do.
    #[inline]
    pub(super) fn number(self) -> u32 {
        u32::from(self.table.get()) << ID_BITS | self.id.0
    }

    #[inline]
    pub(super) fn from_number(number: u32) -> Self {
        let table = TableId::new((number >> ID_BITS) as u8).unwrap_or_default();
        Self { table, id: RuleId(number % (1 << ID_BITS)) }
    }

    #[inline]
    pub(super) fn rule(self, pipeline: &Pipeline) -> Option<&Rule<Flow>> {
        pipeline.rules(self.table)?.get(self.id)
    }
}
