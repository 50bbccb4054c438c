//! Flow-mods (`OFPT_FLOW_MOD`), and the filter by which they and statistics requests select rules.
//!
//! `control/flow_mod.rs` executes them.

use flowtable::{Match, Priority};

use crate::{Action, Error, FlowInfo, FlowSettings, GroupId, Instructions, PortNo, TableId};

/// Selects the rules for a modify, a delete or a statistics request. The default selects all rules.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowFilter {
    /// Selects rules in this table only. `None` is `OFPTT_ALL`.
    pub table: Option<TableId>,
    /// Selects rules that have this match or a more specific one.
    pub matcher: Match,
    /// Selects only the rule that has exactly that match and this priority, as
    /// `OFPFC_MODIFY_STRICT` and `OFPFC_DELETE_STRICT` do.
    pub strict: Option<Priority>,
    /// Selects rules whose cookie has this value in the bits of `cookie_mask`.
    pub cookie: u64,
    /// The bits of the cookie that must be equal. Zero selects any cookie.
    pub cookie_mask: u64,
    /// Selects rules that output to this port. `None` is `OFPP_ANY`.
    pub out_port: Option<PortNo>,
    /// Selects rules that output to this group. `None` is `OFPG_ANY`.
    pub out_group: Option<GroupId>,
}

impl FlowFilter {
    /// Whether the filter selects `flow`.
    pub fn accepts(&self, flow: &FlowInfo) -> bool {
        let is_match_selected = match self.strict {
            Some(priority) => flow.priority == priority && flow.matcher == self.matcher,
            None => self.matcher.covers(&flow.matcher),
        };
        is_match_selected
            && self.table.is_none_or(|table| table == flow.table)
            && self.accepts_cookie_and_outputs(flow.settings.cookie, &flow.instructions)
    }

    pub(crate) fn accepts_cookie_and_outputs(
        &self,
        cookie: u64,
        instructions: &Instructions,
    ) -> bool {
        (cookie ^ self.cookie) & self.cookie_mask == 0
            && self
                .out_port
                .is_none_or(|port| instructions.all_actions().any(|a| a.out_port() == Some(port)))
            && self.out_group.is_none_or(|group| instructions.groups().any(|g| g == group))
    }
}

/// A change to the flow tables (`enum ofp_flow_mod_command`).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlowMod {
    /// `OFPFC_ADD`: adds a rule, or replaces the one with the same match and priority.
    Add(TableId, Match, Priority, FlowSettings, Instructions),
    /// `OFPFC_MODIFY` and `OFPFC_MODIFY_STRICT`: gives rules new instructions. Their timeouts keep
    /// running.
    Modify {
        /// Selects the rules.
        filter: FlowFilter,
        /// The new instructions.
        instructions: Instructions,
        /// A new cookie for the rules, or `None` to keep theirs.
        cookie: Option<u64>,
        /// `OFPFF_RESET_COUNTS`: whether to set the rules' counters to zero.
        reset_counts: bool,
        /// The priority and settings of a rule to add if the filter selects none, as OpenFlow 1.0
        /// requires.
        or_add: Option<(Priority, FlowSettings)>,
    },
    /// `OFPFC_DELETE` and `OFPFC_DELETE_STRICT`: removes rules.
    Delete(FlowFilter),
}

impl FlowMod {
    /// Makes the checks that do not depend on the state of a switch.
    #[doc(hidden)]
    pub fn validate(&self) -> Result<(), Error> {
        let (table, matcher, instructions) = match self {
            Self::Add(table, matcher, _, _, instructions) => (*table, matcher, instructions),
            Self::Modify { filter, instructions, .. } => {
                (filter.table.unwrap_or_default(), &filter.matcher, instructions)
            }
            Self::Delete(_) => return Ok(()),
        };
        instructions.check_goto(table)?;
        instructions.actions().try_for_each(Action::check)?;
        instructions.check_conjunctions()?;
        instructions.check_written()?;
        instructions.check_prerequisites(matcher)
    }
}
