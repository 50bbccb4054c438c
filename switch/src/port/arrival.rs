//! The result of reading from a port's medium.

use super::virtio;
use crate::Frame;
use crate::frame::GsoInfo;

/// The largest IP packet, and room for the headers in front of it.
pub(super) const LONGEST_FRAME: usize = 65_535 + 128;
/// The same for a sender that has raised its `gso_max_size` as far as Linux allows.
pub(super) const LONGEST_GSO_FRAME: usize = 8 * 65_535 + 128;

/// What came of an attempt to read a frame.
pub(super) enum Arrival {
    Frame,
    /// A frame with the chunks of this many SCTP packets.
    SctpPackets(usize),
    /// There was one, but it could not be had whole.
    Lost,
    /// There was one, but its offloads did not fit it.
    Malformed,
    Nothing,
    /// The interface is gone.
    Closed,
}

impl Arrival {
    /// Gives `frame` its offload state and the tag that the kernel took off it.
    #[inline]
    pub(super) fn of(
        frame: &mut Frame,
        offload: &[u8; virtio::HEADER],
        tag: Option<(u16, u16)>,
    ) -> Self {
        let Some(offload) = virtio::decode(offload) else { return Self::Lost };
        frame.offload = offload;
        if tag.is_none_or(|(kind, control)| frame.restore_tag(kind, control)) {
            Self::Frame
        } else {
            Self::Lost
        }
    }

    /// Gives a GSO frame that came without a virtio header its offload state.
    pub(super) fn segmented(frame: &mut Frame, info: GsoInfo) -> Self {
        if info.size == GsoInfo::BY_FRAGS {
            Self::SctpPackets(info.segments)
        } else if frame.infer_segmentation(info.size).is_some() {
            Self::Frame
        } else {
            Self::Malformed
        }
    }
}

/// A frame as a packet socket would hand it over.
#[cfg(feature = "fuzzing")]
pub fn frame_from_kernel(
    header: &[u8; virtio::HEADER],
    tag: Option<(u16, u16)>,
    bytes: &[u8],
) -> Option<Frame> {
    let mut frame = Frame::new(bytes);
    matches!(Arrival::of(&mut frame, header, tag), Arrival::Frame).then_some(frame)
}
