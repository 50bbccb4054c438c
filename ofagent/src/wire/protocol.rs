//! What a connection speaks: its version, and the Nicira formats that it has turned on.

use crate::Version;

/// The message in which a connection gets packet-ins. `NXT_SET_PACKET_IN_FORMAT` chooses it.
/// Nicira's two formats carry the pipeline fields, such as registers, in every version.
#[derive(Clone, Copy, Debug)]
pub(crate) enum PacketInFormat {
    /// `OFPT_PACKET_IN`.
    Standard,
    /// `NXT_PACKET_IN`.
    Nicira,
    /// `NXT_PACKET_IN2`.
    Nicira2,
}

/// How a match is written in OpenFlow 1.0. Later versions always use OXM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FlowFormat {
    /// The version's own `struct ofp_match` (`NXFF_OPENFLOW10`).
    Standard,
    /// The Nicira extended match (`NXFF_NXM`).
    Nxm,
}

/// A connection's version and formats.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Protocol {
    pub(crate) version: Version,
    /// The format of flow-removed messages. `NXT_SET_FLOW_FORMAT` chooses it.
    pub(crate) flow_format: FlowFormat,
    /// Whether an OpenFlow 1.0 flow-mod has a table id in the upper byte of its command.
    /// `NXT_FLOW_MOD_TABLE_ID` turns this on.
    pub(crate) flow_mod_table_id: bool,
    pub(crate) packet_in_format: PacketInFormat,
}

impl Protocol {
    pub(crate) fn new(version: Version) -> Self {
        Self {
            version,
            flow_format: FlowFormat::Standard,
            flow_mod_table_id: false,
            packet_in_format: PacketInFormat::Standard,
        }
    }
}
