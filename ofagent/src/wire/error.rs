//! The table of OpenFlow errors, with the type and code of each in every version.
//!
//! Where a version has no code for an error, the table gives the extension's code that Open vSwitch
//! uses, or the nearest standard code. If it gives neither, `NXBRC_UNENCODABLE_ERROR` is sent.

use switch::Error;

use crate::Version::{self, V10, V11, V12, V13, V14, V15};

/// How an error is numbered on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WireCode {
    /// The specification's type (`OFPET_*`) and code.
    Standard(u16, u16),
    /// Nicira's type and code in OpenFlow 1.0 and 1.1, which have no experimenter errors.
    Nicira10(u16, u16),
    /// The `exp_type` of an experimenter error of Nicira's.
    Nicira(u16),
    /// The `exp_type` of an experimenter error of ONF's.
    Onf(u16),
}

/// Each row has the specification's name, Open vSwitch's name if that differs, and the error's code
/// from each version in which the code changed.
macro_rules! errors {
    ($($name:ident $(or $ovs_name:ident)?: $($since:ident $form:ident $numbers:tt)+;)+) => {
        /// Why a message is refused. The variants have the names that the specification gives them.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[allow(non_camel_case_types, reason = "a reader searches for the specification's names")]
        pub(crate) enum OfpError { $($name),+ }

        impl OfpError {
            const ALL: &[Self] = &[$(Self::$name),+];

            /// Returns the error's code from each version in which the code changed.
            pub(crate) const fn codes(self) -> &'static [(Version, WireCode)] {
                match self { $(Self::$name => &[$(($since, WireCode::$form $numbers)),+]),+ }
            }

            /// Returns the name that `ovs-ofctl` prints.
            pub(crate) fn ovs_name(self) -> &'static str {
                match self { $(Self::$name => [$(stringify!($ovs_name),)? stringify!($name)][0]),+ }
            }
        }
    };
}

