//! The one table of errors, with each one's type and code in every version.
//!
//! Where a version has no code for a fault, it gets the extension's code that Open vSwitch uses, or
//! the nearest standard one. With neither, it gets NXBRC_UNENCODABLE_ERROR.

use switch::Error;

use super::{NICIRA, ONF, Out, kind};
use crate::Version::{self, V10, V12, V13, V14};

/// How an error is numbered on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Code {
    /// The specification's type and code.
    Standard(u16, u16),
    /// Nicira's type and code in OpenFlow 1.0, which has no experimenter errors of its own.
    Nicira10(u16, u16),
    /// Nicira's experimenter error.
    Nicira(u16),
    /// ONF's experimenter error.
    Onf(u16),
}

macro_rules! faults {
    ($($name:ident: $($since:ident $form:ident $numbers:tt)+;)+) => {
        /// What is wrong with a message. The names are OpenFlow's.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Fault { $($name),+ }

        impl Fault {
            /// Its code, from each version in which that changed.
            pub(crate) const fn codes(self) -> &'static [(Version, Code)] {
                match self { $(Self::$name => &[$(($since, Code::$form $numbers)),+]),+ }
            }
        }
    };
}

faults! {
    Incompatible: V10 Standard(0, 0);

    BadVersion: V10 Standard(1, 0);
    BadType: V10 Standard(1, 1);
    BadMultipart: V10 Standard(1, 2);
    BadExperimenter: V10 Standard(1, 3);
    BadExpType: V10 Standard(1, 4);
    NotPermitted: V10 Standard(1, 5);
    BadLen: V10 Standard(1, 6);
    BufferEmpty: V10 Standard(1, 7);
    BufferUnknown: V10 Standard(1, 8);
    BadTableId: V10 Nicira10(1, 512) V12 Standard(1, 9);
    IsSlave: V10 Standard(1, 5) V12 Standard(1, 10);
    BadPort: V10 Nicira10(1, 514) V12 Standard(1, 11);
    BadPacket: V10 Standard(1, 6) V12 Standard(1, 12);
    MultipartOverflow: V10 Standard(1, 6) V13 Standard(1, 13);
    MultipartTimeout: V13 Onf(2640) V14 Standard(1, 14);
    NxmInvalid: V10 Nicira10(1, 256) V12 Nicira(2);
    Unencodable: V10 Nicira10(1, 521) V12 Nicira(10);

    ActionType: V10 Standard(2, 0);
    ActionLen: V10 Standard(2, 1);
    ActionExperimenter: V10 Standard(2, 2);
    ActionExpType: V10 Standard(2, 3);
    ActionOutPort: V10 Standard(2, 4);
    ActionArgument: V10 Standard(2, 5);
    ActionTooMany: V10 Standard(2, 7);
    ActionOutGroup: V10 Nicira10(2, 9) V12 Standard(2, 9);
    MatchInconsistent: V10 Nicira10(1, 522) V12 Standard(2, 10);
    ActionOrder: V10 Standard(3, 5) V12 Standard(2, 11);
    SetType: V10 Nicira10(1, 523) V12 Standard(2, 13);
    SetLen: V10 Nicira10(1, 524) V12 Standard(2, 14);
    SetArgument: V10 Nicira10(1, 525) V12 Standard(2, 15);

    UnknownInstruction: V12 Standard(3, 0);
    GotoTable: V10 Standard(2, 5) V12 Standard(3, 2);
    InstructionExperimenter: V12 Standard(3, 5);
    InstructionLen: V12 Standard(3, 7);
    DuplicateInstruction: V12 Standard(3, 1) V14 Standard(3, 9);

    MatchType: V12 Standard(4, 0);
    MatchLen: V10 Standard(1, 6) V12 Standard(4, 1);
    MatchWildcards: V10 Standard(3, 5) V12 Standard(4, 5);
    MatchField: V10 Nicira10(0, 263) V12 Standard(4, 6);
    MatchValue: V10 Nicira10(1, 258) V12 Standard(4, 7);
    MatchMask: V10 Nicira10(1, 259) V12 Standard(4, 8);
    MatchPrerequisite: V10 Nicira10(1, 260) V12 Standard(4, 9);
    MatchDuplicate: V10 Nicira10(1, 261) V12 Standard(4, 10);

    FlowUnknown: V10 Standard(3, 5) V12 Standard(5, 0);
    TableFull: V10 Standard(3, 0) V12 Standard(5, 1);
    FlowTableId: V10 Nicira10(1, 512) V12 Standard(5, 2);
    Overlap: V10 Standard(3, 1) V12 Standard(5, 3);
    EmergencyTimeout: V10 Standard(3, 3);
    FlowCommand: V10 Standard(3, 4) V12 Standard(5, 6);
    FlowFlags: V10 Standard(3, 5) V12 Standard(5, 7);

    GroupExists: V10 Nicira10(6, 0) V12 Standard(6, 0);
    InvalidGroup: V10 Nicira10(6, 1) V12 Standard(6, 1);
    OutOfGroups: V10 Nicira10(6, 3) V12 Standard(6, 3);
    OutOfBuckets: V10 Nicira10(6, 4) V12 Standard(6, 4);
    WatchUnsupported: V10 Nicira10(6, 6) V12 Standard(6, 6);
    GroupLoop: V10 Nicira10(6, 7) V12 Standard(6, 7);
    UnknownGroup: V10 Nicira10(6, 8) V12 Standard(6, 8);
    ChainedGroup: V10 Nicira10(6, 9) V12 Standard(6, 9);
    GroupType: V10 Nicira10(6, 10) V12 Standard(6, 10);
    GroupCommand: V10 Nicira10(6, 11) V12 Standard(6, 11);
    BadBucket: V10 Nicira10(6, 12) V12 Standard(6, 12);
    BadWatch: V10 Nicira10(6, 13) V12 Standard(6, 13);

    PortModPort: V10 Standard(4, 0) V12 Standard(7, 0);
    PortModAddress: V10 Standard(4, 1) V12 Standard(7, 1);
    PortModConfig: V12 Standard(7, 2);

    TableModTable: V12 Standard(8, 0);
    TableModConfig: V12 Standard(8, 1);

    QueuePort: V10 Standard(5, 0) V12 Standard(9, 0);
    QueueId: V10 Standard(5, 1) V12 Standard(9, 1);

    ConfigFlags: V12 Standard(10, 0);

    RoleStale: V12 Standard(11, 0);
    BadRole: V10 Nicira10(1, 513) V12 Standard(11, 2);

    MeterExists: V13 Standard(12, 1);
    InvalidMeter: V13 Standard(12, 2);
    UnknownMeter: V13 Standard(12, 3);
    MeterCommand: V13 Standard(12, 4);
    MeterFlags: V13 Standard(12, 5);
    MeterRate: V13 Standard(12, 6);
    BadBand: V13 Standard(12, 8);
    OutOfMeters: V13 Standard(12, 10);
    OutOfBands: V13 Standard(12, 11);

    TableFeaturesFixed: V13 Standard(13, 5);

    PropertyType: V10 Nicira10(13, 2) V12 Nicira(25) V13 Standard(13, 2) V14 Standard(14, 0);
    PropertyLen: V10 Nicira10(13, 3) V12 Nicira(26) V13 Standard(13, 3) V14 Standard(14, 1);
    PropertyValue: V10 Nicira10(13, 4) V12 Nicira(27) V13 Standard(13, 4) V14 Standard(14, 2);
    PropertyExperimenter: V10 Nicira10(14, 5) V12 Nicira(30) V13 Onf(4445) V14 Standard(14, 5);

    AsyncUnsupported: V10 Nicira10(13, 2) V12 Nicira(25) V13 Onf(2371) V14 Standard(15, 1);

    MonitorLimit: V14 Standard(16, 0);
    MonitorExists: V10 Nicira10(1, 517) V12 Nicira(6) V14 Standard(16, 1);
    UnknownMonitor: V10 Nicira10(1, 519) V12 Nicira(8) V14 Standard(16, 3);
    MonitorCommand: V14 Standard(16, 4);
    MonitorFlags: V10 Nicira10(1, 518) V12 Nicira(7) V14 Standard(16, 5);
    MonitorTable: V10 Nicira10(1, 512) V12 Standard(1, 9) V14 Standard(16, 6);

    BundleId: V13 Onf(2302) V14 Standard(17, 2);
    BundleClosed: V13 Onf(2304) V14 Standard(17, 4);
    OutOfBundles: V13 Onf(2305) V14 Standard(17, 5);
    BundleType: V13 Onf(2306) V14 Standard(17, 6);
    BundleFlags: V13 Onf(2307) V14 Standard(17, 7);
    BundleMessageLen: V13 Onf(2308) V14 Standard(17, 8);
    BundleMessageXid: V13 Onf(2309) V14 Standard(17, 9);
    BundleMessageType: V13 Onf(2310) V14 Standard(17, 10);
    BundleTooLong: V13 Onf(2312) V14 Standard(17, 12);
    BundleFailed: V13 Onf(2313) V14 Standard(17, 13);
}

