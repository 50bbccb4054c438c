//! The arguments of Open vSwitch's `learn` action (`NXAST_LEARN`).
//!
//! They are a template for a rule, which each packet fills in. `pipeline/learn.rs` executes it.

use flowtable::{Field, Match, Priority};

use crate::subfield::is_writable;
use crate::{Error, FinTimeouts, FlowSettings, Subfield, TableId};

/// Where a learned rule gets a value from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LearnSource {
    /// `NX_LEARN_SRC_IMMEDIATE`: a constant.
    Value(u128),
    /// `NX_LEARN_SRC_FIELD`: these bits of the packet that executes the `learn` action.
    Packet(Subfield),
}

/// One match field or action of a learned rule. Open vSwitch calls it a `flow_mod_spec`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LearnSpec {
    /// `NX_LEARN_DST_MATCH`: the rule matches the value in this subfield.
    Match(Subfield, LearnSource),
    /// `NX_LEARN_DST_LOAD`: the rule loads the value into this subfield.
    Load(Subfield, LearnSource),
    /// `NX_LEARN_DST_OUTPUT`: the rule outputs to the port whose number this subfield holds.
    Output(Subfield),
}

/// The rule that a `learn` action adds.
///
/// If the table has a rule with the same match and priority, that rule is modified instead. It
/// gets the new actions and cookie, keeps its timeouts, and starts its hard timeout again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Learn {
    /// The table that gets the rule.
    pub table: TableId,
    /// The rule's priority.
    pub priority: Priority,
    /// The rule's cookie, timeouts and flags.
    pub settings: FlowSettings,
    /// The specs, which make up the rule's match and actions.
    pub lessons: Vec<LearnSpec>,
    /// Unless both are zero, the rule's first action is a `fin_timeout` with these.
    pub fin_timeouts: FinTimeouts,
    /// `NX_LEARN_F_DELETE_LEARNED`: when the last such action for this table and cookie is removed,
    /// so are all rules of the table that have the cookie.
    pub delete_learned: bool,
    /// No rule is added while the table has this many with the cookie. Zero means no limit.
    pub limit: u32,
    /// A bit that becomes 0 if `limit` keeps the rule out, and 1 otherwise.
    pub result_dst: Option<Subfield>,
}

impl Learn {
    /// The subfields that the action reads from the packet.
    pub(crate) fn sources(&self) -> impl Iterator<Item = Subfield> {
        self.lessons.iter().filter_map(|spec| match *spec {
            LearnSpec::Match(_, LearnSource::Packet(from))
            | LearnSpec::Load(_, LearnSource::Packet(from))
            | LearnSpec::Output(from) => Some(from),
            _ => None,
        })
    }

    /// Checks that the learned rule is valid for every packet.
    pub(crate) fn check(&self) -> Result<(), Error> {
        // The specs have no room on the wire for the long header of `actset_output`.
        let has_long_header = |part: Subfield| part.operand().field() == Field::ActsetOutput;
        let is_unencodable =
            |spec: &LearnSpec| matches!(*spec, LearnSpec::Match(to, _) if has_long_header(to));
        if self.result_dst.is_some_and(|to| to.bits() != 1)
            || self.sources().any(has_long_header)
            || self.lessons.iter().any(is_unencodable)
        {
            return Err(Error::BadArgument);
        }
        // Only constants can satisfy prerequisites, because the packet's values are not known yet.
        let mut constant_match = Match::any();
        for spec in &self.lessons {
            let (LearnSpec::Match(to, source) | LearnSpec::Load(to, source)) = *spec else {
                continue;
            };
            let fits = match source {
                LearnSource::Value(value) => value <= to.max_value(),
                LearnSource::Packet(from) => from.bits() == to.bits(),
            };
            let field = to.operand().field();
            match (spec, source) {
                _ if !fits => return Err(Error::BadArgument),
                _ if !field.prerequisites_met_by(&constant_match) => {
                    return Err(Error::MatchInconsistent);
                }
                (LearnSpec::Load(..), _) if !is_writable(field) => {
                    return Err(Error::ReadOnlyField);
                }
                (LearnSpec::Match(..), LearnSource::Value(value)) => {
                    to.add_to_match(&mut constant_match, value)
                }
                _ => {}
            }
        }
        Ok(())
    }
}
