//! Why the switch refuses a command.

/// The reason why a command was refused. A refused command has changed nothing.
///
/// Each variant names the OpenFlow 1.3 error code that a controller gets for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// `OFPFMFC_TABLE_FULL`.
    #[error("the table is full (delete some rules, or give the table a larger capacity)")]
    TableFull,
    /// `OFPBMC_BAD_WILDCARDS`.
    #[error("the table is strict, and its backend cannot hold a rule with that match")]
    Shape,
    /// `OFPFMFC_OVERLAP`.
    #[error("the rule has check_overlap, and overlaps another rule of the same priority")]
    Overlap,
    /// `OFPBIC_BAD_TABLE_ID`.
    #[error("goto-table must name a table with a higher number (resubmit can go to any table)")]
    BackwardGoto,
    /// `OFPBAC_BAD_OUT_PORT`.
    #[error("an action names an invalid port")]
    BadOutPort,
    /// `OFPBAC_BAD_OUT_GROUP`.
    #[error("an action names a group that does not exist (add the group first)")]
    BadOutGroup,
    /// `OFPBAC_BAD_ARGUMENT`.
    #[error("an action's argument is out of range")]
    BadArgument,
    /// `OFPBAC_BAD_TYPE`.
    #[error(
        "write_actions holds an action that an action set cannot (move it before write_actions)"
    )]
    NotInActionSet,
    /// `OFPBAC_BAD_SET_TYPE`.
    #[error("an action writes to a read-only field")]
    ReadOnlyField,
    /// `OFPBAC_MATCH_INCONSISTENT`.
    #[error(
        "an action uses a field whose prerequisites the match lacks (add them to the match: for \
         example, ct needs ip or ipv6)"
    )]
    MatchInconsistent,
    /// Open vSwitch's `NXFMFC_INVALID_TLV_FIELD`.
    #[error(
        "a tun_metadata field is not mapped to a Geneve option, or the option is too short \
         (see ovs-ofctl add-tlv-map)"
    )]
    UnmappedOption,
    /// `OFPBRC_BAD_PACKET`.
    #[error("the frame is shorter than an Ethernet header")]
    BadPacket,
    /// `OFPPMFC_BAD_PORT`.
    #[error("the switch has no port with that number")]
    UnknownPort,
    /// OpenFlow has no code for this, because a controller cannot add ports.
    #[error("that port number is in use or reserved (choose another number)")]
    PortNumberTaken,
    /// `OFPGMFC_GROUP_EXISTS`.
    #[error("a group with that id exists already (modify it, or delete it first)")]
    GroupExists,
    /// `OFPGMFC_UNKNOWN_GROUP`.
    #[error("the switch has no group with that id")]
    UnknownGroup,
    /// `OFPGMFC_INVALID_GROUP`.
    #[error("an indirect group must have one bucket, and only a select group can have weights")]
    InvalidGroup,
    /// `OFPGMFC_BAD_WATCH`.
    #[error("each bucket of a fast-failover group must have a watch_port or a watch_group")]
    BadWatch,
    /// `OFPGMFC_LOOP`.
    #[error("the group would forward to itself, directly or through other groups")]
    GroupLoop,
    /// `OFPGMFC_CHAINED_GROUP`. The switch does not return it, because such a group can be deleted.
    #[error("another group forwards to this group (modify or delete that group first)")]
    ChainedGroup,
    /// `OFPGMFC_OUT_OF_GROUPS`.
    #[error("the switch has no room for the group (delete some groups)")]
    OutOfGroups,
    /// `OFPMMFC_METER_EXISTS`.
    #[error("a meter with that id exists already (modify it, or delete it first)")]
    MeterExists,
    /// `OFPMMFC_UNKNOWN_METER`.
    #[error("the switch has no meter with that id (add the meter first)")]
    UnknownMeter,
    /// `OFPMMFC_BAD_FLAGS`.
    #[error("a meter cannot have both the kbps and the pktps flag")]
    BadMeterFlags,
    /// `OFPMMFC_BAD_RATE`.
    #[error("the rate of a meter band must not be zero")]
    BadRate,
    /// `OFPMMFC_OUT_OF_METERS`.
    #[error("the switch has no room for another meter (delete some meters)")]
    OutOfMeters,
    /// `OFPMMFC_OUT_OF_BANDS`.
    #[error("the meter has too many bands")]
    OutOfBands,
    /// OpenFlow 1.4's `OFPBFC_MSG_TOO_MANY`.
    #[error("the bundle's packets produce more output than the switch can hold (split the bundle)")]
    BundleOutput,
    /// Open vSwitch's `NXBAC_BAD_CONJUNCTION`.
    #[error("a rule with a conjunction action may have no other instruction or action but note")]
    BadConjunction,
    /// `OFPGMFC_WATCH_UNSUPPORTED`.
    #[error("only the buckets of select and fast-failover groups can watch a port or a group")]
    WatchUnsupported,
    /// OpenFlow 1.5's `OFPGMFC_UNKNOWN_BUCKET`.
    #[error("the group has no bucket with that id")]
    UnknownBucket,
    /// OpenFlow 1.5's `OFPGMFC_BUCKET_EXISTS`.
    #[error("the group has a bucket with that id already (give the new one another bucket_id)")]
    BucketExists,
    /// `OFPGMFC_OUT_OF_BUCKETS`.
    #[error("the group has no room for more buckets (chain a second group to it)")]
    OutOfBuckets,
}

impl From<flowtable::Refusal> for Error {
    fn from(refusal: flowtable::Refusal) -> Self {
        if refusal == flowtable::Refusal::Shape { Self::Shape } else { Self::TableFull }
    }
}
