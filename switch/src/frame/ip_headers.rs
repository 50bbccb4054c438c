//! Finds the IP headers of a frame, even inside tunnels that the parser does not know.
//!
//! The frame may have any tags and any encapsulation, so the headers are not parsed in sequence. An
//! IP header is recognised by its length field instead, which must reach exactly to the end of the
//! frame. An IPv4 header must also have a correct checksum.

use super::headers::{ETH_HLEN, be16};
use super::{PartialChecksum, checksum, protocol};

/// How many bytes after one header are searched for the next.
const MAX_GAP: usize = 320;
/// The limit on nested IP headers, and on IPv6 extension headers in a row.
const MAX_DEPTH: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct IpHeader {
    pub(super) at: usize,
    pub(super) transport_at: usize,
    pub(super) protocol: u8,
    /// Whether an IPv6 routing header holds the destination that the transport checksum covers.
    pub(super) is_source_routed: bool,
}

impl IpHeader {
    /// Reads the header at `at`, if its packet ends where `bytes` ends and is not a fragment.
    fn read(bytes: &[u8], at: usize) -> Option<Self> {
        let packet = bytes.get(at..)?;
        // BIG TCP writes zero for a length that does not fit in 16 bits.
        let has_length =
            |field, length| be16(packet, field) == Some(u16::try_from(length).unwrap_or(0));
        let (mut length, mut protocol, mut is_source_routed) = (40, *packet.get(6)?, false);
        match packet[0] >> 4 {
            4 if has_length(2, packet.len()) && be16(packet, 6)? & 0x3fff == 0 => {
                length = usize::from(packet[0] & 0xf) * 4;
                let header = packet.get(..length).filter(|_| length >= 20)?;
                protocol = (checksum::sum(header) == 0xffff).then_some(header[9])?;
            }
            6 if has_length(4, packet.len().checked_sub(40)?) => {
                for _ in 0..MAX_DEPTH {
                    // These are the hop-by-hop options, routing and destination options headers.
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

    /// All IP headers of a frame, from the outermost to the innermost.
    pub(super) fn all(bytes: &[u8]) -> impl Iterator<Item = Self> {
        let find = |from| (from..from + MAX_GAP).step_by(2).find_map(|at| Self::read(bytes, at));
        let next = move |outer: &Self| match outer.protocol {
            protocol::TCP | protocol::SCTP => None,
            _ => find(outer.transport_at),
        };
        std::iter::successors(find(ETH_HLEN), next).take(MAX_DEPTH)
    }

    /// The position of the TCP or UDP checksum.
    pub(super) fn checksum(&self, bytes: &[u8]) -> Option<PartialChecksum> {
        let offset = match self.protocol {
            protocol::TCP => 16,
            protocol::UDP => 6,
            _ => return None,
        };
        be16(bytes, self.transport_at + offset)?;
        Some(PartialChecksum { start: self.transport_at, offset })
    }

    pub(super) fn pseudo_header(&self, bytes: &[u8]) -> u16 {
        checksum::pseudo_header(bytes, self.at, self.transport_at, self.protocol)
    }

    /// Whether the checksum field holds only the sum of the pseudo-header. A complete checksum can
    /// equal that sum by chance, but completing it again then leaves it unchanged.
    pub(super) fn has_partial_checksum(&self, bytes: &[u8]) -> bool {
        let stored = self.checksum(bytes).and_then(|at| be16(bytes, at.start + at.offset));
        stored == Some(self.pseudo_header(bytes))
    }
}
