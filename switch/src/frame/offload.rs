//! A frame's offload state: the work that its sender left to the network card.
//!
//! With checksum offload, the TCP or UDP checksum is only partial. With generic segmentation
//! offload (GSO), one long frame stands for many segments. A veth pair does neither job, so the
//! state travels with the frame from port to port, which is what makes TCP fast. The offsets are
//! checked once, when the frame enters the pipeline, and are adjusted when tags are pushed or
//! popped.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Offload {
    pub(crate) partial: Option<PartialChecksum>,
    /// A GSO frame always has a partial checksum too, which starts at the transport header.
    pub(crate) gso: Option<Gso>,
}

/// Linux's CHECKSUM_PARTIAL, with `csum_start` and `csum_offset`. The checksum of everything from
/// `start` on belongs at `start + offset`, which so far holds the sum of the pseudo-header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PartialChecksum {
    pub(crate) start: usize,
    pub(crate) offset: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GsoType {
    TcpV4,
    TcpV6,
    Udp,
}

/// How a GSO frame is to be segmented.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Gso {
    pub(crate) kind: GsoType,
    /// Whether the first segment has TCP's CWR flag.
    pub(crate) ecn: bool,
    /// The payload bytes in each segment (`gso_size`).
    pub(crate) size: usize,
    /// The offset of the IP header that the transport header belongs to.
    pub(crate) network_at: usize,
    /// The offset of the payload. Each segment repeats the headers before it.
    pub(crate) payload_at: usize,
}

impl Gso {
    /// The offsets are zero until the frame is parsed.
    pub(crate) fn new(kind: GsoType, size: usize) -> Self {
        Self { kind, ecn: false, size, network_at: 0, payload_at: 0 }
    }
}

impl Offload {
    /// Moves all offsets, after bytes were inserted or removed before the headers that they point
    /// to.
    pub(super) fn shift(&mut self, by: isize) {
        let shift = |offset: &mut usize| *offset = offset.saturating_add_signed(by);
        if let Some(partial) = &mut self.partial {
            shift(&mut partial.start);
        }
        if let Some(gso) = &mut self.gso {
            shift(&mut gso.network_at);
            shift(&mut gso.payload_at);
        }
    }
}

/// The `gso_size` and `gso_segs` of the kernel's `sk_buff`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GsoInfo {
    pub(crate) size: usize,
    pub(crate) segments: usize,
}

impl GsoInfo {
    /// GSO_BY_FRAGS, the `gso_size` of SCTP, whose packets each have their own size.
    pub(crate) const BY_FRAGS: usize = 0xffff;
}
