//! Why the switch refuses a command.

/// A refusal. The command that caused it has changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message says what it means")]
pub enum Error {
    #[error("the table is full")]
    TableFull,
    #[error("a rule does not fit the shape of this strict table")]
    Shape,
    #[error("the rule overlaps another of the same priority")]
    Overlap,
    #[error("goto-table must name a later table")]
    BackwardGoto,
    #[error("packets cannot be sent to that port from here")]
    BadOutPort,
    #[error("an action names a group that does not exist")]
    BadOutGroup,
    #[error("an action's argument is out of range")]
    BadArgument,
    #[error("that field cannot be set")]
    ReadOnlyField,
    #[error("an action sets a field that the match does not guarantee")]
    MatchInconsistent,
    #[error("the frame is shorter than an Ethernet header")]
    BadPacket,
    #[error("there is no such port")]
    UnknownPort,
    #[error("that port number is taken or reserved")]
    PortNumberTaken,
    #[error("the group exists already")]
    GroupExists,
    #[error("there is no such group")]
    UnknownGroup,
    #[error("the buckets do not suit the group's type")]
    InvalidGroup,
    #[error("a fast-failover bucket must watch a port or a group")]
    BadWatch,
    #[error("the group would forward to itself")]
    GroupLoop,
    #[error("another group forwards to this one")]
    ChainedGroup,
    #[error("there is no room for another group")]
    OutOfGroups,
    #[error("the meter exists already")]
    MeterExists,
    #[error("there is no such meter")]
    UnknownMeter,
    #[error("a meter counts either kilobits or packets")]
    BadMeterFlags,
    #[error("a band's rate must not be zero")]
    BadRate,
    #[error("there is no room for another meter")]
    OutOfMeters,
    #[error("the meter has too many bands")]
    OutOfBands,
    #[error("the packets in the bundle make too many copies to hold until it is committed")]
    BundleOutput,
}

impl From<flowtable::Refusal> for Error {
    fn from(refusal: flowtable::Refusal) -> Self {
        if refusal == flowtable::Refusal::Shape { Self::Shape } else { Self::TableFull }
    }
}
