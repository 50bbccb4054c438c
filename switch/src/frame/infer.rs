//! Infers the offload state of a frame that came without a virtio header.

use super::headers::put_be16;
use super::ip_headers::IpHeader;
use super::{Frame, Gso, GsoType, protocol};

impl Frame {
    /// Looks for a partial checksum, and records it. Returns whether the frame can be a GSO frame,
    /// which needs either a partial checksum or SCTP.
    pub(crate) fn infer_checksum(&mut self) -> bool {
        let (bytes, mut partial, mut has_sctp) = (self.bytes(), None, false);
        for header in IpHeader::all(bytes) {
            has_sctp |= header.protocol == protocol::SCTP;
            if header.has_partial_checksum(bytes) {
                partial = header.checksum(bytes);
            }
        }
        self.offload.partial = partial;
        partial.is_some() || has_sctp
    }

    /// Marks this as a TCP or UDP GSO frame with `size` payload bytes in each segment. Returns
    /// `None` if it is neither TCP nor UDP.
    pub(crate) fn infer_gso(&mut self, size: usize) -> Option<()> {
        let bytes = self.bytes();
        // The innermost packet is the one to segment. No checksum looks partial if a network card
        // has merged the frame, or if the packet has a routing header.
        let is_candidate = |header: &IpHeader| {
            header.has_partial_checksum(bytes) || header.protocol == protocol::TCP
        };
        let header = IpHeader::all(bytes).filter(is_candidate).last();
        let header = header.or_else(|| IpHeader::all(bytes).next())?;
        let partial = header.checksum(bytes)?;
        let kind = match (header.protocol, bytes[header.at] >> 4) {
            (protocol::UDP, _) => GsoType::Udp,
            (_, 4) => GsoType::TcpV4,
            _ => GsoType::TcpV6,
        };
        let has_cwr = kind != GsoType::Udp && bytes[partial.start + 13] & 0x80 != 0;
        if !header.is_source_routed {
            let sum = header.pseudo_header(bytes);
            put_be16(self.bytes_mut(), partial.start + partial.offset, sum);
        }
        self.offload.partial = Some(partial);
        self.offload.gso = Some(Gso { ecn: has_cwr, ..Gso::new(kind, size) });
        Some(())
    }

    /// The segment size that fits TCP with a partial checksum into IP packets of `mtu` bytes.
    pub(crate) fn tcp_segment_size_for(&self, mtu: usize) -> Option<usize> {
        let (bytes, start) = (self.bytes(), self.offload.partial?.start);
        let header = IpHeader::all(bytes).next().filter(|header| header.transport_at == start)?;
        let tcp_header = usize::from(bytes.get(start + 12)? >> 4) * 4;
        mtu.checked_sub(start - header.at + tcp_header).filter(|_| header.protocol == protocol::TCP)
    }
}
