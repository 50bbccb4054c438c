//! A packet-in, as an app receives it.

use bytes::Bytes;
use switch::{Dpid, PortNo, TableId};

use crate::headers::Headers;

/// A port of a switch, given as the datapath id and the port number. The name is that of ONOS.
pub type ConnectPoint = (Dpid, PortNo);

/// A packet that a switch has sent to the controller in an OFPT_PACKET_IN.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Packet {
    /// The switch, and the port on which the packet entered it (`in_port`).
    pub at: ConnectPoint,
    /// The packet's header fields.
    pub headers: Headers,
    /// The whole frame, or only its start if the switch has buffered it.
    pub frame: Bytes,
    /// The `buffer_id` under which the switch holds the frame, or `None` for OFP_NO_BUFFER.
    pub buffer: Option<u32>,
    /// The last table in which the packet was looked up.
    pub table: TableId,
    /// The cookie of the rule that sent the packet to the controller.
    pub cookie: u64,
}

impl Packet {
    pub(crate) fn switch(&self) -> Dpid {
        self.at.0
    }

    pub(crate) fn in_port(&self) -> PortNo {
        self.at.1
    }
}
