//! `struct virtio_net_hdr`, in which packet sockets and TAPs describe a frame's offload state.

use std::sync::LazyLock;

use crate::frame::{Gso, GsoType, Offload, PartialChecksum};

/// The size of `struct virtio_net_hdr`.
pub(super) const HEADER_LEN: usize = 10;

// The offsets of the header's members.
const FLAGS: usize = 0;
const GSO_TYPE: usize = 1;
const HDR_LEN: usize = 2;
const GSO_SIZE: usize = 4;
const CSUM_START: usize = 6;
const CSUM_OFFSET: usize = 8;

// The names of these constants start with VIRTIO_NET_HDR_ in `linux/virtio_net.h`.
const F_NEEDS_CSUM: u8 = 1;
const GSO_NONE: u8 = 0;
const GSO_TCPV4: u8 = 1;
const GSO_TCPV6: u8 = 4;
const GSO_UDP_L4: u8 = 5;
const GSO_ECN: u8 = 0x80;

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

/// Returns `None` for a `gso_type` that we cannot segment.
#[inline]
pub(super) fn decode(header: &[u8; HEADER_LEN]) -> Option<Offload> {
    let field = |at: usize| usize::from(u16::from_ne_bytes([header[at], header[at + 1]]));
    let partial = (header[FLAGS] & F_NEEDS_CSUM != 0)
        .then(|| PartialChecksum { start: field(CSUM_START), offset: field(CSUM_OFFSET) });
    if header[GSO_TYPE] == GSO_NONE {
        return Some(Offload { partial, gso: None });
    }
    let kind = match header[GSO_TYPE] & !GSO_ECN {
        GSO_TCPV4 => GsoType::TcpV4,
        GSO_TCPV6 => GsoType::TcpV6,
        GSO_UDP_L4 => GsoType::Udp,
        _ => return None,
    };
    let gso = Gso { ecn: header[GSO_TYPE] & GSO_ECN != 0, ..Gso::new(kind, field(GSO_SIZE)) };
    Some(Offload { partial, gso: Some(gso) })
}

#[inline]
pub(super) fn encode(offload: &Offload) -> [u8; HEADER_LEN] {
    let mut header = [0; HEADER_LEN];
    let mut put =
        |at: usize, value: usize| header[at..at + 2].copy_from_slice(&(value as u16).to_ne_bytes());
    let Some(partial) = offload.partial else { return header };
    put(CSUM_START, partial.start);
    put(CSUM_OFFSET, partial.offset);
    if let Some(gso) = offload.gso {
        put(HDR_LEN, gso.payload_at);
        put(GSO_SIZE, gso.size);
        let gso_type = match gso.kind {
            GsoType::TcpV4 => GSO_TCPV4,
            GsoType::TcpV6 => GSO_TCPV6,
            GsoType::Udp => GSO_UDP_L4,
        };
        header[GSO_TYPE] = gso_type | if gso.ecn { GSO_ECN } else { 0 };
    }
    header[FLAGS] = F_NEEDS_CSUM;
    header
}

pub(super) fn is_gso(header: &[u8; HEADER_LEN]) -> bool {
    header[GSO_TYPE] != GSO_NONE
}

/// Sets `hdr_len` so that the kernel copies the whole frame out of a transmit ring, and keeps no
/// reference to our memory. `bytes` starts with the virtio header.
pub(super) fn request_copy(bytes: &mut [u8]) {
    let length = (bytes.len() - HEADER_LEN) as u16;
    bytes[HDR_LEN..HDR_LEN + 2].copy_from_slice(&length.to_ne_bytes());
}
