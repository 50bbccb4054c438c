//! Segments GSO frames in software, and checks the offload state of received frames.
//!
//! The kernel normally segments a frame when it leaves the machine. We do it only for packet-ins,
//! tunnels, meters and slow queues, and for frames that the kernel cannot segment.

use super::headers::{be16, number, put_be16};
use super::ip_headers::IpHeader;
use super::parse::Network;
use super::{Frame, GsoType, Offload, Packet, PartialChecksum, checksum, protocol};

const TCP_FIN_PSH: u8 = 0x09;
const TCP_CWR: u8 = 0x80;

impl Frame {
    /// Whether this is a GSO frame of UDP datagrams, as the UDP_SEGMENT socket option makes.
    #[inline]
    pub(crate) fn is_udp_gso(&self) -> bool {
        self.offload.gso.is_some_and(|gso| gso.kind == GsoType::Udp)
    }

    /// The length of each segment, with its headers. A frame without GSO is one segment.
    pub(crate) fn segment_lengths(&self) -> impl Iterator<Item = usize> {
        let (headers, size) = self.offload.gso.map_or((0, self.len()), |s| (s.payload_at, s.size));
        self.bytes()[headers..].chunks(size).map(move |payload| headers + payload.len())
    }

    /// Makes `out` the segment with this index, with complete checksums.
    pub(crate) fn segment_into(&self, index: usize, out: &mut Frame) {
        let Some(gso) = self.offload.gso else {
            out.copy_from(self);
            return out.complete_checksum();
        };
        let (headers, payload) = self.bytes().split_at(gso.payload_at);
        let payload = payload.chunks(gso.size).nth(index).unwrap_or_default();
        out.fill_with(headers, payload);
        out.offload = self.offload;
        out.fix_segment_headers(self.len(), index);
        out.offload.gso = None;
        out.complete_checksum();
    }

    /// Corrects lengths, ids, sequence numbers, flags and the partial checksum. This frame is the
    /// part of a GSO frame of `whole` bytes that starts at segment `index`.
    pub(super) fn fix_segment_headers(&mut self, whole: usize, index: usize) {
        let Offload { partial: Some(partial), gso: Some(gso) } = self.offload else {
            return;
        };
        let (bytes, transport) = (self.bytes_mut(), partial.start);
        let (skipped, length) = (index * gso.size, bytes.len() - transport);
        fix_ip_header(bytes, gso.network_at, index);
        let difference =
            checksum::difference(checksum::of_length(whole - transport), length as u16);
        checksum::adjust_partial(bytes, transport + partial.offset, difference);
        if gso.kind == GsoType::Udp {
            return put_be16(bytes, transport + 4, length as u16);
        }
        let sequence = &mut bytes[transport + 4..transport + 8];
        let advanced = (number(sequence) as u32).wrapping_add(skipped as u32);
        sequence.copy_from_slice(&advanced.to_be_bytes());
        if index > 0 {
            bytes[transport + 13] &= !TCP_CWR;
        }
        if bytes.len() + skipped < whole {
            bytes[transport + 13] &= !TCP_FIN_PSH;
        }
    }
}

/// Makes the length in the IP header at `at` reach the end of `bytes`, and adds `index` to an IPv4
/// id.
pub(super) fn fix_ip_header(bytes: &mut [u8], at: usize, index: usize) {
    let length = bytes.len() - at;
    if bytes[at] >> 4 != 4 {
        return put_be16(bytes, at + 4, length.saturating_sub(40) as u16);
    }
    let id = be16(bytes, at + 4).unwrap_or_default().wrapping_add(index as u16);
    let before = checksum::sum(&bytes[at + 2..at + 6]);
    put_be16(bytes, at + 2, length as u16);
    put_be16(bytes, at + 4, id);
    let difference = checksum::difference(before, checksum::sum(&bytes[at + 2..at + 6]));
    checksum::adjust(bytes, at + 10, difference);
}

/// Corrects a tunnel's outer headers for the segment with this index. The inner packet starts at
/// `inner`, and its checksum must be complete.
pub(super) fn fix_tunnel_headers(bytes: &mut [u8], outer: &IpHeader, inner: usize, index: usize) {
    const GRE_HAS_CHECKSUM: u8 = 0x80;
    let at = outer.transport_at;
    fix_ip_header(bytes, outer.at, index);
    if at + 8 > inner {
        return;
    }
    if outer.protocol == protocol::UDP {
        put_be16(bytes, at + 4, (bytes.len() - at) as u16);
        if be16(bytes, at + 6) != Some(0) {
            put_be16(bytes, at + 6, checksum::pseudo_header(bytes, outer.at, at, protocol::UDP));
            let sum = !checksum::sum(&bytes[at..]);
            put_be16(bytes, at + 6, if sum == 0 { 0xffff } else { sum });
        }
    } else if outer.protocol == protocol::GRE && bytes[at] & GRE_HAS_CHECKSUM != 0 {
        // The checksum covers the GRE header and its payload (RFC 2784, section 2.5).
        put_be16(bytes, at + 4, 0);
        put_be16(bytes, at + 4, !checksum::sum(&bytes[at..]));
    }
}

