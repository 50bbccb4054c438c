//! Finds the IP headers of a frame whose offloads the kernel has not described.
//!
//! The frame may be under any tags and in any tunnel, so its headers are not parsed. Each IP
//! header is known by its length instead, which reaches exactly to the end of the frame.

use super::offload::pseudo_header;
use super::{ETHERNET, Frame, Partial, SegmentKind, Segmentation, be16, checksum};
use super::{protocol, put_be16};

/// How far behind one header the next is looked for.
const REACH: usize = 320;
/// The most tunnels in tunnels, and the most IPv6 extension headers in a row.
const DEPTH: usize = 8;

/// The `gso_size` and `gso_segs` of the kernel's buffer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GsoInfo {
    pub(crate) size: usize,
    pub(crate) segments: usize,
}

impl GsoInfo {
    /// GSO_BY_FRAGS, the size that SCTP gives: each of its packets has a size of its own.
    pub(crate) const BY_FRAGS: usize = 0xffff;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct IpHeader {
    pub(super) at: usize,
    pub(super) transport_at: usize,
    pub(super) protocol: u8,
    /// A routing header holds the destination that the transport checksum covers.
    pub(super) is_source_routed: bool,
}

impl IpHeader {
    /// The header at `at`, if its packet ends with `bytes` and is no fragment.
    fn read(bytes: &[u8], at: usize) -> Option<Self> {
        let packet = bytes.get(at..)?;
        // A length that does not fit in 16 bits is given as zero.
        let states =
            |field, length| be16(packet, field) == Some(u16::try_from(length).unwrap_or(0));
        let (mut length, mut protocol, mut is_source_routed) = (40, *packet.get(6)?, false);
        match packet[0] >> 4 {
            4 if states(2, packet.len()) && be16(packet, 6)? & 0x3fff == 0 => {
                length = usize::from(packet[0] & 0xf) * 4;
                let header = packet.get(..length).filter(|_| length >= 20)?;
                protocol = (checksum::sum(header) == 0xffff).then_some(header[9])?;
            }
            6 if states(4, packet.len().checked_sub(40)?) => {
                for _ in 0..DEPTH {
                    // Hop-by-hop options, routing, and destination options.
                    let (0 | 43 | 60) = protocol else { break };
                    let [next, words, _, segments_left] = *packet.get(length..)?.first_chunk()?;
                    is_source_routed |= protocol == 43 && segments_left > 0;
                    (length, protocol) = (length + (usize::from(words) + 1) * 8, next);
                }
            }
            _ => return None,
        }
        let header = Self { at, transport_at: at + length, protocol, is_source_routed };
        (length <= packet.len()).then_some(header)
    }

    /// All of them, from the outermost on.
    pub(super) fn all(bytes: &[u8]) -> impl Iterator<Item = Self> {
        let find = |from| (from..from + REACH).step_by(2).find_map(|at| Self::read(bytes, at));
        let next = move |outer: &Self| match outer.protocol {
            protocol::TCP | protocol::SCTP => None,
            _ => find(outer.transport_at),
        };
        std::iter::successors(find(ETHERNET), next).take(DEPTH)
    }

    /// Where the checksum of its TCP or UDP packet is.
    fn checksum(&self, bytes: &[u8]) -> Option<Partial> {
        let offset = match self.protocol {
            protocol::TCP => 16,
            protocol::UDP => 6,
            _ => return None,
        };
        be16(bytes, self.transport_at + offset)?;
        Some(Partial { start: self.transport_at, offset })
    }

    fn pseudo_header(&self, bytes: &[u8]) -> u16 {
        pseudo_header(bytes, self.at, self.transport_at, self.protocol)
    }

    /// Whether the checksum holds just the sum of the pseudo-header. If a right checksum happens
    /// to equal that sum, finishing it leaves it as it is.
    fn is_unfinished(&self, bytes: &[u8]) -> bool {
        let stored = self.checksum(bytes).and_then(|at| be16(bytes, at.start + at.offset));
        stored == Some(self.pseudo_header(bytes))
    }
}

impl Frame {
    /// Finds a checksum that the sender left unfinished, and says whether the frame may stand for
    /// several: only such a frame can, or one with SCTP.
    pub(crate) fn infer_checksum(&mut self) -> bool {
        let (bytes, mut partial, mut has_sctp) = (self.bytes(), None, false);
        for header in IpHeader::all(bytes) {
            has_sctp |= header.protocol == protocol::SCTP;
            if header.is_unfinished(bytes) {
                partial = header.checksum(bytes);
            }
        }
        self.offload.partial = partial;
        partial.is_some() || has_sctp
    }

    /// Makes it a frame of TCP or UDP whose segments carry `size` bytes each.
    pub(crate) fn infer_segmentation(&mut self, size: usize) -> Option<()> {
        let bytes = self.bytes();
        // The innermost is the one to be segmented. Where a network card has merged the frame, or
        // it has a routing header, no checksum looks unfinished.
        let is_candidate =
            |header: &IpHeader| header.is_unfinished(bytes) || header.protocol == protocol::TCP;
        let header = IpHeader::all(bytes).filter(is_candidate).last();
        let header = header.or_else(|| IpHeader::all(bytes).next())?;
        let partial = header.checksum(bytes)?;
        let kind = match (header.protocol, bytes[header.at] >> 4) {
            (protocol::UDP, _) => SegmentKind::Udp,
            (_, 4) => SegmentKind::TcpV4,
            _ => SegmentKind::TcpV6,
        };
        let has_cwr = kind != SegmentKind::Udp && bytes[partial.start + 13] & 0x80 != 0;
        if !header.is_source_routed {
            let sum = header.pseudo_header(bytes);
            put_be16(self.bytes_mut(), partial.start + partial.offset, sum);
        }
        self.offload.partial = Some(partial);
        self.offload.segmentation = Some(Segmentation::new(kind, has_cwr, size));
        Some(())
    }

    /// The segment size with which a frame's unfinished TCP would fit in packets of `mtu` bytes.
    pub(crate) fn tcp_segment_size_for(&self, mtu: usize) -> Option<usize> {
        let (bytes, start) = (self.bytes(), self.offload.partial?.start);
        let header = IpHeader::all(bytes).next().filter(|header| header.transport_at == start)?;
        let tcp_header = usize::from(bytes.get(start + 12)? >> 4) * 4;
        mtu.checked_sub(start - header.at + tcp_header).filter(|_| header.protocol == protocol::TCP)
    }
}