errors! {
    // OFPET_HELLO_FAILED
    OFPHFC_INCOMPATIBLE: V10 Standard(0, 0);

    // OFPET_BAD_REQUEST
    OFPBRC_BAD_VERSION: V10 Standard(1, 0);
    OFPBRC_BAD_TYPE: V10 Standard(1, 1);
    OFPBRC_BAD_MULTIPART or OFPBRC_BAD_STAT: V10 Standard(1, 2);
    OFPBRC_BAD_EXPERIMENTER or OFPBRC_BAD_VENDOR: V10 Standard(1, 3);
    OFPBRC_BAD_EXP_TYPE or OFPBRC_BAD_SUBTYPE: V10 Standard(1, 4);
    OFPBRC_EPERM: V10 Standard(1, 5);
    OFPBRC_BAD_LEN: V10 Standard(1, 6);
    OFPBRC_BUFFER_EMPTY: V10 Standard(1, 7);
    OFPBRC_BUFFER_UNKNOWN: V10 Standard(1, 8);
    OFPBRC_BAD_TABLE_ID: V10 Nicira10(1, 512) V11 Standard(1, 9);
    OFPBRC_IS_SLAVE or OFPBRC_IS_SECONDARY: V10 Standard(1, 5) V12 Standard(1, 10);
    OFPBRC_BAD_PORT: V10 Nicira10(1, 514) V12 Standard(1, 11);
    OFPBRC_BAD_PACKET: V10 Standard(1, 6) V12 Standard(1, 12);
    OFPBRC_MULTIPART_BUFFER_OVERFLOW: V10 Standard(1, 6) V13 Standard(1, 13);
    OFPBRC_MULTIPART_REQUEST_TIMEOUT: V13 Onf(2640) V14 Standard(1, 14);
    OFPBRC_PIPELINE_FIELDS_ONLY: V15 Standard(1, 17);
    NXBRC_NXM_INVALID: V10 Nicira10(1, 256) V12 Nicira(2);
    NXR_STALE: V10 Nicira10(1, 534) V12 Nicira(35);
    NXST_NOT_CONFIGURED: V10 Nicira10(1, 535) V12 Nicira(36);
    NXBRC_MUST_BE_ZERO: V10 Nicira10(1, 515) V12 Nicira(4);
    NXBRC_UNENCODABLE_ERROR: V10 Nicira10(1, 521) V12 Nicira(10);

    // OFPET_BAD_ACTION
    OFPBAC_BAD_TYPE: V10 Standard(2, 0);
    OFPBAC_BAD_LEN: V10 Standard(2, 1);
    OFPBAC_BAD_EXPERIMENTER or OFPBAC_BAD_VENDOR: V10 Standard(2, 2);
    OFPBAC_BAD_EXP_TYPE or OFPBAC_BAD_VENDOR_TYPE: V10 Standard(2, 3);
    OFPBAC_BAD_OUT_PORT: V10 Standard(2, 4);
    OFPBAC_BAD_ARGUMENT: V10 Standard(2, 5);
    OFPBAC_TOO_MANY: V10 Standard(2, 7);
    OFPBAC_BAD_OUT_GROUP: V10 Nicira10(2, 9) V11 Standard(2, 9);
    OFPBAC_MATCH_INCONSISTENT: V10 Nicira10(1, 522) V11 Standard(2, 10);
    OFPBAC_UNSUPPORTED_ORDER: V10 Standard(3, 5) V11 Standard(2, 11);
    OFPBAC_BAD_SET_TYPE: V10 Nicira10(1, 523) V12 Standard(2, 13);
    OFPBAC_BAD_SET_LEN: V10 Nicira10(1, 524) V12 Standard(2, 14);
    OFPBAC_BAD_SET_ARGUMENT: V10 Nicira10(1, 525) V12 Standard(2, 15);
    NXBAC_BAD_CONJUNCTION: V10 Nicira10(2, 526) V12 Nicira(15);

    // OFPET_BAD_INSTRUCTION
    OFPBIC_UNKNOWN_INST: V11 Standard(3, 0);
    OFPBIC_BAD_TABLE_ID: V10 Standard(2, 5) V11 Standard(3, 2);
    OFPBIC_BAD_EXPERIMENTER: V11 Standard(3, 5);
    OFPBIC_BAD_LEN: V11 Standard(1, 6) V12 Standard(3, 7);
    OFPBIC_DUP_INST: V11 Nicira10(3, 256) V12 Onf(2600) V14 Standard(3, 9);

    // OFPET_BAD_MATCH
    OFPBMC_BAD_TYPE: V11 Standard(4, 0);
    OFPBMC_BAD_LEN: V10 Standard(1, 6) V11 Standard(4, 1);
    OFPBMC_BAD_WILDCARDS: V10 Standard(3, 5) V11 Standard(4, 5);
    OFPBMC_BAD_FIELD: V10 Nicira10(0, 263) V11 Standard(4, 6);
    OFPBMC_BAD_VALUE: V10 Nicira10(1, 258) V11 Standard(4, 7);
    OFPBMC_BAD_MASK: V10 Nicira10(1, 259) V12 Standard(4, 8);
    OFPBMC_BAD_PREREQ: V10 Nicira10(1, 260) V12 Standard(4, 9);
    OFPBMC_DUP_FIELD: V10 Nicira10(1, 261) V12 Standard(4, 10);

    // OFPET_FLOW_MOD_FAILED
    OFPFMFC_UNKNOWN: V10 Standard(3, 5) V11 Standard(5, 0);
    OFPFMFC_TABLE_FULL: V10 Standard(3, 0) V11 Standard(5, 1);
    OFPFMFC_BAD_TABLE_ID: V10 Nicira10(1, 512) V11 Standard(5, 2);
    OFPFMFC_OVERLAP: V10 Standard(3, 1) V11 Standard(5, 3);
    OFPFMFC_BAD_EMERG_TIMEOUT: V10 Standard(3, 3);
    OFPFMFC_BAD_COMMAND: V10 Standard(3, 4) V11 Standard(5, 6);
    OFPFMFC_BAD_FLAGS: V10 Standard(3, 5) V11 Nicira10(5, 258) V12 Standard(5, 7);

    // OFPET_GROUP_MOD_FAILED
    OFPGMFC_GROUP_EXISTS: V10 Nicira10(6, 0) V11 Standard(6, 0);
    OFPGMFC_INVALID_GROUP: V10 Nicira10(6, 1) V11 Standard(6, 1);
    OFPGMFC_OUT_OF_GROUPS: V10 Nicira10(6, 3) V11 Standard(6, 3);
    OFPGMFC_OUT_OF_BUCKETS: V10 Nicira10(6, 4) V11 Standard(6, 4);
    OFPGMFC_WATCH_UNSUPPORTED: V10 Nicira10(6, 6) V11 Standard(6, 6);
    OFPGMFC_LOOP: V10 Nicira10(6, 7) V11 Standard(6, 7);
    OFPGMFC_UNKNOWN_GROUP: V10 Nicira10(6, 8) V11 Standard(6, 8);
    OFPGMFC_CHAINED_GROUP: V10 Nicira10(6, 9) V11 Standard(6, 1) V12 Standard(6, 9);
    OFPGMFC_BAD_TYPE: V10 Nicira10(6, 10) V11 Standard(6, 1) V12 Standard(6, 10);
    OFPGMFC_BAD_COMMAND: V10 Nicira10(6, 11) V11 Standard(6, 1) V12 Standard(6, 11);
    OFPGMFC_BAD_BUCKET: V10 Nicira10(6, 12) V11 Standard(6, 1) V12 Standard(6, 12);
    OFPGMFC_BAD_WATCH: V10 Nicira10(6, 13) V11 Standard(6, 1) V12 Standard(6, 13);
    OFPGMFC_UNKNOWN_BUCKET: V10 Nicira10(6, 15) V15 Standard(6, 15);
    OFPGMFC_BUCKET_EXISTS: V10 Nicira10(6, 16) V15 Standard(6, 16);

    // OFPET_PORT_MOD_FAILED
    OFPPMFC_BAD_PORT: V10 Standard(4, 0) V11 Standard(7, 0);
    OFPPMFC_BAD_HW_ADDR: V10 Standard(4, 1) V11 Standard(7, 1);
    OFPPMFC_BAD_CONFIG: V11 Standard(7, 2);

    // OFPET_TABLE_MOD_FAILED
    OFPTMFC_BAD_TABLE: V11 Standard(8, 0);
    OFPTMFC_BAD_CONFIG: V11 Standard(8, 1);

    // OFPET_QUEUE_OP_FAILED
    OFPQOFC_BAD_PORT: V10 Standard(5, 0) V11 Standard(9, 0);
    OFPQOFC_BAD_QUEUE: V10 Standard(5, 1) V11 Standard(9, 1);

    // OFPET_SWITCH_CONFIG_FAILED
    OFPSCFC_BAD_FLAGS: V11 Standard(10, 0);

    // OFPET_ROLE_REQUEST_FAILED
    OFPRRFC_STALE: V12 Standard(11, 0);
    OFPRRFC_BAD_ROLE: V10 Nicira10(1, 513) V12 Standard(11, 2);

    // OFPET_METER_MOD_FAILED
    OFPMMFC_METER_EXISTS: V13 Standard(12, 1);
    OFPMMFC_INVALID_METER: V13 Standard(12, 2);
    OFPMMFC_UNKNOWN_METER: V13 Standard(12, 3);
    OFPMMFC_BAD_COMMAND: V13 Standard(12, 4);
    OFPMMFC_BAD_FLAGS: V13 Standard(12, 5);
    OFPMMFC_BAD_RATE: V13 Standard(12, 6);
    OFPMMFC_BAD_BAND: V13 Standard(12, 8);
    OFPMMFC_OUT_OF_METERS: V13 Standard(12, 10);
    OFPMMFC_OUT_OF_BANDS: V13 Standard(12, 11);

    // OFPET_TABLE_FEATURES_FAILED
    OFPTFFC_EPERM: V13 Standard(13, 5);

    // OFPET_BAD_PROPERTY
    OFPBPC_BAD_TYPE: V10 Nicira10(13, 2) V12 Nicira(25) V13 Standard(13, 2) V14 Standard(14, 0);
    OFPBPC_BAD_LEN: V10 Nicira10(13, 3) V12 Nicira(26) V13 Standard(13, 3) V14 Standard(14, 1);
    OFPBPC_BAD_VALUE: V10 Nicira10(13, 4) V12 Nicira(27) V13 Standard(13, 4) V14 Standard(14, 2);
    OFPBPC_BAD_EXPERIMENTER: V10 Nicira10(14, 5) V12 Nicira(30) V13 Onf(4445) V14 Standard(14, 5);

    // OFPET_ASYNC_CONFIG_FAILED
    OFPACFC_UNSUPPORTED: V10 Nicira10(13, 2) V12 Nicira(25) V13 Onf(2371) V14 Standard(15, 1);

    // OFPET_FLOW_MONITOR_FAILED
    OFPMOFC_UNKNOWN: V14 Standard(16, 0);
    OFPMOFC_MONITOR_EXISTS: V10 Nicira10(1, 517) V12 Nicira(6) V14 Standard(16, 1);
    OFPMOFC_UNKNOWN_MONITOR: V10 Nicira10(1, 519) V12 Nicira(8) V14 Standard(16, 3);
    OFPMOFC_BAD_COMMAND: V14 Standard(16, 4);
    OFPMOFC_BAD_FLAGS: V10 Nicira10(1, 518) V12 Nicira(7) V14 Standard(16, 5);
    OFPMOFC_BAD_TABLE_ID: V10 Nicira10(1, 512) V11 Standard(1, 9) V14 Standard(16, 6);

    // Nicira's errors for the table of Geneve options.
    NXTTMFC_BAD_COMMAND: V10 Nicira10(1, 527) V12 Nicira(16);
    NXTTMFC_BAD_OPT_LEN: V10 Nicira10(1, 528) V12 Nicira(17);
    NXTTMFC_BAD_FIELD_IDX: V10 Nicira10(1, 529) V12 Nicira(18);
    NXTTMFC_ALREADY_MAPPED: V10 Nicira10(1, 531) V12 Nicira(20);
    NXTTMFC_DUP_ENTRY: V10 Nicira10(1, 532) V12 Nicira(21);
    NXFMFC_INVALID_TLV_FIELD: V10 Nicira10(1, 536) V12 Nicira(37);
    NXTTMFC_INVALID_TLV_DEL: V10 Nicira10(1, 537) V12 Nicira(38);

    // OFPET_BUNDLE_FAILED
    OFPBFC_BAD_ID: V13 Onf(2302) V14 Standard(17, 2);
    OFPBFC_BUNDLE_CLOSED: V13 Onf(2304) V14 Standard(17, 4);
    OFPBFC_OUT_OF_BUNDLES: V13 Onf(2305) V14 Standard(17, 5);
    OFPBFC_BAD_TYPE: V13 Onf(2306) V14 Standard(17, 6);
    OFPBFC_BAD_FLAGS: V13 Onf(2307) V14 Standard(17, 7);
    OFPBFC_MSG_BAD_LEN: V13 Onf(2308) V14 Standard(17, 8);
    OFPBFC_MSG_BAD_XID: V13 Onf(2309) V14 Standard(17, 9);
    OFPBFC_MSG_UNSUP: V13 Onf(2310) V14 Standard(17, 10);
    OFPBFC_MSG_TOO_MANY: V13 Onf(2312) V14 Standard(17, 12);
    OFPBFC_MSG_FAILED: V13 Onf(2313) V14 Standard(17, 13);
}