/// The offset of the IP header that ends at `transport`, inside a tunnel or under MPLS labels.
fn inner_ip(bytes: &[u8], transport: usize) -> Option<usize> {
    IpHeader::all(bytes).find(|header| header.transport_at == transport).map(|header| header.at)
}

impl Packet<'_> {
    /// Checks the offload state of a received frame, and fills in its offsets. Returns `None` if
    /// the state contradicts the frame.
    #[inline]
    pub(crate) fn check_offload(&mut self) -> Option<()> {
        match self.frame.offload {
            Offload { partial: None, gso: None } => Some(()),
            _ => self.check_offsets(),
        }
    }

    fn check_offsets(&mut self) -> Option<()> {
        let Offload { partial, gso } = self.frame.offload;
        let Some(PartialChecksum { start, offset }) =
            partial.or_else(|| self.start_partial_checksum())
        else {
            return gso.is_none().then_some(());
        };
        let (layout, bytes) = (&self.layout, self.frame.bytes_mut());
        bytes.get(start + offset + 1)?;
        let outermost = layout.transport_at == Some(start);
        // A partial checksum may be SCTP's CRC. A virtio header cannot tell that to the kernel when
        // the frame is sent, so the CRC is computed here.
        if outermost && layout.protocol == protocol::SCTP {
            let sum = checksum::sctp(bytes.get(start..layout.end).filter(|sctp| sctp.len() >= 12)?);
            bytes[start + 8..start + 12].copy_from_slice(&sum.to_le_bytes());
            self.frame.offload = Offload::default();
        } else if let Some(mut gso) = gso {
            let (header, min_header) = match gso.kind {
                GsoType::Udp => (8, 8),
                _ => (usize::from(bytes.get(start + 12)? >> 4) * 4, 20),
            };
            gso.payload_at = start + header;
            gso.network_at = if outermost { layout.network_at } else { inner_ip(bytes, start)? };
            let payload = bytes.len().checked_sub(gso.payload_at)?;
            if gso.size == 0 || header < min_header || offset + 2 > header {
                return None;
            }
            self.frame.offload.gso = (payload > gso.size).then_some(gso);
        }
        Some(())
    }

    /// A network card that merges received TCP segments (LRO) leaves no valid checksum, so this
    /// gives the frame a partial one.
    fn start_partial_checksum(&mut self) -> Option<PartialChecksum> {
        self.frame.offload.gso?;
        let start = self.layout.transport_at.filter(|&at| at + 20 <= self.layout.end)?;
        let offset = (self.layout.protocol == protocol::TCP).then_some(16)?;
        let sum = checksum::pseudo_header(
            self.frame.bytes(),
            self.layout.network_at,
            start,
            protocol::TCP,
        );
        put_be16(self.frame.bytes_mut(), start + offset, sum);
        self.frame.offload.partial = Some(PartialChecksum { start, offset });
        self.frame.offload.partial
    }

    /// Whether this is a GSO frame inside a host's own IP tunnel. Its virtio header describes only
    /// the inner headers, and the kernel would refuse to send it, so it is segmented when it is
    /// received.
    #[inline]
    pub(crate) fn is_tunnelled_gso(&self) -> bool {
        !self.kernel_can_segment() && matches!(self.layout.network, Network::Ipv4 | Network::Ipv6)
    }

    /// Like [`Frame::segment_into`], but also corrects the tunnel's outer headers.
    pub(crate) fn tunnel_segment_into(&self, index: usize, out: &mut Frame) {
        self.frame.segment_into(index, out);
        let (layout, bytes) = (&self.layout, out.bytes_mut());
        let inner = self.frame.offload.gso.map_or(0, |s| s.network_at);
        let Some(transport_at) = layout.transport_at.filter(|&at| at <= inner) else { return };
        let outer = IpHeader {
            at: layout.network_at,
            transport_at,
            protocol: layout.protocol,
            is_source_routed: layout.source_routed,
        };
        fix_tunnel_headers(bytes, &outer, inner, index);
    }

    /// Truncates a GSO frame to its first `count` segments.
    pub(crate) fn keep_segments(&mut self, count: usize) {
        let Some(gso) = self.frame.offload.gso else { return };
        let whole = self.frame.len();
        self.frame.set_len(whole.min(gso.payload_at + count * gso.size));
        self.frame.fix_segment_headers(whole, 0);
        if count == 1 {
            self.frame.offload.gso = None;
        }
        self.count_on_arrival = self.frame.count();
        self.parse_again();
    }
}
