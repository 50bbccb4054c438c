//! The learn action: a template for a rule, which each packet fills in.

use flowtable::{Match, Priority};

use crate::frame::Packet;
use crate::{Action, Actions, Error, FlowSettings, Instructions, PortNo, Subfield, TableId};

/// Where a learned rule gets a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LearnSource {
    /// It is always this.
    Value(u128),
    /// From these bits of the packet.
    Packet(Subfield),
}

/// One part of a learned rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LearnSpec {
    /// The rule matches these bits.
    Match(Subfield, LearnSource),
    /// The rule overwrites these bits.
    Load(Subfield, LearnSource),
    /// The rule outputs to the port that these bits of the packet name.
    Output(Subfield),
}

/// A rule to add. If it is there already, its hard timeout starts again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Learn {
    /// Its table.
    pub table: TableId,
    /// Its priority.
    pub priority: Priority,
    /// Its cookie, timeouts and options.
    pub settings: FlowSettings,
    /// Its match and actions.
    pub lessons: Vec<LearnSpec>,
}

impl Learn {
    /// The bits of the packet that it reads.
    pub(crate) fn sources(&self) -> impl Iterator<Item = Subfield> {
        self.lessons.iter().filter_map(|lesson| match *lesson {
            LearnSpec::Match(_, LearnSource::Packet(from))
            | LearnSpec::Load(_, LearnSource::Packet(from))
            | LearnSpec::Output(from) => Some(from),
            _ => None,
        })
    }

    /// Checks that whatever the packet, the rule is a valid one.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let mut certain = Match::any();
        for lesson in &self.lessons {
            let (LearnSpec::Match(to, source) | LearnSpec::Load(to, source)) = *lesson else {
                continue;
            };
            let fits = match source {
                LearnSource::Value(value) => value <= to.max_value(),
                LearnSource::Packet(from) => from.bits() == to.bits(),
            };
            let field = to.operand().field();
            match (lesson, source) {
                _ if !fits => return Err(Error::BadArgument),
                _ if !field.is_implied_by(&certain) => return Err(Error::MatchInconsistent),
                (LearnSpec::Load(..), _) if !Action::can_write(field) => {
                    return Err(Error::ReadOnlyField);
                }
                (LearnSpec::Match(..), LearnSource::Value(value)) => {
                    to.add_to_match(&mut certain, value)
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn rule(&self, packet: &mut Packet<'_>) -> (Match, Instructions) {
        let (mut matcher, mut actions) = (Match::any(), Actions::new());
        let mut value = |source| match source {
            LearnSource::Value(value) => value,
            LearnSource::Packet(from) => packet.read(from),
        };
        for lesson in &self.lessons {
            match *lesson {
                LearnSpec::Match(to, source) => to.add_to_match(&mut matcher, value(source)),
                LearnSpec::Load(to, source) => actions.extend(
                    to.split_into_loads(value(source)).map(|(to, bits)| Action::Load(to, bits)),
                ),
                LearnSpec::Output(from) => {
                    let port = PortNo::held_in(value(LearnSource::Packet(from)));
                    actions.extend(port.map(|port| Action::Output(port, u16::MAX)));
                }
            }
        }
        let apply = Some(actions).filter(|actions| !actions.is_empty());
        (matcher, Instructions { apply, ..Instructions::default() })
    }
}
