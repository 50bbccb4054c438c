//! The commands that change a switch's rules, groups and meters.

use super::transaction::Transaction;
use super::{flow_mod, group_mod, meter_mod};
use crate::{Actions, Error, FlowMod, GroupMod, MeterMod};

/// A change that a controller asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the large variant is by far the most common")]
pub enum Command {
    /// `OFPT_FLOW_MOD`.
    Flow(FlowMod),
    /// `OFPT_GROUP_MOD`.
    Group(GroupMod),
    /// `OFPT_METER_MOD`.
    Meter(MeterMod),
    /// Changes nothing, but fails if a packet-out with these actions would be refused.
    Check(Actions),
}

pub(super) fn execute(transaction: &mut Transaction<'_>, command: Command) -> Result<(), Error> {
    match command {
        Command::Flow(command) => flow_mod::execute(transaction, command),
        Command::Group(command) => group_mod::execute(transaction, command),
        Command::Meter(command) => meter_mod::execute(transaction, command),
        Command::Check(actions) => transaction.read(|pipeline| pipeline.check_actions(&actions)),
    }
}
