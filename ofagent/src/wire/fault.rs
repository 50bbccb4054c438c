//! The one table of errors, with each one's type and code in every version.
//!
//! Where a version has no code for a fault, it gets the nearest that it does have.

use switch::Error;

use super::{ONF, Out, kind};
use crate::Version::{self, V10, V12, V13, V14};

macro_rules! faults {
    ($($name:ident: $($since:ident $code:tt)+;)+) => {
        /// What is wrong with a message. The names are OpenFlow's.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Fault { $($name),+ }

        impl Fault {
            /// Its type and code, from each version in which they changed.
            pub(crate) const fn codes(self) -> &'static [(Version, (u16, u16))] {
                match self { $(Self::$name => &[$(($since, $code)),+]),+ }
            }
        }
    };
}

faults! {
    Incompatible: V10 (0, 0);

    BadVersion: V10 (1, 0);
    BadType: V10 (1, 1);
    BadMultipart: V10 (1, 2);
    BadExperimenter: V10 (1, 3);
    BadExpType: V10 (1, 4);
    NotPermitted: V10 (1, 5);
    BadLen: V10 (1, 6);
    BufferEmpty: V10 (1, 7);
    BufferUnknown: V10 (1, 8);
    BadTableId: V10 (1, 5) V12 (1, 9);
    IsSlave: V10 (1, 5) V12 (1, 10);
    BadPort: V10 (1, 5) V12 (1, 11);
    BadPacket: V10 (1, 6) V12 (1, 12);
    MultipartOverflow: V10 (1, 6) V13 (1, 13);

    ActionType: V10 (2, 0);
    ActionLen: V10 (2, 1);
    ActionExperimenter: V10 (2, 2);
    ActionExpType: V10 (2, 3);
    ActionOutPort: V10 (2, 4);
    ActionArgument: V10 (2, 5);
    ActionTooMany: V10 (2, 7);
    ActionOutGroup: V10 (2, 5) V12 (2, 9);
    MatchInconsistent: V10 (2, 5) V12 (2, 10);
    ActionOrder: V10 (3, 5) V12 (2, 11);
    SetType: V10 (2, 5) V12 (2, 13);
    SetLen: V10 (2, 1) V12 (2, 14);
    SetArgument: V10 (2, 5) V12 (2, 15);

    UnknownInstruction: V12 (3, 0);
    GotoTable: V10 (2, 5) V12 (3, 2);
    InstructionExperimenter: V12 (3, 5);
    InstructionLen: V12 (3, 7);
    DuplicateInstruction: V12 (3, 1) V14 (3, 9);

    MatchType: V12 (4, 0);
    MatchLen: V10 (1, 6) V12 (4, 1);
    MatchWildcards: V10 (3, 5) V12 (4, 5);
    MatchField: V10 (3, 5) V12 (4, 6);
    MatchValue: V10 (3, 5) V12 (4, 7);
    MatchMask: V10 (3, 5) V12 (4, 8);
    MatchPrerequisite: V10 (3, 5) V12 (4, 9);
    MatchDuplicate: V10 (3, 5) V12 (4, 10);

    FlowUnknown: V10 (3, 5) V12 (5, 0);
    TableFull: V10 (3, 0) V12 (5, 1);
    FlowTableId: V10 (3, 2) V12 (5, 2);
    Overlap: V10 (3, 1) V12 (5, 3);
    EmergencyTimeout: V10 (3, 3);
    FlowCommand: V10 (3, 4) V12 (5, 6);
    FlowFlags: V10 (3, 5) V12 (5, 7);

    GroupExists: V12 (6, 0);
    InvalidGroup: V12 (6, 1);
    OutOfGroups: V12 (6, 3);
    OutOfBuckets: V12 (6, 4);
    GroupLoop: V12 (6, 7);
    UnknownGroup: V12 (6, 8);
    ChainedGroup: V12 (6, 9);
    GroupType: V12 (6, 10);
    GroupCommand: V12 (6, 11);
    BadBucket: V12 (6, 12);
    BadWatch: V12 (6, 13);

    PortModPort: V10 (4, 0) V12 (7, 0);
    PortModAddress: V10 (4, 1) V12 (7, 1);
    PortModConfig: V10 (1, 5) V12 (7, 2);

    TableModTable: V12 (8, 0);
    TableModConfig: V12 (8, 1);

    QueuePort: V10 (5, 0) V12 (9, 0);
    QueueId: V10 (5, 1) V12 (9, 1);

    ConfigFlags: V10 (1, 5) V12 (10, 0);

    RoleStale: V12 (11, 0);
    BadRole: V10 (1, 5) V12 (11, 2);

    MeterExists: V13 (12, 1);
    InvalidMeter: V13 (12, 2);
    UnknownMeter: V13 (12, 3);
    MeterCommand: V13 (12, 4);
    MeterFlags: V13 (12, 5);
    MeterRate: V13 (12, 6);
    BadBand: V13 (12, 8);
    OutOfMeters: V13 (12, 10);
    OutOfBands: V13 (12, 11);

    TableFeaturesFixed: V13 (13, 5);

    PropertyType: V14 (14, 0);
    PropertyLen: V14 (14, 1);
    PropertyValue: V14 (14, 2);
    PropertyExperimenter: V14 (14, 5);

    MonitorLimit: V14 (16, 0);
    MonitorExists: V14 (16, 1);
    UnknownMonitor: V14 (16, 3);
    MonitorCommand: V14 (16, 4);
    MonitorFlags: V14 (16, 5);
    MonitorTable: V14 (16, 6);

    BundleId: V14 (17, 2);
    BundleClosed: V14 (17, 4);
    OutOfBundles: V14 (17, 5);
    BundleType: V14 (17, 6);
    BundleFlags: V14 (17, 7);
    BundleMessageLen: V14 (17, 8);
    BundleMessageXid: V14 (17, 9);
    BundleMessageType: V14 (17, 10);
    BundleTooLong: V14 (17, 12);
    BundleFailed: V14 (17, 13);
}