impl OfpError {
    /// Returns the error's code in `version`, if it has one there.
    pub(crate) fn code(self, version: Version) -> Option<WireCode> {
        self.codes().iter().rfind(|(since, _)| *since <= version).map(|&(_, code)| code)
    }

    /// Returns the first error of the table that has `code` in `version`.
    pub(crate) fn with_code(code: WireCode, version: Version) -> Option<Self> {
        Self::ALL.iter().copied().find(|error| error.code(version) == Some(code))
    }

    /// Returns the error for a property whose type is not allowed where it stands. The two highest
    /// types are experimenter properties.
    pub(super) fn for_property(property_type: u16) -> Self {
        if property_type >= 0xfffe { Self::OFPBPC_BAD_EXPERIMENTER } else { Self::OFPBPC_BAD_TYPE }
    }
}

impl From<Error> for OfpError {
    fn from(error: Error) -> Self {
        match error {
            Error::TableFull => Self::OFPFMFC_TABLE_FULL,
            Error::Shape => Self::OFPBMC_BAD_WILDCARDS,
            Error::Overlap => Self::OFPFMFC_OVERLAP,
            Error::BackwardGoto => Self::OFPBIC_BAD_TABLE_ID,
            Error::BadOutPort => Self::OFPBAC_BAD_OUT_PORT,
            Error::BadOutGroup => Self::OFPBAC_BAD_OUT_GROUP,
            Error::BadConjunction => Self::NXBAC_BAD_CONJUNCTION,
            Error::BadArgument => Self::OFPBAC_BAD_ARGUMENT,
            Error::NotInActionSet => Self::OFPBAC_BAD_TYPE,
            Error::ReadOnlyField => Self::OFPBAC_BAD_SET_TYPE,
            Error::MatchInconsistent => Self::OFPBAC_MATCH_INCONSISTENT,
            Error::UnmappedOption => Self::NXFMFC_INVALID_TLV_FIELD,
            Error::BadPacket => Self::OFPBRC_BAD_PACKET,
            Error::UnknownPort => Self::OFPPMFC_BAD_PORT,
            Error::GroupExists => Self::OFPGMFC_GROUP_EXISTS,
            Error::UnknownGroup => Self::OFPGMFC_UNKNOWN_GROUP,
            Error::InvalidGroup => Self::OFPGMFC_INVALID_GROUP,
            Error::BadWatch => Self::OFPGMFC_BAD_WATCH,
            Error::WatchUnsupported => Self::OFPGMFC_WATCH_UNSUPPORTED,
            Error::UnknownBucket => Self::OFPGMFC_UNKNOWN_BUCKET,
            Error::BucketExists => Self::OFPGMFC_BUCKET_EXISTS,
            Error::OutOfBuckets => Self::OFPGMFC_OUT_OF_BUCKETS,
            Error::GroupLoop => Self::OFPGMFC_LOOP,
            Error::ChainedGroup => Self::OFPGMFC_CHAINED_GROUP,
            Error::OutOfGroups => Self::OFPGMFC_OUT_OF_GROUPS,
            Error::MeterExists => Self::OFPMMFC_METER_EXISTS,
            Error::UnknownMeter => Self::OFPMMFC_UNKNOWN_METER,
            Error::BadMeterFlags => Self::OFPMMFC_BAD_FLAGS,
            Error::BadRate => Self::OFPMMFC_BAD_RATE,
            Error::OutOfMeters => Self::OFPMMFC_OUT_OF_METERS,
            Error::OutOfBands => Self::OFPMMFC_OUT_OF_BANDS,
            Error::BundleOutput => Self::OFPBFC_MSG_TOO_MANY,
            _ => Self::OFPFMFC_UNKNOWN,
        }
    }
}
