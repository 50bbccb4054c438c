//! A port's second packet socket, for the GSO frames that a virtio header cannot describe.
//!
//! The main socket must never be given such a frame. The kernel would drop it but keep its ring
//! slot claimed, and the ring would then receive nothing more. The [filters](super::gso_filters)
//! give each frame to exactly one of the two sockets, and the frames' timestamps restore their
//! order.

use std::io;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use parking_lot::Mutex;

use super::gso_filters::{GsoFilters, Selection};
use super::packet_socket::PacketSocket;
use super::rx_result::RxResult;
use super::rx_ring::RxRing;
use super::virtio;
use crate::Frame;

/// Returns the filters if hosts on this kernel can send such frames. Warns once, and returns
/// `None`, if the filters are needed but cannot be loaded.
pub(super) fn filters() -> Option<&'static GsoFilters> {
    static IF_NEEDED: LazyLock<Option<&GsoFilters>> = LazyLock::new(|| {
        // A kernel with modules loads SCTP when a program first asks for it.
        let may_have_sctp = ["/proc/net/sctp", "/proc/modules"].map(Path::new).map(Path::exists);
        let traffic = match (virtio::has_udp_segmentation(), may_have_sctp.contains(&true)) {
            (true, false) => return None,
            (true, true) => "bulk SCTP",
            (false, _) => "bulk SCTP or UDP_SEGMENT (as in QUIC)",
        };
        let warn = |error: &&io::Error| {
            tracing::warn!(
                "cannot load a socket filter: {error} (it needs CAP_BPF; try sudo). Without it, a \
                 port stops receiving if its host sends {traffic}; `ethtool -K INTERFACE \
                 tx-sctp-segmentation off tx-udp-segmentation off` on the host prevents that"
            );
        };
        GsoFilters::shared().inspect_err(warn).ok()
    });
    *IF_NEEDED
}

pub(super) struct GsoSocket {
    /// The lock is never contended, because only one thread at a time receives from a device.
    ring: Mutex<RxRing>,
    pub(super) socket: PacketSocket,
    filters: &'static GsoFilters,
}

impl GsoSocket {
    pub(super) fn open(ifindex: u32, filters: &'static GsoFilters) -> io::Result<Self> {
        let socket = PacketSocket::new()?;
        socket.set_option(libc::SOL_PACKET, libc::PACKET_VNET_HDR, &0)?;
        filters.attach(&socket, Selection::Undescribed)?;
        let ring = RxRing::without_virtio_header(&socket)?;
        socket.bind(ifindex)?;
        Ok(Self { ring: ring.into(), socket, filters })
    }

    /// Receives this socket's next frame, or returns `None` if the main socket has an earlier one.
    /// `main_time` returns the timestamp of the main socket's next frame.
    #[inline]
    pub(super) fn receive_if_next(
        &self,
        main_time: impl Fn() -> Option<Duration>,
        frame: &mut Frame,
    ) -> Option<RxResult> {
        // A frame may be taken only if the other socket was checked after that frame was seen.
        // Otherwise an earlier frame could have reached the other socket between the two checks.
        let main = main_time();
        let mut ring = self.ring.lock();
        let Some(own_time) = ring.next_time() else {
            return main.is_none().then_some(RxResult::Empty);
        };
        if main.or_else(main_time).is_some_and(|time| time < own_time) {
            return None;
        }
        Some(ring.receive_with(&self.socket, frame, |frame, _, tag| {
            match self.filters.look_up(frame.bytes()) {
                Some(info) if tag.is_none_or(|tag| tag.restore(frame)) => {
                    RxResult::from_gso_info(frame, info)
                }
                _ => RxResult::Dropped,
            }
        }))
    }
}