impl Fault {
    /// Writes the error message, quoting the offending one.
    pub(crate) fn put(self, out: &mut Out<'_>, xid: u32, quotation: &[u8]) {
        if let (&[(V14, (17, code))], V13) = (self.codes(), out.version) {
            // ONF's extension has the errors of bundles in the same order.
            return out.message(kind::ERROR, xid, |out| {
                _ = out.u16(0xffff).u16(2300 + code).u32(ONF).slice(quotation)
            });
        }
        let (kind, code) = self.code(out.version);
        out.message(kind::ERROR, xid, |out| _ = out.u16(kind).u16(code).slice(quotation));
    }

    pub(crate) fn code(self, version: Version) -> (u16, u16) {
        let known = self.codes().iter().rfind(|(since, _)| *since <= version);
        known.unwrap_or(&Self::NotPermitted.codes()[0]).1
    }

    /// The fault for a property of a type that has no place where it stands.
    pub(super) fn of_property(kind: u16) -> Self {
        if kind >= 0xfffe { Self::PropertyExperimenter } else { Self::PropertyType }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::TableFull => Self::TableFull,
            Error::Shape => Self::MatchWildcards,
            Error::Overlap => Self::Overlap,
            Error::BackwardGoto => Self::GotoTable,
            Error::BadOutPort => Self::ActionOutPort,
            Error::BadOutGroup => Self::ActionOutGroup,
            Error::BadArgument => Self::ActionArgument,
            Error::ReadOnlyField => Self::SetType,
            Error::MatchInconsistent => Self::MatchInconsistent,
            Error::BadPacket => Self::BadPacket,
            Error::UnknownPort => Self::PortModPort,
            Error::GroupExists => Self::GroupExists,
            Error::UnknownGroup => Self::UnknownGroup,
            Error::InvalidGroup => Self::InvalidGroup,
            Error::BadWatch => Self::BadWatch,
            Error::GroupLoop => Self::GroupLoop,
            Error::ChainedGroup => Self::ChainedGroup,
            Error::OutOfGroups => Self::OutOfGroups,
            Error::MeterExists => Self::MeterExists,
            Error::UnknownMeter => Self::UnknownMeter,
            Error::BadMeterFlags => Self::MeterFlags,
            Error::BadRate => Self::MeterRate,
            Error::OutOfMeters => Self::OutOfMeters,
            Error::OutOfBands => Self::OutOfBands,
            _ => Self::FlowUnknown,
        }
    }
}
