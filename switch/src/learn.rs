//! The learn action: a template for a rule, which each packet fills in.

use flowtable::{Match, Priority};

use crate::frame::Packet;
use crate::{Action, Actions, Error, FlowSettings, Instructions, PortNo, Subfield, TableId};

/// Where a learned rule gets a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// It is always this.
    Value(u128),
    /// From these bits of the packet.
    Packet(Subfield),
}

/// One part of a learned rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lesson {
    /// The rule matches these bits.
    Match(Subfield, Source),
    /// The rule overwrites these bits.
    Load(Subfield, Source),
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
    pub lessons: Vec<Lesson>,
}

impl Learn {
    /// The bits of the packet that it reads.
    pub(crate) fn sources(&self) -> impl Iterator<Item = Subfield> {
        self.lessons.iter().filter_map(|lesson| match *lesson {
            Lesson::Match(_, Source::Packet(from))
            | Lesson::Load(_, Source::Packet(from))
            | Lesson::Output(from) => Some(from),
            _ => None,
        })
    }

    /// Checks that whatever the packet, the rule is a valid one.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let mut certain = Match::any();
        for lesson in &self.lessons {
            let (Lesson::Match(to, source) | Lesson::Load(to, source)) = *lesson else { continue };
            let fits = match source {
                Source::Value(value) => value <= to.largest(),
                Source::Packet(from) => from.bits() == to.bits(),
            };
            let field = to.operand().field();
            match (lesson, source) {
                _ if !fits => return Err(Error::BadArgument),
                _ if !field.is_implied_by(&certain) => return Err(Error::MatchInconsistent),
                (Lesson::Load(..), _) if !Action::can_write(field) => {
                    return Err(Error::ReadOnlyField);
                }
                (Lesson::Match(..), Source::Value(value)) => to.constrain(&mut certain, value),
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn rule(&self, packet: &mut Packet<'_>) -> (Match, Instructions) {
        let (mut matcher, mut actions) = (Match::any(), Actions::new());
        let mut value = |source| match source {
            Source::Value(value) => value,
            Source::Packet(from) => packet.read(from),
        };
        for lesson in &self.lessons {
            match *lesson {
                Lesson::Match(to, source) => to.constrain(&mut matcher, value(source)),
                Lesson::Load(to, source) => actions
                    .extend(to.pieces(value(source)).map(|(to, bits)| Action::Load(to, bits))),
                Lesson::Output(from) => {
                    let port = PortNo::held_in(value(Source::Packet(from)));
                    actions.extend(port.map(|port| Action::Output(port, u16::MAX)));
                }
            }
        }
        let apply = Some(actions).filter(|actions| !actions.is_empty());
        (matcher, Instructions { apply, ..Instructions::default() })
    }
}
