//! What the protocols between neighbouring switches return to be sent.

use crate::PortNo;

/// A frame for the caller to send. It passes no table, and spanning tree does not block it.
pub(crate) struct OutgoingFrame {
    pub(crate) port: PortNo,
    pub(crate) frame: Vec<u8>,
}
