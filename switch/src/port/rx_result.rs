//! The result of trying to receive one frame from a netdev.

use super::virtio;
use crate::Frame;
use crate::frame::GsoInfo;

/// The size of the largest IP packet, plus room for the headers in front of it.
pub(super) const MAX_FRAME_LEN: usize = 65_535 + 128;
/// The same limit for a sender that has raised its `gso_max_size` as far as Linux allows.
pub(super) const MAX_GSO_FRAME_LEN: usize = 8 * 65_535 + 128;

/// The outer VLAN tag of a received frame. Linux removes it, and reports it beside the frame.
#[derive(Clone, Copy)]
pub(super) struct StrippedTag {
    pub(super) tpid: u16,
    pub(super) tci: u16,
}

impl StrippedTag {
    /// Reads the `tp_status`, `tp_vlan_tpid` and `tp_vlan_tci` that a packet socket reports.
    pub(super) fn from_status(status: u32, tpid: u16, tci: u16) -> Option<Self> {
        let tpid = if status & libc::TP_STATUS_VLAN_TPID_VALID != 0 { tpid } else { 0x8100 };
        (status & libc::TP_STATUS_VLAN_VALID != 0).then_some(Self { tpid, tci })
    }

    /// Puts the tag back into `frame`. Returns false if the frame is too short to have had one.
    #[inline]
    pub(super) fn restore(self, frame: &mut Frame) -> bool {
        frame.restore_vlan_tag(self.tpid, self.tci)
    }
}

pub(super) enum RxResult {
    /// The buffer holds a frame.
    Frame,
    /// The buffer holds a GSO frame with the chunks of this many SCTP packets.
    SctpPackets(usize),
    /// A frame arrived, but the kernel could not hand all of it over.
    Dropped,
    /// A frame arrived, but its offload state contradicts its headers.
    Malformed,
    /// No frame is waiting.
    Empty,
    /// The interface has been deleted.
    Closed,
}

impl RxResult {
    /// Gives `frame` the offload state from its virtio header, and its VLAN tag.
    #[inline]
    pub(super) fn from_virtio(
        frame: &mut Frame,
        header: &[u8; virtio::HEADER_LEN],
        tag: Option<StrippedTag>,
    ) -> Self {
        let Some(offload) = virtio::decode(header) else { return Self::Dropped };
        frame.offload = offload;
        if tag.is_none_or(|tag| tag.restore(frame)) { Self::Frame } else { Self::Dropped }
    }

    /// Gives a GSO frame that came without a virtio header its offload state.
    pub(super) fn from_gso_info(frame: &mut Frame, info: GsoInfo) -> Self {
        if info.size == GsoInfo::BY_FRAGS {
            Self::SctpPackets(info.segments)
        } else if frame.infer_gso(info.size).is_some() {
            Self::Frame
        } else {
            Self::Malformed
        }
    }
}

/// Builds a frame from what a packet socket hands over: a virtio header, the TPID and TCI of a
/// stripped VLAN tag, and the bytes.
#[cfg(feature = "fuzzing")]
pub fn frame_from_kernel(
    header: &[u8; virtio::HEADER_LEN],
    tag: Option<(u16, u16)>,
    bytes: &[u8],
) -> Option<Frame> {
    let mut frame = Frame::new(bytes);
    let tag = tag.map(|(tpid, tci)| StrippedTag { tpid, tci });
    matches!(RxResult::from_virtio(&mut frame, header, tag), RxResult::Frame).then_some(frame)
}