impl Fault {
    /// Writes the error message, quoting the offending one.
    pub(crate) fn put(self, out: &mut Out<'_>, xid: u32, quotation: &[u8]) {
        const NXET_VENDOR: u16 = 0xb0c2;
        const OFPET_EXPERIMENTER: u16 = 0xffff;
        let Some(code) = self.code(out.version) else {
            return Self::Unencodable.put(out, xid, quotation);
        };
        out.message(kind::ERROR, xid, |out| {
            match code {
                Code::Standard(kind, code) => out.u16(kind).u16(code),
                Code::Nicira10(kind, code) => {
                    out.u16(NXET_VENDOR).u16(0).u32(NICIRA).u16(kind).u16(code)
                }
                Code::Nicira(code) => out.u16(OFPET_EXPERIMENTER).u16(code).u32(NICIRA),
                Code::Onf(code) => out.u16(OFPET_EXPERIMENTER).u16(code).u32(ONF),
            };
            out.slice(quotation);
        });
    }

    /// Its code in `version`, if it has one there.
    pub(crate) fn code(self, version: Version) -> Option<Code> {
        self.codes().iter().rfind(|(since, _)| *since <= version).map(|&(_, code)| code)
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
            Error::BundleOutput => Self::BundleTooLong,
            _ => Self::FlowUnknown,
        }
    }
}
