//! A port's second packet socket, for the GSO frames that a virtio header cannot describe.
//!
//! The first socket must never see such a frame: the kernel drops it, and leaves its slot of the
//! ring claimed, so that the ring receives nothing more. [Filters](super::gso_filters) give each
//! frame to one of the two sockets, and the times of arrival keep the frames in order.

use std::io;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use parking_lot::Mutex;

use super::arrival::Arrival;
use super::gso_filters::{GsoFilters, Selection};
use super::packet_socket::PacketSocket;
use super::ring::Ring;
use super::virtio;
use crate::Frame;

/// The filters, if hosts on this kernel can make such frames and we may load filters.
pub(super) fn filters() -> Option<&'static GsoFilters> {
    static IF_NEEDED: LazyLock<Option<&GsoFilters>> = LazyLock::new(|| {
        // A kernel with modules loads SCTP when a program first asks for it.
        let may_have_sctp = ["/proc/net/sctp", "/proc/modules"].map(Path::new).map(Path::exists);
        let lost = match (virtio::has_udp_segmentation(), may_have_sctp.contains(&true)) {
            (true, false) => return None,
            (true, true) => "bulk SCTP",
            (false, _) => "bulk SCTP or UDP_SEGMENT (as in QUIC)",
        };
        let warn = |error: &&io::Error| {
            tracing::warn!(
                "cannot load a socket filter: {error} (it needs CAP_BPF; try sudo). Without it, a \
                 port stops receiving if its host sends {lost}; `ethtool -K INTERFACE \
                 tx-sctp-segmentation off tx-udp-segmentation off` on the host prevents that"
            );
        };
        GsoFilters::shared().inspect_err(warn).ok()
    });
    *IF_NEEDED
}

pub(super) struct GsoSocket {
    /// Only the one thread that reads the device takes the lock.
    ring: Mutex<Ring>,
    pub(super) socket: PacketSocket,
    filters: &'static GsoFilters,
}

impl GsoSocket {
    pub(super) fn open(index: u32, filters: &'static GsoFilters) -> io::Result<Self> {
        let socket = PacketSocket::new()?;
        socket.set(libc::SOL_PACKET, libc::PACKET_VNET_HDR, &0)?;
        filters.attach(&socket, Selection::Undescribed)?;
        let ring = Ring::without_virtio_header(&socket)?;
        socket.bind(index)?;
        Ok(Self { ring: ring.into(), socket, filters })
    }

    /// Returns `None` if the next frame is the first socket's, whose time `other` tells.
    #[inline]
    pub(super) fn receive_if_next(
        &self,
        other: impl Fn() -> Option<Duration>,
        frame: &mut Frame,
    ) -> Option<Arrival> {
        // A frame is taken only after a later look at the other socket has found none before it.
        let waiting = other();
        let mut ring = self.ring.lock();
        let Some(own) = ring.next_time() else {
            return waiting.is_none().then_some(Arrival::Nothing);
        };
        if waiting.or_else(other).is_some_and(|time| time < own) {
            return None;
        }
        Some(ring.receive_with(&self.socket, frame, |frame, _, tag| {
            match self.filters.look_up(frame.bytes()) {
                Some(info)
                    if tag.is_none_or(|(kind, control)| frame.restore_tag(kind, control)) =>
                {
                    Arrival::segmented(frame, info)
                }
                _ => Arrival::Lost,
            }
        }))
    }
}
