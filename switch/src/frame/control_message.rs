//! Gives multicast snooping the IGMP or ICMPv6 message in a packet.

use super::parse::Network;
use super::{Packet, checksum};

impl Packet<'_> {
    /// The bytes from the transport header to the end of the IP packet.
    pub(crate) fn transport_bytes(&self) -> Option<&[u8]> {
        self.frame.bytes().get(self.layout.transport_at?..self.layout.end)
    }

    /// Whether the checksum of an IGMP or ICMPv6 message is right, or was left to an offload.
    pub(crate) fn has_valid_control_checksum(&self) -> bool {
        let (layout, Some(at)) = (self.layout, self.layout.transport_at) else { return false };
        let bytes = &self.frame.bytes()[..layout.end];
        let pseudo_header = match layout.network {
            Network::Ipv6 => checksum::pseudo_header(bytes, layout.network_at, at, layout.protocol),
            _ => 0,
        };
        self.frame.offload.partial.is_some()
            || checksum::add(pseudo_header, checksum::sum(&bytes[at..])) == 0xffff
    }
}
