//! The header in which packet sockets and TAPs describe a frame's offloads.

use std::sync::LazyLock;

use crate::frame::{Offload, Partial, SegmentKind, Segmentation};

/// The size of `struct virtio_net_hdr`.
pub(super) const HEADER: usize = 10;

const NEEDS_CHECKSUM: u8 = 1;
const ECN: u8 = 0x80;
const KINDS: [(u8, SegmentKind); 3] =
    [(1, SegmentKind::TcpV4), (4, SegmentKind::TcpV6), (5, SegmentKind::Udp)];

/// Whether this kernel knows VIRTIO_NET_HDR_GSO_UDP_L4, which came with Linux 6.2.
pub(super) fn has_udp_segmentation() -> bool {
    static ANSWER: LazyLock<bool> = LazyLock::new(|| {
        let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
        let numbers =
            release.split(|c: char| !c.is_ascii_digit()).map_while(|n| n.parse::<u32>().ok());
        numbers.take(2).ge([6, 2])
    });
    *ANSWER
}

/// Fails on a kind of segmentation that we cannot do.
#[inline]
pub(super) fn decode(header: &[u8; HEADER]) -> Option<Offload> {
    let field = |at: usize| usize::from(u16::from_ne_bytes([header[at], header[at + 1]]));
    let partial =
        (header[0] & NEEDS_CHECKSUM != 0).then(|| Partial { start: field(6), offset: field(8) });
    if header[1] == 0 {
        return Some(Offload { partial, segmentation: None });
    }
    let (_, kind) = KINDS.into_iter().find(|kind| kind.0 == header[1] & !ECN)?;
    Some(Offload {
        partial,
        segmentation: Some(Segmentation::new(kind, header[1] & ECN != 0, field(4))),
    })
}

#[inline]
pub(super) fn encode(offload: &Offload) -> [u8; HEADER] {
    let mut header = [0; HEADER];
    let mut put =
        |at: usize, value: usize| header[at..at + 2].copy_from_slice(&(value as u16).to_ne_bytes());
    let Some(partial) = offload.partial else { return header };
    put(6, partial.start);
    put(8, partial.offset);
    if let Some(segmentation) = offload.segmentation {
        put(2, segmentation.payload_at);
        put(4, segmentation.size);
        let code =
            KINDS.into_iter().find(|kind| kind.1 == segmentation.kind).map_or(0, |kind| kind.0);
        header[1] = code | if segmentation.ecn { ECN } else { 0 };
    }
    header[0] = NEEDS_CHECKSUM;
    header
}

pub(super) fn is_segmented(header: &[u8; HEADER]) -> bool {
    header[1] != 0
}

/// Has the kernel copy all of the frame that follows this header, and not refer to our memory.
pub(super) fn ask_for_copy(bytes: &mut [u8]) {
    let length = (bytes.len() - HEADER) as u16;
    bytes[2..4].copy_from_slice(&length.to_ne_bytes());
}
