//! What a device knows of its veth pair, when direct links are in use.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::queue::LinkQueue;
use super::status::LinkStatus;
use crate::Frame;
use crate::frame::{ETH_HLEN, ether_type};

/// What the ends of links need from the monitor and the forwarding threads.
pub(super) trait Monitor: Send + Sync {
    /// Applies the changes that the kernel has had, unless that was done a moment ago.
    fn catch_up(&self);

    /// Does the work of [`catch_up`](Self::catch_up) now, so that the next frame need not wait for
    /// it. Returns false if that would be of no use.
    fn catch_up_in_advance(&self) -> bool;

    /// Makes the next [`catch_up`](Self::catch_up) look at the kernel in any case.
    fn expect_change(&self);

    /// Says that links have carried frames. This may make a system call.
    fn note_use(&self);

    /// Has a forwarding thread serve `queue`.
    fn hand_over(&self, queue: Arc<LinkQueue>);

    fn status(&self, ifindex: u32) -> Option<LinkStatus>;
}

/// What one direction of a veth pair does with frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Wire {
    pub(super) sender_mtu: usize,
    pub(super) receiver_mtu: usize,
    /// Whether the sender has TSO. Without it, the kernel divides a GSO frame.
    pub(super) has_tso: bool,
    /// Whether the sender has checksum offload. Without it, the kernel completes a checksum.
    pub(super) has_checksum_offload: bool,
}

/// The way that a frame takes over a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::port) enum Route {
    Direct,
    /// It must first be divided into segments with complete checksums.
    Segments,
    Kernel,
}

impl Wire {
    /// A frame that the kernel would not deliver is given to the kernel all the same, so that it is
    /// dropped and counted exactly as on a kernel link.
    #[inline]
    pub(super) fn route(&self, frame: &Frame) -> Route {
        const TAG_LEN: usize = 4;
        if frame.offload.gso.is_some() {
            // A veth does not compare a GSO frame's segments with the MTU.
            return if self.has_tso { Route::Direct } else { Route::Segments };
        }
        let Some(&[high, low]) = frame.bytes().get(12..ETH_HLEN) else { return Route::Kernel };
        let kind = u16::from_be_bytes([high, low]);
        // The kernel needs two bytes after a tag. The sender lets only a tag exceed its MTU, and the
        // receiver any four bytes.
        let (shortest, tag) = match kind {
            ether_type::VLAN | ether_type::VLAN_SERVICE => (TAG_LEN + 2, TAG_LEN),
            _ => (0, 0),
        };
        let longest = usize::min(self.sender_mtu + tag, self.receiver_mtu + TAG_LEN);
        if !(shortest..=longest).contains(&(frame.len() - ETH_HLEN)) {
            Route::Kernel
        } else if !self.has_checksum_offload && frame.offload.partial.is_some() {
            Route::Segments
        } else {
            Route::Direct
        }
    }
}

/// A link whose other end is one of our ports too.
pub(super) struct Pair {
    pub(super) outbound: Arc<LinkQueue>,
    pub(super) inbound: Arc<LinkQueue>,
    /// The outbound direction, as it was when the link was last direct.
    pub(super) wire: Wire,
    pub(super) is_direct: bool,
    /// Whether frames were sent since the monitor last asked.
    pub(super) was_used: bool,
}

pub(in crate::port) struct LinkEnd {
    /// Saves taking the lock on a port that leads to a host.
    is_paired: AtomicBool,
    pub(super) pair: Mutex<Option<Pair>>,
    pub(super) monitor: Arc<dyn Monitor>,
}

impl LinkEnd {
    pub(super) fn new(monitor: Arc<dyn Monitor>) -> Self {
        Self { is_paired: false.into(), pair: Mutex::default(), monitor }
    }

    #[inline]
    pub(in crate::port) fn is_paired(&self) -> bool {
        self.is_paired.load(Relaxed)
    }

    pub(super) fn set_pair(&self, pair: Option<Pair>) {
        self.is_paired.store(pair.is_some(), Relaxed);
        *self.pair.lock() = pair;
    }

    /// The queue that the frames from the device's sockets must enter.
    pub(in crate::port) fn inbound(&self) -> Option<Arc<LinkQueue>> {
        self.pair.lock().as_ref().map(|pair| pair.inbound.clone())
    }

    /// Says that we have just changed the interface, so that the very next frame finds it changed.
    pub(in crate::port) fn expect_change(&self) {
        self.monitor.expect_change();
    }

    pub(in crate::port) fn status(&self, ifindex: u32) -> Option<LinkStatus> {
        self.monitor.status(ifindex)
    }
}
