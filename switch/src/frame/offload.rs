//! Work that a sender left to its network card: a checksum to finish, a frame to cut up.
//!
//! That state travels with the frame from port to port, which is what makes TCP fast. It is
//! done here only for controllers, and for frames that the kernel could not handle. Offsets are
//! checked once, in [`Packet::check_offload`], and follow the frame as tags come and go.

use super::ip_headers::IpHeader;
use super::parse::Network;
use super::{Frame, Packet, be16, checksum, protocol, put_be16};
use crate::Count;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Offload {
    pub(crate) partial: Option<Partial>,
    /// Only with `partial`, whose start is the transport header.
    pub(crate) segmentation: Option<Segmentation>,
}

/// The sum of everything from `start` on belongs at `start + offset`, which so far holds the
/// sum of the pseudo-header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Partial {
    pub(crate) start: usize,
    pub(crate) offset: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SegmentKind {
    TcpV4,
    TcpV6,
    Udp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Segmentation {
    pub(crate) kind: SegmentKind,
    /// The first segment has TCP's CWR flag.
    pub(crate) ecn: bool,
    /// Payload bytes in each segment.
    pub(crate) size: usize,
    /// The IP header that the transport header belongs to.
    pub(crate) network_at: usize,
    /// The end of the headers that each segment repeats.
    pub(crate) payload_at: usize,
}

impl Segmentation {
    /// As the kernel describes it. The offsets are found when the frame is parsed.
    pub(crate) fn new(kind: SegmentKind, ecn: bool, size: usize) -> Self {
        Self { kind, ecn, size, network_at: 0, payload_at: 0 }
    }
}

impl Offload {
    pub(super) fn shift(&mut self, by: isize) {
        let shift = |offset: &mut usize| *offset = offset.saturating_add_signed(by);
        if let Some(partial) = &mut self.partial {
            shift(&mut partial.start);
        }
        if let Some(segmentation) = &mut self.segmentation {
            shift(&mut segmentation.network_at);
            shift(&mut segmentation.payload_at);
        }
    }
}

const TCP_FIN_PSH: u8 = 0x09;
const TCP_CWR: u8 = 0x80;

impl Frame {
    /// The frames and bytes that a wire would carry for this one.
    #[inline]
    pub fn count(&self) -> Count {
        let Some(segmentation) = self.offload.segmentation else {
            return Count { packets: 1, bytes: self.len() as u64 };
        };
        let packets = (self.len() - segmentation.payload_at).div_ceil(segmentation.size);
        Count {
            packets: packets as u64,
            bytes: (self.len() + (packets - 1) * segmentation.payload_at) as u64,
        }
    }

    /// Whether it stands for several UDP datagrams.
    #[inline]
    pub(crate) fn is_segmented_udp(&self) -> bool {
        self.offload.segmentation.is_some_and(|segmentation| segmentation.kind == SegmentKind::Udp)
    }

    /// The length of each of those frames.
    pub(crate) fn segment_lengths(&self) -> impl Iterator<Item = usize> {
        let (headers, size) =
            self.offload.segmentation.map_or((0, self.len()), |s| (s.payload_at, s.size));
        self.bytes()[headers..].chunks(size).map(move |payload| headers + payload.len())
    }

    /// Makes `out` the `index`th of the frames that a wire would carry, complete.
    pub(crate) fn segment_into(&self, index: usize, out: &mut Frame) {
        let Some(segmentation) = self.offload.segmentation else {
            out.copy_from(self);
            return out.finish_checksum();
        };
        let (headers, payload) = self.bytes().split_at(segmentation.payload_at);
        let payload = payload.chunks(segmentation.size).nth(index).unwrap_or_default();
        out.fill_with(headers, payload);
        out.offload = self.offload;
        out.mend_headers(self.len(), index);
        out.offload.segmentation = None;
        out.finish_checksum();
    }

    /// Makes the headers true of a part, from segment `index` on, of a frame of `whole` bytes.
    pub(super) fn mend_headers(&mut self, whole: usize, index: usize) {
        let Offload { partial: Some(partial), segmentation: Some(segmentation) } = self.offload
        else {
            return;
        };
        let (bytes, transport) = (self.bytes_mut(), partial.start);
        let (skipped, length) = (index * segmentation.size, bytes.len() - transport);
        mend_ip(bytes, segmentation.network_at, index);
        let difference =
            checksum::difference(checksum::of_length(whole - transport), length as u16);
        checksum::adjust_unfinished(bytes, transport + partial.offset, difference);
        if segmentation.kind == SegmentKind::Udp {
            return put_be16(bytes, transport + 4, length as u16);
        }
        let sequence = &mut bytes[transport + 4..transport + 8];
        let advanced = (super::number(sequence) as u32).wrapping_add(skipped as u32);
        sequence.copy_from_slice(&advanced.to_be_bytes());
        if index > 0 {
            bytes[transport + 13] &= !TCP_CWR;
        }
        if bytes.len() + skipped < whole {
            bytes[transport + 13] &= !TCP_FIN_PSH;
        }
    }

    fn finish_checksum(&mut self) {
        if let Some(Partial { start, offset }) = self.offload.partial.take() {
            let sum = !checksum::sum(&self.bytes()[start..]);
            // UDP takes zero for "no checksum"; TCP's (at 16) would never be all ones.
            put_be16(
                self.bytes_mut(),
                start + offset,
                if sum == 0 && offset != 16 { 0xffff } else { sum },
            );
        }
    }

    /// Gives up offloads whose headers lie before `offset`, as those bytes are about to go.
    /// It takes a frame that lies about its tags to get there.
    pub(super) fn settle_before(&mut self, offset: usize) {
        let Offload { partial, segmentation } = self.offload;
        if partial.is_some_and(|p| p.start < offset)
            || segmentation.is_some_and(|s| s.network_at < offset)
        {
            self.offload.segmentation = None;
            self.finish_checksum();
        }
    }
}

/// Sets the length of the IP header at `at` to reach the end, and advances its id.
pub(super) fn mend_ip(bytes: &mut [u8], at: usize, index: usize) {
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

/// Makes the headers of a tunnel true of its `index`th segment, whose inner packet starts at
/// `inner` and is finished.
pub(super) fn mend_tunnel(bytes: &mut [u8], outer: &IpHeader, inner: usize, index: usize) {
    const GRE_HAS_CHECKSUM: u8 = 0x80;
    let at = outer.transport_at;
    mend_ip(bytes, outer.at, index);
    if at + 8 > inner {
        return;
    }
    if outer.protocol == protocol::UDP {
        put_be16(bytes, at + 4, (bytes.len() - at) as u16);
        if be16(bytes, at + 6) != Some(0) {
            put_be16(bytes, at + 6, pseudo_header(bytes, outer.at, at, protocol::UDP));
            let sum = !checksum::sum(&bytes[at..]);
            put_be16(bytes, at + 6, if sum == 0 { 0xffff } else { sum });
        }
    } else if outer.protocol == protocol::GRE && bytes[at] & GRE_HAS_CHECKSUM != 0 {
        // RFC 2784, 2.5.
        put_be16(bytes, at + 4, 0);
        put_be16(bytes, at + 4, !checksum::sum(&bytes[at..]));
    }
}

/// The IP header that ends at `transport` inside a tunnel or under labels.
fn inner_ip(bytes: &[u8], transport: usize) -> Option<usize> {
    IpHeader::all(bytes).find(|header| header.transport_at == transport).map(|header| header.at)
}

impl Packet<'_> {
    /// Checks and completes the offload state of a frame that has just come in.
    #[inline]
    pub(crate) fn check_offload(&mut self) -> Option<()> {
        let Offload { partial, segmentation } = self.frame.offload;
        let Some(Partial { start, offset }) = partial.or_else(|| self.reopen_checksum()) else {
            return segmentation.is_none().then_some(());
        };
        let (layout, bytes) = (&self.layout, self.frame.bytes_mut());
        bytes.get(start + offset + 1)?;
        let outermost = layout.transport_at == Some(start);
        // The kernel's "checksum" may be SCTP's CRC, and it cannot be told so on the way out.
        if outermost && layout.protocol == protocol::SCTP {
            let sum = checksum::sctp(bytes.get(start..layout.end).filter(|sctp| sctp.len() >= 12)?);
            bytes[start + 8..start + 12].copy_from_slice(&sum.to_le_bytes());
            self.frame.offload = Offload::default();
        } else if let Some(mut segmentation) = segmentation {
            let (header, least) = match segmentation.kind {
                SegmentKind::Udp => (8, 8),
                _ => (usize::from(bytes.get(start + 12)? >> 4) * 4, 20),
            };
            segmentation.payload_at = start + header;
            segmentation.network_at =
                if outermost { layout.network_at } else { inner_ip(bytes, start)? };
            let payload = bytes.len().checked_sub(segmentation.payload_at)?;
            if segmentation.size == 0 || header < least || offset + 2 > header {
                return None;
            }
            self.frame.offload.segmentation = (payload > segmentation.size).then_some(segmentation);
        }
        Some(())
    }

    /// A card that merges received segments leaves no usable checksum, so start one.
    fn reopen_checksum(&mut self) -> Option<Partial> {
        self.frame.offload.segmentation?;
        let start = self.layout.transport_at.filter(|&at| at + 20 <= self.layout.end)?;
        let offset = (self.layout.protocol == protocol::TCP).then_some(16)?;
        let sum = pseudo_header(self.frame.bytes(), self.layout.network_at, start, protocol::TCP);
        put_be16(self.frame.bytes_mut(), start + offset, sum);
        self.frame.offload.partial = Some(Partial { start, offset });
        self.frame.offload.partial
    }

    /// Whether this is an offloaded frame inside a host's own IP tunnel. The kernel describes
    /// only its inner headers and would not take it back, so it is cut up on arrival.
    #[inline]
    pub(crate) fn is_tunnelled_gso(&self) -> bool {
        !self.kernel_can_segment() && matches!(self.layout.network, Network::Ipv4 | Network::Ipv6)
    }

    /// Like [`Frame::segment_into`], and mends the tunnel's own headers too.
    pub(crate) fn tunnel_segment_into(&self, index: usize, out: &mut Frame) {
        self.frame.segment_into(index, out);
        let (layout, bytes) = (&self.layout, out.bytes_mut());
        let inner = self.frame.offload.segmentation.map_or(0, |s| s.network_at);
        let Some(transport_at) = layout.transport_at.filter(|&at| at <= inner) else { return };
        let outer = IpHeader {
            at: layout.network_at,
            transport_at,
            protocol: layout.protocol,
            is_source_routed: layout.source_routed,
        };
        mend_tunnel(bytes, &outer, inner, index);
    }

    /// Cuts an offloaded frame down to its first `count` segments.
    pub(crate) fn keep_segments(&mut self, count: usize) {
        let Some(segmentation) = self.frame.offload.segmentation else { return };
        let whole = self.frame.len();
        self.frame.set_len(whole.min(segmentation.payload_at + count * segmentation.size));
        self.frame.mend_headers(whole, 0);
        if count == 1 {
            self.frame.offload.segmentation = None;
        }
        self.arrived = self.frame.count();
        self.parse_again();
    }
}

/// The sum of the pseudo-header of a transport packet that runs to the end of `bytes`.
pub(super) fn pseudo_header(bytes: &[u8], network: usize, transport: usize, protocol: u8) -> u16 {
    let addresses = if bytes[network] >> 4 == 4 { 12..20 } else { 8..40 };
    let addresses = checksum::sum(bytes[network..].get(addresses).unwrap_or_default());
    checksum::add(
        checksum::add(addresses, protocol.into()),
        checksum::of_length(bytes.len() - transport),
    )
}
